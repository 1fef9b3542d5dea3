"""The hypothesis that several groups share a principal axis."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._fitting.fit import Fit
from .._fitting.refits import Refits
from .._fitting.setting import Setting
from .._input.arguments import check_flag
from .._linalg import Array, flip_signs
from .._wording import join, ordinal
from .axis import Axis, check_axes_can_turn, order_details
from .axis_residuals import constrained_full_fit, whitened_residual
from .base import Hypothesis, Lazy, Order
from .common_axis_statistics import CommonAxisPower, CommonAxisStatistics, pooled_direction
from .directions import edges
from .elliptical_theory import Evidence
from .limits import Statistic


@dataclass(frozen=True)
class CommonAxis(Hypothesis):
    """Axis ``component`` is the same in every group; all else may differ."""

    component: int
    check_order: bool = True

    topic = "a common principal axis"
    can_be_high_dimensional = True

    @classmethod
    def of(cls, setting: Setting, component: object, check_order: object) -> "CommonAxis":
        """Check the user's arguments."""
        check_axes_can_turn(setting)
        return cls(setting, setting.component(component), check_flag("check_order", check_order))

    def sentences(self) -> tuple[str, str]:
        axis = f"The {ordinal(self.component)} principal axis{self.setting.matrix}"
        return (
            f"{axis} is the same in the groups {join(self.setting.groups)}.",
            f"{axis} differs between some of these groups.",
        )

    @property
    def places(self) -> slice:
        """The place of the axis."""
        return slice(self.component, self.component + 1)

    @property
    def statistics(self) -> CommonAxisStatistics:
        return CommonAxisStatistics(self.setting, self.places, self.df(), self.check_order)

    @property
    def power_model(self) -> CommonAxisPower:
        return CommonAxisPower(self.statistics)

    # The jackknife.

    def _pooled(self, groups: Sequence[Refits]) -> Axis:
        """Return the hypothesis that one group has the direction that all fit best."""
        evidence = [Evidence(refits.full(), np.array([refits.effective_n])) for refits in groups]
        direction = pooled_direction(evidence, self.places)
        return Axis(self.setting, direction, self.component, check_order=self.check_order)

    def residual(self, groups: Sequence[Refits]) -> Array:
        if not self.setting.span_is_fixed:
            return self._differences(groups)
        # The pooled axis stays where it is in the refits, as pooling again would count its
        # error twice. Turning it by δ toward the complement's axis h changes entry h of a
        # whitened residual by δ (λ_h - λ_b) / √(λ_h λ_b), and all such changes are taken out.
        direction, residuals, slopes = self._pooled(groups).directions[0], [], []
        for refits in groups:
            block, weight = constrained_full_fit(refits, direction), np.sqrt(refits.n_rows)
            residuals.append(weight * whitened_residual(refits, block, 1))
            ratio = np.sqrt(block.values[0, 1:] / block.values[0, 0])
            axes = refits.full().axes[0] @ block.basis[0]
            facing = np.sign(direction[:, 0] @ axes[:, 0])  # the residual's sign follows this axis
            slopes.append(weight * facing * (ratio - 1 / ratio)[:, None] * axes[:, 1:].T)
        # The first group's complement is a basis for the turns.
        slope = np.concatenate(slopes) @ np.linalg.svd(slopes[0], full_matrices=False)[2].T
        explained, residual = np.linalg.qr(slope)[0], np.concatenate(residuals, axis=1)
        return np.asarray(residual - residual @ explained @ explained.T)

    def _facing_axes(self, groups: Sequence[Refits]) -> tuple[Array, Array]:
        """Return the axes (1 + G, n_groups, p), all facing one way, and the groups' weights."""
        axes = np.stack([refits.axes(self.places)[..., 0] for refits in groups], axis=1)
        sizes = np.array([refits.n_rows for refits in groups])
        leading = np.linalg.svd(np.sqrt(sizes)[:, None] * axes[0], full_matrices=False)[2][0]
        axes *= np.where(axes[0] @ leading < 0, -1.0, 1.0)[:, None]
        return axes, sizes / sizes.sum()

    def _differences(self, groups: Sequence[Refits]) -> Array:
        """Compare the axes themselves, as groups with different spans have no pooled axis."""
        axes, weights = self._facing_axes(groups)
        axes -= (weights @ axes)[:, None]
        axes *= np.sqrt(weights)[:, None]
        return axes.reshape(len(axes), -1)

    def df(self) -> int:
        return (len(self.setting.groups) - 1) * (self.setting.n_eigenvalues - 1)

    def order(self, groups: Sequence[Refits]) -> Order:
        if not self.setting.span_is_fixed:  # each group's axis was taken from its own place
            return Order(np.full(len(groups), self.component), [])
        axis = self._pooled(groups)
        orders = [axis.order([refits]) for refits in groups]
        residuals = [(h, df, len(groups) * w) for order in orders for h, df, w in order.residuals]
        return Order(np.concatenate([order.place for order in orders]), residuals)

    def estimate(self, groups: Sequence[Refits]) -> Array:
        if self.setting.span_is_fixed:
            return np.asarray(flip_signs(self._pooled(groups).as_given)[0])
        axes, weights = self._facing_axes(groups)
        mean = weights @ axes[0]
        return np.asarray(flip_signs(mean[None] / np.linalg.norm(mean))[0])

    def design_effect(self, groups: Sequence[Refits]) -> float:
        axis = self._pooled(groups)
        return float(np.mean([axis.design_effect([refits]) for refits in groups]))

    # What a result says.

    def boundaries(self) -> list[int]:
        return edges(self.places, self.setting.k)

    def details(self, axes: Callable[[slice], list[Array]], statistic: Statistic) -> Lazy:
        def angle() -> float:
            each = np.concatenate(axes(self.places), axis=1)
            return float(np.degrees(np.arccos(min(np.abs(each.T @ each).min(), 1.0))))

        return {"angle": angle, **order_details(statistic)}

    def notes(self, groups: Sequence[Fit], statistic: Statistic) -> Iterator[str]:
        assert statistic.place is not None
        for name, place in zip(self.setting.groups, statistic.place.ravel().tolist(), strict=True):
            if place != self.component:
                yield (
                    f"In group {name}, the pooled direction takes the place of the "
                    f"{ordinal(place)} principal axis (component={place})."
                )
