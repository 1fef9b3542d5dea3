"""A table that is read a block of rows at a time: sparse, on disk, in Dask, or just large.

A *chunk* is what one task gets, and a *block* is the part of it that is worked on at once. Only
this module knows where the chunks are. Dask is imported only if the table came from it.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import Array
from .cells import convert
from .columns import Columns
from .frames import library_of
from .sparse import has_sparse_columns, is_scipy_sparse

Matrix = Any  # a numpy array or a CSR array, (m, p)

_CHUNK_VALUES = 2**26  # of an array; the jackknife's pass jumps about within a chunk
_BLOCK_VALUES, _LEAST_BLOCK_ROWS = 2**18, 256  # it stays in the cache, and products run fast
_SPARSE_BLOCK_VALUES = 2**21
_FAN_IN = 4  # sums that one Dask task adds up


@dataclass(frozen=True, eq=False)
class Blocks:
    """Some rows of a table that is never copied whole. Indexing it chooses rows, and reads none."""

    chunks: Sequence[Any]  # matrices, or Dask's delayed ones
    columns: Columns
    dtype: np.dtype[Any]  # float32 or float64, in which dense blocks are worked on
    lengths: Array  # of the chunks; Dask may not know them until :meth:`counted`
    chosen: Array | None = None  # ascending positions in the whole table, unless all are meant
    is_lazy: bool = False

    @classmethod
    def from_table(cls, X: Any, columns: Columns) -> "Blocks":
        """Wrap an array, a sparse matrix, a data frame, or a Dask array or frame."""
        if library_of(X) == "dask":
            if hasattr(X, "dtypes"):
                chunks, dtypes = X.to_delayed(), X.dtypes.tolist()
                lengths = np.full(len(chunks), np.nan)
            else:
                X = X.rechunk({1: -1})
                chunks, dtypes, lengths = X.to_delayed().ravel(), [X.dtype], np.array(X.chunks[0])
            return cls(list(chunks), columns, _working_dtype(dtypes), lengths, is_lazy=True)
        matrix = as_matrix(X, columns)
        chunks = [matrix]
        if not is_scipy_sparse(matrix):  # whose slices would be copies
            step = max(_CHUNK_VALUES // len(columns), 1)
            chunks = [matrix[start : start + step] for start in range(0, len(matrix), step)]
        lengths = np.array([chunk.shape[0] for chunk in chunks])
        return cls(chunks, columns, _working_dtype([matrix.dtype]), lengths)

    def counted(self, lengths: Sequence[int]) -> "Blocks":
        """Return these blocks with their chunks' lengths known."""
        return replace(self, lengths=np.array(lengths))

    def __len__(self) -> int:
        return int(self.lengths.sum()) if self.chosen is None else len(self.chosen)

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and the columns."""
        return len(self), len(self.columns)

    def __getitem__(self, rows: Array) -> "Blocks":
        positions = np.flatnonzero(rows) if rows.dtype == bool else rows
        return replace(self, chosen=positions if self.chosen is None else self.chosen[positions])

    def dense(self) -> Array:
        """Read the rows (m, p). It is meant for a few of them."""
        return np.concatenate(self._run(self._tasks(partial(_dense_rows, self.dtype))))

    def each_chunk(self, function: Callable[[Matrix], Any]) -> list[Any]:
        """Return what a function gives for each whole chunk."""
        shared = self._shared(function)
        return self._run([self._task(shared, chunk) for chunk in self.chunks])

    def lazily(self, function: Callable[[Matrix], Array], like: Array) -> Any:
        """Return a Dask array of what a function gives for each row, shaped as ``like`` is."""
        import dask.array

        shared = self._shared(function)
        parts = [
            dask.array.from_delayed(self._task(shared, chunk), (n, *like.shape[1:]), meta=like)
            for chunk, n in zip(self.chunks, self.lengths.tolist(), strict=True)
        ]
        return dask.array.concatenate(parts)

    def total(self, function: Callable[..., Any], *per_row: Array | None) -> Any:
        """Add up ``function(chunk, rows, *per_row)`` over the chunks, in one pass.

        It gets the positions of the chunk's chosen rows, or None for all, and their entries in
        each array of ``per_row``. With Dask only the sum comes back.
        """
        tasks = self._tasks(function, *per_row)
        if not self.is_lazy:
            return reduce(operator.add, tasks)
        from dask import delayed

        level = list(tasks)
        while len(level) > 1:
            starts = range(0, len(level), _FAN_IN)
            level = [delayed(reduce)(operator.add, level[i : i + _FAN_IN]) for i in starts]
        return level[0].compute()

    def _tasks(self, function: Callable[..., Any], *per_row: Array | None) -> Iterator[Any]:
        """Yield the result for each chunk that has chosen rows, or with Dask its promise."""
        starts = np.r_[0, self.lengths.cumsum()]
        cuts = np.asarray(starts if self.chosen is None else np.searchsorted(self.chosen, starts))
        shared = self._shared(function)
        for chunk, start, first, last in zip(self.chunks, starts, cuts, cuts[1:], strict=False):
            if last > first:
                rows = None if self.chosen is None else self.chosen[first:last] - start
                entries = [None if x is None else x[first:last] for x in per_row]
                yield self._task(shared, chunk, rows, *entries)

    def _shared(self, function: Callable[..., Any]) -> Any:
        """Return the function for chunks as they come. Dask sends it to each worker only once."""
        converting = partial(_on_matrix, function, self.columns)
        if not self.is_lazy:
            return converting
        from dask import delayed

        return delayed([converting], traverse=False)

    def _task(self, shared: Any, *arguments: Any) -> Any:
        if not self.is_lazy:
            return shared(*arguments)
        from dask import delayed

        return delayed(_call_first)(shared, *arguments)

    def _run(self, tasks: Any) -> list[Any]:
        if not self.is_lazy:
            return list(tasks)
        from dask import compute

        return list(compute(*tasks))


def as_matrix(X: Any, columns: Columns) -> Matrix:
    """Return a table in memory as an array or a CSR array, with no copy if it is one."""
    if has_sparse_columns(X) and all(getattr(x, "fill_value", None) == 0 for x in X.dtypes):
        X = X.sparse.to_coo()
    if is_scipy_sparse(X):
        if X.dtype.kind not in "biuf":
            raise ValueError(f"X must hold real numbers, but its dtype is {X.dtype}.")
        return sparse.csr_array(X)
    library = library_of(X)
    if library == "pandas" and all(_is_real(dtype) for dtype in X.dtypes):
        return X.to_numpy(dtype=_working_dtype(X.dtypes.tolist()))
    if library == "numpy" and _is_real(X.dtype):
        return np.ma.filled(X.astype(float), np.nan) if np.ma.is_masked(X) else np.asarray(X)
    return convert(X, columns, library)[0]


def blocks_of(chunk: Matrix, rows: Array | None = None) -> Iterator[tuple[slice, Matrix]]:
    """Yield these rows of a chunk, or all, in blocks, each with its place among them."""
    n, p = chunk.shape
    step = max(_BLOCK_VALUES // p, _LEAST_BLOCK_ROWS)
    if is_scipy_sparse(chunk):
        step = max(_SPARSE_BLOCK_VALUES * n // max(chunk.nnz, 16 * n, 1), 1)
    for start in range(0, n if rows is None else len(rows), step):
        place = slice(start, start + step)
        yield place, chunk[place if rows is None else rows[place]]


def dense_block(block: Matrix) -> Array:
    """Return a block as an array."""
    return np.asarray(block.toarray() if is_scipy_sparse(block) else block)


def is_single(X: Any) -> bool:
    """Tell a table whose numbers are all in single precision."""
    dtypes = X.dtypes if hasattr(X, "dtypes") else [getattr(X, "dtype", None)]
    return bool(_working_dtype(list(dtypes)) == np.float32)


def _is_real(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def _working_dtype(dtypes: Sequence[Any]) -> np.dtype[Any]:
    is_single = all(_is_real(x) and x.kind == "f" and x.itemsize <= 4 for x in dtypes)
    return np.dtype(np.float32 if is_single else np.float64)


def _on_matrix(function: Callable[..., Any], columns: Columns, chunk: Any, *others: Any) -> Any:
    return function(as_matrix(chunk, columns), *others)


def _call_first(functions: Sequence[Callable[..., Any]], *arguments: Any) -> Any:
    return functions[0](*arguments)


def _dense_rows(dtype: np.dtype[Any], chunk: Matrix, rows: Array | None) -> Array:
    return dense_block(chunk if rows is None else chunk[rows]).astype(dtype, copy=False)
