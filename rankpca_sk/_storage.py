"""The stored format: arguments, plain arrays and a format number, and no private class.

A pickle names only public classes, so private code can move freely. A change to the keys
written here is a new format: raise ``FORMAT``, and migrate the old one in :func:`current`.
"""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from . import _format_1
from ._calibration.power_curve import PowerCurve
from ._fitting.coordinates import WorkingCoordinates
from ._fitting.fit import FittedTable, GroupFit
from ._fitting.options import FitOptions
from ._fitting.orthonormal_coordinates import OrthonormalCoordinates
from ._fitting.regularized import RegularizedFit
from ._fitting.setting import Setting
from ._fitting.shape import FittedShape
from ._fitting.spectrum import Correlation, Spectrum
from ._hypotheses.axis import Axis
from ._hypotheses.base import Evidence, Hypothesis
from ._hypotheses.common_axis import CommonAxis
from ._hypotheses.common_share import CommonShare
from ._hypotheses.share import Share
from ._hypotheses.sphericity import Sphericity
from ._input.columns import Columns

FORMAT = 2

State = dict[str, Any]

_HYPOTHESES: dict[str, type[Hypothesis]] = {
    "axis": Axis,
    "share": Share,
    "sphericity": Sphericity,
    "common axis": CommonAxis,
    "common share": CommonShare,
}


def current(owner: object, state: State) -> State:
    """Return a stored state in today's format, without its number."""
    state = dict(state)
    number = state.pop("_format", 1)
    if number > FORMAT:
        raise ValueError(
            f"This {type(owner).__name__} was stored in format {number}, and this version of "
            f"rankpca_sk reads formats up to {FORMAT}. Upgrade the package."
        )
    return _format_1.migrate(owner, state) if number == 1 else state


def _plain(record: Any) -> State:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _with(state: State, **changes: Any) -> State:
    return state | changes


def store_spectrum(spectrum: Spectrum) -> State:
    """Return a spectrum's arrays."""
    return _plain(spectrum) | {"correlation": isinstance(spectrum, Correlation)}


def restore_spectrum(state: State) -> Spectrum:
    """Undo :func:`store_spectrum`."""
    return (Correlation if state["correlation"] else Spectrum)(state["values"], state["axes"])


def _store_space(setting: Setting) -> State:
    return _plain(setting) | {"columns": setting.columns.labels}


def _restore_space(state: State) -> Setting:
    return Setting(**_with(state, columns=Columns(state["columns"])))


def store_table(fitted: FittedTable) -> State:
    """Return the fits as arrays. Their options follow from the estimator's arguments."""
    groups = [_store_group(fit) for fit in fitted.groups]
    return {"space": _store_space(fitted.setting), "groups": groups, "seed": fitted.options.seed}


def _store_group(fit: GroupFit) -> State:
    if isinstance(fit, RegularizedFit):
        return _plain(fit) | {"span": _plain(fit.span)}
    shape = fit.shape
    parts = {"coordinates": _plain(shape.coordinates), "spectrum": store_spectrum(shape.spectrum)}
    return _plain(shape) | parts


def restore_table(state: State, options: FitOptions) -> FittedTable:
    """Undo :func:`store_table`."""
    groups: Sequence[GroupFit] = [_restore_group(group, options) for group in state["groups"]]
    return FittedTable(groups, _restore_space(state["space"]), options)


def _restore_group(state: State, options: FitOptions) -> GroupFit:
    if "span" in state:
        return RegularizedFit(**_with(state, span=OrthonormalCoordinates(**state["span"])))
    coordinates = WorkingCoordinates(**state["coordinates"])
    spectrum = restore_spectrum(state["spectrum"])
    return options.weigh(FittedShape(**_with(state, coordinates=coordinates, spectrum=spectrum)))


def store_curve(curve: PowerCurve | None) -> State | None:
    """Return what a result needs to give its power."""
    names = {kind: name for name, kind in _HYPOTHESES.items()}
    if curve is None or type(curve.hypothesis) not in names:
        return None
    return {
        "hypothesis": names[type(curve.hypothesis)],
        "arguments": {k: v for k, v in _plain(curve.hypothesis).items() if k != "setting"}
        | {"space": _store_space(curve.hypothesis.setting)},
        "groups": [(store_spectrum(shape), effective_n) for shape, effective_n in curve.groups],
        "n_samples": curve.n_samples,
        "alpha": curve.alpha,
    }


def restore_curve(state: State | None) -> PowerCurve | None:
    """Undo :func:`store_curve`."""
    if state is None:
        return None
    arguments = dict(state["arguments"])
    arguments["setting"] = _restore_space(arguments.pop("space"))
    groups = [Evidence(restore_spectrum(shape), own) for shape, own in state["groups"]]
    hypothesis = _HYPOTHESES[state["hypothesis"]](**arguments)
    return PowerCurve(hypothesis, groups, state["n_samples"], state["alpha"])
