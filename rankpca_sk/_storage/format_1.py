"""Open pickles of format 1, which named private classes. Only this module knows those names."""

import sys
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
from scipy.special import chdtri

from .._linalg import Array, spherical
from .._wording import count

State = dict[str, Any]

_PUBLIC = {
    "_checks": "RankPCAWarning",
    "_wording": "RankPCAWarning",  # its home in formats 2 and 3
    "_common_axis": "RankCommonAxisTest",
    "_diagnostics": "Diagnostics",
    "_eigenvalue": "RankEigenvalueTest",
    "_eigenvector": "RankEigenvectorTest",
    "_interval": "ConfidenceInterval",
    "_parametric": "ParametricTest",
    "_pca": "RankPCA",
    "_pseudo_gaussian": "PseudoGaussianTest",
    "_result": "PCATestResult",
    "_sphericity": "RankSphericityTest",
}
_PRIVATE = {
    "_calibration": "Calibration",
    "_columns": "Columns",
    "_core": "",
    "_core.axis": "Axis",
    "_core.common_axis": "CommonAxis",
    "_core.correlation": "CorrelationAxis CorrelationShare CorrelationSphericity",
    "_core.frame": "Frame",
    "_core.nuisance": "Covariance Tyler",
    "_core.radial": "RadialTable",
    "_core.sample": "Sample",
    "_core.share": "Share",
    "_core.spectrum": "Correlation Spectrum",
    "_core.sphericity": "Sphericity",
    "_core.weights": "DensityWeights GaussianWeights RankWeights WaldWeights",
    "_diagnostics": "PowerCurve",
    "_fit": "Fit",
    "_plugins": "PlugIns",
    "_pseudo_gaussian": "_Weigher",
    "_questions": "",
    "_questions.axis": "AxisQuestion",
    "_questions.base": "Space",
    "_questions.common_axis": "CommonAxisQuestion",
    "_questions.share": "ShareQuestion",
    "_questions.sphericity": "SphericityQuestion",
    "_recipe": "Recipe",
    "_study": "Study",
}
_NEW_ARGUMENTS: dict[str, State] = {
    "PseudoGaussianTest": {"constraint": "gram-schmidt"},
    "RankPCA": {"calibration": "auto", "n_jobs": None, "verbose": 0},
}


class _Bag:
    """Takes the attributes of a private object, until its owner is migrated."""

    def __call__(self) -> None:
        """Old pickles hold some of these inside ``functools.partial``."""


def register(public: Mapping[str, type]) -> None:
    """Let pickle find every old name, inside this package's own namespace."""

    def module(name: str) -> ModuleType:
        return sys.modules.setdefault(f"rankpca_sk.{name}", ModuleType(f"rankpca_sk.{name}"))

    for old, name in _PUBLIC.items():
        setattr(module(old), name, public[name])
    for old, names in _PRIVATE.items():
        home = module(old)
        for name in names.split():
            setattr(home, name, type(name, (_Bag,), {}))


def migrate(owner: object, state: State) -> State:
    """Return the state of an estimator, or of a result's diagnostics, in format 2."""
    if "_pending" in state:
        return {"values": state["_values"], "curve": _curve(state["_curve"]), "intervals": []}
    added: State = {}
    for kind in type(owner).__mro__:
        added |= _NEW_ARGUMENTS.get(kind.__name__, {})
    state = added | state
    if "_params" in state:
        state["_params"] = added | state["_params"]
    if "_study" in state:
        _migrate_test(state)
    elif "_fit" in state:
        _migrate_pca(state)
    return state


def _migrate_test(state: State) -> None:
    study = state.pop("_study")
    space = _space(study.space, getattr(study.question, "labels", ()))
    seed = getattr(study.recipe.nuisance, "seed", None)
    central = sum(fit.weights.sample.rows.shape[-1] - int(fit.weights.n[0]) for fit in study.fits)
    notes = []
    if study.n_omitted:
        notes.append(f"Left out for missing values: {count(study.n_omitted, 'row')}.")
    if central:
        notes.append(f"Left out for lying at the centre, without a sign: {count(central, 'row')}.")
    state["_column_labels"], state["_n_omitted"] = space["columns"], study.n_omitted
    state["_stored"] = {
        "table": {"space": space, "groups": [_group(fit) for fit in study.fits], "seed": seed},
        "calibration": study.calibration.name,
        "seed": study.calibration.seed,
        "folds": [],
        "linked": False,
        "remarks": (study.cautions, tuple(notes)),
    }
    state["_clustered"] = False


def _migrate_pca(state: State) -> None:
    fit, spectrum, labels = state.pop("_fit"), state.pop("_spectrum"), state.pop("_columns").labels
    space = {"columns": labels, "k": fit.weights.k, "standardize": state["scale_"] is not None}
    state["_params"] = {name: x for name, x in state.items() if "_" not in (name[0], name[-1])}
    state["_params"]["standardize"] = space["standardize"]
    state["_column_labels"], state["_n_omitted"], state["_clustered"] = labels, 0, False
    state["_stored"] = {
        "table": {"space": space, "groups": [_group(fit)], "seed": None},
        "calibration": "asymptotic",
        "seed": 0,
        "folds": [],
        "linked": False,
        "remarks": (fit.cautions, ()),
        "spectrum": _spectrum(spectrum),
        "later": (state.pop("_cautions")[len(fit.cautions) :], ()),
    }
    state["_effective_n"], state["_parallel"] = state.pop("_information"), None
    state["_seen"] = _seen(state["_squares"], spectrum.values[0], state["_roots"])
    k, q = space["k"], state["n_components_"]
    state["_rest"] = spectrum.values[0, q:k] / spectrum.values[0, 0]


def _seen(squares: Array, values: Array, roots: Array) -> Array:
    """Stand in for the rows' score and orthogonal distances, which format 1 did not keep."""
    # The distances are known, and under an elliptical law the signs are uniform.
    k, q = len(values), len(roots)
    squares = np.quantile(squares, np.linspace(0, 1, 5000)) * chdtri(k, 0.5) / np.median(squares)
    z = spherical(np.random.default_rng(0), np.sqrt(squares), 1, k)[0]
    size = roots[0] if q else 1.0
    return np.stack(
        [np.linalg.norm(z[:q], axis=0), size * np.sqrt(values[q:] / values[0] @ z[q:] ** 2)]
    )


def _space(space: Any, groups: Any = ()) -> State:
    return dict(vars(space)) | {"columns": space.columns.labels, "groups": tuple(groups)}


def _spectrum(spectrum: Any) -> State:
    is_correlation = type(spectrum).__name__ == "Correlation"
    return {"values": spectrum.values, "axes": spectrum.axes, "correlation": is_correlation}


def _group(fit: Any) -> State:
    sample = fit.weights.sample
    return dict(vars(sample)) | {
        "coordinates": vars(fit.frame),
        "spectrum": _spectrum(sample.spectrum),
    }


def _curve(curve: Any) -> State:
    question = curve.question
    if hasattr(question, "common"):
        _, p, k = curve.groups[0][0].axes.shape
        space = {
            "columns": range(p),
            "k": k,
            "standardize": False,
            "groups": tuple(question.labels),
        }
        name, arguments = "common axis", vars(question.common) | {"space": space}
    else:
        name = type(question).__name__.removesuffix("Question").lower()
        arguments = vars(question.hypothesis) | {"space": _space(question.space)}
    return {
        "hypothesis": name,
        "arguments": arguments,
        "groups": [(_spectrum(shape), effective_n) for shape, effective_n in curve.groups],
        "n_samples": curve.n_samples,
        "alpha": curve.alpha,
    }
