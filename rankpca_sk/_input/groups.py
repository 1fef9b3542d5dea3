"""Split a table's rows by their group, and number their clusters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from .._linalg import Array
from .chosen_rows import ChosenRows, choose_rows
from .columns import Columns
from .row_labels import RowLabels, comparable, in_plain_words, in_words
from .table import Table
from .weights import with_mean_one

T = TypeVar("T")


@dataclass(frozen=True)
class GroupedTable:
    """The rows that are used, by group. A single sample is one group without a label."""

    chosen: ChosenRows  # all groups' rows together, with what was left out and why
    groups: list[Table]
    labels: Array | None = None  # (n_groups,), sorted
    clusters: list[Array] | None = None  # for each group, its rows' clusters numbered from 0
    interleaved: bool = False  # whether some group's rows stand between another's
    members: list[Array] | None = None  # for each of several groups, its places among the rows used

    @property
    def columns(self) -> Columns:
        """The column labels."""
        return self.chosen.table.columns

    @property
    def names(self) -> tuple[str, ...]:
        """The groups' labels, as messages show them."""
        return group_names(self.labels)

    @property
    def plain_names(self) -> tuple[str, ...]:
        """The groups' labels as a table shows them, without quotes."""
        if self.labels is None:
            return ()
        return tuple(map(in_plain_words, comparable(self.labels)))

    def positions(self, group: int) -> Array:
        """Return where a group's rows stand in the X that was passed."""
        whole = self.chosen.table
        used = np.arange(len(whole.values)) if whole.used is None else np.flatnonzero(whole.used)
        return used if self.members is None else used[self.members[group]]

    def map(self, function: Callable[..., T], *others: Sequence[Any]) -> list[T]:
        """Call a function on each group and its entry in ``others``. An error names its group."""
        results = []
        for g, arguments in enumerate(zip(self.groups, *others, strict=True)):
            try:
                results.append(function(*arguments))
            except ValueError as error:
                if self.labels is not None:
                    error.args = (f"In group {self.names[g]}: {error}",)
                raise
        return results


def group_names(labels: Array | None) -> tuple[str, ...]:
    """Return the groups' labels as messages show them, and nothing for a single sample."""
    if labels is None:
        return ()
    return tuple(map(in_words, comparable(labels)))


def one_sample(
    table: Table, clusters: Any, nan_policy: str, sample_weight: Any = None, covariates: Any = None
) -> GroupedTable:
    """Return the table as a single group."""
    chosen = choose_rows(table, nan_policy, None, clusters, sample_weight, covariates)
    group = chosen.table
    if chosen.weights is not None:
        group = replace(group, row_weights=with_mean_one(chosen.weights))
    cluster_codes = None
    if clusters is not None:
        cluster_codes = [_codes(chosen.labels["clusters"], group)[1]]
    return GroupedTable(chosen, [group], clusters=cluster_codes)


def split_groups(
    table: Table,
    y: Any,
    clusters: Any,
    nan_policy: str,
    sample_weight: Any = None,
    covariates: Any = None,
) -> GroupedTable:
    """Return the rows used of each group in ``y``, in their order."""
    if y is None:
        raise ValueError(
            "This test requires y to be passed, but the target y is None. Give each row's group."
        )
    chosen = choose_rows(table, nan_policy, y, clusters, sample_weight, covariates)
    distinct, group_of_row = _sorted_groups(chosen.labels["y"], chosen.table)
    by_group = np.argsort(group_of_row, kind="stable")
    members = np.split(by_group, np.bincount(group_of_row).cumsum())[:-1]  # the last part is empty
    values, groups = chosen.table.rows, []
    for rows in members:
        weights = None if chosen.weights is None else with_mean_one(chosen.weights[rows])
        design = None if chosen.table.design is None else chosen.table.design[rows]
        groups.append(
            replace(
                table,
                values=values[rows],
                used=None,
                index=None,
                row_weights=weights,
                design=design,
            )
        )
    cluster_codes = None
    if clusters is not None:
        _, cluster_of_row = _codes(chosen.labels["clusters"], chosen.table)
        cluster_codes = [cluster_of_row[rows] for rows in members]
    interleaved = bool(np.count_nonzero(np.diff(group_of_row)) >= len(distinct))
    return GroupedTable(chosen, groups, distinct, cluster_codes, interleaved, members)


def _codes(labels: RowLabels, table: Table) -> tuple[Array, Array]:
    """Return the labels that the rows used have, and each such row's place among them."""
    codes = labels.codes if table.used is None else labels.codes[table.used]
    occurs = np.bincount(codes, minlength=len(labels.distinct)) > 0
    return labels.distinct[occurs], (occurs.cumsum() - 1)[codes]


def _sorted_groups(labels: RowLabels, table: Table) -> tuple[Array, Array]:
    distinct, codes = _codes(labels, table)
    try:
        distinct, places = np.unique(distinct, return_inverse=True)
    except TypeError as error:
        raise TypeError("The labels in y must be all text or all numbers.") from error
    return distinct, places[codes]
