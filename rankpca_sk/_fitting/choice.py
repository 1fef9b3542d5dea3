"""Choose the kind of fit, and fit every group of a table with it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from sklearn.frozen import FrozenEstimator

from .._input.groups import GroupedTable, naming_group
from .._wording import Remarks
from .elliptical import EllipticalFit
from .fit import Fit
from .options import FitOptions, check_same_columns
from .orthonormal_coordinates import find_span
from .plugins import PlugIns
from .regularized import RegularizedFit
from .setting import Setting
from .shape_existence import NoShapeError, WorkingRows
from .solver import OUT_OF_ITERATIONS
from .weighted_signs import WeightedSigns

Check = Callable[[Setting], object]

REGULARIZED = (
    "the regularized shape, which X needs if it has too few rows for its columns, or too many "
    "rows in one subspace"
)


@dataclass(frozen=True)
class FittedTable:
    """Each group's fit, on a private copy of its rows."""

    groups: Sequence[Fit]
    setting: Setting
    options: FitOptions
    remarks: Remarks = field(default_factory=Remarks)  # on the kind of fit that was chosen

    @property
    def signs(self) -> list[WeightedSigns]:
        """The groups' weighted signs, or nothing if their fits offer none."""
        return [fit.signs for fit in self.groups if fit.signs is not None]

    def without_rows(self) -> "FittedTable":
        """Return fits that can still measure new rows, but no longer hold the data."""
        return replace(self, groups=[fit.without_rows() for fit in self.groups])


def fit_table(
    table: GroupedTable, options: FitOptions, check: Check = lambda _: None
) -> FittedTable:
    """Fit each group. ``check`` sees the setting first, and can refuse before the long work."""
    if not options.always_regularize:
        try:
            return _fit_elliptical(table, options, check)
        except NoShapeError:
            if options.ridge is None:
                raise
    return _fit_regularized(table, options, check)


def _fit_elliptical(table: GroupedTable, options: FitOptions, check: Check) -> FittedTable:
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
    setting = Setting.of(moved[0].coordinates, table, options.standardize)
    try:
        check(setting)
    except ValueError as error:
        # What is refused here may be possible with the shape that these rows will need.
        if options.ridge is not None and any(rows.crowded().any() for rows in moved):
            raise NoShapeError("One value fills nearly all of a column.") from error
        raise

    fits = []
    for g, working in enumerate(moved):
        with naming_group(table.names, g):
            if isinstance(nuisance, PlugIns):
                shape, plugins = nuisance.fit(working.X, working.rows, working.coordinates)
            else:
                shape, plugins = nuisance(working.rows, working.coordinates), {}
            if shape.status[0] == OUT_OF_ITERATIONS and options.ridge is not None:
                raise NoShapeError("The iteration drifts, as it does where no shape exists.")
            signs = options.weigh(shape)
            working.check(signs.shape)
            fits.append(EllipticalFit(signs, nuisance, options.standardize, plugins))
    return FittedTable(fits, setting, options)


def _fit_regularized(table: GroupedTable, options: FitOptions, check: Check) -> FittedTable:
    assert options.ridge is not None
    columns, standardize, spans = table.whole.columns, options.standardize, []
    centre = options.known_centre(columns)
    for g, group in enumerate(table.groups):
        with naming_group(table.names, g):
            spans.append(find_span(group, centre, standardize))
    k = min(len(rows) for _, rows in spans)
    setting = Setting(
        columns,
        k,
        standardize,
        table.names,
        table.plain_names,
        high_dimensional=True,
        without_theory=REGULARIZED,
    )
    check(setting)

    fits, is_known = [], centre is not None
    for g, (span, rows) in enumerate(spans):
        with naming_group(table.names, g):
            fits.append(
                RegularizedFit.of(
                    span,
                    rows,
                    options.ridge,
                    options.scores,
                    standardize,
                    is_known,
                    options.locator,
                )
            )
    note = f"The shape is regularized (ridge={options.ridge:g})"
    if not options.always_regularize:
        note += ", as Tyler's does not exist for these rows"
    return FittedTable(fits, setting, options, Remarks(notes=(f"{note}.",)))
