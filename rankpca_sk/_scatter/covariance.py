"""The mean and covariance of ordinary PCA, for tall tables and for wide ones."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._elliptical.shape import FittedShape
from .._elliptical.solver import CONVERGED, TOL, Solution
from .._elliptical.weighted_signs import GaussianSigns
from .._input.groups import GroupedTable
from .._input.table import Table
from .._linalg import Array, root, squared_norms, weighted_outer
from .._rows.chunking import chunks
from .._rows.coordinates import Coordinates
from .._rows.rows import Rows
from .._rows.working_rows import NoShapeError
from .estimate import Metric
from .fit import Check, Fit, FittedTable, Refitter
from .in_span import SpanScatter, effective_dimension
from .iterated import (
    MAX_REFIT_STEPS,
    MAX_STEPS,
    IteratedScatter,
    IteratedSolution,
    ScaledColumns,
    row_fingerprints,
    spherical_start,
)
from .iteration import Iteration, normal_weights


class TallCovariance(IteratedScatter):
    """With gaps, it is the normal maximum likelihood estimate, by the EM algorithm."""

    name, title, description = "covariance", "covariance matrix", "as in ordinary PCA"
    is_unbiased = True

    def solve(self, columns: ScaledColumns, rows: Rows, clusters: Array | None) -> IteratedSolution:
        iteration = self._iteration(rows)
        solved = iteration.solve(spherical_start(rows.k), rows.all_weights(), TOL, MAX_STEPS)
        (estimate,) = solved.estimate
        converged = bool(solved.converged[0]) or rows.gaps is None  # two steps are then exact
        return IteratedSolution(
            columns, rows, estimate, estimate[:, :-1], solved.n_iter, converged=converged
        )

    def refitter(self, fit: Fit, tol: float) -> Refitter:
        return partial(self._refit, fit.solution, tol)

    def _refit(self, full: IteratedSolution, tol: float, keep: Array) -> Array:
        weights = keep * full.rows.all_weights()
        solved = self._iteration(full.rows).solve(full.start, weights, tol, MAX_REFIT_STEPS)
        return full.factors(solved.estimate[..., :-1], solved.converged)

    def _iteration(self, rows: Rows) -> Iteration:
        return Iteration(rows, normal_weights, fit_centre=self.options.centre is None)


class CompleteCovariance(TallCovariance):
    """Without missing values it is one sum over the rows, which it holds only once.

    Its ``solution`` is the rows' fingerprints (n,).
    """

    def fit(self, table: GroupedTable, check: Check) -> FittedTable:
        if any(group.n_gaps for group in table.groups):
            raise NoShapeError("Missing values need the iteration.")
        return super().fit(table, check)

    def _fit_group(self, table: Table, clusters: Array | None) -> Fit:
        working, columns = self._working_rows(table)
        rows = replace(working.rows, weights=table.row_weights)
        prints = [
            row_fingerprints(Rows(columns.scaled(working.X[part])[None], _some(rows.weights, part)))
            for part in chunks(*working.X.shape)
        ]
        return self.fit_rows(working.coordinates, rows, np.concatenate(prints))

    def fit_rows(self, coordinates: Coordinates, rows: Rows, fingerprints: Array) -> Fit:
        """Return the fit of rows in these working coordinates."""
        location, scatter = self._moments(rows, rows.all_weights())
        found = Solution(location, root(scatter), np.array([1]), np.array([CONVERGED]))
        shape = FittedShape.from_solution(rows, found, np.ones(1), coordinates)
        return Fit.from_signs(self, GaussianSigns(shape), solution=fingerprints)

    def best_factor(self, fit: Fit) -> tuple[Array, Array]:
        location, scatter = self._moments(fit.rows, fit.rows.all_weights())
        factors = root(scatter)
        return factors[0], fit.rows.squared_distances(location, np.linalg.inv(factors))[0]

    def refitter(self, fit: Fit, tol: float) -> Refitter:
        return partial(self._without_rows, fit.rows)

    def has_converged(self, fit: Fit) -> bool:
        return True

    def fingerprints(self, fit: Fit) -> Array:
        return np.asarray(fit.solution)

    def _without_rows(self, rows: Rows, keep: Array) -> Array:
        scatters = [self._moments(rows, kept * rows.all_weights())[1] for kept in keep]
        return root(np.concatenate(scatters))

    def _moments(self, rows: Rows, weights: Array) -> tuple[Array, Array]:
        """Return the centre (1, k, 1) and the covariance (1, k, k) under weights (1, n)."""
        weights = weights / weights.sum()
        location = rows.weighted_sum(weights)
        if self.options.centre is not None:
            location = np.zeros_like(location)
        return location, rows.weighted_scatter(location, np.eye(rows.k)[None], weights)


def _some(weights: Array | None, part: slice) -> Array | None:
    return None if weights is None else weights[part]


class WideCovariance(SpanScatter):
    """The rows are too few to invert it, so their distances are Euclidean."""

    name, without_theory, is_unbiased = TallCovariance.name, "a high-dimensional covariance", True

    def solve(self, coordinates: Coordinates, rows: Rows) -> Fit:
        (location,) = self._centres(rows, rows.all_weights() / rows.n)
        centred = rows.values[0] - location
        dimension = effective_dimension(centred, len(coordinates.embed))
        metric = Metric(coordinates, location[:, 0], np.eye(rows.k), dimension, None, 1.0)
        return Fit(self, metric, rows, n_iter=1, squares=squared_norms(centred))

    def best_factor(self, fit: Fit) -> tuple[Array, Array]:
        return self._factors(fit.rows, np.ones((1, fit.rows.n), bool))[0], fit.squared_distances()

    def refitter(self, fit: Fit, tol: float) -> Refitter:
        return partial(self._factors, fit.rows)

    def _factors(self, rows: Rows, keep: Array) -> Array:
        weights = keep * rows.all_weights()
        weights /= weights.sum(-1, keepdims=True)
        return root(weighted_outer(rows.values - self._centres(rows, weights), weights))

    def _centres(self, rows: Rows, weights: Array) -> Array:
        """Return the centres (batch, k, 1), for weights (batch, n) that add up to 1."""
        if self.options.centre is not None:
            return np.zeros((len(weights), rows.k, 1))
        return rows.weighted_sum(weights)
