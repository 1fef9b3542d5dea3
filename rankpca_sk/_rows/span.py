"""Orthonormal coordinates for the span of the rows, found without any p × p matrix.

Every centre and scatter matrix of n rows lies in their span, so a wide table can be fitted in
at most n dimensions. These coordinates are not whitened, since a ridge depends on angles.
"""

import numpy as np
from scipy.linalg import qr

from .._input.table import Table
from .._linalg import Array, triangle
from .chunking import chunks
from .coordinates import Coordinates, describe_columns
from .rows import Rows
from .working_rows import MAX_DISTANCE, check_scales, check_size, on_one_line, too_far_out

# scipy's QR needs no copy, but wakes a second pool of BLAS threads, which slows numpy's for long.
_SMALL_TABLE = 2**20  # values


def find_span(table: Table, centre: Array | None, standardize: bool) -> tuple[Coordinates, Rows]:
    """Return the span of a table's rows, about ``centre`` if known, and the rows (k, n) in it."""
    check_size(table)
    X, columns = table.rows, table.columns
    median, spread = column_spreads(X, table.eps)
    constant = spread == 0
    if (~constant).sum() < 2:
        raise on_one_line(int((~constant).sum()), f"{columns.listed(constant)} are constant")
    if not standardize:
        check_scales(spread, constant, columns)
    scale = np.where(constant, 1.0, spread) if standardize else np.full_like(spread, spread.max())

    with np.errstate(over="ignore", invalid="ignore"):
        scaled = np.subtract(X, median, dtype=np.float64, order="C")
        scaled /= scale
    scaled[:, constant] = 0.0
    reach = np.maximum(scaled.max(0), -scaled.min(0))
    if not reach.max() < MAX_DISTANCE:
        raise too_far_out(columns, int(reach.argmax()))
    # The medians lie outside the span of a wide table, and its most central row inside.
    origin = X[np.einsum("np,np->n", scaled, scaled).argmin()] if centre is None else centre
    origin = np.where(constant, median, origin)
    np.subtract(X, origin, out=scaled)
    scaled /= scale
    scaled[:, constant] = 0.0

    basis, rows = _orthonormalize(scaled, constant)
    if len(rows) < 2:
        raise on_one_line(len(rows), f"{columns.listed(~constant)} are linearly dependent")
    return Coordinates.orthonormal(origin, scale, basis, constant), Rows(
        rows[None], table.row_weights
    )


def column_spreads(X: Array, eps: Array) -> tuple[Array, Array]:
    """Return each column's median and robust spread, working on a few columns at a time."""
    median, spread = np.empty((2, X.shape[1]))
    for part in chunks(X.shape[1], len(X)):
        columns = np.array(X[:, part].T, dtype=np.float64, order="C")
        median[part], _, spread[part] = describe_columns(columns, eps[part])
    return median, spread


def _orthonormalize(scaled: Array, constant: Array) -> tuple[Array, Array]:
    """Return a basis (p, k) and the rows (k, n) in it. This overwrites ``scaled`` (n, p)."""
    n, p = scaled.shape
    # At unit length, one far row cannot hide the directions of the others.
    lengths = np.sqrt(np.einsum("np,np->n", scaled, scaled))
    scaled /= np.where(lengths > 0, lengths, 1.0)[:, None]
    # The rows are outer (p, m) times inner (m, n), for m = min(n, p) orthonormal columns.
    if n < p and scaled.size <= _SMALL_TABLE:
        outer, inner = np.linalg.qr(scaled.T)
    elif n < p:
        outer, inner = qr(scaled.T, overwrite_a=True, mode="economic", check_finite=False)
    else:
        outer, inner = np.eye(p), triangle(scaled).T
    # Directions in which the rows vary by no more than accumulated rounding are dropped.
    rotation, sizes, _ = np.linalg.svd(inner)
    rotation = rotation[:, sizes > 1e-13 * np.sqrt(max(n, p)) * sizes[0]]
    if n < p:
        basis, rows = outer @ rotation, rotation.T @ inner
    else:  # the columns themselves, where they can serve, are what a plug-in expects
        basis = outer[:, ~constant] if rotation.shape[1] == (~constant).sum() else rotation
        rows = (scaled @ basis).T
    basis[constant] = 0.0
    return basis, np.ascontiguousarray(rows * lengths)
