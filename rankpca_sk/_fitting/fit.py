"""Fit every group of a table: by the estimates asked for, or else by the regularized shape."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from sklearn.frozen import FrozenEstimator

from .._input.columns import Columns
from .._input.groups import GroupedTable, naming_group
from .._linalg import Array
from .options import FitOptions, check_same_columns
from .orthonormal_coordinates import OrthonormalCoordinates, find_span
from .plugins import PlugIns
from .regularized import RegularizedFit
from .setting import Setting
from .shape_existence import NoShapeError, WorkingRows, move_rows
from .solver import OUT_OF_ITERATIONS
from .weighted_signs import WeightedSigns

GroupFit: TypeAlias = WeightedSigns | RegularizedFit

_MIN_SCORED_ROWS = 3


@dataclass(frozen=True)
class FittedTable:
    """Each group's fit, on a private copy of its rows."""

    groups: Sequence[GroupFit]
    setting: Setting
    options: FitOptions
    plugins: Sequence[dict[str, Any]] = ()  # each group's fitted plug-ins, by argument

    @property
    def signs(self) -> list[WeightedSigns]:
        """The groups' weighted signs, which the elliptical theory reads."""
        signs = weighted_signs(self.groups)
        assert len(signs) == len(self.groups), "A regularized shape has no limit theory."
        return signs

    def without_rows(self) -> "FittedTable":
        """Return fits that can still score new rows, but no longer hold the data."""
        blank = np.ones((1, self.setting.k, _MIN_SCORED_ROWS))
        return replace(self, groups=[signs.on(blank) for signs in self.signs])


def weighted_signs(groups: Sequence[GroupFit]) -> list[WeightedSigns]:
    """Return the fits that the elliptical theory applies to: all, or none if regularized."""
    return [group for group in groups if isinstance(group, WeightedSigns)]


def fit_table(
    table: GroupedTable, options: FitOptions, check: Callable[[Setting], object] = lambda _: None
) -> FittedTable:
    """Fit each group. ``check`` sees the space first, and can refuse before the long work."""
    if not options.always_regularize:
        try:
            return _fit_as_asked(table, options, check)
        except NoShapeError:
            if options.ridge is None:
                raise
    return _fit_regularized(table, options, check)


def _fit_as_asked(
    table: GroupedTable, options: FitOptions, check: Callable[[Setting], object]
) -> FittedTable:
    columns, nuisance = table.whole.columns, options.nuisance
    centre, moved = options.known_centre(columns), []
    if isinstance(nuisance, PlugIns) and isinstance(nuisance.shape_estimator, FrozenEstimator):
        check_same_columns("shape_estimator", nuisance.shape_estimator, columns)
    for g, group in enumerate(table.groups):
        with naming_group(table.names, g):
            moved.append(WorkingRows.of(group, centre, options.standardize))
            if options.ridge is not None:
                moved[g].check_distinct()
            if g > 0:
                moved[g].check_same_span(moved[0])
    setting = Setting.of(moved[0].coordinates, columns, options.standardize, table.names)
    try:
        check(setting)
    except ValueError as error:
        # What is refused here may be possible with the shape that these rows will need.
        if options.ridge is not None and any(rows.crowded().any() for rows in moved):
            raise NoShapeError("One value fills nearly all of a column.") from error
        raise

    groups: list[WeightedSigns] = []
    plugins: list[dict[str, Any]] = [{} for _ in moved]
    for g, rows in enumerate(moved):
        with naming_group(table.names, g):
            if isinstance(nuisance, PlugIns):
                shape, plugins[g] = nuisance.fit(rows.X, rows.rows, rows.coordinates)
            else:
                shape = nuisance(rows.rows, rows.coordinates)
            if shape.status[0] == OUT_OF_ITERATIONS and options.ridge is not None:
                raise NoShapeError("The iteration drifts, as it does where no shape exists.")
            groups.append(options.weigh(shape))
            rows.check(groups[g].shape)
    return FittedTable(groups, setting, options, plugins)


def _fit_regularized(
    table: GroupedTable, options: FitOptions, check: Callable[[Setting], object]
) -> FittedTable:
    assert options.ridge is not None
    columns, spans = table.whole.columns, []
    known = options.known_centre(columns)
    for g, group in enumerate(table.groups):
        with naming_group(table.names, g):
            spans.append(find_span(group, known, options.standardize))
    k = min(len(rows) for _, rows in spans)
    setting = Setting(columns, k, options.standardize, table.names, regularized=True)
    check(setting)

    groups: list[RegularizedFit] = []
    plugins: list[dict[str, Any]] = [{} for _ in spans]
    for g, (span, rows) in enumerate(spans):
        centre = None if known is None else np.zeros(len(rows))
        if options.location_plugin is not None:
            with naming_group(table.names, g):
                plugins[g]["location_estimator"], centre = locate_in_span(span, rows, options)
        groups.append(RegularizedFit.of(span, rows, options.ridge, options.scores, centre))
    return FittedTable(groups, setting, options, plugins)


def locate_in_span(
    span: OrthonormalCoordinates, rows: Array, options: FitOptions
) -> tuple[Any, Array]:
    """Return the location plug-in fitted to rows (k, n), and its centre (k,) in the span."""
    assert isinstance(options.nuisance, PlugIns)
    plugin, centre = options.nuisance.locate(span.origin + span.scale * (span.basis @ rows).T)
    return plugin, span.split(centre[None])[0][:, 0]


def on_rows(fit: GroupFit, X: Array, columns: Columns) -> GroupFit:
    """Return a fit's centre, shape and score with other rows X (n, p)."""
    if len(X) < _MIN_SCORED_ROWS:
        raise ValueError(f"At least {_MIN_SCORED_ROWS} rows are needed; got {len(X)}.")
    rows = X if isinstance(fit, RegularizedFit) else move_rows(X, fit.shape.coordinates, columns)
    return fit.on(rows)
