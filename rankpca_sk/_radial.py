"""The law of the distance, tabulated from a radial log-density."""

import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator
from scipy.special import logit, logsumexp

from ._linalg import Array

_WIDEST = 150.0  # of log r
_NEGLIGIBLE = 45.0  # a fall in log-density after which no mass is left


class RadialTable:
    """The density of t = log d, which is proportional to exp(kt) f(exp(t))."""

    def __init__(self, log_density: Callable[[Array], Array], k: int) -> None:
        self.k = k
        t = self._grid(log_density, k)
        if t is None:
            raise ValueError(
                f"log_density gives no distribution in {k} dimensions: "
                f"r^{k - 1} f(r) must have a finite, positive integral."
            )
        logs = _log_mass(log_density, k, t)
        mass = np.exp(logs - logs.max())
        below = cumulative_trapezoid(mass, t, initial=0)
        above = cumulative_trapezoid(mass[::-1], -t[::-1], initial=0)[::-1]
        inside = (below > 0) & (above > 0)
        # Against the log-odds, t is close to a straight line in both tails.
        odds, first = np.unique(np.log(below[inside]) - np.log(above[inside]), return_index=True)
        self._inverse = PchipInterpolator(odds, t[inside][first])
        self._range = odds[0], odds[-1]
        self._log_moments = [self._log_moment(log_density, k + m) for m in (0, 2, 4)]

    @staticmethod
    def _grid(log_density: Callable[[Array], Array], power: int) -> Array | None:
        """Return a fine grid over the mass of r^power f(r), or None if it has no end."""
        t = np.linspace(-_WIDEST, _WIDEST, 30_001)
        logs = _log_mass(log_density, power, t)
        if not np.isfinite(logs.max()):
            return None
        if max(logs[0], logs[-1]) > logs.max() - 12:  # the mass has not died out at an end
            return None
        inside = np.flatnonzero(logs > logs.max() - _NEGLIGIBLE)
        return np.linspace(t[max(inside[0] - 1, 0)], t[min(inside[-1] + 1, len(t) - 1)], 40_001)

    def _log_moment(self, log_density: Callable[[Array], Array], power: int) -> float:
        t = self._grid(log_density, power)
        if t is None:
            return math.inf
        return float(logsumexp(_log_mass(log_density, power, t)) + np.log(t[1] - t[0]))

    def quantile(self, u: Array) -> Array:
        """Return quantiles of the distance."""
        return np.asarray(np.exp(self._inverse(np.clip(logit(u), *self._range))))

    def kurtosis(self) -> float:
        """Return κ, or infinity where the fourth moment is."""
        zeroth, second, fourth = self._log_moments
        if fourth == math.inf:
            return math.inf
        return self.k / (self.k + 2) * math.exp(fourth + zeroth - 2 * second) - 1


def _log_mass(log_density: Callable[[Array], Array], power: int, t: Array) -> Array:
    logs = power * t + log_density(np.exp(t))
    return np.where(np.isnan(logs), -np.inf, logs)
