"""Open pickles of format 3, whose warnings had no codes, and whose fits had no metric."""

import inspect
from typing import Any

import numpy as np

from .._elliptical.ranks import normal_scale

State = dict[str, Any]


def migrate(owner: object, state: State) -> State:
    """Return the state of an estimator, or of a result's diagnostics, in format 4."""
    if getattr(owner, "_uses_ranks", False):
        state.setdefault("outlier_policy", "downweight")
    inits = (vars(kind).get("__init__") for kind in type(owner).__mro__)
    if any("solver" in inspect.signature(init).parameters for init in inits if init):
        state.setdefault("solver", "auto")
    model = state.get("_stored", {}).get("model")
    if model is None:
        return state
    for key in {"remarks", "later"} & model.keys():
        warnings, notes = model[key]
        model[key] = [("earlier-release", text) for text in warnings], notes
    for group in model["table"]["groups"]:
        if "span" in group:
            group |= {"metric": _span_metric(group), "weights": group.get("weights")}
        elif group["kind"] == "rowless":
            model |= {"space": model["table"]["space"], "estimate": _estimate(group, model)}
    return state


def _span_metric(fit: State) -> State:
    span, k = fit["span"], len(fit["location"])
    coordinates = span | {
        "origin": span["origin"] / span["scale"],
        "units": np.ones(len(span["scale"])),
        "embed": span["basis"],
        "project": None,
        "dependent": np.zeros_like(span["constant"]),
    }
    metric = fit | {"coordinates": coordinates, "whitener": np.eye(k), "outside_weight": 1.0}
    if fit["kind"] == "regularized":
        metric["whitener"] = np.linalg.inv(np.linalg.cholesky(fit["scatter"]))
        metric |= {"outside_weight": k / fit["ridge"], "least_square": fit["squares"].min()}
    return metric


def _estimate(fit: State, model: State) -> State:
    """Return the estimate of a RankPCA that had let go of its rows."""
    projection, (values,), (whitener,) = (
        model["projection"],
        fit["estimate"]["values"],
        fit["whitener"],
    )
    if len(projection["roots"]):
        size = projection["roots"][0]
    else:  # with no axis kept, the noise holds all the variance
        size = np.sqrt(
            projection["noise_variance"] * len(projection["mean"]) * values[0] / values.sum()
        )
    metric = {"location": fit["location"][0, :, 0], "whitener": whitener, "dimension": len(values)}
    return {
        "metric": fit | metric,
        "spectrum": fit["estimate"],
        "size": size,
        "column_scales": projection["scale"],
        "squares": model["squares"] / normal_scale(model["squares"], len(values)),
        "effective_n": fit["effective_n"],
        "ordinary_axis": fit.get("ordinary_axis"),
    }
