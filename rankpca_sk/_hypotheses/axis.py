"""The hypothesis that given directions span given principal axes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._elliptical.spectrum import Correlation
from .._input.arguments import check_flag, check_option
from .._input.directions import describe_direction, is_pca, read_directions
from .._linalg import Array
from .._messages import Message
from .._scatter.column_space import ColumnSpace
from .._scatter.fit import Fit
from .._scatter.refits import Refits
from .._wording import count, join, principal_axes
from .axis_power import AxisPower
from .axis_residuals import (
    block_order,
    constrained_full_fit,
    debiased_order,
    plain_residual,
    whitened_residual,
)
from .axis_statistics import AxisStatistics
from .base import Hypothesis, Lazy, Order
from .directions import Directions, largest_angle
from .limits import TOLERABLE_LEVELS, Statistic, inflated_level

PUBLISHED = object()  # the paper's constraint, wherever it has one
_WITHIN_SPAN = 1.0  # degrees


@dataclass(frozen=True)
class Axis(Directions, Hypothesis):
    """Axes ``component`` … ``component + r - 1`` span the r directions."""

    constraint: str = "block"
    check_order: bool = True
    wald: bool = False
    n_reference: int | None = None  # the rows of the PCA that the directions come from

    can_be_high_dimensional = True

    @classmethod
    def from_arguments(
        cls,
        space: ColumnSpace,
        direction: Any,
        component: object,
        constraint: object,
        check_order: object,
        wald: bool = False,
    ) -> "Axis":
        """Check the user's arguments."""
        j = space.component(component)
        given = read_directions(direction, space.columns, j)
        opposite = not space.standardize
        if is_pca(direction) and getattr(direction, "standardize", None) == opposite:
            raise ValueError(
                f"The PCA in direction has standardize={opposite} and this test has "
                f"standardize={space.standardize}, so their axes differ. Set both alike."
            )
        r = len(given)
        if r >= space.k or j + r > space.k:
            raise ValueError(
                f"direction has {r} rows, which must span some but not all of the {space.k} "
                f"axes, starting at component={j}. Give fewer rows or an earlier component."
            )
        if constraint is PUBLISHED:
            # The paper has only one plain direction. For more, its way rejects far too often.
            constraint = "gram-schmidt" if r == 1 and not space.standardize else "block"
        way = check_option("constraint", constraint, ("block", "gram-schmidt"))
        if space.standardize and way != "block":
            raise ValueError(
                "standardize=True gives a Wald test, which has no constraint='gram-schmidt'. "
                "Leave constraint at its default."
            )
        check_axes_can_turn(space)
        directions = given.T if r == 1 else np.linalg.qr(given.T)[0]
        if space.basis is not None:
            directions = np.linalg.qr(space.basis @ (space.basis.T @ directions))[0]
        n_reference = getattr(direction, "n_samples_", None) if is_pca(direction) else None
        ordered = check_flag("check_order", check_order)
        return cls(space, directions[None], j, way, ordered, wald, n_reference, given=given)

    @property
    def topic(self) -> str:  # type: ignore[override]
        return "a principal axis" if self.r == 1 else "a principal subspace"

    def sentences(self) -> tuple[str, str]:
        axes = principal_axes(self.component, self.r) + self.space.matrix
        words = [describe_direction(row, self.space.columns) for row in self.as_given[:3]]
        if self.r == 1:
            return f"The {axes} is {words[0]}.", f"The {axes} is some other direction."
        listed = join(f"({w})" for w in words) if self.r <= 3 else f"the {self.r} given directions"
        return f"The {axes} span the same space as {listed}.", f"The {axes} span some other space."

    @property
    def statistics(self) -> AxisStatistics:
        return AxisStatistics(
            self.space,
            self.directions,
            self.component,
            self.constraint,
            self.check_order,
            self.wald,
            given=self.given,
        )

    @property
    def power_model(self) -> AxisPower:
        return AxisPower(self.statistics)

    def check_data(self) -> None:
        space = self.space
        if space.basis is None:
            return
        outside = largest_angle(space.basis[None], np.linalg.qr(self.as_given.T)[0][None])[0]
        if outside > _WITHIN_SPAN:
            raise ValueError(
                f"direction is {outside:.1f}° outside the span of the data, so it cannot be an "
                f"axis: {space.restriction}. Give a direction that follows suit, or drop such "
                "columns."
            )

    # The jackknife.

    def residual(self, groups: Sequence[Refits]) -> Array:
        (refits,), directions = groups, self.directions[0]
        if not self.space.span_is_fixed:
            return plain_residual(refits, directions)
        return whitened_residual(refits, constrained_full_fit(refits, directions), self.r)

    def order(self, groups: Sequence[Refits]) -> Order:
        (refits,), directions = groups, self.directions[0]
        if self.space.high_dimensional:
            order = debiased_order(refits, directions, self.component)
        else:
            block = constrained_full_fit(refits, directions)
            order = block_order(refits, block, self.r, self.component)
        return order if self.check_order else Order(order.place, [])

    def estimate(self, groups: Sequence[Refits]) -> Array:
        return self.facing(groups[0].full_axes(self.places).T)

    def design_effect(self, groups: Sequence[Refits]) -> float:
        # At the estimated axes, where the variance is the null's whatever the directions are.
        (refits,), r = groups, self.r
        spectrum = refits.full()
        block = constrained_full_fit(refits, spectrum.axes[0, :, self.places])
        elliptical = float(r * (self.space.k - r))
        if isinstance(spectrum, Correlation):
            white = spectrum.axes @ block.basis / np.sqrt(block.values * spectrum.values.sum())
            elliptical = sum(
                spectrum.variances(white[..., r:], white[..., [j]]).sum() for j in range(r)
            )
        variance = refits.variance(whitened_residual(refits, block, r)).sum()
        return float(variance * refits.effective_n / elliptical)

    # What a result says.

    def details(self, axes: Callable[[slice], list[Array]], statistic: Statistic) -> Lazy:
        return {
            "angle": lambda: self.angle(axes(self.places)[0]),
            **order_details(statistic),
            "position": lambda: int(np.ravel(statistic.place)[0]),  # type: ignore[arg-type]
        }

    def notes(self, groups: Sequence[Fit], statistic: Statistic) -> Iterator[str]:
        assert statistic.place is not None
        if (place := int(statistic.place.item(0))) != self.component:
            axes = principal_axes(place, self.r) + self.space.matrix
            yield (
                f"By its variance, what you gave takes the place of the {axes} "
                f"(component={place}), not component={self.component}."
            )

    def cautions(
        self, groups: Sequence[Fit], statistic: Statistic | None, alpha: float
    ) -> Iterator[Message]:
        if self.n_reference is None:
            return
        (fit,), worth = groups, 1.0
        if fit.signs is not None:  # under heavy tails, a PCA's rows are worth fewer of ours
            worth = max(1.0, fit.information.efficacy * (1 + float(fit.signs.kurtosis[0])))
        inflation = 1 + worth * fit.n_with_sign / max(self.n_reference, 1)
        if inflated_level(inflation, self.df()) <= TOLERABLE_LEVELS[1]:
            return
        message = (
            f"The direction comes from a PCA fitted on {count(self.n_reference, 'row')}, too few "
            f"to count as known beside these {fit.n_with_sign:,}, so this test rejects too often. "
            "To compare two samples, use RankCommonAxisTest."
        )
        if self.n_reference == fit.n_rows:
            message = f"If the PCA was fitted on these very rows, the test is circular. {message}"
        yield Message("estimated-direction", message)


def check_axes_can_turn(space: ColumnSpace) -> None:
    """Refuse two standardized columns."""
    n_varying = len(space.columns) if space.basis is None else space.basis.shape[1]
    if space.standardize and n_varying == 2:
        raise ValueError(
            "Two standardized columns always have the axes (1, 1) and (1, -1), so there "
            "is nothing to test. Add a column, or set standardize=False."
        )


def order_details(statistic: Statistic) -> Lazy:
    """Return the two p-values that an axis test joins."""
    return {
        "direction_pvalue": lambda: float(statistic.reference.pvalue(statistic.value)[0]),
        "order_pvalue": lambda: float(statistic.order_pvalue[0]),
    }
