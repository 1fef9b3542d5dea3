"""Judge a statistic by its limit, with the elliptical variance or the sandwich."""

import math
from collections.abc import Callable

import numpy as np

from .._hypotheses.base import Hypothesis
from .._hypotheses.limits import Statistic, upper_quantile
from .._hypotheses.share import Share
from .._linalg import Array
from .assumptions import variance_ratio
from .base import Bounds, Calibration
from .errors import EllipticalErrors, Errors


class Asymptotic(Calibration):
    """``"asymptotic"`` and ``"sandwich"``."""

    @property
    def sandwich(self) -> bool:
        """Whether the variance comes from the rows' own terms."""
        return self.name == "sandwich"

    def judge(self, hypothesis: Hypothesis) -> Statistic:
        statistic = hypothesis.evaluate(self.fitted.signs, self.sandwich)
        if np.isnan(statistic.value[0]):
            raise ValueError(hypothesis.why_undefined())
        return statistic

    def estimate(self, hypothesis: Hypothesis) -> float | Array:
        return hypothesis.elliptical_estimate(self.fitted.signs, self.sandwich)

    def axes(self, own: slice) -> list[Array]:
        standardize = self.fitted.setting.standardize
        return [signs.tested(standardize).axes[0, :, own] for signs in self.fitted.signs]

    def errors(self, group: int = 0, about: Hypothesis | None = None) -> Errors:
        signs = self.fitted.signs[group]
        ratio = variance_ratio(about, signs)[0] if self.sandwich and about is not None else 1.0
        spectrum = signs.estimate(self.fitted.setting.standardize)
        return EllipticalErrors(spectrum, signs.effective_n / max(ratio, 1e-12))

    def share_interval(self, share: Share, level: float) -> Bounds:
        signs, z = self.fitted.signs[0], upper_quantile((1 - level) / 2)
        estimate = share.elliptical_estimate([signs], self.sandwich)

        def excess(moved: Share, low: bool) -> float:
            return moved.centred(signs, self.sandwich) - (z if low else -z)

        low, high = (self._end(share, estimate, excess, low, 1e-7) for low in (True, False))
        return Bounds(low, high, estimate)

    def _end(
        self,
        share: Share,
        estimate: float,
        excess: Callable[[Share, bool], float],
        low: bool,
        tol: float,
    ) -> float:
        """Find the end below which ``excess`` is positive, and above which it is negative."""
        undefined = []

        def defined(moved: Share) -> float:
            value = excess(moved, low)
            if math.isnan(value):  # the projection fails only far from the estimate
                undefined.append(moved.proportion)
                return math.copysign(1e3, estimate - moved.proportion)
            return value

        root = share.solve(self.fitted.signs[0], defined, tol)
        if np.isclose(
            undefined, root, rtol=0, atol=max(3 * tol * abs(root - estimate), 1e-6)
        ).any():
            raise ValueError(share.why_undefined())
        return root
