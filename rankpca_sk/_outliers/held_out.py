"""The distances of rows that had no part in finding the axes.

Each fold of whole clusters or blocks is measured against an ordinary PCA of the other rows,
in which every row keeps the weight that it has in the full fit.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._elliptical.ranks import weighted_scores
from .._input.weights import effective_size
from .._linalg import Array
from .._scatter.estimate import Estimate

_N_FOLDS = 10  # each then sees nine tenths of the rows, and so axes nearly as good as the fit's
_ENOUGH_UNITS = 1000  # once as many are measured, further folds would add only time
_ROWS_PER_COLUMN, _LEAST_ROWS = 50, 2000  # more rows would hardly move the axes
_MOST_PAIRED = 64  # rows of a fold, whose 2,000 cosines give the dimension to a few per cent
_DOMINANT = 1e3  # times the standard deviation along the first axis that is dropped
TOLERATED_SHIFT = 0.05  # standard deviations, which turn 2.5% of rows flagged into about 2.8%

Rescalings = Sequence[Array | None]


class HeldOut(NamedTuple):
    """The scores and orthogonal distances of rows that were left out."""

    rows: Array  # (m,), their positions
    distances: Array  # (m,)
    dimension: float  # of the χ² that their squares are like
    spreads: Array  # (p,), of each column's residuals in a typical row
    scores: Array  # (m, q), in standard deviations of the rows that were fitted
    shrinkage: Array  # (q,), the spread of a fold's fitted scores over that of the held-out ones
    fraction_fitted: float  # of the rows, in each fold's fit


def effective_units(n_rows: int, weights: Array | None, units: Array | None) -> float:
    """Return how many independent rows, clusters or blocks of equal weight the rows are worth."""
    totals = weights if units is None else np.bincount(units, weights)
    if totals is None:
        return n_rows
    return effective_size(totals.astype(float))


def leverage_suffices(estimate: Estimate, q: int, n_units: float, dependent: bool) -> bool:
    """Tell from the eigenvalues whether leverages make up for measuring the fit's own rows."""
    values = estimate.spectrum.values[0] / estimate.spectrum.values[0, 0]
    k, kept, rest = len(values), values[:q, None], values[q:]
    n_varying = int((~estimate.constant).sum())
    if q == n_varying:
        return True
    if n_units < 2 * k:  # the eigenvalues then say little of the true ones
        return False
    if q == k:
        return True
    # To second order, new rows' squared distances exceed the fitted rows' by 2/n times
    # Σ λ_j λ_l / (λ_l - λ_j) over the axes j dropped and l kept. Leverages make up for Σ λ_j.
    # A gap counts as at least λ_l / √n, its own sampling error, so that a tie cannot explode.
    gaps = np.maximum(kept - rest, kept / np.sqrt(n_units))
    missed = (rest**2 / gaps).sum()
    if dependent:  # leverages leave out the companions' pull on the q axes and on the centre
        missed += (q + 1) * rest.sum()
    if estimate.column_scales is not None:  # the columns' scales fit their own rows too
        missed += rest.sum()
    # A normal row's squared orthogonal distance has the standard deviation √(2 Σ λ_j²).
    return bool(2 * missed / n_units < TOLERATED_SHIFT * np.sqrt(2) * np.hypot.reduce(rest))


def rows_to_fold(squares: Array, p: int) -> Array:
    """Index enough rows, evenly through their squared distances (n,) and so in any row order."""
    order = np.argsort(squares)
    return order[:: max(len(order) // max(_ROWS_PER_COLUMN * p, _LEAST_ROWS), 1)]


def robust_weights(estimate: Estimate, squares: Array, weights: Array | None) -> Array:
    """Return the weights (m,) that rows at these squared distances have in the fit's scatter."""
    if weights is None:
        weights = np.ones(len(squares))
    if estimate.metric.score is None:
        return weights
    table = estimate.metric.score.at_ranks(len(squares), estimate.metric.dimension)
    scores = weighted_scores(squares[None], weights[None], table)[0]
    typical = np.median(squares[squares > 0])
    # A rank scatter is Σ K z z'/d². The floor keeps a row at the centre from outweighing all.
    return np.asarray(
        weights * scores / np.maximum(squares / typical, estimate.metric.weight_floor)
    )


def hold_out(
    estimate: Estimate, q: int, rows: Array, missing: Array, weights: Array, units: Array | None
) -> HeldOut | None:
    """Measure centred rows (n, p), whose ``missing`` cells are filled, off q axes of the others.

    It returns None if the rows are too few to split.
    """
    units = _ranked_units(rows, units)
    n_units = units.max() + 1
    n_folds = min(_N_FOLDS, n_units // 2)  # the dimension needs two units in a fold
    if n_folds < 2:
        return None
    n_measured = min(n_folds, -(-_ENOUGH_UNITS * n_folds // n_units))
    folds = [np.flatnonzero(units % n_folds == fold) for fold in range(n_measured)]
    weights = weights / weights.sum()
    rescalings = _rescalings(rows, weights, folds, estimate.column_scales is not None)
    # The folds' eigenvalues are weighted variances. This factor takes them to the fit's scale.
    own = rows @ estimate.spectrum.axes[0, :, :q] * (estimate.size / estimate.deviations[:q])
    to_fit = np.sqrt((weights @ (own - weights @ own) ** 2).sum() / max(q, 1))
    rows = _tempered(estimate, q, rows)
    find_residuals = _by_columns if len(rows) > rows.shape[1] else _by_rows
    by_fold = find_residuals(rows, weights, folds, rescalings, q)
    if missing.any():
        axes = _filling_axes(estimate, q, n_units)
        by_fold = (
            found
            for fold, rescaling in zip(folds, rescalings, strict=True)
            for found in find_residuals(
                _refilled(rows, missing, weights, fold, axes), weights, [fold], [rescaling], q
            )
        )

    distances, cosines, scores, energies = [], [], [], np.zeros(rows.shape[1])
    for fold, (along, residuals) in zip(folds, by_fold, strict=True):
        scores.append(to_fit * np.pad(along, ((0, 0), (0, q - along.shape[1]))))
        lengths = np.linalg.norm(residuals, axis=1)
        lengths[lengths < 1e-9 * np.linalg.norm(rows[fold], axis=1)] = 0.0  # only rounding
        signs = residuals / np.where(lengths > 0, lengths, np.inf)[:, None]
        distances.append(lengths)
        cosines.append(_cosines(signs, units[fold]))
        energies += (signs**2 * ~missing[fold]).sum(0)
    measured, lengths = np.concatenate(folds), np.concatenate(distances)
    energies /= np.maximum((~missing[measured]).sum(0), 1)
    # Between independent residuals, the mean squared cosine is one over the dimension.
    mean_square = (np.concatenate(cosines) ** 2).mean()
    dimension = 1 / max(mean_square, 1 / max(rows.shape[1] - q, 1))
    spreads = np.median(lengths) * np.sqrt(energies / max(energies.sum(), 1e-300))
    # Under these weights, the white scores of a fold's fitted rows have a mean square of 1.
    white = np.concatenate(scores)
    held_out = np.sqrt(np.average(white**2, axis=0, weights=weights[measured]))
    shrinkage = np.divide(to_fit, held_out, out=np.ones(q), where=held_out > 0)
    return HeldOut(measured, lengths, float(dimension), spreads, white, shrinkage, 1 - 1 / n_folds)


def _ranked_units(rows: Array, units: Array | None) -> Array:
    """Return the rank (n,) of each row's unit by size, which no order or label changes.

    Units that tie, as copies of a row do, become one.
    """
    sizes = np.log1p(np.linalg.norm(rows, axis=1))
    if units is None:
        units = np.arange(len(rows))
    _, units, counts = np.unique(units, return_inverse=True, return_counts=True)
    means = np.bincount(units, sizes) / counts
    order = np.argsort(means)
    ranks = np.zeros(len(means), int)
    ranks[order[1:]] = np.cumsum(np.diff(means[order]) > 1e-11)
    return np.asarray(ranks[units])


def _rescalings(rows: Array, weights: Array, folds: list[Array], standardize: bool) -> Rescalings:
    """Return the factors (p,) that standardize the columns again without each fold."""
    if not standardize:
        return [None] * len(folds)
    kept = np.tile(weights, (1 + len(folds), 1))
    for without, fold in zip(kept[1:], folds, strict=True):
        without[fold] = 0.0
    kept /= kept.sum(1, keepdims=True)
    variances = kept @ rows**2 - (kept @ rows) ** 2
    whole, others = variances[0], variances[1:]
    # A column that varies only within the fold has no scale without it, and does not count.
    varies = (others > 1e-10 * whole) & (whole > 0)
    return list(np.sqrt(np.divide(whole, others, out=np.zeros_like(others), where=varies)))


def _filling_axes(estimate: Estimate, q: int, n_units: int) -> Array:
    """Return the axes (p, r) that stand well above the noise. The others follow single rows."""
    roots = estimate.spectrum.roots[0]
    n_strong = int((roots > 2 * roots[min(q, len(roots) - 1)]).sum())
    most = 5 if n_units < 2 * len(roots) else 20
    return np.asarray(estimate.spectrum.axes[0][:, : min(n_strong, most, n_units // 4)])


def _refilled(rows: Array, missing: Array, weights: Array, fold: Array, axes: Array) -> Array:
    """Fill the gaps again without a fold, whose rows would otherwise live on in the others'.

    Each column's observed cells are regressed on the scores along a few axes (p, r).
    """
    scores = rows @ axes
    design = np.column_stack([np.ones(len(rows)), scores / np.sqrt(weights @ scores**2)])
    fitted, width = scores @ axes.T, design.shape[1]
    counted = ~missing * weights[:, None]
    counted[fold] = 0.0
    moments = counted.T @ (design[:, :, None] * design[:, None]).reshape(len(rows), -1)
    # A slight ridge keeps the full fit's loadings in a column that is seldom observed.
    moments = moments.reshape(-1, width, width) + np.eye(width) / (4 * len(rows))
    changes = np.linalg.solve(moments, ((counted * (rows - fitted)).T @ design)[..., None])
    moves = design @ changes[..., 0].T
    fitted += moves
    # As in the fit, the observed cells make up for the noise that the gaps lack.
    stretches = ~missing / np.sqrt(np.maximum((~missing).mean(0), 1 / len(rows)))
    refilled: Array = fitted + stretches * (rows - fitted)
    refilled[fold] = (rows + missing * moves)[fold]
    return refilled


def _tempered(estimate: Estimate, q: int, rows: Array) -> Array:
    """Shrink the rows along axes so long that their squares would drown the others in rounding.

    They stay by far the longest, so the residuals hardly change.
    """
    roots = estimate.spectrum.roots[0]
    excess = 1 - _DOMINANT * roots[min(q, len(roots) - 1)] / roots
    long = excess > 0
    if not long.any():
        return rows
    axes = estimate.spectrum.axes[0][:, long]
    return np.asarray(rows - (rows @ axes * excess[long]) @ axes.T)


def _by_columns(
    rows: Array, weights: Array, folds: list[Array], rescalings: Rescalings, q: int
) -> Iterator[tuple[Array, Array]]:
    """Yield each fold's white scores (m, q) and residuals (m, p), from the p × p scatter."""
    weighted = rows * np.sqrt(weights)[:, None]
    moments, sums = weighted.T @ weighted, weights @ rows
    for fold, rescaling in zip(folds, rescalings, strict=True):
        total, inside = max(1 - weights[fold].sum(), 1e-12), weighted[fold]
        centre = (sums - weights[fold] @ rows[fold]) / total
        scatter = moments - inside.T @ inside - total * np.outer(centre, centre)
        centred = rows[fold] - centre
        if rescaling is not None:
            scatter *= np.outer(rescaling, rescaling)
            centred *= rescaling
        values, axes = _leading(scatter / total, q)
        scores = centred @ axes
        yield scores / np.sqrt(values), centred - scores @ axes.T


def _by_rows(
    rows: Array, weights: Array, folds: list[Array], rescalings: Rescalings, q: int
) -> Iterator[tuple[Array, Array]]:
    """Yield the same from the n × n products of the rows, for a table with many columns."""
    for fold, rescaling in zip(folds, rescalings, strict=True):
        scaled = rows if rescaling is None else rows * rescaling
        if rescaling is not None or fold is folds[0]:
            products = scaled @ scaled.T
        others = np.delete(np.arange(len(rows)), fold)
        shares = np.zeros(len(rows))
        shares[others] = weights[others] / weights[others].sum()
        with_centre, roots = products @ shares, np.sqrt(shares[others])
        centred = products - with_centre - with_centre[:, None] + with_centre @ shares
        centred = centred[:, others] * roots
        values, vectors = _leading(centred[others] * roots[:, None], q)
        # Each residual is its own row, less a combination of the others and of their centre.
        combinations = np.zeros((len(fold), len(rows)))
        scores = centred[fold] @ vectors / values
        combinations[:, others] = scores @ vectors.T * roots
        combinations += (1 - combinations.sum(1, keepdims=True)) * shares
        yield scores, scaled[fold] - combinations @ scaled


def _leading(matrix: Array, q: int) -> tuple[Array, Array]:
    """Return the q largest eigenvalues and their vectors, or as many as are not 0."""
    values, vectors = np.linalg.eigh(matrix)
    kept = np.flatnonzero(values > 1e-13 * values[-1])[::-1][:q]
    return values[kept], vectors[:, kept]


def _cosines(signs: Array, units: Array) -> Array:
    """Return the cosines between some of a fold's unit vectors (m, p) from different units."""
    order = np.argsort(units, kind="stable")
    chosen = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_PAIRED)).astype(int)]
    apart = units[chosen] < units[chosen, None]
    return np.asarray((signs[chosen] @ signs[chosen].T)[apart])
