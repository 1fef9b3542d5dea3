"""Tell when the signed-rank shape would show structure that only skewed columns put there."""

import numpy as np
from scipy.special import chdtri, expit

from .._linalg import Array
from ..scores import VanDerWaerdenScore
from .chunking import subsample
from .elliptical import SignsFit
from .ranks import assign_scores
from .rows import Rows
from .shape import FittedShape

_LEVEL, _SCREENING_LEVEL = 0.001, 0.05
_N_KNOTS = 64


def is_skewed(shape: FittedShape, weights: Array | None) -> bool:
    """Tell whether far rows lie on one side of the centre, beyond chance."""
    # Skewness δ moves a shape by about δ², which matters only from δ² ≈ 1 / √n on. A few times
    # √n rows show that much, so a long table that is not skewed needs no pass over all of them.
    n, k = shape.rows.n, shape.k
    n_screened = max(4096, int(16 * np.sqrt(n)), 8 * k)
    if n > 2 * n_screened:
        some = subsample(n, n_screened)
        part = shape.on(shape.estimating_rows.part(some))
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
    (rows,) = shape.rows.values
    total = shape.whitener[0] @ (
        rows @ pulls.astype(rows.dtype) - shape.location[0, :, 0] * pulls.sum()
    )
    return float(shape.k * (total @ total) / max(lengths @ lengths, 1e-300))


def has_dominant_value(rows: Rows) -> bool:
    """Tell whether half of some column equals its median, which is 0 in these rows.

    The signed-rank test then fails even where its shape is close to the pairwise one.
    """
    values = rows.with_nan()
    return bool((2 * (values == 0).sum(1) >= (~np.isnan(values)).sum(1)).any())


def shapes_differ(first: SignsFit, second: SignsFit, n: float) -> bool:
    """Tell whether two fits of n rows are farther apart than either is from its own truth."""
    one, other = first.precise, second.precise
    to_first = one.coordinates.project * (other.coordinates.scale / one.coordinates.scale)
    relative = (
        one.whitener[0] @ to_first @ other.coordinates.embed @ np.linalg.inv(other.whitener[0])
    )
    logs = 2 * np.log(np.linalg.svd(relative, compute_uv=False))
    return bool(n * ((logs - logs.mean()) ** 2).sum() / 2 > first.k * (first.k + 1) / 2 - 1)
