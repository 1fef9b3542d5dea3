"""The hypothesis that several groups share a principal axis, or the span of several."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._input.arguments import check_flag, check_integer
from .._linalg import Array, flip_signs
from .._scatter.column_space import ColumnSpace
from .._scatter.fit import Fit
from .._scatter.refits import Refits
from .._wording import join, name_groups, principal_axes
from .axis import Axis, check_axes_can_turn, order_details
from .axis_residuals import constrained_full_fit, whitened_residual
from .base import Lazy, Order
from .common_axis_residuals import axis_differences, mean_axes, pooled_residual, size_weights
from .common_axis_statistics import CommonAxisPower, CommonAxisStatistics
from .comparison import Comparison, is_always_joint
from .directions import edges, widest_angle
from .elliptical_theory import Evidence
from .limits import Statistic
from .pooled_axes import by_variance, pooled_axes

_MOST_TURNS = 500  # of a pooled subspace, whose cost grows with their cube


@dataclass(frozen=True)
class CommonAxis(Comparison):
    """The ``r`` axes from ``component`` on have one span in every group; all else may differ."""

    component: int
    check_order: bool = True
    r: int = 1

    can_be_high_dimensional = True

    @classmethod
    def from_arguments(
        cls,
        space: ColumnSpace,
        component: object,
        check_order: object,
        n_components: object,
        combine: object,
    ) -> "CommonAxis":
        """Check the user's arguments."""
        check_axes_can_turn(space)
        j, r = space.component(component), check_integer("n_components", n_components, 1)
        if r > 1 and (r >= space.k or j + r > space.k):
            raise ValueError(
                f"n_components={r} must span some but not all of the {space.k} axes, starting "
                f"at component={j}. Give fewer components or an earlier start."
            )
        ordered = check_flag("check_order", check_order)
        return cls(space, j, ordered, r, always_joint=is_always_joint(combine))

    @property
    def topic(self) -> str:  # type: ignore[override]
        return "a common principal axis" if self.r == 1 else "a common principal subspace"

    def sentences(self) -> tuple[str, str]:
        axes = principal_axes(self.component, self.r) + self.space.matrix
        subject = f"The {axes}" if self.r == 1 else f"The span of the {axes}"
        return (
            f"{subject} is the same in the groups {join(self.space.groups)}.",
            f"{subject} differs between some of these groups.",
        )

    @property
    def places(self) -> slice:
        """The places of the axes."""
        return slice(self.component, self.component + self.r)

    @property
    def _theory(self) -> CommonAxisStatistics:
        return CommonAxisStatistics(self.space, self.places, self.df(), self.check_order)

    @property
    def statistics(self) -> CommonAxisStatistics | None:
        return self._theory if self.r == 1 else None

    @property
    def power_model(self) -> CommonAxisPower:
        return CommonAxisPower(self._theory)

    # The jackknife.

    @property
    def can_pool(self) -> bool:
        """Whether the groups are held against pooled axes, and not against each other."""
        is_affordable = self.r == 1 or self.r * (self.space.k - self.r) <= _MOST_TURNS
        return self.space.span_is_fixed and is_affordable

    @property
    def groups_vary_alike(self) -> bool:
        return self.can_pool  # only that residual is whitened group by group

    def _pooled(self, groups: Sequence[Refits]) -> Axis:
        """Return the hypothesis that one group has the directions that all fit best."""
        evidence = [Evidence(refits.full(), np.array([refits.effective_n])) for refits in groups]
        directions = pooled_axes(evidence, self.places)
        return Axis(self.space, directions, self.component, check_order=self.check_order)

    def residual(self, groups: Sequence[Refits]) -> Array:
        if not self.can_pool:
            return axis_differences(groups, self.places)
        return pooled_residual(groups, self._pooled(groups).directions[0])

    def group_variance(self, refits: Refits) -> float:
        if self.can_pool:
            block = constrained_full_fit(refits, refits.full_axes(self.places))
            estimates = whitened_residual(refits, block, self.r)
        else:
            estimates = refits.axes(self.places)
        return float(refits.n_rows * refits.variance(estimates).sum())

    def df(self) -> int:
        return (len(self.space.groups) - 1) * self.r * (self.space.n_eigenvalues - self.r)

    def order(self, groups: Sequence[Refits]) -> Order:
        if not self.can_pool:  # each group's axes were taken from their places
            return Order(np.full(len(groups), self.component), [])
        axis = self._pooled(groups)
        orders = [axis.order([refits]) for refits in groups]
        residuals = [
            crossing._replace(pvalue_factor=len(groups) * crossing.pvalue_factor)  # Bonferroni
            for order in orders
            for crossing in order.residuals
        ]
        return Order(np.concatenate([order.place for order in orders]), residuals)

    def estimate(self, groups: Sequence[Refits]) -> Array:
        if self.can_pool:
            directions = self._pooled(groups).directions[0]
        else:
            directions = mean_axes(groups, self.places)
        if self.r == 1:
            return np.asarray(flip_signs(directions.T)[0])
        shapes = [refits.full() for refits in groups]
        return flip_signs(by_variance(directions, shapes, size_weights(groups)).T)

    def design_effect(self, groups: Sequence[Refits]) -> float | None:
        if not self.can_pool:
            return None
        axis = self._pooled(groups)
        return float(np.mean([axis.design_effect([refits]) for refits in groups]))

    # What a result says.

    def boundaries(self) -> list[int]:
        return edges(self.places, self.space.k)

    def details(self, axes: Callable[[slice], list[Array]], statistic: Statistic) -> Lazy:
        return {
            "angle": lambda: widest_angle(np.stack(axes(self.places))),
            **order_details(statistic),
        }

    def notes(self, groups: Sequence[Fit], statistic: Statistic) -> Iterator[str]:
        yield from self.note_holm(statistic)
        if self.goes_by_pairs:
            return
        assert statistic.place is not None
        pooled = "direction" if self.r == 1 else "subspace"
        places = statistic.place.ravel()
        for place in np.unique(places[places != self.component]).tolist():
            names = [self.space.groups[g] for g in np.flatnonzero(places == place)]
            yield (
                f"In {name_groups(names)}, the pooled {pooled} takes the place of the "
                f"{principal_axes(place, self.r)} (component={place})."
            )
