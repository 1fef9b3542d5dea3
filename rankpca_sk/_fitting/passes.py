"""The passes over all rows, each of which centres and whitens them on the way.

Rows are (batch, k, n), a location is (batch, k, 1) and a whitener (batch, m, k). Long tables go
through :mod:`.compiled` if numba is installed, and everything else through numpy in blocks.
"""

from collections.abc import Iterator
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np

from .._linalg import WIDE, Array, squared_norms, transpose, weighted_outer
from .chunking import row_chunks

# Working coordinates put a typical row at distance 1 from the centre.
AT_CENTRE = 1e-9
_MIN_COMPILED_VALUES = 1_000_000  # below this, importing numba would never pay


@cache
def load_compiled() -> ModuleType | None:
    """Import the compiled passes, or return None if numba is missing or cannot start."""
    try:
        return import_module(".compiled", __package__)
    # numba may have no folder for its cache or a broken library, or Python may be exiting.
    except (ImportError, OSError, RuntimeError):
        return None


def _compiled(rows: Array) -> ModuleType | None:
    """Return the compiled passes if they suit these rows. Many columns are BLAS's work."""
    size, k, n = rows.shape
    suits = size == 1 and k < WIDE and k * n >= _MIN_COMPILED_VALUES and rows.dtype == np.float64
    return load_compiled() if suits else None


def _whitened_blocks(
    rows: Array, location: Array, whitener: Array
) -> Iterator[tuple[slice, Array]]:
    shift, whitener = (whitener @ location).astype(rows.dtype), whitener.astype(rows.dtype)
    for block in row_chunks(rows.shape[-1], rows.shape[-2]):
        # Working rows lie near 0, so centring last loses nothing, and it saves a copy.
        z = whitener @ rows[..., block]
        z -= shift
        yield block, z


def whiten(rows: Array, location: Array, whitener: Array) -> Array:
    """Return the whitened rows (batch, m, n), in double precision whatever ``rows`` are."""
    if compiled := _compiled(rows):
        return np.asarray(compiled.whiten(rows, location, whitener))
    _, k, n = rows.shape
    out = np.empty((*whitener.shape[:2], n))
    for block in row_chunks(n, k):
        # Transposing the user's rows pays only when they are too short for vector instructions.
        centred = np.subtract(rows[..., block], location, order="C" if k < WIDE else "K")
        np.matmul(whitener, centred, out=out[..., block])
    return out


def squared_distances(rows: Array, location: Array, whitener: Array) -> Array:
    """Return the squared lengths (batch, n) of the whitened rows."""
    if compiled := _compiled(rows):
        return np.asarray(compiled.squared_distances(rows, location, whitener))
    out = np.empty((len(rows), rows.shape[-1]))
    for block, z in _whitened_blocks(rows, location, whitener):
        out[:, block] = squared_norms(z)
    return out


def weighted_scatter(rows: Array, location: Array, whitener: Array, weights: Array) -> Array:
    """Return Σ w zz' (batch, k, k) over the whitened rows z, for weights (batch, n)."""
    if (compiled := _compiled(rows)) and weights.min() >= 0:
        return np.asarray(compiled.weighted_scatter(rows, location, whitener, weights))
    parts = _whitened_blocks(rows, location, whitener)
    return np.asarray(sum(weighted_outer(z, weights[:, block]) for block, z in parts))


def sign_sums(rows: Array, location: Array, whitener: Array) -> tuple[Array, Array, Array]:
    """Return Σuu' (batch, k, k), Σu (batch, k, 1) and each 1/d (batch, n)."""
    if compiled := _compiled(rows):
        outer, signs, inverse = compiled.sign_sums(rows, location, whitener, AT_CENTRE**2)
        return outer, signs, inverse
    size, k, n = rows.shape
    outer, signs, inverse = np.zeros((size, k, k)), np.zeros((size, k, 1)), np.empty((size, n))
    for block, z in _whitened_blocks(rows, location, whitener):
        own_outer, own_signs, inverse[:, block] = sums_of_signs(z)
        outer += own_outer
        signs += own_signs
    return outer, signs, inverse


def sums_of_signs(z: Array) -> tuple[Array, Array, Array]:
    """Return :func:`sign_sums` for rows that are white already. This may overwrite z."""
    squares = np.maximum(squared_norms(z), AT_CENTRE**2)
    inverse = 1 / np.sqrt(squares)
    signs = z @ inverse[..., None]
    if z.shape[1] < WIDE:
        return (z * (1 / squares)[:, None]) @ transpose(z), signs, inverse
    z *= inverse[:, None]  # in place, and then BLAS's symmetric product
    return z @ transpose(z), signs, inverse
