"""From an estimator's arguments to fitted weights: the steps that every test shares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from ._checks import as_numbers, check_flag, check_generator, draw_seed
from ._columns import Columns
from ._core.frame import Frame
from ._core.linalg import Array
from ._core.nuisance import Builtin, Nuisance, Tyler
from ._core.sample import Sample
from ._core.weights import RankWeights, Weights
from ._data import Data
from ._directions import by_name, is_named
from ._plugins import PlugIns, is_plugin
from ._table import Table
from .scores import _candidates

Params = Mapping[str, Any]


@dataclass(frozen=True)
class Recipe:
    """How to estimate the nuisance and weigh the rows, for real or simulated samples."""

    nuisance: Nuisance
    weigh: Callable[[Sample], Weights]
    centre: Any  # as the user gave it, or None
    standardize: bool

    @classmethod
    def of(
        cls,
        params: Params,
        weigh: Callable[[Sample], Weights],
        default: type[Builtin] = Tyler,
        simulate_variance: bool = False,
    ) -> "Recipe":
        """Read the arguments that all tests share."""
        location, shape = params["location_estimator"], params["shape_estimator"]
        random_state, centre = check_generator(params["random_state"]), None
        if location is not None and not is_plugin("location_estimator", location):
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
        return cls(nuisance, weigh, centre, check_flag("standardize", params["standardize"]))

    @classmethod
    def of_ranks(cls, params: Params) -> "Recipe":
        """Read the arguments of a signed-rank method."""
        return cls.of(params, partial(RankWeights, scores=_candidates(params["score_function"])))

    def known_centre(self, columns: Columns) -> Array | None:
        """Return the known centre in the order of the columns, if there is one."""
        name = "location_estimator (an estimator, or a known centre)"
        if self.centre is None:
            return None
        if is_named(self.centre, columns):
            if len(self.centre) < len(columns):
                raise ValueError("A known centre in location_estimator must name every column.")
            return by_name(name, self.centre, columns)
        return as_numbers(name, self.centre)

    def data(self, table: Table) -> Data:
        """Return a table's rows in the working coordinates that this recipe needs."""
        return Data.of(table, self.known_centre(table.columns), self.standardize)

    def fit(self, data: Data) -> tuple[Weights, dict[str, Any]]:
        """Fit the user's rows, and return the fitted plug-ins as well."""
        fitted: dict[str, Any] = {}
        if isinstance(self.nuisance, PlugIns):
            sample, fitted = self.nuisance.fit(data.X, data.rows, data.frame)
        else:
            sample = self.nuisance(data.rows, data.frame)
        weights = self.weigh(sample)
        data.check(weights.sample)
        return weights, fitted

    def refit(self, rows: Array, frame: Frame) -> Weights:
        """Fit a batch of drawn samples."""
        return self.weigh(self.nuisance(rows, frame))
