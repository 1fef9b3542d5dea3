"""Rows' scores on the axes that a PCA keeps, their distances, and their likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from .._input.table import Table
from .._linalg import Array, flip_signs
from .chunking import chunks, subsample
from .fit import Fit, Sizes
from .tails import cutoff, fit_student, student_log_density

_MOST_SEEN = 20_000  # rows, from which the tails of the distances are fitted


@dataclass(frozen=True)
class Projection:
    """The q axes that are kept, of k, for rows with p columns."""

    mean: Array  # (p,)
    scale: Array | None  # (p,), what the columns are divided by
    components: Array  # (q, p)
    deviations: Array  # (q,), the standard deviations along them
    rest: Array  # (k - q,), the other eigenvalues over the first
    noise_variance: float
    n_rows: int  # in the fit
    seen: Array  # (2, m), the score and orthogonal distances of rows in the fit

    @classmethod
    def of(cls, fit: Fit, sizes: Sizes, q: int, table: Table, units: Array | None) -> "Projection":
        """Keep the first q axes of a fit. ``units`` (n,) numbers the rows' clusters or blocks."""
        X = table.rows
        values, axes = fit.spectrum.values[0], fit.spectrum.axes[0]
        with np.errstate(over="ignore"):  # a variance can leave the range that the data fit in
            noise_variance = float((sizes.axes[q:] ** 2).sum() / max(len(axes) - q, 1))
        projection = cls(
            mean=fit.centre,
            scale=sizes.columns,
            components=flip_signs(axes[:, :q].T),
            deviations=sizes.axes[:q],
            rest=values[q:] / values[0],
            noise_variance=noise_variance,
            n_rows=fit.n_rows,
            seen=np.empty((2, 0)),
        )
        return replace(projection, seen=projection.distances(X[subsample(len(X), _MOST_SEEN)]))

    def centred(self, X: Array) -> Array:
        """Return rows (n, p) less the centre, and standardized if the fit was."""
        centred: Array = X - self.mean
        if self.scale is not None:
            centred /= self.scale
        return centred

    def scores(self, X: Array) -> Array:
        """Return the scores (n, q) of rows X (n, p)."""
        return np.asarray(self.centred(X) @ self.components.T)

    def distances(self, X: Array) -> Array:
        """Return the score and the orthogonal distances (2, n) of rows X (n, p)."""
        distances = np.empty((2, len(X)))
        # With every axis kept, what is left of a row within their span is rounding.
        rounding = 0.0 if len(self.rest) else 1e-5
        for part in chunks(*X.shape):
            centred = self.centred(X[part])
            # Each row at its own size, so that no square leaves the floating-point range.
            sizes = np.maximum(np.abs(centred).max(1), 1e-300)
            centred /= sizes[:, None]
            scores = centred @ self.components.T
            orthogonal = np.linalg.norm(centred - scores @ self.components, axis=1)
            scores *= sizes[:, None] / self.deviations
            distances[0, part] = np.hypot.reduce(scores, axis=1, initial=0.0)
            distances[1, part] = sizes * orthogonal * (orthogonal > rounding)
        return distances

    def cutoffs(self, quantile: float) -> tuple[float, float]:
        """Return the score and orthogonal distances that this share of new rows stay under."""
        score, orthogonal = self.seen
        return (
            cutoff(score, max(len(self.components), 1), quantile),
            cutoff(orthogonal / (1 - self._leverages()), self._residual_dimension(), quantile),
        )

    def _leverages(self) -> Array:
        """Return how strongly each row seen drew the centre and the axes toward itself.

        As in a regression, a row left out of the fit would lie 1 / (1 - leverage) times as far
        off the axes. A row pulls with the part of its sign that lies along them.
        """
        (score, orthogonal), (q, p) = self.seen, self.components.shape
        # This is the root of noise_variance, which itself can leave the floating-point range.
        noise = self.deviations.max(initial=0) * np.sqrt(self.rest.sum() / max(p - q, 1))
        pull = np.sin(np.arctan2(score * noise, orthogonal)) ** 2
        leverages = (1 + q * pull / max(pull.mean(), 1e-300)) / self.n_rows
        return np.asarray(np.minimum(leverages, 0.5))

    def _residual_dimension(self) -> float:
        """Return the degrees of freedom of the χ² that the squared orthogonal distance is like."""
        if not len(self.rest):
            return 1.0
        # It is (Σλ)² / Σλ². Estimates from m rows scatter, which adds 1 / m to its inverse.
        q, p = self.components.shape
        inverse = (self.rest**2).sum() / self.rest.sum() ** 2 - 1 / max(self.n_rows - q - 1, 1)
        return float(1 / max(inverse, 1 / (p - q)))

    def log_likelihoods(self, X: Array) -> Array:
        """Return each row's log-density (n,) under probabilistic PCA with Student tails."""
        (q, p), noise = self.components.shape, np.sqrt(self.noise_variance)
        if q == p:
            noise = 1.0  # it divides orthogonal distances of 0
        elif not noise > 0:
            return np.full(len(X), -np.inf)
        log_size = np.log(self.deviations).sum() + (p - q) * np.log(noise)
        if self.scale is not None:
            log_size += np.log(self.scale).sum()
        seen, new = (d[0] ** 2 + (d[1] / noise) ** 2 for d in (self.seen, self.distances(X)))
        return np.asarray(student_log_density(new, p, *fit_student(seen, p)) - log_size)

    def matrix(self, values: Array, off_axes: float, power: int) -> Array:
        """Return the matrix with these eigenvalues on the axes and off them, times scale^power."""
        matrix: Array = self.components.T * (values - off_axes) @ self.components
        matrix[np.diag_indices_from(matrix)] += off_axes
        if self.scale is not None:
            matrix *= np.outer(self.scale, self.scale) ** power
        return matrix
