"""Choose the rows to use, from their missing values, their labels and their weights."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._linalg import Array
from .._messages import Message
from .covariates import Coding, Covariate, Design, read_covariates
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
    coding: Coding | None = None  # of the covariates
    n_alone: int = 0  # rows that share their level of a covariate with no other
    spare: tuple[Array, Design] | None = (
        None  # those rows and the weightless, with their covariates
    )

    @property
    def n_omitted(self) -> int:
        """The number of rows left out for missing values or labels."""
        return self.table.n_omitted - self.n_weightless - self.n_alone


def choose_rows(
    table: Table, nan_policy: str, y: Any, clusters: Any, sample_weight: Any, covariates: Any = None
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
    if covariates is not None:
        columns, present, said = read_covariates(covariates, table, nan_policy)
        if not present.any():
            raise ValueError("No row has all its covariates. Drop those that are mostly missing.")
        usable, warnings = usable & present, warnings + said

    weights, weighted = None, np.ones(n, bool)
    if sample_weight is not None:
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

    coding, spare, alone = None, None, np.zeros(n, bool)
    if covariates is not None and used.any():
        alone = _alone_in_level(columns, used, labels.get("y"))
        used = used & ~alone
        coding = Coding.of_rows(covariates, columns, usable)
        spare = table.values[usable & ~used], coding.design(columns, usable & ~used, True)
        table = replace(table, design=coding.design(columns, used, coding.are_labelled))
    return ChosenRows(
        table if used.all() else replace(table, used=used),
        labels,
        None if weights is None else weights[used],
        omitted=weighted & ~usable,
        n_weightless=int((~weighted).sum()),
        warnings=warnings,
        coding=coding,
        spare=spare,
        n_alone=int(alone.sum()),
    )


def _alone_in_level(columns: list[Covariate], used: Array, y: RowLabels | None) -> Array:
    """Mark the rows (n,) that have a level to themselves in their group, and so no residual."""
    alone = np.zeros(len(used), bool)
    for column in columns:
        if column.levels is None:
            continue
        cells = column.values[used] + (0 if y is None else len(column.levels) * y.codes[used])
        _, cell_of_row, sizes = np.unique(cells, return_inverse=True, return_counts=True)
        if (sizes == 1).all():
            raise ValueError(
                f"The covariate {column.name} has another level in every row, so nothing is left "
                "once it is removed. If it is an amount or a date, convert it to numbers."
            )
        alone[used] |= sizes[cell_of_row] == 1
    return alone
