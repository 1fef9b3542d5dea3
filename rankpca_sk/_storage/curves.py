"""The stored keys of every hypothesis, which a result needs to give its power."""

from .._calibration.power_curve import PowerCurve
from .._hypotheses.axis import Axis
from .._hypotheses.base import Hypothesis
from .._hypotheses.common_axis import CommonAxis
from .._hypotheses.common_share import CommonShare
from .._hypotheses.elliptical_theory import Evidence
from .._hypotheses.share import Share
from .._hypotheses.sphericity import Sphericity
from .fits import restore_space, restore_spectrum, store_space, store_spectrum
from .formats import Keys, State

_AXIS = Keys("directions", "component", "constraint", "check_order", "wald")
_SHARE = Keys("q", "proportion", "alternative")
_HYPOTHESES: dict[str, tuple[type[Hypothesis], Keys]] = {
    "axis": (Axis, _AXIS),
    "share": (Share, _SHARE),
    "sphericity": (Sphericity, Keys("q")),
    "common axis": (CommonAxis, Keys("component", "r")),
    "common share": (CommonShare, Keys("q")),
}


def store_curve(curve: PowerCurve | None) -> State | None:
    """Return a power curve's values, or None if its hypothesis is not named here."""
    for name, (kind, keys) in _HYPOTHESES.items():
        if curve is not None and type(curve.hypothesis) is kind:
            space = store_space(curve.hypothesis.space)
            return {
                "hypothesis": name,
                "arguments": {"space": space, **keys.store(curve.hypothesis)},
                "groups": [(store_spectrum(shape), rows) for shape, rows in curve.groups],
                "n_samples": curve.n_samples,
                "alpha": curve.alpha,
            }
    return None


def restore_curve(state: State | None) -> PowerCurve | None:
    """Undo :func:`store_curve`."""
    if state is None:
        return None
    (kind, keys), arguments = _HYPOTHESES[state["hypothesis"]], state["arguments"]
    hypothesis = kind(restore_space(arguments["space"]), **keys.restore(arguments))
    groups = [Evidence(restore_spectrum(shape), rows) for shape, rows in state["groups"]]
    return PowerCurve(hypothesis, groups, state["n_samples"], state["alpha"])
