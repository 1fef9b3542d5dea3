"""Check what the limits assume: independent rows, an elliptical law, and a shape that fits."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import betaincinv, chdtri

from .._calibration.asymptotic import variance_ratio
from .._calibration.base import Calibration
from .._elliptical.weighted_signs import WeightedSigns
from .._hypotheses.elliptical_theory import Energy
from .._hypotheses.limits import TOLERABLE_LEVELS, inflated_level
from .._linalg import Array, diagonal, transpose
from .._messages import Message, Remarks
from .._rows.chunking import subsample
from .._scatter.fit import Fit, FittedTable
from .sorting import count_runs

_SCREENED_VALUES = 2**17  # enough to see a variance ratio to about 2%
_SUSPICIOUS_Z = 3.2
_ALIKE_Z = 3.5
_TOLERABLE_DESIGN_EFFECT = 1.2
_HEAD_ROWS, _SHORT_RUNS = 2000, (4, 16)
_THINNED_ROWS, _N_LONG_RUNS = 1200, 12
_AXES_WITH_RUNS = 20
_LONG_MEMORY = 0.6  # of the variance; an AR(1) series has that if it remembers half a block
# With many columns each row tells more, and costs more.
_SERIAL_VALUES, _FEWEST_ROWS = 2**16, 600


def harmful_variance_ratio(energy: Energy, signs: WeightedSigns, df: float) -> float | None:
    """Return the variance ratio if it is both beyond chance and big enough to matter."""
    thinned = signs.part(subsample(signs.n_rows, max(_SCREENED_VALUES // signs.k, 20 * signs.k)))
    (ratio, z), (low, high) = variance_ratio(energy, thinned), TOLERABLE_LEVELS
    matters = not low < inflated_level(ratio, df) < high
    return ratio if abs(z) > _SUSPICIOUS_Z and matters and (z > 0) == (ratio > 1) else None


def shape_misfits(signs: WeightedSigns) -> bool:
    """Tell whether the rows are plainly not spherical once their shape has whitened them."""
    (u,), _ = signs.part(subsample(signs.n_rows, 5000)).terms()
    k, n = u.shape
    values = np.linalg.eigvalsh(k * u @ u.T / n)
    # The sign test of sphericity. Its χ² is widened for the error in the shape itself.
    statistic = n * (k + 2) / (2 * k) * ((values - values.mean()) ** 2).sum()
    return bool(statistic > 3 * chdtri(k * (k + 1) // 2 - 1, 1e-4) and values[-1] > 1.5 * values[0])


def serial_design_effect(fit: Fit) -> float | None:
    """Return by how much runs of alike rows raise the variance, if that is beyond chance.

    Short runs at the head show a series, and long runs over the whole table show drift.
    """
    n, affordable = fit.rows.n, max(_SERIAL_VALUES // fit.rows.k, _FEWEST_ROWS)
    head = _terms(fit, slice(min(_HEAD_ROWS, affordable)))
    step = math.ceil(n / min(_THINNED_ROWS, affordable))
    thinned = head if step == 1 else _terms(fit, slice(None, None, step))
    effects = [_design_effect(*head, length) for length in _SHORT_RUNS]
    effects.append(_design_effect(*thinned, len(thinned[1]) // _N_LONG_RUNS))
    return max(effects) if max(effects) > _TOLERABLE_DESIGN_EFFECT else None


def _terms(fit: Fit, rows: slice) -> tuple[Array, Array, Array]:
    """Return, for some rows, u_i (k, m), K_i (m,) and K_i u_i'M u_i - ‖M‖²/2 (m,).

    M is the mean of the terms K_i (u_i u_i' - I/k).
    """
    u, weights = fit.terms(rows)
    k, m = u.shape
    mean = ((u * weights) @ u.T - weights.sum() / k * np.eye(k)) / m
    return u, weights, weights * np.einsum("km,km->m", u, mean @ u) - (mean**2).sum() / 2


def _design_effect(u: Array, weights: Array, overlap: Array, length: int) -> float:
    """Return 1 + Σ⟨t_i, t_j⟩ / Σ‖t_i‖² over pairs within runs, or 1 if chance explains it.

    t_i is K_i (u_i u_i' - I/k) less its mean M, so that the products need no k × k matrix:
    ⟨t_i, t_j⟩ = K_i K_j ((u_i'u_j)² - 1/k) - K_i u_i'M u_i - K_j u_j'M u_j + ‖M‖².
    """
    k, n = u.shape
    if not 2 <= length <= n // 4:
        return 1.0
    used = n // length * length
    runs = u.T[:used].reshape(-1, length, k)
    w, overlap = weights[:used].reshape(-1, length, 1), overlap[:used].reshape(-1, length, 1)
    products = (
        w * transpose(w) * ((runs @ transpose(runs)) ** 2 - 1 / k) - overlap - transpose(overlap)
    )
    norms = diagonal(products)
    pairs, spread = products.sum() - norms.sum(), 2 * ((products**2).sum() - (norms**2).sum())
    if pairs <= _ALIKE_Z * np.sqrt(max(spread, 1e-30)):
        return 1.0
    return float(1 + pairs / norms.sum())


def has_long_memory(fit: Fit, blocks: Array) -> bool:
    """Tell whether some coordinate of the rows stays near its own level throughout a block."""
    rows = slice(None, None, math.ceil(fit.rows.n / _THINNED_ROWS))
    u, blocks = fit.terms(rows)[0], blocks[rows]
    sizes = np.bincount(blocks)
    (k, n), n_blocks = u.shape, len(sizes)
    if n <= n_blocks:
        return False
    u = u - u.mean(1, keepdims=True)
    sums = np.add.reduceat(u, np.cumsum(sizes) - sizes, axis=1)
    between = ((sums**2 / sizes).sum(1) / np.maximum((u**2).sum(1), 1e-300)).max()
    # For independent rows, the part of the variance that lies between blocks has a beta law.
    by_chance = betaincinv((n_blocks - 1) / 2, (n - n_blocks) / 2, 1 - 1e-3 / k)
    return bool(between > max(_LONG_MEMORY, by_chance))


def about_assumptions(
    calibration: Calibration,
    energy: Energy | None = None,
    df: float = 1,
    has_sandwich: bool = False,
    sorted_by: Sequence[str] = (),
) -> Remarks:
    """Tell when the rows do not look as the calibration assumes.

    Ellipticity is checked only on the terms that an ``energy`` picks. ``sorted_by`` names each
    group's sort key, if its rows are merely sorted.
    """
    remarks = Remarks()
    is_clustered = calibration.folds is not None and calibration.folds.clusters is not None
    if calibration.options.is_automatic and not is_clustered:
        remarks = _about_dependence(calibration, sorted_by)
    if calibration.is_for_series:
        remarks = _about_memory(calibration)
    if not calibration.assumes_ellipticity or energy is None:
        return remarks
    ellipticity = _about_ellipticity(calibration.fitted, energy, df, has_sandwich)
    if remarks.warnings:  # a note of too large a variance would mislead beside that one
        ellipticity = replace(ellipticity, notes=())
    return remarks + ellipticity


def _about_dependence(calibration: Calibration, sorted_by: Sequence[str]) -> Remarks:
    """Tell when rows that were taken as independent are like their neighbours."""
    if sorted_by and all(sorted_by):
        note = f"The rows are sorted by {sorted_by[0]}, and are taken as independent."
        return Remarks(notes=(note,))
    alike = [(fit, x) for fit in calibration.fitted.groups if (x := serial_design_effect(fit))]
    if not alike:
        return Remarks()
    if n_runs := min(count_runs(_leading_scores(fit)) for fit, _ in alike):
        note = (
            f"The rows come in {n_runs} runs, as if sorted by a group, and are taken as "
            "independent. The components describe the mixture of those groups."
        )
        return Remarks(notes=(note,))
    effect = max(effect for _, effect in alike)
    names = "'jackknife'" if calibration.uses_refits else "'jackknife' or 'asymptotic'"
    message = Message(
        "dependent-rows",
        f"Neighbouring rows are alike (the variance is at least {effect:.1f} times that of "
        "independent rows), so p-values may be too small and intervals too narrow. For "
        "repeated measurements, pass clusters; for a time series, use "
        f"calibration='block-jackknife'. If they are only sorted, use calibration={names}.",
    )
    return Remarks((message,))


def _leading_scores(fit: Fit) -> Array:
    """Return the rows' scores (n, r) on the first few axes."""
    return np.asarray(fit.white_scores(slice(_AXES_WITH_RUNS), slice(None))[0].T)


def _about_memory(calibration: Calibration) -> Remarks:
    """Tell when a time series' blocks cannot be taken as independent."""
    assert calibration.folds is not None
    if not any(map(has_long_memory, calibration.fitted.groups, calibration.folds.of_rows)):
        return Remarks()
    message = Message(
        "long-memory",
        "The time series has long memory, as with a trend or a random walk, so the jackknife's "
        "blocks are not independent. P-values are then too small, and confidence intervals too "
        "narrow. Analyse the differences between consecutive rows, or remove the trend.",
    )
    return Remarks((message,))


def _about_ellipticity(
    fitted: FittedTable, energy: Energy, df: float, has_sandwich: bool
) -> Remarks:
    """Tell when the terms of a statistic vary more, or less, than elliptical rows' would."""
    ratios = [harmful_variance_ratio(energy, signs, df) for signs in fitted.signs]
    ratio = max((ratio for ratio in ratios if ratio is not None), default=None)
    if ratio is None:
        return Remarks()
    size, width = ("small", "narrow") if ratio > 1 else ("large", "wide")
    message = (
        f"The data do not look elliptical: variance_ratio is {ratio:.2f}, not 1, so p-values are "
        f"likely too {size}, and confidence intervals too {width}. Use calibration='jackknife', "
        "which suits any distribution."
    )
    if has_sandwich and not fitted.space.standardize:
        message += " So does calibration='sandwich', at less cost."
    if ratio < 1:
        return Remarks(notes=(message,))
    return Remarks((Message("not-elliptical", message),))
