"""Tell when a few rows have captured a fit.

A signed-rank scatter weighs a row by about 1/d². Rows that share a direction stretch the shape
toward themselves, which shortens their distances and raises their weights. From about n/k such
rows this runs away. They need not be outliers: among 2,000 rows of 384 columns, six copies of
an ordinary row are enough. The mark of it is an axis that is long, though most rows are not.
"""

import numpy as np

from .._rows.chunking import subsample
from .fit import Fit

_FEWEST_ROWS = 20  # the percentiles of fewer say too little
_MOST_ROWS = 1000  # which give a spread to a few per cent
_N_LEADING, _N_OTHERS = 10, 30  # axes that are judged, and that they are compared with
_BULK = (0.15, 0.85)
# On elliptical rows the log of a squared spread has a standard error under 1.5 / √n, so this is
# four of them. Other distributions differ by up to the second figure however many the rows are.
_CHANCE_LOG_RATIO, _MOST_RATIO = 6.0, 0.6
_LESS_VARIANCE = 0.75  # ordinary PCA sees at most this much of the axis' variance


def is_captured(fit: Fit) -> bool:
    """Tell whether a leading axis is much longer than both the bulk and the variance allow."""
    n, k = fit.rows.n, fit.rows.k
    if n < _FEWEST_ROWS:
        return False
    places = np.union1d(np.arange(min(_N_LEADING, k)), np.linspace(0, k - 1, _N_OTHERS).astype(int))
    # Scores over the roots of their eigenvalues spread alike on every axis, if the fit is right.
    ordered = np.sort(fit.white_scores(places, subsample(n, _MOST_ROWS))[0])
    m = ordered.shape[1]
    spreads = (ordered[:, int(_BULK[1] * m)] - ordered[:, int(_BULK[0] * m)]) ** 2
    limit = min(np.exp(-_CHANCE_LOG_RATIO / np.sqrt(m)), _MOST_RATIO)
    is_thin = spreads[:_N_LEADING] < limit * np.median(spreads)
    if not is_thin.any():
        return False
    # Far rows stretch an axis too, but they stretch ordinary PCA's more. That is no capture.
    variances = fit.white_scores(places, slice(None))[0].var(1)
    return bool((variances[:_N_LEADING][is_thin] < _LESS_VARIANCE * np.median(variances)).any())
