"""A block of rows less their centre, times a factor for each column, by its products alone.

A dense block is centred in a small copy, which stays in the cache and keeps the digits of single
precision. A sparse one would fill up, so the centre is taken out of each product instead.
"""

from functools import cached_property
from typing import Any

import numpy as np

from .._input.blocks import Matrix
from .._input.sparse import is_scipy_sparse
from .._linalg import Array


class DenseCentred:
    """The rows z (m, p), in the precision of ``dtype``."""

    def __init__(self, block: Matrix, centre: Array, factors: Array, dtype: Any) -> None:
        self._z = np.subtract(block, centre.astype(dtype), dtype=dtype)
        if (factors != 1).any():
            self._z *= factors.astype(dtype)

    def times(self, basis: Array) -> Array:
        """Return z B (m, b)."""
        return np.asarray(self._z @ basis.astype(self._z.dtype, copy=False), float)

    def transposed_times(self, columns: Array) -> Array:
        """Return z'Y (p, b)."""
        return np.asarray((columns.T.astype(self._z.dtype) @ self._z).T)

    def row_squares(self) -> Array:
        """Return the squared lengths (m,)."""
        return np.asarray((self._z[:, None] @ self._z[..., None])[:, 0, 0], float)

    def column_squares(self, weights: Array) -> Array:
        """Return Σ w z² (p,)."""
        return np.asarray(weights.astype(self._z.dtype) @ np.square(self._z))


class SparseCentred:
    """The same for z = (x - c) a, from products of x. Its squares are in double precision."""

    def __init__(
        self, block: Matrix, centre: Array, factors: Array, dtype: Any = np.float64
    ) -> None:
        x = block.astype(dtype, copy=not block.has_canonical_format)
        x.sum_duplicates()  # a cell may be the sum of several entries
        # A column with no zeros can have a large offset, so it is centred as a dense one is.
        is_full = np.bincount(x.indices, minlength=len(centre)) == x.shape[0]
        if is_full.any():
            x = _with_values(x, x.data - np.where(is_full, centre, 0).astype(dtype)[x.indices])
        self._block, self._centre, self._factors = x, np.where(is_full, 0.0, centre), factors

    @cached_property
    def _x(self) -> Matrix:
        return _with_values(self._block, self._block.data.astype(np.float64, copy=False))

    @cached_property
    def _squares(self) -> Matrix:
        return _with_values(self._x, np.square(self._x.data))

    def times(self, basis: Array) -> Array:
        """Return z B (m, b)."""
        scaled = self._factors[:, None] * basis
        return np.asarray(self._block @ scaled.astype(self._block.dtype) - self._centre @ scaled)

    def transposed_times(self, columns: Array) -> Array:
        """Return z'Y (p, b)."""
        columns = columns.astype(self._block.dtype)
        product = self._block.T @ columns - np.outer(self._centre, columns.sum(0, dtype=float))
        return np.asarray(self._factors[:, None] * product)

    def row_squares(self) -> Array:
        """Return the squared lengths (m,)."""
        a2, c = self._factors**2, self._centre
        return np.asarray(np.maximum(self._squares @ a2 - 2 * (self._x @ (a2 * c)) + a2 @ c**2, 0))

    def column_squares(self, weights: Array) -> Array:
        """Return Σ w z² (p,)."""
        c, raw = self._centre, self._squares.T @ weights
        sums = raw - 2 * c * (self._x.T @ weights) + c**2 * weights.sum()
        return np.asarray(sums.clip(0) * self._factors**2)


def _with_values(x: Matrix, values: Array) -> Matrix:
    return type(x)((values, x.indices, x.indptr), shape=x.shape)


def centred(
    block: Matrix, centre: Array, factors: Array, dtype: Any = np.float64
) -> DenseCentred | SparseCentred:
    """Return a block (m, p) less the centre (p,) and times the factors (p,)."""
    if is_scipy_sparse(block):
        return SparseCentred(block, centre, factors, dtype)
    return DenseCentred(block, centre, factors, dtype)
