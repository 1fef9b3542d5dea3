"""Weighted signs turn whitened rows into the one k × k matrix that a hypothesis reads.

Every test of the paper is a function of S = mean(K_i u_i u_i'), for the rows' signs u_i under some
shape. Only the weights differ: scores of ranks, squared distances, or a known density's scores.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._linalg import WIDE, Array, squared_norms, transpose, weighted_outer
from ..laws import Law
from ..scores import Score
from .nuisance import kurtosis
from .ranks import assign_scores, cross_information, log_distance_density
from .shape import FittedShape
from .spectrum import Correlation, Spectrum

_TINY = 1e-300  # divides a weight of 0 at the centre
_MANY_ROWS = 4096  # from which neighbouring scores differ too little to matter to a check


class WeightedSigns(ABC):
    """The signs u_i of a fitted shape's rows, with weights K_i, for S = mean(K_i u_i u_i').

    What needs a further pass over the rows is computed on demand and kept.
    """

    n: Array  # (batch,), the number of rows that have a sign
    information: Array  # (batch,), J(K): the mean square of the weights
    uses_ranks = False

    def __init__(self, shape: FittedShape) -> None:
        self.shape = shape
        self.k = shape.k
        self.n_rows = shape.rows.n  # those at the centre included
        self.n = np.full(shape.rows.batch_size, self.n_rows)
        self.variance_factor = shape.variance_factor

    @abstractmethod
    def weigh(self, squares: Array) -> Array:
        """Return the weights (batch, n) of rows at these squared distances."""

    @cached_property
    def cross_information(self) -> Array:
        """The cross-information J(K, g) with the law of the rows."""
        return np.full(len(self.n), self.k * (self.k + 2.0))

    @cached_property
    def kurtosis(self) -> Array:
        """The kurtosis κ that a pseudo-Gaussian test would use."""
        return kurtosis(self.shape.squared_distances(), self.k)

    @property
    def precision(self) -> Array:
        """One over the variance of an off-diagonal entry of S: n k (k + 2) / J(K)."""
        precision: Array = self.n * self.k * (self.k + 2) / self.information
        return precision

    @property
    def efficacy(self) -> Array:
        """J(K, g)² / (k (k + 2) J(K))."""
        return efficacy(self.cross_information, self.information, self.k)

    @property
    def effective_n(self) -> Array:
        """The efficacy times n: how many normal rows a Gaussian test would need instead."""
        return np.asarray(self.n * self.efficacy)

    def part(self, index: Array | slice) -> "WeightedSigns":
        """Return these weights on some of the rows, for a check that needs no more."""
        rows = self.shape.rows.part(index)
        return self if rows.n == self.n_rows else self.weigher()(replace(self.shape, rows=rows))

    @abstractmethod
    def weigher(self) -> "Weigher":
        """Return what gives another sample the same kind of weights, with the same score."""

    def scatter(self, matrix: Array, r: int | None = None) -> Array:
        """Return S (batch, k, k), or its first r columns, for the whitener ``matrix``."""
        shape, matrix = self.shape, _rescaled(matrix)
        # The ranks need all distances first. Unless columns are many and rows few,
        # whitening twice costs less than storing.
        if self.k >= WIDE and shape.rows.values.size <= 2**21:
            z = shape.whitened(matrix)
            ratios = self._weights_over_squares(squared_norms(z))
            total = z @ transpose(z[:, :r] * ratios[:, None]) if r else weighted_outer(z, ratios)
        else:
            ratios = self._weights_over_squares(shape.squared_distances(matrix))
            total = shape.rows.weighted_scatter(shape.location, matrix @ shape.whitener, ratios)
        return np.asarray(total[..., :r] / self.n[:, None, None])

    def _weights_over_squares(self, squares: Array) -> Array:
        """Return K_i / d_i², in the place of ``squares``."""
        weights = self.weigh(squares)
        return np.asarray(np.divide(weights, np.maximum(squares, _TINY, out=squares), out=squares))

    def terms(self, matrix: Array | None = None) -> tuple[Array, Array]:
        """Return the signs (batch, k, n) and weights (batch, n) that make up S."""
        z = self.shape.whitened(None if matrix is None else _rescaled(matrix))
        squares = squared_norms(z)
        weights = self.weigh(squares)
        z /= np.where(squares > 0, np.sqrt(squares), np.inf)[:, None, :]  # no sign at the centre
        return z, weights

    @cached_property
    def step_factor(self) -> Array:
        """A factor of the one-step shape (batch, k, k), in principal coordinates."""
        return one_step_factor(self.own_scatter(), self.cross_information, self.k)

    def own_scatter(self) -> Array:
        """Return S (batch, k, k) under the fitted shape itself."""
        return self.scatter(np.eye(self.k)[None])

    @cached_property
    def one_step(self) -> FittedShape:
        """The rows under the one-step shape L (S / (tr S / k))^(k (k + 2) / J(K, g)) L'."""
        return self.shape.reshaped(self.step_factor)

    @cached_property
    def correlation(self) -> Correlation:
        """The correlation matrix of the one-step shape."""
        return Correlation.from_shape(self.one_step.spectrum)

    def estimate(self, standardize: bool) -> Spectrum:
        """Return the most precise estimate: the one-step shape, or its correlation matrix."""
        return self.correlation if standardize else self.one_step.spectrum

    def tested(self, standardize: bool) -> Spectrum:
        """Return the estimate that an elliptical statistic starts from."""
        return self.correlation if standardize else self.shape.spectrum

    @property
    def score(self) -> Any:
        """The first sample's score, or None if the weights have none."""
        return None


Weigher = Callable[[FittedShape], WeightedSigns]


def efficacy(cross: Array, information: Array, k: int) -> Array:
    """Return the efficacy from J(K, g) and J(K)."""
    value: Array = cross**2 / (k * (k + 2) * information)
    return value


def one_step_factor(scatter: Array, cross: Array, k: int) -> Array:
    """Return a factor of (S / (tr S / k))^(k (k + 2) / J(K, g)), for a batch of each."""
    # If the true shape is L (I + E) L', S is I + E J(K, g) / (k (k + 2)) to first
    # order. The power solves that for E, and keeps the shape positive definite.
    values, vectors = np.linalg.eigh(scatter)
    values = np.maximum(k * values / values.sum(-1, keepdims=True), 1e-12)
    # A score that carries almost no information must not take an endless step.
    power = k * (k + 2) / np.maximum(cross, k**2 / 4)
    return np.asarray(vectors * (values ** (power[:, None] / 2))[:, None, :])


class Information(NamedTuple):
    """What one sample's distances say of its score function."""

    efficacy: float
    cross: float  # J(K, g)


def efficacy_of(squares: Array, score: Score | None, k: int) -> Information:
    """Return the efficacy and J(K, g) at sorted distances, of a score or else of the covariance."""
    if score is None:
        return Information(1 / (1 + float(kurtosis(squares, k))), k * (k + 2.0))
    cross = cross_informations(squares[None, squares > 0], [score], k)[0, 0]
    return Information(float(efficacy(cross, np.array(score.information(k)), k)), float(cross))


def cross_informations(squares: Array, scores: Sequence[Score], k: int) -> Array:
    """Return each score's J(K, g), (batch, n_scores), from sorted positive squared distances."""
    density, n = log_distance_density(squares, k), squares.shape[-1]
    return np.stack([cross_information(density, s.at_ranks(n, k), k) for s in scores], axis=-1)


def best_score(squares: Array, scores: Sequence[Score], k: int) -> Score:
    """Return the most efficient score for one sample's positive squared distances (n,)."""
    cross = cross_informations(np.sort(squares)[None], scores, k)
    return scores[int(most_efficient(cross, scores, k)[0])]


def most_efficient(cross: Array, scores: Sequence[Score], k: int) -> Array:
    """Return the index of each sample's best score, given :func:`cross_informations`."""
    informations = np.array([score.information(k) for score in scores])
    choice: Array = efficacy(cross, informations, k).argmax(-1)
    return choice


def _rescaled(matrix: Array) -> Array:
    """Scale matrices so that squared distances under them cannot overflow."""
    rescaled: Array = matrix / np.abs(matrix).max((1, 2), keepdims=True)
    return rescaled


class RankSigns(WeightedSigns):
    """K(R_i / (n + 1)). Of several scores, each sample takes its most efficient."""

    uses_ranks = True

    def __init__(self, shape: FittedShape, scores: Sequence[Score]) -> None:
        super().__init__(shape)
        self.scores = scores
        self._rows_at_centre = shape.at_centre()
        self.n -= np.bincount(self._rows_at_centre[0], minlength=len(self.n))
        informations = np.array([score.information(self.k) for score in scores])
        self.choice = np.zeros(len(self.n), int)
        if len(scores) > 1:
            self.choice = most_efficient(self._cross_informations(), scores, self.k)
        self.information = informations[self.choice]

    def weigher(self) -> Weigher:
        return partial(RankSigns, scores=[self.score])

    @property
    def score(self) -> Any:
        return self.scores[self.choice[0]]

    def part(self, index: Array | slice) -> WeightedSigns:
        part = super().part(index)
        # Every so many of these scores are the part's, if the steps between them are fine.
        is_fine = part.n_rows <= self.n[0] / 5 or _MANY_ROWS <= part.n_rows < self.n[0]
        if isinstance(part, RankSigns) and part.n_rows == part.n[0] and is_fine:
            # Counting from the end skips the zeros of rows at the centre.
            n, m = self.n[0], part.n_rows
            part._scores_by_rank = self._scores_by_rank[
                :, np.arange(1, m + 1) * (n + 1) // (m + 1) - 1 - n
            ]
        return part

    @cached_property
    def _scores_by_rank(self) -> Array:
        """The scores by rank, after a zero for each row at the centre."""
        table = np.zeros((len(self.n), self.n_rows))
        # Samples with the same size and score share one evaluation of it.
        kinds: dict[tuple[int, int], list[int]] = {}
        for b, kind in enumerate(zip(self.n.tolist(), self.choice.tolist(), strict=True)):
            kinds.setdefault(kind, []).append(b)
        for (n, choice), members in kinds.items():
            table[members, table.shape[1] - n :] = self.scores[choice].at_ranks(n, self.k)
        return table

    def weigh(self, squares: Array) -> Array:
        """Return the scores of the ranks; ``squares`` becomes 0 at the centre."""
        squares[self._rows_at_centre] = 0.0
        return assign_scores(squares, self._scores_by_rank)

    def own_scatter(self) -> Array:
        # The distances under the shape itself are kept, which saves a pass over the rows.
        shape, ratios = self.shape, self._weights_over_squares(self.shape.squared_distances())
        total = shape.estimating_rows.weighted_scatter(shape.location, shape.whitener, ratios)
        return np.asarray(total / self.n[:, None, None])

    def _cross_informations(self) -> Array:
        squares = self.shape.squared_distances()
        squares[self._rows_at_centre] = 0.0
        squares.sort(axis=-1)
        cross = np.full((len(self.n), len(self.scores)), float(self.k**2))
        for n in set(self.n.tolist()):
            if n > 1:
                sized = self.n == n
                cross[sized] = cross_informations(squares[sized, -n:], self.scores, self.k)
        return cross

    @cached_property
    def cross_information(self) -> Array:
        """The cross-information J(K, g), estimated from the distances."""
        cross: Array = self._cross_informations()[np.arange(len(self.n)), self.choice]
        return cross


class GaussianSigns(WeightedSigns):
    """K_i = d_i², so that S is the covariance; J carries the kurtosis κ."""

    def __init__(self, shape: FittedShape, kappa: Array | None = None) -> None:
        super().__init__(shape)
        if kappa is not None:
            self.kurtosis = kappa
        self.information = self.k * (self.k + 2) * (1 + self.kurtosis)

    def weigher(self) -> Weigher:
        return GaussianSigns

    def weigh(self, squares: Array) -> Array:
        """Return the squared distances, scaled to mean k."""
        weights: Array = self.k * squares / squares.mean(-1, keepdims=True)
        return weights

    @cached_property
    def _covariance(self) -> Array:
        return super().scatter(np.eye(self.k)[None])

    def scatter(self, matrix: Array, r: int | None = None) -> Array:
        """Return the covariance of the whitened rows, on the unconstrained scale."""
        return _bounded(matrix @ self._covariance @ transpose(matrix[:, :r]))


class WaldSigns(WeightedSigns):
    """No second look at the rows: S is the shape estimate, with its variance factor."""

    def __init__(self, shape: FittedShape) -> None:
        super().__init__(shape)
        self.information = self.k * (self.k + 2) * shape.variance_factor

    def weigher(self) -> Weigher:
        return WaldSigns

    def weigh(self, squares: Array) -> Array:
        """Return equal weights, which leave the signs to show a lack of ellipticity."""
        return np.broadcast_to(np.sqrt(self.information)[:, None], squares.shape)

    def scatter(self, matrix: Array, r: int | None = None) -> Array:
        """Return the shape estimate in the coordinates that ``matrix`` gives."""
        return _bounded(matrix @ transpose(matrix[:, :r]))


def _bounded(scatter: Array) -> Array:
    """Cap entries so that their squares stay finite, whatever the columns' units."""
    return scatter.clip(-1e140, 1e140)


class DensitySigns(RankSigns):
    """-r f'(r) / f(r) at r = d_i / σ, for a known density f with optimal score K."""

    uses_ranks = False

    def __init__(self, shape: FittedShape, score: Score, density: Law) -> None:
        super().__init__(shape, [score])
        self.density = density

    def weigher(self) -> Weigher:
        return partial(DensitySigns, score=self.score, density=self.density)

    def weigh(self, squares: Array) -> Array:
        """Return the weights at the maximum likelihood σ, where they average k."""
        k = self.k
        distances = np.sqrt(np.maximum(squares, _TINY))
        distances /= np.median(distances, axis=-1, keepdims=True)
        distances *= self.density.distance_quantile(np.array([0.5]), k)
        # The mean weight rises with the distances: find its root between two bounds.
        # The scoring step is exact for the normal and power-exponential laws.
        log_scale = np.zeros(len(self.n))
        low, high = log_scale - 200, log_scale + 200
        for _ in range(100):
            with np.errstate(over="ignore", divide="ignore"):
                weights = self.density.weight(distances * np.exp(log_scale)[:, None], k)
                weights[self._rows_at_centre] = 0.0
                excess = np.log(np.maximum(weights.sum(-1) / (self.n * k), 0.0))
            if np.abs(excess).max() < 1e-9:
                break
            low, high = np.where(excess < 0, log_scale, low), np.where(excess > 0, log_scale, high)
            log_scale = log_scale - excess * k / (self.information - k**2)
            inside = (low <= log_scale) & (log_scale <= high)
            log_scale = np.where(inside, log_scale, (low + high) / 2)
        return weights
