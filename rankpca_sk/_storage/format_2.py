"""Open pickles of format 2, which kept some private attributes under their own names."""

from typing import Any

from .._input.row_labels import comparable, in_plain_words

State = dict[str, Any]

_OF_TESTS = ("_params", "_clustered", "_n_omitted")
_PRIVATE = (*_OF_TESTS, "_roots", "_rest", "_seen", "_squares", "_effective_n", "_parallel")


def migrate(owner: object, state: State) -> State:
    """Return the state of an estimator, or of a result's diagnostics, in format 3."""
    if "curve" in state and "intervals" in state:
        return state
    stored, model = {}, state.pop("_stored", None)
    if getattr(owner, "_uses_ranks", False):
        state.setdefault("scatter", "auto")
    if "combine" in getattr(owner, "_hypothesis_arguments", ()):
        _add_group_arguments(state)
    if "_column_labels" in state:
        stored["columns"] = state.pop("_column_labels")
    if "_refusal" in state:
        stored["refusal"] = state.pop("_refusal")
    if "_values" in state:
        values, axes = state.pop("_values"), state.pop("_axes")
        stored["spectrum"] = {"values": values, "axes": axes, "correlation": False}
    if model is not None and "n_iter_" in state:
        stored["model"] = _model(model, state)
    kept = {name: value for name, value in state.items() if name not in _PRIVATE}
    return kept | {"_stored": stored}


def _add_group_arguments(state: State) -> None:
    """Give a test of groups its new arguments. Until it is fitted again, it keeps its numbers."""
    state.setdefault("n_components", 1)
    state.setdefault("combine", "auto")
    if "_params" in state:
        state["_params"] = {"n_components": 1, "combine": "joint"} | state["_params"]


def _model(model: State, state: State) -> State:
    space, groups = model["table"]["space"], model["table"]["groups"]
    if space.get("regularized"):
        space["without_theory"] = "the regularized shape"
    if "groups_" in state:
        space["plain_groups"] = tuple(map(in_plain_words, comparable(state["groups_"])))
    if "score_function" in state:
        state["_params"] = {"scatter": "auto"} | state["_params"]
        state["scatter_"] = "signed-rank"
    for group in groups:
        group["kind"] = "regularized" if "span" in group else "elliptical"
    model = model | {
        "arguments": state["_params"],
        "n_omitted": state["_n_omitted"],
        "clustered": state["_clustered"],
    }
    if "spectrum" not in model:  # which only a RankPCA had
        return model
    if not model["folds"]:  # its rows were stand-ins
        groups[0] |= {
            "kind": "rowless",
            "estimate": model["spectrum"],
            "score": state["score_function_"],
            "n_rows": state["n_samples_"],
            "effective_n": float(state["_effective_n"][0]),
        }
    projection = {
        "mean": state["mean_"],
        "scale": state["scale_"],
        "components": state["components_"],
        "roots": state["_roots"],
        "rest": state["_rest"],
        "noise_variance": state["noise_variance_"],
        "n_rows": state["n_samples_"],
        "seen": state["_seen"],
    }
    return model | {
        "projection": projection,
        "squares": state["_squares"],
        "parallel": state["_parallel"],
    }
