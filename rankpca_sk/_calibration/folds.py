"""Deal each group's rows into the folds that the jackknife leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._linalg import Array
from .._scatter.fit import Fit

MOST_FOLDS = 40
MIN_FOLDS = 4  # the estimate of tr Σ² needs as many
_BLOCKS = (8, 30)
# More rows or clusters than these lie closer than the solver can tell apart.
_MOST_BY_DISTANCE, _MOST_BY_ROUGH_DISTANCE = 4096, 100
_MOST_BALANCED = 5000


@dataclass(frozen=True)
class Folds:
    """The sets of rows that the jackknife leaves out, one at a time."""

    of_rows: Sequence[Array]  # for each group, its rows' folds, numbered from 0
    linked: bool = False  # the groups share clusters or stretches of time, so errors can agree
    clusters: Sequence[Array] | None = None  # for each group, its rows' clusters

    @classmethod
    def of_single_rows(cls, fits: Sequence[Fit]) -> "Folds":
        """Deal independent rows."""
        n_folds = min(MOST_FOLDS, *(fit.rows.n for fit in fits))
        orders = (_shuffled(_keys(fit), _is_rough(fit)) for fit in fits)
        return cls([np.argsort(order) % n_folds for order in orders])

    @classmethod
    def of_clusters(cls, fits: Sequence[Fit], clusters: Sequence[Array]) -> "Folds":
        """Deal whole clusters, given each group's rows' clusters."""
        keys = np.concatenate([_keys(fit) for fit in fits], axis=1)
        is_rough = any(_is_rough(fit) for fit in fits)
        return cls(_deal_clusters(clusters, keys, is_rough), _are_shared(clusters), clusters)

    @classmethod
    def by_position(cls, sizes: Sequence[int], clusters: Sequence[Array] | None) -> "Folds":
        """Deal the rows or clusters of groups of these sizes, without looking at their values."""
        if clusters is not None:
            folds = _deal_clusters(clusters, np.zeros((2, sum(sizes))), is_rough=False)
            return cls(folds, _are_shared(clusters), clusters)
        n_folds = min(MOST_FOLDS, *sizes)
        dealt = ((np.arange(n) % n_folds).astype(np.int8) for n in sizes)
        return cls([np.random.RandomState(0).permutation(folds) for folds in dealt])

    @classmethod
    def of_series(cls, sizes: Sequence[int], interleaved: bool) -> "Folds":
        """Cut the rows of groups of these sizes into blocks."""
        return cls([consecutive_blocks(n, n_blocks(min(sizes))) for n in sizes], interleaved)

    def of_some_rows(self, rows: Sequence[Array]) -> "Folds":
        """Return the folds of these rows of each group."""

        def some(arrays: Sequence[Array]) -> list[Array]:
            return [array[chosen] for array, chosen in zip(arrays, rows, strict=True)]

        clusters = None if self.clusters is None else some(self.clusters)
        return Folds(some(self.of_rows), self.linked, clusters)

    def among(self, groups: Sequence[int]) -> "Folds":
        """Return the folds of the groups with these numbers."""
        clusters = None
        if self.clusters is not None:
            present = np.unique(np.concatenate([self.clusters[g] for g in groups]))
            clusters = [np.searchsorted(present, self.clusters[g]) for g in groups]
        return Folds([self.of_rows[g] for g in groups], self.linked, clusters)

    def __len__(self) -> int:
        return int(max(folds.max() for folds in self.of_rows)) + 1


def n_blocks(n_rows: int) -> int:
    """Return into how many blocks a series is cut."""
    return min(int(np.clip(round(n_rows ** (1 / 3)), *_BLOCKS)), n_rows)


def consecutive_blocks(n_rows: int, n_folds: int) -> Array:
    """Return each row's block, for blocks of nearly equal length."""
    return np.arange(n_rows) * n_folds // n_rows


def folds_reached(folds: Sequence[Array]) -> int:
    """Return G: the folds, or the clusters, that the smallest group reaches."""
    return min(len(np.unique(of_group)) for of_group in folds)


def _are_shared(clusters: Sequence[Array]) -> bool:
    """Tell whether some cluster has rows in several groups."""
    present = np.concatenate([np.unique(of_group) for of_group in clusters])
    return len(np.unique(present)) < len(present)


def _is_rough(fit: Fit) -> bool:
    """Tell whether the fit's distances are in single precision."""
    return fit.signs is not None and fit.signs.shape.is_rough


def _keys(fit: Fit) -> Array:
    """Return two numbers (2, n) for each row that do not depend on where it stands."""
    # Distances also ignore the order and units of the columns. The fingerprints part the rows
    # whose distances tie.
    squares = fit.squared_distances()
    relative = np.log1p(squares / (np.median(squares) + 1e-12 * squares.max()))
    return np.stack([relative, fit.scatter.fingerprints(fit)])


def _shuffled(keys: Array, is_rough: bool) -> Array:
    """Return the items in an order that looks random, but that their keys (2, n) alone decide."""
    distance, tiebreak = keys
    runs = np.zeros(len(distance))
    if len(distance) <= (_MOST_BY_ROUGH_DISTANCE if is_rough else _MOST_BY_DISTANCE):
        order = np.argsort(distance)
        runs[order[1:]] = np.cumsum(np.diff(distance[order]) > 1e-6)
    # Dealing in sorted order would make the folds more alike than independent ones are.
    # RandomState's stream is frozen, so that no release of numpy changes an answer.
    return np.asarray(np.lexsort((tiebreak, runs))[np.random.RandomState(0).permutation(len(runs))])


def _deal_clusters(clusters: Sequence[Array], keys: Array, is_rough: bool) -> list[Array]:
    """Give each whole cluster to the fold that has the least of its groups' rows so far."""
    everyone = np.concatenate(clusters)
    n_clusters, n_folds = everyone.max() + 1, min(MOST_FOLDS, folds_reached(clusters))
    # Most clusters lie in one group, so a dense table of their rows by group would be mostly 0.
    sizes = np.array([len(rows) for rows in clusters])
    group_of_row = np.repeat(np.arange(len(clusters)), sizes)
    shares = sparse.csr_array((np.ones(len(everyone)), (everyone, group_of_row)))
    shares.data /= sizes[shares.indices]
    order = _shuffled(np.array([np.bincount(everyone, key) for key in keys]), is_rough)
    # Those that can unbalance a fold go first, from the largest down.
    largest = shares.max(axis=1).toarray().ravel()
    large = np.where(largest > 0.5 / n_folds, largest, 0.0)
    order = order[np.argsort(-large[order], kind="stable")]

    folds, loads = np.empty(n_clusters, int), np.zeros((n_folds, len(clusters)))
    folds[order] = np.arange(n_clusters) % n_folds  # very many clusters balance themselves
    for cluster in order[:_MOST_BALANCED]:
        entries = slice(*shares.indptr[cluster : cluster + 2])
        groups, share = shares.indices[entries], shares.data[entries]
        folds[cluster] = np.argmin((loads[:, groups] @ share).round(14))
        loads[folds[cluster], groups] += share
    return [folds[of_group] for of_group in clusters]
