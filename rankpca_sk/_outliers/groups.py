"""Find groups of outlying rows: far rows that lie together, beyond a gap.

Scattered far rows are what heavy tails look like. Ranks resist them, and omitting them would
spoil the tests. A group is different, since its rows all pull the same way.

A group also inflates the covariance and so hides itself. The search therefore starts from
projections (Peña and Prieto, 2001), grows a clean core from those, and only then asks which
rows are far. It draws nothing at random, and takes rows by their distance and not their place.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._linalg import Array, leading_scores
from .._rows.completion import roughly_completed

_MOST_GROUPS = 5
_MOST_SEARCHED = 3000  # rows; a group of 0.2% still has six among them
_MOST_DIMENSIONS = 50
_FEWEST_ROWS = 20  # with fewer, no crowd can be beyond chance
_N_SINGLE_ROWS = 12  # far ones, and as many others, that serve as first directions
_NORMAL_HALF = 1.349  # the length of the shortest half of a standard normal distribution
_STANDING_OUT = 2.5  # standard deviations
# The part of a projection's variance that lies between its two sides. It is 0.70 for a normal
# distribution with its tails drawn in, and 0.75 for a uniform one.
_CLEAR_SPLIT = 0.8
_MOST_STEPS = 8  # of the core's growth, after which only a few rows still change sides
_FAR = 0.999  # the quantile of a normal row's distance
_CONES = (0.1, 0.01, 0.001)  # the parts of the sphere in which a far row's neighbours are counted
# How unlikely by chance a crowd, a gap and both must be. Skewness alone makes crowds, so the gap
# has the stricter limit. They are set to spare 99% of elliptical tables, in benchmarks/_robust.py.
_CROWD_CHANCE, _GAP_CHANCE, _JOINT_CHANCE = 0.3, 0.003, 2e-4
_SLACK = 2.0  # an estimated shape leaves some cones up to so much fuller than others
_TAIL_INDEX = 1.0  # of the heaviest tail that is not taken for a group, which is Cauchy's


class Separation(NamedTuple):
    """How far apart, and how large, a group must be."""

    gap: float  # in standard deviations of the other rows
    fraction: float  # of the rows
    n_rows: int
    # Few rows offer few places for a gap, and cannot make one very unlikely. They may have this.
    most_gap_chance: float


OUTLYING = Separation(1.5, 0.0, 3, 0.05)  # what outlier_policy omits
DETACHED = Separation(4.0, 0.015, 4, _GAP_CHANCE)  # what the default tells of


def outlying_groups(X: Array, least: Separation) -> Array:
    """Mark the rows (n,) of X (n, p) that are in such groups. It never marks half of them.

    X may hold NaN. Its columns' units matter only where it has few rows for each column.
    """
    marked = np.zeros(len(X), bool)
    for _ in range(_MOST_GROUPS):  # one group can hide another
        remaining = np.flatnonzero(~marked)
        rows = roughly_completed(X[remaining])
        if (d := search_dimension(*rows.shape)) < rows.shape[1]:
            rows = leading_scores(rows, d)
        group = remaining[find_group(rows, least)]
        if not len(group) or 2 * (marked.sum() + len(group)) >= len(X):
            break
        marked[group] = True
    return marked


def search_dimension(n: int, p: int) -> int:
    """Return how many principal components of n rows can be searched, if not all p."""
    # A shape of many columns needs more rows for each, or its errors look like crowds.
    if p <= min(n // (4 if p <= 6 else 8), _MOST_DIMENSIONS):
        return p
    return min(max(10, n // 40), max(n // 8, 2), _MOST_DIMENSIONS, p)


def find_group(rows: Array, least: Separation) -> Array:
    """Mark the clearest group among complete rows (n, d), if there is one."""
    nothing = np.zeros(len(rows), bool)
    if len(rows) < _FEWEST_ROWS:
        return nothing
    z = _whitened(rows)
    if z.shape[1] < 2:
        return nothing
    by_distance = np.argsort(np.einsum("nd,nd->n", z, z))
    chosen = by_distance[:: -max(len(z) // _MOST_SEARCHED, 1)]  # the farthest comes first
    sample = z[chosen]
    n_least = max(least.n_rows, int(least.fraction * len(sample)))

    ordered, projections = _pursue(sample, _first_directions(sample, rows[chosen] - rows.mean(0)))
    # A small group leaves most rows near the middle of every projection. A large one splits some
    # projection in two. Most tables show neither, and end here.
    cores = []
    if _widest_stretch(ordered, n_least) > 0.75 * least.gap:
        cores.append(np.argsort(np.abs(projections).max(0))[: 3 * len(sample) // 4])
    if (larger_part := _larger_part(ordered, projections)) is not None:
        cores.append(larger_part)
    gap_chance = min(max(_GAP_CHANCE, 1.5 / len(sample)), least.most_gap_chance)
    for core in cores:
        centre, whitener, far = _grown(sample, core)
        for direction, chance in _crowded_directions((sample[far] - centre) @ whitener):
            axis = whitener @ direction
            most_chance = min(gap_chance, _JOINT_CHANCE / chance)
            edge = _edge_of_group((sample - centre) @ axis, least.gap, n_least, most_chance)
            if edge is not None:
                return np.asarray((z - centre) @ axis > edge)
    return nothing


def _whitened(rows: Array) -> Array:
    """Whiten rows (n, d) by their covariance, in the directions in which they vary."""
    z = rows - rows.mean(0)
    z /= np.maximum(np.abs(z).max(0), 1e-300)
    weights = np.ones(len(z))
    for _ in range(2):
        z -= weights @ z / weights.sum()
        values, vectors = np.linalg.eigh(z.T * weights @ z / len(z))
        varies = values > 1e-13 * values[-1]
        z = z @ (vectors[:, varies] / np.sqrt(values[varies]))
        # The second round draws the farthest hundredth in, or one wild row would set the scale.
        squares = np.einsum("nd,nd->n", z, z) + 1e-300
        n_inner = len(z) - 2 - len(z) // 100
        weights = np.minimum(np.partition(squares, n_inner)[n_inner] / squares, 1.0)
    return np.asarray(z)


def _first_directions(z: Array, rows: Array) -> Array:
    """Return directions (m, d) in which a group may lie, among white rows z, farthest first.

    ``rows`` (n, d) are the same before they were whitened.
    """
    (n, d), squares = z.shape, np.einsum("nd,nd->n", z, z)
    # A small group makes its direction skewed and heavy-tailed, and a large one light-tailed.
    by_kurtosis = np.linalg.eigh(z.T * squares @ z)[1].T[[0, 1, d - 2, d - 1]]
    # The rows of a small group are the farthest, and those of a large one can be the nearest.
    places = np.r_[np.geomspace(1, n / 8, _N_SINGLE_ROWS), np.linspace(n / 5, n, _N_SINGLE_ROWS)]
    singles = z[np.unique(places.astype(int)) - 1]
    # Regressing on z gives the direction of a column, or of an ordinary principal component.
    rows = rows / np.abs(rows).max()
    plain = np.linalg.solve(z.T @ z, z.T @ np.c_[rows, leading_scores(rows, 2)]).T
    return np.vstack([squares @ z, z[n // 2 :].mean(0), by_kurtosis, singles, plain])


def _pursue(z: Array, directions: Array) -> tuple[Array, Array]:
    """Improve the directions (m, d), and project white rows (n, d) on them.

    Returns the projections (m, n) in robust standard deviations, sorted and as they are.
    """
    for _ in range(2):
        projections = _standardized(directions @ z.T)[1]
        above, below = projections > _STANDING_OUT, projections < -_STANDING_OUT
        standing_out = np.where(
            above.sum(1, keepdims=True) >= below.sum(1, keepdims=True), above, below
        )
        # Among white rows, a group's mean is the direction that parts it best from the others.
        directions = np.where(standing_out.any(1, keepdims=True), standing_out @ z, directions)
    return _standardized(directions @ z.T)


def _standardized(projections: Array) -> tuple[Array, Array]:
    """Measure each of (m, n) from the middle of its shortest half, sorted and as it is."""
    ordered, half = np.sort(projections), projections.shape[1] // 2
    lengths = ordered[:, half:] - ordered[:, :-half]
    each, start = np.arange(len(ordered)), lengths.argmin(1)
    length = lengths[each, start, None]
    middle = ordered[each, start, None] + length / 2
    # A direction in which half of the rows tie has no scale, and shows nothing.
    has_scale = length > 1e-9 * (ordered[:, -1:] - ordered[:, :1])
    factor = _NORMAL_HALF / np.where(has_scale, length, np.inf)
    return (ordered - middle) * factor, (projections - middle) * factor


def _widest_stretch(ordered: Array, n_least: int) -> float:
    """Return the widest nearly empty stretch, with rows beyond it, of sorted projections (m, n)."""
    n = ordered.shape[1]
    beyond = np.arange(n_least, n // 2)
    within = beyond + np.minimum(beyond // 2, max(n // 100, 1))
    below = ordered[:, within] - ordered[:, beyond - 1]
    return float(max(below.max(), (ordered[:, -beyond] - ordered[:, -1 - within]).max()))


def _larger_part(ordered: Array, projections: Array) -> Array | None:
    """Index the larger side of the clearest split of a projection (m, n) in two, if any is."""
    n = ordered.shape[1]
    # Tails are drawn in, since they would add to the variance within each side.
    drawn_in = ordered.clip(ordered[:, [n // 20]], ordered[:, [-1 - n // 20]])
    drawn_in -= drawn_in.mean(1, keepdims=True)
    below = np.arange(1, n)
    between = drawn_in.cumsum(1)[:, :-1] ** 2 * (n / (below * (n - below)))
    between /= np.einsum("mn,mn->m", drawn_in, drawn_in)[:, None] + 1e-300
    best, last_below = np.unravel_index(between.argmax(), between.shape)
    if between[best, last_below] < _CLEAR_SPLIT:
        return None
    is_below = projections[best] <= ordered[best, last_below]
    return np.flatnonzero(is_below if 2 * is_below.sum() > n else ~is_below)


def _grown(z: Array, core: Array) -> tuple[Array, Array, Array]:
    """Grow a core into all the rows (n, d) that are not far from it.

    Returns the centre (d,) and the whitener (d, d) of those rows, and marks (n,) on the others.
    """
    d, kept, weights = z.shape[1], np.zeros(len(z), bool), np.ones(len(z))
    kept[core] = True
    for step in range(_MOST_STEPS):
        shares = kept * weights / (kept @ weights)
        centre = shares @ z
        centred = z - centre
        scatter = centred.T * shares @ centred + 1e-14 * np.eye(d)
        whitener = np.linalg.inv(np.linalg.cholesky(scatter)).T
        white = centred @ whitener
        squares = np.einsum("nd,nd->n", white, white)
        # The kept rows are measured as if each were left out, so that all distances are alike.
        squares /= np.maximum(1 - shares * (1 + squares), 1e-3)
        typical = np.median(squares[kept])
        if typical < 1e-12:  # most of the core is one repeated row, which gives no scale
            return centre, whitener, np.zeros(len(z), bool)
        middle, limit = special.fdtri(d, max(kept.sum() - d, 1), [0.5, _FAR])
        near = squares < typical * limit / middle
        if step > 1 and (near == kept).all():
            break
        # A far row that the projections missed leaves the core, but not before that has grown.
        kept = near | kept if step < 2 else near
        # Without these weights a few heavy-tailed rows would distort the shape, and with it the
        # directions of the far rows.
        weights = typical / np.maximum(squares, typical)
    return centre, whitener * np.sqrt(special.chdtri(d, 0.5) / typical), ~kept


def _crowded_directions(far: Array) -> Iterator[tuple[Array, float]]:
    """Yield unit vectors (d,) around which many far rows (m, d) lie, and the chance of so many."""
    signs, d = far / np.linalg.norm(far, axis=1, keepdims=True), far.shape[1]
    # Under an elliptical distribution the signs are uniform, and (1 - cosine) / 2 is a beta.
    least_cosines = 1 - 2 * special.betaincinv((d - 1) / 2, (d - 1) / 2, _CONES)
    for _ in range(_MOST_GROUPS):
        if len(signs) < 3:
            return
        in_cone = signs @ signs.T > least_cosines[:, None, None]  # (3, m, m)
        n_neighbours = in_cone.sum(-1) - 1
        chances = special.bdtrc(
            n_neighbours - 1, len(signs) - 1, _SLACK * np.array(_CONES)[:, None]
        )
        # A large crowd's chance underflows, and then the most neighbours in the narrowest cone win.
        surprise = -np.log(chances + 1e-300) + 1e-9 * n_neighbours / np.array(_CONES)[:, None]
        chance = max(float(chances.min()) * chances.size, 1e-300)
        if chance > _CROWD_CHANCE:
            return
        is_best = surprise == surprise.max()
        direction = in_cone[is_best].any(0) @ signs
        direction /= np.linalg.norm(direction)
        yield direction, chance
        signs = signs[signs @ direction < least_cosines[0]]


def _edge_of_group(
    projections: Array, least_gap: float, n_least: int, most_chance: float
) -> float | None:
    """Return the place, in standard deviations, beyond which a group lies after a gap.

    A gap is a stretch with few stray rows in it, which no tail that thins out would leave.
    """
    t = np.sort(projections)[::-1]
    # Each candidate has g rows beyond its stretch, and s strays within it.
    g = np.arange(n_least, (len(t) + 1) // 2)[:, None]
    s = np.unique(np.linspace(0, max(len(t) // 100, 1), 6).astype(int))
    outer, inner = t[g - 1], np.maximum(t[g + s], 2.0)
    width = outer - inner
    # In a long tail the rows beyond spread much further than the stretch before them.
    is_gap = (width >= least_gap) & (s <= g // 2) & (width >= 0.75 * (t[(g - 1) // 2] - outer))
    if not is_gap.any():
        return None
    # Either the rows lie denser again beyond it, here those up to the group's upper quartile,
    n_inner = 3 * g // 4
    part = np.where(is_gap, width / np.maximum(t[g - 1 - n_inner] - inner, least_gap), 0.0)
    denser = special.bdtr(s, s + n_inner, part.clip(0, 1))
    # or so many of them leap further than a Pareto tail allows.
    leap = special.gammaincc(s + 1, _TAIL_INDEX * g * np.log(np.maximum(outer / inner, 1.0)))
    chances = np.where(is_gap, np.minimum(denser, leap), 1.0)
    if chances.min() > most_chance:
        return None
    best = np.unravel_index(np.argmax(width * (chances <= most_chance)), chances.shape)
    # The strays belong to whichever side of the widest step they are on.
    stretch = t[g[best[0], 0] - 1 :][: s[best[1]] + 2]
    widest = np.argmin(np.diff(stretch))
    return float(stretch[widest : widest + 2].mean())
