"""The hypothesis that the leading axes explain a given share."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from .hypothesis import Hypothesis
from .linalg import Array, diagonal
from .reference import ChiSquare, Gaussian, Outcome
from .spectrum import Spectrum
from .sphericity import Sphericity, block_df
from .weights import Weights


@dataclass(frozen=True)
class Share(Hypothesis):
    """The first ``q`` eigenvalues make up ``proportion`` of their sum.

    The statistic is z = -T, so that a large share gives a large value. The
    constraint "none" is Anderson's. An effect is a difference in proportion.
    """

    q: int
    proportion: float
    alternative: str = "greater"
    constraint: str = "rescale"
    bias_correction: bool = True

    def _contrast(self, k: int) -> Array:
        """Return c, for which the hypothesis is c'λ = 0."""
        return np.where(np.arange(k) < self.q, self.proportion - 1, self.proportion)

    def _spread(self, values: Array) -> Array:
        """Return √a(Λ) = √(2 Σ c_j² λ_j²)."""
        terms = self._contrast(values.shape[-1]) * values
        spread: Array = np.sqrt(2 * (terms**2).sum(-1))
        return spread

    def _coefficients(self, values: Array) -> Array:
        """Return the weights of the diagonal of S in z, before the precision."""
        terms = -self._contrast(values.shape[-1]) * values
        coefficients: Array = terms / self._spread(values)[:, None]
        return coefficients

    def _rescaled(self, values: Array, proportion: float | None = None) -> Array:
        share = self.proportion if proportion is None else proportion
        first, rest = values[:, : self.q], values[:, self.q :]
        first = first * (share / first.sum(-1, keepdims=True))
        return np.concatenate([first, rest * ((1 - share) / rest.sum(-1, keepdims=True))], -1)

    def _constrain(self, values: Array) -> Array:
        if self.constraint == "projection":  # (6.6), which can turn negative
            c = self._contrast(values.shape[-1])
            projected: Array = values - (values @ c / (c @ c))[:, None] * c
            return projected
        return self._rescaled(values) if self.constraint == "rescale" else values

    def evaluate(self, weights: Weights, sandwich: bool = False) -> Outcome:
        values = weights.sample.spectrum.values
        null = self._constrain(values)
        exists = null.min(-1) > 0
        null = np.where(exists[:, None], null, values)
        matrix = np.sqrt(values / null)[..., None] * np.eye(weights.k)
        coefficients = self._coefficients(null)
        if sandwich:
            signs, w = weights.terms(matrix)
            terms = w * (coefficients[:, None, :] @ signs**2)[:, 0]
            mean = terms.sum(-1) / weights.n
            variance = (terms**2).sum(-1) / weights.n - mean**2
            z = mean * np.sqrt(weights.n / np.maximum(variance, 1e-30))
        else:  # (1.3), (1.4), (4.6), (6.7)
            scores = diagonal(weights.scatter(matrix))
            z = np.sqrt(weights.precision) * (coefficients * scores).sum(-1)
        shift = self.shift(weights.sample.spectrum, weights.variance_factor / weights.n)
        return Outcome(np.where(exists, z, np.nan), Gaussian(self.alternative, shift))

    def shift(self, spectrum: Spectrum, v: Array) -> Array:
        """Return the null mean of z, from the upward bias of the leading eigenvalues.

        ``v`` is the variance factor of the estimate over n.
        """
        values = spectrum.values
        if not self.bias_correction:
            return np.zeros(len(values))
        products = values[:, : self.q, None] * values[:, None, self.q :]
        shift: Array = np.sqrt(v) * self._repulsion(values, products, v) / self._spread(values)
        return shift

    def _repulsion(self, values: Array, variances: Array, v: Array) -> Array:
        """Return Σ w / (λ_j - λ_h) over j ≤ q < h, with each gap at least its noise."""
        gaps = values[:, : self.q, None] - values[:, None, self.q :]
        noise = 2 * np.sqrt(v[:, None, None] * variances) + 1e-300
        repulsion: Array = (variances / np.maximum(gaps, noise)).sum((1, 2))
        return repulsion

    def splits_a_tie(self, spectrum: Spectrum, v: Array) -> Array:
        """Tell whether four eigenvalues around the cut pass for equal, at the 5% level.

        :meth:`shift` removes about half of the bias of a long tie. A short one does little harm.
        """
        tied, k = np.zeros(len(v), bool), spectrum.values.shape[-1]
        reference = ChiSquare(block_df(np.ones((1, 4), bool)))
        for start in range(max(self.q - 3, 0), min(self.q, k - 3)):
            own = slice(start, start + 4)
            four = Spectrum(spectrum.values[:, own], spectrum.axes[..., own])
            tied |= reference.pvalue(Sphericity(0).noncentrality(four, 1 / v)) > 0.05
        return tied

    def null_spectrum(self, spectrum: Spectrum) -> Spectrum:
        values = spectrum.values
        null = self._rescaled(values) if self.constraint == "none" else self._constrain(values)
        # Far from the estimate the two groups can overlap, and the first q are then not
        # the largest. Drawing each toward its mean parts them, and keeps both sums.
        first, rest = null[:, : self.q], null[:, self.q :]
        overlap = np.maximum(rest.max(-1) - first.min(-1), 0)
        if overlap.any():
            means = np.stack([first.mean(-1), rest.mean(-1)], -1)
            pull = overlap / (overlap + means[:, 0] - means[:, 1])
            null = null + pull[:, None] * (means.repeat([self.q, rest.shape[1]], -1) - null)
        return Spectrum(null, spectrum.axes)

    def noncentrality(self, spectrum: Spectrum, information: Array) -> Array:
        mean: Array = np.sqrt(information) * self._coefficients(spectrum.values).sum(-1)
        return mean

    def log_odds(self, spectrum: Spectrum) -> Array:
        """Return the logit of the share that the first q axes explain."""
        first, rest = spectrum.values[:, : self.q], spectrum.values[:, self.q :]
        log_odds: Array = np.log(first.sum(-1)) - np.log(rest.sum(-1))
        return log_odds

    def log_odds_sd(self, spectrum: Spectrum) -> Array:
        """Return the standard deviation of :meth:`log_odds`, per unit of information."""
        sd: Array = np.sqrt(8 * (self._rescaled(spectrum.values, 0.5) ** 2).sum(-1))
        return sd

    def _drift(self, log_odds: Array, spectrum: Spectrum, information: Array) -> Array:
        """Return how many standard errors ``log_odds`` lies above the hypothesis."""
        distance = log_odds - logit(self.proportion)
        drift: Array = distance * np.sqrt(information) / self.log_odds_sd(spectrum)
        return drift

    def power(
        self, spectrum: Spectrum, information: Array, alpha: float, inflation: float = 1.0
    ) -> Array:
        # On the logit scale the estimate's variance does not move with the share.
        drift = self._drift(self.log_odds(spectrum), spectrum, information)
        return Gaussian(self.alternative).power(drift, alpha, inflation)

    def power_at(
        self, effect: float, spectrum: Spectrum, information: Array, alpha: float
    ) -> Array:
        share = self.proportion + (-effect if self.alternative == "less" else effect)
        drift = self._drift(logit(np.clip([share], 1e-16, 1 - 1e-16)), spectrum, information)
        return Gaussian(self.alternative).power(drift, alpha)

    def largest_effect(self, k: int) -> float:
        if self.alternative == "less":
            return self.proportion - self.q / k
        return 1 - self.proportion

    def boundaries(self, k: int) -> list[int]:
        return [self.q - 1]

    def energy(self, squared_signs: Array, spectrum: Spectrum) -> tuple[Array, Array | float]:
        k = squared_signs.shape[1]
        a = self._coefficients(self._rescaled(spectrum.values))  # Σa = 0, 2Σa² = 1
        terms = (a[:, None, :] @ squared_signs)[:, 0]
        fourth = (3 + 48 * (a**4).sum(-1)) * k * (k + 2) / ((k + 4) * (k + 6))
        return k * (k + 2) * terms**2, fourth - 1
