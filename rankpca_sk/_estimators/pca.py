"""PCA from signs and ranks, with standard errors."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._calibration.base import CalibrationOptions
from .._calibration.by_name import FOR_INTERVALS, Kind, read_options
from .._calibration.flips import ParallelAnalysis
from .._calibration.jackknife import Jackknife
from .._checks.assumptions import about_assumptions
from .._checks.fits import FewRowsAdvice
from .._checks.variance_kept import about_variance_kept
from .._hypotheses.axis_statistics import axis_energy
from .._input.arguments import (
    NanPolicy,
    OutlierPolicy,
    RandomState,
    ScatterName,
    SolverName,
    check_flag,
    check_fraction,
)
from .._input.groups import GroupedTable, one_sample
from .._linalg import Array
from .._messages import Message, Remarks, warn
from .._outliers.projection import Projection
from .._results.frames import loadings_frame
from .._results.interval import ConfidenceInterval
from .._results.models import FittedModel, FittedPCA
from .._results.own_quantity import interval_for
from .._results.pca_summary import pca_summary
from .._scatter.column_space import ColumnSpace
from .._scatter.options import Params
from .._wording import component_name
from ..scores import _ScoreLike
from .calibrated import CalibratedEstimator, ways_to_regularize
from .counting import (
    check_n_components,
    count_by_flips,
    count_by_size,
    count_by_test,
    count_on_sample,
    dependent_units,
)
from .pca_transformer import PCATransformer

_ALL_AXES = 100  # columns, up to which the truncated solver finds every axis at little cost


class RankPCA(PCATransformer):
    """Robust principal component analysis (PCA), with confidence intervals for its loadings.

    It takes the place of :class:`sklearn.decomposition.PCA`. The principal axes are those of a
    robust covariance matrix, :class:`~rankpca_sk.covariance.RankShape`: as precise as the
    sample covariance on normal data, and far more so under heavy tails. High-dimensional data
    get :class:`~rankpca_sk.covariance.RegularizedShape`. For outlier detection, see
    :meth:`distances`.

    Parameters
    ----------
    n_components : int, float, "parallel" or "test", default=None
        How many axes to keep; None keeps all. A fraction keeps the fewest that explain more
        than it. ``"parallel"`` is parallel analysis: it keeps those that stand above what
        unrelated columns would give. ``"test"`` keeps the fewest after which the eigenvalues
        are equal, by :class:`RankSphericityTest`. Either can keep none.
    whiten : bool, default=False
        Divide the scores by the square root of ``explained_variance_``.
    scatter : {"auto", "signed-rank", "pairwise", "covariance"}, default="auto"
        The matrix whose principal axes are studied. ``"signed-rank"`` is a robust covariance
        matrix, built from the rows' directions and the ranks of their Mahalanobis distances.
        ``"pairwise"`` is the same for the differences between rows, and ``"covariance"`` is
        ordinary PCA's. ``"auto"`` takes the first, or the second where skewed or binary columns
        would mislead the first.
    score_function : str, Score or callable, default="vdw"
        How a row's weight depends on the rank of its Mahalanobis distance: ``"vdw"`` (van der
        Waerden), ``"sign"``, ``"wilcoxon"``, ``"spearman"``, ``"t3"`` (with any degrees of
        freedom), ``"adaptive"``, an object from :mod:`rankpca_sk.scores`, or a function of u in
        (0, 1). It changes the power and the precision, and not the type I error rate.
    standardize : bool, default=False
        Use the PCA of the correlation matrix, allowing for the estimated scales, as a scaler
        alone does not. ``transform`` then scales the columns itself.
    alpha : float, default=0.05
        The significance level for each axis under ``"parallel"`` and ``"test"``.
    location_estimator : estimator or array-like of shape (n_features,), default=None
        An estimator of the centre, with ``fit`` and ``location_``, or a known centre.
    shape_estimator : estimator, default=None
        A first estimate of the scatter matrix: anything with ``fit`` and ``shape_`` or
        ``covariance_``, such as ``MinCovDet()``. It gets centred rows if ``location_estimator``
        is given, and gives the centre too if not. High-dimensional data need None or
        :class:`~rankpca_sk.covariance.RegularizedShape`.
    calibration : {"auto", "asymptotic", "jackknife", "block-jackknife"}, default="auto"
        Where standard errors come from. ``"asymptotic"`` suits independent rows from an
        elliptical distribution, such as the multivariate normal or t. ``"jackknife"`` suits
        clusters and any distribution, and ``"block-jackknife"`` a time series. ``"auto"`` is
        asymptotic, but takes the jackknife whenever that is the only valid choice: with
        clusters, the pairwise or covariance scatter, missing values that are kept, sample
        weights or high-dimensional data. The jackknife keeps the rows, and refits only when an
        error or an interval is first read.
    nan_policy : {"raise", "omit", "keep"}, default="raise"
        Whether to refuse rows with missing values, leave them out, or use their observed cells.
    n_jobs : int, default=None
        Workers for joblib. The numbers do not depend on it.
    random_state : int, Generator or RandomState, default=None
        Seeds ``"parallel"``, and a location or shape estimator that has no seed of its own.
    verbose : int, default=0
        Show a progress bar.
    outlier_policy : {"downweight", "omit-rows", "omit"}, default="downweight"
        ``"downweight"`` uses every row, and warns if a detached group of rows changes the
        answer. ``"omit-rows"`` leaves out groups of outlying rows. ``"omit"`` also treats
        outlying cells as missing values. Groups that are compared are screened separately.
    solver : {"auto", "full", "truncated"}, default="auto"
        ``"full"`` fits all components of a table in memory. ``"truncated"`` finds only the leading
        ones and their jackknife, in a few passes over a large, sparse, memory-mapped or Dask
        table. ``"auto"`` takes it where the full solver would refuse the table, or would load
        over 1 GB from disk or from Dask.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The principal axes, largest first.
    components_se_ : ndarray of shape (n_components, n_features)
        The standard errors of their entries, computed when first read.
    explained_variance_ : ndarray of shape (n_components,)
        Variances along the axes, scaled by the median Mahalanobis distance so that they
        estimate the covariance's eigenvalues for normal data.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        The proportion of variance that each axis explains.
    communalities_ : ndarray of shape (n_features,)
        The fraction of each column's variance that the components kept explain. It is NaN for
        a constant column.
    singular_values_ : ndarray of shape (n_components,)
        The square roots of ``(n_samples_ - 1) * explained_variance_``.
    noise_variance_ : float
        The mean variance along the axes left out.
    mean_ : ndarray of shape (n_features,)
        The same as ``location_``, under the name that ``PCA`` uses.
    scale_ : ndarray of shape (n_features,) or None
        What the columns are divided by under ``standardize=True``.
    n_components_ : int
        The number of axes kept.
    n_samples_ : int
        The rows used.
    location_ : ndarray of shape (n_features,)
        The centre.
    shape_ : ndarray of shape (n_features, n_features)
        The shape matrix: the covariance or its robust counterpart, scaled so that its non-zero
        eigenvalues multiply to 1. For high-dimensional data it is built only when it is read.
    score_function_ : Score
        The score function in use; for ``"adaptive"``, the one chosen.
    scatter_ : {"signed-rank", "pairwise", "covariance"}
        The matrix that was used. The regularized one for high-dimensional data counts as
        signed-rank.
    solver_ : {"full", "truncated"}
        The solver that was used.
    outlier_rows_ : ndarray of shape (n_samples,)
        Booleans for the rows of X that ``outlier_policy`` left out, by position.
    outlier_cells_ : ndarray of shape (n_samples, n_features)
        Booleans for the cells of the other rows that it treated as missing.
    coef_ : ndarray of shape (n_features, n_terms)
        If ``fit`` had covariates, their effects on each column: a slope for each number, and a
        shift for each level of a category. Groups that are compared each have their own.
    covariate_names_ : ndarray of shape (n_terms,)
        The names of those terms.
    n_iter_ : int
        The iterations that the fit took.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they are all strings.

    See Also
    --------
    RankEigenvectorTest : Tests one axis against a direction.
    rankpca_sk.plot.BiplotDisplay : Draws the scores and the loadings.

    References
    ----------
    Hallin, M., Paindaveine, D. and Verdebout, T. (2010). Optimal rank-based testing for
    principal components. Annals of Statistics 38, 3245-3299.

    Hong, D., Sheng, Y. and Dobriban, E. (2020). Selecting the number of components in PCA
    via random signflips. arXiv:2012.02985.

    Examples
    --------
    >>> from rankpca_sk import RankPCA
    >>> from rankpca_sk.datasets import make_elliptical
    >>> X = make_elliptical(300, [9, 4, 1, 1, 1], law="t3", random_state=0)
    >>> pca = RankPCA(n_components="test").fit(X)
    >>> pca.transform(X).shape, pca.confidence_interval().low.shape
    ((300, 2), (2, 5))
    """

    _forgotten = (
        *CalibratedEstimator._forgotten,
        "components_se_",
        "explained_variance_",
        "singular_values_",
        "noise_variance_",
        "mean_",
        "scale_",
        "n_components_",
        "n_samples_",
    )

    def __init__(
        self,
        n_components: int | float | Literal["parallel", "test"] | None = None,
        *,
        whiten: bool = False,
        scatter: ScatterName = "auto",
        score_function: _ScoreLike = "vdw",
        standardize: bool = False,
        alpha: float = 0.05,
        location_estimator: Any = None,
        shape_estimator: Any = None,
        calibration: Literal["auto", "asymptotic", "jackknife", "block-jackknife"] = "auto",
        nan_policy: NanPolicy = "raise",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
        outlier_policy: OutlierPolicy = "downweight",
        solver: SolverName = "auto",
    ) -> None:
        self.n_components = n_components
        self.whiten = whiten
        self.scatter = scatter
        self.score_function = score_function
        self.standardize = standardize
        self.alpha = alpha
        self.location_estimator = location_estimator
        self.shape_estimator = shape_estimator
        self.calibration = calibration
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.outlier_policy = outlier_policy
        self.solver = solver

    def fit(
        self,
        X: Any,
        y: Any = None,
        clusters: Any = None,
        sample_weight: Any = None,
        *,
        covariates: Any = None,
    ) -> "RankPCA":
        """Estimate the axes.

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
        table = one_sample(
            self._start_fit(X, covariates), clusters, self.nan_policy, sample_weight, covariates
        )
        check_flag("whiten", self.whiten)
        alpha = check_fraction("alpha", self.alpha)
        counted = None
        if self.n_components == "parallel" and table.chosen.table.is_in_blocks:
            counted = count_on_sample(table, self._arguments(), alpha)
        model, table = self._fit_model(table, counted.n_components if counted else None)
        (fit,), calibration = model.fitted.groups, model.calibration
        n_kept, parallel = self._count(table, model, alpha, counted)
        estimate, units = fit.estimate(), dependent_units(table, calibration)
        projection = Projection.keeping(estimate, n_kept, table.groups[0], units)
        remarks, interval_remarks = self._sort_remarks(model)
        if counted:
            note = (
                "Parallel analysis ran on a sample of the rows, so it can find too few components."
            )
            remarks += Remarks(notes=(note,))
        if (
            isinstance(self.n_components, float | np.floating)
            and model.space.scatter != "covariance"
        ):
            remarks += about_variance_kept(projection, table.groups[0], self.n_components)
        pca = FittedPCA(
            estimate=estimate,
            space=model.space,
            jackknife=calibration if isinstance(calibration, Jackknife) else None,
            arguments=model.arguments,
            remarks=remarks,
            interval_remarks=interval_remarks,
            projection=projection,
            parallel=parallel,
            omitted=model.omitted,
            adjustment=model.adjustment,
        )

        self._publish(pca, [fit], n_kept)
        self.n_components_ = n_kept
        self.n_samples_ = fit.n_rows
        self.mean_ = self.location_
        self.scale_ = projection.scale
        self.noise_variance_ = projection.noise_variance
        with np.errstate(over="ignore"):  # a variance can leave the range that the data fit in
            self.explained_variance_ = projection.deviations**2
            self.singular_values_ = projection.deviations * np.sqrt(self.n_samples_ - 1)
        warn(*remarks.warnings)
        if n_kept == 0:
            message = Message(
                "no-components",
                f"No axis stands out from the others, so n_components={self.n_components!r} keeps "
                "none. To keep some anyway, give their number.",
            )
            warn(message)
        return self

    def _calibration_options(self, params: Params) -> CalibrationOptions:
        return read_options(params, FOR_INTERVALS)

    def _check(self, space: ColumnSpace, params: Params, kind: Kind) -> None:
        check_n_components(params["n_components"], space)

    def _few_rows_advice(self, space: ColumnSpace, params: Params, kind: Kind) -> FewRowsAdvice:
        ways = () if params["n_components"] == "test" else ways_to_regularize(params)
        return FewRowsAdvice((), ways, is_test=False)

    def _n_axes_of_interest(self, params: Params, space: ColumnSpace) -> int:
        asked = params["n_components"]  # until it is counted, the first few stand for all
        return int(asked) if isinstance(asked, int | np.integer) else 3

    def _refused_by_truncated(self, params: Params, X: Any) -> str:
        asked, shape = params["n_components"], tuple(getattr(X, "shape", ()))
        if isinstance(asked, str) and asked == "test":
            return "n_components='test'"
        if asked is None and len(shape) == 2 and not shape[1] <= _ALL_AXES:
            return f"n_components=None with over {_ALL_AXES} columns (give a number or a fraction)"
        return super()._refused_by_truncated(params, X)

    def _n_axes_to_find(self, params: Params, space: ColumnSpace) -> int | float:
        asked = params["n_components"]
        if isinstance(asked, float | np.floating):
            return float(asked)
        return space.k if asked is None else min(int(asked), space.k)

    def _count(
        self, table: GroupedTable, model: FittedModel, alpha: float, found: ParallelAnalysis | None
    ) -> tuple[int, tuple[Array, Array] | None]:
        """Return how many axes to keep, and what parallel analysis saw if it was run."""
        if self.n_components == "test":
            return count_by_test(model.calibration, alpha), None
        if self.n_components == "parallel":
            found = found or count_by_flips(table, model.calibration, alpha, self.random_state)
            k = model.space.k
            return min(found.n_components, k), (found.observed[:k], found.threshold[:k])
        return count_by_size(self.n_components, model.fitted.groups[0], table.columns), None

    def _sort_remarks(self, model: FittedModel) -> tuple[Remarks, Remarks]:
        """Return the remarks for now, and those that bear only on intervals."""
        assumptions = partial(about_assumptions, model.calibration, sorted_by=model.sorted_by)
        waiting = Remarks(tuple(message for message in model.remarks.warnings if message.can_wait))
        now = model.remarks.without(waiting)
        later = waiting + assumptions(partial(axis_energy, slice(0, 1)))
        if isinstance(self.n_components, str):  # the count itself rests on independent rows
            dependence = Remarks(assumptions().warnings)
            now, later = now + dependence, later.without(dependence)
        return now, later

    @cached_property
    def components_se_(self) -> Array:
        """The standard errors of ``components_``."""
        errors = self._fitted_model().errors()
        each = [errors.loadings(j) for j in range(self.n_components_)]
        return np.reshape(each, self.components_.shape)

    @property
    def communalities_(self) -> Array:
        """The fraction of each column's variance that the components explain."""
        model = self._fitted_model()
        fractions = model.estimate.spectrum.communalities(self.n_components_)
        return np.where(model.estimate.constant, np.nan, fractions)

    def to_frame(self) -> Any:
        """Return the table of loadings that a paper prints, for pandas to write as CSV or LaTeX.

        Returns
        -------
        pandas.DataFrame
            A row for each column of X. It has the loadings ``PC1``, ``PC2``, … as in
            ``components_``, their standard errors ``PC1 SE``, …, and the ``communality``.

        Examples
        --------
        >>> from rankpca_sk import RankPCA
        >>> from rankpca_sk.datasets import make_elliptical
        >>> RankPCA(1).fit(make_elliptical(300, [9, 1], random_state=0)).to_frame().columns.tolist()
        ['PC1', 'PC1 SE', 'communality']
        """
        model = self._fitted_model()
        model.warn_about(range(self.n_components_), 0.95)
        names = [component_name(j) for j in range(self.n_components_)]
        return loadings_frame(
            model.space.columns, names, self.components_, self.components_se_, self.communalities_
        )

    def score(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, covariates: Any = None
    ) -> float:
        """Estimate the efficacy of ``score_function`` on these rows.

        Unlike ``PCA.score`` it is no likelihood, and does not depend on ``n_components``.
        To choose that, average :meth:`score_samples` over held-out rows.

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
        return self._efficacy_on(X, sample_weight, covariates)

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval[Array]:
        """Return a confidence interval for each loading in ``components_``.

        It warns of components whose eigenvalues are too close to a neighbour's for their
        intervals to mean much.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The confidence level of each interval on its own.

        Returns
        -------
        ConfidenceInterval
            ``low`` and ``high``, of shape (n_components, n_features).
        """
        return self._fitted_model().loading_intervals(confidence_level, range(self.n_components_))

    def interval_for(
        self, function: Callable[[Any], Any], confidence_level: float = 0.95
    ) -> ConfidenceInterval:
        """Return a confidence interval for a quantity of your own, such as a ratio of loadings.

        The function is evaluated on each of the jackknife's refits, whose axes have the signs of
        ``components_``. If the fit has asymptotic standard errors, draws from their distribution
        take the place of the refits.

        Parameters
        ----------
        function : callable
            It takes an object with ``components_``, ``explained_variance_ratio_`` and
            ``location_``, and returns a number or an array. It must be smooth near the truth: an
            angle or a congruence that is truly 0 or 1 is not.
        confidence_level : float, default=0.95
            The confidence level of each interval on its own.

        Returns
        -------
        ConfidenceInterval
            ``estimate``, ``low`` and ``high``, in the shape that the function returns.

        Examples
        --------
        >>> from rankpca_sk import RankPCA
        >>> from rankpca_sk.datasets import make_elliptical
        >>> pca = RankPCA(1).fit(make_elliptical(500, [[5, 2], [2, 2]], random_state=0))
        >>> low, high = pca.interval_for(lambda fit: fit.components_[0, 0] / fit.components_[0, 1])
        >>> low < 2 < high
        True
        """
        if not callable(function):
            raise TypeError(f"function must be callable; got {function!r:.60}.")
        level = check_fraction("confidence_level", confidence_level)
        return interval_for(self._fitted_model(), function, level)

    def remove_data(self) -> "RankPCA":
        """Drop the rows that the jackknife keeps, so that a stored fit is small and holds none.

        Standard errors stay if they were computed, as by :meth:`summary`. Otherwise they can no
        longer be had. Scores, distances and cutoffs are unaffected.

        Returns
        -------
        self
            This estimator.

        Examples
        --------
        >>> from rankpca_sk import RankPCA
        >>> from rankpca_sk.datasets import make_elliptical
        >>> X = make_elliptical(300, [9, 4, 1, 1], random_state=0)
        >>> pca = RankPCA(2, scatter="covariance").fit(X)
        >>> before = pca.summary()
        >>> pca.remove_data().summary() == before
        True
        """
        check_is_fitted(self)
        self._model = self._model.without_rows()
        return self

    def summary(self, confidence_level: float = 0.95) -> str:
        """Return the first components' explained variance, margin of error and loadings.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The confidence level of each interval and angle on its own.

        Returns
        -------
        str
            Text, which a notebook shows as tables. For many columns it names those with the
            largest loadings.
        """
        return pca_summary(self._fitted_model(), confidence_level)
