"""A result as an analyst reads it: the answer first, and the diagnostics set apart."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._calibration.power_curve import DETECTABLE_POWER
from .._hypotheses.directions import widest_angle
from .._hypotheses.limits import CLEAR_GAP
from .._hypotheses.sphericity import Sphericity
from .._linalg import Array, transpose
from .._scatter.select import NAMED
from .._wording import join
from .diagnostics import Diagnostics
from .interval import grid, sentence
from .render import (
    Row,
    format_number,
    format_pvalue,
    html_folded,
    html_table,
    remark_rows,
    text_grid,
    text_table,
)

_MOST_NUMBERS = 15
_MEANINGS = {
    "unadjusted_pvalue": "of the pair alone, before Holm's correction",
    "direction_pvalue": "for the axis itself, in whatever place",
    "order_pvalue": "for being in the right place among the axes",
    "centre_pvalue": "for the centre alone, before the correction",
    "spread_pvalue": "for the spread alone",
    "axes_pvalue": "for the axes alone",
    "explained_variance_pvalue": "for the explained variance alone",
    "eigengap": f"to the next eigenvalue in standard errors; tied under {CLEAR_GAP}",
    "variance_ratio": "near 1 if the distribution is elliptical",
    "design_effect": "the variance over that for independent elliptical rows",
    "n_failed_resamples": "refits that failed, and were left out",
    "null_shift": "the statistic's mean under the null, due to bias",
    "noncentrality": "the estimated departure from the null, noise included",
    "relative_efficiency": "rows that the classical test needs for each row here",
    "efficacy": "information per row; at best 1 for normal data",
    "cross_information": "the paper's J(K, g), from which the efficacy follows",
}
_SILENT_AT_ZERO = ("n_failed_resamples", "null_shift")


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The fields of a test's result. ``PCATestResult`` documents them, and adds the methods."""

    statistic: float
    pvalue: float
    df: float | None
    critical_value: float
    alpha: float
    reject: bool
    estimate: float | Array
    n_samples: int
    method: str
    calibration: str
    null_hypothesis: str
    alternative_hypothesis: str
    diagnostics: Diagnostics
    n_omitted: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    scatter: str | None = None
    distribution: str = ""
    report_line: str = ""


def text_summary(result: Findings) -> str:
    """Return the summary as plain text."""
    parts = [text_table(result.method, list(_answer(result)))]
    parts += [text_grid(*table) for table in _tables(result)]
    if remarks := _about_intervals(result):
        parts.append(text_table("", remarks))
    rows = list(_technical(result))
    size = max(len(value) for _, value, _ in rows)
    technical = [(name, f"{value:{size}}  {meaning}") for name, value, meaning in rows]
    return "\n\n".join([*parts, text_table("Diagnostics", technical, "-")])


def html_summary(result: Findings) -> str:
    """Return the summary as HTML, with the diagnostics folded away."""
    parts = [html_table(result.method, list(_answer(result)))]
    parts += [html_table(*table) for table in _tables(result)]
    if remarks := _about_intervals(result):
        parts.append(html_table("", remarks))
    return "".join([*parts, html_folded("Diagnostics", html_table("", list(_technical(result))))])


def _answer(result: Findings) -> Iterator[Row]:
    diagnostics, level = result.diagnostics, f"at the {100 * result.alpha:g}% level"
    yield "Null hypothesis", result.null_hypothesis
    yield "Alternative", result.alternative_hypothesis
    if result.reject:
        yield "Verdict", f"The null hypothesis is rejected {level}."
    else:
        yield "Verdict", f"The null hypothesis is not rejected {level}, nor is it proved."
    source = result.calibration
    if diagnostics.get("unadjusted_pvalue", result.pvalue) < diagnostics.get("direction_pvalue", 0):
        kind = "jackknife" if "design_effect" in diagnostics else "asymptotic"
        source = f"{kind}, from the order check"
    if "unadjusted_pvalue" in diagnostics:
        source += ", with Holm's correction"
    yield "p-value", f"{format_pvalue(result.pvalue)} ({source})"
    if "changed" in diagnostics:
        yield from _about_change(result)
    elif estimate := _estimate(result):
        yield "Estimate", estimate
    yield "Rows", format_number(result.n_samples)
    if result.scatter:
        yield "Scatter matrix", f"{result.scatter} ({NAMED[result.scatter][0].description})"
    if diagnostics._curve is not None:
        effect, power = diagnostics["detectable_effect"], f"{DETECTABLE_POWER:.0%} power"
        if effect is None:
            yield (
                "Sensitivity",
                f"No effect reaches {power} in the direction that is hardest to see.",
            )
        else:
            model = diagnostics._curve.model
            words = model.effect.format(effect)
            if model.effect_is_worst_case:
                words += " in any direction"
            yield "Sensitivity", f"The test has at least {power} against {words}."
    yield from remark_rows(result.warnings, result.notes)


def _about_change(result: Findings) -> Iterator[Row]:
    """Say what changed, when, and in which columns, if anything did."""
    diagnostics = result.diagnostics
    if result.reject:
        kinds = [kind.replace("-", " ") for kind in diagnostics["changed"]]
        yield "What changed", f"The {join(kinds)}" + ", the clearest first" * (len(kinds) > 1)
        yield "When", f"From row {diagnostics['date']} on"
    if suspects := diagnostics["suspects"]:
        yield (
            "Suspect columns",
            f"{join(suspects, 10)}. A change in one column can implicate others.",
        )


def _estimate(result: Findings) -> str:
    """Return the estimate in one line, or nothing if a table says it all."""
    intervals, numbers = result.diagnostics._intervals, np.ravel(result.estimate)
    if intervals and np.ndim(intervals[0].low) == 0:
        return sentence(intervals[0])
    if intervals and "angle" in result.diagnostics:
        what = "axes" if np.ndim(result.estimate) == 1 else "subspaces"
        axes = np.reshape(intervals[0].estimate, (-1, *np.atleast_2d(result.estimate).shape))
        return f"Largest angle between the groups' {what}: {widest_angle(transpose(axes)):.3g}°"
    if intervals or math.isnan(numbers[0]):
        return ""
    if Sphericity.topic in result.method:  # an older release stored no more than this number
        return f"The largest of these eigenvalues is {numbers[0]:.4g} times the smallest."
    words = [f"{x:.4g}" for x in numbers[:_MOST_NUMBERS]]
    return ", ".join(words if len(words) == len(numbers) else [*words, "…"])


def _tables(result: Findings) -> list[tuple[str, list[Row], Row]]:
    return [grid(interval) for interval in result.diagnostics._intervals if np.ndim(interval.low)]


def _about_intervals(result: Findings) -> list[Row]:
    """Return the remarks that bear on the intervals alone, and not on the p-value."""
    intervals = result.diagnostics._intervals
    warnings = [x for interval in intervals for x in interval.warnings if x not in result.warnings]
    return remark_rows(warnings, [x for interval in intervals for x in interval.notes])


def _technical(result: Findings) -> Iterator[Row]:
    df = "" if result.df is None else f"df {format_number(result.df)}, "
    if result.distribution:  # which older results lack
        df = f"{result.distribution} distribution, ".replace("z d", "normal d")
    critical = f"{df}critical value {format_number(result.critical_value)}"
    yield "statistic", format_number(result.statistic), critical
    for name, meaning in _MEANINGS.items():
        value = result.diagnostics.get(name)
        if value is None or math.isnan(value) or (name in _SILENT_AT_ZERO and not value):
            continue
        yield name, (format_pvalue if name.endswith("pvalue") else format_number)(value), meaning
