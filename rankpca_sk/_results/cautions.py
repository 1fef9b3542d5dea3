"""The conditions under which an answer may mislead, each with a way out that works here."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from sklearn.frozen import FrozenEstimator

from .._calibration.assumptions import (
    harmful_variance_ratio,
    has_long_memory,
    serial_design_effect,
    shape_misfits,
)
from .._calibration.base import Calibration
from .._calibration.errors import Errors
from .._calibration.folds import about_clusters
from .._fitting.choice import FittedTable
from .._fitting.chunking import subsample
from .._fitting.coordinates import WorkingCoordinates
from .._fitting.fit import Fit
from .._fitting.setting import Setting
from .._fitting.shape_existence import describe_span
from .._hypotheses.directions import largest_angle
from .._hypotheses.elliptical_theory import Energy
from .._hypotheses.limits import CLEAR_GAP
from .._input.columns import Columns
from .._input.groups import GroupedTable
from .._input.preprocessing import detect
from .._input.table import Table
from .._linalg import Array
from .._wording import Remarks, count, in_group, join, once_for_groups

MIN_ROWS_PER_COLUMN = 5
_POWERLESS_ROWS_PER_COLUMN = 2
WIDE_CONE = 10.0  # degrees
_MANY_AXES = 30
_SPAN_WORDS = 18  # for the cause of a smaller span
_NOTICEABLE_ANGLE = 1.0  # degrees

# It gives the options that help with few rows, or None if those keep the level anyway.
WaysWithFewRows = Callable[[], list[str] | None]


def about_fit(table: GroupedTable, fitted: FittedTable, ways: WaysWithFewRows) -> Remarks:
    """Tell of everything that the fits show, whatever is asked of them."""
    setting, warnings = fitted.setting, [*about_clusters(table), *fitted.remarks.warnings]
    if table.names:
        first = fitted.groups[0]
        _, spread = detect(table.whole, first.constant, first.rough_scales, setting.standardize)
        if spread:
            warnings.append(_about_scaling(spread))
    by_group = [
        in_group(table.names, g, _about_group(group, fit, setting, ways))
        for g, (group, fit) in enumerate(zip(table.groups, fitted.groups, strict=True))
    ]
    warnings += once_for_groups(table.names, by_group)
    return Remarks(tuple(warnings), tuple(_notes(table, fitted)))


def _about_group(table: Table, fit: Fit, setting: Setting, ways: WaysWithFewRows) -> Iterator[str]:
    is_tall = not setting.high_dimensional
    if is_tall and fit.k < len(setting.columns):
        yield _smaller_span(fit.k, setting.columns, fit.why_fewer_axes)
    yield from _about_preprocessing(table, fit)
    if is_tall and fit.n_rows < MIN_ROWS_PER_COLUMN * fit.k:
        yield from _about_few_rows(fit, ways())
    if fit.signs is None:
        return
    if isinstance(fit.plugins.get("shape_estimator"), FrozenEstimator) and shape_misfits(fit.signs):
        yield (
            "The frozen shape_estimator does not fit these rows, so p-values and confidence "
            "intervals may be far off. Check that it saw the same columns, order and units, or "
            "pass it without FrozenEstimator."
        )
    if fit.minds_ties:
        yield from _about_lattice(table.rows)


def _about_few_rows(fit: Fit, ways: list[str] | None) -> Iterator[str]:
    opening = f"There are few rows per column ({fit.n_rows} rows, {fit.k} dimensions), so"
    if fit.n_rows < _POWERLESS_ROWS_PER_COLUMN * fit.k:
        regularized = [way for way in ways or [] if "RegularizedShape" in way]
        advice = ", or ".join(["For power, add rows or drop columns", *regularized])
        yield f"{opening} a test has next to no power, and its results may be off. {advice}."
    elif ways is not None:
        advice = ", or ".join(["Add rows or drop columns", *ways])
        yield f"{opening} large-sample p-values and confidence intervals may be off. {advice}."


def _notes(table: GroupedTable, fitted: FittedTable) -> Iterator[str]:
    if table.n_omitted:
        yield f"Left out for missing values: {count(table.n_omitted, 'row')}."
    yield from table.notes
    if central := sum(fit.n_rows - fit.n_with_sign for fit in fitted.groups):
        yield f"Left out for lying at the centre, with no direction: {count(central, 'row')}."
    yield from fitted.remarks.notes
    if not fitted.setting.standardize:
        yield from _about_units(fitted.groups[0], fitted.setting.columns)


def about_span(coordinates: WorkingCoordinates, columns: Columns) -> Iterator[str]:
    """Tell of constant and dependent columns."""
    if coordinates.k < len(columns):
        yield _smaller_span(coordinates.k, columns, partial(describe_span, coordinates))


def _smaller_span(k: int, columns: Columns, describe: Callable[[Columns], str]) -> str:
    cause = describe(columns.brief(_SPAN_WORDS - 3))
    if len(cause.split()) > _SPAN_WORDS:  # constant and dependent columns must share the room
        cause = describe(columns.brief(6))
    return (
        f"The {len(columns)} columns span only {k} dimensions: {cause}. The fit uses that span. "
        "If unintended, drop such columns."
    )


def _about_preprocessing(table: Table, fit: Fit) -> Iterator[str]:
    circular, spread = detect(table, fit.constant, fit.rough_scales, fit.standardize)
    if circular:
        yield (
            "The columns are exactly uncorrelated, so they look like this same sample's "
            "principal components, and a test on them is circular. Test the original "
            "columns: put the test before PCA in a pipeline."
        )
    elif spread:
        yield _about_scaling(spread)


def _about_scaling(spread: str) -> str:
    return (
        f"The columns were already scaled to {spread}. Scales estimated from the same rows make "
        "p-values and confidence intervals wrong. Set standardize=True, which allows for them; in "
        "a pipeline, keep the scaler too."
    )


def _about_lattice(X: Array) -> Iterator[str]:
    """Tell when coarse columns leave so few distinct rows that their ranks are unstable."""
    if len(np.unique(X[:60, 0])) > 20:  # one fine column settles it
        return
    rows = X[subsample(len(X), 20_000)]
    if len(np.unique(rows[:, 0])) <= 20:
        counts = np.unique(rows, axis=0, return_counts=True)[1]
        twins = (counts @ counts / len(rows) - 1) * (len(X) - 1) / (len(rows) - 1)
        if twins >= 2:
            yield (
                f"The columns take so few values that a typical row occurs {1 + twins:,.0f} times. "
                "Ranks are then unstable, so confidence intervals, explained variance and "
                "standardized tests may be off. Compare with scatter='covariance', which uses no "
                "ranks."
            )


def _about_units(fit: Fit, columns: Columns) -> Iterator[str]:
    """Tell when the first axis is one column, whose numbers are just far larger."""
    spectrum = fit.tested
    first, axes = spectrum.axes[0, :, 0] ** 2, spectrum.axes[0]
    if first.max() > 0.9:
        variances = np.einsum("pk,k,pk->p", axes, spectrum.values[0], axes)
        ratio = np.sqrt(variances.max() / max(np.partition(variances, -2)[-2], 1e-300))
        if ratio >= 5:
            yield (
                f"The first axis is nearly all {columns.listed([int(first.argmax())])}, which "
                f"spreads {ratio:.3g} times as widely as any other. If that is only because of its "
                "units, set standardize=True."
            )


def about_dependence(calibration: Calibration) -> Remarks:
    """Tell when rows that were taken as independent are like their neighbours."""
    effects = [effect for fit in calibration.fitted.groups if (effect := serial_design_effect(fit))]
    if not effects:
        return Remarks()
    names = "'jackknife'" if calibration.uses_refits else "'jackknife' or 'asymptotic'"
    message = (
        f"Neighbouring rows are alike (the variance is at least {max(effects):.1f} times that of "
        "independent rows), so p-values may be too small and intervals too narrow. For "
        "repeated measurements, pass clusters; for a time series, use "
        f"calibration='block-jackknife'. For merely sorted rows, calibration={names} silences "
        "this."
    )
    return Remarks((message,))


def about_memory(calibration: Calibration) -> Remarks:
    """Tell when a time series' blocks cannot be taken as independent."""
    assert calibration.folds is not None
    if not any(map(has_long_memory, calibration.fitted.groups, calibration.folds.of_rows)):
        return Remarks()
    message = (
        "The time series has long memory, as with a trend or a random walk, so the jackknife's "
        "blocks are not independent. P-values are then too small, and confidence intervals too "
        "narrow. Analyse the differences between consecutive rows, or remove the trend."
    )
    return Remarks((message,))


def about_ellipticity(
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
    if has_sandwich and not fitted.setting.standardize:
        message += " So does calibration='sandwich', at less cost."
    return Remarks((message,)) if ratio > 1 else Remarks(notes=(message,))


def close_to_a_neighbour(gaps: Array, components: Iterable[int]) -> list[int]:
    """Return which of these axes are nearly tied with another, given the gaps in errors."""
    around = np.concatenate([[np.inf], gaps, [np.inf]])
    return [j for j in components if min(around[j], around[j + 1]) < CLEAR_GAP]


def about_weak_axes(close: Sequence[int], cones: Mapping[int, float]) -> Iterator[str]:
    """Tell, in one warning, of axes that are nearly tied and of those whose loadings shrink."""
    vague = [j for j, cone in cones.items() if cone > WIDE_CONE]
    if not vague:
        if close:
            advice = "keep fewer components" if close[0] else "add rows"
            yield (
                f"{_components(close).capitalize()} too close to a neighbour (eigenvalues under "
                f"{CLEAR_GAP} standard errors apart) for the loadings' confidence intervals to "
                f"mean much. Interpret such neighbours together, as in a biplot, or {advice}."
            )
        return
    seen = f"{_components(vague)} poorly determined"
    if list(close) == vague:
        seen = f"{_components(close)} too close to a neighbour, and poorly determined"
    elif close:
        seen = f"{_components(close)} too close to a neighbour, and {seen}"
    yield (
        f"{seen.capitalize()} (up to {max(cones.values()):.0f}° off). Large loadings then shrink, "
        "and their confidence intervals can miss. Interpret only their pattern, or add rows."
    )


def loadings_can_shrink(fitted: FittedTable) -> bool:
    """Tell whether an axis' error has so many directions that it outweighs any one loading's."""
    return fitted.setting.high_dimensional or fitted.setting.k > _MANY_AXES


def about_ordinary_pca(fit: Fit, errors: Errors, level: float) -> Iterator[str]:
    """Tell when ordinary PCA's first axis lies outside the confidence cone of this fit's."""
    if (fit.signs is not None and not fit.signs.uses_ranks) or fit.ordinary_axis is None:
        return
    first = slice(0, 1)
    angle = largest_angle(errors.axes(first)[None], fit.ordinary_axis[None, :, None])[0]
    if angle > max(errors.cone(first, level), _NOTICEABLE_ANGLE):
        yield (
            f"Ordinary PCA's first axis is {angle:.0f}° from the one estimated here, outside its "
            "confidence region. Extreme rows pull that axis, and count for less here. To study it "
            "instead, set scatter='covariance'."
        )


def _components(indices: Sequence[int]) -> str:
    listed = join(map(str, indices), 3)
    return f"component {listed} is" if len(indices) == 1 else f"components {listed} are"
