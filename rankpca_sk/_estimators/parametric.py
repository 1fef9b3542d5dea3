"""The optimal tests at a known density."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Literal

import numpy as np

from .._calibration.base import Calibration
from .._elliptical.weighted_signs import DensitySigns
from .._hypotheses.base import Hypothesis
from .._input.arguments import Alternative, CalibrationName, NanPolicy, RandomState
from .._messages import Message
from .._results.models import FittedModel
from .._scatter.column_space import ColumnSpace
from .._scatter.options import FitOptions, Params
from ..laws import Law, _as_law
from .axis_or_share import AxisOrShareTest, axis_or_share
from .efficiency import score_efficacy


class ParametricTest(AxisOrShareTest):
    """The optimal test of an axis or of the explained variance under a known distribution.

    These are tests (4.2) and (4.6) of the paper below. They are the benchmark that a rank test
    with the matching score function attains, and are valid only under that distribution. The
    scale is estimated by maximum likelihood.

    Parameters
    ----------
    hypothesis : {"eigenvector", "eigenvalue"}, default="eigenvector"
        Test a principal axis, or the explained variance. The other's arguments are ignored.
    law : str or Law, default="normal"
        ``"normal"``, ``"t5"``, ``"e2"``, or an object from :mod:`rankpca_sk.laws`.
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
    constraint : str, default=None
        As in the rank test of the same hypothesis; None is its default.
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
    nan_policy : {"raise", "omit"}, default="raise"
        Whether to refuse rows with missing values, or leave them out.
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
    RankEigenvectorTest : As powerful with the matching score, and valid more widely.

    References
    ----------
    Hallin, M., Paindaveine, D. and Verdebout, T. (2010). Optimal rank-based testing for
    principal components. Annals of Statistics 38, 3245-3299.

    Examples
    --------
    >>> from rankpca_sk import ParametricTest
    >>> from rankpca_sk.datasets import make_elliptical
    >>> X = make_elliptical(200, [10, 4, 1], law="t5", random_state=0)
    >>> ParametricTest(law="t5", direction=[1, 1, 0]).fit(X).test().reject
    True
    """

    _nan_policies = ("raise", "omit")

    def __init__(
        self,
        hypothesis: Literal["eigenvector", "eigenvalue"] = "eigenvector",
        law: str | Law = "normal",
        *,
        direction: Any = None,
        component: int = 0,
        n_components: int = 1,
        proportion: float = 0.9,
        alternative: Alternative = "greater",
        constraint: str | None = None,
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
        self.law = law
        self.direction = direction
        self.component = component
        self.n_components = n_components
        self.proportion = proportion
        self.alternative = alternative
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

    def fit(  # type: ignore[override]
        self, X: Any, y: Any = None, clusters: Any = None, *, covariates: Any = None
    ) -> "ParametricTest":
        """Check the hypothesis, and estimate the centre and the scatter matrix.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.
        clusters : array-like of shape (n_samples,), default=None
            The patient, firm or site of each row, as labels of any type. Rows with one label
            may depend on each other.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        self
            The fitted estimator.
        """
        return super().fit(X, y, clusters, covariates=covariates)

    def _hypothesis(self, space: ColumnSpace, params: Params) -> Hypothesis:
        constraint = params["constraint"]
        constraints = ("block", "rescale") if constraint is None else (constraint, constraint)
        return axis_or_share(space, params, *constraints)

    def _fit_options(self, params: Params) -> FitOptions:
        law = _as_law(params["law"])
        return FitOptions.read(
            params, partial(DensitySigns, score=law.optimal_score(), density=law)
        )

    def _efficacy(self, law: Law, k: int) -> tuple[float, float]:
        score, u = _as_law(self.law).optimal_score(), np.linspace(0.01, 0.99, 25)
        if not np.allclose(score(u, k), law.optimal_score()(u, k), rtol=1e-4):
            raise ValueError(
                f"A ParametricTest for {self.law!r} is not valid under {law!r}, so it has no "
                "asymptotic power there. simulate_power shows what happens."
            )
        return score_efficacy(score, law, k), 1.0

    def _about_fit(self, model: FittedModel) -> Iterator[Message]:
        yield from super()._about_fit(model)
        if model.calibration.uses_refits:  # which takes its variance from the rows
            return
        (signs,) = model.fitted.signs
        weights = signs.weigh(signs.shape.squared_distances())
        ratio = float((weights**2).sum() / (signs.n[0] * signs.information[0]))
        scores = signs.score.at_ranks(1000, signs.k)
        # The scale is fitted, so only the part of K² that K does not explain can vary.
        slope = np.cov(scores**2, scores)[0, 1] / scores.var(ddof=1)
        error = np.std(scores**2 - slope * scores) / signs.information[0] / np.sqrt(signs.n[0])
        if abs(ratio - 1) > max(4 * error, 0.1):
            yield Message(
                "wrong-distribution",
                f"The distances do not follow law={model.arguments['law']!r}: the test's variance "
                f"is off by a factor of {ratio:.2f}, so its p-value is wrong. Use the rank tests, "
                "which are valid under every elliptical distribution.",
            )

    def _about_scatter(self) -> Iterator[str]:
        yield "The scatter matrix weights the rows as the assumed distribution's likelihood does."

    def _method(self, hypothesis: Hypothesis, calibration: Calibration) -> str:
        law = self._model.arguments["law"]
        name = f"the {law} distribution" if isinstance(law, str) else repr(law)
        return f"Parametric test of {hypothesis.topic} under {name}"
