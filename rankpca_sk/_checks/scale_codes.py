"""Recognize codes for missing values beside a short scale, as in survey items and genotypes.

Such codes need not be far out. They show by the values that nobody gave, between the end of a
well-used scale and themselves.
"""

from collections.abc import Iterator

import numpy as np

from .._linalg import Array

_LONGEST_SCALE = 11  # values, as from 0 to 10
_MOST_CODES = 5  # kinds of non-response in one item
_FAR = 3  # lengths of the scale, beyond which any number is suspect
_USUAL = (7, 8, 9, 55, 66, 77, 88, *range(90, 100))
# So many cells of -2 would be expected, and none is seen, if -1 were only a value in the tail.
_EXPECTED_BELOW = 30


def codes_beside_scale(column: Array) -> Iterator[tuple[float, float]]:
    """Yield the codes in a column of whole numbers, with the log odds against their being real."""
    distinct, counts = np.unique(column[column == column], return_counts=True)
    if not 3 <= len(distinct) <= _LONGEST_SCALE + _MOST_CODES or (distinct % 1).any():
        return
    # The scale is the run of consecutive numbers that holds the most answers.
    runs = np.r_[0, np.cumsum(np.diff(distinct) > 1)]
    in_scale = runs == np.bincount(runs, counts).argmax()
    low, high = distinct[in_scale][[0, -1]]
    codes = distinct[~in_scale]
    is_scale = 2 <= in_scale.sum() <= _LONGEST_SCALE and low <= 3 and high > 0
    looks_coded = np.isin(codes, _USUAL) | (codes > high + _FAR * (high - low))
    looks_coded |= (codes < 0) & (low >= 0)
    if not is_scale or len(codes) > _MOST_CODES or not looks_coded.all():
        return
    for end, beyond in ((low, distinct < low), (high, distinct > high)):
        if beyond.any():
            # In a falling tail, a cell is no likelier to be on a code than on any value before it.
            cells = min(counts[beyond].sum(), counts[distinct == end][0])
            log_odds = cells * np.log(np.abs(distinct[beyond] - end).max() / beyond.sum())
            yield from ((float(code), float(log_odds)) for code in distinct[beyond])


def is_minus_one_a_code(block: Array) -> bool:
    """Tell whether -1 is a code in these columns (n, m) of whole numbers, whose least it is.

    It adjoins a scale that starts at 0. A real scale with negative values would be symmetric,
    and a real tail would go on to -2.
    """
    top, n_minus_one = np.nanmax(block), np.count_nonzero(block == -1)
    if not 2 <= top < _LONGEST_SCALE or (np.floor(block) < block).any():
        return False
    if top == 2 and block.shape[1] > _LONGEST_SCALE:  # these are genotypes
        return True
    return bool(n_minus_one**2 > _EXPECTED_BELOW * max(int(np.count_nonzero(block == 0)), 1))
