"""Look at a small part of a large table, so that a check costs next to nothing."""

from collections.abc import Iterator

import numpy as np

from .._linalg import Array

_BLOCK_VALUES = 2**17


def column_blocks(values: Array, rows: Array | slice, columns: Array) -> Iterator[Array]:
    """Yield these rows of these columns as floats (columns, rows), a few columns at a time."""
    n_rows = len(values) if isinstance(rows, slice) else len(rows)
    step = max(1, _BLOCK_VALUES // n_rows)
    for start in range(0, len(columns), step):
        part = columns[start : start + step]
        block = values.T[part] if isinstance(rows, slice) else values.T[part[:, None], rows]
        yield np.ascontiguousarray(block, dtype=np.float64)
