"""Parallel analysis by sign flips: count the axes that stand above unrelated columns.

Changing the sign of an entry keeps each row's distance and each column's size, and with
them the tails and the unequal noise. It destroys only the relations between columns.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .._elliptical.ranks import assign_scores
from .._elliptical.spectrum import column_scales
from .._input.arguments import check_draws
from .._input.table import Table
from .._linalg import Array, fingerprints
from .._rows.span import column_spreads
from .._scatter.fit import Fit, FittedTable
from ..scores import Score
from .batches import run_seeded

_N_FLIPS = 99
_BATCH_VALUES = 2**20
_SINGLE_PRECISION_VALUES = 2**21  # it halves the time, and a threshold needs few digits


class ParallelAnalysis(NamedTuple):
    """The number of axes kept, and the shares (m,) of the rows' eigenvalues and their bounds."""

    n_components: int
    observed: Array
    threshold: Array


def parallel_analysis(
    table: Table,
    fitted: FittedTable,
    units: Array | None,
    alpha: float,
    seed: int,
    n_jobs: int | None,
    verbose: int,
) -> ParallelAnalysis:
    """Count the leading eigenvalues whose p-values among the flips are at most ``alpha``.

    ``units`` (n,) numbers the clusters or blocks whose rows flip together.
    """
    n_flips = check_draws(
        "1 / alpha, the number of flips,", max(_N_FLIPS, math.ceil(1 / alpha) - 1)
    )
    (fit,), standardize = fitted.groups, fitted.space.standardize
    if fitted.is_symmetric:
        rows, weights, units = _weighted_rows(table, fit.metric.score, standardize, units)
    else:
        rows, weights, units = _normal_scores(table, fit, units)
    lengths = np.sqrt(np.maximum(np.einsum("np,np->p", rows, rows), 1e-300))
    rows, sizes = rows / lengths, None if standardize else lengths / lengths.max()
    observed = _shares(rows, sizes, weights)
    if rows.size >= _SINGLE_PRECISION_VALUES and len(rows) > rows.shape[1]:
        rows, weights = rows.astype(np.float32), weights.astype(np.float32)
    task = partial(_flipped_shares, rows, sizes, weights, units)
    size = max(1, min(_BATCH_VALUES // rows.size, 10))
    flipped = np.concatenate(run_seeded(task, n_flips, size, seed, n_jobs, verbose, "flip"))
    # An eigenvalue has p = (1 + flips at or above it) / (1 + flips), so it must pass this one.
    threshold = np.sort(flipped, axis=0)[n_flips - int(alpha * (n_flips + 1) + 1e-9)]
    return ParallelAnalysis(int(np.cumprod(observed > threshold).sum()), observed, threshold)


def _weighted_rows(
    table: Table, score: Score, standardize: bool, units: Array | None
) -> tuple[Array, Array, Array | None]:
    """Return Y (n, p), the unit vector r (n,) that centring takes out of it, and the units."""
    median, spread = column_spreads(table.rows, table.eps)
    varying = spread > 0
    z = (table.rows[:, varying] - median[varying]) / spread[varying]
    order, units = _in_their_own_order(fingerprints(z.T), units)
    z = z[order]

    # Euclidean distances, as a flip leaves them alone. Tyler's give false components.
    z -= _spatial_median(z)
    squares = np.einsum("np,np->n", z, z)
    squares = np.maximum(squares, 0.01 * np.median(squares[squares > 1e-6 * np.median(squares)]))
    scores = assign_scores(squares[None], score.at_ranks(*z.shape)[None])[0]
    weights = np.sqrt(scores / squares)
    z *= weights[:, None]
    if not standardize:
        z *= spread[varying] / spread.max()
    weights /= np.linalg.norm(weights)
    z -= np.outer(weights, weights @ z)
    return z, weights, units


def _normal_scores(
    table: Table, fit: Fit, units: Array | None
) -> tuple[Array, Array, Array | None]:
    """Return the same for the normal scores of each column's ranks, with 0 in a missing cell.

    A weight that depends on the row's distance would tie skewed columns to each other.
    """
    X = table.rows[:, ~fit.coordinates.constant]
    observed = ~np.isnan(X)
    ranks = rankdata(np.where(observed, X, np.inf), axis=0)
    z = ndtri(np.where(observed, ranks / (observed.sum(0) + 1), 0.5))
    weights = np.ones(len(z)) if table.row_weights is None else table.row_weights
    order, units = _in_their_own_order(fingerprints(z.T) + weights, units)
    z, observed, weights = z[order], observed[order], weights[order]

    z -= observed * (weights @ z / (weights @ observed))
    roots = np.sqrt(weights / weights.sum())
    z *= roots[:, None]
    if not fit.standardize:
        z *= column_scales(fit.spectrum)[0, ~fit.coordinates.constant] / np.linalg.norm(z, axis=0)
    return z, roots, units


def _in_their_own_order(keys: Array, units: Array | None) -> tuple[Array, Array | None]:
    """Order the rows and their units, so that each meets the same flips wherever it stood."""
    order = np.argsort(keys, kind="stable")
    if units is not None:
        _, first, units = np.unique(units[order], return_index=True, return_inverse=True)
        units = np.argsort(np.argsort(first))[units]
    return order, units


def _spatial_median(z: Array) -> Array:
    """Return the spatial median of rows about their column medians, by Weiszfeld's steps."""
    centre, squares = np.zeros(z.shape[1]), np.einsum("np,np->n", z, z)
    least = 1e-6 * np.median(squares[squares > 0])
    for _ in range(50):
        weights = np.maximum(squares - 2 * z @ centre + centre @ centre, least) ** -0.5
        step = weights @ z / weights.sum() - centre
        centre += step
        if step @ step < 1e-4 * least:
            break
    return centre


def _shares(rows: Array, sizes: Array | None, weights: Array) -> Array:
    """Return the eigenvalues of Y'Y over their sum, from the smaller of Y'Y and YY'.

    Y is ``rows`` less their part along ``weights``, with its columns times ``sizes``, or else
    standardized.
    """
    means = weights @ rows
    if rows.shape[1] <= len(rows):
        gram = (rows.T @ rows).astype(float) - np.outer(means, means)
        if sizes is None:
            sizes = np.maximum(gram.diagonal(), 1e-300) ** -0.5
        gram *= np.outer(sizes, sizes)
    else:
        rows = rows - np.outer(weights, means)
        if sizes is None:
            sizes = np.maximum(np.einsum("np,np->p", rows, rows), 1e-300) ** -0.5
        rows *= sizes
        gram = rows @ rows.T
    return np.asarray(np.linalg.eigvalsh(gram / gram.trace())[::-1])


def _flipped_shares(
    rows: Array,
    sizes: Array | None,
    weights: Array,
    units: Array | None,
    rng: np.random.Generator,
    size: int,
) -> Array:
    shares, flipped = [], np.empty_like(rows)
    for _ in range(size):
        n_units = len(rows) if units is None else units.max() + 1
        signs = _random_signs(rng, n_units * rows.shape[1]).reshape(n_units, -1)
        np.multiply(rows, signs if units is None else signs[units], out=flipped)
        shares.append(_shares(flipped, sizes, weights))
    return np.array(shares)


def _random_signs(rng: np.random.Generator, size: int) -> Array:
    """Return ±1 from the top bits of random bytes, in a third of the time of ``integers(2)``."""
    words = rng.integers(2**32, size=math.ceil(size / 4), dtype=np.uint32)
    signs = words.astype("<u4", copy=False).view(np.int8)[:size]
    signs >>= 7  # 0 or -1
    signs |= 1
    return signs
