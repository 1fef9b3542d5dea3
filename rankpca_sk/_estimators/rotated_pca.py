"""Rotated principal components, with standard errors."""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, cast

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from .._calibration.jackknife import Jackknife
from .._checks.assumptions import about_assumptions
from .._elliptical.quiet import quietly
from .._input.arguments import NAN_POLICIES, check_flag
from .._input.frames import library_of
from .._input.groups import GroupedTable, one_sample
from .._input.large import open_blocks
from .._linalg import Array
from .._messages import Remarks, warn
from .._results.frames import loadings_frame
from .._results.interval import ConfidenceInterval, by_main_component
from .._results.models import FittedPCA
from .._results.rotated import FittedRotation, unrotated_loadings
from .._results.rotated_summary import rotated_summary
from .._rotation.rotation import CRITERIA, MAX_ROTATED, Rotation, RotationName
from .._storage.formats import State
from .._storage.models import restore_model, store_model
from .._storage.rotations import restore_rotation, store_rotation
from .pca import RankPCA
from .table_estimator import CovariateTransformerMixin, TableEstimator, unfrozen


class RotatedPCA(ClassNamePrefixFeaturesOutMixin, CovariateTransformerMixin, TableEstimator):
    """Rotated principal components, with confidence intervals for their loadings.

    A rotation spans the same space as the components that a :class:`RankPCA` keeps, and makes
    each column load on as few of them as it can. The standard errors are the jackknife's, and
    allow for the rotation being estimated too.

    Parameters
    ----------
    estimator : RankPCA, default=None
        The PCA to fit and rotate; None is ``RankPCA()``. Set its ``n_components``, to at most
        50. If it names the block jackknife, the standard errors come from that. A fitted one in a
        :class:`~sklearn.frozen.FrozenEstimator` is rotated as it is. For standard errors, it
        must have a jackknife of its own, or X must be the rows that it was fitted to.
    rotation : {"varimax", "quartimax", "promax", "oblimin"} or None, default="varimax"
        The first two keep the components uncorrelated, and the other two let them correlate.
        Promax has the power 4, and oblimin has γ = 0. None only scales the loadings.
    normalize : bool, default=True
        Kaiser's normalization: every column counts alike in the choice of the rotation,
        however little of it the components explain.

    Attributes
    ----------
    estimator_ : RankPCA
        The fitted clone of ``estimator``, with the unrotated components.
    loadings_ : ndarray of shape (n_components, n_features)
        The axes times the square roots of their eigenvalues, rotated; for promax and oblimin,
        the pattern matrix. The unit is each column's standard deviation under
        ``standardize=True``, and otherwise the square root of the columns' mean variance.
        Components are in order of explained variance, and each has a positive sum.
    loadings_se_ : ndarray of shape (n_components, n_features)
        The standard errors of their entries, computed when first read.
    factor_correlation_ : ndarray of shape (n_components, n_components)
        The correlations of the rotated components.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        The part of the total variance that each explains. Their sum is that of ``estimator_``.
    communalities_ : ndarray of shape (n_features,)
        The fraction of each column's variance that the components kept explain. It is NaN for
        a constant column.
    n_components_ : int
        The number of axes kept.
    n_iter_ : int
        The iterations that the fit took.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they are all strings.

    See Also
    --------
    RankPCA : Finds the components, and how many to keep.
    rankpca_sk.plot.LoadingsDisplay : Draws the loadings with their intervals.

    References
    ----------
    Kaiser, H. F. (1958). The varimax criterion for analytic rotation in factor analysis.
    Psychometrika 23, 187-200.

    Jennrich, R. I. (2002). A simple general method for oblique rotation. Psychometrika 67, 7-19.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from rankpca_sk import RankPCA, RotatedPCA
    >>> X = load_wine().data
    >>> rotated = RotatedPCA(RankPCA(3, standardize=True), "oblimin").fit(X)
    >>> rotated.transform(X).shape, rotated.loadings_se_.shape
    ((178, 3), (3, 13))
    """

    estimator_: RankPCA
    loadings_: Array
    factor_correlation_: Array
    explained_variance_ratio_: Array
    n_components_: int

    _model: FittedRotation
    _nan_policies = NAN_POLICIES
    # A search hands the weights that fit takes on to score too.
    __metadata_request__score: ClassVar = {"sample_weight": True}

    _forgotten = (
        *TableEstimator._forgotten,
        "estimator_",
        "loadings_",
        "loadings_se_",
        "factor_correlation_",
        "explained_variance_ratio_",
        "n_components_",
        "_model",
    )
    _private = (*TableEstimator._private, "_model")

    def __init__(
        self,
        estimator: RankPCA | FrozenEstimator | None = None,
        rotation: RotationName | None = "varimax",
        *,
        normalize: bool = True,
    ) -> None:
        self.estimator = estimator
        self.rotation = rotation
        self.normalize = normalize

    @property
    def nan_policy(self) -> str:  # type: ignore[override]
        """What ``estimator`` does with missing values."""
        return getattr(self.estimator, "nan_policy", "raise")

    def fit(
        self,
        X: Any,
        y: Any = None,
        clusters: Any = None,
        sample_weight: Any = None,
        *,
        covariates: Any = None,
    ) -> "RotatedPCA":
        """Estimate the components, and rotate them.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.
        clusters : array-like of shape (n_samples,), default=None
            The patient, firm or site of each row, as labels of any type. Rows with one label
            may depend on each other.
        sample_weight : array-like of shape (n_samples,), default=None
            Sampling weights, as in a survey: how much of the population each row stands for.
            They are not counts, so their scale does not matter. A weight of 0 drops its row.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        self
            The fitted estimator.
        """
        table = self._start_fit(X, covariates)
        rotation, pca = self._read_rotation(), self._own_pca()
        if is_frozen := isinstance(self.estimator, FrozenEstimator):
            open_blocks(pca, X, reset=False)  # which checks the columns
        else:
            pca.fit(X, clusters=clusters, sample_weight=sample_weight, covariates=covariates)
        if rotation.name is not None and pca.n_components_ > MAX_ROTATED:
            raise ValueError(
                f"The RankPCA keeps {pca.n_components_} components, and at most {MAX_ROTATED} can "
                "be rotated. Pass one that keeps fewer, such as RankPCA(5) or RankPCA('parallel')."
            )
        grouped = one_sample(table, clusters, pca.nan_policy, sample_weight, covariates)
        unrotated = _with_jackknife(pca, grouped, is_frozen)
        is_added = unrotated.jackknife is not pca._model.jackknife
        jackknife = unrotated.jackknife
        if (
            is_added
            and not is_frozen
            and isinstance(jackknife, Jackknife)
            and jackknife.lacks_rows()
        ):
            # A PCA that expects a jackknife takes a shape that its folds can support.
            pca.set_params(calibration="jackknife")  # type: ignore[no-untyped-call]
            unrotated = _with_jackknife(pca.fit(X, None, clusters, sample_weight), grouped, False)
        model = FittedRotation(unrotated, rotation, rotation.solve(unrotated_loadings(unrotated)))

        self._model = model
        self.estimator_ = pca
        self.loadings_ = model.loadings
        self.factor_correlation_ = model.correlations
        self.explained_variance_ratio_ = model.shares
        self.n_components_ = pca.n_components_
        self.n_iter_ = pca.n_iter_
        warn(*model.about_convergence())
        return self

    def _read_rotation(self) -> Rotation:
        name = self.rotation
        if name is not None and not (isinstance(name, str) and name in CRITERIA):
            raise ValueError(
                f"rotation must be {', '.join(map(repr, CRITERIA))} or None; got {name!r}."
            )
        return Rotation(name, check_flag("normalize", self.normalize))

    def _own_pca(self) -> RankPCA:
        """Return a clone of ``estimator``, or a copy of the fit within a frozen one."""
        given = RankPCA() if self.estimator is None else unfrozen(self.estimator)
        if not isinstance(given, RankPCA):
            raise TypeError(
                f"estimator must be a RankPCA or None; got {type(given).__name__}. For "
                "ordinary PCA of 3 components, pass RankPCA(3, scatter='covariance')."
            )
        pca: RankPCA = (deepcopy if isinstance(self.estimator, FrozenEstimator) else clone)(given)
        return pca

    def _is_truncated(self, X: Any, covariates: Any) -> bool:
        pca = self._own_pca()
        if isinstance(self.estimator, FrozenEstimator):
            return pca.solver_ == "truncated"
        with quietly():  # the PCA itself will say that a fit is going to be long
            return pca._is_truncated(X, covariates)

    def _can_keep(self) -> bool:
        pca = unfrozen(self.estimator)
        return not isinstance(pca, RankPCA) or pca._can_keep()

    def _fitted_model(self) -> FittedRotation:
        check_is_fitted(self)
        return self._model

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    @cached_property
    def loadings_se_(self) -> Array:
        """The standard errors of ``loadings_``."""
        return self._fitted_model().variation.errors.copy()

    @property
    def communalities_(self) -> Array:
        """The fraction of each column's variance that the components explain, in any rotation."""
        check_is_fitted(self)
        return self.estimator_.communalities_

    def to_frame(self) -> Any:
        """Return the table of loadings that a paper prints, for pandas to write as CSV or LaTeX.

        Returns
        -------
        pandas.DataFrame
            A row for each column of X, sorted by the component on which it loads most, and then
            by size. It has the loadings ``RC1``, ``RC2``, …, their standard errors ``RC1 SE``, …,
            and the ``communality``.
        """
        model, loadings = self._fitted_model(), self.confidence_interval().estimate
        frame = loadings_frame(
            model.pca.space.columns, model.names, loadings, self.loadings_se_, self.communalities_
        )
        return frame.iloc[by_main_component(loadings)] if len(loadings) else frame

    def transform(self, X: Any, *, covariates: Any = None) -> Array:
        """Return the rows' scores on the rotated components.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows with the columns seen in ``fit``.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            Standardized scores, whatever ``whiten`` is: for normal data their covariance
            matrix estimates ``factor_correlation_``.
        """
        model, pca = self._fitted_model(), self.estimator_
        scores = pca.transform(X, covariates=covariates)
        if library_of(scores) != "dask":
            scores = np.asarray(scores)
        if not pca.whiten:
            scores = scores / model.pca.projection.deviations.astype(scores.dtype)
        # The weights come from the attributes as they now stand, since users flip a component.
        roots = np.linalg.norm(model.unrotated, axis=0)
        turn = np.linalg.inv(self.loadings_ @ pca.components_.T / roots)
        return cast(Array, scores @ turn.astype(scores.dtype))

    def score(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, covariates: Any = None
    ) -> float:
        """Return the score of ``estimator_``, by which a search can choose ``score_function``.

        It depends on neither the rotation nor the number of components.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows, usually held out.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Sampling weights, as in a survey: how much of the population each row stands for.
            They are not counts, so their scale does not matter. A weight of 0 drops its row.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        float
            The information per row: 1 for ordinary PCA on normal data.
        """
        check_is_fitted(self)
        return self.estimator_.score(X, sample_weight=sample_weight, covariates=covariates)

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval[Array]:
        """Return a confidence interval for each loading in ``loadings_``.

        It warns if the rotation is unstable across the jackknife's refits, or if the last
        component kept is too close to the next.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The confidence level of each interval on its own.

        Returns
        -------
        ConfidenceInterval
            ``low`` and ``high``, of shape (n_components, n_features).
        """
        return self._fitted_model().loading_intervals(self.loadings_, confidence_level)

    def summary(self, confidence_level: float = 0.95) -> str:
        """Return the explained variance, and the columns grouped by the component they load on.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The confidence level of each interval on its own.

        Returns
        -------
        str
            Text, which a notebook shows as tables. Of more than 120 columns it names those
            with the largest loadings.
        """
        interval = self.confidence_interval(confidence_level)
        return rotated_summary(
            self._model, interval, self.explained_variance_ratio_, self.factor_correlation_
        )

    def _store(self) -> State:
        stored = super()._store()
        if hasattr(self, "_model"):
            stored["model"] = store_model(self._model.pca)
            stored["rotation"] = store_rotation(self._model)
        return stored

    def _restore(self, stored: State) -> None:
        super()._restore(stored)
        if "model" in stored:
            pca = self.estimator_
            model = restore_model(stored["model"], pca._fit_options, pca._calibration_options)
            self._model = restore_rotation(stored["rotation"], model)


def rotation_of(estimator: RotatedPCA) -> FittedRotation:
    """Return what a fitted ``RotatedPCA`` knows."""
    return estimator._fitted_model()


def _with_jackknife(pca: RankPCA, table: GroupedTable, is_frozen: bool) -> FittedPCA:
    """Return the model of a fitted PCA, with a jackknife as its calibration if it can have one."""
    model = pca._model
    # The attributes of the PCA share their arrays with its model, and users flip an axis there.
    model = replace(model, projection=replace(model.projection, components=pca.components_.copy()))
    if model.jackknife is not None:
        return model
    # A PCA that needs no refits has let go of its rows, so the same fit is made once more.
    refitted, kept = pca._fit_model(table)
    again = refitted.calibration
    shares = again.fitted.groups[0].spectrum.shares[0]
    if is_frozen and not (shares.shape == model.shares.shape and np.allclose(shares, model.shares)):
        return model  # these are other rows, which say nothing of its errors
    jackknife = Jackknife(again.fitted, again.options, Jackknife.deal(again.fitted, kept))
    # The jackknife does not need the elliptical distribution that the PCA's own errors do.
    waiting = tuple(x for x in model.interval_remarks.warnings if x.can_wait)
    unsaid = Remarks(waiting) + about_assumptions(jackknife, sorted_by=refitted.sorted_by)
    return replace(model, jackknife=jackknife, interval_remarks=unsaid.without(model.remarks))
