"""What a fitted ``RankPCA`` does with rows: their scores, distances and likelihood."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, cast

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin
from sklearn.utils.validation import check_is_fitted

from .._input.arguments import check_flag, check_fraction, check_option
from .._input.blocks import is_single
from .._input.columns import Columns
from .._input.frames import row_index
from .._input.table import Table, read_scores
from .._linalg import Array
from .._messages import Message, warn
from .._outliers.cells import judge_cells
from .._outliers.projection import Projection
from .._results.distances import RowDistances
from .._results.models import FittedPCA
from .._wording import count
from .calibrated import CalibratedEstimator, read_adjusted_rows
from .table_estimator import CovariateTransformerMixin, measure_new_rows

_NO_CUTOFF = Message(
    "unreliable-cutoff",
    "The fit has too few independent rows or clusters for a reliable cutoff of the orthogonal "
    "distance in outlier detection. Compare the distances with each other, or fit more rows or "
    "clusters.",
)


class PCATransformer(
    ClassNamePrefixFeaturesOutMixin, CovariateTransformerMixin, CalibratedEstimator[FittedPCA]
):
    """The methods of ``RankPCA`` that need only its projection."""

    whiten: bool
    explained_variance_: Array
    mean_: Array
    scale_: Array | None
    noise_variance_: float
    singular_values_: Array
    n_samples_: int
    n_components_: int

    def _fitted_model(self) -> FittedPCA:
        check_is_fitted(self)
        return replace(self._model, projection=self._projection())

    def _projection(self) -> Projection:
        """Return the projection as the attributes now stand: users flip an axis, as with PCA."""
        return replace(
            self._model.projection, mean=self.mean_, scale=self.scale_, components=self.components_
        )

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _measure(
        self, X: Any, covariates: Any, function: Callable[[Table], Array], lazily: bool = False
    ) -> Any:
        if covariates is None and self._model.adjustment is None:
            return measure_new_rows(self, X, function, lazily)
        return function(read_adjusted_rows(self, X, covariates))

    def transform(self, X: Any, *, unshrink: bool = False, covariates: Any = None) -> Array:
        """Return the rows' scores on the axes.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows with the columns seen in ``fit``.
        unshrink : bool, default=False
            Put the scores of new rows on the scale of the fitted rows'. With more columns than
            rows, they are otherwise nearer to 0. Each component's factor is cross-validated. Do
            not set it for the rows that were fitted.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The scores. Under ``nan_policy="keep"``, a row with missing values gets those
            expected from its observed cells, if it has two or more. Otherwise, and under
            ``"omit"``, it stays in its place as NaN. A Dask collection gives a Dask array.
        """
        check_is_fitted(self)
        projection = self._projection()
        factors = 1 / projection.deviations if self.whiten else np.ones(self.n_components_)
        if check_flag("unshrink", unshrink):
            if projection.shrinkage is None:
                raise ValueError(
                    "unshrink=True needs a cross-validation that this fit lacks. It has under 4 "
                    "independent rows, or was stored by an earlier release. Fit it again."
                )
            factors = factors * projection.shrinkage
        scores = partial(
            _scaled_scores, projection, factors, self.solver_ == "truncated" and is_single(X)
        )
        return cast(Array, self._measure(X, covariates, scores, lazily=True))

    def inverse_transform(self, X: Any) -> Array:
        """Return the rows that have these scores, in the original units.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_components)
            Scores.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The rows, projected on the axes kept. The effects of any covariates stay removed.
        """
        check_is_fitted(self)
        scores = read_scores(X, self.get_feature_names_out(), self.nan_policy)  # type: ignore[no-untyped-call]
        if self.whiten:
            scores = scores * self._projection().deviations
        centred = scores @ self.components_
        if self.scale_ is not None:
            centred *= self.scale_
        return np.asarray(centred + self.mean_)

    def distances(
        self,
        X: Any,
        quantile: float = 0.975,
        *,
        cutoff_method: Literal["auto", "leverage"] = "auto",
        covariates: Any = None,
    ) -> RowDistances:
        """Return each row's distances along and off the components, for outlier detection.

        The score distance is the Mahalanobis distance within the components kept, and the
        orthogonal distance is the reconstruction error. The cutoffs come from F distributions
        fitted to the squared distances seen in ``fit``, so heavy tails alone do not make
        a row stand out. Under ``nan_policy="keep"``, a row with missing values gets the
        distances that would be as rare in a complete row.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows with the columns seen in ``fit``.
        quantile : float, default=0.975
            The proportion of ordinary rows that stay under each cutoff.
        cutoff_method : {"auto", "leverage"}, default="auto"
            How the cutoffs allow for new rows lying farther off than fitted ones.
            ``"leverage"`` corrects the fitted rows' orthogonal distances by a formula, which
            flags too many new rows if the components are many or the rows few or dependent.
            ``"auto"`` cross-validates both distances in those cases.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        RowDistances
            ``score`` and ``orthogonal``, with ``score_cutoff`` and ``orthogonal_cutoff``.
        """
        check_is_fitted(self)
        projection = self._projection()
        check_option("cutoff_method", cutoff_method, ("auto", "leverage"))
        cutoffs = projection.cutoffs(
            check_fraction("quantile", quantile), by_leverage=cutoff_method == "leverage"
        )
        score, orthogonal, moved = self._measure(X, covariates, partial(_distances, projection)).T
        if projection.too_few_units:
            warn(_NO_CUTOFF)
        warn(*_about_constants(moved, self._model.space.columns))
        # Such a group has pulled the components and the cutoffs, so it hides itself and others.
        warn(
            *(
                message
                for message in self._model.remarks.warnings
                if message.code == "detached-group"
            )
        )
        return RowDistances(score, orthogonal, *cutoffs, index=row_index(X))

    def contributions(
        self, X: Any, *, kind: Literal["orthogonal", "score"] = "orthogonal", covariates: Any = None
    ) -> Array:
        """Return each cell's part of its row's squared orthogonal or score distance.

        The largest parts of a flagged row point to the columns that are at fault.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows with the columns seen in ``fit``.
        kind : {"orthogonal", "score"}, default="orthogonal"
            The distance to split. ``"orthogonal"`` gives squared residuals, standardized if the
            fit was. ``"score"`` splits Hotelling's T², and is negative for a cell that pulls its
            row back toward the centre.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            Each row adds up to the square of that distance in :meth:`distances`. A missing
            cell has 0, and a row that has no distance is all NaN.

        Examples
        --------
        >>> from rankpca_sk import RankPCA
        >>> from rankpca_sk.datasets import make_elliptical
        >>> pca = RankPCA(2).fit(make_elliptical(300, [9, 4, 1, 1], random_state=0))
        >>> pca.contributions([[1, 1, 30, 0]]).argmax(axis=1)
        array([2])
        >>> pca.contributions([[1, 30, 1, 0]], kind="score").argmax(axis=1)
        array([1])
        """
        table, projection = read_adjusted_rows(self, X, covariates), self._projection()
        if check_option("kind", kind, ("orthogonal", "score")) == "score":
            return projection.score_contributions(table)
        return projection.contributions(table)

    def flag_cells(self, X: Any, *, covariates: Any = None) -> Array:
        """Mark the outlying cells: those far from what the rest of their row predicts.

        With up to 30 columns the prediction comes from the whole scatter matrix, and otherwise
        from the components kept. About one clean cell in a thousand is flagged. A row that is
        off in most of its cells is a matter for :meth:`distances`.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows with the columns seen in ``fit``.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            Booleans. A missing cell is never flagged.

        Examples
        --------
        >>> from rankpca_sk import RankPCA
        >>> from rankpca_sk.datasets import make_elliptical
        >>> pca = RankPCA(2).fit(make_elliptical(300, [9, 4, 1, 1], random_state=0))
        >>> pca.flag_cells([[6, 1, 6, 0]])
        array([[False, False,  True, False]])
        """
        model = self._fitted_model()
        return judge_cells(
            model.estimate, model.projection, read_adjusted_rows(self, X, covariates)
        ).flagged

    def score_samples(self, X: Any, *, covariates: Any = None) -> Array:
        """Return each row's log-likelihood under probabilistic PCA with Student tails.

        The distribution's scatter matrix is proportional to :meth:`get_covariance`. Its scale
        and degrees of freedom are fitted to the distances seen in ``fit``. Under
        ``nan_policy="keep"``, a row with missing values gets the log-likelihood of its observed
        cells.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows, usually held out.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        ndarray of shape (n_samples,)
            If the axes kept hold all the variation but do not span all columns, the
            distribution has no density, and every value is minus infinity. A Dask collection
            gives a Dask array.
        """
        check_is_fitted(self)
        likelihoods = self._projection().log_likelihoods
        return cast(Array, self._measure(X, covariates, likelihoods, lazily=True))

    def get_covariance(self) -> Array:
        """Return the scatter matrix that the axes kept and ``noise_variance_`` make up.

        Returns
        -------
        ndarray of shape (n_features, n_features)
            In the columns' own units. For normal data it estimates their covariance.
        """
        self._check_square("The covariance")
        return self._projection().matrix(self.explained_variance_, self.noise_variance_, 1)

    def get_precision(self) -> Array:
        """Return the inverse of :meth:`get_covariance`, or a generalized one if it is singular.

        Returns
        -------
        ndarray of shape (n_features, n_features)
            In the columns' own units.
        """
        self._check_square("The precision")
        noise = 1 / self.noise_variance_ if self.noise_variance_ else 0.0
        return self._projection().matrix(1 / self.explained_variance_, noise, -1)


def _scaled_scores(projection: Projection, factors: Array, single: bool, table: Table) -> Array:
    return np.asarray(projection.scores(table) * factors, np.float32 if single else float)


def _distances(projection: Projection, table: Table) -> Array:
    """Return (n, 3): both distances, and a constant column that the row has changed, or -1."""
    return np.column_stack([*projection.distances(table), projection.first_moved(table)])


def _about_constants(first_moved: Array, columns: Columns) -> list[Message]:
    """Tell why some rows are infinitely far off."""
    moved = first_moved[first_moved >= 0].astype(int)
    if not len(moved):
        return []
    return [
        Message(
            "constant-column-changed",
            f"Nothing varied in {columns.brief().listed(np.unique(moved), 4)} during fit, so a "
            "change there makes the standardized orthogonal distance infinite, in "
            f"{count(len(moved), 'row')}. If such changes are ordinary, drop those columns.",
        )
    ]
