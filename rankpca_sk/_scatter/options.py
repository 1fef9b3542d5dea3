"""The arguments that say how to fit: the estimates of centre and shape, and the weights."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, get_args

from sklearn.frozen import FrozenEstimator

from .._elliptical.nuisance import Builtin, Nuisance, Tyler
from .._elliptical.plugins import PlugIns, is_plugin
from .._elliptical.weighted_signs import RankSigns, Weigher
from .._input.arguments import (
    ScatterName,
    check_flag,
    check_generator,
    check_option,
    check_real,
    draw_seed,
)
from .._input.columns import Columns
from .._input.directions import read_centre
from .._input.matching import labels_seen, order_in
from .._linalg import Array
from ..scores import Score, _candidates

Params = Mapping[str, Any]

RIDGE = 0.3  # the trace that the regularized shape adds, spread evenly, to a shape of trace 1


class HasRidge:
    """Marks the plug-in that asks for the regularized shape."""

    ridge: float


class IsTyler:
    """Marks the plug-ins whose shape is Tyler's."""


@dataclass(frozen=True)
class FitOptions:
    """How to estimate the nuisance and weigh the rows, for real or simulated samples."""

    nuisance: Nuisance
    make_signs: Weigher
    centre: Any  # as the user gave it, or None
    standardize: bool
    seed: int | None  # for plug-ins
    scores: tuple[Score, ...] = ()  # the candidates, for a rank method
    may_regularize: bool = False  # the regularized shape may stand in for the paper's
    ridge: float = RIDGE
    always_regularize: bool = False
    scatter: str = "signed-rank"  # or "auto", "pairwise" or "covariance"
    with_gaps_or_weights: str = "signed-rank"  # the scatter that then stands for that one
    pinned_by: str = ""  # an argument that keeps "auto" from leaving the signed-rank shape

    @classmethod
    def read(
        cls,
        params: Params,
        make_signs: Weigher,
        default: type[Builtin] = Tyler,
        simulate_variance: bool = False,
    ) -> "FitOptions":
        """Read the arguments that all tests share."""
        location, shape = params["location_estimator"], params["shape_estimator"]
        random_state, centre, seed = check_generator(params["random_state"]), None, None
        if is_known_centre(location):
            location, centre = None, location
        if shape is not None and not is_plugin("shape_estimator", shape):
            raise TypeError(
                "shape_estimator must be an estimator with fit and shape_ or covariance_, "
                f"such as TylerShape() or MinCovDet(); got {shape!r:.80}."
            )
        builtin = default(known_centre=centre is not None)
        nuisance: Nuisance = builtin
        if location is not None or shape is not None:
            seed = None if random_state is None else draw_seed(random_state)
            nuisance = PlugIns(location, shape, builtin, seed, simulate_variance)
        return cls(
            nuisance, make_signs, centre, check_flag("standardize", params["standardize"]), seed
        )

    @classmethod
    def read_for_ranks(cls, params: Params) -> "FitOptions":
        """Read the arguments of a signed-rank method."""
        scores, shape = _candidates(params["score_function"]), params["shape_estimator"]
        scatter = check_option("scatter", params["scatter"], get_args(ScatterName))
        options = cls.read(params, partial(RankSigns, scores=scores))
        options = replace(options, scores=scores, scatter=scatter, pinned_by=_pinning(params))
        if options.names_another_scatter:
            known_centre_will_do = scatter == "covariance" and options.centre is not None
            if shape is not None or not (
                params["location_estimator"] is None or known_centre_will_do
            ):
                raise ValueError(
                    f"scatter={scatter!r} has its own centre and shape, so it takes no "
                    f"{options.pinned_by}. Leave that out, or use scatter='signed-rank'."
                )
        if isinstance(shape, HasRidge):
            ridge = check_real("ridge", shape.ridge, 0)
            return replace(options, may_regularize=True, ridge=ridge, always_regularize=True)
        return replace(options, may_regularize=shape is None)

    @property
    def names_another_scatter(self) -> bool:
        """Whether the user asked for a scatter that is not the paper's."""
        return not allows_signed_rank(self.scatter)

    @property
    def locator(self) -> PlugIns | None:
        """The plug-ins, if one of them gives the centre."""
        if isinstance(self.nuisance, PlugIns) and self.nuisance.location_estimator is not None:
            return self.nuisance
        return None

    @property
    def weighs_by_distance(self) -> bool:
        """Whether a rank method starts from Tyler's shape or the regularized one."""
        plugin = getattr(self.nuisance, "shape_estimator", None)
        return bool(self.scores) and isinstance(plugin, IsTyler | HasRidge | None)

    def check_takes_any_rows(self, what: str) -> None:
        """Raise if a plug-in would have to fit rows with gaps or weights."""
        if not isinstance(self.nuisance, PlugIns):
            return
        for name in ("location_estimator", "shape_estimator"):
            plugin = getattr(self.nuisance, name)
            if not takes_any_rows(plugin, bool(self.scores)):
                raise ValueError(
                    f"{name}={plugin!r} cannot be fitted with {what}. Leave {name} at None, or "
                    "give it complete rows of equal weight."
                )

    def known_centre(self, columns: Columns) -> Array | None:
        """Return the known centre in the order of the columns, if there is one."""
        centre = self.centre
        if centre is None:
            return None
        if not isinstance(centre, FrozenEstimator):
            return read_centre(centre, columns)
        if not hasattr(centre, "location_"):
            raise TypeError(f"location_estimator={centre!r} must be fitted, with location_.")
        order = order_in("The frozen location_estimator", centre, columns)
        values = read_centre(centre.location_, columns)
        return values if order is None else values[order]


def takes_any_rows(plugin: Any, uses_ranks: bool) -> bool:
    """Tell whether a location or shape argument allows missing values and weights."""
    if not hasattr(plugin, "fit"):  # None, or a known centre
        return True
    # Ours stand for the estimates that the general iteration finds anyway.
    is_ours = isinstance(plugin, IsTyler | HasRidge) and uses_ranks
    return is_ours and not getattr(plugin, "assume_centered", False)


def allows_signed_rank(scatter: str) -> bool:
    """Tell whether the argument ``scatter`` can lead to the paper's or the regularized shape."""
    return scatter in ("auto", "signed-rank")


def _pinning(params: Params) -> str:
    """Name an argument that has a meaning only for the signed-rank shape, if one is given."""
    for name in ("shape_estimator", "location_estimator"):
        if params[name] is not None:
            return name
    constraint = params.get("constraint")
    if isinstance(constraint, str) and constraint in ("gram-schmidt", "projection"):
        return f"constraint={constraint!r}"
    return ""


def is_known_centre(location_estimator: Any) -> bool:
    """Tell a centre that is given, or frozen, from one that is to be estimated."""
    if location_estimator is None or isinstance(location_estimator, FrozenEstimator):
        return location_estimator is not None
    return not is_plugin("location_estimator", location_estimator)


def check_same_columns(name: str, frozen: Any, columns: Columns) -> None:
    """Raise if a frozen plug-in knows its columns by label, and they are not these."""
    order = order_in(f"The frozen {name}", frozen, columns)
    if order is not None and order != sorted(order):
        seen = Columns(labels_seen(frozen) or ())
        raise ValueError(
            f"The frozen {name} was fitted on the columns of X in another order: "
            f"{seen.listed(range(len(seen)))}. Give X its columns in that order."
        )
