"""What each row says about a change, summed over stretches of rows.

One PCA is fitted to all rows. With u a row's whitened unit vector, and K the normal score of its
distance's rank, the row has these terms, whose means stay the same unless something changes:

    centre               √K u
    spread               K
    axes                 K u_i u_j, for the q leading axes i and all the others j
    explained variance   K Σ c_i u_i², with c_i = λ_i over its own side's sum, negative past q

Those that are vectors are linear in the row, given a few numbers. So the rows are read once, as
products, and may be sparse or in chunks.
"""

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
from scipy import sparse
from scipy.special import chdtri
from scipy.stats import rankdata

from .._input.blocks import Blocks, Matrix, blocks_of, dense_block
from .._input.large import on_new_rows
from .._input.table import Table
from .._linalg import Array
from .._outliers.projection import Projection
from .._scatter.estimate import Estimate

KINDS = ("centre", "spread", "axes", "explained-variance")
_NEAREST = 0.01  # a row counts as at least this far out, beside the median squared distance


@dataclass(frozen=True)
class Sums:
    """The terms' sums over U stretches, less what their mean would give."""

    sizes: Array  # (U,), the rows in each, or their total weight
    by_kind: dict[str, Array]  # each (U, D)
    by_column: Array  # (U, 1 + q, p), of each column's value, and its residual times each score


@dataclass(frozen=True)
class Terms:
    """The rows, with the numbers that make their terms."""

    table: Table
    estimate: Estimate
    projection: Projection
    scores: Array  # (n, q), in standard deviations
    multipliers: Array  # (n, 1 + q), of the centred row, for the centre and for each axis
    spread: Array  # (n,)
    explained: Array  # (n,)

    @classmethod
    def from_fit(cls, table: Table, estimate: Estimate, projection: Projection) -> "Terms":
        """Measure the rows that were fitted."""
        measure = partial(_scores_and_distance, projection)
        if table.is_in_blocks:
            on_chunk = partial(on_new_rows, measure, table.columns, "omit")
            measured = np.concatenate(cast(Blocks, table.values).each_chunk(on_chunk))
        else:
            measured = measure(table)
        measured = (measured if table.used is None else measured[table.used]) / estimate.size
        along, off = measured[:, :-1], measured[:, -1] ** 2
        values, rest = (projection.deviations / estimate.size) ** 2, projection.rest
        squares = estimate.squares
        if table.is_in_blocks:  # whose fit knows only a sample's distances
            squares = along**2 @ (1 / values) + off * rest.sum() / (rest**2).sum()
        squares = np.maximum(squares, _NEAREST * np.median(squares[squares > 0]))
        k = estimate.metric.dimension
        spread = chdtri(k, 1 - rankdata(squares) / (len(squares) + 1))
        scores, weights = along / np.sqrt(values), spread / squares
        multipliers = np.column_stack([np.sqrt(weights), weights[:, None] * scores])
        explained = weights * ((along**2).sum(1) / values.sum() - off / rest.sum())
        return cls(table, estimate, projection, scores, multipliers, spread, explained)

    def summed(self, stretches: Array, weights: Array) -> Sums:
        """Add up the terms, given each row's stretch (n,) and its weight within that."""
        n_stretches, axes = int(stretches.max()) + 1, self.projection.components
        factors = self.multipliers * weights[:, None]
        if self.table.is_in_blocks:
            add_up = partial(_sum_chunk, self.projection, n_stretches)
            products = cast(Blocks, self.table.rows).total(add_up, stretches, factors)
        else:
            rows = self.projection.filled_rows(self.table.rows)
            products = _products(rows, stretches, factors, n_stretches)
        sizes = np.bincount(stretches, weights)

        def centred(sums: Array) -> Array:
            return np.asarray(sums - np.multiply.outer(sizes / sizes.sum(), sums.sum(0)))

        products = centred(products) / self.estimate.size
        products[:, 1:] -= products[:, 1:] @ axes.T @ axes
        white = self._whitened(products)
        by_kind = {
            "centre": white[:, 0],
            "spread": centred(np.bincount(stretches, weights * self.spread))[:, None],
            "axes": white[:, 1:].reshape(n_stretches, -1),
            "explained-variance": centred(np.bincount(stretches, weights * self.explained))[
                :, None
            ],
        }
        return Sums(sizes, by_kind, products)

    def _whitened(self, vectors: Array) -> Array:
        """Divide vectors (..., p) by the standard deviation along each axis.

        With few rows for the columns, the lesser axes are not known, and share one.
        """
        estimate, (axes,) = self.estimate, self.estimate.spectrum.axes
        roots, rest = estimate.deviations / estimate.size, self.projection.rest
        if not estimate.metric.coordinates.is_orthonormal:
            return np.asarray(vectors @ (axes / roots))
        q, noise = len(self.projection.components), np.sqrt((rest**2).sum() / rest.sum())
        along = vectors @ axes[:, :q] * (1 / roots[:q] - 1 / noise)
        return np.asarray(vectors / noise + along @ axes[:, :q].T)


def _scores_and_distance(projection: Projection, table: Table) -> Array:
    return np.column_stack([projection.scores(table), projection.distances(table)[1]])


def _products(rows: Matrix, stretches: Array, factors: Array, n_stretches: int) -> Array:
    """Return Σ factor × row (U, r, p) over each stretch, for each of r factors (m, r)."""
    m, r = factors.shape
    places = (r * stretches[:, None] + np.arange(r)).ravel(), np.arange(m).repeat(r)
    adding = sparse.csr_array((factors.ravel(), places), shape=(r * n_stretches, m))
    return dense_block(adding @ rows).reshape(n_stretches, r, -1)


def _sum_chunk(
    projection: Projection,
    n_stretches: int,
    chunk: Matrix,
    rows: Array | None,
    stretches: Array,
    factors: Array,
) -> Array:
    """Return :func:`_products` for the centred rows of a chunk."""
    sums = np.zeros((n_stretches, factors.shape[1], chunk.shape[1]))
    for place, block in blocks_of(chunk, rows):
        present, own = np.unique(stretches[place], return_inverse=True)
        sums[present] += _products(block, own, factors[place], len(present))
    totals = np.array([np.bincount(stretches, factor, n_stretches) for factor in factors.T])
    sums -= totals.T[..., None] * projection.mean
    return sums if projection.scale is None else np.asarray(sums / projection.scale)
