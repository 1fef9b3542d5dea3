"""The signed-rank test of a principal axis."""

from typing import Any, Literal

from .._fitting.options import Params
from .._fitting.setting import Setting
from .._hypotheses.axis import Axis
from .._input.arguments import CalibrationName, NanPolicy, RandomState, ScatterName
from .._results.estimates import angle_interval
from .._results.interval import ConfidenceInterval
from ..scores import _ScoreLike
from .base import BaseTest


class RankEigenvectorTest(BaseTest):
    """Test that a principal axis is a given direction.

    The signed-rank test (6.3) of Hallin, Paindaveine and Verdebout (2010). It holds
    its level under any elliptical law, however heavy the tails. By default the centre
    and shape are the Hettmansperger-Randles median and Tyler's.

    Parameters
    ----------
    direction : array-like, dict, Series or fitted PCA, default=None
        The hypothesized axis, of shape (n_features,); its length and sign do not
        matter. None means equal weights. A dict or Series goes by column name, and the
        columns that it leaves out get 0. With r rows, the hypothesis is that they span
        r axes from ``component`` on. A PCA must be fitted on other rows, and wrapped in
        :class:`~sklearn.frozen.FrozenEstimator`.
    component : int, default=0
        Which axis, counted from 0. Negative values count from the end.
    constraint : {"block", "gram-schmidt"}, default="block"
        How the shape is moved onto the null. The paper's ``"gram-schmidt"`` can lose
        all power far from it. The jackknife needs no constraint.
    check_order : bool, default=True
        Also reject when the direction is an axis, but not the one named.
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
    location_ : ndarray of shape (n_features,)
        The centre.
    shape_ : ndarray of shape (n_features, n_features)
        The shape matrix. Its non-zero eigenvalues multiply to 1. A regularized one is built
        only when it is read.
    components_ : ndarray of shape (n_axes, n_features)
        The principal axes, largest first. Few rows, and constant or dependent columns, make
        ``n_axes`` smaller than ``n_features``.
    explained_variance_ratio_ : ndarray of shape (n_axes,)
        Each axis' share.
    scatter_ : {"signed-rank", "pairwise", "covariance"}
        The matrix that was used. The regularized shape counts as signed-rank.
    n_iter_ : int
        The iterations that the fit took.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they are all strings.
    score_function_ : Score
        The score in use; for ``"adaptive"``, the one chosen.

    See Also
    --------
    RankCommonAxisTest : Compares two estimated axes.
    RankPCA : Intervals for the loadings of every axis.

    References
    ----------
    Hallin, M., Paindaveine, D. and Verdebout, T. (2010). Optimal rank-based testing for
    principal components. Annals of Statistics 38, 3245-3299.

    Examples
    --------
    >>> from rankpca_sk import RankEigenvectorTest
    >>> from rankpca_sk.datasets import make_elliptical
    >>> X = make_elliptical(200, [10, 4, 1], law="t3", random_state=0)
    >>> test = RankEigenvectorTest(direction=[1, 0, 0]).fit(X)
    >>> test.test().reject
    False
    >>> test.test(direction=[1, 1, 0]).reject
    True
    """

    _hypothesis_arguments = ("direction", "component", "constraint", "check_order")

    def __init__(
        self,
        direction: Any = None,
        component: int = 0,
        *,
        constraint: Literal["block", "gram-schmidt"] = "block",
        check_order: bool = True,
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
        self.direction = direction
        self.component = component
        self.constraint = constraint
        self.check_order = check_order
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

    def _hypothesis(self, setting: Setting, params: Params) -> Axis:
        return Axis.of(setting, *(params[name] for name in self._hypothesis_arguments))

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return an interval for the angle, in degrees, between the direction and the true axis.

        With many rows every direction is rejected, and this says how far off it is. For
        several directions it is the largest angle between the two spans. Under the
        bootstrap it is the asymptotic interval.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Between 0 and 1.

        Returns
        -------
        ConfidenceInterval
            ``low`` and ``high``, between 0 and 90.
        """
        return self._interval(angle_interval, confidence_level)
