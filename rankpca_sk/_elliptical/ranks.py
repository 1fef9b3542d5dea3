"""Ranks of distances: their scores, and what they tell of the distribution of the distance.

A ``table`` holds the score function K at the levels i / (n + 1). Equal weights look it up by
rank. Unequal ones interpolate it at each row's place in the weighted distribution.
"""

import numpy as np
from scipy import special, stats

from .._linalg import Array

_GRID_STEP = 0.1  # in standard deviations of the log of a normal row's squared distance


def _tie_tolerance(n: int) -> float:
    # Wide enough for the solver's error, and far below the gaps between n distances.
    return min(1e-7, 1e-3 / n)


def assign_scores(squares: Array, table: Array) -> Array:
    """Give each squared distance (batch, n) the entry of ``table`` at its rank.

    Distances equal to within rounding share the mean of their entries.
    """
    size, n = squares.shape
    # Positive floats sort like their bits. With the row number in the lowest bits, a
    # plain sort gives the order several times faster than argsort.
    bits = n.bit_length()
    keys = squares.view(np.int64) >> bits
    keys <<= bits
    keys |= np.arange(n)
    keys.sort(axis=-1)
    order = keys & ((1 << bits) - 1)
    keys >>= bits
    tied = keys[:, 1:] - keys[:, :-1] <= max(1, int(_tie_tolerance(n) * 2 ** (52 - bits)))
    del keys

    out = np.empty((size, n))
    flat = out.reshape(-1)
    if size > 1:
        order += n * np.arange(size)[:, None]
    flat[order] = table
    if np.count_nonzero(tied):
        # A run of ties starts at a member that does not follow a tied neighbour.
        member = np.zeros((size, n), bool)
        member[:, 1:] = tied
        follows = member.copy()
        member[:, :-1] |= tied
        rows = order[member]
        run = np.cumsum(~follows[member]) - 1
        flat[rows] = (np.bincount(run, flat[rows]) / np.bincount(run))[run]
    return out


def log_distance_density(squares: Array, k: int) -> Array:
    """Estimate the density of log d between neighbouring ranks, (batch, n - 1).

    ``squares`` are sorted positive squared distances. The estimate is a spacing over
    √n / 2 ranks on either side. Ties are first spread over their gaps, and widen the
    window as if each run of them were one row.
    """
    size, n = squares.shape
    logs = np.log(squares) / 2
    copies = np.ones((size, 1))  # the mean length of the run of ties that a row is in
    apart = np.diff(logs) > _tie_tolerance(n)
    for b in np.flatnonzero(~apart.all(-1)):
        starts = np.concatenate([[0], np.flatnonzero(apart[b]) + 1])
        lengths = np.diff(starts, append=n)
        logs[b] = _extrapolate(np.arange(n), starts + (lengths - 1) / 2, logs[b, starts])
        copies[b] = lengths @ lengths / n
    # A window of √n ranks balances the noise of a spacing against the density's change across it.
    half = np.maximum(2, np.round(np.sqrt(n * copies) / 2)).astype(int)
    step = np.arange(n - 1)
    low, high = np.maximum(step + 1 - half, 0), np.minimum(step + half, n - 1)
    # One rank fewer than the window spans: the reciprocal of a spacing is biased up.
    mass = np.maximum(high - low - 1, 1) / n
    spacing = np.take_along_axis(logs, high, -1) - np.take_along_axis(logs, low, -1)
    density: Array = mass / np.maximum(spacing, 1e-6 * mass)
    # On a lattice, distances also cluster without being equal, and the estimate explodes.
    # Such rows are credited with no more than the normal law's density.
    lattice = copies[:, 0] >= 2
    if lattice.any():
        u = special.expit(np.linspace(-1, 1, 200) * np.log(n))
        x = special.gammaincinv(k / 2, u)
        normal = np.interp((step + 1) / n, u, 2 * x * stats.gamma.pdf(x, k / 2))
        density[lattice] = np.minimum(density[lattice], normal)
    return density


def _extrapolate(x: Array, knots: Array, values: Array) -> Array:
    """Interpolate linearly, and carry the first and last slopes on past the ends."""
    if len(knots) < 2:
        return np.full(len(x), values[0])
    slopes = np.diff(values) / np.diff(knots)
    below, above = np.minimum(x - knots[0], 0), np.maximum(x - knots[-1], 0)
    return np.asarray(np.interp(x, knots, values) + slopes[0] * below + slopes[-1] * above)


def cross_information(density: Array, table: Array, k: int) -> Array:
    """Estimate J(K, g) = k² + ∫K'(u) h(H⁻¹(u)) du, for scores ``table`` (n,)."""
    # t = log d has the density h(t) ∝ exp(kt) g(exp t), so the optimal score is
    # K_g = k - h'/h. Then ∫K K_g = k² - ∫K(H(t)) h'(t) dt, and parts give the rest.
    estimate: Array = k**2 + density @ np.diff(table)
    return estimate


def weighted_scores(squares: Array, weights: Array, table: Array) -> Array:
    """Score squared distances (batch, n) whose rows have these weights, some of them 0.

    A row's level is the middle F of its stretch of the weighted distribution, which ties share.
    ``table`` (m,) holds the scores at the levels (mF + ½) / (m + 1) that equal weights give.
    """
    scores = np.empty(squares.shape)
    for b, order in enumerate(np.argsort(squares, axis=-1)):
        ascending = squares[b, order]
        is_new = np.diff(ascending, prepend=-1.0) > _tie_tolerance(len(order)) * ascending
        run = np.cumsum(is_new) - 1
        scores[b, order] = _at_middles(np.bincount(run, weights[b, order]), table)[run]
    return scores


def smooth_scores(squares: Array, weights: Array, table: Array, k: int) -> Array:
    """Return :func:`weighted_scores`, with each distance spread between two close grid points.

    The scores then move continuously with the shape. Those of exact ranks jump whenever two of
    the few distances that binary columns allow change places, so an iteration would cycle.
    """
    spacing = _GRID_STEP * np.sqrt(2 / k)
    places = np.log(squares).clip(-40, 60) / spacing
    places -= np.floor(places.min())
    below = places.astype(np.intp)
    places -= below  # now the way from the grid point below to the one above
    scores = np.empty(squares.shape)
    for b in range(len(squares)):
        size = below[b].max() + 2
        upper = np.bincount(below[b], weights[b] * places[b], size)
        masses = np.bincount(below[b], weights[b], size) - upper
        masses[1:] += upper[:-1]
        on_grid = _at_middles(masses, table)
        scores[b] = on_grid.take(below[b]) + places[b] * np.diff(on_grid).take(below[b])
    return scores


def _at_middles(masses: Array, table: Array) -> Array:
    """Return the score at the middle of each of these consecutive stretches."""
    ends = np.cumsum(masses)
    places = ((ends - masses / 2) / ends[-1] * len(table) - 0.5).clip(0, len(table) - 1)
    below = np.minimum(places.astype(np.intp), len(table) - 2)
    return np.asarray(table[below] + (places - below) * (table[below + 1] - table[below]))


def representative(squares: Array, weights: Array | None) -> Array:
    """Return sorted squared distances of equal weight, distributed as these weighted ones are."""
    if weights is None:
        return np.sort(squares)
    order = np.lexsort((weights, squares))
    middles = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return np.asarray(
        np.interp((np.arange(len(order)) + 0.5) / len(order), middles, squares[order])
    )


def normal_scale(squares: Array, k: int, weights: Array | None = None) -> float:
    """Return what to multiply a shape by, so that these squared distances have a χ²'s median."""
    return float(np.median(representative(squares, weights)) / special.chdtri(k, 0.5))
