"""What a hypothesis must give, and what it may."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from .._fitting.fit import GroupFit
from .._fitting.refits import Refits
from .._fitting.setting import Setting
from .._fitting.spectrum import Spectrum
from .._fitting.weighted_signs import WeightedSigns
from .._linalg import Array
from .limits import Statistic

Lazy = dict[str, Callable[[], Any]]

JACKKNIVES = ("jackknife", "block-jackknife")


class Evidence(NamedTuple):
    """A shape, and how many ideal rows speak for it: all that the limit theory needs."""

    spectrum: Spectrum
    effective_n: Array  # (batch,)


class Order(NamedTuple):
    """Where directions sit among the axes, and the residuals of any wrong order."""

    place: Array  # (n_groups,)
    # Each is a residual (1 + G, m), its free entries, and a factor for its p-value.
    residuals: list[tuple[Array, int, float]]


@dataclass(frozen=True)
class Hypothesis(ABC):
    """A claim about the shapes of one or more groups.

    With :meth:`sentences` and :meth:`residual` it works under the jackknife, plain or
    standardized. Every other method is optional, and :meth:`check_calibration` refuses
    whatever needs one that is missing.
    """

    setting: Setting
    # None tests a vector by its length. "greater", "less" or "two-sided" tests one signed number.
    alternative: str | None = field(default=None, kw_only=True)

    topic: ClassVar[str]  # completes "test of ..."
    effect: ClassVar[str] = "{:.3g}"  # a format that puts an effect in words
    effect_label: ClassVar[str] = "Effect"  # names the effect on the axis of a plot
    is_wald: ClassVar[bool] = False  # its elliptical statistic reads the estimate, not the signs
    can_be_regularized: ClassVar[bool] = False  # its residual is known to hold on wide tables

    @abstractmethod
    def sentences(self) -> tuple[str, str]:
        """Return the null and the alternative hypothesis."""

    @abstractmethod
    def residual(self, groups: Sequence[Refits]) -> Array:
        """Return, for the full fit and each refit, a vector (1 + G, m) that is 0 under the null.

        Its entries should vary about equally, or the largest will decide alone.
        """

    def offers(self, method: str) -> bool:
        """Tell whether this hypothesis has one of the optional methods."""
        return getattr(type(self), method) is not getattr(Hypothesis, method)

    def lacks(self, what: str) -> ValueError:
        """Return the error for something that this hypothesis does not have."""
        return ValueError(f"The test of {self.topic} has no {what}.")

    def check_calibration(self, name: str) -> None:
        """Refuse a calibration that has no valid form for this hypothesis."""
        if self.setting.regularized and not self.can_be_regularized:
            raise self.lacks(
                "valid form on the regularized shape, which X needs if it has too few rows for its "
                "columns, or too many rows in one subspace. To count components, use "
                "RankPCA(n_components='parallel')"
            )
        if name in JACKKNIVES:
            return
        if name == "sandwich" and not self.offers("sandwich_statistic"):
            raise ValueError(
                "calibration='sandwich' exists only for one sample's axis and share score "
                "tests. Use calibration='jackknife'."
            )
        needed = ["standardized_statistic" if self.setting.standardize else "statistic"]
        if not all(map(self.offers, needed + ["null_spectra"] * (name == "bootstrap"))):
            standardized = " with standardize=True" * self.setting.standardize
            raise self.lacks(
                f"valid form for calibration={name!r}{standardized}. Use calibration='jackknife'"
            )

    def check_data(self, calibration: str) -> None:  # noqa: B027
        """Raise if the hypothesis, though well formed, cannot be tested on these data."""

    # Optional under the jackknife.

    def df(self) -> float:
        """Return how many entries of the residual are free, if that is fewer than it has."""
        return math.inf

    def order(self, groups: Sequence[Refits]) -> Order | None:
        """Return the order check of an axis."""
        return None

    def estimate(self, groups: Sequence[Refits]) -> float | Array:
        """Return the estimate of what the hypothesis is about."""
        return math.nan

    def design_effect(self, groups: Sequence[Refits]) -> float | None:
        """Return the jackknife's variance over the one that the elliptical theory gives."""
        return None

    # Optional: the theory for independent elliptical rows.

    def statistic(self, groups: Sequence[WeightedSigns]) -> Statistic:
        """Return a batch of statistics, with their limiting null distribution."""
        raise self.lacks("elliptical statistic")

    def standardized_statistic(self, groups: Sequence[WeightedSigns]) -> Statistic:
        """Return the statistics for the correlation matrix."""
        raise self.lacks("elliptical statistic for standardize=True")

    def sandwich_statistic(self, groups: Sequence[WeightedSigns]) -> Statistic:
        """Return the statistics, with a variance taken from the rows' own terms."""
        raise self.lacks("sandwich")

    def evaluate(self, groups: Sequence[WeightedSigns], sandwich: bool = False) -> Statistic:
        """Return whichever of the three statistics applies."""
        if self.setting.standardize:
            return self.standardized_statistic(groups)
        return self.sandwich_statistic(groups) if sandwich else self.statistic(groups)

    def why_undefined(self) -> str:
        """Say why a statistic can be NaN."""
        return "The statistic is undefined for these data."

    def elliptical_estimate(self, groups: Sequence[WeightedSigns], sandwich: bool) -> float | Array:
        """Return the estimate that goes with the elliptical statistic."""
        return math.nan

    def null_spectra(self, groups: Sequence[WeightedSigns]) -> list[Spectrum]:
        """Return each group's constrained shape, from which the bootstrap draws."""
        raise self.lacks("constrained shape")

    def constrain(self, spectrum: Spectrum) -> Spectrum:
        """Return one sample's shape, moved onto the null."""
        raise self.lacks("constrained shape")

    def noncentrality(self, groups: Sequence[Evidence]) -> Array:
        """Return the noncentrality at these shapes. At estimates it is Wald's statistic."""
        raise self.lacks("noncentrality")

    def estimated_noncentrality(self, groups: Sequence[WeightedSigns]) -> Array:
        """Return the noncentrality at the fitted shapes."""
        standardize = self.setting.standardize
        return self.noncentrality([Evidence(g.tested(standardize), g.effective_n) for g in groups])

    def power(self, truth: Evidence, alpha: float, inflation: float = 1.0) -> Array:
        """Return the large-sample power at one sample's true shape."""
        raise self.lacks("power function")

    def power_at(self, effect: float, groups: Sequence[Evidence], alpha: float) -> Array:
        """Return the power when the hypothesis is off by ``effect``, at shapes like these."""
        raise self.lacks("power function")

    def largest_effect(self, groups: Sequence[Evidence]) -> float:
        """Return the end of the range of effects."""
        raise self.lacks("power function")

    def energy(self, squared_signs: Array, spectrum: Spectrum) -> tuple[Array, Array | float]:
        """Return each sign's squared term in the statistic, and the variance of that.

        Both are scaled so that uniform signs give terms that average 1.
        """
        raise self.lacks("check of ellipticity")

    # Optional: what a result says beside the p-value.

    def boundaries(self) -> list[int]:
        """Return each j for which eigenvalues j and j + 1 must differ."""
        return []

    def details(self, axes: Callable[[slice], list[Array]], statistic: Statistic) -> Lazy:
        """Return this hypothesis' own diagnostics, given a way to each group's axes (p, r)."""
        return {}

    def notes(self, groups: Sequence[GroupFit], statistic: Statistic) -> Iterator[str]:
        """Yield what a reader should know."""
        yield from ()

    def cautions(
        self, groups: Sequence[GroupFit], statistic: Statistic | None, alpha: float
    ) -> Iterator[str]:
        """Yield warnings about the hypothesis itself. An interval has no statistic."""
        yield from ()


def beta_moment(m: int, k: int, inside: int, outside: int) -> float:
    """Return E[t^inside (1 - t)^outside], t the sum of m squares of a uniform sign."""
    # t is Beta(m/2, (k - m)/2), whose moments are ratios of rising factorials.
    moment = 1.0
    for i in range(inside):
        moment *= (m + 2 * i) / (k + 2 * i)
    for i in range(outside):
        moment *= (k - m + 2 * i) / (k + 2 * (inside + i))
    return moment
