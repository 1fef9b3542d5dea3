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

from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from scipy import sparse
from scipy.special import chdtri
from scipy.stats import rankdata

from .._input.blocks import Blocks, Matrix, blocks_of, dense_block
from .._input.large import on_new_rows
from .._input.sparse import is_scipy_sparse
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
    by_column: Array  # (U, 2 + q, p): each column's value, residual times each score, and square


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
        factors = (
            np.column_stack([self.multipliers, self.multipliers[:, 0] ** 2]) * weights[:, None]
        )
        if self.table.is_in_blocks:
            add_up = partial(_sum_chunk, self.projection, self.estimate.size, n_stretches)
            products = cast(Blocks, self.table.rows).total(add_up, stretches, factors)
        else:
            rows = self.projection.filled_rows(self.table.rows) / self.estimate.size
            products = _products(rows, stretches, factors, n_stretches)
        sizes = np.bincount(stretches, weights)

        def centred(sums: Array) -> Array:
            return np.asarray(sums - np.multiply.outer(sizes / sizes.sum(), sums.sum(0)))

        products = centred(products)
        products[:, 1:-1] -= products[:, 1:-1] @ axes.T @ axes
        white = self._whitened(products[:, :-1])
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


def with_equal_variances(table: Table, estimate: Estimate) -> tuple[Table, Estimate]:
    """Stretch residuals to one size. Those of a group of m have 1 - 1/m of the rows' variance."""
    assert table.design is not None
    factors, centre = 1 / (1 - 1 / table.design.group_sizes().clip(2)), estimate.metric.centre
    values = centre + (table.values - centre) * np.sqrt(factors)[:, None]
    return replace(table, values=values), replace(estimate, squares=estimate.squares * factors)


def _scores_and_distance(projection: Projection, table: Table) -> Array:
    return np.column_stack([projection.scores(table), projection.distances(table)[1]])


def _products(rows: Matrix, stretches: Array, factors: Array, n_stretches: int) -> Array:
    """Return Σ factor × row (U, r, p) by stretch. The last of r factors takes the squares."""
    places, shape = (stretches, np.arange(len(stretches))), (n_stretches, len(stretches))
    *adders, last = (sparse.csr_array((factor, places), shape=shape) for factor in factors.T)
    sums = [*(adder @ rows for adder in adders), last @ (rows * rows)]
    return np.stack([dense_block(part) for part in sums], axis=1)


def _sum_chunk(
    projection: Projection,
    size: float,
    n_stretches: int,
    chunk: Matrix,
    rows: Array | None,
    stretches: Array,
    factors: Array,
) -> Array:
    """Return :func:`_products` for the centred rows of a chunk, in units of ``size``."""
    sums, centre = np.zeros((n_stretches, factors.shape[1], chunk.shape[1])), projection.mean
    for place, block in blocks_of(chunk, rows):
        present, own = np.unique(stretches[place], return_inverse=True)
        add_up = partial(_products, stretches=own, n_stretches=len(present))
        if not is_scipy_sparse(block):
            sums[present] += add_up(block - centre, factors=factors[place])
            continue
        # The centre comes out of the sums instead: Σ f (x - c)² is Σ f x² - 2c Σ f x + c² Σ f.
        raw = add_up(block.astype(float), factors=factors[place][:, [*range(factors.shape[1]), -1]])
        totals = np.array([np.bincount(own, factor) for factor in factors[place].T]).T[..., None]
        sums[present, :-1] += raw[:, :-2] - totals[:, :-1] * centre
        sums[present, -1] += raw[:, -1] - 2 * centre * raw[:, -2] + totals[:, -1] * centre**2
    units = size * (1.0 if projection.scale is None else projection.scale)
    sums[:, -1] /= units
    return np.asarray(sums / units)
