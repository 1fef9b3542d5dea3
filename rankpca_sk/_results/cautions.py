"""The conditions under which an answer may mislead, each with a way out that works here."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.frozen import FrozenEstimator

from .._calibration.assumptions import harmful_variance_ratio, serial_design_effect, shape_misfits
from .._calibration.folds import about_clusters
from .._fitting.chunking import subsample
from .._fitting.coordinates import WorkingCoordinates
from .._fitting.fit import FittedTable, GroupFit
from .._fitting.regularized import RegularizedFit
from .._fitting.shape_existence import describe_span
from .._fitting.weighted_signs import RankSigns
from .._hypotheses.base import Hypothesis
from .._hypotheses.limits import CLEAR_GAP
from .._input.columns import Columns
from .._input.groups import GroupedTable
from .._input.preprocessing import detect
from .._input.table import Table
from .._linalg import Array
from .._wording import count, join

MIN_ROWS_PER_COLUMN = 5
WIDE_CONE = 10.0  # degrees
_MANY_AXES = 30


@dataclass(frozen=True)
class Remarks:
    """What goes with an answer. A warning says that it may be wrong; a note only informs."""

    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __add__(self, other: "Remarks") -> "Remarks":
        return Remarks(self.warnings + other.warnings, self.notes + other.notes)


def about_fit(
    table: GroupedTable, fitted: FittedTable, ways_with_few_rows: Callable[[], list[str] | None]
) -> Remarks:
    """Tell of everything that the rows show, whatever is asked of them.

    ``ways_with_few_rows`` gives the options that help with few rows, or None if they do no harm.
    """
    setting, warnings = fitted.setting, [*table.warnings, *about_clusters(table)]
    scaling = "Set standardize=True, which allows for them."
    if table.names:
        scaling = (
            "Set standardize=True and calibration='jackknife', which allow for them, or divide "
            "the columns by scales that are known or come from other rows."
        )
        _, scaled = detect(table.whole, *_columns_seen(fitted.groups[0]), setting.standardize)
        warnings += [_about_scaling(scaled, scaling)] if scaled else []
    for g, (own, fit) in enumerate(zip(table.groups, fitted.groups, strict=True)):
        found = [*_about_preprocessing(own, fit, setting.standardize, scaling)]
        if not isinstance(fit, RegularizedFit):
            found[:0] = about_span(fit.shape.coordinates, setting.columns)
            if (
                fit.n_rows < MIN_ROWS_PER_COLUMN * fit.k
                and (ways := ways_with_few_rows()) is not None
            ):
                advice = ", or ".join(["Add rows or drop columns", *ways])
                found.append(
                    f"There are few rows per column ({fit.n_rows} rows, {fit.k} dimensions), so "
                    f"large-sample p-values and intervals may be off. {advice}."
                )
            frozen = isinstance(fitted.plugins[g].get("shape_estimator"), FrozenEstimator)
            if frozen and shape_misfits(fit):
                found.append(
                    "The frozen shape_estimator does not fit these rows, so p-values and intervals "
                    "may be far off. Check that it was fitted on the same columns, in the same "
                    "order and units, or pass it without FrozenEstimator so that it is fitted to X."
                )
            if type(fit) is RankSigns:
                found += _about_lattice(own.rows)
        warnings += [f"In group {table.names[g]}: {x}" if table.names else x for x in found]
    return Remarks(tuple(warnings), tuple(_notes(table, fitted)))


def _notes(table: GroupedTable, fitted: FittedTable) -> Iterator[str]:
    if table.n_omitted:
        yield f"Left out for missing values: {count(table.n_omitted, 'row')}."
    if central := sum(fit.n_rows - int(fit.n[0]) for fit in fitted.groups):
        yield f"Left out for lying at the centre, without a sign: {count(central, 'row')}."
    if fitted.setting.regularized:
        why = ", as Tyler's does not exist for these rows" * (not fitted.options.always_regularize)
        yield f"The shape is regularized (ridge={fitted.options.ridge:g}){why}."
    if not fitted.setting.standardize:
        yield from _about_units(fitted.groups[0], fitted.setting.columns)


def about_span(coordinates: WorkingCoordinates, columns: Columns) -> Iterator[str]:
    """Tell of constant and dependent columns."""
    if coordinates.k < len(columns):
        yield (
            f"The {len(columns)} columns span only {coordinates.k} dimensions: "
            f"{describe_span(coordinates, columns)}. The fit is done in that span, as PCA would. "
            "Drop such columns if that is not what you meant."
        )


def _columns_seen(fit: GroupFit) -> tuple[Array, Array]:
    """Return which columns are constant, and the rough size of each."""
    seen = fit.span if isinstance(fit, RegularizedFit) else fit.shape.coordinates
    return seen.constant, seen.scale


def _about_preprocessing(
    table: Table, fit: GroupFit, standardize: bool, advice: str
) -> Iterator[str]:
    circular, scaled = detect(table, *_columns_seen(fit), standardize)
    if circular:
        yield (
            "The columns are exactly uncorrelated, so they look like this same sample's "
            "principal components, and a test on them is circular. Test the original "
            "columns: put the test before PCA in a pipeline."
        )
    elif scaled:
        yield _about_scaling(scaled, advice)


def _about_scaling(spread: str, advice: str) -> str:
    return (
        f"The columns were already scaled to {spread}. Scales estimated from the same rows "
        f"make p-values and intervals wrong. {advice}"
    )


def _about_lattice(X: Array) -> Iterator[str]:
    """Tell when coarse columns leave so few distinct rows that their ranks are unstable."""
    rows = X[subsample(len(X), 20_000)] if len(np.unique(X[:60, 0])) <= 20 else X[:60]
    if len(np.unique(rows[:, 0])) <= 20:  # one fine column settles it
        counts = np.unique(rows, axis=0, return_counts=True)[1]
        twins = (counts @ counts / len(rows) - 1) * (len(X) - 1) / (len(rows) - 1)
        if twins >= 2:
            yield (
                f"The columns take so few values that a typical row occurs {1 + twins:,.0f} times. "
                "Ranks are then unstable, and intervals, shares and standardized tests may be "
                "off. Such data have no heavy tails: compare with PseudoGaussianTest."
            )


def _about_units(fit: GroupFit, columns: Columns) -> Iterator[str]:
    """Tell when the first axis is one column, whose numbers are just far larger."""
    spectrum = fit.tested(False)
    first, axes = spectrum.axes[0, :, 0] ** 2, spectrum.axes[0]
    if first.max() > 0.9:
        variances = np.einsum("pk,k,pk->p", axes, spectrum.values[0], axes)
        ratio = np.sqrt(variances.max() / max(np.partition(variances, -2)[-2], 1e-300))
        if ratio >= 5:
            yield (
                f"The first axis is nearly all {columns.listed([int(first.argmax())])}, which "
                f"spreads {ratio:.3g} times as widely as any other. If that is only for its "
                "units, set standardize=True."
            )


def about_assumptions(
    hypothesis: Hypothesis, fitted: FittedTable, asked: str, used: str, clustered: bool, df: float
) -> Remarks:
    """Tell when the rows do not look as the calibration ``used`` assumes."""
    warnings = tuple(_about_dependence(fitted)) if asked == "auto" and not clustered else ()
    if used not in ("asymptotic", "bootstrap") or not hypothesis.offers("energy"):
        return Remarks(warnings)
    ratios = [harmful_variance_ratio(hypothesis, signs, df) for signs in fitted.signs]
    ratio = max((ratio for ratio in ratios if ratio is not None), default=None)
    if ratio is None or (ratio < 1 and warnings):  # dependence pulls the other way, and harder
        return Remarks(warnings)
    size, width = ("small", "narrow") if ratio > 1 else ("large", "wide")
    has_sandwich = hypothesis.offers("sandwich_statistic") and not fitted.setting.standardize
    sandwich = " So does calibration='sandwich', at less cost." * has_sandwich
    message = (
        f"The data do not look elliptical: variance_ratio is {ratio:.2f}, not 1, so p-values are "
        f"likely too {size}, and intervals too {width}. Use calibration='jackknife', which takes "
        f"the variance from the rows.{sandwich}"
    )
    return Remarks((*warnings, message)) if ratio > 1 else Remarks(warnings, (message,))


def _about_dependence(fitted: FittedTable) -> Iterator[str]:
    effects = [effect for fit in fitted.groups if (effect := serial_design_effect(fit))]
    if effects:
        asymptotic = " or 'asymptotic'" * (not fitted.setting.regularized)
        yield (
            f"Neighbouring rows are alike (the variance is at least {max(effects):.1f} times that "
            "of independent rows), so p-values are likely too small, and intervals too narrow. "
            "If several rows belong to one subject or site, pass its label to fit as clusters. If "
            "they are in time order, use calibration='block-jackknife'. If they are independent "
            f"and were only sorted, say so with calibration='jackknife'{asymptotic}."
        )


def about_gaps(gaps: Array, components: Iterable[int]) -> Iterator[str]:
    """Tell which of these axes are too close to a neighbour, given the gaps in errors."""
    around = np.concatenate([[np.inf], gaps, [np.inf]])
    if close := [j for j in components if min(around[j], around[j + 1]) < CLEAR_GAP]:
        yield (
            f"{_components(close)} too close to a neighbour (eigenvalues under {CLEAR_GAP} "
            "standard errors apart) for loading intervals to mean much. Read such neighbours "
            f"together, as in a biplot, or {'keep fewer components' if close[0] else 'add rows'}."
        )


def loadings_can_shrink(fitted: FittedTable) -> bool:
    """Tell whether an axis' error has so many directions that it outweighs any one loading's."""
    return fitted.setting.regularized or fitted.setting.k > _MANY_AXES


def about_cones(cones: dict[int, float]) -> Iterator[str]:
    """Tell which axes are so poorly determined that their loadings come out too small."""
    if wide := {j: cone for j, cone in cones.items() if cone > WIDE_CONE}:
        yield (
            f"{_components(list(wide))} poorly determined, with a cone of up to "
            f"{max(wide.values()):.0f}°. Large loadings then shrink toward 0, and their intervals "
            "can miss. Read the pattern of the loadings and not their size, or add rows."
        )


def _components(indices: Sequence[int]) -> str:
    listed = join(map(str, indices))
    return f"Component {listed} is" if len(indices) == 1 else f"Components {listed} are"
