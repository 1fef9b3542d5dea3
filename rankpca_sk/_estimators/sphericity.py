"""The signed-rank test of equal eigenvalues."""

from typing import Any

from .._fitting.options import Params
from .._fitting.setting import Setting
from .._hypotheses.sphericity import Sphericity
from .._input.arguments import CalibrationName, NanPolicy, RandomState, ScatterName
from ..scores import _ScoreLike
from .base import BaseTest


class RankSphericityTest(BaseTest):
    """Test that all axes after the first few are alike.

    If they are, their directions are noise, and keeping some of them but not the
    others has no meaning.

    Parameters
    ----------
    n_components : int, default=0
        How many leading axes to set aside. With 0, the hypothesis is that the data have
        no principal axes at all.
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
        )

    def _hypothesis(self, setting: Setting, params: Params) -> Sphericity:
        return Sphericity.of(setting, params["n_components"])
