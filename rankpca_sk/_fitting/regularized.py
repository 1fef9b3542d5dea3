"""A shape for tables on which Tyler's does not exist: wide ones, and those mostly of zeros.

With z_i = x_i - θ, and weights scaled so that V = Σ w_i z_i z_i' has trace 1, it solves

    a_i = z_i'(V + ridge/k I)⁻¹ z_i,   d_i² = a_i / (1 - w_i a_i),   w_i ∝ 1/d_i²,

with θ the mean of the rows under the weights √w_i. By the Sherman-Morrison formula, d_i is
the distance that row i would have if it were left out of V, so no row can fit itself.
A rank step then gives the estimate Σ K(R_i/(n+1)) z_i z_i'/d_i².
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri
from sklearn.exceptions import ConvergenceWarning

from .._input.table import Table
from .._linalg import Array, diagonal, fingerprints, root, squared_norms, transpose, weighted_outer
from .fit import Fit, Refitter
from .in_span import SpanFit, effective_dimension
from .orthonormal_coordinates import OrthonormalCoordinates
from .plugins import PlugIns
from .quiet import quietly
from .ranks import assign_scores, representative, weighted_scores
from .rows import Rows
from .weighted_signs import ScoreFunction, best_score

_TOL = 1e-6
_MAX_ITER = 500
_NEAREST = 0.01  # a row counts as at least this far out, beside the median squared distance


class _Solution(NamedTuple):
    location: Array  # (batch, k, 1)
    squares: Array  # (batch, n), the d_i²
    scatter: Array  # (batch, k, k), V + ridge/k I
    n_iter: int
    converged: Array  # (batch,)


@dataclass(eq=False, kw_only=True)
class RegularizedFit(SpanFit):
    """One sample's regularized centre and shape. Its ``squares`` are the d_i²."""

    ridge: float
    scatter: Array  # (k, k), V + ridge/k I, which gives the distances
    locator: PlugIns | None = None  # finds each refit's centre, if a plug-in gave this one

    @classmethod
    def of(
        cls,
        span: OrthonormalCoordinates,
        rows: Array,
        ridge: float,
        scores: Sequence[ScoreFunction],
        fixed_centre: bool = False,
        locator: PlugIns | None = None,
        weights: Array | None = None,
        **fields: Any,
    ) -> "RegularizedFit":
        """Fit rows (k, n). A known centre is the origin of the span."""
        start, plugins = np.zeros(len(rows)), {}
        if locator is not None:
            plugins["location_estimator"], start = _locate(locator, span, rows)
            fixed_centre = True
        squares = squared_norms(rows - start[:, None])
        squares = np.maximum(squares, np.median(squares[squares > 0]) / 4)
        all_weights = Rows(rows[None], weights).all_weights()
        found = _solve(rows, all_weights, start, squares, ridge, fixed_centre, _TOL)
        if not found.converged[0]:
            message = (
                "The regularized shape did not converge, so the results may be off. Raise ridge."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        location, squares, scatter = found.location[0, :, 0], found.squares[0], found.scatter[0]
        white = np.linalg.solve(np.linalg.cholesky(scatter), rows - location[:, None])
        dimension = effective_dimension(white, len(span.basis))
        fit = cls(
            span=span,
            rows=rows,
            ridge=ridge,
            fixed_centre=fixed_centre,
            location=location,
            squares=squares,
            scatter=scatter,
            dimension=dimension,
            score=best_score(representative(squares, weights), scores, dimension),
            n_iter=found.n_iter,
            locator=locator,
            weights=weights,
            **fields,
        )
        fit.plugins = plugins
        return fit

    @cached_property
    def factor(self) -> Array:
        everyone = np.ones((1, self.n_rows), bool)
        factor = self._rank_step(everyone, self.location[None, :, None], self.squares[None])[0]
        typical = np.median(representative(self.squares, self.weights))
        return np.asarray(factor * np.sqrt(typical / chdtri(self.dimension, 0.5)))

    def on(self, table: Table) -> Fit:
        rows, outside = self._split(table)
        z = rows - self.location[:, None]
        squares = (z * np.linalg.solve(self.scatter, z)).sum(0) + outside * self.k / self.ridge
        squares = np.maximum(squares, self.squares.min())
        return replace(self, rows=rows, squares=squares, weights=None)

    def refitter(self, tol: float) -> Refitter:
        return _Refitter(self, tol)

    def refit(self, keep: Array, start: Array, tol: float) -> Array:
        """Return factors (batch, k, k) for the rows in ``keep``, from the centre ``start`` (k,)."""
        weights = self._weights_of(keep)
        found = _solve(self.rows, weights, start, self.squares, self.ridge, self.fixed_centre, tol)
        factors = self._rank_step(keep, found.location, found.squares)
        return np.where(found.converged[:, None, None], factors, np.nan)

    def _rank_step(self, keep: Array, location: Array, squares: Array) -> Array:
        n, weights = int(keep[0].sum()), self._weights_of(keep)
        table = self.score.at_ranks(n, self.dimension)
        if self.weights is None:
            kept = squares[keep].reshape(len(keep), n)
            weights[keep] = assign_scores(kept, np.broadcast_to(table, kept.shape)).ravel() / n
        else:
            weights *= weighted_scores(squares, weights, table) / weights.sum(-1, keepdims=True)
        return root(weighted_outer(self.rows - location, weights / squares))


class _Refitter:
    def __init__(self, fit: RegularizedFit, tol: float) -> None:
        self.basis, self.factor = fit.span.basis, fit.factor
        self.fit, self.tol = fit, tol

    def __call__(self, keep: Array) -> Array:
        fit = self.fit
        if fit.locator is None:
            return fit.refit(keep, fit.location, self.tol)
        factors = np.full((len(keep), *self.factor.shape), np.nan)
        for b, kept in enumerate(keep):
            try:
                with quietly():
                    _, centre = _locate(fit.locator, fit.span, fit.rows[:, kept])
            except ValueError:
                continue
            factors[b] = fit.refit(kept[None], centre, self.tol)[0]
        return factors


def _locate(locator: PlugIns, span: OrthonormalCoordinates, rows: Array) -> tuple[Any, Array]:
    """Return the location plug-in fitted to rows (k, n), and its centre (k,) in the span."""
    plugin, centre = locator.locate(span.origin + span.scale * (span.basis @ rows).T)
    return plugin, span.split(centre[None])[0][:, 0]


def _solve(
    rows: Array,
    sampling: Array,
    start: Array,
    squares: Array,
    ridge: float,
    fixed: bool,
    tol: float,
) -> _Solution:
    """Solve the module's equations for each set of sampling weights in ``sampling`` (batch, n)."""
    keep = sampling > 0
    k, copies, distinct = len(rows), _copies(rows), _distinct(rows)
    location = np.tile(start[:, None], (len(keep), 1, 1))
    squares = np.tile(squares, (len(keep), 1))
    for n_iter in range(1, _MAX_ITER + 1):  # noqa: B007
        weights = sampling / squares
        if not fixed:
            roots = sampling / np.sqrt(squares)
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
        change = np.log(new / squares)
        change -= (change * keep).sum(-1, keepdims=True) / keep.sum(-1, keepdims=True)
        squares, converged = new, np.abs(change * keep).max(-1) < tol
        if converged.all():
            break
    return _Solution(location, squares, scatter, n_iter, converged)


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
    copies = apart <= 0.3 * np.minimum(usual, usual[:, None]) + 1e-12 * np.median(diagonal(gram))
    return np.asarray(copies | np.eye(n, dtype=bool)) if copies.any() else None
