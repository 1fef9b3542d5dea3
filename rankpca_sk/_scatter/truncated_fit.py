"""The truncated fit and its refits, from the sums that the last pass has kept by fold."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from .._elliptical.ranks import representative
from .._elliptical.weighted_signs import Information
from .._input.table import Table
from .._linalg import Array
from .._rows.coordinates import Coordinates
from .._rows.rows import Rows
from .._rows.working_rows import on_one_line
from .estimate import Estimate, LeftOut, Metric
from .fit import Fit, Scatter
from .leading_refits import LeadingRefits
from .refits import Refits
from .subspace import Guess, Ritz, Sums, inverse, typical_square, varies

_MOST_CHECKED = 20  # axes, along which neighbouring rows are compared
_MOST_UNEQUAL = 1e5  # ratio of two columns' spreads, whose square leaves six digits


class Sampled(NamedTuple):
    """One group's folds, and the sample of its rows that is held in memory."""

    folds: Array  # (n,)
    rows: Array  # (m,), the sample's positions
    sample: Table


@dataclass(frozen=True, eq=False, kw_only=True)
class TruncatedFit(Fit):
    """Its ``rows`` are only the sample's scores, and its ``squares`` the sample's distances."""

    refits: LeadingRefits
    size: float  # the standard deviation along the first axis, if the rows are normal
    efficacy: float
    converged: bool
    centres: Array  # (G, p), without each fold
    unit_vectors: Array  # (r, m), of the sample's whitened scores on more axes than are kept
    left_out: LeftOut | None = None  # for the cutoffs, which a stored fit has already

    @property
    def n_rows(self) -> int:
        return self.refits.n_rows

    @property
    def finished_refits(self) -> Refits:
        return self.refits

    def terms(self, rows: slice) -> tuple[Array, Array]:
        some = self.unit_vectors[:, rows].astype(float)
        return some, np.ones(some.shape[1])

    def refitted_centres(self, folds: Array, left_out: Array) -> Array:
        return self.centres

    @cached_property
    def information(self) -> Information:
        return Information(self.efficacy, np.nan)

    @cached_property
    def decomposition(self) -> Refits:
        return self.refits.part(slice(1))

    def estimate(self) -> Estimate:
        return Estimate(
            self.metric,
            self.spectrum,
            self.size,
            self.coordinates.scale if self.standardize else None,
            self.squared_distances(),
            self.effective_n,
            ordinary_axis=None,
            left_out=self.left_out,
        )


@dataclass(frozen=True)
class LastPass:
    """The sums by fold, with the guess that they were taken under."""

    scatter: Scatter
    sums: Sums
    guess: Guess
    sampled: Sampled
    effective_rows: float  # under the sampling weights

    @cached_property
    def totals(self) -> tuple[Array, ...]:
        """The sums over all folds."""
        return tuple(part.sum(0) for part in self.sums.parts())

    @cached_property
    def full(self) -> Ritz:
        """The eigenproblem of all the rows."""
        return Ritz.solve(self.totals, self.guess.basis, self.scatter.options.standardize)

    @cached_property
    def final(self) -> Guess:
        """The centre, the scales and the distances that follow from it."""
        after, is_robust = self.guess.after(self.full), not self.scatter.is_unbiased
        return after.weighing(
            self.sampled.sample, self.full.next_trace, self.effective_rows, is_robust
        )

    def fit(self, n_axes: int, n_passes: int, converged: bool) -> TruncatedFit:
        """Return the fit of up to so many axes."""
        full, sample, n = self.full, self.sampled.sample, len(self.sampled.folds)
        weight, _, squares, _ = self.totals
        constant = ~varies(squares / weight, full.shift)
        rank = int((full.values > 10 * np.finfo(self.guess.dtype).eps).sum())
        spreads = np.sqrt(np.abs(squares / weight - full.shift**2)[~constant])
        if rank < len(full.values) and spreads.max() > _MOST_UNEQUAL * np.median(spreads):
            raise ValueError(
                f"The spread of {sample.columns.listed([int(squares.argmax())])} is so much larger "
                "than the others' that solver='truncated' loses them in rounding. Set "
                "standardize=True, or rescale it."
            )
        if rank < 2:
            raise on_one_line(rank, "the other columns are constant, or depend on each other")
        k = min(n_axes, rank)
        values, axes, scores, lengths = self._refit(k)
        axes[:, constant] = 0.0
        rest_count = 0.0
        if k < rank or rank == len(full.values) < len(constant):
            # None of the other eigenvalues is larger than the last one found.
            rest_count = max(self._count_beyond(k), (1 - values[0].sum()) / values[0, -1])
        stretch, centre_stretch, efficacy, spread = self._effects_of_weights()
        variances = ~constant * (
            1.0 if full.roots is not None else squares / weight - full.shift**2
        )
        refits = LeadingRefits.from_axes(
            values,
            axes,
            rest_count=rest_count,
            column_variances=variances / variances.sum(),
            n_rows=n,
            effective_n=n * efficacy,
            inflation=np.full(len(constant), stretch**2),
        )

        scale, trace = 1 / self.final.factors, full.next_trace
        if self.scatter.is_unbiased:
            trace *= n / (n - 1)
        elif self.scatter.options.standardize:  # the correlations have no size, so the scales do
            scale, scores, lengths = (
                scale * np.sqrt(spread),
                scores / np.sqrt(spread),
                lengths / spread,
            )
        else:
            trace *= spread
        unit = scale[0]
        if self.scatter.options.standardize:
            scale, unit = np.where(constant, 1.0, scale), 1.0
        deviations, noise = np.sqrt(trace * values[0]), trace * refits.rest_levels[0, 0]
        centre = self.guess.centre + full.shift / self.guess.factors
        r = min(rank, _MOST_CHECKED)
        white = (
            self.final.centred_rows(sample.values) @ full.axes[:, :r] / np.sqrt(full.values[:r])
        ).T
        others = (self.totals[1] - self.sums.first) / (weight - self.sums.weight)[:, None]
        metric = Metric(
            Coordinates.orthonormal(centre, scale, axes[0], constant),
            location=np.zeros(k),
            whitener=np.diag(1 / deviations),
            dimension=round(k + rest_count),
            score=None,
            outside_weight=1 / noise if noise else 0.0,
        )
        return TruncatedFit(
            self.scatter,
            metric,
            Rows(((sample.values - centre) / scale @ axes[0]).T[None], sample.row_weights),
            n_passes,
            squares=metric.squared_distances(sample),
            refits=refits,
            size=float(deviations[0] * unit),
            efficacy=efficacy,
            converged=converged,
            unit_vectors=(white * inverse(np.linalg.norm(white, axis=0))).astype(np.float32),
            # The refits' variances have the stretch of the shape already.
            centres=centre + centre_stretch / stretch * (others - full.shift) / self.guess.factors,
            left_out=LeftOut(
                scores / deviations[0], lengths / deviations[0] ** 2, n, refits.n_folds
            ),
        )

    def _refit(self, k: int) -> tuple[Array, Array, Array, Array]:
        """Return k eigenvalues and axes for all rows and without each fold.

        It also returns the sample's scores (m, k) and squared lengths (m,), each row's under the
        refit that has not seen it.
        """
        full, guess, n_folds = self.full, self.guess, len(self.sums.weight)
        outside = max(1 - full.values.sum(), 0.0)
        level = min(outside / self._count_beyond(len(full.values)), full.values[-1])
        X, folds = self.sampled.sample.values, self.sampled.folds[self.sampled.rows]
        values, axes = np.empty((1 + n_folds, k)), np.empty((1 + n_folds, X.shape[1], k))
        scores, lengths = np.empty((len(X), k)), np.empty(len(X))
        values[0], axes[0] = full.values[:k], full.improved(k, level, self.effective_rows)
        for fold in range(n_folds):
            others = tuple(
                x - part[fold] for x, part in zip(self.totals, self.sums.parts(), strict=True)
            )
            found = Ritz.solve(others, guess.basis, full.roots is not None)
            values[1 + fold] = found.values[:k].clip(1e-30)
            axes[1 + fold] = found.improved(k, level, self.effective_rows)
            z = (X[folds == fold] - guess.centre) * guess.factors - found.shift
            if found.roots is not None:
                z *= inverse(found.roots)
            scores[folds == fold], lengths[folds == fold] = z @ axes[1 + fold], (z**2).sum(1)
        return values, axes, scores, lengths

    def _count_beyond(self, r: int) -> float:
        """Return (Σλ)² / Σλ² for the eigenvalues after the first r."""
        dimension = self.final.dimension_outside(self.sampled.sample.values, self.full.axes[:, :r])
        # A sample's own eigenvalues scatter, which adds 1/n to the inverse.
        return float(1 / (1 / dimension + 1 / self.effective_rows))

    def _effects_of_weights(self) -> tuple[float, ...]:
        """Return two stretches, the efficacy, and the covariance of normal rows over V.

        A refit keeps the full fit's weights. Had they followed it, the downweighted rows would
        have carried it further. If they were all of the rows, that would stretch the shape's move
        by (k + 2)/k, and the centre's by k/(k - 2).
        """
        guess, sample = self.final, self.sampled.sample
        # The mean of d² under V is like the degrees of freedom of a χ².
        is_strong = guess.precisions > 0
        rest = self.full.next_trace * max(1 - guess.values[is_strong].sum(), 0.0)
        k = max(is_strong.sum() + guess.noise_precision * rest, 1.0)
        squares = representative(guess.distances_of(sample.values), sample.row_weights) + 1e-100
        weights = guess.weights(squares)
        pulls = weights * squares
        centre_stretch = 1 / max(
            1 - 2 * weights[squares > guess.floor].sum() / weights.sum() / k, 0.5
        )
        downweighted = pulls[squares > guess.floor].sum() / pulls.sum()
        stretch = 1 / (1 - 2 * downweighted / (k + 2))
        variance = stretch**2 * (pulls**2).mean() / pulls.mean() ** 2 * k / (k + 2)
        return (
            float(stretch),
            float(centre_stretch),
            float(1 / variance),
            float(typical_square(squares) / chdtri(k, 0.5)),
        )
