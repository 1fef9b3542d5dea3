"""The one iteration behind every fit with missing cells, sampling weights or pairs of rows.

Its items z are the rows less their centre, or differences between two rows. Each step takes

    V ← Σ (a zz' + b C),    θ ← θ + Σ c z,

where a missing cell holds its conditional mean, and C is the conditional covariance. The weights
a, b and c depend on d² = z'(V + F)⁻¹z, for a diagonal floor F. An estimate is [V | θ], (k, k + 1).

This is the EM algorithm, which crawls when many cells are missing. Anderson's (1965) extrapolation
of the last few steps speeds it up. A batch holds one sample under several sets of weights, which
is how the jackknife leaves rows out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._linalg import Array, diagonal, transpose
from .._progress import report
from .._rows.gaps import Filling
from .._rows.rows import AT_CENTRE, Rows

# Relative to V's diagonal. It lets dependent columns through, and moves no other estimate.
_RIDGE = 1e-8
_THIN = 100 * _RIDGE  # an eigenvalue of the correlation matrix that stands for 0
_DAMPING = 1e-3  # relative to the diagonal too
_HISTORY = 4  # steps that an extrapolation combines
_NEAR = 0.3  # the relative size of a step from which extrapolation is safe
_PATIENCE = 40  # steps without halving the residual, after which an iteration is taken to cycle


class ItemWeights(NamedTuple):
    """The weights a, b and c of the module's formula, each (batch, n)."""

    outer: Array
    unseen: Array
    centre: Array


# It takes d² (batch, n), the items' own weights (batch, n), and the mean of d² (batch, 1).
Weigh = Callable[[Array, Array, Array], ItemWeights]


def normal_weights(squares: Array, weights: Array, freedom: Array) -> ItemWeights:
    """Return the weights of the mean and covariance; with gaps, the normal maximum likelihood."""
    weights = _shares(weights)
    return ItemWeights(weights, weights, weights)


def tyler_weights(squares: Array, weights: Array, freedom: Array) -> ItemWeights:
    """Return the weights of Tyler's shape (Frahm and Jaekel, 2010) and the spatial median."""
    weights = _shares(weights)
    return ItemWeights(weights * freedom / squares, weights, _shares(weights / np.sqrt(squares)))


@dataclass(frozen=True)
class RankWeights:
    """The weights K/d², which keep V on the items' own scale."""

    scores: Callable[[Array, Array], Array]  # K, from d² and the items' own weights
    nearest: float = 0.0  # an item counts as at least this far out, beside the mean of d²

    def __call__(self, squares: Array, weights: Array, freedom: Array) -> ItemWeights:
        if self.nearest:
            squares = np.maximum(squares, self.nearest * freedom)
        outer = _shares(weights * self.scores(squares, weights) / squares)
        return ItemWeights(outer, outer * squares / freedom, outer)


def _shares(weights: Array) -> Array:
    return np.asarray(weights / weights.sum(-1, keepdims=True))


class Measured(NamedTuple):
    """Items under a batch of estimates."""

    rows: Rows  # with their gaps filled
    location: Array  # (batch, k, 1), of those rows
    floor: Array  # (batch, k), F with the ridge
    factor: Array  # (batch, k, k), of V + F
    whitener: Array  # (batch, k, k)
    squares: Array  # (batch, n), with an incomplete item's on the scale of a complete one's
    freedom: Array  # (batch, 1), tr((V + F)⁻¹V): the mean of d² for normal items
    filling: Filling | None

    def as_if_complete(self) -> Array:
        """Return the centred items (batch, k, n), each stretched to a complete one's distance."""
        centred: Array = self.rows.values - self.location
        if self.filling is not None:
            centred *= np.sqrt(self.freedom / self.filling.freedom)
        return centred


def measure(items: Rows, estimate: Array, floor: Array | float = 0.0) -> Measured:
    """Fill the gaps of one sample's items, and find their distances, under each estimate."""
    scatter, location, k = estimate[..., :-1], estimate[..., -1:], items.k
    floors = floor + _RIDGE * diagonal(scatter) + AT_CENTRE**2
    factor = np.linalg.cholesky(scatter + floors[..., None] * np.eye(k))
    whitener = np.linalg.inv(factor)
    precision = transpose(whitener) @ whitener
    freedom = np.maximum(k - (diagonal(precision) * floors).sum(-1, keepdims=True), 1e-6)
    if items.gaps is None:
        rows, filling = Rows(np.broadcast_to(items.values, (len(estimate), k, items.n))), None
    else:
        # Each estimate fills the gaps differently, so each gets its own centred copy.
        rows, location = Rows(items.values - location), np.zeros_like(location)
        filling = items.gaps.fill(rows.values, precision, floors)
    squares = rows.squared_distances(location, whitener)
    if filling is not None:
        squares *= freedom / filling.freedom
    squares = np.maximum(squares, AT_CENTRE**2, out=squares)
    return Measured(rows, location, floors, factor, whitener, squares, freedom, filling)


class Solved(NamedTuple):
    """Where an iteration ended."""

    estimate: Array  # (batch, k, k + 1)
    n_iter: int
    converged: Array  # (batch,)
    last_move: Array  # (batch,), relative to the scatter; it is infinite after a collapse


@dataclass(frozen=True)
class Iteration:
    """One sample's items, and what is fitted to them."""

    items: Rows
    weigh: Weigh
    floor: Array | float = 0.0
    fit_centre: bool = True
    fit_scatter: bool = True
    least_variance: float = -np.inf  # an estimate with less in some column has collapsed

    def step(self, estimate: Array, weights: Array) -> tuple[Array, Measured]:
        """Return the next estimates, for the items' weights (batch, n), and what led to them."""
        seen, following = measure(self.items, estimate, self.floor), estimate.copy()
        outer, unseen, centre = self.weigh(seen.squares, weights, seen.freedom)
        if self.fit_scatter:
            white = seen.rows.weighted_scatter(seen.location, seen.whitener, outer)
            scatter = seen.factor @ white @ transpose(seen.factor)
            if self.items.gaps is not None and seen.filling is not None:
                scatter += self.items.gaps.unseen_scatter(seen.filling, seen.floor, unseen)
                scatter = _without_thin_axes(scatter)
            following[..., :-1] = (scatter + transpose(scatter)) / 2
        if self.fit_centre:
            following[..., -1:] += seen.rows.weighted_sum(centre) - seen.location
        return following, seen

    def solve(self, start: Array, weights: Array, tol: float, max_iter: int) -> Solved:
        """Iterate from ``start`` (k, k + 1), for each set of the items' weights (batch, n)."""
        estimate = np.tile(start, (len(weights), 1, 1))
        images: list[Array] = []
        moves: list[Array] = []
        collapsed = np.zeros(len(weights), bool)
        to_beat, last_progress = np.inf, 0
        for n_iter in range(1, max_iter + 1):
            report(f"scatter matrix, iteration {n_iter}")
            with np.errstate(divide="ignore", invalid="ignore"):
                image, seen = self.step(estimate, weights)
            collapsed |= ~np.isfinite(image).all((1, 2))
            image[collapsed] = start
            images, moves = [*images, image][-_HISTORY:], [*moves, image - estimate][-_HISTORY:]
            # Moves are compared after whitening, so that the columns' units do not count.
            ruler = _damped_whitener(seen.factor)
            residuals = np.stack([_whitened(move, ruler) for move in moves], axis=1)
            last = np.abs(residuals[:, -1]).max((1, 2))

            mix = _anderson_mix(residuals.reshape(*residuals.shape[:2], -1))
            mixed = np.einsum("bh,hbij->bij", mix, np.array(images))
            left = np.abs(np.einsum("bh,bhij->bij", mix, residuals)).max((1, 2))
            # An extrapolation that halves a variance could leave the positive definite matrices.
            change = _whitened(mixed - estimate, seen.whitener)[..., :-1]
            is_safe = (last < _NEAR) & (np.linalg.eigvalsh(change)[:, 0] > -0.5)
            is_safe &= (diagonal(mixed) >= diagonal(image) / 4).all(-1)  # also far below the floor
            estimate = np.where(is_safe[:, None, None], mixed, image)
            # A step is small enough, or nearly so with an extrapolation that leaves even less.
            converged = (last < tol) | (is_safe & (left < tol) & (last < 10 * tol))
            collapsed |= diagonal(estimate).min(-1) < self.least_variance
            estimate[collapsed] = start  # which keeps the rest of the batch finite
            if last.max() < to_beat:
                to_beat, last_progress = last.max() / 2, n_iter
            if (converged | collapsed).all() or n_iter > last_progress + _PATIENCE:
                break
            if not is_safe.any():  # steps from far away would mislead the next extrapolation
                images, moves = [], []
        return Solved(estimate, n_iter, converged & ~collapsed, np.where(collapsed, np.inf, last))


def _without_thin_axes(scatter: Array) -> Array:
    """Remove the variance that gaps and the ridge would keep alive in an exact linear relation."""
    scales = np.sqrt(np.maximum(diagonal(scatter), 1e-300))[..., None]
    values, vectors = np.linalg.eigh(scatter / scales / transpose(scales))
    thin = vectors * scales * (values < _THIN)[:, None]
    return np.asarray(scatter - thin * values[:, None] @ transpose(thin))


def _damped_whitener(factor: Array) -> Array:
    """Return a whitener that does not magnify the rounding in a direction without variance."""
    scatter = factor @ transpose(factor)
    return np.linalg.inv(np.linalg.cholesky(scatter * (1 + _DAMPING * np.eye(scatter.shape[-1]))))


def _whitened(move: Array, whitener: Array) -> Array:
    """Return a change of estimates (batch, k, k + 1), relative to the scatter."""
    white: Array = whitener @ move
    white[..., :-1] = white[..., :-1] @ transpose(whitener)
    return white


def _anderson_mix(residuals: Array) -> Array:
    """Return weights (batch, h) that add up to 1, and make residuals (batch, h, m) least."""
    # This is least squares on residuals of unit length, with a slight ridge, as they are nearly
    # parallel.
    gram = residuals @ transpose(residuals)
    sizes = np.sqrt(diagonal(gram)) + 1e-150
    scaled = gram / sizes[:, :, None] / sizes[:, None, :] + 1e-10 * np.eye(gram.shape[-1])
    targets = sizes.min(-1, keepdims=True) / sizes
    return _shares(np.linalg.solve(scaled, targets[..., None])[..., 0] * targets)
