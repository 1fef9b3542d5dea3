"""Whether several groups share a principal axis."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._checks import check_flag
from .._columns import join, ordinal
from .._core.common_axis import CommonAxis
from .._core.hypothesis import Hypothesis
from .._core.linalg import Array, flip_signs
from .._core.reference import Outcome
from .._core.spectrum import Spectrum
from .._core.weights import Weights
from .axis import AxisQuestion, order_details
from .base import Lazy, Question, Space


class CommonAxisQuestion(Question):
    """The same axis in every group."""

    topic = "a common principal axis"
    effect = AxisQuestion.effect
    effect_label = "Angle by which one group's axis turns (degrees)"

    def __init__(
        self, space: Space, labels: Sequence[Any], component: Any, check_order: Any
    ) -> None:
        self.labels = [repr(label) if isinstance(label, str) else str(label) for label in labels]
        self.common = CommonAxis(space.component(component), check_flag("check_order", check_order))

    def evaluate(self, groups: Sequence[Weights], sandwich: bool = False) -> Outcome:
        return self.common.evaluate(groups)

    def parts(self, groups: Sequence[Weights]) -> list[Hypothesis]:
        return [self.common.pooled(groups)] * len(groups)

    def power_at(
        self, effect: float, groups: Sequence[tuple[Spectrum, Array]], alpha: float
    ) -> float:
        return float(self.common.power_at(effect, groups, alpha)[0])

    def sentences(self) -> tuple[str, str]:
        axis = f"The {ordinal(self.common.component)} principal axis"
        return (
            f"{axis} is the same in the groups {join(self.labels)}.",
            f"{axis} differs between some of these groups.",
        )

    def estimate(self, groups: Sequence[Weights], sandwich: bool) -> Array:
        pooled: Array = flip_signs(self.common.pooled(groups).directions[0].T)[0]
        return pooled

    def details(self, groups: Sequence[Weights], outcome: Outcome, pvalue: float) -> Lazy:
        def angle() -> float:
            axes = np.array([g.sample.spectrum.axes[0, :, self.common.component] for g in groups])
            return float(np.degrees(np.arccos(min(np.abs(axes @ axes.T).min(), 1.0))))

        return {"angle": angle, **order_details(outcome, pvalue)}

    def notes(self, groups: Sequence[Weights], outcome: Outcome) -> Iterator[str]:
        assert outcome.place is not None
        for label, place in zip(self.labels, outcome.place[0].tolist(), strict=True):
            if place != self.common.component:
                yield (
                    f"In group {label}, the pooled direction takes the place of the "
                    f"{ordinal(place)} principal axis (component={place})."
                )
