"""Find the leading axes of V = Σ w z z' / Σ w by passes over the rows, with no p × p matrix.

A pass multiplies V into b orthonormal vectors B. The eigenproblem within their span gives the
axes, and the image VB gives the next B. That is subspace iteration, here with Chebyshev's
momentum, which separates close eigenvalues in about the root of the passes otherwise needed.

The weights are w = min(1, median d² / d²), where d² is a row's squared distance under the
probabilistic PCA found so far. No row weighs more than a typical one, so copies of a row cannot
capture the fit. The median comes from a sample of rows that is held in memory.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._elliptical.ranks import representative
from .._input.blocks import Matrix, blocks_of
from .._input.table import Table
from .._linalg import Array
from .._rows.centred import DenseCentred, SparseCentred, centred

_MOST_PAIRED = 128  # rows, whose 8,000 cosines give a dimension to about 2%
# One row alone makes an eigenvalue of trace/n. An axis must be this much longer to count in d², or
# a far row of a wide table would make its own axis, and so seem near.
_ONE_ROW = 4.0
_PLAIN_UNITS = 2.0**12  # spreads within this factor of 1 need no scaling, even in single precision


@dataclass(frozen=True)
class Sums:
    """The sums of a pass, for each of G folds."""

    weight: Array  # (G,), Σ w
    first: Array  # (G, p), Σ w z
    squares: Array  # (G, p), Σ w z²; or (G, 1) with only their total
    image: Array  # (G, p, b), Σ w z z'B

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(*(a + b for a, b in zip(self.parts(), other.parts(), strict=True)))

    def parts(self) -> tuple[Array, Array, Array, Array]:
        """Return the four arrays."""
        return self.weight, self.first, self.squares, self.image


class Ritz(NamedTuple):
    """The eigenproblem of V, at a trace of 1, within the span of B."""

    shift: Array  # (p,), of the weighted mean from the centre of the pass
    trace: float  # of V before it was scaled or standardized
    roots: Array | None  # (p,), of V's diagonal, if it is standardized
    values: Array  # (b,), descending
    axes: Array  # (p, b)
    image: Array  # (p, b), V times the axes
    turn: Array  # (b, b), which takes B to the axes

    @classmethod
    def solve(cls, sums: tuple[Array, ...], basis: Array, standardize: bool) -> "Ritz":
        """Solve it from the four sums over some rows."""
        weight, first, squares, image = sums
        shift = first / weight
        image = image / weight - np.outer(shift, shift @ basis)
        trace = float(squares.sum() / weight - shift @ shift)
        if not 0 < trace < np.inf:
            raise ValueError(
                "The rows of X are all the same, or some are too large to be squared in the "
                "precision of X. Drop such rows."
            )
        roots, turn = None, np.eye(basis.shape[1])
        if standardize:
            # The correlation matrix is D⁻¹VD⁻¹, so its image of DB is D⁻¹VB.
            variances = squares / weight - shift**2
            roots = np.sqrt(np.where(varies(squares / weight, shift), variances, 0.0))
            basis = basis * roots[:, None]
            image = image * (inverse(roots) / np.count_nonzero(roots))[:, None]
            lengths, vectors = np.linalg.eigh(basis.T @ basis)
            turn = vectors * inverse(np.sqrt(lengths * (lengths > 1e-12 * lengths[-1])))
        else:
            image = image / trace
        within = turn.T @ (basis.T @ image) @ turn
        values, vectors = np.linalg.eigh((within + within.T) / 2)
        turn = turn @ vectors[:, ::-1]
        return cls(shift, trace, roots, values[::-1].clip(0), basis @ turn, image @ turn, turn)

    @property
    def next_trace(self) -> float:
        """The trace of V in the units of the next pass."""
        return self.trace if self.roots is None else float(np.count_nonzero(self.roots))

    @property
    def residuals(self) -> Array:
        """What V makes of each axis (p, b) outside the span."""
        return np.asarray(self.image - self.axes * self.values)

    def improved(self, k: int, level: float, n_rows: float) -> Array:
        """Return the first k axes (p, k) after a first-order step out of the span.

        Axis j moves by its residual over λ_j less the ``level`` of the eigenvalues outside.
        """
        values = self.values[:k]
        gaps = np.maximum(values - level, np.sqrt(values * level / n_rows) + 1e-12)
        axes = self.axes[:, :k] + (self.image[:, :k] - self.axes[:, :k] * values) / gaps
        lengths, vectors = np.linalg.eigh(axes.T @ axes)
        # These are the nearest orthonormal vectors.
        return np.asarray(axes @ (vectors / np.sqrt(lengths.clip(1e-12)) @ vectors.T))


@dataclass(frozen=True)
class Guess:
    """What a pass starts from. It is all that is sent to the rows."""

    centre: Array  # (p,)
    factors: Array  # (p,), by which the centred rows are multiplied
    basis: Array  # (p, b)
    values: Array  # (b,), V's eigenvalues at a trace of 1, along about these vectors
    dtype: Any
    precisions: Array  # (b,), of the scores in d²; 0 for an axis that counts as noise
    noise_precision: float = 1.0
    floor: float = np.inf  # the median of d², or infinity for the covariance
    previous: Array | float = 0.0  # (p, b), the basis before, for the momentum

    @classmethod
    def from_sample(cls, X: Array, n_vectors: int, standardize: bool) -> "Guess":
        """Start from the median of some rows (m, p), and from random vectors."""
        few = np.sort(X[:: max(len(X) // _MOST_PAIRED, 1)], axis=0)
        centre = few[len(few) // 2]
        # The median of the deviations that are not 0 suits outliers and rare flags alike.
        deviations = np.sort(np.abs(few - centre), axis=0).astype(float)
        spreads = deviations[-1 - np.count_nonzero(deviations, axis=0) // 2, np.arange(len(centre))]
        typical = float(np.median(spreads[spreads > 0])) if spreads.any() else 1.0
        if standardize:
            factors = 1 / np.where(spreads > 0, spreads, typical)
        else:
            is_plain = 1 / _PLAIN_UNITS < typical < _PLAIN_UNITS
            factors = np.full(len(spreads), 1.0 if is_plain else 1 / typical)
        nothing = np.empty(0)
        empty = cls(
            centre.astype(float), factors, np.empty((len(centre), 0)), nothing, np.float64, nothing
        )
        return empty.widened(n_vectors)

    def widened(self, n_vectors: int) -> "Guess":
        """Return this guess with random vectors added to its basis."""
        p, n_more = len(self.basis), n_vectors - len(self.values)
        # RandomState's stream is frozen, so that no release of numpy changes an answer.
        more = np.random.RandomState(n_vectors).standard_normal((p, n_more))
        basis = orthonormal(np.hstack([self.basis, more]))[0]
        values, precisions = (np.pad(x, (0, n_more)) for x in (self.values, self.precisions))
        return replace(self, basis=basis, values=values, precisions=precisions, previous=0.0)

    def centred(self, block: Matrix) -> DenseCentred | SparseCentred:
        """Return a block of rows as z."""
        return centred(block, self.centre, self.factors, self.dtype)

    def centred_rows(self, X: Array) -> Array:
        """Return a few dense rows (m, p) as z."""
        return np.asarray((X - self.centre) * self.factors, self.dtype)

    def squared_distances(self, scores: Array, lengths: Array) -> Array:
        """Return d² (m,), from the scores (m, b) and the squared lengths (m,)."""
        squares = scores**2
        outside = np.maximum(lengths - squares @ (self.precisions > 0), 0.0)
        return np.asarray(squares @ self.precisions + self.noise_precision * outside)

    def weights(self, squares: Array) -> Array:
        """Return w (m,) for these squared distances."""
        if self.floor == np.inf:
            return np.ones(len(squares))
        return np.asarray(self.floor / np.maximum(squares, self.floor))

    def sums(
        self,
        by_column: bool,
        n_folds: int,
        chunk: Matrix,
        rows: Array | None,
        row_weights: Array | None,
        folds: Array | None,
    ) -> Sums:
        """Return the sums over these rows of a chunk, or all, with their weights and folds."""
        p, b = self.basis.shape
        basis, weight = self.basis.astype(self.dtype), np.zeros(n_folds)
        squares, products = (
            np.zeros((n_folds, p if by_column else 1)),
            np.zeros((n_folds, p, b + 1)),
        )
        for fold in range(n_folds):
            members, sampling = rows, row_weights
            if folds is not None:
                among = np.flatnonzero(folds == fold)
                members = among if rows is None else rows[among]
                sampling = None if row_weights is None else row_weights[among]
            for place, block in blocks_of(chunk, members):
                with np.errstate(over="ignore", invalid="ignore"):  # the trace shows an overflow
                    z = self.centred(block)
                    scores, lengths = z.times(basis), z.row_squares()
                    w = self.weights(self.squared_distances(scores, lengths))
                    if sampling is not None:
                        w *= sampling[place]
                    weight[fold] += w.sum()
                    squares[fold] += z.column_squares(w) if by_column else w @ lengths
                    products[fold] += z.transposed_times(np.column_stack([w[:, None] * scores, w]))
        return Sums(weight, products[..., -1], squares, products[..., :-1])

    def after(self, found: Ritz) -> "Guess":
        """Return the next centre, scales and basis. The weights are left to :meth:`weighing`."""
        centre = self.centre + found.shift * inverse(self.factors)
        factors, previous = self.factors, np.broadcast_to(self.previous, self.basis.shape)
        if found.roots is not None:
            factors = factors / np.where(found.roots > 0, found.roots, 1.0)
            previous = previous * found.roots[:, None]
        basis, (p, b) = found.axes, found.axes.shape
        if b < p:
            # This recurrence damps every eigenvalue from 0 to the last one found.
            half = found.values[-1] / 2
            step = found.image - half * found.axes - half**2 / 4 * (previous @ found.turn)
            sizes = np.maximum(found.values, 1e-9)
            basis, triangle = orthonormal(step / sizes)
            previous = found.axes / sizes @ np.linalg.pinv(triangle, 1e-6)
        else:
            basis = orthonormal(basis)[0]
        # The centre is rounded as the pass will round it.
        centre = centre.astype(self.dtype).astype(float)
        return replace(
            self,
            centre=centre,
            factors=factors,
            basis=basis,
            values=found.values,
            previous=previous,
        )

    def weighing(self, sample: Table, trace: float, n_rows: float, is_robust: bool) -> "Guess":
        """Return this guess with the distances that suit its axes, for rows of this trace."""
        resolved = 10 * np.finfo(self.dtype).eps
        outside = max(1 - self.values.sum(), 0.0)
        is_strong = self.values > max(_ONE_ROW * outside / n_rows, resolved)
        rest = max(1 - self.values[is_strong].sum(), resolved)
        # At the level Σλ²/Σλ of the other eigenvalues, the weights shrink those as much in total
        # as each strong one. Their plain mean would bias the explained variance.
        dimension = self.dimension_outside(sample.values, self.basis[:, is_strong])
        guess = replace(
            self,
            precisions=inverse(trace * self.values * is_strong),
            noise_precision=dimension / (trace * rest) * (rest > resolved),
            floor=np.inf,
        )
        return guess.floored(sample) if is_robust else guess

    def floored(self, sample: Table) -> "Guess":
        """Return this guess with the weights that downweight the farther half of the rows."""
        squares = representative(self.distances_of(sample.values), sample.row_weights)
        return replace(self, floor=typical_square(squares) or self.floor)

    def distances_of(self, X: Array) -> Array:
        """Return d² (m,) for some rows (m, p)."""
        z = self.centred(X)
        return self.squared_distances(z.times(self.basis), z.row_squares())

    def dimension_outside(self, X: Array, axes: Array) -> float:
        """Return (Σλ)² / Σλ² for the eigenvalues other than these axes', from rows (m, p)."""
        n_left = len(axes) - axes.shape[1]
        if n_left <= 1:
            return 1.0
        some = X[:: -(-len(X) // _MOST_PAIRED)]
        z = self.centred_rows(some)
        axes = axes.astype(self.dtype)
        z -= z @ axes @ axes.T
        products = (z @ z.T).astype(float)
        scales = inverse(np.sqrt(products.diagonal()))
        cosines = (products * np.outer(scales, scales))[np.triu_indices(len(z), 1)]
        # Between independent rows, the mean squared cosine is one over that number.
        return float(1 / max((cosines**2).mean(), 1 / n_left))


def typical_square(squares: Array) -> float:
    """Return the median squared distance of the rows that are not the centre itself."""
    apart = squares[squares > 1e-9 * np.quantile(squares, 0.99, method="lower")]
    return float(np.median(apart)) if len(apart) else 0.0


def varies(mean_squares: Array, means: Array) -> Array:
    """Mark the columns whose variance is more than the rounding of their mean square."""
    return np.asarray(mean_squares - means**2 > 1e-6 * mean_squares)


def inverse(values: Array) -> Array:
    """Return one over each value, and 0 for 0."""
    return np.asarray(np.divide(1.0, values, out=np.zeros(values.shape), where=values > 0))


def orthonormal(vectors: Array) -> tuple[Array, Array]:
    """Return Q and R, with each vector of Q on the side of the one that it comes from."""
    q, r = np.linalg.qr(vectors)
    signs = np.where(r.diagonal() < 0, -1.0, 1.0)
    return q * signs, r * signs[:, None]
