"""The hypothesis that several groups share a principal axis."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._fitting.fit import GroupFit
from .._fitting.refits import Refits
from .._fitting.setting import Setting
from .._fitting.spectrum import Spectrum
from .._fitting.weighted_signs import WeightedSigns
from .._input.arguments import check_flag
from .._linalg import Array, flip_signs, svd, transpose
from .._wording import join, ordinal
from .axis import Axis, check_axes_can_turn, order_details
from .axis_residuals import constrained_full_fit, whitened_residual
from .base import Evidence, Hypothesis, Lazy, Order
from .limits import ChiSquare, Statistic


@dataclass(frozen=True)
class CommonAxis(Hypothesis):
    """Axis ``component`` is the same in every group; all else may differ.

    An effect is the angle in degrees by which the least informative group's axis turns.
    """

    component: int
    check_order: bool = True

    topic = "a common principal axis"
    effect = Axis.effect
    effect_label = "Angle by which one group's axis turns (degrees)"
    can_be_regularized = True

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
    def own(self) -> slice:
        """The place of the axis."""
        return slice(self.component, self.component + 1)

    def _along(self, direction: Array) -> Axis:
        """Return the hypothesis that one group has this axis (batch, p, 1)."""
        return Axis(self.setting, direction, self.component, check_order=self.check_order)

    def _pooled(self, groups: Sequence[Evidence]) -> Axis:
        """Return the hypothesis for the direction that the groups together fit best."""
        # Group g's noncentrality at b is ‖A_g b‖², with A_g = √effective_n · separation · B'.
        # Their sum is least at the last right singular vector of the stacked A_g.
        span = groups[0].spectrum.axes
        if span.shape[1] == span.shape[2]:
            span = np.eye(span.shape[1])  # rotating would blur columns in small units
        roots = []
        for spectrum, effective_n in groups:
            weight = np.sqrt(effective_n)[:, None, None] * spectrum.separation(self.own)
            roots.append(weight * (transpose(spectrum.axes) @ span))
        return self._along(span @ transpose(svd(np.concatenate(roots, axis=1))[2][:, -1:]))

    # The jackknife.

    def _pooled_refits(self, groups: Sequence[Refits]) -> Axis:
        return self._pooled([Evidence(g.full(), np.array([g.effective_n])) for g in groups])

    def residual(self, groups: Sequence[Refits]) -> Array:
        if not self.setting.span_is_fixed:
            return self._differences(groups)
        # The pooled axis stays where it is in the refits, as pooling again would count its
        # error twice. Turning it by δ toward the complement's axis h changes entry h of a
        # whitened residual by δ (λ_h - λ_b) / √(λ_h λ_b), and all such changes are taken out.
        direction, residuals, slopes = self._pooled_refits(groups).directions[0], [], []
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
        axes = np.stack([refits.axes(self.own)[..., 0] for refits in groups], axis=1)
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
        axis = self._pooled_refits(groups)
        orders = [axis.order([refits]) for refits in groups]
        residuals = [(h, df, len(groups) * w) for order in orders for h, df, w in order.residuals]
        return Order(np.concatenate([order.place for order in orders]), residuals)

    def estimate(self, groups: Sequence[Refits]) -> Array:
        if self.setting.span_is_fixed:
            return np.asarray(flip_signs(self._pooled_refits(groups).rows)[0])
        axes, weights = self._facing_axes(groups)
        mean = weights @ axes[0]
        return np.asarray(flip_signs(mean[None] / np.linalg.norm(mean))[0])

    def design_effect(self, groups: Sequence[Refits]) -> float:
        axis = self._pooled_refits(groups)
        return float(np.mean([axis.design_effect([refits]) for refits in groups]))

    # The elliptical theory.

    def _pooled_signs(self, groups: Sequence[WeightedSigns]) -> Axis:
        standardize = self.setting.standardize
        return self._pooled([Evidence(g.estimate(standardize), g.effective_n) for g in groups])

    def statistic(self, groups: Sequence[WeightedSigns]) -> Statistic:
        axis = self._pooled_signs(groups)
        each = [axis.statistic([signs]) for signs in groups]

        def order_check() -> Array:
            least = np.min([own.order_pvalue for own in each], axis=0)
            return np.asarray(np.minimum(len(groups) * least, 1.0))

        return Statistic(
            np.sum([own.value for own in each], axis=0),
            ChiSquare(self.df()),
            order_check if self.check_order else None,
            np.stack([own.place for own in each if own.place is not None], axis=-1),
        )

    def elliptical_estimate(self, groups: Sequence[WeightedSigns], sandwich: bool) -> Array:
        return np.asarray(flip_signs(self._pooled_signs(groups).rows)[0])

    def null_spectra(self, groups: Sequence[WeightedSigns]) -> list[Spectrum]:
        axis = self._pooled_signs(groups)
        return [axis.constrain(signs.shape.spectrum) for signs in groups]

    def estimated_noncentrality(self, groups: Sequence[WeightedSigns]) -> Array:
        axis = self._pooled_signs(groups)
        return np.asarray(sum(axis.estimated_noncentrality([signs]) for signs in groups))

    def power_at(self, effect: float, groups: Sequence[Evidence], alpha: float) -> Array:
        sharpness = []
        for spectrum, effective_n in groups:
            separation = np.delete(spectrum.separation(self.own)[0], self.component).min()
            sharpness.append(max(effective_n[0] * separation**2, 1e-30))
        # The group's axis is compared with the others' pooled one, and their variances add.
        weakest, *others = sorted(sharpness)
        shift = np.sin(np.radians([effect])) ** 2 / (1 / weakest + 1 / sum(others))
        return ChiSquare(self.df()).power(shift, alpha)

    def largest_effect(self, groups: Sequence[Evidence]) -> float:
        return 90.0

    def energy(self, squared_signs: Array, spectrum: Spectrum) -> tuple[Array, Array | float]:
        return self._along(spectrum.axes[..., self.own]).energy(squared_signs, spectrum)

    # What a result says.

    def boundaries(self) -> list[int]:
        return [j for j in (self.component - 1, self.component) if 0 <= j < self.setting.k - 1]

    def details(self, axes: Callable[[slice], list[Array]], statistic: Statistic) -> Lazy:
        def angle() -> float:
            each = np.concatenate(axes(self.own), axis=1)
            return float(np.degrees(np.arccos(min(np.abs(each.T @ each).min(), 1.0))))

        return {"angle": angle, **order_details(statistic)}

    def notes(self, groups: Sequence[GroupFit], statistic: Statistic) -> Iterator[str]:
        assert statistic.place is not None
        for name, place in zip(self.setting.groups, statistic.place.ravel().tolist(), strict=True):
            if place != self.component:
                yield (
                    f"In group {name}, the pooled direction takes the place of the "
                    f"{ordinal(place)} principal axis (component={place})."
                )
