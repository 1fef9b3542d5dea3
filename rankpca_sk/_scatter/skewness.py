"""Tell when the signed-rank shape would show structure that only skewed columns put there.

Under an elliptical distribution a row's sign is independent of its distance. Under skewness
the far rows lie on one side of the centre, which a weighted sum of the signs shows.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri, expit

from .._elliptical.ranks import assign_scores
from .._elliptical.shape import FittedShape
from .._input.table import Table
from .._input.weights import effective_size
from .._linalg import Array
from .._rows.chunking import spread_rows, subsample
from .._rows.coordinates import FEW_VALUES
from .._rows.rows import Rows
from ..scores import VanDerWaerdenScore
from .fit import Fit

# So strict a level leaves 999 of 1,000 elliptical tables with the paper's fit.
_LEVEL, _SCREENING_LEVEL = 0.001, 0.05
_N_GLANCED = 64  # rows; among so many, rounded measurements take far more than five values
_N_KNOTS = 64  # at which the normal scores are computed exactly


def is_skewed(fit: Fit) -> bool:
    """Tell whether far rows lie on one side of the centre, beyond chance."""
    # Skewness δ moves a shape by about δ², which matters only from δ² ≈ 1 / √n on. A few times
    # √n rows show that much, so a long table that is not skewed needs no pass over all of them.
    assert fit.signs is not None
    shape = fit.signs.shape
    n, k, weights = shape.rows.n, shape.k, shape.rows.weights
    n_screened = max(4096, int(16 * np.sqrt(n)), 8 * k)
    if n > 2 * n_screened:
        some = subsample(n, n_screened)
        part = replace(shape, rows=shape.estimating_rows.part(some))
        statistic = _skewness(part, None if weights is None else weights[some])
        if statistic < chdtri(k, _SCREENING_LEVEL):
            return False
    return bool(_skewness(shape, weights) > chdtri(k, _LEVEL))


def _skewness(shape: FittedShape, weights: Array | None) -> float:
    """Return k ‖Σ a u‖² / Σ a², for the signs u and the centred roots a of the normal scores."""
    squares = shape.squared_distances()
    # Any smooth lengths give a valid test, so a few exact ones are joined by straight lines.
    levels = np.arange(1, shape.rows.n + 1) / (shape.rows.n + 1)
    knots = expit(np.log(shape.rows.n) * np.linspace(-1, 1, _N_KNOTS))
    table = np.interp(levels, knots, np.sqrt(VanDerWaerdenScore()(knots, shape.k)))
    (lengths,) = assign_scores(squares, table[None])
    lengths -= np.average(lengths, weights=weights)
    if weights is not None:
        lengths *= weights
    lengths[shape.at_centre()[1]] = 0.0
    pulls = lengths / np.sqrt(np.maximum(squares[0], 1e-300))
    centred = shape.rows.weighted_sum(pulls[None]) - shape.location * pulls.sum()
    total = shape.whitener[0] @ centred[0, :, 0]
    return float(shape.k * (total @ total) / max(lengths @ lengths, 1e-300))


def has_dominant_value(rows: Rows) -> Array:
    """Mark the columns (m,) of which half equals the median, which is 0 in these rows.

    The signed-rank test then fails even where its shape is close to the pairwise one.
    """
    values = rows.with_nan()
    return np.asarray(2 * (values == 0).sum(1) >= (~np.isnan(values)).sum(1))


def shapes_differ(first: Fit, second: Fit) -> bool:
    """Tell whether two fits of the same rows are farther apart than either is from its truth."""
    one, other = first.coordinates, second.coordinates
    to_first = one.project * (other.scale / one.scale) @ other.embed
    relative = np.linalg.solve(first.best_factor[0], to_first @ second.best_factor[0])
    logs = 2 * np.log(np.linalg.svd(relative, compute_uv=False))
    # For an estimate against its own truth, this is a χ² with the mean on the right.
    n, k = effective_size(first.rows.all_weights()), one.k
    return bool(n * ((logs - logs.mean()) ** 2).sum() / 2 > k * (k + 1) / 2 - 1)


def takes_few_values(table: Table) -> bool:
    """Tell whether some column is a flag or a short scale, judging by a few of the rows."""
    ordered = np.sort(table.values[spread_rows(len(table.values), _N_GLANCED)], axis=0)
    n_values = 1 + (ordered[1:] > ordered[:-1]).sum(0)
    # A short table has few values anyway, and a constant column does not count.
    return bool(((n_values > 1) & (n_values <= min(FEW_VALUES, len(ordered) // 4))).any())
