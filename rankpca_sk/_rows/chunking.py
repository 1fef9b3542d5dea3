"""Work through many rows in cache-sized chunks."""

import numpy as np

from .._linalg import WIDE, Array

# A chunk and two temporaries fit in the cache.
_CHUNK_VALUES = 80_000
_GOLDEN = (5**0.5 - 1) / 2
_PRODUCT_ROWS = 5120  # from which a matrix product runs at full speed
_SMALL_TABLE = 2**17  # values
_UNTHREADED_PRODUCT = 2**18  # multiplications, up to which OpenBLAS starts no threads


def row_chunks(n_rows: int, n_columns: int) -> list[slice]:
    """Split the rows into consecutive chunks.

    numpy works through them in turn, as the interpreter lock makes threads slower.
    """
    step = 16 * (_CHUNK_VALUES // (16 * n_columns))
    if n_columns >= WIDE:  # the products dominate, and they like long chunks
        step = _PRODUCT_ROWS
    elif n_rows * n_columns <= _SMALL_TABLE:
        # Threads gain nothing here, and would spin for long after, beside the compiled passes.
        step = min(step, _UNTHREADED_PRODUCT // n_columns**2)
    return [slice(start, start + step) for start in range(0, n_rows, step)]


def subsample(n_rows: int, size: int) -> Array | slice:
    """Index at most ``size`` rows, the same ones on every call.

    They are drawn at random because a head or a stride would meet a biased part of
    sorted or periodic rows.
    """
    if n_rows <= size:
        return slice(None)
    return np.sort(np.random.default_rng(0).choice(n_rows, size, replace=False, shuffle=False))


def chunks(n_items: int, values_each: int, most_values: int = _CHUNK_VALUES) -> list[slice]:
    """Split items, such as a wide table's columns, into runs of up to ``most_values`` values."""
    step = max(1, most_values // values_each)
    return [slice(start, start + step) for start in range(0, n_items, step)]


def spread_rows(n_rows: int, size: int) -> Array | slice:
    """Index about ``size`` rows from all over a table, at uneven steps that follow no period."""
    step = n_rows // size
    if step < 2:
        return slice(None)
    starts = np.arange(n_rows // step)
    return np.asarray(starts * step + (starts * _GOLDEN % 1 * step).astype(int))
