"""The stored keys of a fitted model."""

from collections.abc import Callable
from dataclasses import replace

from .._calibration.base import CalibrationOptions
from .._calibration.choice import BY_NAME
from .._calibration.folds import Folds
from .._fitting.options import FitOptions, Params
from .._fitting.projection import Projection
from .._results.models import FittedModel, FittedPCA
from .._wording import Remarks
from .fits import restore_table, store_table
from .formats import Keys, State

_MODEL = Keys(arguments="arguments", n_omitted="n_omitted", clustered="clustered")
_FOLDS = Keys(folds="of_rows", linked="linked", clusters="clusters")
_PCA = Keys(squares="row_squares", parallel="parallel")
_PROJECTION = Keys(
    mean="mean",
    scale="scale",
    components="components",
    roots="deviations",
    rest="rest",
    noise_variance="noise_variance",
    n_rows="n_rows",
    seen="fitted_distances",
    seen_weights="fitted_weights",
    constant_columns="constant_columns",
    residual_probes="residual_probes",
    held_out="held_out",
    held_out_weights="held_out_weights",
    held_out_dimension="held_out_dimension",
    too_few_units="too_few_units",
)


def store_model(model: FittedModel) -> State:
    """Return a model as plain values."""
    calibration = model.calibration
    state = _MODEL.store(model) | _FOLDS.store(calibration.folds or Folds([]))
    state |= {
        "table": store_table(model.fitted),
        "calibration": calibration.name,
        "seed": calibration.options.seed,
        "remarks": (model.remarks.warnings, model.remarks.notes),
    }
    if isinstance(model, FittedPCA):
        later = model.interval_remarks.warnings, model.interval_remarks.notes
        state |= {"projection": _PROJECTION.store(model.projection), "later": later}
        state |= _PCA.store(model)
    return state


def restore_model(
    state: State,
    read_fit_options: Callable[[Params], FitOptions],
    read_calibration_options: Callable[[Params], CalibrationOptions],
) -> FittedModel:
    """Undo :func:`store_model`, with the estimator's ways to read its arguments."""
    # With the seeds that the fit drew, nothing is drawn again.
    fit_options = read_fit_options(state["arguments"] | {"random_state": state["table"]["seed"]})
    options = read_calibration_options(state["arguments"] | {"random_state": state["seed"]})
    folds = Folds(**_FOLDS.restore(state)) if state["folds"] else None
    if folds is not None and folds.clusters is None and state["clustered"]:
        folds = replace(folds, clusters=folds.of_rows)  # format 2 kept only their folds
    fitted = restore_table(state["table"], fit_options)
    calibration = BY_NAME[state["calibration"]](fitted, options, folds)
    fields = {"remarks": Remarks(*state["remarks"]), **_MODEL.restore(state)}
    if "projection" not in state:
        return FittedModel(calibration, **fields)
    return FittedPCA(
        calibration,
        projection=Projection(**_PROJECTION.restore(state["projection"])),
        interval_remarks=Remarks(*state["later"]),
        **fields | _PCA.restore(state),
    )
