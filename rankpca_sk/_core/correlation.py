"""The three hypotheses for the PCA of a correlation matrix.

The column scales are estimated, which changes every variance. These are Wald tests on
the correlation matrix of the one-step shape: a score test would need a projection
onto the null, and that takes wrong branches far from it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from .axis import Axis, Constrained
from .linalg import Array, complete_basis, diagonal, inverse_form, transpose
from .reference import ChiSquare, Gaussian, Outcome
from .share import Share
from .spectrum import Correlation, Spectrum
from .sphericity import Sphericity, block_df, equalized, traceless_norm
from .weights import Weights


def _as_correlation(spectrum: Spectrum) -> Correlation:
    return Correlation(spectrum.values, spectrum.axes)


def _equal_values(spectrum: Spectrum, null: Spectrum, block: Array, information: Array) -> Outcome:
    """Test that R is a multiple of the identity on the marked axes of ``null``.

    The statistic is the squared norm of the traceless block, scaled to the χ² with
    its mean and variance. Its covariance operator is 2λ²(I + G N G'), where G takes a
    change of scales into the block, G'G = H, and N = R∘R - 2λI.
    """
    m = np.maximum(block.sum(-1), 1)
    value = np.maximum((null.values * block).sum(-1) / m, 1e-100)
    factor = transpose(null.axes) @ spectrum.factor
    norm = traceless_norm(factor @ transpose(factor), block) / (2 * value**2)

    r = Correlation(equalized(null.values, block), null.axes).matrix
    projector = (null.axes * block[:, None, :]) @ transpose(null.axes)
    leverage = diagonal(projector)
    h = projector**2 - leverage[:, :, None] * leverage[:, None, :] / m[:, None, None]
    nh = (r * r - 2 * value[:, None, None] * np.eye(r.shape[-1])) @ h
    trace, df = nh.trace(0, 1, 2), block_df(block)
    mean = np.maximum(df + trace, 1e-6)
    half_variance = np.maximum(df + 2 * trace + (nh * transpose(nh)).sum((1, 2)), 1e-12)
    scale = mean / half_variance
    return Outcome(information * norm * scale, ChiSquare(mean * scale))


@dataclass(frozen=True)
class CorrelationSphericity(Sphericity):
    """All eigenvalues of R after the first ``q`` are equal."""

    def spectrum(self, weights: Weights) -> Spectrum:
        return weights.correlation

    def _wald(self, spectrum: Spectrum, information: Array) -> Outcome:
        return _equal_values(spectrum, spectrum, self._block(spectrum), information)

    def evaluate(self, weights: Weights, sandwich: bool = False) -> Outcome:
        return self._wald(weights.correlation, weights.information)

    def noncentrality(self, spectrum: Spectrum, information: Array) -> Array:
        return self._wald(spectrum, information).statistic

    def power(
        self, spectrum: Spectrum, information: Array, alpha: float, inflation: float = 1.0
    ) -> Array:
        limit = self._wald(spectrum, information)
        return limit.reference.power(limit.statistic, alpha, inflation)


@dataclass(frozen=True)
class CorrelationAxis(Axis):
    """Axes of R span the directions: B⊥'R b = 0."""

    def spectrum(self, weights: Weights) -> Spectrum:
        return weights.correlation

    def _wald(self, spectrum: Spectrum) -> tuple[Array, Array]:
        """Return Wald's quadratic form per unit of information, and its rank."""
        r = _as_correlation(spectrum)
        others = complete_basis(self.directions)[..., self.r :]
        c = np.repeat(others, self.r, axis=-1)
        b = np.tile(self.directions, others.shape[-1])
        # Some directions make an entry of B⊥'R b vanish for every R, such as
        # (1, 1, 0). The degrees of freedom are therefore the rank of the covariance.
        floor = 1e-13 * r.values[:, :1] ** 2
        form, rank = inverse_form(r.covariance(c, b), (c * (r.matrix @ b)).sum(1), floor)
        return form, np.maximum(rank, 1)

    def evaluate(self, weights: Weights, sandwich: bool = False) -> Outcome:
        spectrum, information = weights.correlation, weights.information
        block = self.block(spectrum)
        statistic, df = self._limit(spectrum, block, information)
        bartlett = 1 - (weights.k + 3) / (2 * weights.n)  # that regression's own correction
        return self._with_order(
            bartlett * statistic,
            df,
            block,
            lambda marked: self._order_limit(spectrum, block, marked, information),
        )

    def _order_limit(
        self, spectrum: Spectrum, block: Constrained, marked: Array, information: Array
    ) -> Outcome:
        null = Spectrum(block.values, spectrum.axes @ block.basis)
        general = _equal_values(spectrum, null, marked, information)
        # Two correlation eigenvalues can vary far less than their block does, so a
        # pair gets Wald's test of its difference.
        pair = np.argsort(~marked, axis=-1, kind="stable")[:, :2]
        axes = np.take_along_axis(null.axes, pair[:, None], -1)
        contrast = np.array([1.0, -1.0])
        variance = _as_correlation(spectrum).covariance(axes, axes) @ contrast @ contrast
        difference = np.take_along_axis(null.values, pair, -1) @ contrast
        wald = information * difference**2 / np.maximum(variance, 1e-13)
        is_pair, df = marked.sum(-1) == 2, np.asarray(general.reference.df)
        return Outcome(
            np.where(is_pair, wald, general.statistic), ChiSquare(np.where(is_pair, 1, df))
        )

    @staticmethod
    def _either(direction: Array, order: Array) -> Array:
        # These two parts can overlap, so the larger power is a close lower bound.
        return np.asarray(np.maximum(direction, order))

    def noncentrality(self, spectrum: Spectrum, information: Array) -> Array:
        noncentrality: Array = information * self._wald(spectrum)[0]
        return noncentrality

    def _limit(
        self, spectrum: Spectrum, block: Constrained, information: Array
    ) -> tuple[Array, Array | float]:
        form, df = self._wald(spectrum)
        # As in a regression of the directions on the other axes, the likelihood ratio
        # holds the level with many columns, where the form itself rejects too often.
        pairs = min(self.r, spectrum.values.shape[-1] - self.r)
        return information * pairs * np.log1p(form / pairs), df


@dataclass(frozen=True)
class CorrelationShare(Share):
    """The first ``q`` eigenvalues of R make up ``proportion``, on the logit scale."""

    def spectrum(self, weights: Weights) -> Spectrum:
        return weights.correlation

    def _slope(self, spectrum: Spectrum) -> Array:
        """Return the derivative of the logit by the sum of the leading eigenvalues."""
        log_odds = self.log_odds(spectrum)
        slope: Array = 1 / (spectrum.values.sum(-1) * expit(log_odds) * expit(-log_odds))
        return slope

    def log_odds_sd(self, spectrum: Spectrum) -> Array:
        # The trace is fixed, so the small eigenvalues give the variance of the large
        # ones, and without cancellation when the share is near 1.
        rest = _completed(spectrum).axes[..., self.q :]
        variance = _as_correlation(spectrum).covariance(rest, rest).sum((1, 2))
        least = 1e-12 * spectrum.values[:, -1] ** 2
        sd: Array = np.sqrt(np.maximum(variance, least)) * self._slope(spectrum)
        return sd

    def noncentrality(self, spectrum: Spectrum, information: Array) -> Array:
        return self._drift(self.log_odds(spectrum), spectrum, information)

    def evaluate(self, weights: Weights, sandwich: bool = False) -> Outcome:
        spectrum, information = weights.correlation, weights.information
        z = self.noncentrality(spectrum, information)
        return Outcome(z, Gaussian(self.alternative, self.shift(spectrum, 1 / information)))

    def shift(self, spectrum: Spectrum, v: Array) -> Array:
        if not self.bias_correction:
            return np.zeros(len(v))
        bias = self._bias(_completed(spectrum), v) * self._slope(spectrum)
        shift: Array = bias / (np.sqrt(v) * self.log_odds_sd(spectrum))
        return shift

    def _bias(self, spectrum: Correlation, v: Array) -> Array:
        """Return the bias of the sum of the first q eigenvalues."""
        first, rest = spectrum.axes[..., : self.q], spectrum.axes[..., self.q :]
        variances = [
            diagonal(spectrum.covariance(rest, np.broadcast_to(axis, rest.shape)))
            for axis in np.split(first, self.q, axis=-1)
        ]
        repulsion = self._repulsion(spectrum.values, np.stack(variances, 1).clip(0), v)
        r = spectrum.matrix
        shrinkage = (first @ transpose(first) * r * (1 - r * r)).sum((1, 2))
        bias: Array = v * (repulsion - shrinkage / 2)
        return bias


def _completed(spectrum: Spectrum) -> Correlation:
    """Add the axes of eigenvalue 0, which move with the scales when columns depend."""
    _, p, k = spectrum.axes.shape
    if p == k:
        return _as_correlation(spectrum)
    axes = np.concatenate([spectrum.axes, complete_basis(spectrum.axes)[..., k:]], -1)
    return Correlation(np.pad(spectrum.values, ((0, 0), (0, p - k))), axes)
