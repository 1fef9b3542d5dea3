"""The classical tests, and their corrections for kurtosis."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from .._calibration.base import Calibration
from .._calibration.by_name import kinds_named
from .._elliptical.nuisance import Covariance, Tyler, kurtosis, tyler_variance_factor
from .._elliptical.shape import FittedShape
from .._elliptical.weighted_signs import GaussianSigns, WaldSigns, WeightedSigns
from .._hypotheses.axis import PUBLISHED, Axis
from .._hypotheses.base import Hypothesis
from .._hypotheses.limits import Statistic
from .._hypotheses.share import UNCONSTRAINED, Share
from .._input.arguments import (
    Alternative,
    CalibrationName,
    NanPolicy,
    RandomState,
    check_option,
    check_real,
)
from .._linalg import squared_norms
from .._messages import Message, Remarks
from .._scatter.column_space import ColumnSpace
from .._scatter.options import FitOptions, IsTyler, Params, is_known_centre
from ..laws import Law
from .axis_or_share import AxisOrShareTest, axis_or_share
from .efficiency import finite_kurtosis


@dataclass(frozen=True)
class _Weigher:
    """Give a fitted sample its Gaussian weights, with κ as the user asked."""

    kurtosis: str | float
    plugged: bool  # the shape is a plug-in's, and not the covariance
    wald: bool
    known_centre: bool

    def __call__(self, shape: FittedShape) -> WeightedSigns:
        if self.plugged and self.wald:
            if not isinstance(self.kurtosis, str):
                factor = np.full(shape.rows.batch_size, 1 + self.kurtosis)
                shape = replace(shape, variance_factor=factor)
            return WaldSigns(shape)
        if not isinstance(self.kurtosis, str):
            kappa = np.full(shape.rows.batch_size, self.kurtosis)
        elif self.kurtosis == "robust":
            tyler = Tyler(self.known_centre).estimate(shape.rows)[0]
            z = np.linalg.inv(tyler.factor) @ (shape.rows.values - tyler.location)
            kappa = kurtosis(squared_norms(z), shape.k)
            shape = replace(shape, status=np.maximum(shape.status, tyler.status))
        elif self.plugged:
            kappa = Covariance(self.known_centre).estimate(shape.rows)[1] - 1
        else:
            kappa = shape.variance_factor - 1
        if not self.plugged:
            shape = replace(shape, variance_factor=1 + kappa)
        return GaussianSigns(shape, kappa)


class PseudoGaussianTest(AxisOrShareTest):
    """The classical tests of an axis or of the explained variance, built on the covariance.

    They need finite fourth moments, and with ``kurtosis=0`` normal data. They are here
    to compare with; prefer :class:`RankEigenvectorTest` and :class:`RankEigenvalueTest`.

    =============  ===========  ===========================  =====================
    hypothesis     method       kurtosis=0                   kurtosis estimated
    =============  ===========  ===========================  =====================
    "eigenvector"  "wald"       Anderson (1.1)               Tyler (1.2)
    "eigenvector"  "score"      optimal Gaussian (5.3)       pseudo-Gaussian (5.8)
    "eigenvalue"   either       Anderson (1.3)               Davis (1.4)
    =============  ===========  ===========================  =====================

    The tests as published also have ``check_order=False`` and ``bias_correction=False``.

    Parameters
    ----------
    hypothesis : {"eigenvector", "eigenvalue"}, default="eigenvector"
        Test a principal axis, or the explained variance. The other's arguments are ignored.
    direction : array-like, dict, Series or fitted PCA, default=None
        The hypothesized axis, of shape (n_features,); its length and sign do not
        matter. None means equal weights. A dict or Series goes by column name, and the
        columns that it leaves out get 0. With r rows, the hypothesis is that they span
        r axes from ``component`` on. A PCA must be fitted on other rows, and wrapped in
        :class:`~sklearn.frozen.FrozenEstimator`.
    component : int, default=0
        Which axis, counted from 0. Negative values count from the end.
    n_components : int, default=1
        How many leading principal components.
    proportion : float, default=0.9
        The proportion of variance that they are hypothesized to explain, above ``n_components /
        n_features`` and below 1.
    alternative : {"greater", "less", "two-sided"}, default="greater"
        What a rejection says of the true proportion of variance, against ``proportion``.
    method : {"score", "wald"}, default="score"
        With a ``shape_estimator``, ``"wald"`` is Tyler's test on that estimate: its
        ``variance_factor_`` takes the place of 1 + κ, and is simulated if it has none.
        ``"score"`` uses the estimate only as a starting point.
    kurtosis : {"sample", "robust"} or float, default="sample"
        The kurtosis κ: from the Mahalanobis distances under the covariance, from those under
        the robust :class:`~rankpca_sk.covariance.TylerShape`, or as given.
    constraint : {"gram-schmidt", "block"}, default="gram-schmidt"
        How the score test of one axis estimates the covariance under the null hypothesis. The
        published ``"gram-schmidt"`` rejects far too often with many columns, and ``"block"``
        does not.
    check_order : bool, default=True
        Also reject when the direction is a principal axis, but not the one that ``component``
        names.
    bias_correction : bool, default=True
        Allow for the upward bias of the leading sample eigenvalues.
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
    RankEigenvectorTest : The signed-rank test of an axis.
    RankEigenvalueTest : The signed-rank test of the explained variance.

    References
    ----------
    Hallin, M., Paindaveine, D. and Verdebout, T. (2010). Optimal rank-based testing for
    principal components. Annals of Statistics 38, 3245-3299.

    Anderson, T. W. (1963). Asymptotic theory for principal component analysis. Annals of
    Mathematical Statistics 34, 122-148.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk import PseudoGaussianTest
    >>> anderson = PseudoGaussianTest(method="wald", kurtosis=0)
    >>> round(anderson.fit(load_iris().data[50:100]).test().statistic, 2)
    161.95
    """

    def __init__(
        self,
        hypothesis: Literal["eigenvector", "eigenvalue"] = "eigenvector",
        *,
        direction: Any = None,
        component: int = 0,
        n_components: int = 1,
        proportion: float = 0.9,
        alternative: Alternative = "greater",
        method: Literal["score", "wald"] = "score",
        kurtosis: Literal["sample", "robust"] | float = "sample",
        constraint: Literal["gram-schmidt", "block"] = "gram-schmidt",
        check_order: bool = True,
        bias_correction: bool = True,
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
        self.hypothesis = hypothesis
        self.direction = direction
        self.component = component
        self.n_components = n_components
        self.proportion = proportion
        self.alternative = alternative
        self.method = method
        self.kurtosis = kurtosis
        self.constraint = constraint
        self.check_order = check_order
        self.bias_correction = bias_correction
        super().__init__(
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

    def _hypothesis(self, space: ColumnSpace, params: Params) -> Hypothesis:
        wald = params["method"] == "wald"
        block = (
            check_option("constraint", params["constraint"], ("gram-schmidt", "block")) == "block"
        )
        hypothesis = axis_or_share(
            space, params, "block" if block else PUBLISHED, UNCONSTRAINED, wald
        )
        if wald and block and isinstance(hypothesis, Axis):
            raise ValueError(
                "method='wald' has no constraint. Use constraint='block' with 'score'."
            )
        if wald and params["shape_estimator"] is not None and isinstance(hypothesis, Share):
            return replace(hypothesis, rows_have_terms=False)
        return hypothesis

    def _weigher(self, params: Params) -> _Weigher:
        kappa, location = params["kurtosis"], params["location_estimator"]
        if not isinstance(kappa, str):
            kappa = check_real("kurtosis", kappa, -1)
        elif kappa not in ("sample", "robust"):
            raise ValueError(f"kurtosis must be 'sample', 'robust' or a number; got {kappa!r}.")
        return _Weigher(
            kappa,
            params["shape_estimator"] is not None,
            check_option("method", params["method"], ("score", "wald")) == "wald",
            is_known_centre(location),
        )

    def _fit_options(self, params: Params) -> FitOptions:
        weigher = self._weigher(params)
        # The bootstrap needs no variance: a constant factor cancels.
        resamples = kinds_named(params["calibration"])[0].resamples
        estimated = isinstance(weigher.kurtosis, str) and not resamples
        options = FitOptions.read(params, weigher, Covariance, weigher.wald and estimated)
        return replace(options, with_gaps_or_weights="covariance")

    def _efficacy(self, law: Law, k: int) -> tuple[float, float]:
        weigher = self._weigher(self._arguments())
        if not (weigher.plugged and weigher.wald):
            factor = 1 + finite_kurtosis(law, k)
        elif isinstance(self.shape_estimator, IsTyler):
            factor = tyler_variance_factor(k)
        else:
            raise ValueError(
                f"No formula gives the efficiency of {self.shape_estimator!r}; use simulate_power."
            )
        kind = kinds_named(self.calibration)[0]
        if isinstance(weigher.kurtosis, str) or kind.resamples or not kind.assumes_ellipticity:
            return 1 / factor, 1.0
        return 1 / factor, factor / (1 + weigher.kurtosis)  # the κ given is trusted, right or not

    def _efficacy_on(self, X: Any, sample_weight: Any, covariates: Any) -> float:
        efficacy, (fit,) = (
            super()._efficacy_on(X, sample_weight, covariates),
            self._model.fitted.groups,
        )
        if isinstance(fit.signs, WaldSigns) and sample_weight is None:
            return fit.information.efficacy  # the plug-in's own, whatever the rows are
        return efficacy

    def _about(
        self,
        hypothesis: Hypothesis,
        calibration: Calibration,
        statistic: Statistic | None,
        alpha: float,
    ) -> Remarks:
        remarks = super()._about(hypothesis, calibration, statistic, alpha)
        if calibration.uses_refits or calibration.resamples or not isinstance(hypothesis, Axis):
            return remarks
        is_published = hypothesis.wald or hypothesis.constraint != "block"
        if not is_published or statistic is None or statistic.pvalue[0] > alpha:
            return remarks
        better = calibration.judge(replace(hypothesis, constraint="block", wald=False)).pvalue[0]
        if better <= alpha:
            return remarks
        advice = (
            "constraint='block' and method='score'" if hypothesis.wald else "constraint='block'"
        )
        message = Message(
            "published-test",
            "The published test rejects too often when columns are many, and the better "
            f"calibrated form does not reject here (p = {better:.2g}). Use {advice}.",
        )
        return remarks + Remarks((message,))

    def _about_scatter(self) -> Iterator[str]:
        arguments = self._model.arguments
        if arguments["shape_estimator"] is not None and arguments["method"] == "wald":
            yield f"The scatter matrix is that of {type(arguments['shape_estimator']).__name__}."
        else:
            yield "The scatter matrix is the covariance, as in ordinary PCA."

    def _method(self, hypothesis: Hypothesis, calibration: Calibration) -> str:
        weigher = self._weigher(self._model.arguments)
        if calibration.uses_refits:
            return f"Wald test of {hypothesis.topic}, without ranks"
        if weigher.plugged and weigher.wald:
            shape = type(self._model.arguments["shape_estimator"]).__name__
            return f"Tyler's Wald test of {hypothesis.topic} (on {shape})"
        if self._model.arguments["standardize"]:
            names = ("Gaussian Wald", "Pseudo-Gaussian Wald")
        elif isinstance(hypothesis, Share):
            names = ("Anderson's", "Davis'")
        else:
            names = ("Anderson's", "Tyler's") if weigher.wald else ("Gaussian", "Pseudo-Gaussian")
        if weigher.kurtosis == 0:
            return f"{names[0]} test of {hypothesis.topic}"
        kappa = calibration.fitted.signs[0].kurtosis[0]
        return f"{names[1]} test of {hypothesis.topic} (kurtosis {kappa:.3g})"
