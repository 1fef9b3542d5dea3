"""Wald's estimates of a share's logit under the elliptical theory, for one q or for all."""

import numpy as np

from .._elliptical.spectrum import Correlation, Spectrum
from .._linalg import Array
from .log_odds import (
    completed,
    correlation_log_odds_sd,
    leading_bias,
    log_odds,
    log_odds_sd,
    logit_slope,
    repulsion,
    shrinkage,
)

_EXACT_AXES = 50


def corrected_log_odds(
    spectrum: Spectrum, q: int, effective_n: Array, bias_correction: bool = True
) -> tuple[Array, Array]:
    """Return the logit of the first q axes' share, less its bias, and its standard error."""
    values, v = spectrum.values, 1 / effective_n
    bias = leading_bias(spectrum, q, v) if bias_correction else 0.0
    odds = log_odds(values, q) - bias * logit_slope(values, q)
    return odds, log_odds_sd(spectrum, q) * np.sqrt(v)


def all_corrected_log_odds(spectrum: Spectrum, effective_n: Array) -> tuple[Array, Array]:
    """Return :func:`corrected_log_odds` of one shape for q = 1 … k - 1, in k³ steps."""
    values, v = spectrum.values, 1 / effective_n
    counts = range(1, values.shape[1])
    if not isinstance(spectrum, Correlation):
        pairs = [corrected_log_odds(spectrum, q, effective_n) for q in counts]
    else:
        full = completed(spectrum)
        covariance = spectrum.covariance(full.axes, full.axes)
        variances, shrunk = _entry_variances(spectrum, full), shrinkage(spectrum, spectrum.axes)
        pairs = []
        for q in counts:
            repelled = repulsion(full.values, q, v * variances[:, :q, q:]).sum(-1)
            bias = repelled - v * shrunk[:, :q].sum(-1)
            sd = correlation_log_odds_sd(spectrum, q, covariance[:, q:, q:].sum((1, 2)))
            pairs.append((log_odds(values, q) - bias * logit_slope(values, q), sd * np.sqrt(v)))
    odds, errors = np.concatenate(pairs, axis=-1)
    return odds, errors


def _entry_variances(spectrum: Correlation, full: Spectrum) -> Array:
    """Return var R_jh (1, p, p) in R's own axes, for one ideal row."""
    # With g = β_j∘β_h and m = (λ_j + λ_h)/2 it is λ_jλ_h (1 - 4m g'g) + 2m² g'(R∘R)g. The
    # last term costs k³ for each j. Past the first axes it is tiny, and I stands for R∘R.
    values, squares = full.values[0], full.axes[0] ** 2
    mean, overlap = (values + values[:, None]) / 2, squares.T @ squares
    variances = np.outer(values, values) * (1 - 4 * mean * overlap) + 2 * mean**2 * overlap
    for j in range(min(_EXACT_AXES, spectrum.values.shape[1])):
        variances[j] = spectrum.variances(full.axes, full.axes[..., [j]])[0]
    return np.asarray(np.maximum(variances, 0.0)[None])
