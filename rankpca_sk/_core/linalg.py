"""Linear algebra on stacks of small matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgejsv

Array = NDArray[Any]


def transpose(a: Array) -> Array:
    """Swap the last two axes."""
    return a.swapaxes(-1, -2)


def diagonal(a: Array) -> Array:
    """Return the diagonal of each matrix."""
    return a.diagonal(0, -2, -1)


def squared_norms(columns: Array) -> Array:
    """Return the squared length of each column: (..., k, n) to (..., n)."""
    norms: Array = np.einsum("...kn,...kn->...n", columns, columns)
    return norms


def svd(a: Array) -> tuple[Array, Array, Array]:
    """Return the thin SVD of a stack of tall matrices, small values included.

    The usual driver is accurate only beside the largest singular value. Columns in
    very different units need the slower Jacobi driver, which is accurate for each.
    """
    u, s, vt = np.linalg.svd(a, full_matrices=False)
    graded = s[:, -1] < 1e-5 * s[:, 0]
    if graded.any():
        for b in np.flatnonzero(graded):
            values, left, right, work, _, info = dgejsv(a[b], joba=2, jobr=0, jobp=0)
            if info == 0 and values[-1] > 0:
                u[b], s[b], vt[b] = left, values * (work[0] / work[1]), right.T
        s = np.maximum(s, 1e-140 * s[:, :1])  # squares must stay positive
    return u, s, vt


def triangle(a: Array) -> Array:
    """Return R of the QR decomposition of tall matrices."""
    return np.asarray(np.linalg.qr(a, mode="r"))


def complete_basis(columns: Array) -> Array:
    """Extend (batch, k, r) columns to orthonormal bases whose first r span them."""
    basis: Array = np.linalg.qr(columns, mode="complete")[0]
    return basis


def align(basis: Array, target: Array) -> Array:
    """Rotate orthonormal columns within their span to lie closest to ``target``."""
    u, _, vt = np.linalg.svd(transpose(basis) @ target)
    aligned: Array = basis @ u @ vt
    return aligned


def inverse_form(matrix: Array, vector: Array, floor: Array | float) -> tuple[Array, Array]:
    """Return x'A⁻¹x and the rank of A, taking eigenvalues below ``floor`` as rounding."""
    values, vectors = np.linalg.eigh(matrix)
    squares = (vector[:, None, :] @ vectors)[:, 0] ** 2
    return (squares / np.maximum(values, floor)).sum(-1), (values > floor).sum(-1)


def flip_signs(rows: Array) -> Array:
    """Make the largest entry of each row (r, p) positive, as scikit-learn does."""
    largest = rows[np.arange(len(rows)), np.abs(rows).argmax(1)]
    flipped: Array = rows * np.where(largest < 0, -1.0, 1.0)[:, None]
    return flipped
