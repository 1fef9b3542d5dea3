"""The stored keys of every kind of fit."""

from .._fitting.choice import KINDS, FittedTable
from .._fitting.coordinates import WorkingCoordinates
from .._fitting.elliptical import EllipticalFit, RowlessFit
from .._fitting.fit import Fit
from .._fitting.in_span import SpanCovarianceFit, SpanFit
from .._fitting.iterated import Estimate, IteratedFit, ScaledColumns
from .._fitting.options import FitOptions
from .._fitting.orthonormal_coordinates import OrthonormalCoordinates
from .._fitting.regularized import RegularizedFit
from .._fitting.rows import Rows
from .._fitting.setting import Setting
from .._fitting.shape import ShapeEstimate
from .._fitting.spectrum import Correlation, Spectrum
from .._input.columns import Columns
from .formats import Keys, State

_SETTING = Keys(
    k="k",
    standardize="standardize",
    groups="groups",
    plain_groups="plain_groups",
    scatter="scatter",
    regularized="high_dimensional",
    basis="basis",
    restriction="restriction",
    without_theory="without_theory",
)
_COORDINATES = Keys(
    scale="scale",
    units="units",
    origin="origin",
    embed="embed",
    project="project",
    constant="constant",
    dependent="dependent",
)
_SHAPE = Keys(
    location="location",
    whitener="whitener",
    radius="radius",
    variance_factor="variance_factor",
    n_iter="n_iter",
    status="status",
)
_ROWLESS = Keys(
    score="score", n_rows="n_rows", effective_n="effective_n", ordinary_axis="ordinary_axis"
)
_SPAN = Keys(origin="origin", scale="scale", basis="basis", constant="constant")
_REGULARIZED = Keys(ridge="ridge", scatter="scatter")
_IN_SPAN = Keys(
    rows="rows",
    fixed_centre="fixed_centre",
    location="location",
    squares="squares",
    dimension="dimension",
    score="score",
    n_iter="n_iter",
    weights="weights",
    inflation="inflation",
)
_SCALED_COLUMNS = Keys(offset="offset", stretch="stretch")
_ESTIMATE = Keys(
    solution="solution",
    scatter="scatter",
    n_iter="n_iter",
    fixed_centre="fixed_centre",
    score="score",
    cross_information="cross_information",
    floor="floor",
    order="order",
)


def store_table(fitted: FittedTable) -> State:
    """Return the fits as arrays. Their options follow from the estimator's arguments."""
    groups = [_store_fit(fit) for fit in fitted.groups]
    return {"space": store_setting(fitted.setting), "groups": groups, "seed": fitted.options.seed}


def restore_table(state: State, options: FitOptions) -> FittedTable:
    """Undo :func:`store_table`."""
    groups = [_restore_fit(group, options) for group in state["groups"]]
    return FittedTable(groups, restore_setting(state["space"]), options)


def _store_fit(fit: Fit) -> State:
    if isinstance(fit, SpanFit):
        state = {"kind": "covariance in span", "span": _SPAN.store(fit.span), **_IN_SPAN.store(fit)}
        if isinstance(fit, RegularizedFit):
            state |= {"kind": "regularized", **_REGULARIZED.store(fit)}
        return state
    if isinstance(fit, IteratedFit):
        return {
            "kind": fit.name,
            "coordinates": _COORDINATES.store(fit.columns.coordinates),
            "rows": fit.rows.with_nan(),
            "weights": fit.rows.weights,
            **_SCALED_COLUMNS.store(fit.columns),
            **_ESTIMATE.store(fit.estimate),
        }
    if isinstance(fit, RowlessFit):
        estimate = {"estimate": store_spectrum(fit.spectrum), **_ROWLESS.store(fit)}
        return {"kind": "rowless", **_store_shape(fit.shape), **estimate}
    assert isinstance(fit, EllipticalFit)
    return {"kind": "elliptical", **_store_shape(fit.shape), "rows": fit.signs.shape.rows.values}


def _restore_fit(state: State, options: FitOptions) -> Fit:
    standardize = options.standardize
    if "span" in state:
        span = OrthonormalCoordinates(**_SPAN.restore(state["span"]))
        fields = {"span": span, "standardize": standardize, **_IN_SPAN.restore(state)}
        if state["kind"] == "regularized":
            return RegularizedFit(locator=options.locator, **fields, **_REGULARIZED.restore(state))
        return SpanCovarianceFit(**fields)
    if state["kind"] in KINDS:
        coordinates = WorkingCoordinates(**_COORDINATES.restore(state["coordinates"]))
        columns = ScaledColumns(coordinates, **_SCALED_COLUMNS.restore(state))
        rows = Rows.of_one(state["rows"], state["weights"])
        return KINDS[state["kind"]](
            columns, rows, Estimate(**_ESTIMATE.restore(state)), standardize
        )
    shape = _restore_shape(state)
    if state["kind"] == "rowless":
        spectrum = restore_spectrum(state["estimate"])
        return RowlessFit(shape, standardize, spectrum, **_ROWLESS.restore(state))
    signs = options.make_signs(shape.on(Rows(state["rows"])))
    return EllipticalFit(signs, options.nuisance, standardize)


def _store_shape(shape: ShapeEstimate) -> State:
    coordinates, spectrum = _COORDINATES.store(shape.coordinates), store_spectrum(shape.spectrum)
    return {"coordinates": coordinates, "spectrum": spectrum, **_SHAPE.store(shape)}


def _restore_shape(state: State) -> ShapeEstimate:
    coordinates = WorkingCoordinates(**_COORDINATES.restore(state["coordinates"]))
    spectrum = restore_spectrum(state["spectrum"])
    return ShapeEstimate(coordinates, spectrum=spectrum, **_SHAPE.restore(state))


def store_spectrum(spectrum: Spectrum) -> State:
    """Return a spectrum's arrays."""
    is_correlation = isinstance(spectrum, Correlation)
    return {"values": spectrum.values, "axes": spectrum.axes, "correlation": is_correlation}


def restore_spectrum(state: State) -> Spectrum:
    """Undo :func:`store_spectrum`."""
    return (Correlation if state["correlation"] else Spectrum)(state["values"], state["axes"])


def store_setting(setting: Setting) -> State:
    """Return a setting's values."""
    return {"columns": setting.columns.labels, **_SETTING.store(setting)}


def restore_setting(state: State) -> Setting:
    """Undo :func:`store_setting`."""
    return Setting(Columns(state["columns"]), **_SETTING.restore(state))
