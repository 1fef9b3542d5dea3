"""The passes of :mod:`.rows` in numba, for one long sample with few columns.

Each tile of rows is centred, whitened and summed while it is in the cache. The chunks that
threads take are fixed, and are added up in order, so no number depends on the threads.
"""

import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from typing import Any, cast

import numba
import numpy as np
from threadpoolctl import ThreadpoolController

from .._linalg import Array
from .rows import AT_CENTRE

_TILE = 128  # rows; two tiles of up to 32 columns fit in the fastest caches
_CHUNK = 64 * _TILE  # rows, which a thread takes at once
_WHITEN, _DISTANCES, _WEIGHTED, _SIGNS = range(4)


# Reordering a sum lets it use vector instructions. Infinities and NaN keep their meaning.
_compile = partial(numba.njit, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")


@_compile
def _whiten_tile(w: Array, used: Array, centred: Array, z: Array, squares: Array) -> None:
    """Fill z with ``w @ centred``, and ``squares`` with the squared lengths of its columns."""
    for i in range(_TILE):
        squares[i] = 0.0
    for a in range(len(w)):
        for i in range(_TILE):
            z[a, i] = 0.0
        for j in range(0, used[a], 4):  # four at a time, to load and store less
            w0, w1, w2, w3 = w[a, j], w[a, j + 1], w[a, j + 2], w[a, j + 3]
            for i in range(_TILE):
                pair = w0 * centred[j, i] + w1 * centred[j + 1, i]
                z[a, i] += pair + w2 * centred[j + 2, i] + w3 * centred[j + 3, i]
        for i in range(_TILE):
            squares[i] += z[a, i] * z[a, i]


@_compile
def _add_tile(z: Array, roots: Array, sums: Array) -> None:
    """Scale z by ``roots``, and add Σ zz' to the lower triangle of ``sums`` and Σz to its end."""
    for a in range(len(sums)):
        total = 0.0
        for i in range(_TILE):
            z[a, i] *= roots[i]
            total += z[a, i]
        sums[a, -1] += total
        for b in range(0, a + 1, 4):  # what lands above the diagonal is never read
            t0 = t1 = t2 = t3 = 0.0
            for i in range(_TILE):
                t0 += z[a, i] * z[b, i]
                t1 += z[a, i] * z[b + 1, i]
                t2 += z[a, i] * z[b + 2, i]
                t3 += z[a, i] * z[b + 3, i]
            sums[a, b] += t0
            sums[a, b + 1] += t1
            sums[a, b + 2] += t2
            sums[a, b + 3] += t3


def _run_chunks(
    task: int,
    rows: Array,  # (k, n)
    location: Array,  # (k,)
    whitener: Array,  # (m, width), with zeros after column k
    used: Array,  # (m,), after how many columns each of its rows is 0
    per_row: Array,  # (m or 1, n): read for _WEIGHTED, and otherwise written
    sums: Array,  # (n_chunks, m, width + 1)
    first: int,
    stop: int,
) -> None:
    """Run a task on the chunks of rows from ``first`` up to ``stop``."""
    n, width = rows.shape[1], whitener.shape[1]
    centred, z = np.zeros((width, _TILE)), np.zeros((width, _TILE))
    squares, roots = np.empty(_TILE), np.zeros(_TILE)
    for chunk in range(first, min(stop, len(sums))):
        for start in range(chunk * _CHUNK, min((chunk + 1) * _CHUNK, n), _TILE):
            size = min(_TILE, n - start)
            for j in range(len(rows)):
                column = rows[j, start : start + size]
                middle = location[j]
                for i in range(size):
                    centred[j, i] = column[i] - middle
                for i in range(size, _TILE):  # the last tile's spare places must add nothing
                    centred[j, i] = 0.0
            _whiten_tile(whitener, used, centred, z, squares)

            for a in range(len(per_row)):
                entries = per_row[a, start : start + size]
                if task == _WHITEN:
                    for i in range(size):
                        entries[i] = z[a, i]
                elif task == _DISTANCES:
                    for i in range(size):
                        entries[i] = squares[i]
                elif task == _WEIGHTED:
                    for i in range(size):
                        roots[i] = np.sqrt(entries[i])
                else:
                    for i in range(size):
                        entries[i] = roots[i] = 1.0 / np.sqrt(max(squares[i], AT_CENTRE**2))
            if task >= _WEIGHTED:
                _add_tile(z, roots, sums[chunk])


# Its machine code includes that of the tiles, so nothing else needs the cache on disk.
_cached_kernel = _compile(_run_chunks, cache=True)
_uncached_kernel = _compile(_run_chunks)


def _kernel_for(arguments: tuple[Any, ...]) -> Callable[..., None]:
    """Return :func:`_run_chunks` compiled for these arguments, whatever state the cache is in."""
    # The second try finds a damaged cache emptied, or the code that could not be saved in memory.
    for _ in range(2):
        try:
            _cached_kernel(*arguments, 0, 0)  # no chunks, so this only loads or compiles
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(Exception):
                _compile(_run_chunks, cache=True).recompile()  # numba's public way to empty it
        else:
            return cast(Callable[..., None], _cached_kernel)
    return cast(Callable[..., None], _uncached_kernel)


@cache
def _blas() -> ThreadpoolController:
    blas: ThreadpoolController = ThreadpoolController().select(user_api="blas")
    return blas


def n_threads() -> int:
    """Return as many threads as BLAS may use now, which threadpoolctl and joblib limit."""
    if threading.current_thread() is not threading.main_thread():
        return 1  # a worker thread of joblib or Dask has its share of the cores already
    return int(min((library["num_threads"] for library in _blas().info()), default=1))


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """Return this process's own threads, since a forked child inherits none of its parent's."""
    # Starting them anew would add half as much again to a pass over 100,000 rows.
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="rankpca_sk")


def _share(work: Callable[[], None], n_workers: int) -> None:
    """Run ``work`` in this thread, and in as many of the others as can be started."""
    others: list[Future[None]] = []
    try:
        for _ in range(n_workers - 1):
            others.append(_pool(os.getpid()).submit(work))
    except RuntimeError:  # Python is exiting, or the system has no thread to spare
        _pool(os.getpid()).shutdown()  # waits for work that was queued before the refusal
        _pool.cache_clear()
    work()
    for other in others:
        other.result()


def _run(
    task: int, rows: Array, location: Array, whitener: Array, per_row: Array
) -> tuple[Array, Array]:
    """Run a task on a batch of one, and return Σ w zz' (1, m, m) and Σu (1, m, 1)."""
    _, m, k = whitener.shape
    padded = np.zeros((m, 4 * math.ceil(k / 4)))  # the tiles take four columns at a time
    if task == _WHITEN:
        rotation = np.eye(m)
        padded[:, :k] = whitener[0]
    else:
        # A triangular whitener takes half the work, and differs only by a rotation of the sums.
        q, r = np.linalg.qr(whitener[0, :, ::-1])
        rotation = q[:, ::-1]
        padded[:, :k] = r[::-1, ::-1]
    used = k - (padded[:, k - 1 :: -1] != 0).argmax(1)
    sums = np.zeros((math.ceil(rows.shape[-1] / _CHUNK), m, padded.shape[1] + 1))
    arguments = (task, rows[0], location[0, :, 0].copy(), padded, used, per_row, sums)
    kernel, n_workers = _kernel_for(arguments), n_threads()
    step = math.ceil(len(sums) / (8 * n_workers))
    pending = iter(range(0, len(sums), step))  # shared, so that a thread held up delays no other

    def work() -> None:
        for first in pending:
            kernel(*arguments, first, first + step)

    _share(work, n_workers)
    total = sums.sum(0)
    outer = np.tril(total[:, :m]) + np.tril(total[:, :m], -1).T
    return (rotation @ outer @ rotation.T)[None], (rotation @ total[:, -1:])[None]


def whiten(rows: Array, location: Array, whitener: Array) -> Array:
    """Return the whitened rows (1, m, n)."""
    out = np.empty((whitener.shape[1], rows.shape[-1]))
    _run(_WHITEN, rows, location, whitener, out)
    return out[None]


def squared_distances(rows: Array, location: Array, whitener: Array) -> Array:
    """Return the squared distances (1, n)."""
    out = np.empty((1, rows.shape[-1]))
    _run(_DISTANCES, rows, location, whitener, out)
    return out


def weighted_scatter(rows: Array, location: Array, whitener: Array, weights: Array) -> Array:
    """Return Σ w zz', for weights that are not negative."""
    return _run(_WEIGHTED, rows, location, whitener, np.ascontiguousarray(weights))[0]


def sign_sums(rows: Array, location: Array, whitener: Array) -> tuple[Array, Array, Array]:
    """Return Σuu', Σu and each 1/d."""
    inverse = np.empty((1, rows.shape[-1]))
    return *_run(_SIGNS, rows, location, whitener, inverse), inverse
