"""Tell when a few rows have captured a fit.

A signed-rank scatter weighs a row by about 1/d². Rows that share a direction stretch the shape
toward themselves, which shortens their distances and raises their weights. From about n/k such
rows this runs away. They need not be outliers: among 2,000 rows of 384 columns, six copies of
an ordinary row are enough. The mark of it is an axis that is long, though most rows are not.
"""

import numpy as np

from .._linalg import squared_norms
from .._rows.chunking import subsample
from .fit import Fit

_FEWEST_ROWS = 20  # the spreads of fewer say too little
_MOST_ROWS = 1000  # which give a spread to a few per cent
_N_LEADING, _N_OTHERS = 10, 30  # axes that are judged, and that they are compared with
# On elliptical rows the log of such a variance has a standard error of about 1.5 / √n, so this is
# nearly five. However many the rows are, a ratio above the second figure does little harm.
_CHANCE_LOG_RATIO, _MOST_RATIO = 7.0, 0.65
_LESS_VARIANCE = 0.85  # ordinary PCA sees at most this much of the axis' variance


def is_captured(fit: Fit) -> bool:
    """Tell whether a leading axis is much longer than both the bulk and the variance allow."""
    n, k, options = fit.rows.n, fit.rows.k, fit.scatter.options
    has_own_centre = options.centre is None and options.locator is None
    # About a given centre that is off, all rows share a direction. That is another fault.
    if n < _FEWEST_ROWS or not options.weighs_by_distance or (fit.signs and not has_own_centre):
        return False
    # Under any elliptical distribution, the signs of the farther half of the rows spread alike on
    # every axis. The rows that have captured an axis are in the nearer half.
    chosen = subsample(n, _MOST_ROWS)
    scores, _ = fit.white_scores(slice(None), chosen)
    squares = squared_norms(scores)
    farther = np.argsort(squares if fit.squares is None else fit.squares[chosen])[
        len(squares) // 2 :
    ]
    spreads = (scores[:, farther] / np.sqrt(squares[farther] + 1e-300)).var(1)
    # Tyler's shape of hardly more rows than columns follows single rows, which is no capture. The
    # spreads of a wide table vary less, as its axes are fitted to these very rows.
    n_free = len(squares) * (1.5 if fit.signs is None else (1 - k / n) ** 2)
    limit = min(np.exp(-_CHANCE_LOG_RATIO / np.sqrt(n_free)), _MOST_RATIO)
    is_thin = spreads[:_N_LEADING] < limit * np.median(spreads)
    if not is_thin.any():
        return False
    # It matters only if the fit makes more of the axis than ordinary PCA does.
    places = np.union1d(np.arange(len(is_thin)), np.linspace(0, k - 1, _N_OTHERS).astype(int))
    scores, _ = fit.white_scores(places, slice(None))
    variances = scores.var(1) if has_own_centre else (scores**2).mean(1)
    if fit.signs is not None:  # the rank step takes back much of a mixture's stretch
        variances /= squared_norms((fit.metric.whitener[places] @ fit.best_factor[0]).T)
    return bool((variances[:_N_LEADING][is_thin] < _LESS_VARIANCE * np.median(variances)).any())
