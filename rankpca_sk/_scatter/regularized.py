"""A shape for tables on which Tyler's does not exist: wide ones, and those mostly of zeros.

With z_i = x_i - θ, and weights scaled so that V = Σ w_i z_i z_i' has trace 1, it solves

    a_i = z_i'(V + ridge/k I)⁻¹ z_i,   d_i² = a_i / (1 - w_i a_i),   w_i ∝ 1/d_i²,

with θ the mean of the rows under the weights √w_i. By the Sherman-Morrison formula, d_i is
the distance that row i would have if it were left out of V, so no row can fit itself.
A rank step then gives the estimate Σ K(R_i/(n+1)) z_i z_i'/d_i².

If a few rows capture that fit, it is made again with 1/max(d_i², median d²) for 1/d_i². No row
then counts for more than it does in ordinary PCA.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._elliptical.quiet import quietly
from .._elliptical.ranks import assign_scores, normal_scale, representative, weighted_scores
from .._elliptical.weighted_signs import best_score
from .._input.groups import GroupedTable
from .._linalg import Array, diagonal, fingerprints, root, squared_norms, transpose, weighted_outer
from .._messages import Remarks, warn_at_users_line
from .._progress import report
from .._rows.coordinates import Coordinates
from .._rows.rows import Rows
from .estimate import Metric
from .fit import Check, Fit, FittedTable, Refitter
from .in_span import SpanScatter, effective_dimension
from .signed_rank import SignedRank

_TOL = 1e-6  # on the log of each distance
_MAX_ITER = 500  # the ridge makes the steps contract, and a fit takes a few dozen
_NEAREST = 0.01  # a row counts as at least this far out, beside the median squared distance


class _Solution(NamedTuple):
    location: Array  # (batch, k, 1)
    squares: Array  # (batch, n), the d_i²
    scatter: Array  # (batch, k, k), V + ridge/k I
    n_iter: int
    converged: Array  # (batch,)


@dataclass(frozen=True)
class Regularized(SpanScatter):
    """The signed-rank scatter with a ridge. A fit's ``squares`` are the d_i²."""

    weight_floor: float = _NEAREST

    name = SignedRank.name
    without_theory = (
        "the regularized shape, which X needs if it is high-dimensional, or has too many rows in "
        "one subspace"
    )

    def fit(self, table: GroupedTable, check: Check) -> FittedTable:
        note = f"The shape is regularized (ridge={self.options.ridge:g})"
        if not self.options.always_regularize:
            note += ", as the data are high-dimensional, or too many rows lie in one subspace"
        if self.weight_floor > _NEAREST:
            note += ". Rows that share a direction would capture it, so their weights are capped"
        fitted, is_symmetric = super().fit(table, check), not SignedRank.unsupported(table)
        return replace(fitted, remarks=Remarks(notes=(f"{note}.",)), is_symmetric=is_symmetric)

    def solve(self, coordinates: Coordinates, rows: Rows) -> Fit:
        (values,), start, plugins = rows.values, np.zeros(rows.k), {}
        if self.options.locator is not None:
            plugins["location_estimator"], start = self._locate(coordinates, values)
        # The start is the most central row, which must not begin with an endless weight.
        squares = squared_norms(values - start[:, None])
        squares = np.maximum(squares, np.median(squares[squares > 0]) / 4)
        found = self._iterate(values, rows.all_weights(), start, squares, _TOL)
        if not found.converged[0]:
            message = (
                "The regularized shape did not converge, so the results may be off. Raise ridge."
            )
            warn_at_users_line(ConvergenceWarning(message))
        location, squares = found.location[0], found.squares[0]
        whitener = np.linalg.inv(np.linalg.cholesky(found.scatter[0]))
        dimension = effective_dimension(whitener @ (values - location), len(coordinates.embed))
        score = best_score(representative(squares, rows.weights), self.options.scores, dimension)
        # Outside the span V is 0, so only the ridge measures a new row there.
        outside = rows.k / self.options.ridge
        metric = Metric(
            coordinates,
            location[:, 0],
            whitener,
            dimension,
            score,
            outside,
            squares.min(),
            self.weight_floor,
        )
        return Fit(self, metric, rows, found.n_iter, squares=squares, plugins=plugins)

    def best_factor(self, fit: Fit) -> tuple[Array, Array]:
        everyone, squares = np.ones((1, fit.rows.n), bool), fit.squared_distances()
        (factor,) = _rank_step(fit, everyone, fit.metric.location[None, :, None], squares[None])
        scale = normal_scale(squares, fit.metric.dimension, fit.rows.weights)
        return factor * np.sqrt(scale), squares

    def refitter(self, fit: Fit, tol: float) -> Refitter:
        if self.options.locator is None:
            return partial(self._refit, fit, tol, fit.metric.location)
        return partial(self._refit_with_plugin, fit, tol)

    def _refit(self, fit: Fit, tol: float, start: Array, keep: Array) -> Array:
        weights = keep * fit.rows.all_weights()
        found = self._iterate(fit.rows.values[0], weights, start, fit.squared_distances(), tol)
        factors = _rank_step(fit, keep, found.location, found.squares)
        return np.where(found.converged[:, None, None], factors, np.nan)

    def _refit_with_plugin(self, fit: Fit, tol: float, keep: Array) -> Array:
        factors = np.full((len(keep), fit.rows.k, fit.rows.k), np.nan)
        for b, kept in enumerate(keep):
            with suppress(ValueError), quietly():
                _, centre = self._locate(fit.coordinates, fit.rows.values[0][:, kept])
                factors[b] = self._refit(fit, tol, centre, kept[None])[0]
        return factors

    def _locate(self, coordinates: Coordinates, rows: Array) -> tuple[Any, Array]:
        """Return the location plug-in fitted to rows (k, n), and its centre (k,) in the span."""
        assert self.options.locator is not None
        X = (coordinates.origin + (coordinates.embed @ rows).T) * coordinates.scale
        plugin, centre = self.options.locator.locate(X)
        return plugin, coordinates.rows(centre[None]).values[0, :, 0]

    def _iterate(
        self, rows: Array, sampling: Array, start: Array, squares: Array, tol: float
    ) -> _Solution:
        """Solve the module's equations for rows (k, n), under each set of weights (batch, n)."""
        ridge = self.options.ridge
        fixed = self.options.centre is not None or self.options.locator is not None
        keep = sampling > 0
        k, copies, distinct = len(rows), _copies(rows), _distinct(rows)
        location = np.tile(start[:, None], (len(keep), 1, 1))
        squares = np.tile(squares, (len(keep), 1))
        for n_iter in range(1, _MAX_ITER + 1):
            report(f"regularized shape, iteration {n_iter}")
            floored = _floored(squares, self.weight_floor)
            weights = sampling / floored
            if not fixed:
                roots = sampling / np.sqrt(floored)
                location = ((roots / roots.sum(-1, keepdims=True)) @ rows.T)[..., None]
            z = rows - location
            weights /= (weights * squared_norms(z)).sum(-1, keepdims=True)
            scatter = weighted_outer(z, weights) + ridge / k * np.eye(k)
            solved = np.linalg.inv(scatter) @ z
            a = np.einsum("bkn,bkn->bn", z, solved)
            leverage = weights * a
            if copies is not None:
                # A row's copies would fit it just as it fits itself, so they leave with it.
                # For m exact copies this sum is m w_i a_i.
                products = transpose(z) @ solved
                shared = (products**2 * copies) @ weights[..., None]
                leverage = shared[..., 0] / np.maximum(diagonal(products), 1e-300)
            new = a / np.maximum(1 - leverage, 1e-12)
            # Rows that are all zeros can fill most of a table. They must neither take an
            # endless weight at the centre, nor decide what a typical distance is.
            new = np.maximum(new, _NEAREST * np.median(new[:, distinct], axis=-1, keepdims=True))
            # The distances' common scale does not move the shape, so it does not count.
            change = np.log(new / squares)
            change -= (change * keep).sum(-1, keepdims=True) / keep.sum(-1, keepdims=True)
            squares, converged = new, np.abs(change * keep).max(-1) < tol
            if converged.all():
                break
        return _Solution(location, squares, scatter, n_iter, converged)


def _rank_step(fit: Fit, keep: Array, location: Array, squares: Array) -> Array:
    """Return factors (batch, k, k) of Σ K z z'/d² over the rows marked in ``keep`` (batch, n)."""
    n, weights = int(keep[0].sum()), keep * fit.rows.all_weights()
    table = fit.metric.score.at_ranks(n, fit.metric.dimension)
    if fit.rows.weights is None:
        kept = squares[keep].reshape(len(keep), n)
        weights[keep] = assign_scores(kept, np.broadcast_to(table, kept.shape)).ravel() / n
    else:
        weights *= weighted_scores(squares, weights, table) / weights.sum(-1, keepdims=True)
    weights /= _floored(squares, fit.metric.weight_floor)
    return root(weighted_outer(fit.rows.values - location, weights))


def _floored(squares: Array, floor: float) -> Array:
    """Return the d² (batch, n) as the weights see them. They have the least floor already."""
    if floor <= _NEAREST:
        return squares
    return np.maximum(squares, floor * np.median(squares, axis=-1, keepdims=True))


def _distinct(rows: Array) -> Array:
    """Index one of each set of equal rows (k, n)."""
    projection = fingerprints(rows)
    size = np.median(np.abs(projection[projection != 0]))
    return np.unique(np.round(projection / size, 9), return_index=True)[1]


def _copies(rows: Array) -> Array | None:
    """Mark (n, n) the rows that repeat each other, or nearly; None if that cannot matter."""
    k, n = rows.shape
    if n > max(2 * k, min(10 * k, 500)):  # no few rows can then own a direction
        return None
    gram = rows.T @ rows
    apart = np.maximum(diagonal(gram) + diagonal(gram)[:, None] - 2 * gram, 0.0)
    np.fill_diagonal(apart, np.inf)
    # Heavy tails put some rows far from all others, so each is judged by its own neighbours.
    usual = np.quantile(apart, 0.25, axis=1, method="lower")
    # A pair is near if its squared distance is under a third of what either usually has.
    copies = apart <= 0.3 * np.minimum(usual, usual[:, None]) + 1e-12 * np.median(diagonal(gram))
    return np.asarray(copies | np.eye(n, dtype=bool)) if copies.any() else None
