"""Linear algebra on stacks of small matrices."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgejsv

Array = NDArray[Any]

WIDE = 32  # columns from which matrix products, and not passes over memory, take the time
_MANY_COLUMNS = 256


def transpose(a: Array) -> Array:
    """Swap the last two axes."""
    return a.swapaxes(-1, -2)


def diagonal(a: Array) -> Array:
    """Return the diagonal of each matrix."""
    return a.diagonal(0, -2, -1)


def squared_norms(columns: Array) -> Array:
    """Return the squared length of each column: (..., k, n) to (..., n)."""
    return np.asarray(np.einsum("...kn,...kn->...n", columns, columns))


def fingerprints(columns: Array) -> Array:
    """Return a number (n,) for each column (k, n), which differs wherever the columns do."""
    # Unlike BLAS, einsum rounds a column in the same way wherever it stands.
    return np.asarray(np.einsum("k,kn->n", np.cos(np.arange(len(columns))), columns))


def sums_by(labels: Array, values: Array, n_labels: int | None = None) -> Array:
    """Add up the values (batch, n) that share a label (n,), as (batch, n_labels)."""
    if n_labels is None:
        n_labels = int(labels.max()) + 1
    places = labels + n_labels * np.arange(len(values))[:, None]
    sums = np.bincount(places.ravel(), values.ravel(), len(values) * n_labels)
    return sums.reshape(len(values), n_labels)


def weighted_outer(columns: Array, weights: Array) -> Array:
    """Return Σ w zz' over the columns z (batch, k, n), for weights (batch, n)."""
    # BLAS's symmetric product does half the work, but is the slower one for small k.
    if columns.shape[1] < WIDE or weights.min() < 0:
        return np.asarray((columns * weights[:, None]) @ transpose(columns))
    scaled = columns * np.sqrt(weights)[:, None]
    return np.asarray(scaled @ transpose(scaled))


def svd(a: Array) -> tuple[Array, Array, Array]:
    """Return the thin SVD of a stack of tall matrices, small values included.

    The usual driver is accurate only beside the largest singular value. Columns in
    very different units need the slower Jacobi driver, which is accurate for each.
    """
    if a.shape[-1] == 1:
        s = np.hypot.reduce(a, axis=1)
        return a / s[:, None], s, np.ones((len(a), 1, 1))
    if a.shape[-1] >= _MANY_COLUMNS:
        # This takes half the time, and keeps ten digits unless the values are far apart.
        squares, v = np.linalg.eigh(transpose(a) @ a)
        if (squares[:, 0] > 1e-6 * squares[:, -1]).all():
            s, v = np.sqrt(squares[:, ::-1]), np.ascontiguousarray(v[..., ::-1])
            return a @ v / s[:, None], s, transpose(v)
    u, s, vt = np.linalg.svd(a, full_matrices=False)
    graded = s[:, -1] < 1e-5 * s[:, 0]
    if np.count_nonzero(graded):
        for b in np.flatnonzero(graded):
            values, left, right, work, _, info = dgejsv(a[b], joba=2, jobr=0, jobp=0)
            if info == 0 and values[-1] > 0:
                s[b], vt[b] = values * (work[0] / work[1]), right.T
                u[b] = _polished(a[b], left, s[b], right)
        s = np.maximum(s, 1e-140 * s[:, :1])  # squares must stay positive
    return u, s, vt


def _polished(a: Array, u: Array, s: Array, v: Array) -> Array:
    """Recompute the tiny entries of U, which whitening multiplies by huge numbers.

    Each takes the more accurate of U = AV/s and U = A'⁻¹Vs, if that beats rounding.
    """
    sizes = np.abs(a).max(1, keepdims=True)
    u = np.where(sizes < 1e-2 * s, a @ v / s, u)
    rows = np.flatnonzero(sizes)
    if len(rows) == len(s):
        scaled = a[rows] / sizes[rows]
        condition = np.linalg.cond(scaled)
        if condition < 1e8:
            ratio = s / sizes[rows]
            inverse = np.linalg.solve(scaled.T, v)
            u[rows] = np.where(ratio * condition**2 < 1e-2, inverse * ratio, u[rows])
    return u


def root(matrices: Array) -> Array:
    """Return a factor of each symmetric matrix, with eigenvalues lost to rounding just above 0."""
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 1e-17 * values[..., -1:]))[..., None, :])


def any_factor(matrices: Array) -> Array:
    """Return Cholesky's factors, or :func:`root` if rounding has left an eigenvalue under 0."""
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return root(matrices)


def triangle(a: Array) -> Array:
    """Return R of the QR decomposition of tall matrices."""
    return np.asarray(np.linalg.qr(a, mode="r"))


def complete_basis(columns: Array) -> Array:
    """Extend (batch, k, r) columns to orthonormal bases whose first r span them."""
    # Reflecting each column onto its largest entry keeps the digits of the small ones.
    size, k, r = columns.shape
    batch = np.arange(size)
    magnitudes = np.abs(columns)
    if r == 1:
        pivot = magnitudes[..., 0].argmax(-1)
        mirror = columns[..., 0].copy()
        length = np.hypot.reduce(mirror, axis=1) + 1e-300
        mirror[batch, pivot] += np.copysign(length, mirror[batch, pivot])
        mirror /= np.hypot.reduce(mirror, axis=1, keepdims=True)
        basis: Array = np.eye(k) - 2 * mirror[:, :, None] * mirror[:, None]
        basis[..., 0], basis[batch, :, pivot] = basis[batch, :, pivot], basis[..., 0].copy()
        return basis
    turn = np.full((size, k), r)
    for j in range(r):
        pivot = magnitudes[..., j].argmax(-1)
        turn[batch, pivot] = j
        magnitudes[batch, pivot] = -1.0  # no row is a pivot twice
    order = batch[:, None], turn.argsort(-1)
    basis = np.empty((size, k, k))
    basis[order] = np.linalg.qr(columns[order], mode="complete")[0]
    return basis


def nearest_orthogonal(matrices: Array) -> Array:
    """Return the orthogonal matrices that are closest to these (..., q, q)."""
    left, _, right = np.linalg.svd(matrices)
    return np.asarray(left @ right)


def align(basis: Array, target: Array) -> Array:
    """Rotate columns within their span to lie closest to ``target`` (Procrustes)."""
    return np.asarray(basis @ nearest_orthogonal(transpose(basis) @ target))


def inverse_form(matrix: Array, vector: Array, floor: Array | float) -> tuple[Array, Array]:
    """Return x'A⁻¹x and the rank of A, taking eigenvalues below ``floor`` as rounding."""
    values, vectors = np.linalg.eigh(matrix)
    squares = (vector[:, None, :] @ vectors)[:, 0] ** 2
    return (squares / np.maximum(values, floor)).sum(-1), (values > floor).sum(-1)


def flip_signs(rows: Array) -> Array:
    """Make the largest entry of each row (r, p) positive, as scikit-learn does.

    Of entries that tie, the first decides. Rounding would otherwise pick one, and
    rounding depends on the order of the rows.
    """
    signs = np.empty((len(rows), 1))
    for j, row in enumerate(rows):
        sizes = np.abs(row)
        signs[j] = np.sign(row[np.argmax(sizes >= (1 - 1e-6) * sizes.max())])
    return np.asarray(rows * signs)


def spherical(rng: np.random.Generator, distances: Array, size: int, k: int) -> Array:
    """Return rows (size, k, n) with uniform signs, at distances (n,) or (size, n)."""
    rows = rng.standard_normal((size, k, distances.shape[-1]))
    rows *= (distances / np.sqrt(squared_norms(rows)))[:, None, :]
    return rows


def leading_scores(rows: Array, q: int) -> Array:
    """Return the scores (n, q) of rows (n, p) on their first ordinary principal components."""
    centred = rows - rows.mean(0)
    if len(rows) > rows.shape[1]:
        return np.asarray(centred @ np.linalg.eigh(centred.T @ centred)[1][:, : -q - 1 : -1])
    values, vectors = np.linalg.eigh(centred @ centred.T)
    return np.asarray((vectors * np.sqrt(values.clip(0)))[:, : -q - 1 : -1])


@contextmanager
def explaining_breakdowns() -> Iterator[None]:
    """Turn the error of a decomposition into one that says what in the data can cause it."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise ValueError(
            "The scatter matrix cannot be computed from these rows. Drop any column that is nearly "
            "constant or mostly missing, and trim any extreme weights."
        ) from error
