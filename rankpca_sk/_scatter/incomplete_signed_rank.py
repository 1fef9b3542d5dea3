"""The paper's scatter for rows with missing values or sampling weights.

The steps are the same: Tyler's shape with the Hettmansperger-Randles median, and then one step
with the ranks. The paper's limits do not cover such rows, so errors come from the jackknife.
"""

from functools import partial
from typing import Any

import numpy as np

from .._elliptical.ranks import representative, weighted_scores
from .._elliptical.solver import TOL
from .._elliptical.weighted_signs import best_score, efficacy_of, one_step_factor
from .._linalg import Array, transpose
from .._rows.rows import Rows
from .._rows.working_rows import NoShapeError
from .fit import Fit, Refitter
from .iterated import (
    MAX_REFIT_STEPS,
    MAX_STEPS,
    IteratedScatter,
    IteratedSolution,
    ScaledColumns,
    as_normal_covariance,
    spherical_start,
)
from .iteration import Iteration, RankWeights, measure, tyler_weights
from .signed_rank import SignedRank

_COLLAPSED = 1e-6  # an eigenvalue over the largest, in coordinates that are roughly white
_NO_SHAPE = (
    "Too many rows lie in one subspace for TylerShape. Use the default shape_estimator, which "
    "needs no such condition."
)


class IncompleteSignedRank(IteratedScatter):
    """Tyler's shape from each row's observed cells, and then one rank step."""

    name, description, takes_rank_step = SignedRank.name, SignedRank.description, True

    def solve(self, columns: ScaledColumns, rows: Rows, clusters: Array | None) -> IteratedSolution:
        k, weights = columns.coordinates.k, rows.all_weights()
        tyler = self._tyler(rows).solve(spherical_start(rows.k), weights, TOL, MAX_STEPS)
        if not tyler.converged[0]:
            raise NoShapeError(_NO_SHAPE)
        squares = representative(measure(rows, tyler.estimate).squares[0], rows.weights)
        score = best_score(squares, self.options.scores, k)
        cross = efficacy_of(squares, score, k).cross
        (scatter,) = _rank_step(rows, tyler.estimate, weights, score, cross, k)
        (start,) = tyler.estimate
        scatter = as_normal_covariance(scatter, rows, start[:, -1:], k)
        return IteratedSolution(columns, rows, start, scatter, tyler.n_iter, score, cross)

    def fit_from(self, solution: IteratedSolution) -> Fit:
        fit = super().fit_from(solution)
        if np.linalg.cond(fit.metric.whitener) ** -2 < _COLLAPSED:
            raise NoShapeError(_NO_SHAPE)
        return fit

    def refitter(self, fit: Fit, tol: float) -> Refitter:
        return partial(self._refit, fit.solution, tol)

    def _refit(self, full: IteratedSolution, tol: float, keep: Array) -> Array:
        k, weights = full.columns.coordinates.k, keep * full.rows.all_weights()
        tyler = self._tyler(full.rows).solve(full.start, weights, tol, MAX_REFIT_STEPS)
        # The score and J(K, g) stay the full fit's.
        score, cross = full.score, full.cross_information
        scatters = _rank_step(full.rows, tyler.estimate, weights, score, cross, k)
        return full.factors(scatters, tyler.converged)

    def _tyler(self, rows: Rows) -> Iteration:
        fit_centre = self.options.centre is None
        return Iteration(rows, tyler_weights, fit_centre=fit_centre, least_variance=_COLLAPSED)


def _rank_step(rows: Rows, tyler: Array, weights: Array, score: Any, cross: float, k: int) -> Array:
    """Return the one-step shapes (batch, m, m) that follow Tyler's estimates (batch, m, m + 1)."""
    scores = partial(weighted_scores, table=score.at_ranks(rows.n, k))
    stepped, seen = Iteration(rows, RankWeights(scores), fit_centre=False).step(tyler, weights)
    # Where Tyler's shape is the identity, one step of the iteration is the paper's matrix S.
    white = seen.whitener @ stepped[..., :-1] @ transpose(seen.whitener)
    factor = seen.factor @ one_step_factor(white, np.full(len(white), cross), k)
    return np.asarray(factor @ transpose(factor))
