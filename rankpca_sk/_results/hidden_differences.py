"""Tell when noisy groups hide a difference between the others."""

from collections.abc import Iterator

import numpy as np

from .._calibration.jackknife import Jackknife
from .._hypotheses.comparison import Comparison
from .._hypotheses.limits import Statistic
from .._wording import join

_NOISY = 3.0  # times the variance of a quiet group
_STRICTER = 10.0  # the quiet groups are picked by the data and tested second, so they need more


def about_hidden_difference(
    comparison: Comparison, jackknife: Jackknife, statistic: Statistic, alpha: float
) -> Iterator[str]:
    """Test again without the noisy groups, where a joint test has not rejected.

    The jackknife adds up the groups' variances, so a few large clusters in one group, or its
    poorly determined axes, can drown all the rest.
    """
    names = comparison.setting.groups
    if len(names) < 3 or comparison.goes_by_pairs or statistic.pvalue[0] <= alpha:
        return
    variances = np.array([comparison.group_variance(refits) for refits in jackknife.groups])
    is_noisy = variances > _NOISY * np.sort(variances)[max(1, len(names) // 4)]
    if not is_noisy.any():
        return
    quiet = np.flatnonzero(~is_noisy).tolist()
    pvalue = jackknife.among(quiet).judge(comparison.among(quiet)).pvalue[0]
    if pvalue <= alpha / _STRICTER:
        noisy = [names[g] for g in np.flatnonzero(is_noisy)]
        which = f"group {noisy[0]}" if len(noisy) == 1 else f"groups {join(noisy, 4)}"
        yield (
            f"The noise in {which} hides a difference between the other groups, which alone "
            f"give p = {pvalue:.2g}. Use compare_pairs(), which tests every two groups apart."
        )
