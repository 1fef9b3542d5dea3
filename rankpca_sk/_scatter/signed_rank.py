"""The paper's scatter, for complete rows of equal weight.

Tyler's shape, or a plug-in's, gives each row a sign and a rank. The tests read those directly.
One step with the ranks then gives the estimate that is efficient at the score's own density.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.frozen import FrozenEstimator

from .._elliptical.existence import check_solved, crowded_columns
from .._elliptical.nuisance import Tyler
from .._elliptical.plugins import PlugIns
from .._elliptical.ranks import normal_scale
from .._elliptical.shape import FittedShape
from .._elliptical.solver import CONVERGED, OUT_OF_ITERATIONS
from .._elliptical.weighted_signs import Weigher, one_step_factor
from .._input.groups import GroupedTable
from .._linalg import Array
from .._rows.rows import Rows
from .._rows.working_rows import NoShapeError, WorkingRows
from .column_space import ColumnSpace
from .fit import Check, Fit, FittedTable, Refitter, Scatter
from .options import check_same_columns

_TRIAL_STRIDE = 40  # as a jackknife's fold holds about one row in so many


class SignedRank(Scatter):
    """Weighted signs about an affine equivariant centre and shape."""

    name, has_theory = "signed-rank", True
    description = "a robust covariance matrix, from directions and ranks"

    @staticmethod
    def unsupported(table: GroupedTable) -> str:
        if any(group.n_gaps for group in table.groups):
            return "missing values"
        return "sample weights" if any(g.row_weights is not None for g in table.groups) else ""

    def fit(self, table: GroupedTable, check: Check) -> FittedTable:
        options, nuisance = self.options, self.options.nuisance
        centre = options.known_centre(table.columns)
        if isinstance(nuisance, PlugIns) and isinstance(nuisance.shape_estimator, FrozenEstimator):
            check_same_columns("shape_estimator", nuisance.shape_estimator, table.columns)
        groups = table.map(lambda group: WorkingRows.from_table(group, centre, options.standardize))
        if options.may_regularize:
            table.map(lambda _, working: working.check_distinct(), groups)
        table.map(lambda _, working: working.check_same_span(groups[0]), groups)
        space = ColumnSpace.from_coordinates(groups[0].coordinates, table, options.standardize)
        try:
            check(space)
        except ValueError as error:
            # What is refused here may be possible with the shape that these rows will need.
            if options.may_regularize and any(crowded_columns(rows).any() for rows in groups):
                raise NoShapeError("One value fills nearly all of a column.") from error
            raise
        return FittedTable(table.map(lambda _, working: self._solve(working), groups), space)

    def _solve(self, working: WorkingRows) -> Fit:
        nuisance = self.options.nuisance
        if isinstance(nuisance, PlugIns):
            shape, plugins = nuisance.fit(working.X, working.rows, working.coordinates)
        else:
            shape, plugins = nuisance(working.rows, working.coordinates), {}
        if shape.status[0] == OUT_OF_ITERATIONS and self.options.may_regularize:
            raise NoShapeError("The iteration drifts, as it does where no shape exists.")
        signs = self.options.make_signs(shape)
        check_solved(working, signs.shape)
        return Fit.from_signs(self, signs, plugins=plugins)

    def best_factor(self, fit: Fit) -> tuple[Array, Array]:
        assert fit.signs is not None
        shape = fit.signs.shape
        whitener = np.linalg.solve(fit.signs.step_factor, shape.whitener)
        (squares,) = shape.estimating_rows.squared_distances(shape.location, whitener)
        n_at_centre = fit.rows.n - fit.n_with_sign
        off_centre = np.partition(squares, n_at_centre)[n_at_centre:]
        scale = normal_scale(off_centre, shape.k)
        return np.linalg.inv(whitener[0]) * np.sqrt(scale), squares / scale

    def with_moved_rows(self, fit: Fit, moves: Array) -> Fit:
        assert fit.signs is not None
        moved, signs = super().with_moved_rows(fit, moves), copy(fit.signs)
        signs.shape = replace(signs.shape, rows=moved.rows)  # its score and J(K, g) stay
        return replace(moved, signs=signs)

    def refitter(self, fit: Fit, tol: float) -> Refitter:
        assert fit.signs is not None
        shape, nuisance = fit.signs.shape, self.options.nuisance.for_refits(tol)
        # The rows move to where the full fit is 0 and I, which is where the solver starts.
        rows = Rows(shape.whitened())
        # A refit needs about four digits. A row at the centre would get a sign from the rounding.
        if shape.is_rough and isinstance(nuisance, Tyler) and fit.n_with_sign == rows.n:
            rows = rows.rough
            # A trial refit leaves out rows by their distance, so that their order does not matter.
            by_distance = np.argsort(fit.squared_distances())
            trial_rows = rows.part(np.delete(by_distance, np.s_[::_TRIAL_STRIDE]))
            nuisance = nuisance.with_rate_of(trial_rows)
        coordinates = shape.coordinates.whitened(fit.metric.location, fit.metric.whitener)
        fit_shape = partial(nuisance, coordinates=coordinates)
        # The score and J(K, g) stay the full fit's.
        make_signs, cross = fit.signs.weigher(), fit.information.cross
        return partial(_refit, rows.values[0], fit_shape, make_signs, cross, fit.metric.whitener)


def _refit(
    rows: Array,
    fit_shape: Callable[[Rows], FittedShape],
    make_signs: Weigher,
    cross: float,
    whitener: Array,
    keep: Array,
) -> Array:
    """Return the one-step shapes of some rows (k, n), which ``whitener`` (k, k) has moved."""
    values = np.empty((len(keep), len(rows), keep[0].sum()), rows.dtype)
    for sample, kept in zip(values, keep, strict=True):
        rows.take(np.flatnonzero(kept), axis=1, out=sample, mode="clip")  # unbuffered
    shape = fit_shape(Rows(values))
    step = one_step_factor(make_signs(shape).own_scatter(), np.full(len(keep), cross), shape.k)
    factors = np.linalg.solve(shape.whitener @ whitener, step)
    return np.where((shape.status == CONVERGED)[:, None, None], factors, np.nan)
