"""Limiting null distributions, and what a hypothesis reports against them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats

from .linalg import Array

# The order check joins the direction test at a tenth of the level, which leaves the
# level as it was and still sees a wrong axis.
ORDER_WEIGHT = 10.0


@dataclass(frozen=True)
class ChiSquare:
    """Reject for large values of a χ² statistic."""

    df: Array | float
    alternative = "greater"

    def pvalue(self, statistic: Array) -> Array:
        """Return the upper tail probability."""
        pvalue: Array = special.chdtrc(self.df, np.maximum(statistic, 0.0))
        return pvalue

    def critical_value(self, alpha: float) -> Array:
        """Return the upper ``alpha`` quantile."""
        return np.array(special.chdtri(self.df, alpha), ndmin=1)

    def power(self, noncentrality: Array, alpha: float, inflation: float = 1.0) -> Array:
        """Return the chance to reject, when the statistic is ``inflation`` times too big."""
        critical = self.critical_value(alpha) / inflation
        # scipy's series overflows long after the power has reached 1.
        shift = np.clip(noncentrality, 1e-30, (np.sqrt(critical) + 10) ** 2)
        return np.asarray(stats.ncx2.sf(critical, self.df, shift))


@dataclass(frozen=True)
class Gaussian:
    """A z statistic whose null mean is ``shift``."""

    alternative: str
    shift: Array | float = 0.0
    df = None

    def _evidence(self, centred: Array) -> Array:
        if self.alternative == "two-sided":
            return np.abs(centred)
        return centred if self.alternative == "greater" else -centred

    @property
    def _n_tails(self) -> int:
        return 2 if self.alternative == "two-sided" else 1

    def pvalue(self, statistic: Array) -> Array:
        """Return the tail probability on the side of the alternative."""
        pvalue: Array = self._n_tails * special.ndtr(-self._evidence(statistic - self.shift))
        return pvalue

    def critical_value(self, alpha: float) -> Array:
        """Return where rejection starts; the upper point for a two-sided test."""
        quantile = -special.ndtri(np.array([alpha / self._n_tails]))
        critical: Array = self.shift + self._evidence(quantile)
        return critical

    def power(self, mean: Array, alpha: float, inflation: float = 1.0) -> Array:
        """Return the chance to reject, when the variance is ``inflation`` times too big."""
        quantile = -special.ndtri(alpha / self._n_tails) / np.sqrt(inflation)
        evidence = self._evidence(mean)
        power: Array = special.ndtr(evidence - quantile)
        if self._n_tails == 2:
            power = power + special.ndtr(-evidence - quantile)
        return power


@dataclass(frozen=True)
class Outcome:
    """A batch of statistics. One is NaN where the constrained shape does not exist."""

    statistic: Array
    reference: ChiSquare | Gaussian
    order_check: Callable[[], Array] | None = None  # for an axis
    place: Array | None = None  # for an axis: where the direction sits among the others

    @cached_property
    def order_pvalue(self) -> Array:
        """The p-value of the order check, which can take another pass over the rows."""
        return np.ones(len(self.statistic)) if self.order_check is None else self.order_check()

    def with_order(self, pvalue: Array) -> Array:
        """Join a p-value for the statistic with that of the order check."""
        if self.order_check is None or not np.count_nonzero(pvalue):  # nothing can lower a 0
            return pvalue
        joined: Array = np.minimum(pvalue, ORDER_WEIGHT * self.order_pvalue)
        return joined

    @property
    def pvalue(self) -> Array:
        """The asymptotic p-value."""
        return self.with_order(self.reference.pvalue(self.statistic))
