"""Simulated data."""

import numpy as np
from numpy.typing import ArrayLike

from ._input.arguments import RandomState, check_shape
from ._linalg import Array
from .laws import Law, _as_law

__all__ = ["make_elliptical"]


def make_elliptical(
    n_samples: int, shape: ArrayLike, law: str | Law = "normal", random_state: RandomState = None
) -> Array:
    """Draw rows from an elliptical distribution about the origin.

    Parameters
    ----------
    n_samples : int
        The number of rows.
    shape : array-like of shape (n_features, n_features) or (n_features,)
        The scatter matrix, or its diagonal. For normal data it is the covariance.
    law : str or Law, default="normal"
        ``"normal"``, ``"cauchy"``, ``"t5"``, ``"e2"``, or an object from
        :mod:`rankpca_sk.laws`.
    random_state : int, Generator or RandomState, default=None
        Makes the draws repeatable.

    Returns
    -------
    ndarray of shape (n_samples, n_features)
        The rows.

    Examples
    --------
    >>> from rankpca_sk.datasets import make_elliptical
    >>> make_elliptical(100, [10, 4, 1], law="t3", random_state=0).shape
    (100, 3)
    """
    factor = check_shape(shape)
    return np.asarray(_as_law(law).sample(n_samples, len(factor), random_state) @ factor.T)
