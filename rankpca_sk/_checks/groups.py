"""When the jackknife may hide a difference between groups, or invent one."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._calibration.jackknife import Jackknife
from .._hypotheses.common_axis import CommonAxis
from .._hypotheses.comparison import Comparison
from .._hypotheses.holm import Adjusted
from .._hypotheses.limits import CLEAR_GAP, Statistic
from .._messages import Message
from .._wording import name_groups

_NOISY = 3.0  # times the variance of a quiet group
_STRICTER = 10.0  # the quiet groups are picked by the data and tested second, so they need more
_BEYOND_A_TIE = 1e-6  # a tie alone seldom gives a smaller p-value


def about_comparison(
    comparison: Comparison, jackknife: Jackknife, statistic: Statistic, alpha: float
) -> Iterator[Message]:
    """Tell when there is reason to doubt the verdict, whichever it is."""
    if statistic.pvalue[0] > alpha:
        yield from _about_hidden_difference(comparison, jackknife, alpha)
    elif isinstance(comparison, CommonAxis) and statistic.pvalue[0] > _BEYOND_A_TIE:
        yield from _about_tied_edge(comparison, jackknife, statistic)


def about_blindness(comparison: Comparison, jackknife: Jackknife) -> Iterator[str]:
    """Tell when a test that did not reject could hardly have, and has no power to show it by."""
    if not (isinstance(comparison, CommonAxis) and comparison.space.high_dimensional):
        return
    if tied := _tied(comparison, jackknife, range(len(comparison.space.groups))):
        yield (
            f"The compared axes are poorly determined in {name_groups(tied)}, so not rejecting is "
            "no sign that the groups agree."
        )


def _tied(common: CommonAxis, jackknife: Jackknife, groups: Iterable[int]) -> list[str]:
    """Name the groups in which a compared eigenvalue is close to one that is left out."""
    names, edges = common.space.groups, common.boundaries()
    return [names[g] for g in groups if jackknife.gaps(g)[edges].min() < CLEAR_GAP]


def _about_tied_edge(
    common: CommonAxis, jackknife: Jackknife, statistic: Statistic
) -> Iterator[Message]:
    """Tell of a tie with an axis that is not compared, which turns the others at random."""
    if common.can_pool:  # that residual does not divide by the gap
        return
    groups = list(range(len(common.space.groups)))
    if common.goes_by_pairs and isinstance(statistic, Adjusted):
        groups = list(statistic.pair)
    if tied := _tied(common, jackknife, groups):
        yield Message(
            "tied-subspace",
            f"In {name_groups(tied)}, a compared eigenvalue is under {CLEAR_GAP} standard errors "
            "from one that is left out, so the type I error rate is too high. Choose n_components "
            "so that the subspace holds both, or add rows.",
        )


def _about_hidden_difference(
    comparison: Comparison, jackknife: Jackknife, alpha: float
) -> Iterator[Message]:
    """Test again without the noisy groups, where a joint test has not rejected.

    The jackknife adds up the groups' variances, so a few large clusters in one group, or its
    poorly determined axes, can drown all the rest.
    """
    names = comparison.space.groups
    if len(names) < 3 or comparison.goes_by_pairs:
        return
    variances = np.array(
        [comparison.group_variance(refits) for refits in jackknife.refits_by_group]
    )
    is_noisy = variances > _NOISY * np.sort(variances)[max(1, len(names) // 4)]
    if not is_noisy.any():
        return
    quiet = np.flatnonzero(~is_noisy).tolist()
    pvalue = jackknife.among(quiet).judge(comparison.among(quiet)).pvalue[0]
    if pvalue <= alpha / _STRICTER:
        noisy = [names[g] for g in np.flatnonzero(is_noisy)]
        yield Message(
            "hidden-difference",
            f"The noise in {name_groups(noisy)} hides a difference between the other groups, which "
            f"alone give p = {pvalue:.2g}. Use compare_pairs(), which tests each pair of groups "
            "separately.",
        )
