"""The rank-based test that the leading axes explain the same share in every group."""

from typing import Any, Literal

from .._fitting.options import Params
from .._fitting.setting import Setting
from .._hypotheses.common_share import CommonShare
from .._input.arguments import CalibrationName, NanPolicy, RandomState, ScatterName
from .._results.estimates import group_shares
from .._results.interval import ConfidenceInterval
from ..scores import _ScoreLike
from .grouped import GroupedTest


class RankCommonShareTest(GroupedTest):
    """Test that the leading axes explain the same share in two or more groups, or periods.

    The axes themselves, and the groups' sizes, centres and tails, may all differ. A
    result's ``estimate`` holds the shares, in the order of ``groups_``. There is no sandwich.

    Parameters
    ----------
    n_components : int, default=1
        How many leading axes.
    bias_correction : bool, default=True
        Allow for the upward bias of the leading sample eigenvalues.
    combine : {"auto", "joint"}, default="auto"
        How three or more groups get one p-value. ``"joint"`` adds them up in one statistic.
        So does ``"auto"``, except where one noisy group would often hide a difference, as
        on high-dimensional data. There it takes the least p-value of :meth:`compare_pairs`.
    scatter : {"auto", "signed-rank", "pairwise", "covariance"}, default="auto"
        The matrix whose principal axes are studied: the paper's robust shape, the robust
        shape of the differences between rows, or ordinary PCA's covariance. ``"auto"`` takes
        the first, and the second where skewed or binary columns would mislead it.
    score_function : str, Score or callable, default="vdw"
        ``"vdw"``, ``"sign"``, ``"wilcoxon"``, ``"spearman"``, ``"t3"`` (with any degrees
        of freedom), ``"adaptive"``, an object from :mod:`rankpca_sk.scores`, or a
        function of u in (0, 1). It changes the efficiency, and not the validity.
    location_estimator : estimator or array-like of shape (n_features,), default=None
        Anything with ``fit`` and ``location_``, or a known centre.
    shape_estimator : estimator, default=None
        Anything with ``fit`` and ``shape_`` or ``covariance_``. It gets centred rows if
        ``location_estimator`` is given, and gives the centre too if not. A wide table needs
        None or :class:`~rankpca_sk.covariance.RegularizedShape`.
    standardize : bool, default=False
        Use the PCA of the correlation matrix, allowing for the estimated scales.
    calibration : str, default="auto"
        How to get the p-value. ``"asymptotic"`` suits independent elliptical rows, and
        ``"bootstrap"`` few of them. ``"jackknife"`` suits clusters and any law, and
        ``"block-jackknife"`` rows in time order. ``"sandwich"`` is a cheaper guard against
        other laws, for one sample's axis and share. ``"auto"`` is the jackknife with
        ``clusters`` or a regularized shape, and otherwise asymptotic.
    n_resamples : int, default=999
        The size of the bootstrap.
    nan_policy : {"raise", "omit", "keep"}, default="raise"
        Whether to refuse rows with missing values, leave them out, or use their observed cells.
    n_jobs : int, default=None
        Workers for joblib. The numbers do not depend on it.
    random_state : int, Generator or RandomState, default=None
        Seeds the bootstrap, and plug-ins that have no seed of their own.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    groups_ : ndarray of shape (n_groups,)
        The labels, sorted. The next five attributes follow this order.
    location_ : ndarray of shape (n_groups, n_features)
        Each group's centre.
    shape_ : ndarray of shape (n_groups, n_features, n_features)
        Each group's shape.
    components_ : ndarray of shape (n_groups, n_axes, n_features)
        Each group's principal axes.
    explained_variance_ratio_ : ndarray of shape (n_groups, n_axes)
        Their shares.
    score_function_ : list of Score
        Each group's score.
    scatter_ : {"signed-rank", "pairwise", "covariance"}
        The matrix that was used. The regularized shape counts as signed-rank.
    n_iter_ : int
        The iterations that the fit took.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they are all strings.

    See Also
    --------
    RankCommonAxisTest : Compares the axes themselves.
    RankEigenvalueTest : Compares one sample's share with a given one.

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
    ) -> None:
        self.n_components = n_components
        self.bias_correction = bias_correction
        self.combine = combine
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
        )

    def _hypothesis(self, setting: Setting, params: Params) -> CommonShare:
        return CommonShare.of(
            setting, params["n_components"], params["bias_correction"], params["combine"]
        )

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return an interval for each group's share. Under the bootstrap it is the asymptotic one.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage of each interval on its own.

        Returns
        -------
        ConfidenceInterval
            ``low`` and ``high``, of shape (n_groups,).
        """
        return self._interval(group_shares, confidence_level)
