"""Robust estimators of the centre and of the covariance matrix, for any heavy tails.

Each works alone, and as the ``location_estimator`` or ``shape_estimator`` of a test. A shape is
a covariance or scatter matrix up to its scale, which is all that PCA's axes and explained
variance ratios need. Here its determinant is 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ._checks.fits import about_span
from ._checks.table import about_table
from ._elliptical.balance import balance_of_pairs
from ._elliptical.existence import check_convergence, check_solved
from ._elliptical.nuisance import Tyler
from ._elliptical.shape import FittedShape
from ._elliptical.solver import MAX_ITER, TOL, Solution, solve
from ._estimators.table_estimator import TableEstimator
from ._input.arguments import NanPolicy, RandomState, check_flag, check_integer, check_real
from ._input.groups import one_sample
from ._input.table import Table
from ._linalg import Array
from ._messages import Message, warn
from ._rows.rows import Rows
from ._rows.span import find_span
from ._rows.working_rows import NoShapeError, WorkingRows
from ._scatter.options import RIDGE, FitOptions, HasRidge, IsTyler
from ._scatter.select import select
from ._storage.fits import restore_spectrum, store_spectrum
from ._storage.formats import State
from .scores import _ScoreLike

__all__ = [
    "DuembgenShape",
    "HettmanspergerRandlesMedian",
    "RankShape",
    "RegularizedShape",
    "SpatialMedian",
    "TylerShape",
]

_Self = TypeVar("_Self", bound="_Scatter")

_MAX_PAIRED_ROWS = 50_000
_MAX_PAIRED_VALUES = 500_000  # rows times columns; the time grows with its square
# The arguments of a test that these estimators do not have.
_PLAIN: dict[str, Any] = {
    "scatter": "signed-rank",
    "score_function": "vdw",
    "standardize": False,
    "location_estimator": None,
    "random_state": None,
}


class _Scatter(TableEstimator, ABC):
    """A subclass turns a table into fitted attributes."""

    location_: Array
    variance_factor_: float

    _forgotten = (*TableEstimator._forgotten, "variance_factor_")

    @abstractmethod
    def _estimate(self, table: Table) -> Iterable[Message]:
        """Set the fitted attributes, and return the warnings."""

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
        table = self._start_fit(X)
        warn(
            *about_table(one_sample(table, None, self.nan_policy), self.nan_policy).warnings,
            *self._estimate(table),
        )
        return self


class _Iterated(_Scatter):
    """An estimate that the solver finds."""

    shape_: Array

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

    def _tyler(self, table: Table, centre: Array | None) -> Iterable[Message]:
        tyler = Tyler(centre is not None, may_be_rough=False, **self._limits())
        rows = WorkingRows.from_table(table, centre)
        shape = tyler(rows.rows, rows.coordinates)
        check_solved(rows, shape)
        self.variance_factor_ = float(shape.variance_factor[0])
        return self._show(shape, table)

    def _show(self, shape: FittedShape, table: Table) -> Iterable[Message]:
        self.location_ = shape.centre
        self.shape_ = shape.spectrum.unit_determinant()[0]
        self.n_iter_ = int(shape.n_iter[0])
        return about_span(shape.coordinates, table.columns)


class HettmanspergerRandlesMedian(IsTyler, _Iterated):
    """A multivariate median that follows any linear change of the columns.

    It is found together with the robust covariance matrix of :class:`TylerShape`, so that the
    whitened rows, scaled to unit length, have mean 0 and covariance I / k in k dimensions. The
    two are the tests' default.

    Parameters
    ----------
    tol : float, default=1e-8
        The iteration stops when its relative step is smaller than this.
    max_iter : int, default=1000
        It warns if it has not stopped by then.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether to refuse rows with missing values, or leave them out.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The centre.
    shape_ : ndarray of shape (n_features, n_features)
        The shape matrix: the covariance or its robust counterpart, scaled so that its non-zero
        eigenvalues multiply to 1. For high-dimensional data it is built only when it is read.
    variance_factor_ : float
        The variance of ``shape_`` over that of a normal sample's covariance.
    n_iter_ : int
        The iterations that the fit took.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they are all strings.

    See Also
    --------
    TylerShape : The same fit, or one about a known centre.

    References
    ----------
    Hettmansperger, T. P. and Randles, R. H. (2002). A practical affine equivariant
    multivariate median. Biometrika 89, 851-860.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk.covariance import HettmanspergerRandlesMedian
    >>> HettmanspergerRandlesMedian().fit(load_iris().data[:50]).location_.round(2)
    array([5.  , 3.4 , 1.46, 0.23])
    """

    def _estimate(self, table: Table) -> Iterable[Message]:
        return self._tyler(table, None)


class TylerShape(IsTyler, _Iterated):
    """Tyler's shape: a robust estimate of the covariance matrix, up to its scale.

    It uses only the direction of each row from the centre, and not its distance, so no outlier
    counts for more than any other row.

    Parameters
    ----------
    assume_centered : bool, default=False
        Take the origin as the centre. Otherwise it is the Hettmansperger-Randles median.
    tol : float, default=1e-8
        The iteration stops when its relative step is smaller than this.
    max_iter : int, default=1000
        It warns if it has not stopped by then.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether to refuse rows with missing values, or leave them out.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The centre.
    shape_ : ndarray of shape (n_features, n_features)
        The shape matrix: the covariance or its robust counterpart, scaled so that its non-zero
        eigenvalues multiply to 1. For high-dimensional data it is built only when it is read.
    variance_factor_ : float
        The variance of ``shape_`` over that of a normal sample's covariance.
    n_iter_ : int
        The iterations that the fit took.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they are all strings.

    See Also
    --------
    RankShape : More precise, at the cost of one more pass.

    References
    ----------
    Tyler, D. E. (1987). A distribution-free M-estimator of multivariate scatter. Annals of
    Statistics 15, 234-251.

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

    def _estimate(self, table: Table) -> Iterable[Message]:
        centred = check_flag("assume_centered", self.assume_centered)
        return self._tyler(table, np.zeros(len(table.columns)) if centred else None)


class SpatialMedian(_Iterated):
    """The point with the least total distance to the rows.

    It follows rotations of the data, but not the rescaling of a column.

    Parameters
    ----------
    tol : float, default=1e-8
        The iteration stops when its relative step is smaller than this.
    max_iter : int, default=1000
        It warns if it has not stopped by then.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether to refuse rows with missing values, or leave them out.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The centre.
    n_iter_ : int
        The iterations that the fit took.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they are all strings.

    See Also
    --------
    HettmanspergerRandlesMedian : Follows any change of units.

    References
    ----------
    Vardi, Y. and Zhang, C.-H. (2000). The multivariate L1-median and associated data depth.
    Proceedings of the National Academy of Sciences 97, 1423-1426.

    Examples
    --------
    >>> from rankpca_sk.covariance import SpatialMedian
    >>> SpatialMedian().fit([[1, 1], [1, 3], [3, 1], [3, 3], [2, 2]]).location_.round(6)
    array([2., 2.])
    """

    def _estimate(self, table: Table) -> Iterable[Message]:
        limits = self._limits()
        try:
            rows = WorkingRows.from_table(table)
        except NoShapeError:  # a median needs no shape, so a wide table has one too
            span, inside = find_span(table, None, standardize=False)
            lengths = np.linalg.norm(inside.values, axis=1)
            size = np.median(lengths[lengths > 0])
            self.location_ = span.point(size * self._median(inside.values / size, limits))
            return ()
        coordinates = rows.coordinates
        # Distances count in the data's own metric, so the whitening is undone.
        basis, size = coordinates.basis(), np.abs(coordinates.loadings).max()
        median = self._median(basis.T @ (coordinates.loadings / size) @ rows.rows.values, limits)
        offset = size * basis @ median / coordinates.units
        self.location_ = (coordinates.origin + offset) * coordinates.scale
        return about_span(coordinates, table.columns)

    def _median(self, rows: Array, limits: dict[str, Any]) -> Array:
        solution = solve(Rows(rows), fit_shape=False, **limits)
        check_convergence(solution.status[0], solution.n_iter[0])
        self.n_iter_ = int(solution.n_iter[0])
        return solution.location[0, :, 0]


class DuembgenShape(_Iterated):
    """A robust covariance matrix from the directions of all differences between rows.

    It is :class:`TylerShape` applied to those differences, so it needs no centre, and is more
    precise for nearly normal data. Its memory is linear in the rows, but its time is quadratic,
    so it refuses more than 50,000 rows or 500,000 values.

    Parameters
    ----------
    tol : float, default=1e-8
        The iteration stops when its relative step is smaller than this.
    max_iter : int, default=1000
        It warns if it has not stopped by then.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether to refuse rows with missing values, or leave them out.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The spatial median in the metric of ``shape_``.
    shape_ : ndarray of shape (n_features, n_features)
        The shape matrix: the covariance or its robust counterpart, scaled so that its non-zero
        eigenvalues multiply to 1. For high-dimensional data it is built only when it is read.
    n_iter_ : int
        The iterations that the fit took.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they are all strings.

    See Also
    --------
    RankShape : As precise, in time linear in the rows.

    References
    ----------
    Dümbgen, L. (1998). On Tyler's M-functional of scatter in high dimension. Annals of the
    Institute of Statistical Mathematics 50, 471-491.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk.covariance import DuembgenShape
    >>> DuembgenShape().fit(load_iris().data[:50]).shape_.diagonal().round(2)
    array([3.64, 3.96, 0.76, 0.25])
    """

    def _estimate(self, table: Table) -> Iterable[Message]:
        limits, (n, p) = self._limits(), table.rows.shape
        if n > _MAX_PAIRED_ROWS or n * p > _MAX_PAIRED_VALUES:
            raise ValueError(
                f"DuembgenShape visits every pair of rows, and its limit is {_MAX_PAIRED_ROWS:,} "
                f"rows and {_MAX_PAIRED_VALUES:,} values; got {n:,} rows of {p:,} columns. Use "
                "RankShape or TylerShape."
            )
        rows = WorkingRows.from_table(table)
        pairs = solve(rows.rows, balance_of_pairs, **limits)
        centre = solve(rows.rows, factor=pairs.factor, fit_shape=False, **limits)
        status = np.maximum(pairs.status, centre.status)
        solution = Solution(centre.location, pairs.factor, pairs.n_iter, status)
        shape = FittedShape.from_solution(rows.rows, solution, np.ones(1), rows.coordinates)
        check_solved(rows, shape)
        return self._show(shape, table)


class RankShape(_Scatter):
    """A robust covariance matrix, up to its scale, from the rows' directions and ranks.

    This one-step R-estimate starts from :class:`TylerShape`, which uses only each row's
    direction from the centre. It then weights the rows once by the ranks of their Mahalanobis
    distances, which makes it as efficient as the rank tests with the same score function.

    Parameters
    ----------
    score_function : str, Score or callable, default="vdw"
        How a row's weight depends on the rank of its Mahalanobis distance: ``"vdw"`` (van der
        Waerden), ``"sign"``, ``"wilcoxon"``, ``"spearman"``, ``"t3"`` (with any degrees of
        freedom), ``"adaptive"``, an object from :mod:`rankpca_sk.scores`, or a function of u in
        (0, 1). It changes the power and the precision, and not the type I error rate.
    location_estimator : estimator or array-like of shape (n_features,), default=None
        An estimator of the centre, with ``fit`` and ``location_``, or a known centre.
    shape_estimator : estimator, default=None
        A first estimate of the scatter matrix: anything with ``fit`` and ``shape_`` or
        ``covariance_``, such as ``MinCovDet()``. It gets centred rows if ``location_estimator``
        is given, and gives the centre too if not. High-dimensional data need None or
        :class:`~rankpca_sk.covariance.RegularizedShape`.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether to refuse rows with missing values, or leave them out.
    random_state : int, Generator or RandomState, default=None
        Seeds a location or shape estimator that has no seed of its own.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The centre.
    shape_ : ndarray of shape (n_features, n_features)
        The shape matrix: the covariance or its robust counterpart, scaled so that its non-zero
        eigenvalues multiply to 1. For high-dimensional data it is built only when it is read.
    variance_factor_ : float
        The variance of ``shape_`` over that of a normal sample's covariance.
    score_function_ : Score
        The score function in use; for ``"adaptive"``, the one chosen.
    n_iter_ : int
        The iterations that the fit took.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they are all strings.

    See Also
    --------
    RegularizedShape : For high-dimensional data, on which this one does not exist.

    References
    ----------
    Hallin, M., Oja, H. and Paindaveine, D. (2006). Semiparametrically efficient rank-based
    inference for shape II. Optimal R-estimation of shape. Annals of Statistics 34, 2757-2789.

    Examples
    --------
    >>> from rankpca_sk.covariance import RankShape
    >>> from rankpca_sk.datasets import make_elliptical
    >>> X = make_elliptical(5000, [4, 1], law="cauchy", random_state=0)
    >>> RankShape("t1").fit(X).shape_.diagonal().round(1)
    array([2. , 0.5])
    """

    shape_: Array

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

    def _estimate(self, table: Table) -> Iterable[Message]:
        names = ("score_function", "location_estimator", "shape_estimator", "random_state")
        params = _PLAIN | {name: getattr(self, name) for name in names}
        options = replace(
            FitOptions.read_for_ranks(params), may_regularize=False, always_regularize=False
        )
        fitted = select(one_sample(table, None, self.nan_policy), options)
        (fit,) = fitted.groups
        self.location_ = fit.metric.centre
        self.shape_ = fit.spectrum.unit_determinant()[0]
        self.variance_factor_ = 1 / fit.information.efficacy
        self.score_function_ = fit.metric.score
        for name, plugin in fit.plugins.items():  # location_estimator_ and shape_estimator_
            setattr(self, f"{name}_", plugin)
        self.n_iter_ = fit.n_iter
        return [*fitted.remarks.warnings, *about_span(fit.coordinates, table.columns)]


class RegularizedShape(HasRidge, _Scatter):
    """A robust covariance matrix, up to its scale, for high-dimensional or mostly zero data.

    Each row is weighted by the Mahalanobis distance that it would have if it were left out,
    under a shape with a small ridge. The ridge enters only those distances, and not ``shape_``.
    ``RankPCA`` and the rank tests use it automatically wherever :class:`TylerShape` does not
    exist. As their ``shape_estimator`` it is used always, and inference is by the jackknife.

    Parameters
    ----------
    ridge : float, default=0.3
        Above 0, as a fraction of the mean eigenvalue. Values from 0.1 to 1 differ little.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether to refuse rows with missing values, or leave them out.

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The centre.
    shape_ : ndarray of shape (n_features, n_features)
        The shape matrix: the covariance or its robust counterpart, scaled so that its non-zero
        eigenvalues multiply to 1. For high-dimensional data it is built only when it is read.
    n_iter_ : int
        The iterations that the fit took.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they are all strings.

    See Also
    --------
    RankShape : Follows any change of units, but needs more rows than columns.

    References
    ----------
    Chen, Y., Wiesel, A. and Hero, A. O. (2011). Robust shrinkage estimation of
    high-dimensional covariance matrices. IEEE Transactions on Signal Processing 59, 4097-4107.

    Examples
    --------
    >>> from rankpca_sk.covariance import RegularizedShape
    >>> from rankpca_sk.datasets import make_elliptical
    >>> X = make_elliptical(30, [50] + [1] * 99, law="t3", random_state=0)
    >>> int(RegularizedShape().fit(X).shape_.diagonal().argmax())
    0
    """

    _private = (*_Scatter._private, "_spectrum")

    def __init__(self, ridge: float = RIDGE, *, nan_policy: NanPolicy = "raise") -> None:
        self.ridge = ridge
        self.nan_policy = nan_policy

    def _estimate(self, table: Table) -> Iterable[Message]:
        options = FitOptions.read_for_ranks(_PLAIN | {"shape_estimator": self})
        fitted = select(one_sample(table, None, self.nan_policy), options)
        (fit,) = fitted.groups
        self._spectrum = fit.spectrum
        self.location_ = fit.metric.centre
        self.n_iter_ = fit.n_iter
        return fitted.remarks.warnings

    @cached_property
    def shape_(self) -> Array:
        """The shape matrix, which is built only when it is read."""
        self._check_square("shape_")
        return np.asarray(self._spectrum.unit_determinant()[0])

    def _store(self) -> State:
        stored = super()._store()
        if hasattr(self, "_spectrum"):
            stored["spectrum"] = store_spectrum(self._spectrum)
        return stored

    def _restore(self, stored: State) -> None:
        super()._restore(stored)
        if "spectrum" in stored:
            self._spectrum = restore_spectrum(stored["spectrum"])
