"""One line for a paper, from which a reader can compute the p-value again."""

import numpy as np

from .._calibration.bootstrap import Resampled
from .._calibration.rao_scott import Fisher
from .._hypotheses.holm import Adjusted
from .._hypotheses.limits import ORDER_WEIGHT, ChiSquare, NullDistribution, Signed, Statistic

_SIDES = {"greater": "upper tail", "less": "lower tail", "two-sided": "two-sided"}


def distribution_of(reference: NullDistribution) -> str:
    """Name a null distribution with all its degrees of freedom, such as ``F(12, 28)``."""
    if isinstance(reference, Fisher):
        return f"F({_degrees(reference.df)}, {_degrees(reference.df_denominator)})"
    if isinstance(reference, ChiSquare):
        return f"χ²({_degrees(np.ravel(reference.df)[0])})"
    if isinstance(reference, Signed):
        return "z" if reference.df is None else f"t({reference.df})"
    return "bootstrap"


def report_of(statistic: Statistic, alpha: float, n_resamples: int) -> str:
    """Return the statistic and its p-value, and then each step that led to the final p-value."""
    reference, value = statistic.reference, float(statistic.value[0])
    name, details = distribution_of(reference), ""
    if isinstance(reference, Signed):  # the null distribution is shifted by the bias
        value, details = value - np.ravel(reference.shift)[0], f" ({_SIDES[reference.alternative]})"
    elif isinstance(reference, Resampled):
        name = "statistic"
        details = f" ({n_resamples - (statistic.n_failed or 0):,} bootstrap resamples)"
    own = float(reference.pvalue(statistic.value)[0])
    line = f"{name} = {statistic_in_words(value)}, {pvalue_in_words(own, alpha)}{details}"
    joined = (
        statistic.unadjusted_pvalue
        if isinstance(statistic, Adjusted)
        else float(statistic.pvalue[0])
    )
    if joined < own:
        line += (
            f"; combined with the check of the axes' order, whose "
            f"{pvalue_in_words(joined / ORDER_WEIGHT, alpha)} counts {ORDER_WEIGHT:g} times, "
            f"{pvalue_in_words(joined, alpha)}"
        )
    if isinstance(statistic, Adjusted) and statistic.n_pairs > 1:
        final = pvalue_in_words(float(statistic.pvalue[0]), alpha)
        line += f"; with Holm's correction for {statistic.n_pairs:,} pairs of groups, {final}"
    return line


def statistic_in_words(value: float) -> str:
    """Write a statistic with enough digits to give its p-value's first two."""
    return f"{value:.2f}" if abs(value) >= 100 else f"{value:.3f}"


def pvalue_in_words(pvalue: float, alpha: float) -> str:
    """Write "p = 0.019", with more digits if two would put it on the other side of the level."""
    if pvalue < 1e-300:
        return "p < 1e-300"
    texts = (f"{pvalue:.{digits}g}" for digits in range(2, 18))
    return f"p = {next(text for text in texts if (float(text) <= alpha) == (pvalue <= alpha))}"


def _degrees(df: float) -> str:
    return f"{df:.2f}".removesuffix(".00")
