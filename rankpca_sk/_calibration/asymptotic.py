"""Judge a statistic by its limit, with the elliptical variance or the sandwich."""

import math
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from .._elliptical.weighted_signs import WeightedSigns
from .._hypotheses.base import Hypothesis
from .._hypotheses.elliptical_theory import Energy, Statistics
from .._hypotheses.limits import Statistic, upper_quantile
from .._hypotheses.share import Share
from .._linalg import Array
from .base import Bounds, Calibration
from .errors import EllipticalErrors, Errors


class Asymptotic(Calibration):
    """For independent elliptical rows."""

    name = "asymptotic"
    assumes_ellipticity = True
    is_sandwich: ClassVar[bool] = False

    @classmethod
    def statistics(cls, hypothesis: Hypothesis) -> Statistics:
        """Return the hypothesis' statistics, or say that it has none for this calibration."""
        statistics, standardize = hypothesis.statistics, hypothesis.space.standardize
        if cls.is_sandwich and not (statistics and statistics.has_sandwich):
            raise ValueError(
                "calibration='sandwich' exists only for score tests of one sample's axis or "
                "explained variance. Use calibration='jackknife'."
            )
        if statistics is None or (standardize and not statistics.has_standardized):
            condition = " with standardize=True" if standardize else ""
            raise ValueError(
                f"The test of {hypothesis.topic} has no valid form for calibration={cls.name!r}"
                f"{condition}. Use calibration='jackknife'."
            )
        return statistics

    @classmethod
    def check(cls, hypothesis: Hypothesis) -> None:
        cls.statistics(hypothesis).check_size(cls.is_sandwich)

    @classmethod
    def check_data(cls, hypothesis: Hypothesis) -> None:
        cls.statistics(hypothesis).check_data()

    def among(self, groups: Sequence[int]) -> "Asymptotic":
        """Return the calibration of the groups with these numbers."""
        return type(self)(self.fitted.among(groups), self.options)

    def judge(self, hypothesis: Hypothesis) -> Statistic:
        statistics = self.statistics(hypothesis)
        statistic = statistics.evaluate(self.fitted.signs, self.is_sandwich)
        if np.isnan(statistic.value[0]):
            raise ValueError(statistics.why_undefined())
        return statistic

    def estimate(self, hypothesis: Hypothesis) -> float | Array:
        return self.statistics(hypothesis).estimate(self.fitted.signs, self.is_sandwich)

    def axes(self, places: slice) -> list[Array]:
        return [fit.tested.axes[0, :, places] for fit in self.fitted.groups]

    def errors(self, group: int = 0, energy: Energy | None = None) -> Errors:
        fit, ratio = self.fitted.groups[group], 1.0
        if self.is_sandwich and energy is not None:
            ratio = max(variance_ratio(energy, self.fitted.signs[group])[0], 1e-12)
        return EllipticalErrors(fit.spectrum, np.array([fit.effective_n / ratio]))

    def gaps(self, group: int) -> Array:
        fit = self.fitted.groups[group]
        return np.asarray(fit.tested.gaps()[0] * np.sqrt(fit.effective_n))

    def share_interval(self, share: Share, level: float) -> Bounds:
        signs, z = self.fitted.signs[0], upper_quantile((1 - level) / 2)
        estimate = share.statistics.estimate([signs], self.is_sandwich)

        def excess(proportion: float, is_low_end: bool) -> float:
            centred = share.statistics.centred(signs, self.is_sandwich, proportion)
            return centred - z if is_low_end else centred + z

        low, high = (self._end(share, estimate, excess, end, 1e-7) for end in (True, False))
        return Bounds(low, high, estimate)

    def _end(
        self,
        share: Share,
        estimate: float,
        excess: Callable[[float, bool], float],
        is_low_end: bool,
        tol: float,
    ) -> float:
        """Find the end below which ``excess`` is positive, and above which it is negative."""
        undefined = []

        def defined(proportion: float) -> float:
            value = excess(proportion, is_low_end)
            if math.isnan(value):  # the projection fails only far from the estimate
                undefined.append(proportion)
                return math.copysign(1e3, estimate - proportion)
            return value

        root = share.statistics.solve(self.fitted.signs[0], defined, tol)
        near = max(3 * tol * abs(root - estimate), 1e-6)
        if np.isclose(undefined, root, rtol=0, atol=near).any():
            raise ValueError(share.statistics.why_undefined())
        return root


class Sandwich(Asymptotic):
    """For independent rows, with the variance taken from their own terms."""

    name = "sandwich"
    assumes_ellipticity = allows_standardize = False
    is_sandwich = True


def variance_ratio(energy: Energy, signs: WeightedSigns) -> tuple[float, float]:
    """Return the variance of the rows' terms over the elliptical one, and a z-score for it.

    The z-score is conditional on the weights, so it looks at the signs alone.
    """
    u, weights = signs.terms()
    terms, variance = energy(np.square(u, out=u), signs.shape.spectrum)
    squares = weights * weights
    observed = (squares * terms).sum(-1)
    z = (observed - squares.sum(-1)) / np.sqrt(variance * (squares * squares).sum(-1) + 1e-6)
    return float((observed / (signs.n * signs.information))[0]), float(z[0])
