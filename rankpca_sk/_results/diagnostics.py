"""The diagnostics of a test. Each is computed when it is first read."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._calibration.asymptotic import variance_ratio
from .._calibration.base import Calibration
from .._calibration.power_curve import PowerCurve
from .._hypotheses.base import Hypothesis, Lazy
from .._hypotheses.holm import Adjusted
from .._hypotheses.limits import Statistic
from .._storage.curves import restore_curve, store_curve
from .._storage.formats import FORMAT, current
from .interval import ConfidenceInterval


class Diagnostics(Mapping[str, Any]):
    """A read-only mapping whose entries are also attributes.

    Most entries need another pass over the rows, so they wait until they are read. So do
    the power curve and the intervals of a summary, which are kept here too.
    """

    def __init__(
        self,
        pending: Lazy,
        curve: Callable[[], PowerCurve | None],
        intervals: Callable[[], list[ConfidenceInterval]],
    ) -> None:
        self._pending, self._find_curve, self._find_intervals = pending, curve, intervals
        self._values: dict[str, Any] = dict.fromkeys(pending)

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> "Diagnostics":
        """Return diagnostics that are known already, with no power curve and no intervals."""
        diagnostics = cls({}, lambda: None, list)
        diagnostics._values = dict(values)
        return diagnostics

    @cached_property
    def _curve(self) -> PowerCurve | None:
        return self._find_curve()

    @cached_property
    def _intervals(self) -> list[ConfidenceInterval]:
        return self._find_intervals()

    def __getitem__(self, name: str) -> Any:
        if compute := self._pending.get(name):
            self._values[name] = compute()
            self._pending.pop(name, None)
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(f"This result has no diagnostic {name!r}.")
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError("Diagnostics are read-only.")
        super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        return f"Diagnostics({', '.join(f'{name}={value!r}' for name, value in self.items())})"

    def __getstate__(self) -> dict[str, Any]:
        """Store the values, and none of the rows."""
        curve = store_curve(self._curve)
        return {
            "_format": FORMAT,
            "values": dict(self),
            "curve": curve,
            "intervals": self._intervals,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = current(self, state)
        self._pending, self._values = {}, state["values"]
        self._curve, self._intervals = restore_curve(state["curve"]), state["intervals"]


def diagnose(
    hypothesis: Hypothesis,
    calibration: Calibration,
    statistic: Statistic,
    alpha: float,
    intervals: Callable[[], list[ConfidenceInterval]],
) -> Diagnostics:
    """Return the diagnostics that every test has, then the hypothesis' and the calibration's."""
    if isinstance(statistic, Adjusted):  # the power is that of Holm's first and strictest step
        alpha /= statistic.n_pairs
    shared, fits = _Shared(hypothesis, calibration, alpha), calibration.fitted.groups
    pending: Lazy = {
        "noncentrality": shared.noncentrality,
        "efficacy": lambda: shared.mean([fit.information.efficacy for fit in fits]),
        "cross_information": lambda: shared.mean([fit.information.cross for fit in fits]),
        "relative_efficiency": shared.relative_efficiency,
        "detectable_effect": lambda: shared.curve and shared.curve.detectable_effect(),
        "eigengap": shared.eigengap,
        "variance_ratio": shared.variance_ratio,
        **hypothesis.details(calibration.axes, statistic),
    }
    if calibration.uses_refits:
        pending["design_effect"] = lambda: shared.design_effect
    if statistic.n_failed is not None:
        pending["n_failed_resamples"] = lambda: statistic.n_failed
    if isinstance(statistic, Adjusted):
        pending["unadjusted_pvalue"] = lambda: statistic.unadjusted_pvalue
    return Diagnostics(pending, lambda: shared.curve, intervals)


@dataclass(frozen=True)
class _Shared:
    """The diagnostics that every test has. Each is None where its theory does not apply."""

    hypothesis: Hypothesis
    calibration: Calibration
    alpha: float

    @cached_property
    def curve(self) -> PowerCurve | None:
        return PowerCurve.estimate(self.hypothesis, self.calibration, self.alpha)

    @cached_property
    def design_effect(self) -> float | None:
        return self.calibration.design_effect(self.hypothesis)

    def mean(self, per_group: list[float]) -> float:
        sizes = [fit.n_with_sign for fit in self.calibration.fitted.groups]
        return float(np.average(per_group, weights=sizes))

    def noncentrality(self) -> float | None:
        model = self.hypothesis.power_model
        if self.design_effect is None or model is None:
            return None
        elliptical = model.estimated_noncentrality(self.calibration.fitted.groups)
        # A signed statistic's mean grows with √n, and a squared one's with n.
        exponent = 1.0 if self.hypothesis.alternative is None else 0.5
        return float(elliptical / max(self.design_effect, 1e-12) ** exponent)

    def relative_efficiency(self) -> float | None:
        groups = self.calibration.fitted.signs
        if not groups:
            return None
        return self.mean([signs.efficacy[0] * (1 + signs.kurtosis[0]) for signs in groups])

    def eigengap(self) -> float | None:
        boundaries, n_groups = self.hypothesis.boundaries(), len(self.calibration.fitted.groups)
        if not boundaries:
            return None
        return min(float(self.calibration.gaps(g)[boundaries].min()) for g in range(n_groups))

    def variance_ratio(self) -> float | None:
        groups, statistics = self.calibration.fitted.signs, self.hypothesis.statistics
        if not groups or statistics is None or self.hypothesis.space.high_dimensional:
            return None
        ratios = [variance_ratio(statistics.energy, signs)[0] for signs in groups]
        return max(ratios, key=lambda ratio: abs(ratio - 1))
