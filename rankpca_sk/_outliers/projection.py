"""Rows' scores on the axes that a PCA keeps, their distances, and their likelihood.

The score distance is the Mahalanobis distance along the q axes, and the orthogonal distance is
the length of what they leave (Hubert, Rousseeuw and Vanden Branden, 2005). A projection keeps
both for the fitted rows, and none of their values, so that any cutoff can be found later.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._input.blocks import dense_block
from .._input.sparse import is_scipy_sparse
from .._input.table import Table
from .._linalg import Array, flip_signs
from .._rows.centred import SparseCentred
from .._rows.chunking import chunks, subsample
from .._scatter.estimate import Estimate, LeftOut
from .held_out import (
    TOLERATED_SHIFT,
    HeldOut,
    effective_units,
    hold_out,
    leverage_suffices,
    robust_weights,
    rows_to_fold,
)
from .observed_cells import ProbabilisticPCA, Retained, as_probes, unrelated_probes
from .tails import Tail, fit_student, student_log_density

_MOST_SEEN = 20_000  # rows, from which the tails of the distances are fitted
_ENOUGH_UNITS = 8  # independent rows, clusters or blocks, for a cutoff
# With n rows, a new row's squared score distance is about 1 + (q + 2)/n times a fitted row's. Under
# so many rows for each axis, that would flag a third more rows than it should.
_UNITS_PER_AXIS = 25
SAME_VALUE = 1e-6  # a relative change in a constant that single precision can explain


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
    fitted_distances: Array  # (2, m), the score and orthogonal distances of rows in the fit
    fitted_weights: Array | None = None  # (m,), their sampling weights
    constant_columns: Array | None = None  # (p,) marks the constant columns of a standardized fit
    residual_probes: Array | None = None  # (f, p), typical residuals, to judge rows with gaps
    held_out: Array | None = None  # orthogonal distances out of sample, if leverages will not do
    held_out_weights: Array | None = None
    held_out_dimension: float = 1.0
    too_few_units: bool = False  # for an orthogonal cutoff that new rows would keep to
    held_out_scores: Array | None = None  # score distances out of sample, if the rows are few
    shrinkage: Array | None = None  # (q,), fitted rows' scores over new rows', if it is known
    least_observed: float = 1.0  # the fraction of its cells that any row of a wide fit has

    @classmethod
    def in_sample(cls, estimate: Estimate, q: int, table: Table) -> "Projection":
        """Keep the first q axes, with the distances of the rows that were fitted."""
        X, weights, constant = table.rows, table.row_weights, estimate.constant
        values, axes = estimate.spectrum.all_values(), estimate.spectrum.axes[0]
        rest, chosen = values[q:] / values[0], subsample(len(X), _MOST_SEEN)
        with np.errstate(over="ignore"):  # a variance can leave the range that the data fit in
            noise_variance = float(
                ((estimate.size * np.sqrt(rest)) ** 2).sum() / max(len(axes) - q, 1)
            )
        probes = None
        if not estimate.spectrum.remainder:
            probes = as_probes(flip_signs(axes[:, q:].T) * np.sqrt(rest)[:, None])
        has_unscaled = estimate.column_scales is not None and constant.any()
        return cls(
            mean=estimate.metric.centre,
            scale=estimate.column_scales,
            components=flip_signs(axes[:, :q].T),
            deviations=estimate.deviations[:q],
            rest=rest,
            noise_variance=noise_variance,
            n_rows=len(X),
            fitted_distances=np.empty((2, 0)),
            fitted_weights=None if weights is None else weights[chosen],
            constant_columns=constant if has_unscaled else None,
            residual_probes=probes,
        )._having_seen(X[chosen])

    def _with_left_out(self, left_out: LeftOut, size: float, sample: Table) -> "Projection":
        """Return this projection with the distances that the fit's own refits have measured."""
        q, lengths = len(self.components), left_out.lengths
        own = self._blind_to_constants().centred(sample.values) @ self.components.T / size
        scores, weights = (
            left_out.scores[:, :q],
            1 / np.maximum(lengths, np.median(lengths) + 1e-300),
        )
        orthogonal = size * np.sqrt((lengths - (scores**2).sum(1)).clip(0))
        whole = replace(self, n_rows=left_out.n_rows)
        return replace(
            whole,
            held_out=orthogonal if len(self.rest) else None,
            held_out_weights=sample.row_weights,
            held_out_dimension=whole._residual_dimension(),
            too_few_units=left_out.n_folds < _ENOUGH_UNITS,
            held_out_scores=np.linalg.norm(scores * size / self.deviations, axis=1) if q else None,
            shrinkage=np.sqrt(weights @ own**2 / (weights @ scores**2 + 1e-300)),
        )

    @classmethod
    def keeping(cls, estimate: Estimate, q: int, table: Table, units: Array | None) -> "Projection":
        """Keep the first q axes. ``units`` (n,) numbers the fitted rows' clusters or blocks."""
        projection, X, weights = cls.in_sample(estimate, q, table), table.rows, table.row_weights
        if estimate.left_out is not None:
            return projection._with_left_out(estimate.left_out, estimate.size, table)
        n_units = effective_units(len(X), weights, units)
        for_orthogonal = not leverage_suffices(estimate, q, n_units, dependent=units is not None)
        for_score = q > 0 and n_units < _UNITS_PER_AXIS * (q + 1)
        if not (for_orthogonal or for_score):
            return replace(projection, shrinkage=np.ones(q))

        chosen = rows_to_fold(estimate.squares, X.shape[1])
        X, weights = X[chosen], None if weights is None else weights[chosen]
        weights_in_fit = robust_weights(estimate, estimate.squares[chosen], weights)
        rows = projection.filled_rows(X) / estimate.size
        units = None if units is None else units[chosen]
        found = hold_out(estimate, q, rows, np.isnan(X), weights_in_fit, units)
        if found is None:
            return replace(projection, too_few_units=for_orthogonal)
        # The excess falls in proportion to the rows, of which a fold's axes have seen fewer.
        seen = found.fraction_fitted * len(X) / projection.n_rows
        projection = replace(projection, shrinkage=1 + (found.shrinkage - 1) * seen)
        if q and table.n_gaps and len(X) <= X.shape[1]:
            least_observed = float((~np.isnan(X)).mean(1).min())
            projection = replace(projection, least_observed=least_observed)._having_seen(table.rows)
        if weights is not None:
            projection = replace(projection, held_out_weights=weights[found.rows])
        if for_score:
            projection = projection._with_held_out_scores(found, X)
        if for_orthogonal:
            too_few_units = round(n_units) < _ENOUGH_UNITS
            projection = projection._with_held_out(found, estimate.size, X, too_few_units)
        return projection

    def _having_seen(self, X: Array) -> "Projection":
        """Return this projection with the distances of these rows (m, p) of the fit."""
        distances = self._measured(X)
        gappy = np.isnan(distances[1])
        if gappy.any():
            measured, retained = self._measured_with_gaps(X[gappy])
            distances[:, gappy] = measured / np.sqrt(retained.fractions)
            for _ in range(2):  # the tails and these distances depend on each other
                distances[:, gappy] = replace(self, fitted_distances=distances)._as_if_complete(
                    measured, retained
                )
        return replace(self, fitted_distances=distances)

    def _with_held_out_scores(self, found: HeldOut, X: Array) -> "Projection":
        """Return this projection with score distances out of sample, of some rows X (m, p)."""
        distances, missing = np.linalg.norm(found.scores, axis=1), np.isnan(X[found.rows])
        if (gappy := missing.any(1)).any():
            distances[gappy] /= np.sqrt(self._retained(missing[gappy]).fractions[0])
        return replace(self, held_out_scores=distances)

    def _with_held_out(
        self, found: HeldOut, size: float, X: Array, too_few_units: bool
    ) -> "Projection":
        """Do the same for the orthogonal distances, unless leverages give nearly those."""
        distances, missing, p = found.distances * size, np.isnan(X[found.rows]), X.shape[1]
        projection = replace(
            self,
            # The dropped axes of a high-dimensional fit span little of a new row's residual.
            residual_probes=self.residual_probes if len(X) > p else unrelated_probes(found.spreads),
            held_out_dimension=found.dimension,
            too_few_units=too_few_units,
        )
        if (gappy := missing.any(1)).any():
            retained = projection._retained(missing[gappy])
            measured = np.stack([distances[gappy]] * 2)
            distances[gappy] /= np.sqrt(retained.fractions[1])
            for _ in range(2):  # as in _having_seen
                so_far = replace(projection, held_out=distances.copy())
                distances[gappy] = so_far._as_if_complete(measured, retained)[1]
        if len(X) > 2 * p and self._leverages_give(distances, X[found.rows]):
            return self
        return replace(projection, held_out=distances)

    def _leverages_give(self, held_out: Array, X: Array) -> bool:
        """Tell whether leverages put rows X (m, p) of the fit about as far off as they are."""
        same_rows = replace(self, fitted_weights=None)._having_seen(X)
        levels = [0.5, 0.85]
        expected = np.quantile(same_rows._leverage_tail().distances, levels)
        shifts = np.quantile(held_out, levels) - expected
        # The two quantiles lie about one standard deviation apart.
        return bool(np.abs(shifts).max() <= TOLERATED_SHIFT * np.ptp(expected))

    def centred(self, X: Array) -> Array:
        """Return rows (n, p) less the centre, and standardized if the fit was."""
        centred: Array = X - self.mean
        if self.scale is not None:
            centred /= self.scale
        return centred

    def filled_rows(self, X: Array) -> Array:
        """Return rows (n, p) of the fit centred, and with their missing values filled."""
        return self._model().filled(self._blind_to_constants().centred(X))

    def scores(self, table: Table) -> Array:
        """Return the scores (n, q) of a table's rows, and NaN for those that it does not use."""
        if is_scipy_sparse(table.values):
            return self._sparse(table.values).times(self.components.T)
        return np.asarray(self._filled(table) @ self.components.T)

    def _sparse(self, X: Array) -> SparseCentred:
        factors = np.ones(len(self.mean)) if self.scale is None else 1 / self.scale
        return SparseCentred(X, self.mean, factors)

    def distances(self, table: Table) -> Array:
        """Return the score and the orthogonal distances (2, n) of a table's rows."""
        X, gappy, blind = table.values, _used_with_gaps(table), self._blind_to_constants()
        distances = blind._measured(X)
        if len(gappy):
            distances[:, gappy] = self._as_if_complete(*blind._measured_with_gaps(X[gappy]))
        if self.constant_columns is not None:
            distances[1, self._moved(table).any(1)] = np.inf
        return distances

    def contributions(self, table: Table) -> Array:
        """Return each cell's part (n, p) of its row's squared orthogonal distance."""
        centred = self._blind_to_constants()._filled(table)
        centred /= np.maximum(np.abs(centred).max(1, keepdims=True), 1e-300)
        parts = (centred - centred @ self.components.T @ self.components) ** 2
        parts[np.isnan(table.values)] = 0.0
        parts /= np.maximum(parts.sum(1, keepdims=True), 1e-300)
        finite = replace(self._blind_to_constants(), constant_columns=None).distances(table)[1]
        parts = (np.sqrt(parts) * finite[:, None]) ** 2
        parts[self.moved_constants(table)] = np.inf
        return np.asarray(parts)

    def score_contributions(self, table: Table) -> Array:
        """Return each cell's part (n, p) of its row's squared score distance."""
        centred = self._blind_to_constants()._filled(table)
        # The square is z'Mz, for M = V'Λ⁻¹V, and cell j takes z_j (Mz)_j of it.
        white = centred @ self.components.T / self.deviations
        size = self.deviations.max(initial=1e-300)  # which keeps the products in range
        parts = centred / size * (white * (size / self.deviations) @ self.components)
        if len(gappy := _used_with_gaps(table)):
            observed = np.where(np.isnan(table.values[gappy]), 0.0, parts[gappy])
            totals = observed.sum(1, keepdims=True)
            squares = self.distances(table)[0, gappy, None] ** 2
            parts[gappy] = observed * squares / np.where(totals == 0, np.inf, totals)
        return np.asarray(parts)

    def moved_constants(self, table: Table) -> Array:
        """Mark the cells (n, p) that differ from a column which had no spread to divide by."""
        moved = np.zeros(table.values.shape, bool)
        if self.constant_columns is not None:
            moved[:, self.constant_columns] = self._moved(table)
        return moved

    def first_moved(self, table: Table) -> Array:
        """Return the first such column (n,) of each row, or -1."""
        if self.constant_columns is None:
            return np.full(table.values.shape[0], -1)
        moved = self._moved(table)
        return np.where(moved.any(1), np.flatnonzero(self.constant_columns)[moved.argmax(1)], -1)

    def _moved(self, table: Table) -> Array:
        """Return :meth:`moved_constants` for only those columns."""
        constants = self.mean[self.constant_columns]
        changes = np.abs(dense_block(table.values[:, self.constant_columns]) - constants)
        moved: Array = changes > SAME_VALUE * np.abs(constants)
        return moved if table.used is None else moved & table.used[:, None]

    def cutoffs(self, quantile: float, by_leverage: bool = False) -> tuple[float, float]:
        """Return the score and orthogonal distances that this share of new rows stay under."""
        score = self._score_tail().cutoff(quantile)
        if by_leverage:
            return score, self._leverage_tail().cutoff(quantile)
        if self.held_out_scores is not None:
            # On a wide table new rows have the smaller scores, and the fitted rows must pass too.
            held_out = Tail(self.held_out_scores, len(self.components), self.held_out_weights)
            score = max(score, held_out.cutoff(quantile))
        return score, self._orthogonal_tail().cutoff(quantile)

    def _blind_to_constants(self) -> "Projection":
        """Return this projection with no regard for columns whose scale is only their unit."""
        if self.constant_columns is None or self.scale is None:
            return self
        return replace(self, scale=np.where(self.constant_columns, np.inf, self.scale))

    def _measured(self, X: Array) -> Array:
        """Return both distances (2, n) of rows X (n, p), and NaN for those with gaps."""
        if is_scipy_sparse(X):
            z = self._sparse(X)
            scores = z.times(self.components.T)
            outside = (z.row_squares() - (scores**2).sum(1)).clip(0) * bool(len(self.rest))
            return np.array([np.linalg.norm(scores / self.deviations, axis=1), np.sqrt(outside)])
        distances = np.empty((2, len(X)))
        for part in chunks(*X.shape):
            distances[:, part] = self._lengths(self.centred(X[part]))
        return distances

    def _lengths(self, centred: Array) -> Array:
        """Return both distances (2, n) of centred rows (n, p), which it overwrites."""
        # With every axis kept, what is left of a row within their span is rounding.
        rounding = 0.0 if len(self.rest) else 1e-5
        # Each row at its own size, so that no square leaves the floating-point range.
        sizes = np.maximum(np.abs(centred).max(1), 1e-300)
        centred /= sizes[:, None]
        scores = centred @ self.components.T
        centred -= scores @ self.components
        orthogonal = np.sqrt(np.einsum("np,np->n", centred, centred))
        scores *= sizes[:, None] / self.deviations
        along = np.where(np.isnan(sizes), np.nan, np.hypot.reduce(scores, axis=1, initial=0.0))
        return np.array([along, sizes * orthogonal * (orthogonal > rounding)])

    def _model(self) -> ProbabilisticPCA:
        """Return the model of ``get_covariance``, relative to the first eigenvalue."""
        (q, p), values = self.components.shape, (self.deviations / self.deviations[:1]) ** 2
        if q == p:
            noise = values[-1]  # any noise gives the same model, and this one is well scaled
        elif len(self.rest):
            noise = self.rest.sum() / (p - q)
        else:
            noise = 1e-8 * values[-1]  # next to none, but enough to decide between exact fits
        return ProbabilisticPCA(self.components, values, float(noise))

    def _filled(self, table: Table) -> Array:
        """Return centred rows (n, p), in which the rows used have their gaps filled."""
        centred, gappy = self.centred(table.values), _used_with_gaps(table)
        if len(gappy):
            centred[gappy] = self._model().filled(centred[gappy])
        return centred

    def _measured_with_gaps(self, X: Array) -> tuple[Array, Retained]:
        """Return both distances (2, n) of rows X (n, p) once filled, and what their gaps leave."""
        distances, missing = self._lengths(self._model().filled(self.centred(X))), np.isnan(X)
        if self.shrinkage is not None and self.least_observed < 1:
            # Part of a fitted row's score is its own pull on the axes. A row with a fraction f
            # of its cells pulls as hard as any, and scaling its score up magnifies that by 1/√f.
            own_part = max(1 - 1 / self.shrinkage.max(), 0.0)
            observed = np.maximum(1 - missing.mean(1), self.least_observed)
            distances[0] /= 1 - own_part + own_part / np.sqrt(observed)
        return distances, self._retained(missing)

    def _retained(self, missing: Array) -> Retained:
        model, residual_probes = self._model(), self.residual_probes
        if residual_probes is None:  # the fit was stored without them
            residual_probes = unrelated_probes(np.full(len(self.mean), np.sqrt(model.noise)))
        return model.retained(missing, residual_probes)

    def _as_if_complete(self, measured: Array, retained: Retained) -> Array:
        """Return the distances (2, n) that are as rare in complete rows as these are with gaps."""
        carried = measured / np.sqrt(retained.fractions)
        for j, tail in enumerate((self._score_tail(), self._orthogonal_tail())):
            inverses = np.clip(
                1 / tail.dimension + retained.concentrations[j], 1 / len(self.mean), 1
            )
            carried[j] = tail.carried_from(carried[j], 1 / inverses)
        return np.asarray(carried)

    def _score_tail(self) -> Tail:
        return Tail(self.fitted_distances[0], max(len(self.components), 1), self.fitted_weights)

    def _orthogonal_tail(self) -> Tail:
        if self.held_out is None:
            return self._leverage_tail()
        return Tail(self.held_out, self.held_out_dimension, self.held_out_weights)

    def _leverage_tail(self) -> Tail:
        left_out = self.fitted_distances[1] / (1 - self._leverages())
        return Tail(left_out, self._residual_dimension(), self.fitted_weights)

    def _leverages(self) -> Array:
        """Return how strongly each row seen drew the centre and the axes toward itself.

        As in a regression, a row left out of the fit would lie 1 / (1 - leverage) times as far
        off the axes. A row pulls with the part of its sign that lies along them.
        """
        (score_distance, orthogonal), (q, p) = self.fitted_distances, self.components.shape
        # This is the root of noise_variance, which itself can leave the floating-point range.
        noise = self.deviations.max(initial=0) * np.sqrt(self.rest.sum() / max(p - q, 1))
        pull = np.sin(np.arctan2(score_distance * noise, orthogonal)) ** 2
        mean_pull = np.average(pull, weights=self.fitted_weights)
        leverages = (1 + q * pull / max(mean_pull, 1e-300)) / self.n_rows
        if self.fitted_weights is not None:
            leverages *= self.fitted_weights
        return np.asarray(np.minimum(leverages, 0.5))

    def _residual_dimension(self) -> float:
        """Return the degrees of freedom of the χ² that the squared orthogonal distance is like."""
        if not len(self.rest):
            return 1.0
        # It is (Σλ)² / Σλ². Estimates from m rows scatter, which adds 1 / m to its inverse.
        q, p = self.components.shape
        inverse = (self.rest**2).sum() / self.rest.sum() ** 2 - 1 / max(self.n_rows - q - 1, 1)
        return float(1 / max(inverse, 1 / (p - q)))

    @property
    def _noise(self) -> float:
        """The standard deviation off the axes. With none left, it divides distances of 0."""
        q, p = self.components.shape
        return float(self.deviations[-1] if q == p else np.sqrt(self.noise_variance))

    @cached_property
    def _student(self) -> tuple[float, float]:
        score, orthogonal = self.fitted_distances
        squares = score**2 + (orthogonal / self._noise) ** 2
        return fit_student(squares, len(self.mean), self.fitted_weights)

    def log_likelihoods(self, table: Table) -> Array:
        """Return the log-density (n,) of each row's observed cells, with Student tails."""
        (q, p), noise = self.components.shape, self._noise
        X, gappy = table.values, _used_with_gaps(table)
        distances = self._measured(X)
        if len(gappy):
            distances[:, gappy] = self._lengths(self._model().filled(self.centred(X[gappy])))
        if not noise > 0:
            return np.where(np.isnan(distances[1]), np.nan, -np.inf)
        log_scales = np.zeros(p) if self.scale is None else np.log(self.scale)
        log_size = np.log(self.deviations).sum() + (p - q) * np.log(noise) + log_scales.sum()
        new, student = distances[0] ** 2 + (distances[1] / noise) ** 2, self._student
        densities = student_log_density(new, p, *student) - log_size
        if len(gappy):
            # The observed cells' determinant is the whole one times the missing cells' precision.
            missing = np.isnan(X[gappy])
            lost = missing @ (log_scales + np.log(noise))
            lost -= self._model().log_determinants(missing) / 2
            n_observed = p - missing.sum(1)
            densities[gappy] = student_log_density(new[gappy], n_observed, *student)
            densities[gappy] -= log_size - lost
        return np.asarray(densities)

    def matrix(self, values: Array, noise: float, power: int) -> Array:
        """Return the matrix with these eigenvalues on the axes and off them, times scale^power."""
        matrix: Array = self.components.T * (values - noise) @ self.components
        matrix[np.diag_indices_from(matrix)] += noise
        if self.scale is not None:
            matrix *= np.outer(self.scale, self.scale) ** power
        return matrix


def _used_with_gaps(table: Table) -> Array:
    """Index the rows that miss some cells, but have enough."""
    if not table.may_have_gaps:
        return np.empty(0, int)
    gappy = np.isnan(table.values).any(1)
    return np.flatnonzero(gappy if table.used is None else gappy & table.used)
