"""A test's large-sample power, as a function of the effect and the number of rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._hypotheses.base import Hypothesis
from .._hypotheses.elliptical_theory import Evidence, PowerModel
from .._hypotheses.roots import smallest_effect
from .._input.arguments import check_integer, check_real
from .base import Calibration

DETECTABLE_POWER = 0.8


@dataclass(frozen=True)
class PowerCurve:
    """The power at the estimated shapes and efficacies."""

    hypothesis: Hypothesis
    groups: Sequence[Evidence]
    n_samples: int
    alpha: float

    @classmethod
    def estimate(
        cls, hypothesis: Hypothesis, calibration: Calibration, alpha: float
    ) -> "PowerCurve | None":
        """Estimate the curve, or return None where no limit theory gives one."""
        design_effect = calibration.design_effect(hypothesis)
        if design_effect is None or hypothesis.power_model is None:
            return None
        fits, worth = calibration.fitted.groups, 1 / max(design_effect, 1e-12)
        groups = [Evidence(fit.tested, np.array([worth * fit.effective_n])) for fit in fits]
        return cls(hypothesis, groups, sum(fit.n_with_sign for fit in fits), alpha)

    @property
    def model(self) -> PowerModel:
        """The hypothesis' power model."""
        assert self.hypothesis.power_model is not None
        return self.hypothesis.power_model

    @property
    def largest_effect(self) -> float:
        """The end of the range of effects."""
        return self.model.largest_effect(self.groups)

    def __call__(self, effect: float, n_samples: int | None = None) -> float:
        """Return the power, with the groups' sizes scaled to add up to ``n_samples``."""
        effect = check_real("effect", effect)
        if not 0 <= effect <= self.largest_effect * (1 + 1e-9):
            raise ValueError(
                f"effect must lie between 0 and {self.largest_effect:.4g}, in the direction of "
                f"the alternative; got {effect}."
            )
        n = self.n_samples if n_samples is None else check_integer("n_samples", n_samples, 1)
        groups = [Evidence(shape, rows * (n / self.n_samples)) for shape, rows in self.groups]
        return float(self.model.power_at(effect, groups, self.alpha)[0])

    def detectable_effect(self) -> float | None:
        """Return the smallest effect that has ``DETECTABLE_POWER``, if any has."""
        return smallest_effect(self, self.largest_effect, DETECTABLE_POWER)


def no_power_curve() -> ValueError:
    """Return the error for asking the power of a test that has none."""
    return ValueError(
        "This test has no large-sample power function: no formula covers high-dimensional data "
        "(the regularized shape), linearly dependent standardized columns, or a hypothesis that "
        "states none."
    )
