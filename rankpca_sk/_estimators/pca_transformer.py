"""What a fitted ``RankPCA`` does with rows: their scores, distances and likelihood."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._fitting.projection import Projection
from .._input.arguments import check_fraction
from .._input.table import read_scores
from .._linalg import Array
from .._results.distances import RowDistances
from .._results.models import FittedPCA
from .calibrated import CalibratedEstimator
from .table_estimator import read_new_rows


class PCATransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, CalibratedEstimator):
    """The methods of ``RankPCA`` that need only its projection."""

    whiten: bool
    explained_variance_: Array
    mean_: Array
    scale_: Array | None
    noise_variance_: float
    n_components_: int
    _model: FittedPCA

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
        rows, projection = read_new_rows(self, X).values, self._projection()
        scores = projection.scores(rows)
        return scores / projection.deviations if self.whiten else scores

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
        check_is_fitted(self)
        scores = read_scores(X, self.get_feature_names_out(), self.nan_policy)  # type: ignore[no-untyped-call]
        if self.whiten:
            scores = scores * self._projection().deviations
        centred = scores @ self.components_
        if self.scale_ is not None:
            centred *= self.scale_
        return np.asarray(centred + self.mean_)

    def distances(self, X: Any, quantile: float = 0.975) -> RowDistances:
        """Return how far each row lies along the axes kept, and how far off them.

        The cutoffs come from Student laws fitted to the distances seen in ``fit``, so
        heavy tails alone do not make a row stand out.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows with the columns seen in ``fit``.
        quantile : float, default=0.975
            The share of ordinary rows that stay under each cutoff.

        Returns
        -------
        RowDistances
            ``score`` and ``orthogonal``, with ``score_cutoff`` and ``orthogonal_cutoff``.
        """
        rows, projection = read_new_rows(self, X).values, self._projection()
        score, orthogonal = projection.distances(rows)
        return RowDistances(
            score, orthogonal, *projection.cutoffs(check_fraction("quantile", quantile))
        )

    def score_samples(self, X: Any) -> Array:
        """Return each row's log-likelihood under probabilistic PCA with Student tails.

        The law's shape is that of :meth:`get_covariance`. Its scale and degrees of freedom
        are fitted to the distances seen in ``fit``.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows, usually held out.

        Returns
        -------
        ndarray of shape (n_samples,)
            If the axes kept hold all the variation but do not span all columns, the law has
            no density, and every value is minus infinity.
        """
        rows = read_new_rows(self, X).values
        return self._projection().log_likelihoods(rows)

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
