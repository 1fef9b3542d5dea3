"""The signed-rank test of the share that the leading axes explain."""

from typing import Any, Literal

from .._fitting.options import Params
from .._fitting.setting import Setting
from .._hypotheses.share import Share
from .._input.arguments import Alternative, CalibrationName, NanPolicy, RandomState, ScatterName
from .._results.estimates import share_interval
from .._results.interval import ConfidenceInterval
from ..scores import _ScoreLike
from .base import BaseTest


class RankEigenvalueTest(BaseTest):
    """Test that the leading axes explain more than a given share.

    The signed-rank test (6.7) of Hallin, Paindaveine and Verdebout (2010). The share
    is that of the shape matrix: it equals the share of variance where variances exist,
    and still makes sense where they do not. A large statistic means a large share.

    Parameters
    ----------
    n_components : int, default=1
        How many leading axes.
    proportion : float, default=0.9
        Their hypothesized share, above ``n_components / n_features`` and below 1.
    alternative : {"greater", "less", "two-sided"}, default="greater"
        What a rejection says of the true share, against ``proportion``.
    constraint : {"rescale", "projection"}, default="rescale"
        How the eigenvalues are moved onto the null. The paper's ``"projection"`` can
        make one negative, which is an error. The jackknife needs no constraint.
    bias_correction : bool, default=True
        Allow for the upward bias of the leading sample eigenvalues.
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
    RankCommonShareTest : Compares the share between groups.
    RankSphericityTest : Whether the remaining axes are alike.

    References
    ----------
    Hallin, M., Paindaveine, D. and Verdebout, T. (2010). Optimal rank-based testing for
    principal components. Annals of Statistics 38, 3245-3299.

    Examples
    --------
    >>> from rankpca_sk import RankEigenvalueTest
    >>> from rankpca_sk.datasets import make_elliptical
    >>> X = make_elliptical(300, [12, 7, 0.6, 0.4], law="t3", random_state=0)
    >>> RankEigenvalueTest(n_components=2, proportion=0.9).fit(X).test().reject
    True
    """

    _hypothesis_arguments = (
        "n_components",
        "proportion",
        "alternative",
        "constraint",
        "bias_correction",
    )

    def __init__(
        self,
        n_components: int = 1,
        proportion: float = 0.9,
        *,
        alternative: Alternative = "greater",
        constraint: Literal["rescale", "projection"] = "rescale",
        bias_correction: bool = True,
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
        self.proportion = proportion
        self.alternative = alternative
        self.constraint = constraint
        self.bias_correction = bias_correction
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

    def _hypothesis(self, setting: Setting, params: Params) -> Share:
        return Share.of(setting, *(params[name] for name in self._hypothesis_arguments))

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return the proportions that the two-sided test does not reject.

        The interval is two-sided whatever ``alternative`` is, and follows
        ``calibration``. With the bootstrap it costs some thirty tests.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Between 0 and 1.

        Returns
        -------
        ConfidenceInterval
            ``low`` and ``high``, for the share of the first ``n_components`` axes.
        """
        return self._interval(share_interval, confidence_level, alternative="two-sided")
