"""Read X without loading it, for the truncated solver and for new rows."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from sklearn.base import BaseEstimator

from .._linalg import Array
from .._wording import count
from .blocks import Blocks, Matrix, blocks_of, dense_block
from .columns import Columns
from .frames import column_labels, library_of, precision, row_index
from .sparse import has_sparse_columns, is_scipy_sparse
from .table import (
    Table,
    as_array,
    check_columns,
    check_is_table,
    check_shape,
    is_finite,
    with_missing_values,
)

_MANY_CELLS = 2**22  # from which new rows are worth working on in blocks


class _Flaws(NamedTuple):
    """What one chunk has that is not a finite number."""

    n_rows: int
    incomplete: Array  # the positions of its rows with NaN
    missing: Array  # (p,) booleans, for the columns
    infinite: Array  # (p,)


def shape_of(X: Any) -> tuple[int, int] | None:
    """Return the rows and columns of a table that knows them. Dask may have to count the rows."""
    shape: Any = getattr(X, "shape", ())
    if len(shape) != 2:
        return None
    n, p = shape
    if library_of(X) == "dask" and hasattr(X, "dtypes"):
        n = len(X)
    elif library_of(X) == "dask" and (math.isnan(n) or math.isnan(p)):
        n, p = X.copy().compute_chunk_sizes().shape
    return int(n), int(p)


def is_sparse(X: Any) -> bool:
    """Tell a scipy sparse matrix, or a pandas frame with sparse columns."""
    return is_scipy_sparse(X) or has_sparse_columns(X)


def is_elsewhere(X: Any) -> bool:
    """Tell a table that is on disk or in Dask."""
    return isinstance(X, np.memmap) or library_of(X) == "dask"


def needs_blocks(X: Any) -> bool:
    """Tell whether new rows are too many to copy, or are meant to stay where they are."""
    if len(getattr(X, "shape", ())) != 2:
        return False
    return library_of(X) == "dask" or math.prod(X.shape) > _MANY_CELLS


def open_blocks(estimator: BaseEstimator, X: Any, reset: bool) -> Blocks:
    """Wrap X, and set or check the estimator's number and names of columns."""
    check_is_table(X)
    if library_of(X) == "numpy" and not (is_scipy_sparse(X) or isinstance(X, np.ndarray)):
        X = as_array(X)
    if len(X.shape) != 2:
        check_shape(X.shape)
    if library_of(X) == "dask" and not hasattr(X, "dtypes") and math.isnan(X.shape[1]):
        X = X.copy().compute_chunk_sizes()
    labels = column_labels(X)
    columns = Columns(range(X.shape[1]) if labels is None else labels)
    check_shape((1 if library_of(X) == "dask" else X.shape[0], len(columns)))
    # scikit-learn would count a Dask frame's rows, and needs only its columns.
    shown = X
    if library_of(X) == "dask":
        shown = np.empty((0, len(columns))) if labels is None else X.columns.to_frame().T.iloc[:0]
    check_columns(estimator, shown, columns, library_of(X), reset)
    return Blocks.from_table(X, columns)


def read_in_blocks(estimator: BaseEstimator, X: Any, nan_policy: str, reset: bool = True) -> Table:
    """Return a table whose values stay where they are. It takes one pass."""
    blocks = open_blocks(estimator, X, reset)
    flaws, columns = blocks.each_chunk(_find_flaws), blocks.columns
    blocks = blocks.counted([found.n_rows for found in flaws])
    check_shape(blocks.shape)
    infinite = np.logical_or.reduce([found.infinite for found in flaws])
    if infinite.any():
        raise ValueError(
            f"X contains infinity in {columns.listed(infinite)}. Drop those rows, or replace the "
            "values with NaN and set nan_policy='omit'."
        )
    used = np.ones(len(blocks), bool)
    for start, found in zip(blocks.lengths.cumsum() - blocks.lengths, flaws, strict=True):
        used[start + found.incomplete] = False
    missing = np.logical_or.reduce([found.missing for found in flaws])
    if not used.any():
        raise ValueError(
            f"Every row of X has NaN (missing values), in {columns.listed(missing)}. "
            "solver='truncated' needs complete rows, so drop the columns that lack the most."
        )
    if not used.all() and nan_policy != "omit":
        raise ValueError(
            f"X contains NaN (missing values) in {columns.listed(missing)}, in "
            f"{count(int((~used).sum()), 'row')}, which solver='truncated' cannot use. Set "
            "nan_policy='omit' to leave those rows out."
        )
    eps, index = np.full(len(columns), precision(blocks.dtype)), row_index(X)
    values = cast(Array, blocks)
    return Table(values, eps, columns, None if used.all() else used, index, can_keep=False)


def on_new_rows(
    function: Callable[[Table], Array], columns: Columns, nan_policy: str, chunk: Matrix
) -> Array:
    """Return what a function gives for each row of a chunk, a block at a time.

    A sparse block stays sparse unless it has missing values.
    """
    as_table = partial(Table, eps=np.zeros(len(columns)), columns=columns, used=None)
    results = [function(as_table(np.empty((0, len(columns)))))]
    for _, block in blocks_of(chunk):
        if is_finite(_stored_values(block)):
            results.append(function(as_table(block)))
            continue
        for _, part in blocks_of(dense_block(block)):
            table = as_table(part)
            if not is_finite(part):
                table = with_missing_values(table, nan_policy, fitting=False)
            results.append(function(table))
    return np.concatenate(results)


def sample_of(table: Table, rows: Array, chances: Array | float = 1.0) -> Table:
    """Return some of the rows used, by ascending position, as a small table in memory.

    Weighted rows may have had unequal ``chances`` (m,) to be drawn.
    """
    weights = None if table.row_weights is None else table.row_weights[rows] / chances
    if weights is not None:
        weights = weights / weights.mean()
    values = cast(Blocks, table.rows)[rows].dense()
    return replace(table, values=values, used=None, index=None, row_weights=weights)


def _stored_values(block: Matrix) -> Array:
    return np.asarray(block.data if is_scipy_sparse(block) else block)


def _find_flaws(chunk: Matrix) -> _Flaws:
    n, p = chunk.shape
    incomplete, missing, infinite = [np.empty(0, int)], np.zeros(p, bool), np.zeros(p, bool)
    if not is_finite(_stored_values(chunk)):
        for place, block in blocks_of(chunk):
            if is_scipy_sparse(block):
                cells = block.tocoo()
                bad = ~np.isfinite(cells.data)
                rows, columns, values = cells.row[bad], cells.col[bad], cells.data[bad]
            else:
                rows, columns = np.nonzero(~np.isfinite(block))
                values = block[rows, columns]
            missing[columns[np.isnan(values)]] = True
            infinite[columns[np.isinf(values)]] = True
            incomplete.append(place.start + np.unique(rows))
    return _Flaws(n, np.concatenate(incomplete), missing, infinite)
