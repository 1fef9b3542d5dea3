"""Estimators of centre and shape that need no moments.

Each works alone, and as the ``location_estimator`` or ``shape_estimator`` of a test.
A shape is a scatter matrix up to its scale; here its determinant is 1.
"""

from abc import ABC, abstractmethod
from typing import Any, TypeVar

import numpy as np

from ._cautions import about_span, warn
from ._checks import NanPolicy, RandomState, check_flag, check_integer, check_real
from ._core.linalg import Array
from ._core.nuisance import Tyler
from ._core.sample import Sample
from ._core.signs import balance_of_pairs
from ._core.solver import MAX_ITER, TOL, Solution, solve
from ._data import Data
from ._docstrings import documented
from ._estimator import TableEstimator
from ._fit import Fit
from ._recipe import Recipe
from ._table import Table
from .scores import _ScoreLike

__all__ = [
    "DuembgenShape",
    "HettmanspergerRandlesMedian",
    "RankShape",
    "SpatialMedian",
    "TylerShape",
]

_Self = TypeVar("_Self", bound="_Scatter")

_MAX_PAIRED_ROWS = 50_000


class _Scatter(TableEstimator, ABC):
    """A subclass turns a table into fitted attributes."""

    @abstractmethod
    def _estimate(self, table: Table) -> tuple[Data, dict[str, Any]]: ...

    def fit(self: _Self, X: Any, y: Any = None) -> _Self:
        """Fit the estimator.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        data, attributes = self._estimate(self._start_fit(X))
        self._set(attributes)
        warn(about_span(data))
        return self


class _Iterated(_Scatter):
    """An estimate that the solver finds."""

    def __init__(
        self, *, tol: float = TOL, max_iter: int = MAX_ITER, nan_policy: NanPolicy = "raise"
    ) -> None:
        self.tol = tol
        self.max_iter = max_iter
        self.nan_policy = nan_policy

    def _limits(self) -> dict[str, Any]:
        return {
            "tol": check_real("tol", self.tol, 0),
            "max_iter": check_integer("max_iter", self.max_iter, 1),
        }

    def _tyler(self, table: Table, centre: Array | None) -> tuple[Data, dict[str, Any]]:
        tyler = Tyler(centre is not None, **self._limits())
        data = Data.of(table, centre)
        sample = tyler(data.rows, data.frame)
        return data, {"variance_factor": float(sample.variance_factor[0]), **_shown(data, sample)}


def _shown(data: Data, sample: Sample) -> dict[str, Any]:
    data.check(sample)
    return {
        "location": data.frame.point(sample.location[0, :, 0]),
        "shape": sample.spectrum.unit_determinant()[0],
        "n_iter": int(sample.n_iter[0]),
    }


@documented
class HettmanspergerRandlesMedian(_Iterated):
    """The affine equivariant median, found together with Tyler's shape.

    Together they make the signs of the whitened rows average 0, with covariance I / k.
    They are the tests' default.

    Parameters
    ----------
    $iteration
    $nan_policy

    Attributes
    ----------
    $location_
    $shape_
    $variance_factor_
    $seen_

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk.covariance import HettmanspergerRandlesMedian
    >>> HettmanspergerRandlesMedian().fit(load_iris().data[:50]).location_.round(2)
    array([5.  , 3.4 , 1.46, 0.23])
    """

    def _estimate(self, table: Table) -> tuple[Data, dict[str, Any]]:
        return self._tyler(table, None)


@documented
class TylerShape(_Iterated):
    """Tyler's shape, which uses only the directions of the rows from their centre.

    Parameters
    ----------
    assume_centered : bool, default=False
        Take the origin as the centre. Otherwise it is the Hettmansperger-Randles median.
    $iteration
    $nan_policy

    Attributes
    ----------
    $location_
    $shape_
    $variance_factor_
    $seen_

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk.covariance import TylerShape
    >>> TylerShape().fit(load_iris().data[:50]).shape_.diagonal().round(2)
    array([4.03, 3.92, 0.69, 0.24])
    """

    def __init__(
        self,
        assume_centered: bool = False,
        *,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
        nan_policy: NanPolicy = "raise",
    ) -> None:
        super().__init__(tol=tol, max_iter=max_iter, nan_policy=nan_policy)
        self.assume_centered = assume_centered

    def _estimate(self, table: Table) -> tuple[Data, dict[str, Any]]:
        centred = check_flag("assume_centered", self.assume_centered)
        return self._tyler(table, np.zeros(len(table.columns)) if centred else None)


@documented
class SpatialMedian(_Iterated):
    """The point with the least total distance to the rows.

    It follows rotations of the data, but not the rescaling of a column.

    Parameters
    ----------
    $iteration
    $nan_policy

    Attributes
    ----------
    $location_
    $seen_

    Examples
    --------
    >>> from rankpca_sk.covariance import SpatialMedian
    >>> SpatialMedian().fit([[1, 1], [1, 3], [3, 1], [3, 3], [2, 2]]).location_.round(6)
    array([2., 2.])
    """

    def _estimate(self, table: Table) -> tuple[Data, dict[str, Any]]:
        limits, data = self._limits(), Data.of(table)
        frame = data.frame
        # Distances count in the data's own metric, so the whitening is undone.
        basis = frame.basis()
        size = np.abs(frame.loadings).max()
        solution = solve(basis.T @ (frame.loadings / size) @ data.rows, fit_shape=False, **limits)
        data.check_convergence(solution.status[0], solution.n_iter[0])
        offset = size * basis @ solution.location[0, :, 0] / frame.units
        location = (frame.origin + offset) * frame.scale
        return data, {"location": location, "n_iter": int(solution.n_iter[0])}


@documented
class DuembgenShape(_Iterated):
    """Tyler's shape of all differences between rows, which needs no centre.

    It is more efficient than Tyler's near the normal law. Its memory is linear in the
    rows, but its time is quadratic, so it refuses more than 50,000.

    Parameters
    ----------
    $iteration
    $nan_policy

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The spatial median in the metric of ``shape_``.
    $shape_
    $seen_

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk.covariance import DuembgenShape
    >>> DuembgenShape().fit(load_iris().data[:50]).shape_.diagonal().round(2)
    array([3.64, 3.96, 0.76, 0.25])
    """

    def _estimate(self, table: Table) -> tuple[Data, dict[str, Any]]:
        limits, data = self._limits(), Data.of(table)
        if len(data.X) > _MAX_PAIRED_ROWS:
            raise ValueError(
                f"DuembgenShape visits every pair of rows, and its limit is {_MAX_PAIRED_ROWS:,} "
                f"rows; got {len(data.X):,}. Use RankShape or TylerShape."
            )
        shape = solve(data.rows, balance_of_pairs, **limits)
        centre = solve(data.rows, factor=shape.factor, fit_shape=False, **limits)
        status = np.maximum(shape.status, centre.status)
        solution = Solution(centre.location, shape.factor, shape.n_iter, status)
        return data, _shown(data, Sample.of(data.rows, solution, np.ones(1), data.frame.loadings))


@documented
class RankShape(_Scatter):
    """The one-step R-estimate of shape: Tyler's, improved by the ranks of the distances.

    It is as efficient as the rank tests with the same score.

    Parameters
    ----------
    $score_function
    $plugins
    $nan_policy
    random_state : int, Generator or RandomState, default=None
        Seeds plug-ins that have no seed of their own.

    Attributes
    ----------
    $location_
    $shape_
    $variance_factor_
    $score_function_
    $seen_

    Examples
    --------
    >>> from rankpca_sk.covariance import RankShape
    >>> from rankpca_sk.datasets import make_elliptical
    >>> X = make_elliptical(5000, [4, 1], law="cauchy", random_state=0)
    >>> RankShape("t1").fit(X).shape_.diagonal().round(1)
    array([2. , 0.5])
    """

    def __init__(
        self,
        score_function: _ScoreLike = "vdw",
        *,
        location_estimator: Any = None,
        shape_estimator: Any = None,
        nan_policy: NanPolicy = "raise",
        random_state: RandomState = None,
    ) -> None:
        self.score_function = score_function
        self.location_estimator = location_estimator
        self.shape_estimator = shape_estimator
        self.nan_policy = nan_policy
        self.random_state = random_state

    def _estimate(self, table: Table) -> tuple[Data, dict[str, Any]]:
        recipe = Recipe.of_ranks(self.get_params(deep=False) | {"standardize": False})
        data = recipe.data(table)
        fit = Fit.of(data, recipe)
        attributes = fit.attributes(False, fit.weights.one_step.spectrum)
        del attributes["components"], attributes["explained_variance_ratio"]
        return data, {"variance_factor": float(1 / fit.weights.efficacy[0]), **attributes}
