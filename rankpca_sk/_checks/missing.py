"""Tell when missing values leave too little of a column, of a pair of columns or of the rows."""

from collections.abc import Iterator

import numpy as np

from .._input.chosen_rows import ChosenRows
from .._input.table import Table
from .._linalg import Array
from .._messages import Message
from .._wording import count, join

_ENOUGH_ROWS = 10
_MOST_LOST = 0.2  # of the rows
_LIST_WORDS = 7
_BLOCK_ROWS = 1024


def about_seldom_seen(table: Table) -> Iterator[Message]:
    """Tell of columns, and pairs of columns, that few of the rows used have."""
    if not table.n_gaps:
        return
    n, p = table.n_used, len(table.columns)
    seen = n - table.gaps_by_column
    needed = _ENOUGH_ROWS
    if p <= n:
        needed = max(needed, p + 1)  # in fewer rows, the other columns would predict it exactly
    seldom = seen < min(needed, n / 2)  # a table that is just small has a warning of its own
    if seldom.any():
        yield Message(
            "seldom-observed-column",
            f"Too few values are observed in {table.columns.brief(_LIST_WORDS).listed(seldom, 4)}: "
            f"as few as {seen.min():,} in {count(n, 'row')}. Loadings and confidence intervals may "
            "be far off. Drop such columns.",
        )
    if p <= n:
        yield from _about_pairs(table, np.flatnonzero(~seldom & (seen < n)))


def _about_pairs(table: Table, candidates: Array) -> Iterator[Message]:
    needed = min(_ENOUGH_ROWS, table.n_used / 4)
    columns, together = _seldom_together(table, candidates, needed)
    if not len(columns):
        return
    pair = columns[list(np.unravel_index(together.argmin(), together.shape))]
    n_others = np.count_nonzero(together < needed) // 2 - 1
    others = ""
    if n_others:
        others = f", and likewise {count(int(n_others), 'other pair')}"
    yield Message(
        "seldom-observed-pair",
        f"Too few rows have both {table.columns.listed(pair)}: {together.min():.0f} of "
        f"{table.n_used:,}{others}. Their estimated correlation may be far off. Drop one column of "
        "such a pair.",
    )


def _seldom_together(table: Table, columns: Array, needed: float) -> tuple[Array, Array]:
    """Return the m columns that are in a pair seen too seldom, and their counts (m, m)."""
    together = np.zeros((len(columns), len(columns)), np.float32)
    np.fill_diagonal(together, np.inf)
    for start in range(0, len(table.values), _BLOCK_ROWS):
        if not len(columns):
            break  # most tables end here after one block
        block = slice(start, start + _BLOCK_ROWS)
        observed = ~np.isnan(table.values[block, columns])
        if table.used is not None:
            observed = observed[table.used[block]]
        ones = observed.astype(np.float32)
        together += ones.T @ ones
        short = (together < needed).any(0)
        columns, together = columns[short], together[np.ix_(short, short)]
    return columns, together


def about_lost_rows(chosen: ChosenRows) -> Iterator[Message]:
    """Tell when ``nan_policy="omit"`` has left out many rows, and where their gaps are."""
    table, lost, n_lost = chosen.table, chosen.omitted, chosen.n_omitted
    n_rows = table.n_used + n_lost
    if n_lost <= _MOST_LOST * n_rows:
        return
    by_column = np.zeros(len(table.columns), int)
    if table.values.dtype.kind == "f" and not table.is_in_blocks:
        by_column = np.isnan(table.values).sum(0, where=lost[:, None])
    by_argument = {name: (lost & ~labels.present).sum() for name, labels in chosen.labels.items()}
    if chosen.coding is not None:  # the rows that nothing else accounts for
        by_argument["covariates"] = max(n_lost - by_column.sum() - sum(by_argument.values()), 0)
    notable = max([by_column.max(), *by_argument.values()]) / 4
    worst = np.argsort(-by_column, kind="stable")[: np.count_nonzero(by_column >= notable)]
    places = [name for name, n_missing in by_argument.items() if n_missing >= notable]
    advice = (
        f"Supply the missing {'covariates' if 'covariates' in places else 'labels'} if you can."
    )
    if table.is_in_blocks and not any(by_argument.values()):
        worst, places, advice = worst[:0], ["X"], "Drop the columns that lack the most."
    if len(worst):
        places.append(table.columns.brief(_LIST_WORDS).listed(worst, 4))
        advice = "Drop such columns to keep the rows."
        if table.can_keep:
            advice = "Set nan_policy='keep' to use incomplete rows."
    yield Message(
        "many-incomplete-rows",
        f"nan_policy='omit' left out {n_lost:,} of {count(n_rows, 'row')} ({n_lost / n_rows:.0%}), "
        f"mostly for missing values in {join(places)}. That loses precision, and may bias the "
        f"estimates. {advice}",
    )


def check_observed(table: Table) -> None:
    """Raise if some column has no observed cell in the rows used."""
    if not table.n_gaps:
        return
    empty = table.gaps_by_column == table.n_used
    if empty.any():
        raise ValueError(
            f"X has no observed value in {table.columns.listed(empty)} among the "
            f"{count(table.n_used, 'row')} used. Drop empty columns."
        )
