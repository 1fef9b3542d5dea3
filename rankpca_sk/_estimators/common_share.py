"""The rank-based test that the leading axes explain the same share in every group."""

from typing import Any, Literal

from .._hypotheses.common_share import CommonShare
from .._input.arguments import (
    CalibrationName,
    NanPolicy,
    OutlierPolicy,
    RandomState,
    ScatterName,
    SolverName,
)
from .._linalg import Array
from .._results.estimates import group_shares
from .._results.interval import ConfidenceInterval
from .._scatter.column_space import ColumnSpace
from .._scatter.options import Params
from ..scores import _ScoreLike
from .grouped import GroupedTest


class RankCommonShareTest(GroupedTest):
    """Test that the leading components explain the same proportion of variance in every group.

    The axes themselves, and the groups' sizes, centres and tails, may all differ. A result's
    ``estimate`` holds the proportions, in the order of ``groups_``. ``calibration="sandwich"``
    is not available.

    Parameters
    ----------
    n_components : int, default=1
        How many leading principal components.
    bias_correction : bool, default=True
        Allow for the upward bias of the leading sample eigenvalues.
    combine : {"auto", "joint"}, default="auto"
        How three or more groups get one p-value. ``"joint"`` adds them up in one statistic. So
        does ``"auto"``, except where one noisy group would often hide a difference, as on
        high-dimensional data. There it takes the smallest p-value of :meth:`compare_pairs`.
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
    location_estimator : estimator or array-like of shape (n_features,), default=None
        An estimator of the centre, with ``fit`` and ``location_``, or a known centre.
    shape_estimator : estimator, default=None
        A first estimate of the scatter matrix: anything with ``fit`` and ``shape_`` or
        ``covariance_``, such as ``MinCovDet()``. It gets centred rows if ``location_estimator``
        is given, and gives the centre too if not. High-dimensional data need None or
        :class:`~rankpca_sk.covariance.RegularizedShape`.
    standardize : bool, default=False
        Use the PCA of the correlation matrix, allowing for the estimated scales, as a scaler
        alone does not. A test hands X on unscaled, so in a pipeline keep the scaler for the
        later steps, and set this too.
    calibration : str, default="auto"
        How p-values and confidence intervals are found. ``"asymptotic"`` suits independent rows
        from an elliptical distribution, such as the multivariate normal or t, and
        ``"bootstrap"`` few such rows. ``"jackknife"`` suits clusters and any distribution, and
        ``"block-jackknife"`` a time series; under both, the test is a Wald test. ``"sandwich"``
        is a faster guard against non-elliptical data, for one sample's axis or explained
        variance. ``"auto"`` is asymptotic, but takes the jackknife whenever that is the only
        valid choice: with clusters, the pairwise or covariance scatter, missing values that are
        kept, sample weights or high-dimensional data, and for a common subspace or a
        standardized common axis.
    n_resamples : int, default=999
        The number of bootstrap resamples.
    nan_policy : {"raise", "omit", "keep"}, default="raise"
        Whether to refuse rows with missing values, leave them out, or use their observed cells.
    n_jobs : int, default=None
        Workers for joblib. The numbers do not depend on it.
    random_state : int, Generator or RandomState, default=None
        Seeds the bootstrap, and a location or shape estimator that has no seed of its own.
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
    groups_ : ndarray of shape (n_groups,)
        The labels, sorted. The next five attributes follow this order.
    location_ : ndarray of shape (n_groups, n_features)
        Each group's centre.
    shape_ : ndarray of shape (n_groups, n_features, n_features)
        Each group's shape matrix: a robust covariance matrix, scaled to determinant 1.
    components_ : ndarray of shape (n_groups, n_axes, n_features)
        Each group's principal axes. :class:`PCATestResult` explains why a summary's loadings
        can differ a little.
    explained_variance_ratio_ : ndarray of shape (n_groups, n_axes)
        The proportion of variance that each axis explains.
    score_function_ : list of Score
        Each group's score function.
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
    RankCommonAxisTest : Compares the axes themselves.
    RankEigenvalueTest : Compares one sample's explained variance with a given value.

    References
    ----------
    Hallin, M., Paindaveine, D. and Verdebout, T. (2010). Optimal rank-based testing for
    principal components. Annals of Statistics 38, 3245-3299.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk import RankCommonShareTest
    >>> X, y = load_iris(return_X_y=True)
    >>> RankCommonShareTest().fit(X, y).test().estimate.round(1)
    array([0.8, 0.8, 0.8])
    """

    _hypothesis_arguments = ("n_components", "bias_correction", "combine")

    def __init__(
        self,
        n_components: int = 1,
        *,
        bias_correction: bool = True,
        combine: Literal["auto", "joint"] = "auto",
        scatter: ScatterName = "auto",
        score_function: _ScoreLike = "vdw",
        location_estimator: Any = None,
        shape_estimator: Any = None,
        standardize: bool = False,
        calibration: CalibrationName = "auto",
        n_resamples: int = 999,
        nan_policy: NanPolicy = "raise",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
        outlier_policy: OutlierPolicy = "downweight",
        solver: SolverName = "auto",
    ) -> None:
        self.n_components = n_components
        self.bias_correction = bias_correction
        self.combine = combine
        self.solver = solver
        super().__init__(
            scatter=scatter,
            score_function=score_function,
            location_estimator=location_estimator,
            shape_estimator=shape_estimator,
            standardize=standardize,
            calibration=calibration,
            n_resamples=n_resamples,
            nan_policy=nan_policy,
            n_jobs=n_jobs,
            random_state=random_state,
            verbose=verbose,
            outlier_policy=outlier_policy,
        )

    def _hypothesis(self, space: ColumnSpace, params: Params) -> CommonShare:
        return CommonShare.from_arguments(
            space, params["n_components"], params["bias_correction"], params["combine"]
        )

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval[Array]:
        """Return a confidence interval for each group's explained variance ratio.

        Under the bootstrap it is the asymptotic interval.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The confidence level of each interval on its own.

        Returns
        -------
        ConfidenceInterval
            ``low`` and ``high``, of shape (n_groups,).
        """
        return self._interval(group_shares, confidence_level)
