"""Tell when neighbouring rows are alike for a reason other than the change that was found."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import norm, rankdata

from .._change.stretches import Stretches
from .._change.terms import Terms
from .._linalg import Array
from .._messages import Message

_LEVEL = 0.005  # for all the series and lags that are looked at
_LAGS = (1, 10)  # for a short memory, and for a faint long one such as that of volatility
_TOLERABLE_EXCESS = 0.2  # of the variance of a sum
_MOST_AXES = 5


def about_neighbours(
    terms: Terms, stretches: Stretches, n_before: int, in_blocks: bool
) -> Iterator[Message]:
    """Look at the rows' scores, sizes and distances, each less its mean on its side of the date."""
    scores = terms.scores[:, :_MOST_AXES]
    series = rankdata(np.column_stack([scores, terms.spread, terms.explained]), axis=0)
    for side in np.split(series, [n_before]):
        side -= side.mean(0)
    if not in_blocks and _are_alike(series):
        yield Message(
            "dependent-rows",
            "Neighbouring rows are alike even on each side of the change, so the p-value is too "
            "small. For a time series, set calibration='block-permutation'; for repeated "
            "measurements, pass clusters. If there are several changes, test each stretch apart.",
        )
    if in_blocks:
        means = np.array([np.bincount(stretches.of_rows, x * stretches.weights) for x in series.T])
        if _are_alike(means.T):
            yield Message(
                "long-memory",
                "Neighbouring blocks are alike even on each side of the change, as with a trend or "
                "a random walk, so the p-value is too small. Analyse the differences between "
                "consecutive rows, or remove the trend.",
            )


def _are_alike(series: Array) -> bool:
    """Tell whether some centred series (n, m) has autocorrelations beyond chance that matter."""
    n, m = series.shape
    z = series / (np.linalg.norm(series, axis=0) + 1e-300)
    correlations = [(z[lag:] * z[:-lag]).sum(0) for lag in range(1, min(max(_LAGS), n // 4) + 1)]
    sums, critical = np.cumsum(correlations, axis=0), norm.isf(_LEVEL / (m * len(_LAGS)))
    return any(
        (sums[lags - 1] > max(critical * np.sqrt(lags / n), _TOLERABLE_EXCESS / 2)).any()
        for lags in _LAGS
        if lags <= len(sums)
    )
