"""The two optional parts of a hypothesis, which hold for independent elliptical rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .._elliptical.spectrum import Spectrum
from .._elliptical.weighted_signs import WeightedSigns
from .._linalg import Array
from .._scatter.column_space import ColumnSpace
from .._scatter.fit import Fit
from .limits import Statistic

# From the rows' squared signs (batch, k, n), each row's squared term in a statistic, scaled to
# have the mean 1 for elliptical rows, and the variance that it then has.
Energy = Callable[[Array, Spectrum], tuple[Array, Array | float]]


class Evidence(NamedTuple):
    """A shape, and how many ideal rows speak for it: all that the limit theory needs."""

    spectrum: Spectrum
    effective_n: Array  # (batch,)

    @classmethod
    def from_fit(cls, fit: Fit) -> "Evidence":
        """Return the evidence for the estimate that is tested."""
        return cls(fit.tested, np.array([fit.effective_n]))


@dataclass(frozen=True)
class Statistics(ABC):
    """A hypothesis' statistics, for a batch of samples in each group."""

    space: ColumnSpace

    is_wald: ClassVar[bool] = False  # the plain statistic reads the estimate, and not the signs
    has_standardized: ClassVar[bool] = True

    @property
    def has_sandwich(self) -> bool:
        """Whether :meth:`sandwich` applies."""
        return False

    @abstractmethod
    def plain(self, groups: Sequence[WeightedSigns]) -> Statistic:
        """Return the statistics, with their limiting null distribution."""

    def standardized(self, groups: Sequence[WeightedSigns]) -> Statistic:
        """Return the statistics for the correlation matrix."""
        raise NotImplementedError

    def sandwich(self, groups: Sequence[WeightedSigns]) -> Statistic:
        """Return the statistics, with a variance taken from the rows' own terms."""
        raise NotImplementedError

    def evaluate(self, groups: Sequence[WeightedSigns], sandwich: bool = False) -> Statistic:
        """Return whichever of the three statistics applies."""
        if self.space.standardize:
            return self.standardized(groups)
        return self.sandwich(groups) if sandwich else self.plain(groups)

    def check_size(self, sandwich: bool) -> None:  # noqa: B027
        """Raise if the statistic would be too large to compute."""

    def check_data(self) -> None:  # noqa: B027
        """Raise if the statistic is not valid for these columns."""

    def why_undefined(self) -> str:
        """Say why a statistic can be NaN."""
        return "The statistic is undefined for these data."

    @abstractmethod
    def estimate(self, groups: Sequence[WeightedSigns], sandwich: bool) -> float | Array:
        """Return the estimate that goes with the statistic."""

    def constrain(self, spectrum: Spectrum) -> Spectrum:
        """Return one sample's shape, moved onto the null."""
        raise NotImplementedError

    def null_spectra(self, groups: Sequence[WeightedSigns]) -> list[Spectrum]:
        """Return each group's constrained shape, from which the bootstrap draws."""
        return [self.constrain(signs.shape.spectrum) for signs in groups]

    @abstractmethod
    def energy(self, squared_signs: Array, spectrum: Spectrum) -> tuple[Array, Array | float]:
        """Return each sign's squared term in the statistic, and the variance of that.

        Both are scaled so that uniform signs give terms that average 1.
        """


class PowerModel(ABC):
    """A test's large-sample power, against effects of a size that users can state."""

    effect: ClassVar[str]  # a format that puts an effect in words
    effect_label: ClassVar[str]  # names the effect on the axis of a plot
    effect_is_worst_case: ClassVar[bool] = False  # it points where it is hardest to see

    def noncentrality(self, groups: Sequence[Evidence]) -> Array:
        """Return the noncentrality at these shapes. At estimates it is Wald's statistic."""
        raise NotImplementedError

    def estimated_noncentrality(self, fits: Sequence[Fit]) -> float:
        """Return the noncentrality at the fitted shapes."""
        return float(self.noncentrality([Evidence.from_fit(fit) for fit in fits])[0])

    def power(self, truth: Evidence, alpha: float, inflation: float = 1.0) -> Array:
        """Return the power at one sample's true shape. A test of groups has no such function."""
        raise NotImplementedError

    @abstractmethod
    def power_at(self, effect: float, groups: Sequence[Evidence], alpha: float) -> Array:
        """Return the power when the hypothesis is off by ``effect``, at shapes like these."""

    @abstractmethod
    def largest_effect(self, groups: Sequence[Evidence]) -> float:
        """Return the end of the range of effects."""


def beta_moment(m: int, k: int, inside: int, outside: int) -> float:
    """Return E[t^inside (1 - t)^outside], t the sum of m squares of a uniform sign."""
    # t is Beta(m/2, (k - m)/2), whose moments are ratios of rising factorials.
    moment = 1.0
    for i in range(inside):
        moment *= (m + 2 * i) / (k + 2 * i)
    for i in range(outside):
        moment *= (k - m + 2 * i) / (k + 2 * (inside + i))
    return moment
