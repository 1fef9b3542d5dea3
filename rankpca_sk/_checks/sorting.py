"""Tell a table that is merely sorted from a time series.

Sorting makes neighbouring rows alike, but does no harm. Such rows are independent given the
sort key, so they are no longer alike once its effect is removed. Those of a series or of
ordered clusters still are.
"""

import numpy as np
from scipy.stats import rankdata

from .._input.table import Table
from .._linalg import Array

_FIRST_LOOK = 12  # rows, of which one order in 240 million is sorted by chance
_MOST_ROWS, _MOST_COLUMNS = 2000, 50  # in which any dependence that matters would show
_MOST_KEYS = 8
_ALIKE_Z = 2.5  # which one sorted table in 100 exceeds, and then keeps its warning


def sorting_key(table: Table) -> str:
    """Name what the rows are sorted by, if nothing else makes neighbours alike."""
    with np.errstate(all="ignore"):
        head = _with_totals(table.values[:_FIRST_LOOK])
        candidates = np.flatnonzero(_are_monotone(np.diff(head, axis=0)))
        if not len(candidates) or table.n_used < _FIRST_LOOK:
            return ""
        X = _with_totals(table.rows[:: max(table.n_used // _MOST_ROWS, 1)])
        steps = np.diff(X, axis=0)
        keys = np.flatnonzero(_are_monotone(steps) & (np.abs(steps) > 0).any(0)).tolist()
        p = len(table.columns)
        if len(keys) > 1 and p in keys:  # a column of large numbers sorts the totals too
            keys.remove(p)
        if len(keys) != 1:  # several columns that only rise are a trend
            return ""
        if _are_alike(_with_totals(table.rows[:_MOST_ROWS]), _with_later_keys(steps, keys)):
            return ""
    return "their totals" if keys[0] == p else table.columns.listed(keys[:1])


def _with_totals(X: Array) -> Array:
    """Return rows (n, p + 1) as floats, with their sum in the last column."""
    return np.column_stack([X, np.nansum(X, axis=1, dtype=np.float64)])


def _are_monotone(steps: Array) -> Array:
    """Mark the columns whose steps (m, p) never rise, or never fall. NaN does neither."""
    return np.asarray(~(steps > 0).any(0) | ~(steps < 0).any(0))


def _with_later_keys(steps: Array, keys: list[int]) -> list[int]:
    """Add the columns by which the rows are sorted where the earlier keys tie."""
    while len(keys) < _MOST_KEYS:
        within = steps[(steps[:, keys] == 0).all(1), :-1]
        sorts = _are_monotone(within) & ((np.abs(within) > 0).sum(0) >= 2)
        if len(within) < _FIRST_LOOK or not sorts.any():
            break
        keys = [*keys, int(sorts.argmax())]
    return keys


def _are_alike(X: Array, keys: list[int]) -> bool:
    """Tell whether neighbours (n, p + 1) agree in level or in spread, given the keys."""
    n = len(X)
    ranks = np.nan_to_num(rankdata(X, axis=0, nan_policy="omit"), nan=n / 2) / n
    others = np.delete(ranks, [*keys, -1], axis=1)[:, :_MOST_COLUMNS]
    # A few cosines of each key's rank follow any smooth effect of it.
    waves = np.arange(np.clip(n // 25, 3, 12))
    design = np.hstack([np.cos(np.pi * ranks[:, [j]] * waves) for j in keys] + [ranks[:, keys]])
    for _ in ("level", "spread"):
        coefficients, _, n_terms, _ = np.linalg.lstsq(design, others, rcond=None)
        residuals = others - design @ coefficients
        products = (residuals[1:] * residuals[:-1]).sum(1)
        # Removing m smooth terms lowers the products' sum by about m/n of the sum of squares.
        total = products.sum() + min(n_terms, len(waves) + 1) / n * (residuals**2).sum()
        if total > _ALIKE_Z * np.linalg.norm(products) + 1e-9:
            return True
        others = np.abs(residuals)
    return False
