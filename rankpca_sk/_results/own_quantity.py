"""A confidence interval for any function of a PCA, from how it varies over the refits.

A fit with asymptotic errors has no refits. Draws from its limiting distribution then stand in
for them, which is the delta method with numerical derivatives.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from .._calibration.jackknife import Jackknife
from .._hypotheses.limits import upper_quantile
from .._linalg import Array
from .._scatter.options import is_known_centre, takes_any_rows
from .interval import VALUE, ConfidenceInterval
from .models import FittedPCA

_N_DRAWS = 400  # which give a standard error to 3.5%, and Student's t allows for that
_STEP = 0.1  # standard errors, about as far as a jackknife's refits lie
_BIASED = (
    "With this many columns, explained variance comes out too high, and this interval does not "
    "allow for that."
)


@dataclass(frozen=True)
class Refit:
    """What a user's function sees of a fit, under the names that ``RankPCA`` has."""

    components_: Array
    explained_variance_ratio_: Array
    _locate: Callable[[], Array]

    @property
    def location_(self) -> Array:
        """The centre, which is found only if it is read."""
        return self._locate().copy()


def interval_for(
    model: FittedPCA, function: Callable[[Any], Any], level: float
) -> ConfidenceInterval:
    """Return the interval, and warn of what bears on the components that the function reads."""
    axes = model.projection.components
    q = len(axes)
    full = Refit(axes.copy(), model.shares[:q].copy(), lambda: model.projection.mean)
    value = function(full)
    try:
        estimate = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"function must return a number or an array; got {value!r:.60}.") from error
    if model.jackknife is None:
        values = np.array([function(draw) for draw in _draws(model, axes)], dtype=float)
        variance, df = values.var(0, ddof=1) / _STEP**2, _N_DRAWS - 1
    else:
        (refits,), df = model.jackknife.refits_by_group, model.errors().df or 1
        assert isinstance(model.jackknife, Jackknife)
        refitted = [function(refit) for refit in _refits(model, model.jackknife)]
        variance = refits.variance(np.array([estimate, *refitted], dtype=float))
    half = upper_quantile((1 - level) / 2, df) * np.sqrt(variance)
    if not np.isfinite(estimate + half).all():
        raise ValueError("function gave NaN or infinity, for this fit or for one close to it.")
    remarks = model.warn_about(
        [j for j in range(q) if _reads_axis(function, full, j, estimate)], level
    )
    ends: list[Any] = [
        x if estimate.ndim else float(x) for x in (estimate - half, estimate + half, estimate)
    ]
    names = (
        value.index if hasattr(value, "iloc") and estimate.ndim == 1 else np.ndindex(estimate.shape)
    )
    return ConfidenceInterval(
        ends[0],
        ends[1],
        ends[2],
        level,
        "The function's value",
        warnings=remarks.warnings,
        notes=remarks.notes + (_BIASED,) * (len(axes.T) > model.projection.n_rows / 10),
        labels=tuple(", ".join(map(str, np.ravel(name))) for name in names),
        unit=VALUE,
    )


def _reads_axis(function: Callable[[Any], Any], full: Refit, j: int, estimate: Array) -> bool:
    """Tell whether the function's value changes with axis j."""
    axes = full.components_.copy()
    axes[j] += 1e-6 * np.cos(np.arange(axes.shape[1]) + 1)
    return not np.array_equal(np.array(function(replace(full, components_=axes)), float), estimate)


def _facing(axes: Array, full: Array) -> Array:
    """Give each of some axes (q, p) the sign of the full fit's."""
    return np.asarray(axes * np.where((axes * full).sum(1, keepdims=True) < 0, -1.0, 1.0))


def _refits(model: FittedPCA, jackknife: Jackknife) -> Iterator[Refit]:
    (refits,), (fit,), full = (
        jackknife.refits_by_group,
        jackknife.fitted.groups,
        model.projection.components,
    )

    @cache
    def centres() -> Array:
        _check_centre(model)
        left_out = np.arange(refits.n_folds) if refits.left_out is None else refits.left_out
        return fit.refitted_centres(jackknife.folds.of_rows[0], left_out)

    for g in range(1, len(refits.values)):
        axes = refits.part(slice(g, g + 1)).full_axes(slice(len(full))).T
        shares = refits.values[g, : len(full)].copy()
        yield Refit(_facing(axes, full), shares, lambda g=g: centres()[g - 1])  # type: ignore[misc]


def _draws(model: FittedPCA, full: Array) -> Iterator[Refit]:
    """Yield fits that lie ``_STEP`` standard errors from this one, by the elliptical theory."""
    estimate, (factor,) = model.estimate, model.estimate.spectrum.factor
    k, rng = factor.shape[1], np.random.RandomState(0)  # whose stream no release of numpy changes
    # The spatial median has the covariance k / (k - 1)² / (E 1/d)² V / n.
    inverse = np.mean(estimate.squares[estimate.squares > 1e-12] ** -0.5)
    spread = np.sqrt(k / len(estimate.squares)) / (k - 1) / inverse
    units = 1.0 if estimate.column_scales is None else estimate.column_scales
    to_centre = estimate.spectrum.axes[0] * estimate.deviations * spread * _STEP

    def centre(shift: Array) -> Array:
        _check_centre(model)
        is_known = is_known_centre(model.arguments["location_estimator"])
        return np.asarray(model.projection.mean + units * (to_centre @ shift) * (not is_known))

    for _ in range(_N_DRAWS):
        # In whitened rows, the shape's error is symmetric, with the variances 2/n and 1/n.
        noise = rng.standard_normal((k, k))
        moved = factor @ (np.eye(k) + (noise + noise.T) * _STEP / np.sqrt(8 * estimate.effective_n))
        if estimate.column_scales is not None:
            moved /= np.linalg.norm(moved, axis=1, keepdims=True) + estimate.constant[:, None]
        axes, roots, _ = np.linalg.svd(moved, full_matrices=False)
        shares = (roots**2 / (roots**2).sum())[: len(full)]
        yield Refit(
            _facing(axes.T[: len(full)], full), shares, partial(centre, rng.standard_normal(k))
        )


def _check_centre(model: FittedPCA) -> None:
    """Refuse a centre whose error is not known."""
    location, shape = (model.arguments[f"{x}_estimator"] for x in ("location", "shape"))
    is_plugged = not is_known_centre(location) and not takes_any_rows(location or shape, True)
    if model.adjustment is not None or is_plugged:
        raise ValueError(
            "location_ has no standard error with covariates, or with a location_estimator or "
            "shape_estimator of your own. Use only components_ and explained_variance_ratio_."
        )
