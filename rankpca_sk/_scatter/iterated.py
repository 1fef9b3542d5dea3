"""The base of the scatters that ``iteration.py`` finds, for tables with more rows than columns.

The iteration works in the m varying columns themselves, where a gap is one cell. Its result
then moves into working coordinates, where the completed rows get signs for the diagnostics.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .._elliptical.ranks import normal_scale
from .._elliptical.shape import FittedShape
from .._elliptical.solver import CONVERGED, Solution
from .._elliptical.weighted_signs import GaussianSigns, RankSigns
from .._input.groups import GroupedTable
from .._input.table import Table
from .._linalg import Array, fingerprints, root
from .._rows.completion import filled_with_medians, with_rows
from .._rows.coordinates import SPARE_ROWS, Coordinates
from .._rows.rows import Rows
from .._rows.span import column_spreads
from .._rows.working_rows import WorkingRows, check_size, too_few_rows
from .column_space import ColumnSpace
from .fit import Check, Fit, FittedTable, Scatter
from .iteration import measure
from .signed_rank import SignedRank

# Filling a row with c gaps takes c² values. Past both limits, a table counts as high-dimensional.
_MOST_FILLING_VALUES, _MOST_FILLING_PER_CELL = 50_000_000, 25
_FILLED_PRECISION = 1e-6  # of a filled cell, when columns that depend on each other are sought
MAX_STEPS, MAX_REFIT_STEPS = 500, 100  # several times what tables with half their cells need


@dataclass(frozen=True)
class ScaledColumns:
    """The map ``x / scale = offset + stretch * y`` from the m varying columns y to a row x."""

    coordinates: Coordinates
    offset: Array  # (p,)
    stretch: Array  # (p,), and 0 for a constant column

    def scaled(self, X: Array) -> Array:
        """Return rows X (n, p) as (m, n)."""
        varying = self.stretch > 0
        centred = (X / self.coordinates.scale - self.offset).T[varying]
        return np.asarray(centred / self.stretch[varying, None])

    def back(self, values: Array) -> Array:
        """Undo :meth:`scaled`."""
        scaled = np.tile(self.offset, (values.shape[1], 1))
        scaled[:, self.stretch > 0] += values.T * self.stretch[self.stretch > 0]
        return np.asarray(scaled * self.coordinates.scale)

    @property
    def to_working(self) -> Array:
        """The matrix (k, m) that takes a difference of rows into working coordinates."""
        return np.asarray((self.coordinates.project * self.stretch)[:, self.stretch > 0])

    def under(self, coordinates: Coordinates) -> "ScaledColumns":
        """Return the same columns, with other working coordinates."""
        ratio = self.coordinates.scale / coordinates.scale
        return ScaledColumns(coordinates, self.offset * ratio, self.stretch * ratio)


@dataclass(frozen=True)
class IteratedSolution:
    """One sample's rows in their scaled columns, and what the iteration found there."""

    columns: ScaledColumns
    rows: Rows  # (1, m, n), with their gaps and weights
    start: Array  # (m, m + 1), the scatter and centre from which refits start
    scatter: Array  # (m, m), the most precise estimate, as the covariance of normal rows
    n_iter: int
    score: Any = None
    cross_information: float = np.nan  # J(K, g), which sets the length of a rank step
    floor: Array | float = 0.0  # (m,), F
    order: Array | None = None  # (n,), in which the rows are paired
    weight_floor: float = 0.0  # of the pairs
    converged: bool = True

    def factors(self, scatters: Array, exist: Array | bool = True) -> Array:
        """Return scatters (batch, m, m) as factors in working coordinates, or else as NaN."""
        to_working = self.columns.to_working
        factors = root(to_working @ scatters @ to_working.T)
        return np.where(np.reshape(exist, (-1, 1, 1)), factors, np.nan)


class IteratedScatter(Scatter):
    """A subclass gives ``solve`` and ``refitter``. Gaps, weights and groups then work."""

    takes_rank_step: ClassVar[bool] = False  # if so, its signs come from the shape before that

    @abstractmethod
    def solve(self, columns: ScaledColumns, rows: Rows, clusters: Array | None) -> IteratedSolution:
        """Fit one sample. A known centre is the origin, and ``clusters`` (n,) only order ties."""

    @staticmethod
    def unsupported(table: GroupedTable) -> str:
        return "" if all(map(_is_tall, table.groups)) else "too few rows for a p × p matrix"

    def fit(self, table: GroupedTable, check: Check) -> FittedTable:
        fits = table.map(self._fit_group, table.clusters or [None] * len(table.groups))
        first, *others = (fit.coordinates for fit in fits)
        space = ColumnSpace.from_coordinates(first, table, self.options.standardize)
        if not all(first.spans_the_same_as(other) for other in others):
            k = min(fit.rows.k for fit in fits)
            space = replace(space, k=k, high_dimensional=True, basis=None, restriction="")
        reason = f"the {self.name} scatter matrix"
        if self.name == self.options.with_gaps_or_weights:
            reason = f"rows with {SignedRank.unsupported(table)}"
        space = replace(space, scatter=self.name, without_theory=reason)
        return FittedTable(fits, space, is_symmetric=False)

    def _working_rows(self, table: Table) -> tuple[WorkingRows, ScaledColumns]:
        """Check one sample, and find both its coordinates and its scaled columns."""
        check_size(table)
        if not _is_tall(table):
            raise too_few_rows(table)
        centre, standardize = self.options.known_centre(table.columns), self.options.standardize
        working = WorkingRows.from_table(filled_with_medians(table), centre, standardize)
        working.check_distinct()
        coordinates = working.coordinates
        median, spread = column_spreads(working.X, table.eps)
        offset = (median if centre is None else centre) / coordinates.scale
        stretch = np.where(coordinates.constant, 0.0, spread / coordinates.scale)
        return working, ScaledColumns(coordinates, offset, stretch)

    def _fit_group(self, table: Table, clusters: Array | None) -> Fit:
        columns = self._working_rows(table)[1]
        rows = Rows.from_nan(columns.scaled(table.rows), table.row_weights)
        solution = self.solve(columns, rows, clusters)
        if rows.gaps is not None:  # only the completed rows show which columns depend on others
            values = measure(rows, solution.start[None]).rows.values[0] + solution.start[:, -1:]
            spread, size = columns.stretch, columns.stretch + abs(columns.offset) + 1e-300
            filled = with_rows(table, columns.back(values))
            filled = replace(filled, eps=np.maximum(table.eps, _FILLED_PRECISION * spread / size))
            centre, standardize = self.options.known_centre(table.columns), self.options.standardize
            coordinates = WorkingRows.from_table(filled, centre, standardize).coordinates
            solution = replace(solution, columns=columns.under(coordinates))
        return self.fit_from(solution)

    def fit_from(self, solution: IteratedSolution) -> Fit:
        """Move a solution and its completed rows into working coordinates."""
        columns, start = solution.columns, solution.start
        location = columns.coordinates.rows(columns.back(start[:, -1:])).values
        centred = measure(solution.rows, start[None], solution.floor).as_if_complete()
        rows = Rows(columns.to_working @ centred + location, solution.rows.weights)
        factor = solution.factors(start[:, :-1] if self.takes_rank_step else solution.scatter)
        found = Solution(location, factor, np.array([solution.n_iter]), np.array([CONVERGED]))
        shape = FittedShape.from_solution(rows, found, np.ones(1), columns.coordinates)
        signs = RankSigns(shape, [solution.score]) if solution.score else GaussianSigns(shape)
        return Fit.from_signs(self, signs, solution=solution)

    def best_factor(self, fit: Fit) -> tuple[Array, Array]:
        factors = fit.solution.factors(fit.solution.scatter)
        location = fit.metric.location[None, :, None]
        return factors[0], fit.rows.squared_distances(location, np.linalg.inv(factors))[0]

    def with_moved_rows(self, fit: Fit, moves: Array) -> Fit:
        if not isinstance(fit.solution, IteratedSolution):
            return super().with_moved_rows(fit, moves)
        columns, rows = fit.solution.columns, fit.solution.rows
        values = rows.with_nan() + replace(columns, offset=0 * columns.offset).scaled(moves)
        return replace(
            fit, solution=replace(fit.solution, rows=Rows.from_nan(values, rows.weights))
        )

    def has_converged(self, fit: Fit) -> bool:
        return bool(fit.solution.converged)

    def fingerprints(self, fit: Fit) -> Array:
        return row_fingerprints(fit.solution.rows)


def _is_tall(table: Table) -> bool:
    """Tell whether the rows can support a p × p matrix, and afford to fill their gaps with it."""
    n, p = table.n_used - table.n_spent, len(table.columns)
    if not table.n_gaps:
        return n > p
    gaps = np.isnan(table.rows).sum(1)
    # Without enough complete rows, the observed cells must be worth 2p of them.
    is_enough = (gaps == 0).sum() >= p + SPARE_ROWS or n - table.n_gaps / p >= 2 * p
    is_affordable = gaps @ gaps <= max(_MOST_FILLING_VALUES, _MOST_FILLING_PER_CELL * n * p)
    return bool(is_enough and is_affordable)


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
    return scatter * normal_scale(squares, k, items.weights)
