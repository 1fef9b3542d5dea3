"""The equations that the solver balances: signs that average 0, and spread evenly.

The step of the centre is Σu over the expected curvature (k - 1)/k Σ1/d of the summed distances.
Locations are (batch, k, 1) and whiteners (batch, k, k).
"""

from typing import NamedTuple

import numpy as np

from .._linalg import Array, squared_norms, transpose
from .._rows.rows import AT_CENTRE, Rows, sums_of_signs

_SAME_ROW = 1e-12  # rounding, in working coordinates of size 1


class Balance(NamedTuple):
    """How far a centre and a shape are from solving their equations."""

    outer: Array  # (batch, k, k), the sum of uu'
    shift: Array  # (batch, k, 1), the whitened step of the centre


def balance_about(rows: Rows, location: Array, whitener: Array) -> Balance:
    """Return the balance of the signs about a centre that stays where it is."""
    return Balance(rows.sign_sums(location, whitener)[0], np.zeros_like(location))


def balance(rows: Rows, location: Array, whitener: Array) -> Balance:
    """Return the balance of the signs, with a scoring step for the centre."""
    _, k, n = rows.values.shape
    outer, sign_sum, inverse_distances = rows.sign_sums(location, whitener)
    curvature = (k - 1) / k
    shift = sign_sum / (curvature * inverse_distances.sum(-1)[:, None, None])
    dominant = min(max(n / 4, 5.0), 25.0)  # a row this close weighs heavily in Σ1/d
    if inverse_distances.max() <= dominant:
        return Balance(outer, shift)

    # The centre can land on a row, where 1/d explodes and the step above crawls. So
    # the nearest row z0 and its copies leave the sums and are treated exactly.
    near = np.flatnonzero(inverse_distances.max(-1) > dominant)
    inverse_distances = inverse_distances[near]
    nearest = inverse_distances.argmax(-1)
    closeness = inverse_distances[np.arange(len(near)), nearest]
    row = rows.values[near, :, nearest]
    which, index = np.nonzero(inverse_distances >= 0.999 * closeness[:, None])
    same = np.abs(rows.values[near[which], :, index] - row[which]).max(-1) <= _SAME_ROW
    inverse_distances[which[same], index[same]] = 0.0
    copies = np.bincount(which[same], minlength=len(near))[:, None, None]

    # After a step s, the other signs add up to about their sum now less c s, for their curvature
    # c. The m copies add m (z0 - s) / |z0 - s|, or any vector up to length m if s = z0. Setting
    # the total to 0 gives s = z0 + (pull - m sign) / c.
    z0 = whitener[near] @ (row[..., None] - location[near])
    old_sign = z0 * closeness[:, None, None]
    others_curvature = curvature * np.maximum(inverse_distances.sum(-1), AT_CENTRE)[:, None, None]
    pull = sign_sum[near] - copies * old_sign - others_curvature * z0  # of the others, on z0 itself
    sign = pull / np.maximum(np.sqrt(squared_norms(pull))[..., None], copies)
    shift[near] = z0 + (pull - copies * sign) / others_curvature
    outer[near] += copies * (sign * transpose(sign) - old_sign * transpose(old_sign))
    return Balance(outer, shift)


def balance_of_pairs(rows: Rows, location: Array, whitener: Array) -> Balance:
    """Return the balance of the signs of all differences of rows, a few at a time."""
    z = whitener @ rows.values
    _, k, n = z.shape
    outer = np.zeros_like(whitener)
    # Pairing each row with the one `lag` places on, cyclically, meets every pair once.
    twice = np.concatenate([z, z], axis=-1)
    lags = range(1, n // 2 + 1)
    step = max(1, 2**16 // (k * n))  # lags whose differences fit in the cache together
    for start in range(0, len(lags), step):
        pairs = [
            (twice[..., lag : lag + n] - z)[..., : lag if 2 * lag == n else n]
            for lag in lags[start : start + step]
        ]
        outer += sums_of_signs(np.concatenate(pairs, axis=-1))[0]
    return Balance(outer, np.zeros_like(location))
