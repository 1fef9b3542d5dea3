"""The mean and covariance of ordinary PCA, for tall tables and for wide ones."""

import warnings
from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._elliptical.solver import TOL
from .._linalg import Array, root, squared_norms, weighted_outer
from .._rows.coordinates import Coordinates
from .._rows.rows import Rows
from .estimate import Metric
from .fit import Fit, Refitter
from .in_span import SpanScatter, effective_dimension
from .iterated import (
    MAX_REFIT_STEPS,
    MAX_STEPS,
    IteratedScatter,
    IteratedSolution,
    ScaledColumns,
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
        if not solved.converged[0] and rows.gaps is not None:  # without gaps, two steps are exact
            message = (
                "The covariance did not converge. Drop the columns with the most missing values."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        (estimate,) = solved.estimate
        return IteratedSolution(columns, rows, estimate, estimate[:, :-1], solved.n_iter)

    def refitter(self, fit: Fit, tol: float) -> Refitter:
        return partial(self._refit, fit.solution, tol)

    def _refit(self, full: IteratedSolution, tol: float, keep: Array) -> Array:
        weights = keep * full.rows.all_weights()
        solved = self._iteration(full.rows).solve(full.start, weights, tol, MAX_REFIT_STEPS)
        return full.factors(solved.estimate[..., :-1], solved.converged)

    def _iteration(self, rows: Rows) -> Iteration:
        return Iteration(rows, normal_weights, fit_centre=self.options.centre is None)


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
