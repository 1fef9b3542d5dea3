"""What every hypothesis about one sample provides."""

from abc import ABC, abstractmethod

import numpy as np

from .linalg import Array
from .reference import Outcome
from .spectrum import Spectrum
from .weights import Weights


class Hypothesis(ABC):
    """A hypothesis constrains the fitted shape and reads its statistic from S.

    ``information`` is always n times the efficacy, as an array (batch,).
    """

    @abstractmethod
    def evaluate(self, weights: Weights, sandwich: bool = False) -> Outcome:
        """Return the statistics, with the rows' own variance if ``sandwich``."""

    @abstractmethod
    def null_spectrum(self, spectrum: Spectrum) -> Spectrum:
        """Return the constrained shape, from which the bootstrap draws."""

    @abstractmethod
    def noncentrality(self, spectrum: Spectrum, information: Array) -> Array:
        """Return the noncentrality at a shape. At an estimate it is Wald's statistic."""

    @abstractmethod
    def power(
        self, spectrum: Spectrum, information: Array, alpha: float, inflation: float = 1.0
    ) -> Array:
        """Return the large-sample power when ``spectrum`` is the true shape."""

    @abstractmethod
    def power_at(
        self, effect: float, spectrum: Spectrum, information: Array, alpha: float
    ) -> Array:
        """Return the power when the hypothesis is off by ``effect``, at a shape like this."""

    @abstractmethod
    def largest_effect(self, k: int) -> float:
        """Return the end of the range of effects."""

    @abstractmethod
    def boundaries(self, k: int) -> list[int]:
        """Return each j for which eigenvalues j and j + 1 must differ."""

    @abstractmethod
    def energy(self, squared_signs: Array, spectrum: Spectrum) -> tuple[Array, Array | float]:
        """Return each sign's squared term in the statistic, and the variance of that.

        Both are scaled so that uniform signs give terms that average 1.
        """

    def spectrum(self, weights: Weights) -> Spectrum:
        """Return the estimate that the hypothesis is about."""
        return weights.sample.spectrum

    def eigengap(self, spectrum: Spectrum, information: Array) -> Array | None:
        """Return the smallest gap that matters, in standard errors."""
        boundaries = self.boundaries(spectrum.values.shape[-1])
        if not boundaries:
            return None
        gap: Array = spectrum.gaps()[:, boundaries].min(-1) * np.sqrt(information)
        return gap

    def variance_ratio(self, weights: Weights) -> tuple[Array, Array]:
        """Return the terms' variance over the elliptical one, and a z-score for it.

        The z-score is conditional on the weights, so it looks at the signs alone.
        """
        signs, w = weights.terms()
        energy, variance = self.energy(np.square(signs, out=signs), weights.sample.spectrum)
        w = w * w
        observed = (w * energy).sum(-1)
        z = (observed - w.sum(-1)) / np.sqrt(variance * (w * w).sum(-1) + 1e-6)
        return observed / (weights.n * weights.j), z


def beta_moment(m: int, k: int, inside: int, outside: int) -> float:
    """Return E[t^inside (1 - t)^outside], t the sum of m squares of a uniform sign."""
    moment = 1.0
    for i in range(inside):
        moment *= (m + 2 * i) / (k + 2 * i)
    for i in range(outside):
        moment *= (k - m + 2 * i) / (k + 2 * (inside + i))
    return moment
