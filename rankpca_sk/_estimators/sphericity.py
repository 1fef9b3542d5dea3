"""The signed-rank test of equal eigenvalues."""

from typing import Any

from .._hypotheses.sphericity import Sphericity
from .._input.arguments import CalibrationName, NanPolicy, OutlierPolicy, RandomState, ScatterName
from .._scatter.column_space import ColumnSpace
from .._scatter.options import Params
from ..scores import _ScoreLike
from .base import BaseTest


class RankSphericityTest(BaseTest):
    """Test that all eigenvalues after the first few are equal (sphericity).

    If they are, the directions of those components are noise, and keeping some of them but not
    the others has no meaning.

    Parameters
    ----------
    n_components : int, default=0
        How many leading axes to set aside. With 0, the hypothesis is that the data have
        no principal axes at all.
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

    Attributes
    ----------
    location_ : ndarray of shape (n_features,)
        The centre.
    shape_ : ndarray of shape (n_features, n_features)
        The shape matrix: the covariance or its robust counterpart, scaled so that its non-zero
        eigenvalues multiply to 1. For high-dimensional data it is built only when it is read.
    components_ : ndarray of shape (n_axes, n_features)
        The principal axes, largest first. Few rows, and constant or dependent columns, make
        ``n_axes`` smaller than ``n_features``. :class:`PCATestResult` explains why a summary's
        loadings can differ a little.
    explained_variance_ratio_ : ndarray of shape (n_axes,)
        The proportion of variance that each axis explains.
    scatter_ : {"signed-rank", "pairwise", "covariance"}
        The matrix that was used. The regularized one for high-dimensional data counts as
        signed-rank.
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
    score_function_ : Score
        The score function in use; for ``"adaptive"``, the one chosen.

    See Also
    --------
    RankPCA : Counts the components, by this test or by parallel analysis.

    References
    ----------
    Hallin, M. and Paindaveine, D. (2006). Semiparametrically efficient rank-based inference
    for shape I. Optimal rank-based tests for sphericity. Annals of Statistics 34, 2707-2756.

    Examples
    --------
    >>> from rankpca_sk import RankSphericityTest
    >>> from rankpca_sk.datasets import make_elliptical
    >>> X = make_elliptical(200, [5, 1, 1, 1], law="t3", random_state=0)
    >>> test = RankSphericityTest().fit(X)
    >>> test.test().reject, test.test(n_components=1).reject
    (True, False)
    """

    _hypothesis_arguments = ("n_components",)

    def __init__(
        self,
        n_components: int = 0,
        *,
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
    ) -> None:
        self.n_components = n_components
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

    def _hypothesis(self, space: ColumnSpace, params: Params) -> Sphericity:
        return Sphericity.from_arguments(space, params["n_components"])
