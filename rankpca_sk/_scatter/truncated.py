"""The leading axes alone, with their jackknife, for tables too large for a whole scatter matrix.

``subspace.py`` has the passes. A few on a sample give the start, and the last one keeps its sums
by fold. A refit is then the eigenproblem of the total less one fold, and needs no rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np
from scipy.special import chdtri

from .._elliptical.ranks import representative
from .._elliptical.weighted_signs import Information
from .._input.blocks import Blocks
from .._input.groups import GroupedTable
from .._input.table import Table
from .._input.weights import effective_size
from .._linalg import Array
from .._messages import Remarks
from .._progress import report
from .._rows.coordinates import FEW_VALUES, Coordinates
from .._rows.rows import Rows
from .._rows.working_rows import on_one_line
from .column_space import ColumnSpace
from .estimate import Estimate, Metric
from .fit import Check, Fit, FittedTable, Refitter, Scatter
from .leading_refits import LeadingRefits
from .refits import Refits
from .subspace import Guess, Ritz, Sums, inverse

SPARE_VECTORS = 20  # beyond the axes wanted; the passes needed fall with the gap across them
MAX_COMPONENTS = 500
MAX_BASIS_VALUES = 10_000_000  # columns times vectors; the sums of 40 folds then take 3.2 GB
_FIRST_TRY = 10  # axes, if a fraction of the variance is asked for
# A pass may still move an axis by these parts of its sampling error. The first is reached within a
# few passes, unless the axis is one of many that tie.
_TOLERANCE, _TOLERANCE_IN_TIES, _FEW_PASSES = 0.05, 0.2, 6
_MOST_PASSES, _SAMPLE_PASSES = 20, 3
_FEW_COLUMNS = 100  # among more, ties in each column no longer tie the distances
# A false component is about as large as the squared shift between the mean and the robust centre.
# It matters if that is beyond chance, and a tenth of what noise makes anyway, √(p/n).
_SKEWED_Z, _SKEWED_SIZE = 3.0, 0.1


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

    @property
    def n_rows(self) -> int:
        return self.refits.n_rows

    @property
    def finished_refits(self) -> Refits:
        return self.refits

    @cached_property
    def information(self) -> Information:
        return Information(self.efficacy, np.nan)

    @cached_property
    def decomposition(self) -> Refits:
        return self.refits.part(slice(1))

    def estimate(self) -> Estimate:
        scales = self.coordinates.scale if self.standardize else None
        squares = self.squared_distances()
        return Estimate(
            self.metric, self.spectrum, self.size, scales, squares, self.effective_n, None
        )


@dataclass(frozen=True)
class Truncated(Scatter):
    """The scatter matrix with far rows downweighted, by its leading axes."""

    wanted: int | float = 1  # axes, or the fraction of the variance that they must pass
    sampled: Sequence[Sampled] = ()  # for each group

    name, title = "signed-rank", "truncated robust covariance matrix"
    description = "a covariance matrix in which far rows count for less"

    def fit(self, table: GroupedTable, check: Check) -> FittedTable:
        standardize = self.options.standardize
        n_axes = self.wanted if isinstance(self.wanted, int) else _FIRST_TRY
        is_robust = self.options.scatter != "covariance"
        starts = [_start(x.sample, n_axes, standardize, is_robust) for x in self.sampled]
        notes = []
        if self.options.scatter == "auto" and any(table.map(_misleads, self.sampled, starts)):
            is_robust = False
            notes.append(
                "The covariance is used, as the columns are so skewed or discrete that "
                "downweighting far rows can show false components. scatter='signed-rank' turns "
                "this off."
            )
        scatter = (Truncated if is_robust else TruncatedCovariance)(self.options, self.wanted)
        fits = table.map(scatter._fit_group, self.sampled, starts)
        k, n_seen = min(fit.rows.k for fit in fits), len(self.sampled[0].rows)
        space = replace(leading_space(table, standardize), k=k, scatter=scatter.name)
        check(space)
        note = "The truncated solver found only the leading components, and uses no score_function."
        if n_seen < table.groups[0].n_used:
            note += f" Checks of the values and outlier cutoffs rest on {n_seen:,} of the rows."
        return FittedTable(fits, space, Remarks(notes=(*notes, note)), is_symmetric=False)

    def best_factor(self, fit: Fit) -> tuple[Array, Array]:
        return np.linalg.inv(fit.metric.whitener), fit.squared_distances()

    def refitter(self, fit: Fit, tol: float) -> Refitter:
        raise ValueError("solver='truncated' keeps no rows, so it has only its own folds' refits.")

    def has_converged(self, fit: Fit) -> bool:
        return cast(TruncatedFit, fit).converged

    def _fit_group(self, table: Table, sampled: Sampled, guess: Guess) -> TruncatedFit:
        blocks, weights = cast(Blocks, table.rows), table.row_weights
        standardize, is_robust = self.options.standardize, not self.is_unbiased
        n_rows = len(blocks) if weights is None else effective_size(weights)
        if not is_robust:
            guess = replace(guess, floor=np.inf)
        n_passes, steps_left, converged = 0, _MOST_PASSES, False
        while steps_left and not converged:
            n_passes, steps_left = n_passes + 1, steps_left - 1
            report(f"pass {n_passes} over {len(blocks):,} rows", always=True)
            sums = blocks.total(partial(guess.sums, standardize, 1), weights, None)
            found = _solve(sums, guess, standardize)
            k = self._n_axes(found.values, len(blocks), len(table.columns))
            tolerance = _TOLERANCE if n_passes < _FEW_PASSES else _TOLERANCE_IN_TIES
            converged = k <= len(found.values) and _is_settled(found, guess, k, n_rows, tolerance)
            guess = _next(guess, found, sampled.sample, n_rows, is_robust)
            if len(guess.values) < min(k + SPARE_VECTORS // 2, len(table.columns)):
                guess = guess.widened(min(k + SPARE_VECTORS, len(table.columns)))
                steps_left, converged = _MOST_PASSES, False
        report(f"pass {n_passes + 1}, for the jackknife", always=True)
        n_folds = int(sampled.folds.max()) + 1
        sums = blocks.total(partial(guess.sums, True, n_folds), weights, sampled.folds)
        fit = partial(TruncatedFit, self, n_iter=n_passes + 1, converged=converged)
        return self._finish(fit, sums, guess, sampled, n_rows)

    def _n_axes(self, values: Array, n_rows: int, n_columns: int) -> int:
        """Return the axes wanted and one more, by which a tie shows, if there are so many."""
        n_axes = self.wanted
        if isinstance(n_axes, float):
            lacking = n_axes - values.sum()
            n_axes = int(np.searchsorted(values.cumsum(), n_axes, "right")) + 1
            if lacking > 0:  # no other axis explains more than the last one found
                n_axes += int(min(lacking / max(values[-1], 1e-12), n_columns))
            check_affordable(min(n_axes, n_columns), n_columns)
        return min(n_axes + 1, n_rows - 1, n_columns)

    def _finish(
        self,
        make_fit: Callable[..., TruncatedFit],
        sums: Sums,
        guess: Guess,
        sampled: Sampled,
        n_rows: float,
    ) -> TruncatedFit:
        """Return the fit and its refits, from the last pass' sums by fold."""
        standardize, sample, n = self.options.standardize, sampled.sample, len(sampled.folds)
        totals = tuple(part.sum(0) for part in sums.parts())
        full = Ritz.solve(totals, guess.basis, standardize)
        constant = ~(totals[2] / totals[0] - full.shift**2 > 1e-6 * totals[2] / totals[0])
        rank = int((full.values > 10 * np.finfo(guess.dtype).eps).sum())
        if rank < 2:
            raise on_one_line(rank, "the other columns are constant, or depend on each other")
        k = min(self._n_axes(full.values, n, len(constant)), rank)
        final = _next(guess, full, sample, n_rows, not self.is_unbiased)

        # A sample's own eigenvalues scatter, which adds 1/n to the inverse of their dimension.
        def count_beyond(r: int) -> float:
            dimension = final.dimension_outside(sample.values, full.axes[:, :r])
            return float(1 / (1 / dimension + 1 / n_rows))

        b = len(full.values)
        level = min(max(1 - full.values.sum(), 0.0) / count_beyond(b), full.values[-1])
        values, axes = (
            np.empty((1 + len(sums.weight), k)),
            np.empty((1 + len(sums.weight), len(constant), k)),
        )
        for g in range(len(values)):
            found = full
            if g:
                rest = tuple(x - part[g - 1] for x, part in zip(totals, sums.parts(), strict=True))
                found = Ritz.solve(rest, guess.basis, standardize)
            values[g], axes[g] = found.values[:k].clip(1e-30), found.improved(k, level, n_rows)
        axes[:, constant] = 0.0

        squares = final.distances_of(sample.values)
        dimension = _dimension(final, full)
        stretch, efficacy, spread = _effects_of_weights(final, squares, sample, dimension)
        remainder = max(1 - values[0].sum(), 0.0)
        refits = LeadingRefits.from_axes(
            values,
            axes,
            rest_count=max(count_beyond(k), remainder / values[0, -1])
            * (k < rank or rank == b < len(constant)),
            n_rows=n,
            effective_n=n * efficacy,
            inflation=np.full(len(constant), stretch**2),
        )
        if self.is_unbiased:
            spread = 1.0 if standardize else n / (n - 1)
        scale, trace = np.where(constant, 1.0, 1 / final.factors), _trace(full)
        if standardize:  # the scales take up the size, as the correlations have none
            scale, spread = np.where(constant, 1.0, scale * np.sqrt(spread)), 1.0
        else:
            scale = 1 / final.factors
        deviations = np.sqrt(spread * trace * values[0])
        noise = spread * trace * refits.rest_levels[0, 0]
        coordinates = Coordinates.orthonormal(final.centre, scale, axes[0], constant)
        metric = Metric(
            coordinates,
            np.zeros(k),
            np.diag(1 / deviations),
            max(round(k + refits.rest_count), 1),
            None,
            1 / noise if noise else 0.0,
        )
        scores = (sample.values - final.centre) / scale @ axes[0]
        return make_fit(
            metric=metric,
            rows=Rows(scores.T[None], sample.row_weights),
            squares=metric.squared_distances(sample),
            refits=refits,
            size=float(deviations[0] * (1.0 if standardize else scale[0])),
            efficacy=efficacy,
        )


class TruncatedCovariance(Truncated):
    """Every row has the weight 1."""

    name, title, description = "covariance", "truncated covariance matrix", "as in ordinary PCA"
    is_unbiased = True


def leading_space(table: GroupedTable, standardize: bool) -> ColumnSpace:
    """Return the space of a table of which any leading axes may be asked for."""
    return ColumnSpace(
        columns=table.columns,
        k=min(len(table.columns), *(group.n_used - 1 for group in table.groups)),
        standardize=standardize,
        groups=table.names,
        plain_groups=table.plain_names,
        high_dimensional=True,
        truncated=True,
        without_theory="a fit by solver='truncated'",
    )


def check_affordable(n_axes: int, n_columns: int) -> None:
    """Refuse more axes than the limits allow."""
    most = min(MAX_COMPONENTS, MAX_BASIS_VALUES // n_columns - SPARE_VECTORS)
    if n_axes > most:
        advice = "Ask for fewer, or select fewer columns." if most > 0 else "Select fewer columns."
        raise ValueError(
            f"This needs at least {n_axes:,} components, and with {n_columns:,} columns the limit "
            f"of solver='truncated' is {max(most, 0):,}. {advice}"
        )


def _solve(sums: Sums, guess: Guess, standardize: bool) -> Ritz:
    return Ritz.solve(tuple(part[0] for part in sums.parts()), guess.basis, standardize)


def _trace(found: Ritz) -> float:
    """Return the trace of V in the units of the next pass."""
    return found.trace if found.roots is None else float(np.count_nonzero(found.roots))


def _next(guess: Guess, found: Ritz, sample: Table, n_rows: float, is_robust: bool) -> Guess:
    return guess.after(found).weighing(sample, _trace(found), n_rows, is_robust)


def _start(sample: Table, n_axes: int, standardize: bool, is_robust: bool) -> Guess:
    """Return a first guess from the sample alone."""
    m, p = sample.values.shape
    guess = Guess.from_sample(sample.values, min(n_axes + SPARE_VECTORS, p), standardize)
    if not np.ptp(sample.values, axis=0).any():  # the rows that differ are not in the sample
        return guess
    if is_robust:
        guess = guess.floored(sample)
    for _ in range(_SAMPLE_PASSES):
        sums = guess.sums(standardize, 1, sample.values, None, sample.row_weights, None)
        guess = _next(guess, _solve(sums, guess, standardize), sample, m, is_robust)
    return replace(guess, previous=0.0)


def _is_settled(found: Ritz, guess: Guess, k: int, n_rows: float, tolerance: float) -> bool:
    """Tell whether another pass would move each of k axes by little beside its sampling error.

    At a trace of 1, that error in V times axis j is about √(λ_j / n).
    """
    moves = np.linalg.norm(found.residuals[:, :k], axis=0)
    if guess.floor < np.inf or found.roots is not None:  # the next pass then sees another V
        expected = (found.turn[:, :k].T * guess.values) @ found.turn[:, :k]
        moves = np.maximum(moves, np.linalg.norm(expected - np.diag(found.values[:k]), axis=0))
    errors = np.sqrt(found.values[:k] / n_rows)
    return bool((moves <= tolerance * errors + 10 * np.finfo(guess.dtype).eps).all())


def _misleads(table: Table, sampled: Sampled, guess: Guess) -> bool:
    """Tell whether the weights could make a component out of independent columns."""
    X, (m, p) = sampled.sample.values, sampled.sample.values.shape
    if p <= _FEW_COLUMNS:
        n_values = 1 + (np.diff(np.sort(X, axis=0), axis=0) > 0).sum(0)
        if ((n_values > 1) & (n_values <= min(FEW_VALUES, m // 4))).any():
            return True
    weights = guess.weights(guess.distances_of(X))
    weights /= weights.mean()
    z = (X - guess.centre.astype(X.dtype)) * (guess.factors * np.sqrt(weights)[:, None]).astype(
        X.dtype
    )
    z *= inverse(np.sqrt(np.einsum("mp,mp->p", z, z) / m)).astype(X.dtype)
    # The mean of these terms is about that shift, and is 0 for symmetric rows. They are bounded.
    terms = z * (weights - 1).astype(X.dtype)[:, None]
    total, some = terms.sum(0, dtype=np.float64), terms[:: -(-m // 256)]
    squared_shift = (total @ total - np.einsum("mp,mp->", terms, terms, dtype=np.float64)) / m**2
    products = (some @ some.T)[np.triu_indices(len(some), 1)]
    error = np.sqrt(2 * np.mean(products.astype(float) ** 2)) / m
    return bool(squared_shift > max(_SKEWED_Z * error, _SKEWED_SIZE * np.sqrt(p / table.n_used)))


def _dimension(guess: Guess, found: Ritz) -> float:
    """Return the mean of d² under V, which is like the degrees of freedom of a χ²."""
    is_strong = guess.precisions > 0
    rest = _trace(found) * max(1 - guess.values[is_strong].sum(), 0.0)
    return float(max(is_strong.sum() + guess.noise_precision * rest, 1.0))


def _effects_of_weights(
    guess: Guess, squares: Array, sample: Table, dimension: float
) -> tuple[float, float, float]:
    """Return how much the refits understate errors, the efficacy, and the covariance over V.

    A refit keeps the full fit's weights. Had they followed it, the downweighted rows would have
    carried it further, by (k + 2)/k if they were all of the rows.
    """
    squares = representative(squares, sample.row_weights)
    pulls = guess.weights(squares) * squares
    downweighted = pulls[squares > guess.floor].sum() / pulls.sum()
    stretch = 1 / (1 - 2 * downweighted / (dimension + 2))
    variance = stretch**2 * (pulls**2).mean() / pulls.mean() ** 2 * dimension / (dimension + 2)
    median = np.median(squares[squares > 1e-9 * squares.mean()])
    return float(stretch), float(1 / variance), float(median / chdtri(dimension, 0.5))
