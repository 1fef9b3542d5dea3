"""The diagnostics of a test. Each is computed when it is first read."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._calibration.assumptions import variance_ratio
from .._calibration.base import Calibration
from .._calibration.power_curve import PowerCurve
from .._fitting.fit import GroupFit, weighted_signs
from .._hypotheses.base import JACKKNIVES, Hypothesis, Lazy
from .._hypotheses.limits import Statistic
from .._linalg import Array
from .._storage import FORMAT, current, restore_curve, store_curve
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
    shared = _Shared(hypothesis, calibration, alpha)
    pending: Lazy = {
        "noncentrality": shared.noncentrality,
        "efficacy": lambda: shared.mean(lambda fit: fit.efficacy),
        "cross_information": lambda: shared.mean(lambda fit: fit.cross_information),
        "relative_efficiency": shared.relative_efficiency,
        "detectable_effect": lambda: shared.curve and shared.curve.detectable_effect(),
        "eigengap": shared.eigengap,
        "variance_ratio": shared.variance_ratio,
        **hypothesis.details(calibration.axes, statistic),
    }
    if calibration.name in JACKKNIVES:
        pending["design_effect"] = lambda: shared.design_effect
    if statistic.n_failed is not None:
        pending["n_failed_resamples"] = lambda: statistic.n_failed
    return Diagnostics(pending, lambda: shared.curve, intervals)


@dataclass(frozen=True)
class _Shared:
    """The diagnostics that every test has. Each is None where its theory does not apply."""

    hypothesis: Hypothesis
    calibration: Calibration
    alpha: float

    @cached_property
    def curve(self) -> PowerCurve | None:
        return PowerCurve.of(self.hypothesis, self.calibration, self.alpha)

    @cached_property
    def design_effect(self) -> float | None:
        return self.calibration.design_effect(self.hypothesis)

    def mean(self, quantity: Callable[[GroupFit], Array]) -> float:
        groups = self.calibration.fitted.groups
        return float(np.average([quantity(g)[0] for g in groups], weights=[g.n[0] for g in groups]))

    def noncentrality(self) -> float | None:
        hypothesis = self.hypothesis
        if self.design_effect is None or not hypothesis.offers("power_at"):
            return None
        elliptical = float(hypothesis.estimated_noncentrality(self.calibration.fitted.signs)[0])
        # A signed statistic's mean grows with √n, and a squared one's with n.
        exponent = 1.0 if hypothesis.alternative is None else 0.5
        return float(elliptical / max(self.design_effect, 1e-12) ** exponent)

    def relative_efficiency(self) -> float | None:
        groups = weighted_signs(self.calibration.fitted.groups)
        each = [signs.efficacy[0] * (1 + signs.kurtosis[0]) for signs in groups]
        return float(np.average(each, weights=[signs.n[0] for signs in groups])) if each else None

    def eigengap(self) -> float | None:
        calibration, boundaries = self.calibration, self.hypothesis.boundaries()
        fitted = calibration.fitted
        if not boundaries:
            return None
        if calibration.name in JACKKNIVES:
            gaps = [calibration.errors(g).gaps() for g in range(len(fitted.groups))]
        else:
            spectra = [(own.tested(fitted.setting.standardize), own) for own in fitted.signs]
            gaps = [spectrum.gaps()[0] * np.sqrt(own.effective_n) for spectrum, own in spectra]
        return min(float(own[boundaries].min()) for own in gaps)

    def variance_ratio(self) -> float | None:
        groups = weighted_signs(self.calibration.fitted.groups)
        if not groups or not self.hypothesis.offers("energy"):
            return None
        ratios = [variance_ratio(self.hypothesis, signs)[0] for signs in groups]
        return max(ratios, key=lambda ratio: abs(ratio - 1))
