"""Recognize columns whose missing values were filled with their mean or median.

A sample of the rows suggests a value, and only then is the whole column read to confirm it.
No test depends on the origin or the unit, so a scaler after the imputer hides nothing.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._linalg import Array
from .screening import column_blocks, spread_rows
from .table import Table

_SCREENED_ROWS = 1024
_MOST_SCREENED = 2000  # columns
_MOST_EXAMINED = 100  # columns
_FIRST_READ = 2**18  # values, or two columns, after which a search that found nothing ends
_MIN_REPEATS = 3
_MIN_DISTINCT = 12  # with fewer values, as in ratings, one may well stand out


@dataclass(frozen=True)
class _Suspect:
    """A column's repeated values that may be its mean or its median."""

    column: int
    values: Array
    stands_out: bool  # whether it is one value, far more frequent than any other
    usual_ties: float = 0.0  # how often the values beside that one occur, in the whole column


def about_imputed(table: Table) -> Iterator[str]:
    """Tell of columns that seem to have been filled with their mean or median."""
    columns = _filled_columns(table)
    if columns:
        yield (
            f"Missing values seem to be filled with the mean or median in "
            f"{table.columns.listed(columns, 8)}. Imputing makes p-values and confidence intervals "
            f"wrong. Leave them as NaN, and set nan_policy={table.advised_policy!r}."
        )


def _filled_columns(table: Table) -> list[int]:
    n = len(table.values)
    rows = spread_rows(n, _SCREENED_ROWS)
    found = (_suspect(j, table.values[rows, j], n) for j in _with_repeats(table, rows))
    suspects = sorted(filter(None, found), key=lambda suspect: not suspect.stands_out)
    means: list[int] = []
    medians: list[int] = []
    n_other_peaks = 0
    for n_read, suspect in enumerate(suspects):
        if n_read >= max(2, _FIRST_READ / n) and not (means or medians):
            break
        column = table.values[:, suspect.column].astype(np.float64)
        if _holds_mean(column, suspect.values, table.eps[suspect.column]):
            means.append(suspect.column)
        elif suspect.stands_out and _holds_median(column, suspect):
            medians.append(suspect.column)
        elif suspect.stands_out:
            n_other_peaks += 1
    # Where peaks are usual, as with "no change", some are medians by luck.
    if len(medians) <= n_other_peaks:
        medians = []
    return sorted(means + medians)


def _with_repeats(table: Table, rows: Array | slice) -> list[int]:
    """Return the columns with a repeated value and no gap, those with the fewest ties first."""
    p = len(table.columns)
    columns = np.arange(0, p, math.ceil(p / _MOST_SCREENED))
    n_ties = np.concatenate([_count_ties(x) for x in column_blocks(table.values, rows, columns)])
    order = np.argsort(n_ties, kind="stable")
    tied = columns[order[n_ties[order] > 0]].tolist()
    return [j for j in tied if j not in table.categorical][:_MOST_EXAMINED]


def _count_ties(block: Array) -> Array:
    """Count the cells that repeat a value often enough, in each column that has no gap."""
    ordered = np.sort(block)
    repeats = ordered[:, _MIN_REPEATS - 1 :] == ordered[:, : 1 - _MIN_REPEATS]
    return np.where(np.isnan(ordered[:, -1]), 0, repeats.sum(1))


def _suspect(column: int, sample: Array, n_rows: int) -> _Suspect | None:
    sample = sample.astype(np.float64)
    distinct, counts = np.unique(sample, return_counts=True)
    if len(distinct) < 3 or _is_symmetric(distinct, counts):
        return None  # a flag, or a factor in a designed experiment
    mode = int(counts.argmax())
    stands_out = len(distinct) >= _MIN_DISTINCT and counts[mode] >= 2 * np.sort(counts)[-2] + 2
    if stands_out and 0 < mode < len(distinct) - 1:
        beside = np.delete(counts, mode)[max(mode - 2, 0) : mode + 2].max()
        # In a sample, a value that is seen once need not stand for several.
        usual_ties = 1 + (beside - 1) * n_rows / len(sample)
        return _Suspect(column, distinct[[mode]], True, usual_ties)
    if _is_on_grid(distinct):
        return None  # a rounded value is its column's mean now and then, by luck
    mean, spread = _mean_and_spread(sample)
    near = np.abs(distinct - mean) < 4 * spread / math.sqrt(len(sample))
    values = distinct[near & (counts >= _MIN_REPEATS)]
    return _Suspect(column, values, False) if len(values) else None


def _is_symmetric(distinct: Array, counts: Array) -> bool:
    if not np.array_equal(counts, counts[::-1]):
        return False
    steps = np.diff(distinct)
    return bool(np.allclose(steps, steps[::-1], rtol=1e-3, atol=0))


def _is_on_grid(distinct: Array) -> bool:
    """Tell whether all steps are multiples of the smallest, or of its half."""
    steps = np.diff(distinct)
    halves = 2 * (steps / steps.min())
    # A step that only rounding has made would divide every other.
    return bool(np.median(halves) < 1e4 and np.abs(halves - halves.round()).max() < 0.01)


def _mean_and_spread(column: Array) -> tuple[float, float]:
    size = np.abs(column).max()  # squares of the values themselves may overflow
    scaled = column / size
    return scaled.mean() * size, scaled.std() * size


def _holds_mean(column: Array, values: Array, eps: float) -> bool:
    """Tell whether one of the values is the mean, which filling with it leaves as it was."""
    mean, spread = _mean_and_spread(column)
    rounding = 100 * eps * (abs(mean) + spread)
    return bool(np.abs(values - mean).min() < np.clip(rounding, 1e-6 * spread, 1e-3 * spread))


def _holds_median(column: Array, suspect: _Suspect) -> bool:
    """Tell whether the value would be the median even without its excess of repeats."""
    value = suspect.values[0]
    if value == 0:
        return False  # a real value far more often than a filling
    imbalance = np.count_nonzero(column < value) - np.count_nonzero(column > value)
    return bool(abs(imbalance) < suspect.usual_ties)
