"""Work through many rows in cache-sized blocks."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from .linalg import Array

T = TypeVar("T")

_BLOCK_VALUES = 2**16
_MIN_VALUES_FOR_THREADS = 2**19
_MAX_THREADS = 4  # beyond this the interpreter lock eats the gain


@cache
def blas() -> ThreadpoolController:
    """Return the BLAS libraries in use. Finding them takes milliseconds."""
    return ThreadpoolController().select(user_api="blas")


def map_blocks(func: Callable[[slice], T], n_rows: int, n_columns: int) -> list[T]:
    """Apply ``func`` to consecutive blocks of rows, and return its results in order.

    Large inputs borrow BLAS's threads: a limit on BLAS, such as joblib sets in its
    workers, holds here too. The blocks do not depend on the number of threads.
    """
    step = max(_BLOCK_VALUES // n_columns, 12 * n_columns)
    if n_rows <= step:
        return [func(slice(None))]
    blocks = [slice(start, start + step) for start in range(0, n_rows, step)]
    if n_rows * n_columns >= _MIN_VALUES_FOR_THREADS and len(blocks) >= _MAX_THREADS:
        allowed = min((info["num_threads"] for info in blas().info()), default=1)
        if allowed > 1:
            n_threads = min(allowed, _MAX_THREADS)
            with blas().limit(limits=1), ThreadPoolExecutor(n_threads) as pool:
                return list(pool.map(func, blocks))
    return [func(block) for block in blocks]


def total(parts: list[Array]) -> Array:
    """Add up the results of :func:`map_blocks` in double precision."""
    summed: Array = sum(parts[1:], np.asarray(parts[0], dtype=np.float64))
    return summed


def extent(rows: Array) -> float:
    """Return the largest absolute entry of rows (..., k, n), or NaN if there is one."""

    def one_block(block: slice) -> tuple[float, float]:
        part = rows[..., block]
        return float(part.max()), -float(part.min())

    return float(np.max(map_blocks(one_block, rows.shape[-1], rows.shape[-2])))


def subsample(n_rows: int, size: int) -> Array | slice:
    """Index at most ``size`` rows, the same ones on every call.

    They are drawn at random because a head or a stride would meet a biased part of
    sorted or periodic rows.
    """
    if n_rows <= size:
        return slice(None)
    return np.sort(np.random.default_rng(0).choice(n_rows, size, replace=False))
