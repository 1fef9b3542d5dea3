"""The stored keys of a fitted model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._calibration.base import Calibration, CalibrationOptions
from .._calibration.by_name import BY_NAME
from .._calibration.folds import Folds
from .._calibration.jackknife import Jackknife
from .._calibration.saved import SavedErrors, SavedJackknife
from .._messages import Message, Remarks
from .._outliers.policy import Omitted
from .._outliers.projection import Projection
from .._results.models import FittedModel, FittedPCA
from .._scatter.options import FitOptions, Params
from .fits import (
    restore_adjustment,
    restore_estimate,
    restore_space,
    restore_table,
    store_adjustment,
    store_estimate,
    store_space,
    store_table,
)
from .formats import Keys, State

_OMITTED = Keys("shape", "rows", "cells", "row_prints")
_SAVED_ERRORS = Keys(
    "df", "kept_axes", "loading_errors", "eigengaps", "radii", "cumulative", "single"
)
_FOLDS = Keys("linked", "clusters", folds="of_rows")
_PROJECTION = Keys(
    "mean",
    "scale",
    "components",
    "rest",
    "noise_variance",
    "n_rows",
    "constant_columns",
    "residual_probes",
    "held_out",
    "held_out_weights",
    "held_out_dimension",
    "too_few_units",
    "held_out_scores",
    "shrinkage",
    "least_observed",
    roots="deviations",
    seen="fitted_distances",
    seen_weights="fitted_weights",
)


def store_model(model: FittedModel | FittedPCA) -> State:
    """Return a model as plain values."""
    state: State = {"arguments": model.arguments, "remarks": store_remarks(model.remarks)}
    if model.omitted is not None:
        state["omitted"] = _OMITTED.store(model.omitted)
    if model.adjustment is not None:
        state["adjustment"] = store_adjustment(model.adjustment)
    if isinstance(model, FittedModel):
        state |= {"n_omitted": model.n_omitted, "clustered": model.clustered}
        state["sorted_by"] = model.sorted_by
        return state | _store_calibration(model.calibration)
    state |= {"projection": _PROJECTION.store(model.projection), "parallel": model.parallel}
    state["later"] = store_remarks(model.interval_remarks)
    if isinstance(model.jackknife, Jackknife):  # the estimate follows from its fit
        return state | _store_calibration(model.jackknife)
    if model.jackknife is not None:
        name, errors = model.jackknife.name, model.jackknife.saved
        remarks = store_remarks(Remarks(model.jackknife.warnings))
        state["saved"] = name, None if errors is None else _SAVED_ERRORS.store(errors), remarks
    return state | {
        "space": store_space(model.space),
        "estimate": store_estimate(model.estimate),
    }


def restore_model(
    state: State,
    read_fit_options: Callable[[Params], FitOptions],
    read_calibration_options: Callable[[Params], CalibrationOptions],
) -> Any:
    """Undo :func:`store_model`, with the estimator's ways to read its arguments."""
    arguments, remarks = state["arguments"], restore_remarks(*state["remarks"])
    omitted = Omitted(**_OMITTED.restore(state["omitted"])) if "omitted" in state else None
    adjustment = restore_adjustment(state["adjustment"]) if "adjustment" in state else None
    calibration: Any = None
    if "estimate" in state:
        estimate, space = restore_estimate(state["estimate"]), restore_space(state["space"])
        if "saved" in state:
            name, errors, said = state["saved"]
            errors = None if errors is None else SavedErrors(**_SAVED_ERRORS.restore(errors))
            calibration = SavedJackknife(name, errors, restore_remarks(*said).warnings)
    else:
        # With the seeds that the fit drew, nothing is drawn again.
        fit_options = read_fit_options(arguments | {"random_state": state["table"]["seed"]})
        options = read_calibration_options(arguments | {"random_state": state["seed"]})
        fitted = restore_table(state["table"], fit_options)
        calibration = BY_NAME[state["calibration"]](fitted, options, _restore_folds(state))
        if "projection" not in state:
            rows = state["n_omitted"], state["clustered"], omitted, state.get("sorted_by", ())
            return FittedModel(calibration, arguments, remarks, *rows, adjustment)
        estimate, space = fitted.groups[0].estimate(), fitted.space
    later = restore_remarks(*state["later"])
    projection, parallel = Projection(**_PROJECTION.restore(state["projection"])), state["parallel"]
    return FittedPCA(
        estimate,
        space,
        calibration,
        arguments,
        remarks,
        later,
        projection,
        parallel,
        omitted,
        adjustment,
    )


def _store_calibration(calibration: Calibration) -> State:
    state = _FOLDS.store(calibration.folds or Folds([])) | {"seed": calibration.options.seed}
    return state | {"calibration": calibration.name, "table": store_table(calibration.fitted)}


def _restore_folds(state: State) -> Folds | None:
    if not state["folds"]:
        return None
    folds = Folds(**_FOLDS.restore(state))
    if folds.clusters is None and state.get("clustered"):  # format 2 kept only their folds
        return replace(folds, clusters=folds.of_rows)
    return folds


def store_remarks(remarks: Remarks) -> tuple[list[tuple[str, str]], tuple[str, ...]]:
    """Return the warnings with their codes, and the notes."""
    return [(message.code, str(message)) for message in remarks.warnings], remarks.notes


def restore_remarks(warnings: list[tuple[str, str]], notes: tuple[str, ...]) -> Remarks:
    """Undo :func:`store_remarks`."""
    return Remarks(tuple(Message(code, text) for code, text in warnings), notes)
