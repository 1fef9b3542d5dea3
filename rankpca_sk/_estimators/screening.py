"""Fit a table under an ``outlier_policy``."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._checks.clusters import check_clusters
from .._checks.missing import check_observed
from .._checks.outliers import about_copies, about_detached, about_omitted
from .._elliptical.quiet import quietly
from .._input.groups import GroupedTable
from .._input.table import Table
from .._messages import Remarks
from .._outliers.groups import DETACHED, OUTLYING
from .._outliers.policy import Marks, Omitted, may_have_detached_group, screen, without
from .._scatter.column_space import ColumnSpace
from .._scatter.fit import Check, Fit, FittedTable
from .._scatter.options import FitOptions
from .._scatter.select import select


class Screened(NamedTuple):
    """A table's fits, with what the policy has left of the table and has to say."""

    fitted: FittedTable
    kept: GroupedTable
    omitted: Omitted | None
    remarks: Remarks


def fit_without_outliers(
    table: GroupedTable,
    options: FitOptions,
    check: Check,
    with_cells: bool,
    adjust: Callable[[GroupedTable], GroupedTable],
) -> Screened:
    """Omit groups of outlying rows, and perhaps cells, and fit the rest once it is adjusted."""
    marks = table.map(lambda group: screen(group, options.standardize, OUTLYING, with_cells))
    kept, omitted = without(table, marks), Omitted.from_marks(table, marks)
    check_clusters(kept)
    kept.map(check_observed)
    remarks = about_omitted(table, marks, omitted) + about_copies(table, marks)
    kept = adjust(kept)
    return Screened(select(kept, options, check), kept, omitted, remarks)


def fit_all_rows(
    table: GroupedTable, options: FitOptions, check: Check, n_axes: Callable[[ColumnSpace], int]
) -> Screened:
    """Omit nothing, but tell if a detached group moves the first ``n_axes`` components."""
    fitted, nothing = select(table, options, check), Omitted(table.chosen.table.values.shape)

    def detached(group: Table, fit: Fit) -> Marks:
        if may_have_detached_group(fit):
            return screen(group, options.standardize, DETACHED)
        return Marks(np.zeros(group.n_used, bool))

    marks, clean = table.map(detached, fitted.groups), None
    if any(marked.rows.any() for marked in marks):
        # The rest may be too few, or lie on one line. There is then nothing to compare with.
        with suppress(ValueError), quietly():
            clean = select(without(table, marks), options)
    remarks = about_copies(table)
    if clean is None:
        return Screened(fitted, table, nothing, remarks)
    # A far group looks like skewness, and it pulls the pairwise shape more than the paper's.
    if fitted.is_stand_in and not clean.is_stand_in:
        fitted = select(table, options, check, may_be_skewed=False)
    remarks += about_detached(table, marks, fitted, clean, n_axes(fitted.space))
    return Screened(fitted, table, nothing, remarks)
