"""Judge every two groups."""

from collections.abc import Callable

from .._hypotheses.comparison import Comparison
from .._hypotheses.holm import Adjusted, Pair, holm
from .base import Calibration


def judge_pairs(
    comparison: Comparison, calibration_of: Callable[[Pair], Calibration]
) -> dict[Pair, Adjusted]:
    """Return each pair's statistic, with Holm's p-value."""
    pairs = comparison.pairs()
    return holm({pair: calibration_of(pair).judge(comparison.among(pair)) for pair in pairs})
