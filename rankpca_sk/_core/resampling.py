"""Draws under the null for the bootstrap, and p-values from their statistics."""

from dataclasses import dataclass

import numpy as np

from .frame import Frame
from .linalg import Array, squared_norms
from .sample import Sample
from .spectrum import Spectrum

_BATCH_VALUES = 2**17


def batch_size(n_rows: int, n_columns: int) -> int:
    """Return how many samples to fit at once: a batch stays in the cache."""
    return max(1, _BATCH_VALUES // (n_columns * max(n_rows, 4 * n_columns)))


def spherical(rng: np.random.Generator, distances: Array, size: int, k: int) -> Array:
    """Return rows (size, k, n) with uniform signs, at distances (n,) or (size, n)."""
    rows = rng.standard_normal((size, k, distances.shape[-1]))
    rows *= (distances / np.sqrt(squared_norms(rows)))[:, None, :]
    return rows


@dataclass(frozen=True)
class Source:
    """Elliptical rows with a sample's own distances and a given shape."""

    distances: Array  # (n,)
    frame: Frame

    @classmethod
    def of(cls, sample: Sample, frame: Frame, shape: Spectrum) -> "Source":
        """Keep the centre and distances of one sample fitted in ``frame``."""
        # Sorted, so that the order of the rows cannot change the draws.
        distances = np.sort(np.sqrt(sample.squared_distances()[0]))
        typical = np.median(distances[len(sample.at_centre()[1]) :])
        centre = frame.units * (frame.origin + frame.embed @ sample.location[0, :, 0])
        roots = shape.roots[0] * sample.radius[0] * typical
        axes = shape.axes[0]
        return cls(distances / typical, Frame.of_factor(centre, axes * roots, (axes / roots).T))

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Return ``size`` samples in the working coordinates of ``frame``."""
        return spherical(rng, self.distances, size, self.frame.embed.shape[1])


@dataclass(frozen=True)
class Resampled:
    """The null distribution that resampled statistics give."""

    statistics: Array  # (m,), without the resamples that failed
    alternative: str

    def tails(self, statistic: float) -> tuple[float, float]:
        """Return (1 + count) / (1 + m) for the lower and the upper tail."""
        below, above = (self.statistics <= statistic).sum(), (self.statistics >= statistic).sum()
        size = 1 + len(self.statistics)
        return float((1 + below) / size), float((1 + above) / size)

    def pvalue(self, statistic: Array) -> Array:
        """Return the p-value. Two tails are counted apart, as the null is off-centre."""
        lower, upper = self.tails(float(statistic[0]))
        pvalues = {"less": lower, "greater": upper, "two-sided": 2 * min(lower, upper, 0.5)}
        return np.array([pvalues[self.alternative]])

    def critical_value(self, alpha: float) -> Array:
        """Return the value beyond which the p-value is at most ``alpha``."""
        tail = alpha / 2 if self.alternative == "two-sided" else alpha
        sign = -1 if self.alternative == "less" else 1
        descending = np.append(np.inf, np.sort(sign * self.statistics)[::-1])
        critical: Array = sign * descending[[int(tail * len(descending) + 1e-9)]]
        return critical
