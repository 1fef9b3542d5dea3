"""Student distributions fitted to distances, whose squares then follow a scaled F distribution.

A χ² cutoff would flag many rows of any heavy-tailed table. Estimating the degrees of freedom
lets the cutoff follow the tails, from Cauchy's to the normal's.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import brentq, minimize

from .._linalg import Array

_DF_RANGE = (0.5, 1e4)  # from heavier than Cauchy's tails to normal ones
# The upper quantile is high enough to see the tail, and low enough to escape 15% of outliers.
_MATCHED = np.array([0.5, 0.85])
_CARRIED = np.array([[0.5], [0.975]])  # the quantiles that agree exactly between dimensions


class Tail(NamedTuple):
    """Distances of ordinary rows, whose squares are like a χ² of this dimension if normal."""

    distances: Array  # (m,)
    dimension: float
    weights: Array | None = None  # (m,), sampling weights

    def cutoff(self, quantile: float) -> float:
        """Return a quantile of the distance, from the Student law that matches two lower ones.

        Outliers cannot pull it up unless they are more than 15% of the rows.
        """
        middle, upper = self._quantiles(_MATCHED)
        if not middle > 0:  # most rows lie on the axes, and no law describes that
            return float(self._quantiles(np.array([quantile]))[0])
        far, near = special.fdtri(
            self.dimension, self.degrees_of_freedom(), [quantile, _MATCHED[1]]
        )
        return float(upper * np.sqrt(far / near))

    def carried_from(self, distances: Array, dimensions: Array) -> Array:
        """Return distances (n,) as rare as these, which have this scale but other dimensions."""
        middle, df = self._quantiles(_MATCHED)[0], self.degrees_of_freedom()
        if not middle > 0:
            return distances
        # Quantiles are slow, so dimensions within 1% of each other share theirs.
        logs, which = np.unique(np.log(dimensions).round(2), return_inverse=True)
        low, high = np.sqrt(special.fdtri(self.dimension, df, _CARRIED))
        their_low, their_high = np.sqrt(special.fdtri(np.exp(logs), df, _CARRIED))[:, which]
        # Above the median, the quantiles of two such distances lie nearly on a straight line.
        relative = distances / middle * low
        above = low + (relative - their_low) * (high - low) / (their_high - their_low)
        carried = np.where(relative > their_low, above, relative * low / their_low)
        return np.asarray(carried * (middle / low))

    def degrees_of_freedom(self) -> float:
        """Return the degrees of freedom under which the two matched quantiles have their ratio."""
        middle, upper = self._quantiles(_MATCHED)
        if not middle > 0:
            return _DF_RANGE[0]

        def excess(log_df: float) -> float:
            matched = special.fdtri(self.dimension, np.exp(log_df), _MATCHED)
            return float(np.log(matched[1] / matched[0] * (middle / upper) ** 2))

        low, high = np.log(_DF_RANGE)
        if excess(high) >= 0:
            return _DF_RANGE[1]
        if excess(low) <= 0:
            return _DF_RANGE[0]
        return float(np.exp(brentq(excess, low, high)))

    def _quantiles(self, levels: Array) -> Array:
        if self.weights is None:
            return np.asarray(np.quantile(self.distances, levels))
        # Each row stands at the middle of its weight, so equal weights give numpy's quantiles.
        order = np.lexsort((self.weights, self.distances))
        places = self.weights[order].cumsum() - self.weights[order] / 2
        wanted = places[0] + levels * (places[-1] - places[0])
        return np.asarray(np.interp(wanted, places, self.distances[order]))


def student_log_density(squares: Array, dimension: Array | int, df: float, scale: float) -> Array:
    """Return the log-density at these squared distances, if the scatter is ``scale`` times I."""
    constant = special.gammaln((df + dimension) / 2) - special.gammaln(df / 2)
    constant -= dimension / 2 * np.log(np.pi * df * scale)
    return np.asarray(constant - (df + dimension) / 2 * np.log1p(squares / (df * scale)))


def fit_student(squares: Array, dimension: int, weights: Array | None) -> tuple[float, float]:
    """Return the degrees of freedom and the scale that make these squared distances likeliest."""
    # Rows at the very centre would let the likelihood grow without end as the scale shrinks.
    typical = float(np.median(squares[squares > 0]))
    relative = np.maximum(squares / typical, 1e-3) * dimension

    def loss(logs: Array) -> float:
        densities = student_log_density(relative, dimension, *np.exp(logs))
        return -float(np.average(densities, weights=weights))

    bounds = [(np.log(_DF_RANGE[0]), np.log(_DF_RANGE[1])), (-10.0, 10.0)]
    df, scale = np.exp(minimize(loss, [2.0, 0.0], method="Nelder-Mead", bounds=bounds).x)
    return float(df), float(scale * typical / dimension)
