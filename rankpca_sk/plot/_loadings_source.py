"""Read loadings and their intervals from each kind of estimator that has them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._estimators.calibrated import model_of
from .._estimators.common_axis import RankCommonAxisTest
from .._estimators.pca import RankPCA
from .._estimators.rotated_pca import RotatedPCA, rotation_of
from .._estimators.table_estimator import unfrozen
from .._input.columns import Columns
from .._input.directions import read_directions
from .._linalg import Array
from .._results.interval import ConfidenceInterval
from .._wording import join
from ._display import fitted, kept_components, pca_model


@dataclass(frozen=True)
class Loadings:
    """The loadings that a display was asked for. A single sample is one group without a name."""

    table: Array  # (3, n_groups, n_shown, p): the estimates, the low ends and the high ends
    components: list[int]
    columns: Columns
    confidence_level: float
    groups: tuple[str, ...] = ()
    rotated: bool = False
    are_unit_vectors: bool = True

    def direction_to_mark(self, given: Any) -> Array:
        """Return a user's direction as a unit vector (p,) that faces the loadings."""
        if not self.are_unit_vectors:
            raise ValueError(
                "direction is a unit vector, and the loadings of a RotatedPCA are not. Leave it "
                "out, or draw the unrotated axes of estimator_."
            )
        direction, *others = read_directions(given, self.columns, self.components[0])
        if others or len(self.components) > 1:
            raise ValueError("direction must be a single vector here, for a single component.")
        return np.asarray(-direction if direction @ self.table[0, 0, 0] < 0 else direction)


def read_loadings(estimator: Any, component: Any, confidence_level: float) -> Loadings:
    """Return the components that ``component`` asks for, and warn of what bears on them."""
    estimator = unfrozen(estimator)
    if isinstance(estimator, RotatedPCA):
        return _of_rotation(estimator, component, confidence_level)
    if isinstance(estimator, RankCommonAxisTest):
        return _of_groups(estimator, component, confidence_level)
    model = pca_model(
        fitted(estimator, RankPCA, "a fitted RankPCA, RotatedPCA or RankCommonAxisTest")
    )
    shown = kept_components(model, "component", 0 if component is None else component)
    interval = model.loading_intervals(confidence_level, shown)
    table = _stacked(interval)[:, None]
    return Loadings(table, shown, model.space.columns, interval.confidence_level)


def _of_rotation(estimator: RotatedPCA, component: Any, confidence_level: float) -> Loadings:
    model = rotation_of(estimator)
    if component is None:
        component = list(range(model.n_components)) or 0
    shown = kept_components(model.pca, "component", component)
    interval = estimator.confidence_interval(confidence_level)
    return Loadings(
        _stacked(interval)[:, None, shown],
        shown,
        model.pca.space.columns,
        interval.confidence_level,
        rotated=model.rotation.name is not None,
        are_unit_vectors=False,
    )


def _of_groups(test: RankCommonAxisTest, component: Any, confidence_level: float) -> Loadings:
    model, interval = model_of(test), test.confidence_interval(confidence_level)
    space = model.space
    first = space.component(model.arguments["component"])
    compared = list(range(first, first + len(interval.labels) // len(space.groups)))
    shown = compared
    if component is not None:
        asked = component if np.ndim(component) else [component]
        shown = [space.component(j) for j in asked]
    if not shown or not set(shown) <= set(compared):
        raise ValueError(
            f"component={component} is out of range: the test compares only component "
            f"{join(map(str, compared))}."
        )
    # The interval's rows are each group's components in turn.
    table = _stacked(interval).reshape(3, len(space.groups), len(compared), -1)
    table = table[:, :, [compared.index(j) for j in shown]]
    return Loadings(table, shown, space.columns, interval.confidence_level, space.plain_groups)


def _stacked(interval: ConfidenceInterval) -> Array:
    return np.array([interval.estimate, interval.low, interval.high])
