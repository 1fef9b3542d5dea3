"""Shapes that have given directions among their axes, and the order in which those stand."""

from typing import NamedTuple

import numpy as np

from .._linalg import Array, complete_basis, svd, transpose


class Constrained(NamedTuple):
    """A shape whose first r axes span the directions."""

    values: Array  # (batch, k)
    basis: Array  # (batch, k, k), its axes in terms of the estimated ones
    whitener: Array  # (batch, k, k), which whitens principal coordinates under it


def block_diagonal(values: Array, directions: Array) -> Constrained:
    """Keep the shape within the span of the directions (batch, k, r) and within its complement.

    The directions are in terms of the estimated axes, whose eigenvalues are ``values``.
    """
    r = directions.shape[-1]
    basis = complete_basis(directions)
    variances, axes, whitener_rows = [], [], []
    for part in (basis[..., :r], basis[..., r:]):
        u, s, vt = svd(np.sqrt(values)[..., None] * part)
        variances.append(s**2)
        axes.append(part @ transpose(vt))
        whitener_rows.append(transpose(u))
    return Constrained(
        np.concatenate(variances, -1), np.concatenate(axes, -1), np.concatenate(whitener_rows, 1)
    )


def gram_schmidt(values: Array, directions: Array, tested: slice) -> Constrained:
    """Keep the eigenvalues, and orthonormalize the other axes after the directions."""
    size, k = values.shape
    order = np.concatenate([np.arange(k)[tested], np.delete(np.arange(k), tested)])
    columns = np.tile(np.eye(k)[:, order], (size, 1, 1))
    columns[..., : directions.shape[-1]] = directions
    basis = complete_basis(columns)
    roots = np.sqrt(values)
    whitener = transpose(basis) * roots[:, None, :] / roots[:, order, None]
    return Constrained(values[:, order], basis, whitener)


def crossings(values: Array, r: int, component: int) -> list[Array]:
    """Mark the axes that stand in the wrong order, above and below the first r.

    There is a mask (batch, k) for each of those two sides that has such axes.
    """
    inside, outside = values[:, :r, None], values[:, None, r:]
    belongs_below = np.arange(outside.shape[-1]) >= component
    wrong = (outside > inside) == belongs_below
    sides = (wrong & belongs_below, wrong & ~belongs_below)
    return [np.concatenate([side.any(2), side.any(1)], -1) for side in sides if side.any()]


def n_orders(marked: Array) -> Array:
    """Return 2 for a pair of axes: of their two orders, only one counts against us."""
    return np.where(marked.sum(-1) == 2, 2, 1)


def place_of(values: Array, r: int) -> Array:
    """Return how many other axes lie above the first r, by those axes' mean eigenvalue."""
    return np.asarray((values[:, r:] > values[:, :r].mean(-1, keepdims=True)).sum(-1))
