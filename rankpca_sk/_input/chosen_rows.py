"""Choose the rows to use, from their missing values, their labels and their weights."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._linalg import Array
from .._messages import Message
from .frames import computed
from .per_row import about_index
from .row_labels import RowLabels, read_row_labels
from .table import Table
from .weights import read_weights


@dataclass(frozen=True)
class ChosenRows:
    """A table and the arguments that go with its rows, before any split into groups."""

    table: Table  # a row is used only if it has its labels too, and a weight above 0
    labels: dict[str, RowLabels]  # those of "y" and "clusters" that were given
    weights: Array | None  # (n_used,), on the user's scale
    omitted: Array  # (n,) booleans: the row has weight, but lacks values or a label
    n_weightless: int
    warnings: tuple[Message, ...]

    @property
    def n_omitted(self) -> int:
        """The number of rows left out for missing values or labels."""
        return self.table.n_omitted - self.n_weightless


def choose_rows(
    table: Table, nan_policy: str, y: Any, clusters: Any, sample_weight: Any
) -> ChosenRows:
    """Read the arguments that are not None, and leave out the rows that they rule out."""
    n = len(table.values)
    usable = np.ones(n, bool) if table.used is None else table.used
    labels: dict[str, RowLabels] = {}
    warnings: tuple[Message, ...] = ()
    for name, given in (("y", y), ("clusters", clusters)):
        if given is not None:
            labels[name] = read_row_labels(name, given, table, nan_policy)
            usable = usable & labels[name].present
            warnings += labels[name].warnings
    if sample_weight is None:
        return ChosenRows(_using(table, usable), labels, None, ~usable, 0, warnings)

    sample_weight = computed(sample_weight)
    weights = read_weights(sample_weight, usable)
    warnings += about_index("sample_weight", sample_weight, table.index)
    weighted = weights != 0  # a blank row counts as left out for its missing values
    used = usable & weighted
    if usable.any() and not used.any():
        raise ValueError(
            "sample_weight is zero in every row that is not left out for missing values. Give "
            "some of those rows a weight above zero."
        )
    omitted, n_weightless = weighted & ~usable, int((~weighted).sum())
    return ChosenRows(_using(table, used), labels, weights[used], omitted, n_weightless, warnings)


def _using(table: Table, used: Array) -> Table:
    return table if used.all() else replace(table, used=used)
