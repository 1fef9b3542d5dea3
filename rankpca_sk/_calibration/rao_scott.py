"""Rao and Scott's (1981) second-order correction, for a variance known through few folds."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from .._linalg import Array


@dataclass(frozen=True)
class Fisher:
    """Reject for large values of an F statistic."""

    df: float
    df_denominator: float

    def pvalue(self, statistic: Array) -> Array:
        """Return the upper tail probability."""
        return np.asarray(special.fdtrc(self.df, self.df_denominator, statistic))

    def critical_value(self, alpha: float) -> Array:
        """Return the upper ``alpha`` quantile."""
        return np.array([special.fdtri(self.df, self.df_denominator, 1 - alpha)])


def rao_scott(strata: Sequence[Array], most_df: float, error_df: int) -> tuple[float, Fisher]:
    """Return tr Σ and the law of ‖h‖² / tr Σ, where Σ = cov(h) is the sum of the strata's C'C.

    ‖h‖² has the mean tr Σ and the variance 2 tr Σ², like a χ² on f = (tr Σ)² / tr Σ² degrees
    of freedom. Nothing is inverted, so h may be longer than the G rows of a C.
    """
    products = [deviations @ deviations.T for deviations in strata]
    traces = np.trace(products, axis1=1, axis2=2)
    trace = float(traces.sum())
    if not trace > 1e-280:
        return 1e-280, Fisher(1.0, error_df)
    # tr (A + B)² = tr A² + tr B² + 2 tr AB, and independent estimates give the last without bias.
    relative_square = sum(_trace_of_square(product / trace) for product in products)
    relative_square += 2 * sum(((a @ b.T / trace) ** 2).sum() for a, b in combinations(strata, 2))
    f = float(np.clip(1 / max(relative_square, 1e-300), 1, min(most_df, strata[0].shape[1])))
    # Welch's rule: a sum of independent variances has more degrees of freedom than each.
    return trace, Fisher(f, f * error_df / float(((traces / trace) ** 2).sum()))


def _trace_of_square(products: Array) -> float:
    """Estimate tr Σ² without bias, from the products CC' (G, G) of the folds."""
    # Only products of different folds count, since a fold's product with itself would
    # swamp them when h is long. U-centring (Székely and Rizzo, 2014) undoes the
    # correlation that subtracting their mean gave the folds.
    g = len(products)
    products = products * (1 - np.eye(g))
    sums = products.sum(0) / (g - 2)
    centred = products - sums - sums[:, None] + sums.sum() / (g - 1)
    np.fill_diagonal(centred, 0.0)
    # Its squares add up to G (G - 3) products, each of which estimates tr Σ² / (G - 1)².
    return float((centred**2).sum() * (g - 1) ** 2 / (g * (g - 3)))
