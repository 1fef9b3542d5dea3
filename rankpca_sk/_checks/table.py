"""What a fit says of the table itself, before anything is estimated."""

from collections.abc import Iterator

import numpy as np

from .._input.groups import GroupedTable
from .._input.table import Table
from .._input.weights import effective_size
from .._linalg import Array
from .._messages import Message, Remarks, once_for_groups
from .._wording import count, join
from .identifiers import about_identifiers
from .imputed import about_imputed
from .missing import about_lost_rows, about_seldom_seen, check_observed
from .missing_codes import about_missing_codes
from .totals import about_totals

_ENOUGH_ROWS = 50  # an effective sample size from which moderately uneven weights do no harm
_CORNER = 100  # rows and columns, which are not symmetric by chance


def about_table(table: GroupedTable, nan_policy: str) -> Remarks:
    """Refuse a group with an empty column, and tell of the cells, labels and weights.

    The cells of a table in blocks are left to whoever draws a sample of it.
    """
    table.map(check_observed)
    whole = table.chosen.table
    warnings = [*(() if whole.is_in_blocks else about_suspects(whole)), *table.chosen.warnings]
    if nan_policy == "omit":
        warnings += about_lost_rows(table.chosen)
    by_group = [
        [*about_seldom_seen(group), *_about_dominant_weights(group.row_weights)]
        for group in table.groups
    ]
    warnings += once_for_groups(table.names, by_group)
    return Remarks(tuple(warnings), tuple(table_counts(table)))


def about_suspects(table: Table) -> tuple[Message, ...]:
    """Name the columns, cells and rows that look like no measurements. None is dropped."""
    with np.errstate(all="ignore"):  # a difference or a sum that overflows just finds nothing
        return (
            *_about_square(table.values),
            *about_identifiers(table),
            *_about_categories(table),
            *about_missing_codes(table),
            *about_totals(table),
            *about_imputed(table),
        )


def _about_square(values: Array) -> Iterator[Message]:
    """Tell of a table that is symmetric, or is one triangle of a correlation matrix."""
    n, p = values.shape
    if n != p or n < 3:
        return
    corner = np.nan_to_num(values[:_CORNER, :_CORNER].astype(float))
    above, below = np.triu(corner, 1), np.tril(corner, -1).T
    is_triangle = (corner.diagonal() == 1).all() and not (above.any() and below.any())
    # A published matrix may have rounded its two halves differently.
    is_symmetric = np.abs(above - below).sum() < 0.02 * np.abs(above).sum()
    if is_symmetric or (is_triangle and (corner % 1).any()):
        yield Message(
            "square-matrix",
            f"X is square and symmetric, like a correlation, covariance or distance matrix, but is "
            f"analysed as {n:,} observations. Components, tests and confidence intervals need the "
            "rows that it was computed from: pass those.",
        )


def _about_categories(table: Table) -> Iterator[Message]:
    if table.categorical:
        yield Message(
            "categorical-column",
            f"X has categories in {table.columns.brief().listed(table.categorical)}, and their "
            "codes are analysed as measurements. Drop them, or pass them as y or clusters. If the "
            "numbers are real amounts, convert them to float.",
        )


def _about_dominant_weights(weights: Array | None) -> Iterator[Message]:
    """Tell when weights with a mean of 1 leave the estimates to a small part of the rows."""
    if weights is None:
        return
    n, effective = len(weights), effective_size(weights)
    if effective < n / 10 or effective < min(n / 3, _ENOUGH_ROWS):
        yield Message(
            "dominant-weights",
            f"A few weights dominate: {count(n, 'row')} have an effective sample size of "
            f"{effective:,.0f}, so p-values and confidence intervals may be off. Check "
            "sample_weight, or trim the largest weights.",
        )


def table_counts(table: GroupedTable) -> Iterator[str]:
    """Yield the counts that a summary gives."""
    groups, chosen = table.groups, table.chosen
    if chosen.n_omitted:
        yield f"Left out for missing values: {count(chosen.n_omitted, 'row')}."
    if n_gaps := sum(group.n_gaps for group in groups):
        n_cells = sum(group.n_used * len(group.columns) for group in groups)
        percent = f"{n_gaps / n_cells:.1%}" if n_gaps >= n_cells / 1000 else "under 0.1%"
        yield f"Missing values in the rows used: {n_gaps:,} of {n_cells:,} cells ({percent})."
    if any(group.row_weights is not None for group in groups):
        sizes = [_effective_rows(group) for group in groups]
        if names := table.names:
            sizes = [f"{size} in group {name}" for size, name in zip(sizes, names, strict=True)]
        yield f"Effective sample size under the weights (Kish): {join(sizes, 4)}."
    if chosen.n_alone:
        yield f"Left out for being alone in a level of a covariate: {count(chosen.n_alone, 'row')}."
    if chosen.n_weightless:
        yield f"Left out for a weight of 0: {count(chosen.n_weightless, 'row')}."
    if table.clusters:
        n_clusters = 1 + max(int(codes.max(initial=-1)) for codes in table.clusters)
        yield f"The rows are in {count(n_clusters, 'cluster')}."


def _effective_rows(group: Table) -> str:
    size: float = group.n_used
    if group.row_weights is not None:
        size = effective_size(group.row_weights)
    return f"{size:,.0f} of {count(group.n_used, 'row')}"
