"""A batch of samples' rows, and the passes that centre and whiten them on the way.

A solver asks only for sums over the rows, and never holds a whitened copy. Each pass reads
:meth:`Rows.blocks`, or on a long table goes through :mod:`.compiled` if numba is installed.
A location is (batch, k, 1) and a whitener (batch, m, k).
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import import_module
from itertools import pairwise
from types import ModuleType
from typing import Literal

import numpy as np

from .._linalg import WIDE, Array, diagonal, squared_norms, transpose, weighted_outer
from .chunking import row_chunks
from .gaps import Gaps

# Working coordinates put a typical row at distance 1 from the centre.
AT_CENTRE = 1e-9
_MIN_COMPILED_VALUES = 1_000_000  # below this, importing numba would never pay
_MIN_VALUES_ONCE_IMPORTED = 2**15  # below this, calling the compiled code costs what it saves
# From the first size on, single precision speeds up the first steps. From the second on, the
# sampling error is hundreds of times its rounding, so it serves for the whole estimate.
_MIN_ROUGH_VALUES, _VERY_MANY_VALUES = 2**17, 2**21


@cache
def load_compiled() -> ModuleType | None:
    """Import the compiled passes, or return None if numba is missing, broken or switched off."""
    try:
        if import_module("numba").config.DISABLE_JIT:  # its loops would then run as Python
            return None
        compiled = import_module(".compiled", __package__)
        compiled.squared_distances(np.ones((1, 2, 2)), np.zeros((1, 2, 1)), np.eye(2)[None])
    except Exception:  # a numba that does not suit numpy or LLVM can fail in any way
        return None
    return compiled


@dataclass(frozen=True)
class Rows:
    """The rows of a batch of samples. Each is stored as a column, so passes run along memory."""

    values: Array  # (batch, k, n), with 0 in a missing cell
    weights: Array | None = None  # (n,), sampling weights with a mean of 1, unless all are equal
    gaps: Gaps | None = None

    @classmethod
    def from_nan(cls, values: Array, weights: Array | None = None) -> "Rows":
        """Return one sample, from values (k, n) in which NaN marks a missing cell."""
        missing = np.isnan(values)
        if not missing.any():
            return cls(np.ascontiguousarray(values)[None], weights)
        return cls(
            np.ascontiguousarray(np.where(missing, 0.0, values))[None], weights, Gaps(missing)
        )

    def with_nan(self) -> Array:
        """Undo :meth:`from_nan`."""
        if self.gaps is None:
            return np.asarray(self.values[0])
        return np.where(self.gaps.missing, np.nan, self.values[0])

    def all_weights(self) -> Array:
        """Return the weights (1, n), equal or not."""
        return np.ones((1, self.n)) if self.weights is None else self.weights[None]

    @property
    def batch_size(self) -> int:
        """The size of the batch."""
        return len(self.values)

    @property
    def k(self) -> int:
        """The dimension."""
        return int(self.values.shape[1])

    @property
    def n(self) -> int:
        """The number of rows in each sample."""
        return int(self.values.shape[2])

    def samples(self, index: Array | slice) -> "Rows":
        """Return some of the batch's samples."""
        return replace(self, values=self.values[index])

    def part(self, index: Array | slice) -> "Rows":
        """Return some of each sample's rows, which must be complete and unweighted."""
        if isinstance(index, slice):
            return Rows(self.values[..., index])
        return Rows(self.values.take(index, axis=-1))  # unlike indexing, this keeps the layout

    @cached_property
    def _single(self) -> "Rows | None":
        if self.k < WIDE or self.values.size < _MIN_ROUGH_VALUES or self.values.dtype != np.float64:
            return None
        with np.errstate(over="ignore"):
            single = replace(self, values=self.values.astype(np.float32))
        return single if single.extent() < 1e10 else None  # squares must not overflow

    @property
    def rough(self) -> "Rows":
        """These rows in single precision, if that halves a long pass, or else themselves."""
        return self._single or self

    @property
    def are_very_many(self) -> bool:
        """Whether :attr:`rough` rows can serve for a whole estimate."""
        return self.values.size >= _VERY_MANY_VALUES and self.rough is not self

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Yield consecutive runs of rows that fit in the cache: their places and (batch, k, m)."""
        for places in row_chunks(self.n, self.k):
            yield places, self.values[..., places]

    def extent(self) -> float:
        """Return the largest absolute entry, or NaN if there is one."""
        return float(np.max([(block.max(), -block.min()) for _, block in self.blocks()]))

    def weighted_sum(self, weights: Array) -> Array:
        """Return Σ w x (batch, k, 1), for weights (batch, n)."""
        weights = weights.astype(self.values.dtype, copy=False)[..., None]
        return np.asarray(sum(block @ weights[:, places] for places, block in self.blocks()))

    def whitened(self, location: Array, whitener: Array) -> Array:
        """Return the whitened rows (batch, m, n), in double precision whatever the values are."""
        if compiled := self._compiled():
            return np.asarray(compiled.whiten(self.values, location, whitener))
        out = np.empty((*whitener.shape[:2], self.n))
        # Transposing the user's rows pays only when they are too short for vector instructions.
        order: Literal["C", "K"] = "C" if self.k < WIDE else "K"
        bands = _triangular_bands(whitener)
        for places, block in self.blocks():
            centred = np.subtract(block, location, order=order)
            for top, left in bands:
                np.matmul(whitener[:, top, left], centred[:, left], out=out[:, top, places])
        return out

    def squared_distances(self, location: Array, whitener: Array) -> Array:
        """Return the squared lengths (batch, n) of the whitened rows."""
        if compiled := self._compiled():
            return np.asarray(compiled.squared_distances(self.values, location, whitener))
        out = np.empty((self.batch_size, self.n))
        for chunk, z in self._whitened_blocks(location, whitener):
            out[:, chunk] = squared_norms(z)
        return out

    def weighted_scatter(self, location: Array, whitener: Array, weights: Array) -> Array:
        """Return Σ w zz' (batch, k, k) over the whitened rows z, for weights (batch, n)."""
        if (compiled := self._compiled()) and weights.min() >= 0:
            return np.asarray(compiled.weighted_scatter(self.values, location, whitener, weights))
        if self.k >= WIDE:
            # Whitening the sum saves most of the work. A thin direction would magnify its rounding.
            plain = self._weighted_scatter(location, None, weights)
            total = whitener @ plain @ transpose(whitener)
            if (diagonal(total)[..., None] > 1e-3 * whitener**2 @ diagonal(plain)[..., None]).all():
                return np.asarray(total)
        return self._weighted_scatter(location, whitener, weights)

    def _weighted_scatter(self, location: Array, whitener: Array | None, weights: Array) -> Array:
        weights = weights.astype(self.values.dtype)
        parts = self._whitened_blocks(location, whitener)
        return np.asarray(sum(weighted_outer(z, weights[:, chunk]) for chunk, z in parts), float)

    def sign_sums(self, location: Array, whitener: Array) -> tuple[Array, Array, Array]:
        """Return Σuu' (batch, k, k), Σu (batch, k, 1) and each 1/d (batch, n)."""
        if compiled := self._compiled():
            sums: tuple[Array, Array, Array] = compiled.sign_sums(self.values, location, whitener)
            return sums
        size, k, n = self.values.shape
        outer, sign_sum = np.zeros((size, k, k)), np.zeros((size, k, 1))
        inverse_distances = np.empty((size, n))
        for chunk, z in self._whitened_blocks(location, whitener):
            chunk_outer, chunk_signs, inverse_distances[:, chunk] = sums_of_signs(z)
            outer += chunk_outer
            sign_sum += chunk_signs
        return outer, sign_sum, inverse_distances

    def _compiled(self) -> ModuleType | None:
        """Return the compiled passes if they suit these rows. Many columns are BLAS's work."""
        least = _MIN_VALUES_ONCE_IMPORTED if "numba" in sys.modules else _MIN_COMPILED_VALUES
        is_long = self.batch_size == 1 and self.values.size >= least
        if is_long and self.k < WIDE and self.values.dtype == np.float64:
            return load_compiled()
        return None

    def _whitened_blocks(
        self, location: Array, whitener: Array | None
    ) -> Iterator[tuple[slice, Array]]:
        dtype = self.values.dtype
        if whitener is None or (self.k >= WIDE and np.array_equal(whitener, [np.eye(self.k)])):
            for chunk, block in self.blocks():  # every iteration starts from the identity
                yield chunk, block - location.astype(dtype)
            return
        shift, whitener = (whitener @ location).astype(dtype), whitener.astype(dtype)
        for chunk, block in self.blocks():
            # Working rows lie near 0, so centring last loses nothing, and it saves a copy.
            z = whitener @ block
            z -= shift
            yield chunk, z


def _triangular_bands(matrix: Array) -> list[tuple[slice, slice]]:
    """Return bands of matrices (batch, m, k) that skip most zeros of a large lower triangle."""
    k = matrix.shape[-1]
    if k < 2 * WIDE or matrix.shape[1] != k or np.triu(matrix, 1).any():
        return [(slice(None), slice(None))]
    ends = [k * quarter // 4 for quarter in range(5)]
    return [(slice(start, stop), slice(stop)) for start, stop in pairwise(ends)]


def sums_of_signs(z: Array) -> tuple[Array, Array, Array]:
    """Return :meth:`Rows.sign_sums` for rows that are white already. This may overwrite z."""
    squares = np.maximum(squared_norms(z), AT_CENTRE**2)
    inverse_distances = 1 / np.sqrt(squares)
    sign_sum = z @ inverse_distances[..., None]
    if z.shape[1] < WIDE:
        return (z * (1 / squares)[:, None]) @ transpose(z), sign_sum, inverse_distances
    z *= inverse_distances[:, None]  # in place, and then BLAS's symmetric product
    return z @ transpose(z), sign_sum, inverse_distances
