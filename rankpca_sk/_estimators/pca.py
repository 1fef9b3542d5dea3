"""PCA from signs and ranks, with standard errors."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import special
from sklearn.utils.validation import check_is_fitted

from .._calibration.asymptotic import Asymptotic
from .._calibration.errors import EllipticalErrors, Errors
from .._calibration.options import CalibrationOptions
from .._fitting.chunking import subsample
from .._fitting.fit import GroupFit
from .._fitting.options import FitOptions, Params
from .._fitting.regularized import RegularizedFit
from .._fitting.spectrum import column_scales
from .._hypotheses.axis import Axis
from .._hypotheses.base import JACKKNIVES
from .._input.arguments import NanPolicy, RandomState, check_flag, check_fraction
from .._input.groups import GroupedTable, one_sample
from .._linalg import Array, flip_signs
from .._results.cautions import Remarks, about_cones, about_gaps, loadings_can_shrink
from .._results.estimates import loading_intervals
from .._results.interval import ConfidenceInterval
from .._results.pca_summary import MOST_AXES, pca_summary
from .._storage import State, restore_spectrum, store_spectrum
from .._wording import count, warn
from ..scores import _ScoreLike
from .calibrated import CalibratedEstimator
from .counting import check_n_components, count_by_flips, count_by_size, count_by_test
from .projection import Projection

_MOST_SEEN = 20_000  # rows, from which the tails of the distances are fitted


class RankPCA(Projection):
    """PCA that heavy tails cannot derail, with intervals for its loadings.

    It takes the place of :class:`sklearn.decomposition.PCA`. The axes are those of the
    one-step shape, :class:`~rankpca_sk.covariance.RankShape`: as precise as the
    covariance on normal data, and far more so under heavy tails. Wide tables, and those
    that are mostly zeros, get :class:`~rankpca_sk.covariance.RegularizedShape`.

    Parameters
    ----------
    n_components : int, float, "parallel" or "test", default=None
        How many axes to keep; None keeps all. A fraction keeps the fewest that explain
        more than it. ``"parallel"`` keeps those that stand above what unrelated columns
        would give. ``"test"`` keeps the fewest after which the others are exactly alike,
        by :class:`RankSphericityTest`. Either can keep none.
    whiten : bool, default=False
        Divide the scores by the square root of ``explained_variance_``.
    score_function : str, Score or callable, default="vdw"
        ``"vdw"``, ``"sign"``, ``"wilcoxon"``, ``"spearman"``, ``"t3"`` (with any degrees
        of freedom), ``"adaptive"``, an object from :mod:`rankpca_sk.scores`, or a
        function of u in (0, 1). It changes the efficiency, and not the validity.
    standardize : bool, default=False
        Use the PCA of the correlation matrix, allowing for the estimated scales.
    alpha : float, default=0.05
        The level for each axis under ``"parallel"`` and ``"test"``.
    location_estimator : estimator or array-like of shape (n_features,), default=None
        Anything with ``fit`` and ``location_``, or a known centre.
    shape_estimator : estimator, default=None
        Anything with ``fit`` and ``shape_`` or ``covariance_``. It gets centred rows if
        ``location_estimator`` is given, and gives the centre too if not. A wide table needs
        None or :class:`~rankpca_sk.covariance.RegularizedShape`.
    calibration : {"auto", "asymptotic", "jackknife", "block-jackknife"}, default="auto"
        Where standard errors come from, as in the tests. The jackknife keeps the rows,
        and refits only when an error or an interval is first read.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether to refuse rows with missing values, or leave them out.
    n_jobs : int, default=None
        Workers for joblib. The numbers do not depend on it.
    random_state : int, Generator or RandomState, default=None
        Seeds ``"parallel"``, and plug-ins that have no seed of their own.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The principal axes, largest first.
    components_se_ : ndarray of shape (n_components, n_features)
        The standard errors of their entries, computed when first read.
    explained_variance_ : ndarray of shape (n_components,)
        Variances along the axes, scaled by the median distance so that they estimate
        the covariance's eigenvalues for normal data.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        Each axis' share of the total.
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
        The shape matrix. Its non-zero eigenvalues multiply to 1. A regularized one is built
        only when it is read.
    score_function_ : Score
        The score in use; for ``"adaptive"``, the one chosen.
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
    ) -> None:
        self.n_components = n_components
        self.whiten = whiten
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

    def fit(self, X: Any, y: Any = None, clusters: Any = None) -> "RankPCA":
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

        Returns
        -------
        self
            The fitted estimator.
        """
        table = one_sample(self._start_fit(X), clusters, self.nan_policy)
        check_flag("whiten", self.whiten)
        alpha = check_fraction("alpha", self.alpha)
        self._fit_table(
            table, lambda setting, name: check_n_components(self.n_components, setting, name)
        )

        fitted = self._calibration.fitted
        (fit,), (plugins,) = fitted.groups, fitted.plugins
        spectrum = self._spectrum = fit.estimate(fitted.setting.standardize)
        q = self.n_components_ = self._count(table, alpha)
        self.n_samples_ = fit.n_rows
        self.mean_ = self.location_ = fit.centre
        self.components_ = flip_signs(spectrum.axes[0, :, :q].T)
        self.explained_variance_ratio_ = spectrum.shares[0, :q]
        self.scale_, roots = self._sizes(fit)
        with np.errstate(over="ignore"):  # a variance can leave the range that the data fit in
            self.explained_variance_ = roots[:q] ** 2
            self.singular_values_ = roots[:q] * np.sqrt(self.n_samples_ - 1)
            self.noise_variance_ = float((roots[q:] ** 2).sum() / max(len(self.mean_) - q, 1))
        if not fitted.setting.regularized:
            self.shape_ = spectrum.unit_determinant()[0]
        self.score_function_ = fit.score
        if "location_estimator" in plugins:
            self.location_estimator_ = plugins["location_estimator"]
        if "shape_estimator" in plugins:
            self.shape_estimator_ = plugins["shape_estimator"]

        self._roots, self._rest = roots[:q], spectrum.values[0, q:] / spectrum.values[0, 0]
        self._effective_n = fit.effective_n
        self._seen = self._distances(table.groups[0].rows[subsample(fit.n_rows, _MOST_SEEN)])
        self._settle_remarks(table)
        if self._calibration.name not in JACKKNIVES:  # only refits need the rows
            self._calibration = Asymptotic(
                "asymptotic", fitted.without_rows(), self._calibration.options
            )
        self.n_iter_ = fit.n_iter
        warn(self._remarks.warnings)
        if q == 0:
            asked = self.n_components
            warn([f"No axis stands out from the others, so n_components={asked!r} keeps none."])
        return self

    def _fit_options(self, params: Params) -> FitOptions:
        # A stored fit may have no rows from which "adaptive" could choose again.
        score = vars(self).get("score_function_", params["score_function"])
        return FitOptions.of_ranks({**params, "score_function": score})

    def _calibration_options(self, params: Params) -> CalibrationOptions:
        return CalibrationOptions.of(params, ("auto", "asymptotic", *JACKKNIVES))

    def _ways_with_few_rows(self, calibration: str) -> list[str]:
        if isinstance(self.n_components, str) and self.n_components == "test":
            return []
        auto = " with calibration='auto'" * (self.calibration == "asymptotic")
        return [f"use shape_estimator=RegularizedShape(){auto}"]

    def _count(self, table: GroupedTable, alpha: float) -> int:
        """Return how many axes to keep, and keep what parallel analysis saw for a scree plot."""
        self._parallel: tuple[Array, Array] | None = None
        if not isinstance(self.n_components, str):
            return count_by_size(
                self.n_components, self._spectrum.shares[0], self._calibration.fitted
            )
        if self.n_components == "test":
            return count_by_test(self._calibration, alpha)
        found = count_by_flips(table, self._calibration, alpha, self.random_state)
        self._parallel = found.observed, found.threshold
        return found.n_components

    def _sizes(self, fit: GroupFit) -> tuple[Array | None, Array]:
        """Return the columns' scales, and the standard deviations along all axes."""
        if isinstance(fit, RegularizedFit):
            self._squares, constant, units = fit.squares, fit.span.constant, fit.span.scale
            size = np.linalg.norm(fit.factor)
        else:  # normal rows have the median distance of a χ² law
            own = fit.one_step.coordinates
            self._squares, constant = fit.one_step.squared_distances()[0], own.constant
            typical = np.median(np.sort(self._squares)[fit.n_rows - fit.n[0] :])
            size = fit.one_step.radius[0] * np.sqrt(typical / special.chdtri(fit.k, 0.5))
            units = own.scale / own.units
        with np.errstate(over="ignore"):
            if not self._calibration.fitted.setting.standardize:
                return None, size * self._spectrum.roots[0] * units[~constant][0]
            scales = column_scales(fit.estimate(standardize=False))[0] * size * units
        return np.where(scales > 0, scales, 1.0), self._spectrum.roots[0]

    def _settle_remarks(self, table: GroupedTable) -> None:
        """Hold back what bears only on intervals, so that a pipeline stays quiet."""
        setting = self._calibration.fitted.setting
        # With wald set, the advice leaves out the sandwich, which a RankPCA does not have.
        self._later = self._about_assumptions(
            Axis(setting, self._spectrum.axes[..., :1], 0, wald=True)
        )
        if setting.regularized:
            held = self._remarks.warnings[len(table.warnings) :]
            self._later = Remarks(held) + self._later
            self._remarks = replace(self._remarks, warnings=table.warnings)

    def _store(self, state: State) -> State:
        spectrum, later = state.pop("_spectrum", None), state.pop("_later", Remarks())
        state = super()._store(state)
        if "_stored" in state and spectrum is not None:
            state["_stored"] |= {"spectrum": store_spectrum(spectrum), "later": astuple(later)}
        return state

    def _restore(self, stored: State) -> None:
        super()._restore(stored)
        if "spectrum" in stored:
            self._spectrum, self._later = (
                restore_spectrum(stored["spectrum"]),
                Remarks(*stored["later"]),
            )

    @property
    def _errors(self) -> Errors:
        check_is_fitted(self)
        if self._calibration.name in JACKKNIVES:
            return self._calibration.errors()
        return EllipticalErrors(self._spectrum, self._effective_n)

    @cached_property
    def components_se_(self) -> Array:
        """The standard errors of ``components_``."""
        errors = self._errors
        each = [errors.loadings(j) for j in range(self.n_components_)]
        return np.reshape(each, self.components_.shape)

    @cached_property
    def shape_(self) -> Array:
        """The shape matrix. A regularized one is built only when it is read."""
        self._check_square("shape_")
        return np.asarray(self._spectrum.unit_determinant()[0])

    def score(self, X: Any, y: Any = None) -> float:
        """Estimate the efficacy of ``score_function`` on these rows.

        Unlike ``PCA.score`` it is no likelihood, and does not depend on ``n_components``.
        To choose that, average :meth:`score_samples` over held-out rows.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows, usually held out.
        y : None
            Ignored.

        Returns
        -------
        float
            What a row is worth: 1 for ordinary PCA on normal data.
        """
        return self._efficacy_on(X)

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return an interval for each loading in ``components_``.

        It warns of axes too close to a neighbour for their intervals to mean much.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage of each interval on its own.

        Returns
        -------
        ConfidenceInterval
            ``low`` and ``high``, of shape (n_components, n_features).
        """
        check_is_fitted(self)
        return self._interval(confidence_level, range(self.n_components_))

    def _interval(self, confidence_level: float, components: Sequence[int]) -> ConfidenceInterval:
        """Return the intervals of some components, and warn of what bears on them."""
        level, errors = check_fraction("confidence_level", confidence_level), self._errors
        fitted = self._calibration.fitted
        cautions = [
            *self._calibration.cautions(None, 1 - level),
            *about_gaps(errors.gaps(), components),
        ]
        if loadings_can_shrink(fitted):
            cautions += about_cones({j: errors.cone(slice(j, j + 1), level) for j in components})
        new = self._later + Remarks(tuple(cautions))
        warn(new.warnings)
        interval = loading_intervals(
            self.components_[list(components)],
            [(errors, j) for j in components],
            level,
            fitted.setting.columns,
            [f"Component {j}" for j in components],
        )
        remarks = self._remarks + new
        return replace(interval, warnings=remarks.warnings, notes=remarks.notes)

    def summary(self, confidence_level: float = 0.95) -> str:
        """Return, as text, the first axes' shares, their cones and their loadings.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage of each interval and cone on its own.

        Returns
        -------
        str
            For many columns it names those with the largest loadings.
        """
        check_is_fitted(self)
        q, setting = self.n_components_, self._calibration.fitted.setting
        loadings = self._interval(confidence_level, range(min(q, MOST_AXES)))
        title = (
            f"RankPCA of {count(self.n_samples_, 'row')} and {len(setting.columns):,} "
            f"{'standardized ' * setting.standardize}columns ({self._calibration.name})"
        )
        more = [f"These are the first {MOST_AXES} of {q} components."] * (q > MOST_AXES)
        return pca_summary(title, self._spectrum.shares[0], self._errors, loadings, more)
