"""The rank shape of differences between rows (Dümbgen, 1998; Oja, Sirkiä and Eriksson, 2006).

A difference is symmetric in each of several independent columns, however skewed they are, so
this shape is then diagonal. A shape about a robust centre is not.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._elliptical.ranks import representative, smooth_scores
from .._elliptical.weighted_signs import best_score
from .._linalg import Array, fingerprints, squared_norms, sums_by
from .._rows.chunking import chunks, subsample
from .._rows.rows import AT_CENTRE, Rows
from ..scores import Score
from .fit import Fit, Refitter
from .iterated import (
    MAX_REFIT_STEPS,
    MAX_STEPS,
    IteratedScatter,
    IteratedSolution,
    ScaledColumns,
    as_normal_covariance,
    row_fingerprints,
    spherical_start,
)
from .iteration import Iteration, RankWeights, measure

# All n²/2 pairs would add little: with d partners for each row, the variance exceeds theirs by a
# part that falls as 1/d (Dümbgen and Nordhausen, 2024).
_PAIRS, _FEWEST_PARTNERS = 20_000, 4
_TOL = 1e-6
# Tied ranks can keep the steps cycling. This part of the sampling error 1/√n is then near enough.
_SETTLED = 0.02
_LEVELS = 4000  # at which the score is tabulated
_NEAREST = 0.5  # with rows any nearer, the centre would fall on the commonest row
_BATCH_VALUES = 2**19  # in the refits that are solved together


class Pairs(NamedTuple):
    """Differences between rows. Those that are 0 or missing throughout have no sign, and go."""

    differences: Rows
    first: Array  # (N,), the rows of each
    second: Array
    share_used: float  # the fraction of all pairs that these are
    distinct: Rows  # the iteration's items: the differences, or one of each if many are equal
    item_of: Array | None  # (N,), each pair's place among them

    @classmethod
    def in_order(cls, rows: Rows, order: Array) -> "Pairs":
        """Pair each row with the next few in a circle, in this order."""
        (first, second), values = _partners(order), rows.with_nan()
        differences = values.take(first, axis=1) - values.take(second, axis=1)
        used = (np.abs(differences) > AT_CENTRE).any(0)
        if not used.all():
            differences = differences.compress(used, axis=1)
            first, second = first[used], second[used]
        # A pair stands for as many pairs of the population as its rows' weights multiply to.
        weights = None if rows.weights is None else rows.weights[first] * rows.weights[second]
        items = Rows.from_nan(differences, weights)
        if used.all():  # where no two rows are equal, few differences are
            return cls(items, first, second, 1.0, items, None)
        prints = fingerprints(np.nan_to_num(differences, nan=np.pi))
        _, one_of_each, item_of = np.unique(prints, return_index=True, return_inverse=True)
        distinct = Rows.from_nan(differences[:, one_of_each])
        return cls(items, first, second, float(used.mean()), distinct, item_of)

    def weights(self, keep: Array) -> Array:
        """Return the weights (batch, items) of pairs within the rows in ``keep`` (batch, n)."""
        both_stay = keep.take(self.first, axis=1) & keep.take(self.second, axis=1)
        weights: Array = both_stay * self.differences.all_weights()
        return weights if self.item_of is None else sums_by(self.item_of, weights)


def _floor(rows: Rows, order: Array) -> Array:
    """Return F (m,), without which a rare flag would be an outlier, and lose its variance."""
    first, second = _partners(order)
    floor = np.zeros(rows.k)
    for j, column in enumerate(rows.with_nan()):
        sizes = np.abs(column.take(first) - column.take(second))
        n_tied, apart = np.count_nonzero(sizes <= AT_CENTRE), sizes > AT_CENTRE
        if n_tied and apart.any():
            tied = n_tied / (n_tied + np.count_nonzero(apart))
            # A flag that differs in a fraction f of the pairs gets f (1 - f) times its step².
            floor[j] = tied * (1 - tied) * np.median(sizes[apart]) ** 2
    return floor


def _partners(order: Array) -> tuple[Array, Array]:
    """Return the two rows (N,) of each pair."""
    n = len(order)
    n_partners = min(max(_PAIRS // n, _FEWEST_PARTNERS), (n - 1) // 2)
    places = np.arange(n) + np.arange(1, n_partners + 1)[:, None]
    return np.tile(order, n_partners), order.take(places.ravel(), mode="wrap")


def _canonical_order(rows: Rows, clusters: Array | None) -> Array:
    """Return the rows in an order that looks random, but that their own values decide."""
    # Lengths ignore the columns' order and units. The other keys part rows of equal length.
    lengths = np.log1p(squared_norms(rows.values[0])).round(9)
    prints = row_fingerprints(_with_canonical_columns(rows, lengths))
    keys = [prints, lengths]
    if clusters is not None:  # equal rows in different clusters leave in different folds
        ascending = np.argsort(prints)
        keys[:0] = [clusters, np.bincount(clusters[ascending], prints[ascending])[clusters]]
    # RandomState's stream is frozen, so that no release of numpy changes an answer.
    return np.asarray(np.lexsort(keys)[np.random.RandomState(1).permutation(rows.n)])


def _with_canonical_columns(rows: Rows, lengths: Array) -> Rows:
    """Give the columns an order and signs that their own values decide.

    A column is known by its products with the rows' lengths (n,), which no order changes.
    """
    (values,), n = rows.values, rows.n
    signed, sizes = (
        (values @ (1 + lengths) / n).round(9),
        (abs(values) @ (1 + lengths) / n).round(9),
    )
    order = np.lexsort((abs(signed), sizes))
    columns = rows.with_nan()[order]
    columns[signed[order] < 0] *= -1
    return Rows.from_nan(columns, rows.weights)


def _rank_weights(score: Score, k: int, n_items: int, nearest: float = 0.0) -> RankWeights:
    table = score.at_ranks(min(n_items, _LEVELS), k)
    return RankWeights(partial(smooth_scores, table=table, k=k), nearest)


def _on_pairs(
    pairs: Pairs, k: int, floor: Array | float, nearest: float, score: Score
) -> Iteration:
    weigh = _rank_weights(score, k, max(pairs.differences.n, 2), nearest)
    return Iteration(pairs.distinct, weigh, floor, fit_centre=False)


def _with_centre(rows: Rows, estimate: Array, floor: Array, weigh: RankWeights) -> Array:
    """Move the estimate's centre to the rows' mean under weights like those of the pairs."""
    floors = [floor]
    if rows.gaps is not None:
        # Seen from off a linear relation, the complete rows would be too far away to count.
        floors.insert(0, floor + 1e-3 * np.diag(estimate))
    for stage in floors:
        iteration = Iteration(rows, weigh, stage, fit_scatter=False)
        (estimate,) = iteration.solve(estimate, rows.all_weights(), _TOL, MAX_STEPS).estimate
    return estimate


@dataclass(frozen=True)
class Pairwise(IteratedScatter):
    """Its solution holds the rows' scatter and floor, which are half those of the differences."""

    weight_floor: float = 0.0  # a pair counts as at least this far apart, beside the mean of d²

    name, title = "pairwise", "pairwise shape"
    description = "a robust covariance matrix of the differences between rows"

    def solve(self, columns: ScaledColumns, rows: Rows, clusters: Array | None) -> IteratedSolution:
        k, scores = columns.coordinates.k, self.options.scores
        order = _canonical_order(rows, clusters)
        pairs = Pairs.in_order(rows, order)
        differences, floor, score = pairs.differences, _floor(rows, order), scores[0]
        weights, start = pairs.weights(np.ones((1, rows.n), bool)), spherical_start(rows.k)
        iteration = partial(_on_pairs, pairs, k, floor, self.weight_floor)
        solved = iteration(score).solve(start, weights, _TOL, MAX_STEPS)
        if len(scores) > 1:  # the first score's distances choose the best, which fits once more
            squares = measure(differences, solved.estimate, floor).squares[0]
            squares = representative(squares, differences.weights)
            score = best_score(squares[subsample(len(squares), _PAIRS)], scores, k)
            start = solved.estimate[0]
            solved = iteration(score).solve(start, weights, _TOL, MAX_STEPS)

        (estimate,) = solved.estimate
        # A difference has twice a row's covariance, and those of equal rows were left out.
        scatter = as_normal_covariance(estimate[:, :-1], differences, estimate[:, -1:], k)
        scatter *= pairs.share_used / 2
        weigh = _rank_weights(score, k, rows.n, _NEAREST)
        start = _with_centre(rows, estimate / 2, floor / 2, weigh)
        return IteratedSolution(
            columns,
            rows,
            start,
            scatter,
            solved.n_iter,
            score,
            floor=floor / 2,
            order=order,
            weight_floor=self.weight_floor,
            converged=bool(solved.last_move[0] < _SETTLED / np.sqrt(rows.n)),
        )

    def centre_weights(self, fit: Fit) -> Array:
        squares = fit.squared_distances()
        scores = fit.metric.score.at_ranks(len(squares), fit.rows.k)[squares.argsort().argsort()]
        return np.asarray(scores / np.maximum(squares, _NEAREST * np.median(squares)))

    def refitter(self, fit: Fit, tol: float) -> Refitter:
        return partial(
            _refit, fit.solution, Pairs.in_order(fit.solution.rows, fit.solution.order), tol
        )


def _refit(full: IteratedSolution, pairs: Pairs, tol: float, keep: Array) -> Array:
    """Refit the pairs whose rows both stay. No row gets a new partner."""
    iteration = _on_pairs(
        pairs, full.columns.coordinates.k, 2 * full.floor, full.weight_floor, full.score
    )
    start = 2 * full.start
    start[:, -1] = 0.0
    scatters, exist = np.tile(start[:, :-1], (len(keep), 1, 1)), np.zeros(len(keep), bool)
    values_each = max(pairs.distinct.values.size, pairs.differences.n)
    for batch in chunks(len(keep), values_each, _BATCH_VALUES):
        weights = pairs.weights(keep[batch])
        if weights.any(-1).all():
            solved = iteration.solve(start, weights, tol, MAX_REFIT_STEPS)
            scatters[batch], exist[batch] = solved.estimate[..., :-1], solved.last_move < np.inf
    return full.factors(scatters, exist)
