"""The statistics and the power for an explained share, under the elliptical theory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import logit

from .._elliptical.spectrum import Correlation, Spectrum
from .._elliptical.weighted_signs import WeightedSigns
from .._linalg import Array, diagonal
from .elliptical_theory import Evidence, PowerModel, Statistics
from .limits import Signed, Statistic
from .log_odds import leading_bias, log_odds, log_odds_sd, logit_slope, rescaled
from .roots import solve_share


@dataclass(frozen=True)
class ShareStatistics(Statistics):
    """The statistic is z = -T, so that a large share gives a large value."""

    q: int
    proportion: float
    alternative: str = "two-sided"
    constraint: str = "rescale"  # or "projection", or Anderson's "none"
    bias_correction: bool = True
    rows_have_terms: bool = True

    @property
    def has_sandwich(self) -> bool:
        return self.rows_have_terms

    def _contrast(self) -> Array:
        """Return c, for which the hypothesis is c'λ = 0."""
        return np.where(np.arange(self.space.k) < self.q, self.proportion - 1, self.proportion)

    def _spread(self, values: Array) -> Array:
        """Return √a(Λ) = √(2 Σ c_j² λ_j²)."""
        return np.asarray(np.sqrt(2 * ((self._contrast() * values) ** 2).sum(-1)))

    def _coefficients(self, values: Array) -> Array:
        """Return the weights of the diagonal of S in z, before the precision."""
        return np.asarray(-self._contrast() * values / self._spread(values)[:, None])

    def _null_values(self, values: Array) -> Array:
        if self.constraint == "projection":  # (6.6), which can turn negative
            c = self._contrast()
            return np.asarray(values - (values @ c / (c @ c))[:, None] * c)
        if self.constraint == "rescale":
            return rescaled(values, self.q, self.proportion)
        return values

    def _under_null(self, signs: WeightedSigns, z: Callable[[Array, Array], Array]) -> Statistic:
        """Call ``z`` with the matrix that whitens under the null, and with the coefficients."""
        values = signs.shape.spectrum.values
        null = self._null_values(values)
        exists = null.min(-1) > 0
        null = np.where(exists[:, None], null, values)
        value = z(np.sqrt(values / null)[..., None] * np.eye(signs.k), self._coefficients(null))
        shift = self.shift(signs.shape.spectrum, signs.variance_factor / signs.n)
        return Statistic(np.where(exists, value, np.nan), Signed(self.alternative, shift))

    def plain(self, groups: Sequence[WeightedSigns]) -> Statistic:
        (signs,) = groups

        def z(matrix: Array, coefficients: Array) -> Array:  # (1.3), (1.4), (4.6), (6.7)
            total = (coefficients * diagonal(signs.scatter(matrix))).sum(-1)
            return np.asarray(np.sqrt(signs.precision) * total)

        return self._under_null(signs, z)

    def sandwich(self, groups: Sequence[WeightedSigns]) -> Statistic:
        (signs,) = groups

        def z(matrix: Array, coefficients: Array) -> Array:  # a t-test on the rows' terms
            u, weights = signs.terms(matrix)
            terms = weights * (coefficients[:, None, :] @ u**2)[:, 0]
            mean = terms.sum(-1) / signs.n
            variance = (terms**2).sum(-1) / signs.n - mean**2
            return np.asarray(mean * np.sqrt(signs.n / np.maximum(variance, 1e-30)))

        return self._under_null(signs, z)

    def standardized(self, groups: Sequence[WeightedSigns]) -> Statistic:
        # Wald's test: a score test needs a projection, which takes wrong branches.
        evidence = Evidence(groups[0].correlation, groups[0].effective_n)
        shift = self.shift(evidence.spectrum, 1 / evidence.effective_n)
        return Statistic(self.wald_statistic(evidence), Signed(self.alternative, shift))

    def wald_statistic(self, evidence: Evidence) -> Array:
        """Return Wald's z for an estimate."""
        spectrum, effective_n = evidence
        if self.space.standardize:
            return self.drift(log_odds(spectrum.values, self.q), evidence)
        return np.asarray(np.sqrt(effective_n) * self._coefficients(spectrum.values).sum(-1))

    def drift(self, odds: Array, evidence: Evidence) -> Array:
        """Return how many standard errors a logit lies above the hypothesis."""
        error = log_odds_sd(evidence.spectrum, self.q) / np.sqrt(evidence.effective_n)
        return np.asarray((odds - logit(self.proportion)) / error)

    def shift(self, spectrum: Spectrum, v: Array) -> Array:
        """Return the null mean of z, from the upward bias of the leading eigenvalues.

        ``v`` is the variance factor of the estimate over n.
        """
        values, q = spectrum.values, self.q
        if not self.bias_correction:
            return np.zeros(len(values))
        bias = leading_bias(spectrum, q, v)
        if isinstance(spectrum, Correlation):
            bias = bias * logit_slope(values, q)
            return np.asarray(bias / (np.sqrt(v) * log_odds_sd(spectrum, q)))
        # What the first q gain, the others lose, so -c'λ moves by just their bias.
        return np.asarray(bias / (np.sqrt(v) * self._spread(values)))

    def why_undefined(self) -> str:
        return (
            "constraint='projection' makes an eigenvalue negative for these data and this "
            "proportion. Use constraint='rescale', which is the same test in large samples."
        )

    def centred(self, signs: WeightedSigns, sandwich: bool, proportion: float) -> float:
        """Return z less its null mean at a proportion; it is NaN where the projection fails."""
        statistic = replace(self, proportion=proportion).evaluate([signs], sandwich)
        return float(statistic.value[0] - null_shift(statistic))

    def solve(self, signs: WeightedSigns, excess: Callable[[float], float], tol: float) -> float:
        """Return the proportion at which ``excess`` is 0, to ``tol`` standard errors."""
        spectrum = signs.tested(self.space.standardize)
        step = max(float(log_odds_sd(spectrum, self.q)[0] / np.sqrt(signs.n[0])), 1e-9)
        start = float(log_odds(spectrum.values, self.q)[0])
        return solve_share(excess, start, step, self.space.least_share(self.q), tol * step)

    def estimate(self, groups: Sequence[WeightedSigns], sandwich: bool) -> float:
        # The projection may not exist along the way.
        safe = replace(self, constraint="rescale") if self.constraint == "projection" else self
        return self.solve(groups[0], partial(safe.centred, groups[0], sandwich), 1e-7)

    def constrain(self, spectrum: Spectrum) -> Spectrum:
        values, q = spectrum.values, self.q
        projected = self.constraint == "projection"
        null = self._null_values(values) if projected else rescaled(values, q, self.proportion)
        # Far from the estimate the two groups can overlap, and the first q are then not
        # the largest. Drawing each toward its mean parts them, and keeps both sums.
        first, rest = null[:, :q], null[:, q:]
        overlap = np.maximum(rest.max(-1) - first.min(-1), 0)
        if overlap.any():
            means = np.stack([first.mean(-1), rest.mean(-1)], -1)
            pull = overlap / (overlap + means[:, 0] - means[:, 1])
            null = null + pull[:, None] * (means.repeat([q, rest.shape[1]], -1) - null)
        return Spectrum(null, spectrum.axes)

    def energy(self, squared_signs: Array, spectrum: Spectrum) -> tuple[Array, Array | float]:
        k = squared_signs.shape[1]
        a = self._coefficients(rescaled(spectrum.values, self.q, self.proportion))
        # With Σa = 0 and 2Σa² = 1, a normal g gives Σa g² the variance 1 and the fourth
        # moment 3 + 48Σa⁴. Its sign's term is that over ‖g‖², which is independent of it.
        terms = (a[:, None, :] @ squared_signs)[:, 0]
        fourth = (3 + 48 * (a**4).sum(-1)) * k * (k + 2) / ((k + 4) * (k + 6))
        return k * (k + 2) * terms**2, fourth - 1


@dataclass(frozen=True)
class SharePower(PowerModel):
    """An effect is a difference in proportion, in the direction of the alternative."""

    test: ShareStatistics

    effect = "a difference of {:.3g} in the proportion of variance"
    effect_label = "Difference between the true and the hypothesized proportion of variance"

    def noncentrality(self, groups: Sequence[Evidence]) -> Array:
        return self.test.wald_statistic(groups[0])

    def power(self, truth: Evidence, alpha: float, inflation: float = 1.0) -> Array:
        # On the logit scale the estimate's variance does not move with the share.
        drift = self.test.drift(log_odds(truth.spectrum.values, self.test.q), truth)
        return Signed(self.test.alternative).power(drift, alpha, inflation)

    def power_at(self, effect: float, groups: Sequence[Evidence], alpha: float) -> Array:
        test = self.test
        share = test.proportion + (-effect if test.alternative == "less" else effect)
        drift = test.drift(logit(np.clip([share], 1e-16, 1 - 1e-16)), groups[0])
        return Signed(test.alternative).power(drift, alpha)

    def largest_effect(self, groups: Sequence[Evidence]) -> float:
        test = self.test
        if test.alternative == "less":
            return test.proportion - test.space.least_share(test.q)
        return 1 - test.proportion


def null_shift(statistic: Statistic) -> float:
    """Return the mean of a share's statistic under the null."""
    return float(np.ravel(getattr(statistic.limit or statistic.reference, "shift", 0.0))[0])
