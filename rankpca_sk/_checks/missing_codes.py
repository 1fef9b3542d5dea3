"""Recognize a code for a missing value, such as -999: one far value that is repeated."""

import math
from collections.abc import Iterator

import numpy as np

from .._input.table import Table
from .._linalg import WIDE, Array
from .._messages import Message
from .._rows.chunking import spread_rows
from .._wording import count, join
from .scale_codes import codes_beside_scale, is_minus_one_a_code
from .screening import column_blocks

_SCREENED_ROWS = 4096
_MOST_EXAMINED = 100  # columns
_MOST_SIDE_BY_SIDE = 3  # as with 97, 98 and 99 for three kinds of non-response
_ODDS = 1000  # against a real value, that a warning needs

# How many times as far out as the nearest ordinary value a code must lie.
_FAR_IF_USUAL = 2  # one such as 9 or -999, if repeated
_FAR = 10  # any other


def _usual_codes() -> Array:
    nines = 10.0 ** np.arange(1, 11) - 1
    sizes = [*nines, *(nines - 1), *(nines - 2), *(nines[1:] / 9 * 8), *(nines[1:] / 9 * 7)]
    sizes += [9.99, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99, 999.25, 32767, 32768, 65535]
    sizes += [2**31 - 1, 2**31, 1e20, 1e30, 9.969209968386869e36]
    codes = np.array([-1, *sizes, *np.negative(sizes)])
    return np.unique(np.concatenate([codes, codes.astype(np.float32)]))


_USUAL = _usual_codes()


def about_missing_codes(table: Table) -> Iterator[Message]:
    """Tell of values that look like a code for a missing value."""
    values = table.values
    n, p = values.shape
    seen = values[spread_rows(n, _SCREENED_ROWS)]
    if p < WIDE:  # numpy is slow to reduce many short rows
        seen = np.asfortranarray(seen)
    ends = np.array([np.fmin.reduce(seen), np.fmax.reduce(seen)], dtype=np.float64)
    found = _far_codes(table, seen, ends)
    for code, columns in _scale_codes(table, seen, ends).items():
        found[code] = np.union1d(found.get(code, columns), columns)
    if not found:
        return
    n_cells = sum(
        int((block == code).sum())
        for code, columns in found.items()
        for block in column_blocks(values, slice(None), columns)
    )
    if n_cells == len(found) and not _is_usual(np.array([*found])).any():
        return  # outliers
    shown = [f"{x:.0f}" if x.is_integer() and abs(x) < 1e15 else f"{x:.7g}" for x in sorted(found)]
    columns = np.unique(np.concatenate([*found.values()]))
    subject = (
        f"The value {shown[0]} fills" if len(found) == 1 else f"The values {join(shown, 4)} fill"
    )
    yield Message(
        "missing-value-code",
        f"{subject} {count(n_cells, 'cell')} in {table.columns.brief().listed(columns)}, apart "
        "from the others. Codes for missing values are analysed as measurements: replace any with "
        f"NaN, and set nan_policy={table.advised_policy!r}.",
    )


def _far_codes(table: Table, seen: Array, ends: Array) -> dict[float, Array]:
    """Return the columns of each far code, given some rows (m, p) and their ends (2, p)."""
    candidates = _candidates(seen, ends, table.categorical)
    evidence: dict[float, dict[int, float]] = {}
    for j in candidates[:_MOST_EXAMINED].tolist():
        if any(_far_values(seen[:, j])):  # only then are all rows worth reading
            for code, log_odds in _far_values(table.values[_used(table), j]):
                evidence.setdefault(code, {})[j] = log_odds
    unexamined = candidates[_MOST_EXAMINED:]
    return {
        code: np.sort([*found, *unexamined[(ends[:, unexamined] == code).any(0)]])
        for code, found in evidence.items()
        if _convinces([*found.values()], seen.shape[1])
    }


def _scale_codes(table: Table, seen: Array, ends: Array) -> dict[float, Array]:
    """Return the same for the codes beside a short scale."""
    is_whole = (np.floor(ends) == ends).all(0) & (ends[1] - ends[0] > 2)
    is_whole[list(table.categorical)] = False
    whole = np.flatnonzero(is_whole)
    widest = whole[np.argsort((ends[0] - ends[1])[whole], kind="stable")]
    evidence: dict[float, dict[int, float]] = {}
    for j in widest[:_MOST_EXAMINED].tolist():
        for code, log_odds in codes_beside_scale(seen[:, j]):
            evidence.setdefault(code, {})[j] = log_odds
    # One column alone may just have uneven steps, as the cylinders 3, 4, 5, 6 and 8 do.
    codes = {
        code: np.array([*found])
        for code, found in evidence.items()
        if _convinces([*found.values()], seen.shape[1]) and (len(found) > 1 or not 0 <= code < 9)
    }
    from_minus_one = whole[(ends[0, whole] == -1) & (ends[1, whole] <= 10)]
    is_least = len(from_minus_one) > 1 and not (ends[0, whole] == -2).any()
    if is_least and is_minus_one_a_code(seen[:, from_minus_one[:_MOST_EXAMINED]]):
        codes[-1.0] = from_minus_one
    return codes


def _used(table: Table) -> Array | slice:
    return slice(None) if table.used is None else table.used


def _is_usual(values: Array) -> Array:
    return np.asarray(_USUAL.take(_USUAL.searchsorted(values), mode="clip") == values)


def _candidates(seen: Array, ends: Array, skipped: tuple[int, ...]) -> Array:
    """Return the columns worth examining, the likeliest first, given their ends (2, p)."""
    # An end is suspect if it is a usual code, is shared with the next column, or is repeated.
    marked = _is_usual(ends)
    shared = ends[:, 1:] == ends[:, :-1]
    marked[:, 1:] |= shared
    marked[:, :-1] |= shared
    marked |= [(seen == end).sum(0) > 1 for end in ends]
    marked &= ends != 0
    marked[:, list(skipped)] = False
    if marked.any():  # flags and short rating scales leave no room for a code
        marked &= (ends[1] - ends[0] > 6) | (np.floor(ends) < ends).any(0)
    columns = np.flatnonzero(marked.any(0))
    if not len(columns):
        return columns
    gaps = np.concatenate([_widest_gap(x) for x in column_blocks(seen, slice(None), columns)])
    return np.asarray(columns[np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps)]])


def _widest_gap(block: Array) -> Array:
    """Return each column's widest gap over the rest of its range, or 0 if it could hide no code."""
    ordered = np.sort(block)
    steps = np.fmax(np.diff(ordered), 0)
    widest = steps.max(1, initial=0)
    narrower = steps < widest[:, None]  # subtracting 1e30 from the sum would leave nothing
    rest = steps.sum(1, where=narrower) + widest * ((~narrower).sum(1) - 1)
    wide = (widest > rest / 3) & (widest >= 1.5 * steps.min(1, initial=np.inf, where=steps > 0))
    only_negative = (ordered[:, 0] <= -99) & _is_usual(ordered[:, 0])
    return np.where((wide | only_negative) & (rest > 0), widest / rest, 0.0)


def _far_values(column: Array) -> Iterator[tuple[float, float]]:
    """Yield each value that stands apart at an end, with the log odds against its being real."""
    distinct, counts = np.unique(column[column == column], return_counts=True)
    for side in (1, -1):
        ordered, times = distinct[::side].astype(np.float64), counts[::side]
        usual = _is_usual(ordered)
        # Distances are taken from the other end, less any codes that lie there.
        ordinary = np.flatnonzero(~usual | (np.abs(ordered) < 10))
        end = ordinary[-1 - len(ordinary) // 20] if len(ordinary) else 0
        distances = np.abs(ordered[:end] - ordered[end : end + 1])
        for n_codes in range(1, min(_MOST_SIDE_BY_SIDE + 1, end)):
            known = usual[:n_codes].all()
            repeats = int(times[:n_codes].sum())
            if not known and (n_codes > 1 or end < 5 or ordered[0] == 0):
                break  # a repeated 0 is a real value far more often than a code
            ratio = distances[n_codes - 1] / distances[n_codes]
            if known and ordered[n_codes - 1] <= -99 and ordered[n_codes] >= 0 and side == 1:
                ratio = max(ratio, _FAR)  # in a column that is never negative, it need not be far
            needed = _FAR_IF_USUAL if known and repeats > 1 else _FAR
            if ratio >= needed:
                leap = repeats * np.log(ratio)
                log_odds = _log_odds(leap, distances[n_codes:], times[n_codes:end])
                yield from ((code, log_odds) for code in ordered[:n_codes].tolist())
                break


def _log_odds(leap: float, distances: Array, times: Array) -> float:
    """Return the log odds against a leap beyond falling distances, each seen so many times.

    Under a Pareto tail of index α, c values all lie r times as far out as the next with chance
    exp(-α c log r), even if a ceiling has cut them off, and ``leap`` is c log r. The outer m
    distances, whose logs exceed their smallest by S in all, give α a gamma law. Averaged over
    it, the chance is (1 + leap / S)⁻ᵐ.
    """
    outer = int(np.searchsorted(times.cumsum(), times.sum() / 2)) + 1
    m = times[:outer].sum() / 2 if outer == 1 else times[: outer - 1].sum()
    excess = times[:outer] @ np.log(distances[:outer] / distances[outer - 1])
    return float(m * np.log1p(leap / max(excess, (m + 1) / 3)))  # ties would make α infinite


def _convinces(log_odds: list[float], p: int) -> bool:
    """Weigh the columns in which a value stands apart, allowing for the choice among p."""
    together = sum(log_odds) - math.log(math.comb(p, len(log_odds)))
    return max(together, max(log_odds) - math.log(p)) >= math.log(_ODDS)
