"""Split a table's rows by their group, and number their clusters."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._linalg import Array
from .row_labels import RowLabels, comparable, in_words, read_row_labels
from .suspects import about_suspects
from .table import Table


@dataclass(frozen=True)
class GroupedTable:
    """The rows that are used, by group. A single sample is one group without a label."""

    whole: Table
    groups: list[Table]
    labels: Array | None  # (n_groups,), sorted
    clusters: list[Array] | None  # for each group, its rows' clusters numbered from 0
    n_omitted: int
    warnings: tuple[str, ...] = ()
    interleaved: bool = False  # whether some group's rows stand between another's

    @property
    def names(self) -> tuple[str, ...]:
        """The groups' labels, as messages show them."""
        return group_names(self.labels)


def group_names(labels: Array | None) -> tuple[str, ...]:
    """Return the groups' labels as messages show them, and nothing for a single sample."""
    if labels is None:
        return ()
    return tuple(map(in_words, comparable(labels)))


@contextmanager
def naming_group(names: tuple[str, ...], group: int) -> Iterator[None]:
    """Say in which group an error arose."""
    try:
        yield
    except ValueError as error:
        if names:
            error.args = (f"In group {names[group]}: {error}",)
        raise


def one_sample(table: Table, clusters: Any, nan_policy: str) -> GroupedTable:
    """Return the table as a single group."""
    if clusters is None:
        return GroupedTable(table, [table], None, None, table.n_omitted, about_suspects(table))
    labels = read_row_labels("clusters", clusters, table, nan_policy)
    used = _labelled_rows(table, [labels])
    _, cluster_of_row = _codes(labels, used)
    warnings = (*about_suspects(used), *labels.warnings)
    return GroupedTable(table, [used], None, [cluster_of_row], used.n_omitted, warnings)


def split_groups(
    table: Table, y: Any, clusters: Any, nan_policy: str, fitting: bool = True
) -> GroupedTable:
    """Return the complete rows of each group in ``y``, in their order."""
    if y is None:
        raise ValueError(
            "This test requires y to be passed, but the target y is None. Give each row's group."
        )
    given = [read_row_labels("y", y, table, nan_policy)]
    if clusters is not None:
        given.append(read_row_labels("clusters", clusters, table, nan_policy))
    used = _labelled_rows(table, given)
    distinct, group_of_row = _sorted_groups(given[0], used)
    by_group = np.argsort(group_of_row, kind="stable")
    members = np.split(by_group, np.bincount(group_of_row).cumsum())[:-1]  # the last part is empty
    values = used.rows
    groups = [replace(table, values=values[rows], complete=None, index=None) for rows in members]
    if clusters is not None:
        _, cluster_of_row = _codes(given[1], used)
        clusters = [cluster_of_row[rows] for rows in members]
    warnings = about_suspects(used) if fitting else ()
    warnings += tuple(warning for labels in given for warning in labels.warnings)
    interleaved = bool(np.count_nonzero(np.diff(group_of_row)) >= len(distinct))
    return GroupedTable(table, groups, distinct, clusters, used.n_omitted, warnings, interleaved)


def _labelled_rows(table: Table, given: list[RowLabels]) -> Table:
    """Return the table in which a row is complete only if it has its labels too."""
    masks = [labels.present for labels in given]
    if table.complete is not None:
        masks.append(table.complete)
    used = np.all(masks, axis=0)
    return replace(table, complete=None if used.all() else used)


def _codes(labels: RowLabels, table: Table) -> tuple[Array, Array]:
    """Return the labels that the complete rows have, and each such row's place among them."""
    codes = labels.codes if table.complete is None else labels.codes[table.complete]
    occurs = np.bincount(codes, minlength=len(labels.distinct)) > 0
    return labels.distinct[occurs], (occurs.cumsum() - 1)[codes]


def _sorted_groups(labels: RowLabels, table: Table) -> tuple[Array, Array]:
    distinct, codes = _codes(labels, table)
    try:
        distinct, places = np.unique(distinct, return_inverse=True)
    except TypeError as error:
        raise TypeError("The labels in y must be all text or all numbers.") from error
    return distinct, places[codes]
