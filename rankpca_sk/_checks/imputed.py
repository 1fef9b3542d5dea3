"""Recognize columns whose missing values were filled with their mean or median.

A sample of the rows suggests a value, and only then is the whole column read to confirm it.
No test depends on the origin or the unit, so a scaler after the imputer hides nothing.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._input.table import Table
from .._linalg import Array
from .._messages import Message
from .._rows.chunking import spread_rows
from .screening import column_blocks

_SCREENED_ROWS = 1024
_MOST_SCREENED = 2000  # columns
_MOST_EXAMINED = 100  # columns
_FIRST_READ = 2**18  # values, or two columns, after which a search that found nothing ends
_MIN_REPEATS = 3
_MANY_NEAR = 8  # distinct values beside the mean, whose counts show how usual ties are
_COLUMNS_PER_FLUKE = 40  # among so many with ties, one may peak at its median by luck


@dataclass(frozen=True)
class _Suspect:
    """A column's repeated values that may be its mean or its median."""

    column: int
    values: Array
    stands_out: bool  # whether it is one value, far more frequent than any other
    usual_ties: float = 0.0  # how often the values beside that one occur, in the whole column


def about_imputed(table: Table) -> Iterator[Message]:
    """Tell of columns that seem to have been filled with their mean or median."""
    columns = _filled_columns(table)
    if columns:
        yield Message(
            "imputed-values",
            "Missing values seem to be filled with the mean or median in "
            f"{table.columns.brief().listed(columns)}. Imputing makes p-values and confidence "
            f"intervals wrong. Leave them as NaN, and set nan_policy={table.advised_policy!r}.",
        )


def _filled_columns(table: Table) -> list[int]:
    n = len(table.values)
    rows = spread_rows(n, _SCREENED_ROWS)
    tied = _with_repeats(table, rows)
    found = (_suspect(j, table.values[rows, j], n) for j in tied)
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
    if len(medians) <= n_other_peaks + len(tied) // _COLUMNS_PER_FLUKE:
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
    if len(distinct) < 3:
        return None
    mode = int(counts.argmax())
    if _stands_out(counts, mode):
        beside = np.delete(counts, mode)[max(mode - 2, 0) : mode + 2].max()
        # In a sample, a value that is seen once need not stand for several.
        usual_ties = 1 + (beside - 1) * n_rows / len(sample)
        return _Suspect(column, distinct[[mode]], True, usual_ties)
    if _is_on_grid(distinct):
        return None  # a rounded value is its column's mean now and then, by luck
    mean, spread = _mean_and_spread(sample)
    near = np.abs(distinct - mean) < 4 * spread / math.sqrt(len(sample))
    # Where ties are everywhere, as in normalized counts, one of them is the mean by luck.
    usual = np.quantile(counts[near], 0.75) if near.sum() >= _MANY_NEAR else 1
    values = distinct[near & (counts >= _MIN_REPEATS) & (counts > 2 * usual)]
    return _Suspect(column, values, False) if len(values) else None


def _stands_out(counts: Array, mode: int) -> bool:
    """Tell whether an inner value is far more frequent than any other, in a fine column."""
    others = np.delete(counts, mode)
    # In a coarse column, such as ratings or years of school, a peak at the median is natural.
    is_fine = others.max() <= others.sum() / 10
    return bool(is_fine and 0 < mode < len(others) and counts[mode] >= 2 * others.max() + 2)


def _is_symmetric(column: Array) -> bool:
    distinct, counts = np.unique(column, return_counts=True)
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
    tolerance = np.clip(rounding, 1e-6 * spread, 1e-3 * spread)
    # A factor in a designed experiment is symmetric about its repeated centre points.
    return bool(np.abs(values - mean).min() < tolerance) and not _is_symmetric(column)


def _holds_median(column: Array, suspect: _Suspect) -> bool:
    """Tell whether the value would be the median even without its excess of repeats."""
    value = suspect.values[0]
    if value == 0:
        return False  # a real value far more often than a filling
    imbalance = np.count_nonzero(column < value) - np.count_nonzero(column > value)
    return bool(abs(imbalance) < suspect.usual_ties) and not _is_symmetric(column)
