"""Choose the kind of fit, and fit every group of a table with it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from .._input.groups import GroupedTable, naming_group
from .._input.table import Table
from .._input.weights import effective_size
from .._wording import Remarks
from .completion import completed_by_few_axes
from .coordinates import SPARE_ROWS
from .elliptical import EllipticalFit, SignsFit
from .fit import Fit
from .iterated import CovarianceFit, IteratedFit, SignedRankFit
from .nuisance import Tyler
from .options import FitOptions, check_same_columns
from .orthonormal_coordinates import find_span
from .pairwise import PairwiseFit
from .plugins import PlugIns
from .regularized import RegularizedFit
from .setting import Setting
from .shape_existence import NoShapeError, WorkingRows, check_size, too_few_rows
from .skewness import has_dominant_value, is_skewed, shapes_differ
from .solver import OUT_OF_ITERATIONS
from .weighted_signs import WeightedSigns

Check = Callable[[Setting], object]

# The scatters that users can name.
KINDS = {kind.name: kind for kind in (SignedRankFit, PairwiseFit, CovarianceFit)}

# Filling a row with c gaps takes c² values. Past both limits, a table counts as high-dimensional.
_MOST_FILLING_VALUES, _MOST_FILLING_PER_CELL = 50_000_000, 25

_REGULARIZED = (
    "the regularized shape, which X needs if it is high-dimensional, or has too many rows in one "
    "subspace"
)
_SKEWED = (
    "the columns are so skewed or discrete that the signed-rank shape can show false components"
)
_NO_SHAPE = "too many rows are repeated, or share a value or subspace, for the signed-rank shape"


@dataclass(frozen=True)
class FittedTable:
    """Each group's fit, on a private copy of its rows."""

    groups: Sequence[Fit]
    setting: Setting
    options: FitOptions
    remarks: Remarks = field(default_factory=Remarks)  # on the kind of fit that was chosen
    is_symmetric: bool = True  # the rows are taken as complete and symmetric about their centre
    is_stand_in: bool = False  # for the signed-rank shape, which these rows do not suit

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
    """Fit each group. ``check`` sees the setting early, and can refuse before the long work."""
    if unusual := _gaps_or_weights(table):
        options.check_takes_any_rows(unusual)
    if options.always_regularize:
        return _fit_regularized(table, options, check)
    if options.names_another_scatter:
        return _fit_named(KINDS[options.scatter], table, options, check)

    signed_rank = _signed_rank_or_none(table, options, check)
    if options.scatter == "auto" and all(map(_is_tall, table.groups)):
        return _choose_automatically(table, options, check, signed_rank)
    return signed_rank or _fit_regularized(table, options, check)


def _choose_automatically(
    table: GroupedTable, options: FitOptions, check: Check, signed_rank: FittedTable | None
) -> FittedTable:
    """Take the pairwise shape where the signed-rank one would mislead, or warn if it must stay."""
    # The choice rests on the default estimates, whatever plug-ins are given.
    tyler_options, tyler_fit = options, signed_rank
    if isinstance(options.nuisance, PlugIns) or options.centre is not None:
        tyler_options = replace(options, nuisance=Tyler(), centre=None, ridge=1.0)
        tyler_fit = _signed_rank_or_none(table, tyler_options, lambda _: None)
    skewed_groups, pairwise = [], None  # the pairwise fit stays None unless it is the better one
    if tyler_fit is not None:
        weights = [group.row_weights for group in table.groups]
        skewed_groups = [
            g for g, signs in enumerate(tyler_fit.signs) if is_skewed(signs.shape, weights[g])
        ]
    if tyler_fit is None or skewed_groups:
        with suppress(NoShapeError):  # repeated rows can make a wide table look tall
            pairwise = _fit_iterated(PairwiseFit, table, tyler_options)
    if tyler_fit is not None and pairwise is not None:
        matters = any(
            _skewness_matters(table.groups[g], tyler_fit.groups[g], pairwise.groups[g])
            for g in skewed_groups
        )
        if not matters:
            pairwise = None

    reason = _NO_SHAPE if tyler_fit is None else _SKEWED
    if pairwise is not None and not options.pinned_by:
        note = (
            f"The pairwise shape is used, as {reason}. It is a robust covariance matrix of the "
            "differences between rows. scatter='signed-rank' turns this off."
        )
        return replace(pairwise, remarks=Remarks(notes=(note,)), is_stand_in=True)
    fitted = signed_rank or _fit_regularized(table, options, check)
    if pairwise is not None:
        warning = (
            f"The signed-rank shape is kept because of {options.pinned_by}, but {reason}. Leave "
            "that argument out to get the pairwise shape, or set scatter='signed-rank'."
        )
        return replace(fitted, remarks=Remarks((warning,)) + fitted.remarks)
    if skewed_groups and not options.pinned_by:
        return replace(fitted, is_symmetric=False)
    return fitted


def _skewness_matters(table: Table, signed_rank: Fit, pairwise: Fit) -> bool:
    assert isinstance(signed_rank, SignsFit) and isinstance(pairwise, PairwiseFit)
    n = table.n_used if table.row_weights is None else effective_size(table.row_weights)
    return has_dominant_value(pairwise.rows) or shapes_differ(signed_rank, pairwise, n)


def _gaps_or_weights(table: GroupedTable) -> str:
    """Say what the rows have that the paper's fit cannot take, if anything."""
    if any(group.n_gaps for group in table.groups):
        return "missing values"
    return "sample weights" if any(g.row_weights is not None for g in table.groups) else ""


def _is_tall(table: Table) -> bool:
    """Tell whether the rows can support a p × p matrix, and afford to fill their gaps with it."""
    n, p = table.n_used, len(table.columns)
    if not table.n_gaps:
        return n > p
    gaps = np.isnan(table.rows).sum(1)
    is_enough = (gaps == 0).sum() >= p + SPARE_ROWS or n - table.n_gaps / p >= 2 * p
    return bool(
        is_enough and gaps @ gaps <= max(_MOST_FILLING_VALUES, _MOST_FILLING_PER_CELL * n * p)
    )


def _signed_rank_or_none(
    table: GroupedTable, options: FitOptions, check: Check
) -> FittedTable | None:
    """Return the paper's fit, or None if its shape does not exist and another may stand in."""
    try:
        if not _gaps_or_weights(table):
            return _fit_elliptical(table, options, check)
        return _fit_iterated(KINDS[options.with_gaps_or_weights], table, options)
    except NoShapeError:
        if not options.may_regularize:
            raise
    return None


def _fit_elliptical(table: GroupedTable, options: FitOptions, check: Check) -> FittedTable:
    columns, nuisance = table.whole.columns, options.nuisance
    centre, working_rows = options.known_centre(columns), []
    if isinstance(nuisance, PlugIns) and isinstance(nuisance.shape_estimator, FrozenEstimator):
        check_same_columns("shape_estimator", nuisance.shape_estimator, columns)
    for g, group in enumerate(table.groups):
        with naming_group(table.names, g):
            working_rows.append(WorkingRows.of(group, centre, options.standardize))
            if options.may_regularize:
                working_rows[g].check_distinct()
            if g > 0:
                working_rows[g].check_same_span(working_rows[0])
    setting = Setting.of(working_rows[0].coordinates, table, options.standardize)
    try:
        check(setting)
    except ValueError as error:
        # What is refused here may be possible with the shape that these rows will need.
        if options.may_regularize and any(rows.crowded().any() for rows in working_rows):
            raise NoShapeError("One value fills nearly all of a column.") from error
        raise

    fits = []
    for g, working in enumerate(working_rows):
        with naming_group(table.names, g):
            if isinstance(nuisance, PlugIns):
                shape, plugins = nuisance.fit(working.X, working.rows, working.coordinates)
            else:
                shape, plugins = nuisance(working.rows, working.coordinates), {}
            if shape.status[0] == OUT_OF_ITERATIONS and options.may_regularize:
                raise NoShapeError("The iteration drifts, as it does where no shape exists.")
            signs = options.make_signs(shape)
            working.check(signs.shape)
            fits.append(EllipticalFit(signs, nuisance, options.standardize, plugins))
    return FittedTable(fits, setting, options)


def _fit_named(
    kind: type[IteratedFit], table: GroupedTable, options: FitOptions, check: Check
) -> FittedTable:
    try:
        return _fit_iterated(kind, table, options)
    except NoShapeError as error:
        if kind.in_span is None:
            raise ValueError(
                f"scatter={kind.name!r} needs more distinct rows than columns in every group, and "
                "twice as many with missing values. Use scatter='auto' or 'covariance'."
            ) from error
    return _fit_in_span(kind.in_span, table, options, check, kind.name)


def _fit_iterated(kind: type[IteratedFit], table: GroupedTable, options: FitOptions) -> FittedTable:
    fits = []
    for g, group in enumerate(table.groups):
        with naming_group(table.names, g):
            check_size(group)
            if not _is_tall(group):
                raise too_few_rows(group)
            fits.append(kind.of(group, options, table.clusters[g] if table.clusters else None))
    first, *others = (fit.shape.coordinates for fit in fits)
    setting = Setting.of(first, table, options.standardize)
    if not all(first.spans_the_same_as(other) for other in others):
        k = min(fit.k for fit in fits)
        setting = replace(setting, k=k, high_dimensional=True, basis=None, restriction="")
    reason = f"rows with {_gaps_or_weights(table)}"
    if kind.name != options.with_gaps_or_weights:
        reason = f"the {kind.name} scatter matrix"
    setting = replace(setting, scatter=kind.name, without_theory=reason)
    return FittedTable(fits, setting, options, is_symmetric=False)


def _fit_regularized(table: GroupedTable, options: FitOptions, check: Check) -> FittedTable:
    assert options.ridge is not None
    fit = partial(
        RegularizedFit.of, ridge=options.ridge, scores=options.scores, locator=options.locator
    )
    note = f"The shape is regularized (ridge={options.ridge:g})"
    if not options.always_regularize:
        note += ", as the data are high-dimensional, or too many rows lie in one subspace"
    fitted = _fit_in_span(fit, table, options, check, "signed-rank")
    return replace(fitted, remarks=Remarks(notes=(f"{note}.",)))


def _fit_in_span(
    fit: Callable[..., Fit], table: GroupedTable, options: FitOptions, check: Check, scatter: str
) -> FittedTable:
    columns, standardize = table.whole.columns, options.standardize
    centre = options.known_centre(columns)
    arguments: list[dict[str, Any]] = []
    for g, group in enumerate(table.groups):
        with naming_group(table.names, g):
            complete, inflation = completed_by_few_axes(group, standardize)
            span, rows = find_span(complete, centre, standardize)
        arguments.append(
            {"span": span, "rows": rows, "weights": group.row_weights, "inflation": inflation}
        )
    setting = Setting(
        columns=columns,
        k=min(len(of_group["rows"]) for of_group in arguments),
        standardize=standardize,
        groups=table.names,
        plain_groups=table.plain_names,
        scatter=scatter,
        high_dimensional=True,
        without_theory=_REGULARIZED
        if scatter == "signed-rank"
        else f"a high-dimensional {scatter}",
    )
    check(setting)
    fits = []
    for g, of_group in enumerate(arguments):
        with naming_group(table.names, g):
            fits.append(fit(**of_group, fixed_centre=centre is not None, standardize=standardize))
    is_symmetric = scatter == "signed-rank" and not _gaps_or_weights(table)
    return FittedTable(fits, setting, options, is_symmetric=is_symmetric)
