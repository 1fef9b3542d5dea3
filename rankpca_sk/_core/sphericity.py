"""The hypothesis that a block of eigenvalues are equal."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .hypothesis import Hypothesis, beta_moment
from .linalg import Array, diagonal
from .reference import ChiSquare, Outcome
from .spectrum import Spectrum
from .weights import Weights


def equalized(values: Array, block: Array) -> Array:
    """Replace the eigenvalues that the boolean ``block`` marks by their mean."""
    mean = (values * block).sum(-1) / np.maximum(block.sum(-1), 1)
    return np.where(block, mean[:, None], values)


def block_df(block: Array, r: int = 0) -> Array:
    """Return the free entries of :func:`traceless_norm`, and 1 for an empty block."""
    m, first = block.sum(-1), block[:, :r].sum(-1)
    df: Array = np.maximum(m * (m + 1) // 2 - 1 - first * (m - first), 1)
    return df


def traceless_norm(matrix: Array, block: Array, r: int = 0) -> Array:
    """Return ‖S‖² - (tr S)² / m for the marked block S of each matrix.

    Entries that join one of the first r axes to a later one are left out.
    """
    own = diagonal(matrix)
    traceless = matrix - equalized(own, block)[..., None] * np.eye(own.shape[-1])
    traceless[:, :r, r:] = traceless[:, r:, :r] = 0.0
    norm: Array = ((traceless * (block[:, :, None] & block[:, None, :])) ** 2).sum((1, 2))
    return norm


def equal_values(
    scatter: Callable[[Array], Array],
    precision: Array,
    matrix: Array,
    values: Array,
    block: Array,
    r: int = 0,
) -> Outcome:
    """Test for equal ``values`` in a block, of the shape that ``matrix`` whitens."""
    stretch = np.sqrt(values / equalized(values, block))
    statistic = precision / 2 * traceless_norm(scatter(stretch[..., None] * matrix), block, r)
    return Outcome(statistic, ChiSquare(block_df(block, r)))


@dataclass(frozen=True)
class Sphericity(Hypothesis):
    """All eigenvalues after the first ``q`` are equal.

    An effect is the fraction by which one of them exceeds the others.
    """

    q: int

    def _block(self, spectrum: Spectrum) -> Array:
        return (np.arange(spectrum.values.shape[-1]) >= self.q)[None]

    def evaluate(self, weights: Weights, sandwich: bool = False) -> Outcome:
        spectrum = weights.sample.spectrum
        identity = np.eye(weights.k)[None]
        block = self._block(spectrum)
        return equal_values(weights.scatter, weights.precision, identity, spectrum.values, block)

    def null_spectrum(self, spectrum: Spectrum) -> Spectrum:
        return type(spectrum)(equalized(spectrum.values, self._block(spectrum)), spectrum.axes)

    def noncentrality(self, spectrum: Spectrum, information: Array) -> Array:
        ratio = spectrum.values / self.null_spectrum(spectrum).values
        noncentrality: Array = information / 2 * ((ratio - 1) ** 2).sum(-1)
        return noncentrality

    def power(
        self, spectrum: Spectrum, information: Array, alpha: float, inflation: float = 1.0
    ) -> Array:
        reference = ChiSquare(block_df(self._block(spectrum)))
        return reference.power(self.noncentrality(spectrum, information), alpha, inflation)

    def power_at(
        self, effect: float, spectrum: Spectrum, information: Array, alpha: float
    ) -> Array:
        values = self.null_spectrum(spectrum).values
        m = values.shape[-1] - self.q
        values[:, self.q] *= 1 + effect
        values[:, self.q :] /= 1 + effect / m
        return self.power(type(spectrum)(values, spectrum.axes), information, alpha)

    def largest_effect(self, k: int) -> float:
        return 1e6

    def boundaries(self, k: int) -> list[int]:
        return [self.q - 1] if self.q else []

    def energy(self, squared_signs: Array, spectrum: Spectrum) -> tuple[Array, Array | float]:
        k = squared_signs.shape[1]
        mean, square = (beta_moment(k - self.q, k, power, 0) for power in (2, 4))
        return squared_signs[:, self.q :].sum(1) ** 2 / mean, square / mean**2 - 1
