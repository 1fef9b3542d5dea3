"""The logit of the share that the first q axes explain: its estimate, spread and bias.

Sample eigenvalues repel each other. To second order, an error V_jh in the true axes raises
λ_j by V_jh² / (λ_j - λ_h), and lowers λ_h by as much. Every bias here is that sum, with each
gap kept at least as large as its own noise, so that a tie cannot make it explode.
"""

import numpy as np
from scipy.special import expit

from .._elliptical.spectrum import Correlation, Spectrum
from .._linalg import Array, complete_basis
from .._scatter.refits import Refits


def log_odds(values: Array, q: int) -> Array:
    """Return the logit of the share of the first q of the eigenvalues (batch, k)."""
    return np.asarray(np.log(values[:, :q].sum(-1)) - np.log(values[:, q:].sum(-1)))


def rescaled(values: Array, q: int, share: float) -> Array:
    """Scale the first q eigenvalues to add up to ``share``, and the others to the rest."""
    first, rest = values[:, :q], values[:, q:]
    first = first * (share / first.sum(-1, keepdims=True))
    return np.concatenate([first, rest * ((1 - share) / rest.sum(-1, keepdims=True))], -1)


def log_odds_sd(spectrum: Spectrum, q: int) -> Array:
    """Return the standard deviation of :func:`log_odds`, for one ideal row."""
    if not isinstance(spectrum, Correlation):
        # Each log λ has variance 2, and enters by its part of its own group's sum.
        return np.asarray(np.sqrt(8 * (rescaled(spectrum.values, q, 0.5) ** 2).sum(-1)))
    # The trace is fixed, so the small eigenvalues give the variance of the large
    # ones, and without cancellation when the share is near 1.
    rest = spectrum.axes[..., q:]
    return correlation_log_odds_sd(spectrum, q, spectrum.covariance(rest, rest).sum((1, 2)))


def correlation_log_odds_sd(spectrum: Spectrum, q: int, variance: Array) -> Array:
    """Return :func:`log_odds_sd` from the variance of the sum of the leading eigenvalues."""
    least = 1e-12 * spectrum.values[:, -1] ** 2
    return np.asarray(np.sqrt(np.maximum(variance, least)) * logit_slope(spectrum.values, q))


def logit_slope(values: Array, q: int) -> Array:
    """Return the derivative of the logit by the sum of the leading eigenvalues."""
    odds = log_odds(values, q)
    return np.asarray(1 / (values.sum(-1) * expit(odds) * expit(-odds)))


def repulsion(values: Array, q: int, variances: Array, counts: Array | float = 1.0) -> Array:
    """Return the bias (batch, q) of each leading eigenvalue, given var V_jh (batch, q, k - q)."""
    gaps = values[:, :q, None] - values[:, None, q:]
    return np.asarray(
        (counts * variances / np.maximum(gaps, 2 * np.sqrt(variances) + 1e-300)).sum(-1)
    )


def products(values: Array, q: int) -> Array:
    """Return λ_j λ_h for j ≤ q < h, which is var V_jh for one ideal row."""
    return np.asarray(values[:, :q, None] * values[:, None, q:])


def leading_bias(spectrum: Spectrum, q: int, v: Array) -> Array:
    """Return the bias of the sum of the first q eigenvalues, with v = 1 / effective_n."""
    if isinstance(spectrum, Correlation):
        return _correlation_bias(spectrum, q, v)
    values = spectrum.values
    return np.asarray(repulsion(values, q, v[:, None, None] * products(values, q)).sum(-1))


def _correlation_bias(spectrum: Correlation, q: int, v: Array) -> Array:
    """Return :func:`leading_bias` for a correlation matrix."""
    full = completed(spectrum)
    first, rest = full.axes[..., :q], full.axes[..., q:]
    variances = np.stack([spectrum.variances(rest, first[..., [j]]) for j in range(q)], axis=1)
    repelled = repulsion(full.values, q, v[:, None, None] * variances).sum(-1)
    return np.asarray(repelled - v * shrinkage(spectrum, first).sum(-1))


def shrinkage(spectrum: Correlation, axes: Array) -> Array:
    """Return how far each of these axes' eigenvalues falls, for one ideal row."""
    # A sample correlation r has the bias -r (1 - r²) / 2n.
    r = spectrum.matrix
    return np.asarray((axes * ((r * (1 - r * r)) @ axes)).sum(1) / 2)


def completed(spectrum: Spectrum) -> Spectrum:
    """Add the axes of eigenvalue 0, which move with the scales when columns depend."""
    _, p, k = spectrum.axes.shape
    if p == k:
        return spectrum
    axes = np.concatenate([spectrum.axes, complete_basis(spectrum.axes)[..., k:]], -1)
    return Spectrum(np.pad(spectrum.values, ((0, 0), (0, p - k))), axes)


def relative_variances(refits: Refits, q: int) -> Array:
    """Return v_j = Σ_h var V_jh / (λ_j Σ_h λ_h) for j ≤ q < h, by the jackknife."""
    (values, *_), counts = refits.with_rest(refits.values)
    variances = refits.entry_variances[:q, q:].sum(-1)
    return np.asarray(variances / (values[:q] * (counts * values)[q:].sum()))


def debiased(values: Array, counts: Array, v: Array) -> Array:
    """Return the leading eigenvalues (batch, q) less their bias, given v_j (q,).

    Each of the eigenvalues stands for as many as ``counts`` says.
    """
    # Dividing, where first-order theory would subtract, keeps them positive on wide
    # tables, whose bias is as large as the eigenvalue.
    q = len(v)
    bias = repulsion(values, q, v[:, None] * products(values, q), counts[q:])
    return np.asarray(values[:, :q] / (1 + bias / values[:, :q]))


def refitted_log_odds(refits: Refits, q: int, bias_correction: bool = True) -> Array:
    """Return the logit (1 + G,) in the full fit and each refit, less its bias if asked."""
    values, counts = refits.with_rest(refits.values)
    if not bias_correction:
        return log_odds(counts * values, q)
    leading = debiased(values, counts, relative_variances(refits, q))
    rest = (counts * values)[:, q:].sum(-1) + (values[:, :q] - leading).sum(-1)
    return np.asarray(np.log(leading.sum(-1)) - np.log(rest))
