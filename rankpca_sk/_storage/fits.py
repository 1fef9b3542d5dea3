"""The stored keys of every kind of fit."""

from .._elliptical.shape import FittedShape
from .._elliptical.spectrum import Correlation, Spectrum
from .._input.columns import Columns
from .._input.covariates import Coding, Design
from .._rows.adjustment import Adjustment
from .._rows.coordinates import Coordinates
from .._rows.regression import Effects, Regression
from .._rows.rows import Rows
from .._scatter.column_space import ColumnSpace
from .._scatter.covariance import CompleteCovariance, WideCovariance
from .._scatter.estimate import Estimate, Metric
from .._scatter.fit import Fit, FittedTable, Scatter
from .._scatter.iterated import IteratedScatter, IteratedSolution, ScaledColumns
from .._scatter.leading_refits import LeadingRefits
from .._scatter.options import FitOptions
from .._scatter.regularized import Regularized
from .._scatter.select import INCOMPLETE, NAMED
from .._scatter.signed_rank import SignedRank
from .._scatter.truncated import Truncated, TruncatedCovariance
from .._scatter.truncated_fit import TruncatedFit
from .formats import Keys, State

_SPACE = Keys(
    "k",
    "standardize",
    "groups",
    "plain_groups",
    "scatter",
    "basis",
    "restriction",
    "without_theory",
    "truncated",
    regularized="high_dimensional",
)
_COORDINATES = Keys("scale", "units", "origin", "embed", "project", "constant", "dependent")
_SHAPE = Keys("location", "whitener", "radius", "variance_factor", "n_iter", "status")
_SCALED_COLUMNS = Keys("offset", "stretch")
_ITERATED = Keys(
    "scatter",
    "n_iter",
    "score",
    "cross_information",
    "floor",
    "order",
    "weight_floor",
    solution="start",
)
_METRIC = Keys(
    "location", "whitener", "dimension", "score", "outside_weight", "least_square", "weight_floor"
)
_IN_SPAN = Keys("n_iter", "squares", "inflation")
_TRUNCATED = Keys("n_iter", "squares", "size", "efficacy", "converged", "centres", "unit_vectors")
_LEADING = Keys("values", "rest_count", "n_rows", "effective_n", "inflation", "column_variances")
_REMAINDER = Keys("remainder", "remainder_count", "column_variances")
_DESIGN, _REGRESSION = Keys("groups", "terms"), Keys("weights", "rows", "sampling")
_EFFECTS = Keys("of_groups", "slopes", "term_means")
_CODING = Keys("names", "levels", "are_labelled")
_ESTIMATE = Keys("size", "column_scales", "squares", "effective_n", "ordinary_axis")


def store_table(fitted: FittedTable) -> State:
    """Return the fits as arrays. Their options follow from the estimator's arguments."""
    groups = [_store_fit(fit) for fit in fitted.groups]
    state = {"space": store_space(fitted.space), "groups": groups, "seed": fitted.options.seed}
    regressions = [
        _DESIGN.store(x.design) | _EFFECTS.store(x.effects) | _REGRESSION.store(x)
        for x in fitted.regressions
    ]
    return state | {"regressions": regressions}


def restore_table(state: State, options: FitOptions) -> FittedTable:
    """Undo :func:`store_table`."""
    groups = [_restore_fit(group, options) for group in state["groups"]]
    regressions = [
        Regression(
            Design(**_DESIGN.restore(x)),
            effects=Effects(**_EFFECTS.restore(x)),
            **_REGRESSION.restore(x),
        )
        for x in state.get("regressions", ())
    ]
    return FittedTable(groups, restore_space(state["space"]), regressions=regressions)


def store_adjustment(adjustment: Adjustment) -> State:
    """Return the covariates' names, levels and effects."""
    effects = [_EFFECTS.store(of_group) for of_group in adjustment.effects]
    return _CODING.store(adjustment.coding) | {"effects": effects}


def restore_adjustment(state: State) -> Adjustment:
    """Undo :func:`store_adjustment`."""
    effects = [Effects(**_EFFECTS.restore(of_group)) for of_group in state["effects"]]
    return Adjustment(Coding(**_CODING.restore(state)), effects)


def _store_fit(fit: Fit) -> State:
    if fit.signs is None:
        kind = "regularized" if isinstance(fit.scatter, Regularized) else "covariance in span"
        rows: State = {"rows": fit.rows.values[0], "weights": fit.rows.weights}
        if isinstance(fit, TruncatedFit):
            rows["refits"] = _LEADING.store(fit.refits) | {"axes": fit.refits.basis}
            rows |= _TRUNCATED.store(fit)
            kind = f"truncated {fit.scatter.name}"
        return {"kind": kind, "metric": _store_metric(fit.metric), **rows, **_IN_SPAN.store(fit)}
    state: State = {"coordinates": _COORDINATES.store(fit.coordinates)}
    if fit.solution is None:
        shape = {
            "spectrum": store_spectrum(fit.signs.shape.spectrum),
            **_SHAPE.store(fit.signs.shape),
        }
        return state | {"kind": "elliptical", "rows": fit.rows.values, **shape}
    if isinstance(fit.scatter, CompleteCovariance):
        rows = {"rows": fit.rows.values, "weights": fit.rows.weights}
        return state | {"kind": "complete covariance", "fingerprints": fit.solution, **rows}
    rows = {"rows": fit.solution.rows.with_nan(), "weights": fit.rows.weights}
    solution = _SCALED_COLUMNS.store(fit.solution.columns) | _ITERATED.store(fit.solution)
    return state | {"kind": fit.scatter.name, **rows, **solution}


def _restore_fit(state: State, options: FitOptions) -> Fit:
    kind = state["kind"]
    if "metric" in state:
        metric, rows = _restore_metric(state["metric"]), Rows(state["rows"][None], state["weights"])
        if "refits" in state:
            refits = LeadingRefits.from_axes(
                axes=state["refits"]["axes"], **_LEADING.restore(state["refits"])
            )
            truncated = TruncatedCovariance if kind == "truncated covariance" else Truncated
            return TruncatedFit(
                truncated(options), metric, rows, refits=refits, **_TRUNCATED.restore(state)
            )
        scatter: Scatter = WideCovariance(options)
        if kind == "regularized":
            scatter = Regularized(options, metric.weight_floor)
        return Fit(scatter, metric, rows, **_IN_SPAN.restore(state))
    coordinates = Coordinates(**_COORDINATES.restore(state["coordinates"]))
    if kind == "elliptical":
        spectrum, rows = restore_spectrum(state["spectrum"]), Rows(state["rows"])
        shape = FittedShape(coordinates, spectrum=spectrum, rows=rows, **_SHAPE.restore(state))
        return Fit.from_signs(SignedRank(options), options.make_signs(shape))
    if kind == "complete covariance":
        rows = Rows(state["rows"], state["weights"])
        return CompleteCovariance(options).fit_rows(coordinates, rows, state["fingerprints"])
    scatter = (INCOMPLETE.get(kind) or NAMED[kind][0])(options)
    assert isinstance(scatter, IteratedScatter)
    columns = ScaledColumns(coordinates, **_SCALED_COLUMNS.restore(state))
    rows = Rows.from_nan(state["rows"], state["weights"])
    return scatter.fit_from(IteratedSolution(columns, rows, **_ITERATED.restore(state)))


def _store_metric(metric: Metric) -> State:
    coordinates = _COORDINATES.store(metric.coordinates)
    if metric.coordinates.is_orthonormal:  # it is the transpose of embed, and as large as X
        coordinates["project"] = None
    return {"coordinates": coordinates, **_METRIC.store(metric)}


def _restore_metric(state: State) -> Metric:
    fields = _COORDINATES.restore(state["coordinates"])
    if fields["project"] is None:
        fields |= {"project": fields["embed"].T, "is_orthonormal": True}
    return Metric(Coordinates(**fields), **_METRIC.restore(state))


def store_estimate(estimate: Estimate) -> State:
    """Return an estimate's arrays."""
    parts = {
        "metric": _store_metric(estimate.metric),
        "spectrum": store_spectrum(estimate.spectrum),
    }
    return parts | _ESTIMATE.store(estimate)


def restore_estimate(state: State) -> Estimate:
    """Undo :func:`store_estimate`."""
    metric, spectrum = _restore_metric(state["metric"]), restore_spectrum(state["spectrum"])
    return Estimate(metric, spectrum, **_ESTIMATE.restore(state))


def store_spectrum(spectrum: Spectrum) -> State:
    """Return a spectrum's arrays."""
    is_correlation = isinstance(spectrum, Correlation)
    return {
        "values": spectrum.values,
        "axes": spectrum.axes,
        "correlation": is_correlation,
        **_REMAINDER.store(spectrum),
    }


def restore_spectrum(state: State) -> Spectrum:
    """Undo :func:`store_spectrum`."""
    return (Correlation if state["correlation"] else Spectrum)(
        state["values"], state["axes"], **_REMAINDER.restore(state)
    )


def store_space(space: ColumnSpace) -> State:
    """Return a space's values."""
    return {"columns": space.columns.labels, **_SPACE.store(space)}


def restore_space(state: State) -> ColumnSpace:
    """Undo :func:`store_space`."""
    return ColumnSpace(Columns(state["columns"]), **_SPACE.restore(state))
