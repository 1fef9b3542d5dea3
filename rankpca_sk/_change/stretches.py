"""Cut the rows into the stretches that are permuted: short runs, clusters or blocks."""

from typing import NamedTuple

import numpy as np

from .._input.covariates import Design
from .._linalg import Array

# Independent rows lose next to nothing in runs, and the permutations then cost the same at any n.
_MOST_SCANNED, _MOST_AT_A_DATE = 200, 1000
_MOST_VALUES = 2**23  # of all stretches' sums
_FEWEST = 40  # stretches, however many the columns are
_FEWEST_ON_A_SIDE = 30  # runs on either side of a known date, if it has so many rows
_BLOCKS = (12, 60)  # about √n of them, so that they grow in both number and length
_FEWEST_BLOCKS_ON_A_SIDE = 3
_SMALL_GROUP = 10  # rows; the residuals of more are next to independent
_TAPER = 0.25  # of a block at either end; neighbouring blocks would otherwise be alike there


class Stretches(NamedTuple):
    """Each row's stretch, numbered in their order, and its weight within that."""

    of_rows: Array  # (n,)
    weights: Array  # (n,)
    n_before: int | None  # the stretches before a known date
    can_be_split: bool  # a change may lie within a stretch, as it may not within a cluster


def cut(
    n: int, at: int | None, clusters: Array | None, in_blocks: bool, n_values: int
) -> Stretches:
    """Cut n rows, of which ``at`` come before a known date. Each has so many terms."""
    units = np.arange(n) if clusters is None else _in_order(clusters, at)
    n_units = int(units.max()) + 1
    before = 0 if at is None else int(units[:at].max()) + 1
    most = _MOST_SCANNED if at is None else _MOST_AT_A_DATE
    affordable = max(_MOST_VALUES // n_values, _FEWEST)
    length, on_a_side = -(-n_units // min(most, affordable)), _FEWEST_ON_A_SIDE
    if in_blocks:
        length = max(round(n_units / np.clip(np.sqrt(n_units), *_BLOCKS)), 1)
        on_a_side = _FEWEST_BLOCKS_ON_A_SIDE
    if at is not None:
        shorter = max(min(before, n_units - before) // on_a_side, -(-n_units // (4 * affordable)))
        length = min(length, shorter)
    # No stretch straddles the date.
    stretches, within = np.divmod(units - before, length)
    weights = np.ones(n)
    if in_blocks:
        middles = (within + 0.5) / length
        weights = np.minimum(np.minimum(middles, 1 - middles) / _TAPER, 1.0)
    return Stretches(
        stretches - stretches.min(),
        weights,
        None if at is None else int(-stretches.min()),
        clusters is None,
    )


def runs_of_small_groups(design: Design, at: int | None) -> Array | None:
    """Return clusters (n,) of neighbouring rows whose residuals share a small group's centre.

    It is None if next to no rows have such a neighbour. Those that lie apart do no harm.
    """
    starts = np.r_[True, np.diff(design.groups) != 0] | (design.group_sizes() > _SMALL_GROUP)
    starts[at or 0] = True
    return None if starts.mean() > 0.9 else starts.cumsum()


def _in_order(clusters: Array, at: int | None) -> Array:
    """Return each row's cluster, numbered in the order of their first rows."""
    _, first, codes = np.unique(clusters, return_index=True, return_inverse=True)
    units = np.argsort(np.argsort(first))[codes]
    if at is None and (np.diff(units) < 0).any():
        raise ValueError(
            "To find the date of a change, each of the clusters must be one run of rows. Sort the "
            "rows by cluster, in the order of time, or give the date as at."
        )
    if at is not None and units[at:].min() <= units[:at].max():
        raise ValueError(
            "Some of the clusters have rows on both sides of at, so they cannot be permuted. To "
            "compare the same subjects before and after, use RankCommonAxisTest."
        )
    return np.asarray(units)
