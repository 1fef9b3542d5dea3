"""The hypothesis that the leading axes explain a given share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from .._fitting.fit import GroupFit, weighted_signs
from .._fitting.refits import Refits
from .._fitting.setting import Setting
from .._fitting.spectrum import Correlation, Spectrum
from .._fitting.weighted_signs import WeightedSigns
from .._input.arguments import check_flag, check_fraction, check_integer, check_option
from .._linalg import Array, diagonal
from .._wording import leading_axes, ordinal
from .base import Evidence, Hypothesis, Lazy
from .limits import CLEAR_GAP, ChiSquare, Signed, Statistic
from .log_odds import (
    leading_bias,
    log_odds,
    log_odds_sd,
    logit_slope,
    refitted_log_odds,
    rescaled,
)
from .roots import solve_share

UNCONSTRAINED = object()  # Anderson's way, which is no option for a rank test

_WORDS = {
    "greater": ("at most", "more than"),
    "less": ("at least", "less than"),
    "two-sided": ("exactly", "more or less than"),
}


def check_leading(setting: Setting, n_components: object) -> int:
    """Return ``n_components`` if it leaves at least one axis out."""
    q = check_integer("n_components", n_components, 1)
    if q >= setting.k:
        raise ValueError(
            f"n_components must be below {setting.k}, the number of axes, since together they "
            f"always explain everything; got {q}."
        )
    return q


@dataclass(frozen=True)
class Share(Hypothesis):
    """The first ``q`` eigenvalues make up ``proportion`` of their sum.

    The statistic is z = -T, so that a large share gives a large value. The
    constraint "none" is Anderson's. An effect is a difference in proportion.
    """

    q: int
    proportion: float
    constraint: str = "rescale"
    bias_correction: bool = True
    has_sandwich: bool = True

    topic = "the explained share"
    effect = "a difference in share of {:.3g}"
    effect_label = "Difference between the true and the hypothesized share"
    can_be_regularized = True

    @classmethod
    def of(
        cls,
        setting: Setting,
        n_components: object,
        proportion: object,
        alternative: object,
        constraint: object,
        bias_correction: object,
    ) -> "Share":
        """Check the user's arguments."""
        q, share = check_leading(setting, n_components), check_fraction("proportion", proportion)
        if share <= q / setting.n_eigenvalues:
            raise ValueError(
                f"proportion={share} cannot hold: the largest {q} of {setting.n_eigenvalues} "
                f"eigenvalues always explain at least {q}/{setting.n_eigenvalues} = "
                f"{q / setting.n_eigenvalues:.4g}. Choose a larger proportion."
            )
        way = "none"
        if constraint is not UNCONSTRAINED:
            way = check_option("constraint", constraint, ("rescale", "projection"))
        if setting.standardize and way == "projection":
            raise ValueError(
                "standardize=True gives a Wald test, which has no constraint='projection'. "
                "Leave constraint at its default."
            )
        side = check_option("alternative", alternative, tuple(_WORDS))
        corrected = check_flag("bias_correction", bias_correction)
        return cls(setting, q, share, way, corrected, alternative=side)

    def sentences(self) -> tuple[str, str]:
        verb = "explains" if self.q == 1 else "explain"
        subject = f"The {leading_axes(self.q)}{self.setting.matrix} {verb}"
        share = f"{100 * self.proportion:.12g}% of the variation"
        null, other = _WORDS[str(self.alternative)]
        return f"{subject} {null} {share}.", f"{subject} {other} {share}."

    def offers(self, method: str) -> bool:
        return super().offers(method) and (self.has_sandwich or method != "sandwich_statistic")

    # The jackknife.

    def refitted_log_odds(self, refits: Refits) -> Array:
        """Return the share's logit (1 + G,) in the full fit and in each refit."""
        return refitted_log_odds(refits, self.q, self.bias_correction)

    def residual(self, groups: Sequence[Refits]) -> Array:
        return np.asarray(self.refitted_log_odds(groups[0]) - logit(self.proportion))[:, None]

    def estimate(self, groups: Sequence[Refits]) -> float:
        return max(float(expit(self.refitted_log_odds(groups[0])[0])), self.least)

    @property
    def least(self) -> float:
        """The share that the axes would have if all eigenvalues were equal."""
        return self.q / self.setting.n_eigenvalues

    def design_effect(self, groups: Sequence[Refits]) -> float:
        (refits,) = groups
        elliptical = log_odds_sd(refits.full(), self.q)[0] ** 2 / refits.effective_n
        return float(refits.variance(log_odds(refits.values, self.q)) / elliptical)

    # The elliptical theory.

    def _contrast(self) -> Array:
        """Return c, for which the hypothesis is c'λ = 0."""
        return np.where(np.arange(self.setting.k) < self.q, self.proportion - 1, self.proportion)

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
        return rescaled(values, self.q, self.proportion) if self.constraint == "rescale" else values

    def _under_null(self, signs: WeightedSigns, z: Callable[[Array, Array], Array]) -> Statistic:
        """Call ``z`` with the matrix that whitens under the null, and with the coefficients."""
        values = signs.shape.spectrum.values
        null = self._null_values(values)
        exists = null.min(-1) > 0
        null = np.where(exists[:, None], null, values)
        value = z(np.sqrt(values / null)[..., None] * np.eye(signs.k), self._coefficients(null))
        shift = self.shift(signs.shape.spectrum, signs.variance_factor / signs.n)
        return Statistic(np.where(exists, value, np.nan), Signed(str(self.alternative), shift))

    def statistic(self, groups: Sequence[WeightedSigns]) -> Statistic:
        (signs,) = groups

        def z(matrix: Array, coefficients: Array) -> Array:  # (1.3), (1.4), (4.6), (6.7)
            total = (coefficients * diagonal(signs.scatter(matrix))).sum(-1)
            return np.asarray(np.sqrt(signs.precision) * total)

        return self._under_null(signs, z)

    def sandwich_statistic(self, groups: Sequence[WeightedSigns]) -> Statistic:
        (signs,) = groups

        def z(matrix: Array, coefficients: Array) -> Array:  # a t-test on the rows' terms
            u, weights = signs.terms(matrix)
            terms = weights * (coefficients[:, None, :] @ u**2)[:, 0]
            mean = terms.sum(-1) / signs.n
            variance = (terms**2).sum(-1) / signs.n - mean**2
            return np.asarray(mean * np.sqrt(signs.n / np.maximum(variance, 1e-30)))

        return self._under_null(signs, z)

    def standardized_statistic(self, groups: Sequence[WeightedSigns]) -> Statistic:
        # Wald's test: a score test needs a projection, which takes wrong branches.
        evidence = Evidence(groups[0].correlation, groups[0].effective_n)
        shift = self.shift(evidence.spectrum, 1 / evidence.effective_n)
        return Statistic(self.noncentrality([evidence]), Signed(str(self.alternative), shift))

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

    def centred(self, signs: WeightedSigns, sandwich: bool) -> float:
        """Return z - s; it is NaN where the projection fails."""
        statistic = self.evaluate([signs], sandwich)
        return float(statistic.value[0] - _null_shift(statistic))

    def solve(self, signs: WeightedSigns, excess: Callable[["Share"], float], tol: float) -> float:
        """Return the proportion at which ``excess`` is 0, to ``tol`` standard errors."""
        spectrum = signs.tested(self.setting.standardize)
        step = max(float(log_odds_sd(spectrum, self.q)[0] / np.sqrt(signs.n[0])), 1e-9)
        return solve_share(
            lambda proportion: excess(replace(self, proportion=proportion)),
            float(log_odds(spectrum.values, self.q)[0]),
            step,
            self.least,
            tol * step,
        )

    def elliptical_estimate(self, groups: Sequence[WeightedSigns], sandwich: bool) -> float:
        # The projection may not exist along the way.
        own = replace(self, constraint="rescale") if self.constraint == "projection" else self
        return own.solve(groups[0], lambda share: share.centred(groups[0], sandwich), 1e-7)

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

    def null_spectra(self, groups: Sequence[WeightedSigns]) -> list[Spectrum]:
        return [self.constrain(groups[0].shape.spectrum)]

    def noncentrality(self, groups: Sequence[Evidence]) -> Array:
        ((spectrum, effective_n),) = groups
        if self.setting.standardize:
            return self._drift(log_odds(spectrum.values, self.q), groups[0])
        return np.asarray(np.sqrt(effective_n) * self._coefficients(spectrum.values).sum(-1))

    def _drift(self, odds: Array, evidence: Evidence) -> Array:
        """Return how many standard errors a logit lies above the hypothesis."""
        error = log_odds_sd(evidence.spectrum, self.q) / np.sqrt(evidence.effective_n)
        return np.asarray((odds - logit(self.proportion)) / error)

    def power(self, truth: Evidence, alpha: float, inflation: float = 1.0) -> Array:
        # On the logit scale the estimate's variance does not move with the share.
        drift = self._drift(log_odds(truth.spectrum.values, self.q), truth)
        return Signed(str(self.alternative)).power(drift, alpha, inflation)

    def power_at(self, effect: float, groups: Sequence[Evidence], alpha: float) -> Array:
        share = self.proportion + (-effect if self.alternative == "less" else effect)
        drift = self._drift(logit(np.clip([share], 1e-16, 1 - 1e-16)), groups[0])
        return Signed(str(self.alternative)).power(drift, alpha)

    def largest_effect(self, groups: Sequence[Evidence]) -> float:
        return self.proportion - self.least if self.alternative == "less" else 1 - self.proportion

    def energy(self, squared_signs: Array, spectrum: Spectrum) -> tuple[Array, Array | float]:
        k = squared_signs.shape[1]
        a = self._coefficients(rescaled(spectrum.values, self.q, self.proportion))
        # With Σa = 0 and 2Σa² = 1, a normal g gives Σa g² the variance 1 and the fourth
        # moment 3 + 48Σa⁴. Its sign's term is that over ‖g‖², which is independent of it.
        terms = (a[:, None, :] @ squared_signs)[:, 0]
        fourth = (3 + 48 * (a**4).sum(-1)) * k * (k + 2) / ((k + 4) * (k + 6))
        return k * (k + 2) * terms**2, fourth - 1

    # What a result says.

    def boundaries(self) -> list[int]:
        return [self.q - 1]

    def details(self, axes: Callable[[slice], list[Array]], statistic: Statistic) -> Lazy:
        return {"null_shift": lambda: _null_shift(statistic)}

    def _gap(self, signs: WeightedSigns) -> float:
        """Return the gap at the cut, in standard errors of the estimate that is tested."""
        gap = signs.tested(self.setting.standardize).gaps()[0, self.q - 1]
        return float(gap * np.sqrt(signs.n / signs.variance_factor)[0])

    def notes(self, groups: Sequence[GroupFit], statistic: Statistic) -> Iterator[str]:
        if any(self._gap(signs) < CLEAR_GAP for signs in weighted_signs(groups)):
            yield (
                f"The {ordinal(self.q - 1)} and {ordinal(self.q)} eigenvalues are close, so the "
                "bias of the share is hard to judge and the p-value is only approximate."
            )

    def cautions(
        self, groups: Sequence[GroupFit], statistic: Statistic | None, alpha: float
    ) -> Iterator[str]:
        for signs in weighted_signs(groups):
            spectrum, v = signs.tested(self.setting.standardize), signs.variance_factor / signs.n
            if statistic is not None:
                shift = replace(self, bias_correction=True).shift(spectrum, v)[0]
                already_corrected = statistic.df is not None and self.bias_correction
                z = statistic.value[0] + shift * already_corrected
                if (
                    self._rejects_by_correction(statistic, z, alpha)
                    and self._gap(signs) < CLEAR_GAP
                ):
                    yield (
                        "The share is significantly small only after its bias correction. With "
                        f"the {ordinal(self.q - 1)} and {ordinal(self.q)} eigenvalues this close, "
                        "the correction can overshoot. Trust the rejection only if "
                        "bias_correction=False gives it too."
                    )
                if not shift + 1 < z < 3 * shift + 4:  # the bias that is left cannot matter
                    continue
            if self._splits_a_tie(spectrum.values[0], v[0]):
                yield (
                    f"n_components={self.q} cuts through eigenvalues that look equal, and the "
                    "share then comes out too large, even after the bias correction. Keep only "
                    "axes that stand out, as RankPCA(n_components='parallel') counts them."
                )

    def _rejects_by_correction(self, statistic: Statistic, z: float, alpha: float) -> bool:
        if not isinstance(statistic.reference, Signed):  # the bootstrap corrects nothing
            return False
        below = statistic.value[0] < _null_shift(statistic)
        uncorrected = replace(statistic.reference, shift=0.0).pvalue(np.array([z]))[0]
        return bool(below and statistic.pvalue[0] <= alpha < uncorrected)

    def _splits_a_tie(self, values: Array, v: float) -> bool:
        """Tell whether four eigenvalues around the cut pass for equal, at the 5% level.

        :meth:`shift` removes about half of the bias of a long tie. A short one does little harm.
        """
        limit = ChiSquare(4 * 5 // 2 - 1).critical_value(0.05)[0]
        starts = range(max(self.q - 3, 0), min(self.q, len(values) - 3))
        fours = (values[start : start + 4] for start in starts)
        return any(((four / four.mean() - 1) ** 2).sum() / (2 * v) < limit for four in fours)


def _null_shift(statistic: Statistic) -> float:
    return float(np.ravel(getattr(statistic.limit or statistic.reference, "shift", 0.0))[0])
