"""Student laws fitted to squared distances, which follow a scaled F law under them."""

import numpy as np
from scipy import special
from scipy.optimize import brentq, minimize

from .._linalg import Array

_DF_RANGE = (0.5, 1e4)
_MATCHED = np.array([0.5, 0.85])


def cutoff(distances: Array, dimension: float, quantile: float) -> float:
    """Return a quantile of the distance, from the Student law that matches two lower ones.

    Outliers cannot pull it up unless they are more than 15% of the rows.
    """
    middle, upper = np.quantile(distances, _MATCHED)
    if not middle > 0:  # most rows lie on the axes, and no law describes that
        return float(np.quantile(distances, quantile))

    def excess(log_df: float) -> float:
        matched = special.fdtri(dimension, np.exp(log_df), _MATCHED)
        return float(np.log(matched[1] / matched[0] * (middle / upper) ** 2))

    low, high = np.log(_DF_RANGE)
    if excess(high) >= 0:
        df = np.exp(high)
    elif excess(low) <= 0:
        df = np.exp(low)
    else:
        df = np.exp(brentq(excess, low, high))
    far, near = special.fdtri(dimension, df, [quantile, _MATCHED[1]])
    return float(upper * np.sqrt(far / near))


def student_log_density(squares: Array, dimension: int, df: float, scale: float) -> Array:
    """Return the log-density at these squared distances, if the scatter is ``scale`` times I."""
    constant = special.gammaln((df + dimension) / 2) - special.gammaln(df / 2)
    constant -= dimension / 2 * np.log(np.pi * df * scale)
    return np.asarray(constant - (df + dimension) / 2 * np.log1p(squares / (df * scale)))


def fit_student(squares: Array, dimension: int) -> tuple[float, float]:
    """Return the degrees of freedom and the scale that make these squared distances likeliest."""
    # Rows at the very centre would let the likelihood grow without end as the scale shrinks.
    typical = float(np.median(squares[squares > 0]))
    relative = np.maximum(squares / typical, 1e-3) * dimension

    def loss(logs: Array) -> float:
        return -float(student_log_density(relative, dimension, *np.exp(logs)).mean())

    bounds = [(np.log(_DF_RANGE[0]), np.log(_DF_RANGE[1])), (-10.0, 10.0)]
    df, scale = np.exp(minimize(loss, [2.0, 0.0], method="Nelder-Mead", bounds=bounds).x)
    return float(df), float(scale * typical / dimension)
