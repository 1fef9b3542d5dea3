"""The leading axes alone, with their jackknife, for tables too large for a whole scatter matrix.

``subspace.py`` has the passes. A few on a sample give the start, and the last one keeps its sums
by fold. A refit is then the eigenproblem of the total less one fold, and needs no rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from .._input.blocks import Blocks
from .._input.groups import GroupedTable
from .._input.table import Table
from .._input.weights import effective_size
from .._linalg import Array
from .._messages import Remarks
from .._progress import report
from .._rows.coordinates import FEW_VALUES
from .column_space import ColumnSpace
from .fit import Check, Fit, FittedTable, Refitter, Scatter
from .subspace import Guess, Ritz, Sums, inverse
from .truncated_fit import LastPass, Sampled, TruncatedFit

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
_MOST_PAIRED = 256  # rows, whose products give that shift's standard error
_FAR = 25.0  # times the median d², so five times the typical distance
_SINGLE_RANGE = 1e-4  # of the eigenvalues; single precision leaves a smaller one three digits


@dataclass(frozen=True)
class Truncated(Scatter):
    """The scatter matrix with far rows downweighted, by its leading axes."""

    wanted: int | float = 1  # axes, or the fraction of the variance that they must pass
    sampled: Sequence[Sampled] = ()  # for each group

    name, title = "signed-rank", "truncated robust covariance matrix"
    description = "a covariance matrix in which far rows count for less"

    @np.errstate(over="ignore", invalid="ignore")  # the trace shows an overflow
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
                "downweighting far rows can show false components. It does not resist "
                "outliers. scatter='signed-rank' turns "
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
        last = LastPass(self, sums, guess, sampled, n_rows)
        k = self._n_axes(last.full.values, len(blocks), len(table.columns))
        return last.fit(k, n_passes + 1, converged)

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


def _next(guess: Guess, found: Ritz, sample: Table, n_rows: float, is_robust: bool) -> Guess:
    return guess.after(found).weighing(sample, found.next_trace, n_rows, is_robust)


def _start(sample: Table, n_axes: int, standardize: bool, is_robust: bool) -> Guess:
    """Return a first guess from the sample alone, in single precision if the rows allow it."""
    m, p = sample.values.shape
    guess = Guess.from_sample(sample.values, min(n_axes + SPARE_VECTORS, p), standardize)
    if not np.ptp(sample.values, axis=0).any():  # the rows that differ are not in the sample
        return guess
    if is_robust:
        guess = guess.floored(sample)
    for _ in range(_SAMPLE_PASSES):
        sums = guess.sums(standardize, 1, sample.values, None, sample.row_weights, None)
        guess = _next(guess, _solve(sums, guess, standardize), sample, m, is_robust)
    if sample.values.dtype == np.float32 and guess.values[-1] > _SINGLE_RANGE * guess.values[0]:
        guess = replace(
            guess, dtype=np.float32, centre=guess.centre.astype(np.float32).astype(float)
        )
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
    X = sampled.sample.values
    if X.shape[1] <= _FEW_COLUMNS:
        n_values = 1 + (np.diff(np.sort(X, axis=0), axis=0) > 0).sum(0)
        if np.mean(n_values[n_values > 1] <= min(FEW_VALUES, len(X) // 4)) >= 0.5:
            return True
    squares = guess.distances_of(X)
    if np.isclose(squares, np.median(squares), rtol=1e-6, atol=0).mean() >= 0.5:
        return True  # most rows are one and the same, such as all zeros
    # Outliers on one side would pass for skewness, and they are what the weights are for.
    near = squares < _FAR * np.median(squares)
    X, weights = X[near], guess.weights(squares[near])
    (m, p), weights = X.shape, (weights / weights.mean()).astype(X.dtype)
    z = guess.centred_rows(X) * np.sqrt(weights)[:, None]
    z *= inverse(np.sqrt(np.einsum("mp,mp->p", z, z) / m)).astype(z.dtype)
    # The mean of these terms is about that shift, and is 0 for symmetric rows. They are bounded.
    terms = z * (weights - 1)[:, None]
    total, some = terms.sum(0, dtype=np.float64), terms[:: -(-m // _MOST_PAIRED)]
    squared_shift = (total @ total - np.einsum("mp,mp->", terms, terms, dtype=np.float64)) / m**2
    products = (some @ some.T)[np.triu_indices(len(some), 1)]
    error = np.sqrt(2 * np.mean(products.astype(float) ** 2)) / m
    return bool(squared_shift > max(_SKEWED_Z * error, _SKEWED_SIZE * np.sqrt(p / table.n_used)))
