"""The large-sample power of the test of given principal axes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._linalg import Array, transpose
from .axis_statistics import AxisStatistics, correlation_order, likelihood_ratio
from .constrained import Constrained, crossings, n_orders
from .elliptical_theory import Evidence, PowerModel
from .equal_values import equal_values
from .limits import ORDER_WEIGHT, ChiSquare, Statistic


@dataclass(frozen=True)
class AxisPower(PowerModel):
    """An effect is an angle in degrees, toward the axis hardest to tell apart."""

    test: AxisStatistics

    effect = "an angle of {:.3g}°"
    effect_label = "Angle between the true and the hypothesized axis (degrees)"
    effect_is_worst_case = True

    def noncentrality(self, groups: Sequence[Evidence]) -> Array:
        return self.test.wald_statistic(*groups[0])

    def power(self, truth: Evidence, alpha: float, inflation: float = 1.0) -> Array:
        def power_of(limit: Statistic, level: float) -> Array:
            return ChiSquare(np.asarray(limit.reference.df)).power(limit.value, level, inflation)

        test, (spectrum, effective_n) = self.test, truth
        r = test.r
        block = test.block(spectrum)
        power = power_of(self._limit(truth, block), alpha)
        if not test.check_order:
            return power
        for marked in crossings(block.values, r, test.component):
            level = alpha / ORDER_WEIGHT * int(n_orders(marked)[0])
            if test.space.standardize:  # the parts can overlap, so this is a close lower bound
                order = correlation_order(spectrum, block, marked, effective_n)
                power = np.maximum(power, power_of(order, level))
            else:  # the parts are independent
                order = equal_values(
                    lambda m: m @ transpose(m), effective_n, block.whitener, block.values, marked, r
                )
                power = power + (1 - power) * power_of(order, level)
        return power

    def _limit(self, truth: Evidence, block: Constrained) -> Statistic:
        """Return the statistic at the true shape.

        Near the null it equals the noncentrality. At wide angles that overstates it.
        """
        test = self.test
        if test.space.standardize:
            return likelihood_ratio(truth.spectrum, test.directions, truth.effective_n)
        if test.wald:
            return Statistic(self.noncentrality([truth]), ChiSquare(test.df()))
        matrix, r = test.null(truth.spectrum, block).whitener, test.r
        scores = (matrix[:, r:] @ transpose(matrix[:, :r])).clip(-1e100, 1e100)
        return Statistic(truth.effective_n * (scores**2).sum((1, 2)), ChiSquare(test.df()))

    def power_at(self, effect: float, groups: Sequence[Evidence], alpha: float) -> Array:
        values, axes = groups[0].spectrum.values[0], groups[0].spectrum.axes.copy()
        test, angle = self.test, np.radians(effect)
        edge = min(test.boundaries(), key=lambda j: values[j] / values[j + 1])
        inside, outside = (edge + 1, edge) if edge < test.component else (edge, edge + 1)
        axes[..., inside] = np.cos(angle) * axes[..., inside] + np.sin(angle) * axes[..., outside]
        return AxisPower(replace(test, directions=axes[..., test.places])).power(groups[0], alpha)

    def largest_effect(self, groups: Sequence[Evidence]) -> float:
        return 90.0
