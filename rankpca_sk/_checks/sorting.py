"""Tell a table that is merely sorted from a time series.

Sorting makes neighbouring rows alike, but does no harm. Such rows are independent given the
sort key, so they are no longer alike once its effect is removed. Those of a series or of
ordered clusters still are.
"""

from itertools import pairwise

import numpy as np
from scipy.stats import norm, rankdata

from .._input.table import Table
from .._linalg import Array

_FIRST_LOOK = 12  # rows, of which one order in 240 million is sorted by chance
_MOST_ROWS, _MOST_COLUMNS = 2000, 50  # in which any dependence that matters would show
_MOST_KEYS = 8
_MOST_RUNS = 4  # more can be clusters, which the jackknife can allow for
_MOST_ROWS_IN_RUNS = 20_000
_CLEAR_STEP = 50  # the χ² of a step in one column's ranks; chance gives under 25
_ONE_COLUMN_LEVEL = 0.01  # for a series in which only one column remembers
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
        ranks, all_keys = (
            _ranks(_with_totals(table.rows[:_MOST_ROWS])),
            _with_later_keys(steps, keys),
        )
        # A few cosines of each key's rank follow any smooth effect of it.
        waves = np.arange(np.clip(len(ranks) // 25, 3, 12))
        effects = [np.cos(np.pi * ranks[:, [j]] * waves) for j in all_keys] + [ranks[:, all_keys]]
        others = np.delete(ranks, [*all_keys, -1], axis=1)[:, :_MOST_COLUMNS]
        if _are_alike(others, np.hstack(effects), len(waves) + 1):
            return ""
    return "their totals" if keys[0] == p else table.columns.listed(keys[:1])


def count_runs(X: Array) -> int:
    """Return into how many runs rows (n, p) fall, if they are sorted by a few unseen groups.

    It is 0 if there are no such runs, or if neighbours are alike within them too.
    """
    if len(X) > _MOST_ROWS_IN_RUNS:
        return 0
    ranks, cuts = _ranks(X[:, :_MOST_COLUMNS]), [0, len(X)]
    while len(cuts) <= _MOST_RUNS:
        size, cut = max(_largest_step(ranks, start, end) for start, end in pairwise(cuts))
        if size < _CLEAR_STEP:
            break
        cuts = sorted([*cuts, cut])
    n_runs = len(cuts) - 1
    membership = np.repeat(np.eye(n_runs), np.diff(cuts), axis=0)
    return 0 if n_runs == 1 or _are_alike(ranks, membership, n_runs) else n_runs


def _largest_step(ranks: Array, start: int, end: int) -> tuple[float, int]:
    """Return the largest χ² of a step in some column's mean within a run, and where it is."""
    n = end - start
    if n < 2:
        return 0.0, start
    centred, before = ranks[start:end] - ranks[start:end].mean(0), np.arange(1, n)[:, None]
    steps = centred.cumsum(0)[:-1] ** 2 * n / (before * (n - before) * (centred.var(0) + 1e-12))
    return float(steps.max()), start + 1 + int(steps.max(1).argmax())


def _ranks(X: Array) -> Array:
    """Return each column's ranks in (0, 1], with 0.5 for a missing value."""
    return np.asarray(np.nan_to_num(rankdata(X, axis=0, nan_policy="omit") / len(X), nan=0.5))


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


def _are_alike(columns: Array, design: Array, n_smooth: int) -> bool:
    """Tell whether neighbouring rows (n, m) agree in level or in spread, given a design (n, d)."""
    for _ in ("level", "spread"):
        coefficients, _, n_terms, _ = np.linalg.lstsq(design, columns, rcond=None)
        residuals = columns - design @ coefficients
        products = residuals[1:] * residuals[:-1]
        # Removing s smooth terms lowers the products' sum by about s/n of the sum of squares.
        sums = products.sum(0) + min(int(n_terms), n_smooth) / len(columns) * (residuals**2).sum(0)
        in_all = sums.sum() > _ALIKE_Z * np.linalg.norm(products.sum(1)) + 1e-9
        one_z = norm.isf(_ONE_COLUMN_LEVEL / (len(sums) or 1))
        if in_all or (sums > one_z * np.linalg.norm(products, axis=0) + 1e-9).any():
            return True
        columns = np.abs(residuals)
    return False
