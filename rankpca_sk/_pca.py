"""PCA from signs and ranks, with standard errors."""

from typing import Any, Literal

import numpy as np
from scipy import special
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array

from ._cautions import about_ellipticity, about_gaps, warn
from ._checks import NanPolicy, RandomState, check_flag, check_fraction, check_integer
from ._core.axis import Axis
from ._core.linalg import Array
from ._core.spectrum import Spectrum, column_scales
from ._core.weights import Weights
from ._docstrings import documented
from ._estimator import TableEstimator
from ._fit import Fit
from ._interval import ConfidenceInterval
from ._questions import Space, SphericityQuestion
from ._recipe import Recipe
from .scores import _ScoreLike


@documented
class RankPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, TableEstimator):
    """PCA that heavy tails cannot derail, with intervals for its loadings.

    It takes the place of :class:`sklearn.decomposition.PCA`. The axes are those of the
    one-step shape, :class:`~rankpca_sk.covariance.RankShape`: as precise as the
    covariance on normal data, and far more so under heavy tails.

    Parameters
    ----------
    n_components : int, float or "test", default=None
        How many axes to keep; None keeps all. A fraction keeps the fewest that explain
        more than it. ``"test"`` keeps the fewest after which the others do not differ
        by :class:`RankSphericityTest`, which can be none.
    whiten : bool, default=False
        Divide the scores by the square root of ``explained_variance_``.
    $score_function
    $standardize
    alpha : float, default=0.05
        The level of each test under ``n_components="test"``.
    $plugins
    $nan_policy
    random_state : int, Generator or RandomState, default=None
        Seeds plug-ins that have no seed of their own.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The principal axes, largest first.
    components_se_ : ndarray of shape (n_components, n_features)
        The standard errors of their entries.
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
    $location_
    $shape_
    $score_function_
    $seen_

    Examples
    --------
    >>> from rankpca_sk import RankPCA
    >>> from rankpca_sk.datasets import make_elliptical
    >>> X = make_elliptical(300, [9, 4, 1, 1, 1], law="t3", random_state=0)
    >>> pca = RankPCA(n_components="test").fit(X)
    >>> pca.transform(X).shape, pca.confidence_interval().low.shape
    ((300, 2), (2, 5))
    """

    components_: Array
    mean_: Array
    scale_: Array | None

    def __init__(
        self,
        n_components: int | float | Literal["test"] | None = None,
        *,
        whiten: bool = False,
        score_function: _ScoreLike = "vdw",
        standardize: bool = False,
        alpha: float = 0.05,
        location_estimator: Any = None,
        shape_estimator: Any = None,
        nan_policy: NanPolicy = "raise",
        random_state: RandomState = None,
    ) -> None:
        self.n_components = n_components
        self.whiten = whiten
        self.score_function = score_function
        self.standardize = standardize
        self.alpha = alpha
        self.location_estimator = location_estimator
        self.shape_estimator = shape_estimator
        self.nan_policy = nan_policy
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> "RankPCA":
        """Estimate the axes and their standard errors.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Independent rows.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        table = self._start_fit(X)
        check_flag("whiten", self.whiten)
        recipe = Recipe.of_ranks(self.get_params(deep=False))
        data = recipe.data(table)
        fit = Fit.of(data, recipe)
        weights = fit.weights
        spectrum = weights.correlation if recipe.standardize else weights.one_step.spectrum
        q = self._count(Space.of(data, recipe.standardize), weights, spectrum)

        self._spectrum, self._information = spectrum, weights.information
        self._columns, self._squares = data.columns, weights.one_step.squared_distances()[0]
        self._fit = fit.without_rows()
        first = Axis(spectrum.axes[..., :1], 0)
        self._cautions = (*fit.cautions, *about_ellipticity(first, weights, 1, False))
        variances = [spectrum.loading_variances(j)[0] for j in range(q)]
        self.components_se_ = np.sqrt(
            np.reshape(variances, (q, len(data.columns))) / weights.information
        )
        self.n_components_, self.n_samples_ = q, len(data.X)
        self._set_variances(fit, recipe.standardize)
        attributes = fit.attributes(recipe.standardize, spectrum)
        for name in ("components", "explained_variance_ratio"):
            attributes[name] = attributes[name][:q]
        self._set({"mean": attributes["location"], **attributes})
        warn(fit.cautions)
        if q == 0:
            warn(["No axis stands out from the others, so n_components='test' keeps none."])
        return self

    def _count(self, space: Space, weights: Weights, spectrum: Spectrum) -> int:
        """Return how many axes to keep."""
        asked, k, alpha = self.n_components, space.k, check_fraction("alpha", self.alpha)
        if asked is None:
            return k
        if isinstance(asked, str):
            if asked != "test":
                raise ValueError(
                    f"n_components must be None, an integer, a fraction or 'test'; got {asked!r}."
                )
            tests = (SphericityQuestion(space, q).evaluate([weights]) for q in range(k - 1))
            return next((q for q, test in enumerate(tests) if test.pvalue[0] > alpha), k - 1)
        if isinstance(asked, float | np.floating):
            share = check_fraction("n_components, as a fraction,", asked)
            return min(int(np.searchsorted(spectrum.shares[0].cumsum(), share, "right")) + 1, k)
        if check_integer("n_components", asked, 1) > k:
            raise ValueError(f"n_components={asked} is more than the {k} axes that the data have.")
        return int(asked)

    def _set_variances(self, fit: Fit, standardize: bool) -> None:
        sample, frame, q = fit.weights.one_step, fit.frame, self.n_components_
        squares = np.sort(self._squares)[len(self._squares) - fit.weights.n[0] :]
        size = sample.radius[0] * np.sqrt(np.median(squares) / special.chdtri(sample.k, 0.5))
        with np.errstate(over="ignore"):  # a variance can leave the range that the data fit in
            if standardize:
                scales = column_scales(sample.spectrum)[0] * size / frame.units * frame.scale
                self.scale_ = np.where(frame.constant, 1.0, scales)
                roots = self._spectrum.roots[0]
            else:
                self.scale_ = None
                roots = (
                    size
                    * sample.spectrum.roots[0]
                    * (frame.scale / frame.units)[~frame.constant][0]
                )
            self._roots = roots[:q]
            self.explained_variance_ = roots[:q] ** 2
            self.singular_values_ = roots[:q] * np.sqrt(self.n_samples_ - 1)
            self.noise_variance_ = float((roots[q:] ** 2).sum() / max(len(frame.scale) - q, 1))

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def transform(self, X: Any) -> Array:
        """Return the rows' scores on the axes.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows with the columns seen in ``fit``.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The scores. Under ``nan_policy="omit"``, a row with a missing value stays in
            its place, as NaN.
        """
        centred = self._read(X).values - self.mean_
        if self.scale_ is not None:
            centred /= self.scale_
        scores: Array = centred @ self.components_.T
        return scores / self._roots if self.whiten else scores

    def inverse_transform(self, X: Any) -> Array:
        """Return the rows that have these scores, in the original units.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_components)
            Scores.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The rows, projected on the axes kept.
        """
        self._check_fitted()
        finite = "allow-nan" if self.nan_policy == "omit" else True
        scores = check_array(X, dtype=np.float64, ensure_all_finite=finite, ensure_min_features=0)
        if scores.shape[1] != self.n_components_:
            raise ValueError(
                f"X has {scores.shape[1]} columns, but n_components_ is {self.n_components_}."
            )
        centred = (scores * self._roots if self.whiten else scores) @ self.components_
        rows: Array = centred * (1.0 if self.scale_ is None else self.scale_) + self.mean_
        return rows

    def score(self, X: Any, y: Any = None) -> float:
        """Estimate the efficacy of ``score_function`` on these rows.

        Unlike ``PCA.score`` it is no likelihood, and does not depend on ``n_components``.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows, usually held out.
        y : None
            Ignored.

        Returns
        -------
        float
            The information per row: 1 for ordinary PCA on normal data.
        """
        table = self._read(X)
        return self._fit.efficacy(table.rows, table.columns)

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
        self._check_fitted()
        return self._interval(confidence_level, range(self.n_components_))

    def _interval(self, confidence_level: float, watched: range) -> ConfidenceInterval:
        level = check_fraction("confidence_level", confidence_level)
        gaps = self._spectrum.gaps()[0] * np.sqrt(self._information[0])
        cautions = (*self._cautions, *about_gaps(gaps, watched))
        warn(cautions[len(self._fit.cautions) :])
        half = special.ndtri((1 + level) / 2) * self.components_se_
        return ConfidenceInterval(
            (self.components_ - half).clip(-1, 1),
            (self.components_ + half).clip(-1, 1),
            self.components_.copy(),
            level,
            "Loadings",
            tuple(self._columns.names),
            cautions,
        )
