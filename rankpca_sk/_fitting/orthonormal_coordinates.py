"""An orthonormal basis for the span of the rows, found without any p × p matrix."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from .._input.table import Table
from .._linalg import Array, triangle
from .chunking import chunks
from .coordinates import describe_columns
from .shape_existence import MAX_DISTANCE, check_scales, check_size, on_one_line, too_far_out

# scipy's QR needs no copy, but wakes a second pool of BLAS threads, which slows numpy's for long.
_SMALL_TABLE = 2**20  # values


@dataclass(frozen=True)
class OrthonormalCoordinates:
    """The map ``x = origin + scale * (basis @ y)`` from coordinates y to a row x.

    Unlike working coordinates it keeps angles, as a ridge needs.
    """

    origin: Array  # (p,)
    scale: Array  # (p,): one number for all columns, unless they are standardized
    basis: Array  # (p, k), orthonormal columns
    constant: Array  # (p,) booleans

    def point(self, y: Array) -> Array:
        """Return the point (p,) with coordinates y (k,), in the data's units."""
        return np.asarray(self.origin + self.scale * (self.basis @ y))

    def split(self, X: Array) -> tuple[Array, Array]:
        """Return the coordinates (k, n) of rows X, and their squared distances from the span."""
        scaled = (X - self.origin) / self.scale
        inside = scaled @ self.basis
        return inside.T, np.maximum((scaled**2).sum(1) - (inside**2).sum(1), 0.0)


def find_span(
    table: Table, centre: Array | None, standardize: bool
) -> tuple[OrthonormalCoordinates, Array]:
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
    return OrthonormalCoordinates(origin, scale, basis, constant), rows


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
    if n < p and scaled.size <= _SMALL_TABLE:
        outer, inner = np.linalg.qr(scaled.T)
    elif n < p:
        outer, inner = qr(scaled.T, overwrite_a=True, mode="economic", check_finite=False)
    else:
        outer, inner = np.eye(p), triangle(scaled).T
    rotation, sizes, _ = np.linalg.svd(inner)
    rotation = rotation[:, sizes > 1e-13 * np.sqrt(max(n, p)) * sizes[0]]
    if n < p:
        basis, rows = outer @ rotation, rotation.T @ inner
    else:  # the columns themselves, where they can serve, are what a plug-in expects
        basis = outer[:, ~constant] if rotation.shape[1] == (~constant).sum() else rotation
        rows = (scaled @ basis).T
    basis[constant] = 0.0
    return basis, np.ascontiguousarray(rows * lengths)
