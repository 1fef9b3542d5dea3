"""How far groups are from sharing some axes, in the full fit and in each refit."""

from collections.abc import Sequence

import numpy as np

from .._elliptical.spectrum import Spectrum
from .._linalg import Array, align
from .._scatter.refits import Refits
from .axis_residuals import constrained_full_fit, whitened_residual
from .pooled_axes import leading_span, turning_slopes

_LEAST_SEPARATION = 1e-6


def pooled_residual(groups: Sequence[Refits], directions: Array) -> Array:
    """Return the groups' whitened residuals at the pooled directions (p, r), side by side."""
    # The pooled axes stay where they are in the refits, as pooling again would count their
    # error twice. Turning axis j by δ toward the complement's axis h changes entry (j, h) of a
    # whitened residual by δ (λ_h - λ_j) / √(λ_h λ_j), and all such changes are taken out.
    r, residuals, slopes = directions.shape[1], [], []
    blocks = [constrained_full_fit(refits, directions) for refits in groups]
    frame = groups[0].full().axes[0] @ blocks[0].basis[0]  # in which the turns are counted
    for refits, block in zip(groups, blocks, strict=True):
        weight = np.sqrt(refits.n_rows)
        residuals.append(weight * whitened_residual(refits, block, r))
        ratio = np.sqrt(block.values[0, r:] / block.values[0, :r, None])
        overlap = (refits.full().axes[0] @ block.basis[0]).T @ frame
        slopes.append(
            turning_slopes(weight * (ratio - 1 / ratio), overlap[:r, :r], overlap[r:, r:])
        )
    explained = np.linalg.qr(np.concatenate(slopes))[0]
    residual = np.concatenate(residuals, axis=1)
    return np.asarray(residual - residual @ explained @ explained.T)


def mean_axes(groups: Sequence[Refits], places: slice) -> Array:
    """Return orthonormal axes (p, r) for the mean of the groups' spans."""
    axes, weights = [refits.full_axes(places) for refits in groups], size_weights(groups)
    centre = leading_span(axes, weights)
    mean = sum(weight * align(span, centre) for weight, span in zip(weights, axes, strict=True))
    return np.asarray(np.linalg.svd(mean, full_matrices=False)[0])


def axis_differences(groups: Sequence[Refits], places: slice) -> Array:
    """Compare the axes themselves, which needs neither a common span nor a large matrix."""
    full_axes, weights = [refits.full_axes(places) for refits in groups], size_weights(groups)
    centre = leading_span(full_axes, weights)
    turns = [span.T @ align(span, centre) for span in full_axes]
    # Without this scaling, the weakest axis' error would drown any change in a strong one.
    covariance = sum(
        (turn.T * _axis_variances(refits, places)) @ turn
        for refits, turn in zip(groups, turns, strict=True)
    )
    variances, vectors = np.linalg.eigh(covariance)
    whitener = vectors / np.sqrt(np.maximum(variances / variances[-1], 1e-14))
    axes = np.empty((len(groups[0].values), len(groups), centre.size))
    for g, (refits, turn) in enumerate(zip(groups, turns, strict=True)):
        axes[:, g] = (refits.axes(places) @ (turn @ whitener)).reshape(len(axes), -1)
    axes -= (weights @ axes)[:, None]
    axes *= np.sqrt(weights)[:, None]
    return axes.reshape(len(axes), -1)


def size_weights(groups: Sequence[Refits]) -> Array:
    """Return each group's fraction of the rows."""
    sizes = np.array([refits.n_rows for refits in groups])
    return np.asarray(sizes / sizes.sum())


def _axis_variances(refits: Refits, places: slice) -> Array:
    """Return how much each of these axes (r,) moves out of their span, for one ideal row."""
    values, counts = refits.with_rest(refits.values)
    separation = Spectrum(values[:1], np.empty(0)).separation(places)[0]
    variances = counts[:, None] * np.maximum(separation, _LEAST_SEPARATION) ** -2.0
    return np.asarray(np.delete(variances, places, axis=0).sum(0))
