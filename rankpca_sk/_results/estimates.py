"""Put estimates and their errors into intervals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri, expit

from .._calibration.asymptotic import Asymptotic
from .._calibration.base import Calibration
from .._calibration.errors import Errors, JackknifeErrors
from .._checks.axes import about_ordinary_pca, about_weak_axes, loadings_can_shrink
from .._hypotheses.axis import Axis
from .._hypotheses.base import Hypothesis
from .._hypotheses.common_axis import CommonAxis
from .._hypotheses.common_share import CommonShare
from .._hypotheses.limits import CLEAR_GAP
from .._hypotheses.share import Share
from .._hypotheses.sphericity import Sphericity
from .._input.columns import Columns
from .._linalg import Array, align, transpose
from .._messages import Message
from .._wording import leading_axes, name_groups
from .interval import GROUP, ConfidenceInterval

_TIE_WITHIN = "Axes within the span are nearly tied, so their own loadings mean little."
_TURNED = "Each group's axes are aligned with the pooled ones, within their span."
_NOT_RESAMPLED = "Only the p-value is from the bootstrap. The confidence intervals are asymptotic."


def intervals_of(
    hypothesis: Hypothesis, calibration: Calibration, level: float
) -> list[ConfidenceInterval]:
    """Return the intervals for a summary. A hypothesis not known here shows its bare estimate."""
    if isinstance(hypothesis, Sphericity):
        return [_eigenvalue_ratio(hypothesis, calibration, level)]
    if calibration.resamples:  # thirty more bootstraps are too dear for a summary
        asymptotic = Asymptotic(calibration.fitted, calibration.options)
        intervals = intervals_of(hypothesis, asymptotic, level)
        if intervals:
            intervals[0] = replace(intervals[0], notes=(_NOT_RESAMPLED, *intervals[0].notes))
        return intervals
    if isinstance(hypothesis, Axis):
        angle = angle_interval(hypothesis, calibration, level)
        loadings = axis_loadings(hypothesis, calibration, level)
        # The angle's warning of a tie already says that no interval means much.
        return [angle, replace(loadings, warnings=()) if angle.warnings else loadings]
    if isinstance(hypothesis, CommonAxis):
        return [group_loadings(hypothesis, calibration, level)]
    if isinstance(hypothesis, CommonShare):
        return [group_shares(hypothesis, calibration, level)]
    if isinstance(hypothesis, Share):
        if hypothesis.constraint == "projection":  # it may not exist at an end
            hypothesis = replace(hypothesis, constraint="rescale")
        return [share_interval(hypothesis, calibration, level)]
    return []


def _eigenvalue_ratio(
    sphericity: Sphericity, calibration: Calibration, level: float
) -> ConfidenceInterval:
    """Return the largest over the smallest of the eigenvalues compared. No ends are known."""
    values = calibration.fitted.groups[0].spectrum.values[0]
    description = "Largest over smallest of these eigenvalues"
    return ConfidenceInterval(
        np.nan, np.nan, float(values[sphericity.q] / values[-1]), level, description
    )


def loading_intervals(
    estimate: Array,
    errors: Sequence[tuple[Errors, int]],
    level: float,
    columns: Columns,
    labels: Sequence[str],
) -> ConfidenceInterval:
    """Return intervals for the rows of ``estimate`` (m, p), each of some sample's axis j."""
    half = np.empty(estimate.shape)
    for i, (sample, j) in enumerate(errors):
        half[i] = sample.half_width(level) * sample.loadings(j)
    return _around_loadings(estimate, half, level, columns, labels)


def _around_loadings(
    estimate: Array, half: Array, level: float, columns: Columns, labels: Sequence[str]
) -> ConfidenceInterval:
    """Return intervals of these half-widths (m, p), cut to the range of a unit vector's entries."""
    return ConfidenceInterval(
        low=(estimate - half).clip(-1),
        high=(estimate + half).clip(max=1),
        estimate=estimate.copy(),
        confidence_level=level,
        description="Loadings",
        feature_names=tuple(columns.names),
        labels=tuple(labels),
    )


def angle_interval(axis: Axis, calibration: Calibration, level: float) -> ConfidenceInterval:
    """Return the interval for the angle between the directions and the true axes."""
    # The true axes lie in a cone around the estimate, so by the triangle inequality their
    # angle to the directions is the estimate's, give or take the cone's.
    errors = calibration.errors(energy=axis.statistics.energy)
    angle, radius = axis.angle(errors.axes(axis.places)), errors.cone(axis.places, level)
    low, pvalue = max(angle - radius, 0.0), _pvalue(axis, calibration)
    if pvalue > 1 - level:
        low = 0.0
    elif low == 0:
        # The cone is round, and the test is sharper in the directions that are known best. Each
        # standard error by which it passes its critical value is at least the smallest one.
        df = max(axis.df(), 1)
        excess = np.sqrt(chdtri(df, max(pvalue, 1e-300))) - np.sqrt(chdtri(df, 1 - level))
        low = min(float(np.degrees(excess * errors.least_turn(axis.places))), angle)
    what = "axis" if axis.r == 1 else "span"
    warnings: list[Message] = []
    notes: list[str] = []
    if _is_tied(errors, axis.boundaries()):
        warnings.append(_about_tie(what, ", or test a span that holds both"))
    if axis.places == slice(0, 1):
        notes += about_ordinary_pca(calibration.fitted.groups[0].ordinary_axis, errors, level)
    return ConfidenceInterval(
        low,
        min(angle + radius, 90.0),
        angle,
        level,
        f"Angle to the given {what}",
        warnings=tuple(warnings),
        notes=tuple(notes),
        unit="degrees",
    )


def _pvalue(axis: Axis, calibration: Calibration) -> float:
    if calibration.resamples:  # its intervals are the asymptotic ones
        calibration = Asymptotic(calibration.fitted, calibration.options)
    return float(calibration.judge(axis).pvalue[0])


def _is_tied(errors: Errors, edges: Sequence[int]) -> bool:
    """Tell whether there is a tie across the edge of what is tested. One inside does no harm."""
    return not (errors.gaps()[list(edges)] >= CLEAR_GAP).all()


def _about_tie(what: str, way: str = "") -> Message:
    return Message(
        "close-eigenvalues",
        f"The {what} is too close to a neighbour (eigenvalues under {CLEAR_GAP} standard errors "
        f"apart) for the confidence intervals to mean much. Add rows{way}.",
    )


def axis_loadings(axis: Axis, calibration: Calibration, level: float) -> ConfidenceInterval:
    """Return intervals for the loadings of the axes that a test is about."""
    errors = calibration.errors(energy=axis.statistics.energy)
    components = range(axis.places.start, axis.places.stop)
    interval = _tested_loadings(
        np.atleast_2d(axis.facing(errors.axes(axis.places).T)),
        [(errors, j) for j in components],
        calibration,
        level,
        [f"Component {j}" for j in components],
    )
    if (errors.gaps()[components.start : components.stop - 1] >= CLEAR_GAP).all():
        return interval
    return replace(interval, notes=(*interval.notes, _TIE_WITHIN))


def group_loadings(
    common: CommonAxis, calibration: Calibration, level: float
) -> ConfidenceInterval:
    """Return intervals for each group's loadings, all facing the pooled axes."""
    groups, pooled = common.space.groups, np.asarray(calibration.estimate(common))
    errors = [calibration.errors(g) for g in range(len(groups))]
    if common.r == 1:
        axes = np.concatenate([of_group.axes(common.places) for of_group in errors], axis=1).T
        axes *= np.where(axes @ pooled < 0, -1.0, 1.0)[:, None]
        pairs = [(of_group, common.component) for of_group in errors]
        labels = [GROUP + name for name in common.space.plain_groups]
        interval, what = _tested_loadings(axes, pairs, calibration, level, labels), "axis"
    else:
        interval, what = _turned_loadings(common, pooled, errors, calibration, level), "subspace"
    tied = [name for g, name in enumerate(groups) if _is_tied(errors[g], common.boundaries())]
    if tied:  # which already says that the intervals mean little
        return replace(interval, warnings=(_about_tie(f"{what} of {name_groups(tied)}"),))
    return interval


def _turned_loadings(
    common: CommonAxis,
    pooled: Array,
    errors: Sequence[Errors],
    calibration: Calibration,
    level: float,
) -> ConfidenceInterval:
    """Return intervals for the basis of each group's span that is nearest ``pooled`` (r, p)."""
    estimates, margins, places = [], [], common.places
    for of_group in errors:
        assert isinstance(of_group, JackknifeErrors)  # a subspace has no other calibration
        # Every refit faces the same pooled axes, so that no turn within the span is an error.
        axes = transpose(align(of_group.refits.axes(places), pooled.T))
        variances = of_group.refits.loading_variances(axes)
        estimates.append(axes[0])
        margins.append(of_group.half_width(level) * np.sqrt(variances))
    components, cautions = range(places.start, places.stop), []
    if loadings_can_shrink(calibration.fitted.space):
        cone = max(of_group.cone(places, level) for of_group in errors)
        cautions = list(about_weak_axes([], dict.fromkeys(components, cone)))
    space = common.space
    labels = [f"{GROUP}{name}, component {j}" for name in space.plain_groups for j in components]
    interval = _around_loadings(
        np.concatenate(estimates), np.concatenate(margins), level, space.columns, labels
    )
    return replace(
        interval,
        warnings=tuple(cautions),
        notes=(_TURNED,),
        components=tuple(components) * len(errors),
    )


def _tested_loadings(
    estimate: Array,
    errors: Sequence[tuple[Errors, int]],
    calibration: Calibration,
    level: float,
    labels: Sequence[str],
) -> ConfidenceInterval:
    """Return :func:`loading_intervals` for the axes that a test is about, with their warning."""
    interval = loading_intervals(estimate, errors, level, calibration.fitted.space.columns, labels)
    if not loadings_can_shrink(calibration.fitted.space):
        return interval
    cones: dict[int, float] = {}
    for sample, j in errors:
        cones[j] = max(cones.get(j, 0.0), sample.cone(slice(j, j + 1), level))
    return replace(interval, warnings=tuple(about_weak_axes([], cones)))


def share_interval(share: Share, calibration: Calibration, level: float) -> ConfidenceInterval:
    """Return the interval for one sample's share."""
    bounds = calibration.share_interval(share, level)
    description = f"Explained variance of the {leading_axes(share.q)}{share.space.matrix}"
    return ConfidenceInterval(
        *bounds[:3], level, description, warnings=bounds.warnings, unit="share"
    )


def group_shares(common: CommonShare, calibration: Calibration, level: float) -> ConfidenceInterval:
    """Return an interval for each group's share."""
    ends, space = [], common.space
    for g in range(len(space.groups)):
        errors = calibration.errors(g)
        odds, error = errors.log_odds(common.q, common.bias_correction)
        ends.append([*errors.share_ends(odds, error, level), expit(odds)])
    low, high, estimate = np.array(ends).T.clip(space.least_share(common.q))
    description = f"Explained variance of the {leading_axes(common.q)}{space.matrix}"
    labels = space.plain_groups
    return ConfidenceInterval(low, high, estimate, level, description, labels=labels, unit="share")
