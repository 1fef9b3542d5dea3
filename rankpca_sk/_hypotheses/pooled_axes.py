"""The axis, or the span of several, that the groups together fit best."""

from collections.abc import Sequence

import numpy as np

from .._elliptical.spectrum import Spectrum
from .._linalg import Array, align, complete_basis, svd, transpose
from .elliptical_theory import Evidence

_MOST_STEPS = 10
_LEAST_GAIN = 1e-3  # in a χ² statistic


def pooled_axes(groups: Sequence[Evidence], places: slice) -> Array:
    """Return the directions (batch, p, r) at which the groups' noncentralities add up to least.

    Only a single direction is found for a whole batch.
    """
    span = groups[0].spectrum.axes
    if span.shape[1] == span.shape[2]:
        span = np.eye(span.shape[1])  # rotating would blur columns in small units
    bases = [transpose(spectrum.axes) @ span for spectrum, _ in groups]
    roots = [np.sqrt(n)[:, None, None] * spectrum.separation(places) for spectrum, n in groups]
    if places.stop - places.start > 1:
        found = _pooled_span([basis[0] for basis in bases], [root[0] for root in roots], places)
        return np.asarray(span @ found[None])
    # Group g's noncentrality at b is ‖A_g b‖², with A_g = √effective_n · separation · B'.
    # Their sum is least at the last right singular vector of the stacked A_g.
    stacked = np.concatenate([root * basis for root, basis in zip(roots, bases, strict=True)], 1)
    return np.asarray(span @ transpose(svd(stacked)[2][:, -1:]))


def _pooled_span(bases: Sequence[Array], roots: Sequence[Array], places: slice) -> Array:
    """Take Gauss-Newton steps, given each group's axes as rows (k, k) and their weights (k, r)."""
    r = places.stop - places.start
    insides = [basis[places].T for basis in bases]
    outsides = [np.delete(basis, places, axis=0).T for basis in bases]
    scales = [np.delete(root, places, axis=0).T for root in roots]
    parts = list(zip(insides, outsides, scales, strict=True))

    def terms(directions: Array) -> Array:
        each = [scale * (align(directions, inside).T @ outside) for inside, outside, scale in parts]
        return np.ravel(each)

    # A group whose span is poorly determined must not spoil the start.
    directions = leading_span(insides, np.array([scale.min() ** 2 + 1e-30 for scale in scales]))
    misfit = terms(directions)
    for _ in range(_MOST_STEPS):
        complement = complete_basis(directions[None])[0, :, r:]
        slopes = [
            turning_slopes(scale, align(directions, inside).T @ directions, outside.T @ complement)
            for inside, outside, scale in parts
        ]
        turn = np.linalg.lstsq(np.concatenate(slopes), -misfit, rcond=None)[0].reshape(r, -1)
        turned = np.linalg.qr(directions + complement @ turn.T)[0]
        new_misfit = terms(turned)
        if misfit @ misfit - new_misfit @ new_misfit < _LEAST_GAIN:
            break
        directions, misfit = turned, new_misfit
    return directions


def turning_slopes(scales: Array, inside: Array, outside: Array) -> Array:
    """Return how scaled entries (r, k - r) change as each direction turns toward each other one.

    ``inside`` (r, r) and ``outside`` (k - r, k - r) hold the entries' axes as rows, in terms of
    the directions and of their complement.
    """
    return np.asarray(scales.reshape(-1, 1) * np.kron(inside, outside))


def leading_span(spans: Sequence[Array], weights: Array) -> Array:
    """Return the leading axes (p, r) of the weighted sum of the projectors on spans (p, r)."""
    weighted = [np.sqrt(weight) * span for weight, span in zip(weights, spans, strict=True)]
    axes = np.linalg.svd(np.concatenate(weighted, axis=1), full_matrices=False)[0]
    return np.asarray(axes[:, : spans[0].shape[1]])


def by_variance(directions: Array, shapes: Sequence[Spectrum], weights: Array) -> Array:
    """Turn directions (p, r) within their span onto the principal axes of the mean shape there."""
    factors = [
        np.sqrt(weight * shape.shares[0]) * (directions.T @ shape.axes[0])
        for weight, shape in zip(weights, shapes, strict=True)
    ]
    turn = np.linalg.svd(np.concatenate(factors, axis=1), full_matrices=False)[0]
    return np.asarray(directions @ turn)
