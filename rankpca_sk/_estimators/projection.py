"""What a fitted ``RankPCA`` does with rows: their scores, distances and likelihood."""

from typing import Any

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._fitting.chunking import chunks
from .._fitting.tails import cutoff, fit_student, student_log_density
from .._input.arguments import check_fraction
from .._input.table import read_scores
from .._linalg import Array
from .._results.distances import RowDistances
from .calibrated import CalibratedEstimator


class Projection(ClassNamePrefixFeaturesOutMixin, TransformerMixin, CalibratedEstimator):
    """The methods that need only these attributes, which ``RankPCA.fit`` sets."""

    whiten: bool
    components_: Array
    explained_variance_: Array
    mean_: Array
    scale_: Array | None
    noise_variance_: float
    n_components_: int
    n_samples_: int
    _roots: Array  # (q,), the standard deviations along the axes kept
    _rest: Array  # (k - q,), the other eigenvalues over the first
    _seen: Array  # (2, m), the score and orthogonal distances of rows seen in fit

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
        scores: Array = self._centred(self._read(X).values) @ self.components_.T
        return scores / self._roots if self.whiten else scores

    def _centred(self, X: Array) -> Array:
        centred: Array = X - self.mean_
        if self.scale_ is not None:
            centred /= self.scale_
        return centred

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
        centred = (scores * self._roots if self.whiten else scores) @ self.components_
        rows: Array = centred * (1.0 if self.scale_ is None else self.scale_) + self.mean_
        return rows

    def _distances(self, X: Array) -> Array:
        """Return the score and the orthogonal distances (2, n) of rows X (n, p)."""
        distances = np.empty((2, len(X)))
        for part in chunks(*X.shape):
            centred = self._centred(X[part])
            # Each row at its own size, so that no square leaves the floating-point range.
            sizes = np.maximum(np.abs(centred).max(1), 1e-300)
            centred /= sizes[:, None]
            scores = centred @ self.components_.T
            centred -= scores @ self.components_
            orthogonal = np.linalg.norm(centred, axis=1)
            distances[0, part] = np.hypot.reduce(
                scores * (sizes[:, None] / self._roots), axis=1, initial=0.0
            )
            # With every axis kept, what is left of a row within their span is rounding.
            distances[1, part] = (
                sizes * orthogonal * (orthogonal > (0 if len(self._rest) else 1e-5))
            )
        return distances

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
        score, orthogonal = self._distances(self._read(X).values)
        level, q = check_fraction("quantile", quantile), self.n_components_
        cutoffs = (
            cutoff(self._seen[0], max(q, 1), level),
            cutoff(self._seen[1] / (1 - self._leverages()), self._residual_dimension(), level),
        )
        return RowDistances(score, orthogonal, *map(float, cutoffs))

    def _leverages(self) -> Array:
        """Return how strongly each row seen drew the centre and the axes toward itself.

        As in a regression, a row left out of the fit would lie 1 / (1 - leverage) times as far
        off the axes. A row pulls with the part of its sign that lies along them.
        """
        (score, orthogonal), q = self._seen, self.n_components_
        # This is the root of noise_variance_, which itself can leave the floating-point range.
        noise = self._roots.max(initial=0) * np.sqrt(self._rest.sum() / max(len(self.mean_) - q, 1))
        pull = np.sin(np.arctan2(score * noise, orthogonal)) ** 2
        leverages = (1 + q * pull / max(pull.mean(), 1e-300)) / self.n_samples_
        return np.asarray(np.minimum(leverages, 0.5))

    def _residual_dimension(self) -> float:
        """Return the degrees of freedom of the χ² that the squared orthogonal distance is like."""
        if not len(self._rest):
            return 1.0
        # It is (Σλ)² / Σλ². Estimates from m rows scatter, which adds 1 / m to its inverse.
        q = self.n_components_
        inverse = (self._rest**2).sum() / self._rest.sum() ** 2 - 1 / max(
            self.n_samples_ - q - 1, 1
        )
        return float(1 / max(inverse, 1 / (len(self.mean_) - q)))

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
        distances = self._distances(self._read(X).values)
        p, q, noise = len(self.mean_), self.n_components_, np.sqrt(self.noise_variance_)
        if q < p and not noise > 0:
            return np.full(distances.shape[1], -np.inf)

        def squares(own: Array) -> Array:
            return np.asarray(own[0] ** 2 + ((own[1] / noise) ** 2 if q < p else 0.0))

        log_size = np.log(self._roots).sum() + ((p - q) * np.log(noise) if q < p else 0.0)
        log_size += 0.0 if self.scale_ is None else np.log(self.scale_).sum()
        law = fit_student(squares(self._seen), p)
        return np.asarray(student_log_density(squares(distances), p, *law) - log_size)

    def get_covariance(self) -> Array:
        """Return the scatter matrix that the axes kept and ``noise_variance_`` make up.

        Returns
        -------
        ndarray of shape (n_features, n_features)
            In the columns' own units. For normal data it estimates their covariance.
        """
        self._check_square("The covariance")
        return self._matrix(self.explained_variance_, self.noise_variance_, 1)

    def get_precision(self) -> Array:
        """Return the inverse of :meth:`get_covariance`, or a generalized one if it is singular.

        Returns
        -------
        ndarray of shape (n_features, n_features)
            In the columns' own units.
        """
        self._check_square("The precision")
        noise = 1 / self.noise_variance_ if self.noise_variance_ else 0.0
        return self._matrix(1 / self.explained_variance_, noise, -1)

    def _matrix(self, values: Array, rest: float, power: int) -> Array:
        """Return the matrix with these eigenvalues on the axes and off them, times scale_^power."""
        matrix: Array = self.components_.T * (values - rest) @ self.components_
        matrix[np.diag_indices_from(matrix)] += rest
        return (
            matrix if self.scale_ is None else matrix * np.outer(self.scale_, self.scale_) ** power
        )
