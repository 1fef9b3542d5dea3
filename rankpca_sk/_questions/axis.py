"""Whether a direction is a principal axis."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._cautions import about_pca
from .._checks import check_flag, check_option
from .._columns import join, ordinal
from .._core.axis import Axis
from .._core.correlation import CorrelationAxis
from .._core.linalg import Array
from .._core.reference import Outcome
from .._core.weights import Weights
from .._directions import describe_direction, is_pca, read_directions
from .base import Lazy, Question, Space

PUBLISHED = object()  # the paper's constraint, wherever it has one
# The sandwich and standardized tests invert a matrix of this size.
MAX_DF = 2000
_WITHIN_SPAN = np.sin(np.radians(1))


def order_details(outcome: Outcome, pvalue: float) -> Lazy:
    """Return the two p-values that an axis test joins."""
    return {
        "direction_pvalue": lambda: pvalue,
        "order_pvalue": lambda: float(outcome.order_pvalue[0]),
    }


class AxisQuestion(Question):
    """One direction as an axis, or several as the span of consecutive axes."""

    hypothesis: Axis
    effect = "an angle of {:.3g}°"
    effect_label = "Angle between the true and the hypothesized axis (degrees)"

    def __init__(
        self,
        space: Space,
        direction: Any,
        component: Any,
        constraint: Any,
        check_order: Any,
        wald: bool = False,
    ) -> None:
        component = space.component(component)
        self.space = space
        self.rows = read_directions(direction, space.columns, component)
        self.n_reference = getattr(direction, "n_samples_", None) if is_pca(direction) else None
        if is_pca(direction) and getattr(direction, "standardize", None) == (not space.standardize):
            raise ValueError(
                f"The PCA in direction has standardize={not space.standardize} and this test has "
                f"standardize={space.standardize}, so their axes differ. Set both alike."
            )
        r, k = len(self.rows), space.k
        if r >= k or component + r > k:
            raise ValueError(
                f"direction has {r} rows, which must span some but not all of the {k} axes, "
                f"starting at component={component}. Give fewer rows or an earlier component."
            )
        if constraint is PUBLISHED:
            # The paper has only one plain direction. For more, its way rejects far too often.
            constraint = "gram-schmidt" if r == 1 and not space.standardize else "block"
        constraint = check_option("constraint", constraint, ("block", "gram-schmidt"))
        self.df = r * (k - r)
        if space.standardize:
            self._check_standardized(constraint)
        directions = self.rows.T if r == 1 else np.linalg.qr(self.rows.T)[0]
        self.sine = 0.0
        if space.basis is not None:
            inside = space.basis @ (space.basis.T @ directions)
            self.sine = float(np.linalg.norm(directions - inside, 2))
            directions = np.linalg.qr(inside)[0]
        self.hypothesis = (CorrelationAxis if space.standardize else Axis)(
            directions[None], component, constraint, check_flag("check_order", check_order), wald
        )
        self.topic = "a principal axis" if r == 1 else "a principal subspace"
        self.has_sandwich = not (wald or space.standardize)

    def _check_standardized(self, constraint: str) -> None:
        if constraint != "block":
            raise ValueError(
                "standardize=True gives a Wald test, which has no constraint='gram-schmidt'. "
                "Leave constraint at its default."
            )
        basis = self.space.basis
        if (len(self.space.columns) if basis is None else basis.shape[1]) == 2:
            raise ValueError(
                "Two standardized columns always have the axes (1, 1) and (1, -1), so there "
                "is nothing to test. Add a column, or set standardize=False."
            )
        self._check_size("standardize=True")

    def _check_size(self, option: str) -> None:
        if self.df > MAX_DF:
            raise ValueError(
                f"With {option} the test may have up to {MAX_DF:,} degrees of freedom, and "
                f"this one has {self.df:,}. Test fewer directions at once."
            )

    def check(self) -> None:
        space = self.space
        if space.standardize and space.basis is not None:
            # The hypothesis then restricts R in more ways than R can vary.
            p, k = space.basis.shape[1], space.k
            if p - k > 1 and (len(self.rows) > 1 or p >= k * (k + 1) // 2):
                raise ValueError(
                    f"With standardize=True this hypothesis has no valid test, as "
                    f"{space.restriction} in {p - k} ways. Drop dependent columns."
                )
        if self.sine > _WITHIN_SPAN:
            raise ValueError(
                f"direction is {np.degrees(np.arcsin(min(self.sine, 1))):.1f}° outside the span "
                f"of the data, so it cannot be an axis: {self.space.restriction}. Give a "
                "direction that follows suit, or drop such columns."
            )

    def evaluate(self, groups: Sequence[Weights], sandwich: bool = False) -> Outcome:
        if sandwich:
            self._check_size("calibration='sandwich'")
            if groups[0].sample.rows.shape[-1] <= 2 * self.df:
                raise ValueError(
                    f"calibration='sandwich' needs more than {2 * self.df} rows for this "
                    "test. Add rows, or use calibration='bootstrap'."
                )
        return super().evaluate(groups, sandwich)

    def _axes(self, first: int) -> str:
        r = len(self.rows)
        if r == 1:
            return f"{ordinal(first)} principal axis{self.space.matrix}"
        link = "and" if r == 2 else "to"
        return f"{ordinal(first)} {link} {ordinal(first + r - 1)} principal axes{self.space.matrix}"

    def sentences(self) -> tuple[str, str]:
        axes = self._axes(self.hypothesis.component)
        words = [describe_direction(row, self.space.columns) for row in self.rows[:3]]
        if len(self.rows) == 1:
            return f"The {axes} is {words[0]}.", f"The {axes} is some other direction."
        listed = join(f"({w})" for w in words)
        if len(self.rows) > 3:
            listed = f"the {len(self.rows)} given directions"
        return (
            f"The {axes} span the same space as {listed}.",
            f"The {axes} span some other space.",
        )

    def estimate(self, groups: Sequence[Weights], sandwich: bool) -> Array:
        axes = self.hypothesis.spectrum(groups[0]).axes[0, :, self.hypothesis.own].T
        facing: Array = np.where((axes * self.rows).sum(1, keepdims=True) < 0, -axes, axes)
        return facing[0] if len(facing) == 1 else facing

    def details(self, groups: Sequence[Weights], outcome: Outcome, pvalue: float) -> Lazy:
        axis, place = self.hypothesis, self._place(outcome)
        return {
            "angle": lambda: float(axis.angle(axis.spectrum(groups[0]))[0]),
            **order_details(outcome, pvalue),
            "position": lambda: place,
        }

    @staticmethod
    def _place(outcome: Outcome) -> int:
        assert outcome.place is not None
        return int(outcome.place[0])

    def notes(self, groups: Sequence[Weights], outcome: Outcome) -> Iterator[str]:
        place = self._place(outcome)
        if place != self.hypothesis.component:
            yield (
                f"By its variance, what you gave takes the place of the {self._axes(place)} "
                f"(component={place}), not component={self.hypothesis.component}."
            )

    def cautions(self, groups: Sequence[Weights], outcome: Outcome | None) -> Iterator[str]:
        if self.n_reference is not None:
            yield from about_pca(int(self.n_reference), groups[0], self.df)
