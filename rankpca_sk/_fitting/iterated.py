"""Fits by the general iteration: the covariance, and the signed-rank shape with gaps or weights.

The iteration works in the columns themselves, where a gap is one cell. Its result then moves
into working coordinates, as every other shape does.
"""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from scipy.special import chdtri
from sklearn.exceptions import ConvergenceWarning

from .._input.table import Table
from .._linalg import Array, fingerprints, root, transpose
from .completion import filled_with_medians, with_rows
from .coordinates import WorkingCoordinates
from .elliptical import SignsFit
from .fit import Fit, Refitter, Sizes
from .in_span import SpanCovarianceFit
from .iteration import Iteration, RankWeights, measure, normal_weights, tyler_weights
from .options import FitOptions
from .orthonormal_coordinates import column_spreads
from .ranks import representative, weighted_scores
from .rows import Rows
from .shape import FittedShape
from .shape_existence import NoShapeError, WorkingRows
from .solver import CONVERGED, Solution
from .spectrum import Correlation
from .weighted_signs import GaussianSigns, RankSigns, best_score, efficacy_of, one_step_factor

_TOL, _MAX_ITER = 1e-8, 500
_MAX_REFIT_ITER = 100
_FILLED_PRECISION = 1e-6  # of a filled cell, when columns that depend on each other are sought
_COLLAPSED = 1e-6  # an eigenvalue over the largest, in coordinates that are roughly white
_NO_SHAPE = (
    "Too many rows lie in one subspace for TylerShape. Use the default shape_estimator, which "
    "needs no such condition."
)


@dataclass(frozen=True)
class ScaledColumns:
    """The map ``x / scale = offset + stretch * y`` from the m varying columns y to a row x."""

    coordinates: WorkingCoordinates
    offset: Array  # (p,)
    stretch: Array  # (p,), and 0 for a constant column

    def of(self, X: Array) -> Array:
        """Return rows X (n, p) as (m, n)."""
        varying = self.stretch > 0
        centred = (X / self.coordinates.scale - self.offset).T[varying]
        return np.asarray(centred / self.stretch[varying, None])

    def back(self, values: Array) -> Array:
        """Undo :meth:`of`."""
        scaled = np.tile(self.offset, (values.shape[1], 1))
        scaled[:, self.stretch > 0] += values.T * self.stretch[self.stretch > 0]
        return np.asarray(scaled * self.coordinates.scale)

    @property
    def to_working(self) -> Array:
        """The matrix (k, m) that takes a difference of rows into working coordinates."""
        return np.asarray((self.coordinates.project * self.stretch)[:, self.stretch > 0])

    def under(self, coordinates: WorkingCoordinates) -> "ScaledColumns":
        """Return the same columns, with other working coordinates."""
        ratio = self.coordinates.scale / coordinates.scale
        return ScaledColumns(coordinates, self.offset * ratio, self.stretch * ratio)


@dataclass(frozen=True)
class Estimate:
    """What an iterated fit found, in its scaled columns."""

    solution: Array  # (m, m + 1), the scatter and centre from which refits start
    scatter: Array  # (m, m), the most precise estimate, as the covariance of normal rows
    n_iter: int
    fixed_centre: bool = False
    score: Any = None
    cross_information: float = np.nan  # J(K, g), which sets the length of a rank step
    floor: Array | float = 0.0  # (m,), F
    order: Array | None = None  # (n,), in which the rows are paired


class IteratedFit(SignsFit):
    """One sample's rows with their gaps and weights. Its signs serve only the diagnostics."""

    name: ClassVar[str]  # of its scatter, as users ask for it
    title: ClassVar[str]  # for the name of a test; the paper's shape needs none
    description: ClassVar[str]  # for a summary
    in_span: ClassVar[Callable[..., Fit] | None] = None  # its form for high-dimensional tables
    is_its_solution: ClassVar[bool] = True  # no rank step follows the iteration

    def __init__(
        self, columns: ScaledColumns, rows: Rows, estimate: Estimate, standardize: bool
    ) -> None:
        self.columns, self.rows, self.estimate = columns, rows, estimate
        self.precise = self._shape(estimate.scatter)
        shape = self.precise if self.is_its_solution else self._shape(estimate.solution[:, :-1])
        score = estimate.score
        super().__init__(RankSigns(shape, [score]) if score else GaussianSigns(shape), standardize)
        self.spectrum = self.precise.spectrum
        if standardize:
            self.spectrum = Correlation.of(self.spectrum)
        self.tested = self.spectrum if standardize else shape.spectrum
        self.n_with_sign = rows.n

    @classmethod
    def of(cls, table: Table, options: FitOptions, clusters: Array | None = None) -> "IteratedFit":
        """Fit a table's rows. ``clusters`` (n,) only keep their order from mattering."""
        centre, filled = options.known_centre(table.columns), filled_with_medians(table)
        working = WorkingRows.of(filled, centre, options.standardize)
        working.check_distinct()
        coordinates = working.coordinates
        median, spread = column_spreads(working.X, table.eps)
        offset = (median if centre is None else centre) / coordinates.scale
        stretch = np.where(coordinates.constant, 0.0, spread / coordinates.scale)
        columns = ScaledColumns(coordinates, offset, stretch)
        rows = Rows.of_one(columns.of(table.rows), table.row_weights)
        estimate = cls._estimate(rows, coordinates.k, options, clusters)
        if rows.gaps is not None:  # only the completed rows show which columns depend on others
            values = (
                measure(rows, estimate.solution[None]).rows.values[0] + estimate.solution[:, -1:]
            )
            eps = np.maximum(
                table.eps, _FILLED_PRECISION * spread / (spread + abs(median) + 1e-300)
            )
            filled = replace(with_rows(table, columns.back(values)), eps=eps)
            columns = columns.under(WorkingRows.of(filled, centre, options.standardize).coordinates)
        return cls(columns, rows, estimate, options.standardize)

    @classmethod
    @abstractmethod
    def _estimate(cls, rows: Rows, k: int, options: FitOptions, clusters: Array | None) -> Estimate:
        """Fit rows that span k dimensions. A known centre is their origin."""

    @abstractmethod
    def refit(self, keep: Array, tol: float) -> tuple[Array, Array]:
        """Return scatters (batch, m, m) for the rows in ``keep`` (batch, n), and which exist."""

    @cached_property
    def _working_rows(self) -> Rows:
        """The rows with their gaps filled, each stretched to the distance of a complete one."""
        seen = measure(self.rows, self.estimate.solution[None], self.estimate.floor)
        centred = seen.rows.values - seen.location
        if seen.filling is not None:
            centred *= np.sqrt(seen.freedom / seen.filling.freedom)
        return Rows(self.columns.to_working @ centred + self._location)

    @cached_property
    def _location(self) -> Array:
        """The centre (1, k, 1), in working coordinates."""
        centre = self.columns.back(self.estimate.solution[:, -1:])
        return self.columns.coordinates.rows(centre).values

    def _shape(self, scatter: Array) -> FittedShape:
        to_working = self.columns.to_working
        factor = root(to_working @ scatter @ to_working.T)[None]
        n_iter, status = np.array([self.estimate.n_iter]), np.array([CONVERGED])
        solution = Solution(self._location, factor, n_iter, status)
        return FittedShape.of(self._working_rows, solution, np.ones(1), self.columns.coordinates)

    @cached_property
    def tested_n(self) -> float:  # type: ignore[override]
        weights = self.rows.all_weights()
        return float(self.effective_n / (weights**2).mean())

    @cached_property
    def ordinary_axis(self) -> Array | None:  # type: ignore[override]
        return None if self.score is None else self._ordinary_axis(self.rows.all_weights())

    def sizes(self) -> Sizes:
        precise, coordinates = self.precise, self.columns.coordinates
        units, squares = coordinates.scale / coordinates.units, precise.squared_distances()[0]
        return self._scaled(precise.spectrum, precise.radius[0], units, squares)

    def fingerprints(self) -> Array:
        return row_fingerprints(self.rows)

    def refitter(self, tol: float) -> Refitter:
        return _Refitter(self, tol)


def row_fingerprints(rows: Rows) -> Array:
    """Return a number (n,) for each row that its values, gaps and weight decide."""
    cells = np.nan_to_num(rows.with_nan(), nan=np.pi)
    return fingerprints(np.concatenate([cells, rows.all_weights()]))


def spherical_start(k: int) -> Array:
    """Return the estimate [I | 0]."""
    return np.eye(k, k + 1)


def as_normal_covariance(scatter: Array, items: Rows, centre: Array, k: int) -> Array:
    """Scale a shape (m, m) so that the items have the median distance of normal ones."""
    squares = measure(items, np.hstack([scatter, centre])[None]).squares[0]
    return np.asarray(scatter * np.median(representative(squares, items.weights)) / chdtri(k, 0.5))


class _Refitter:
    def __init__(self, fit: IteratedFit, tol: float) -> None:
        shape = fit.precise
        self.basis, self.factor = shape.spectrum.axes[0], np.diag(shape.spectrum.roots[0])
        self.whitener = shape.whitener[0] @ fit.columns.to_working
        self.fit, self.tol = fit, tol

    def __call__(self, keep: Array) -> Array:
        scatters, exists = self.fit.refit(keep, self.tol)
        factors = self.factor @ root(self.whitener @ scatters @ self.whitener.T)
        return np.where(exists[:, None, None], factors, np.nan)


class CovarianceFit(IteratedFit):
    """The mean and covariance. With gaps, they are the normal maximum likelihood estimates."""

    name, title, description = "covariance", "covariance matrix", "as in ordinary PCA"
    in_span = SpanCovarianceFit.of

    @classmethod
    def _estimate(cls, rows: Rows, k: int, options: FitOptions, clusters: Array | None) -> Estimate:
        fixed = options.centre is not None
        iteration = Iteration(rows, normal_weights, fit_centre=not fixed)
        solved = iteration.solve(spherical_start(rows.k), rows.all_weights(), _TOL, _MAX_ITER)
        if not solved.converged[0] and rows.gaps is not None:
            message = (
                "The covariance did not converge. Drop the columns with the most missing values."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        (solution,) = solved.estimate
        return Estimate(solution, solution[:, :-1], solved.n_iter, fixed)

    def refit(self, keep: Array, tol: float) -> tuple[Array, Array]:
        iteration = Iteration(self.rows, normal_weights, fit_centre=not self.estimate.fixed_centre)
        weights = keep * self.rows.all_weights()
        solved = iteration.solve(self.estimate.solution, weights, tol, _MAX_REFIT_ITER)
        return solved.estimate[..., :-1], solved.converged

    def sizes(self) -> Sizes:
        return super().sizes().unbiased(self.n_rows)


class SignedRankFit(IteratedFit):
    """Tyler's shape and the Hettmansperger-Randles median, and then one rank step."""

    name, title = "signed-rank", ""
    description = "a robust covariance matrix, from directions and ranks"
    is_its_solution = False

    @classmethod
    def of(cls, table: Table, options: FitOptions, clusters: Array | None = None) -> IteratedFit:
        fit = super().of(table, options, clusters)
        sizes = np.linalg.svd(fit.shape.whitener[0], compute_uv=False) ** 2
        if sizes[-1] < _COLLAPSED * sizes[0]:
            raise NoShapeError(_NO_SHAPE)
        return fit

    @classmethod
    def _estimate(cls, rows: Rows, k: int, options: FitOptions, clusters: Array | None) -> Estimate:
        fixed, weights = options.centre is not None, rows.all_weights()
        solved = _tyler(rows, fixed).solve(spherical_start(rows.k), weights, _TOL, _MAX_ITER)
        if not solved.converged[0]:
            raise NoShapeError(_NO_SHAPE)
        squares = representative(measure(rows, solved.estimate).squares[0], rows.weights)
        score = best_score(squares, options.scores, k)
        cross = efficacy_of(squares, score, k)[1]
        (solution,), (scatter,) = (
            solved.estimate,
            _rank_step(rows, solved.estimate, weights, score, cross, k),
        )
        scatter = as_normal_covariance(scatter, rows, solution[:, -1:], k)
        return Estimate(solution, scatter, solved.n_iter, fixed, score, cross)

    def refit(self, keep: Array, tol: float) -> tuple[Array, Array]:
        estimate, weights = self.estimate, keep * self.rows.all_weights()
        iteration = _tyler(self.rows, estimate.fixed_centre)
        solved = iteration.solve(estimate.solution, weights, tol, _MAX_REFIT_ITER)
        # The score and J(K, g) stay the full fit's.
        scatters = _rank_step(
            self.rows, solved.estimate, weights, estimate.score, estimate.cross_information, self.k
        )
        return scatters, solved.converged


def _tyler(rows: Rows, fixed_centre: bool) -> Iteration:
    return Iteration(rows, tyler_weights, fit_centre=not fixed_centre, least_variance=_COLLAPSED)


def _rank_step(rows: Rows, tyler: Array, weights: Array, score: Any, cross: float, k: int) -> Array:
    """Return the one-step shapes (batch, m, m) that follow Tyler's estimates."""
    scores = partial(weighted_scores, table=score.at_ranks(rows.n, k))
    stepped, seen = Iteration(rows, RankWeights(scores), fit_centre=False).step(tyler, weights)
    white = seen.whitener @ stepped[..., :-1] @ transpose(seen.whitener)
    factor = seen.factor @ one_step_factor(white, np.full(len(white), cross), k)
    return np.asarray(factor @ transpose(factor))
