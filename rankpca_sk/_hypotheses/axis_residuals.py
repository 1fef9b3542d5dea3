"""How far directions are from being given axes, in the full fit and in each refit."""

import numpy as np

from .._linalg import Array, transpose
from .._scatter.refits import Refits
from .base import Crossing, Order
from .constrained import Constrained, block_diagonal, crossings, n_orders, place_of
from .equal_values import block_df, equal_values_residual
from .log_odds import debiased, relative_variances


def constrained_full_fit(refits: Refits, directions: Array) -> Constrained:
    """Return the block-diagonal part of the full fit, for directions (p, r) in its span."""
    return block_diagonal(refits.values[:1], refits.coordinates(directions)[:1])


def _whitened_factors(refits: Refits, null_shape: Constrained) -> Array:
    return np.asarray(null_shape.whitener @ (refits.factors / np.sqrt(refits.values[0])[:, None]))


def whitened_residual(refits: Refits, null_shape: Constrained, r: int) -> Array:
    """Return B'Vb (b'Vb)⁻¹ as (1 + G, r (k - r)), where B spans the complement of b.

    Every V is whitened by the same ``null_shape``, the full fit made to obey the hypothesis.
    """
    factors = _whitened_factors(refits, null_shape)
    tested_block = factors[:, :r] @ transpose(factors)
    return np.linalg.solve(tested_block[..., :r], tested_block[..., r:]).reshape(len(factors), -1)


def plain_residual(refits: Refits, directions: Array) -> Array:
    """Return Vb (b'Vb)⁻¹ - b as (1 + G, p r), for directions that may leave the span."""
    coordinates = refits.coordinates(directions)
    levels = refits.rest_levels[..., None]
    images = (refits.values[..., None] - levels) * coordinates
    # A direction that is orthogonal to every row has no variance at all.
    variances = transpose(coordinates) @ images + (levels + 1e-30) * np.eye(directions.shape[1])
    inverses = np.linalg.inv(variances)
    residual = refits.vectors(images @ inverses)
    residual -= directions @ (np.eye(directions.shape[1]) - levels * inverses)
    return residual.reshape(len(residual), -1)


def block_order(refits: Refits, null_shape: Constrained, r: int, component: int) -> Order:
    """Return, for each block of axes in the wrong order, the residual of equal eigenvalues."""
    # These are the shapes' factors in the null shape's axes, and are no longer whitened.
    factors = _whitened_factors(refits, null_shape) * np.sqrt(null_shape.values)[..., None]
    residuals = [
        Crossing(
            equal_values_residual(factors[:, marked[0]], int(marked[0, :r].sum())),
            int(block_df(marked, r)[0]),
            1 / int(n_orders(marked)[0]),
        )
        for marked in crossings(null_shape.values, r, component)
    ]
    return Order(place_of(null_shape.values, r), residuals)


def debiased_order(refits: Refits, directions: Array, component: int) -> Order:
    """Compare the directions' variance with the neighbouring eigenvalues of their complement.

    b'Vb has no bias, while on a wide table those eigenvalues have a large one.
    """
    k, roots = refits.k, np.sqrt(refits.values)
    # With V = FF' and g = F'b, the complement's eigenvalues are those of F'F - gg'.
    coordinates = refits.coordinates(directions)
    g = roots[..., None] * coordinates
    beyond = np.eye(directions.shape[1]) - transpose(coordinates) @ coordinates
    inside = np.linalg.eigvalsh(transpose(g) @ g + refits.rest_levels[..., None] * beyond).clip(
        1e-30
    )
    outside = np.concatenate(
        [
            np.linalg.eigvalsh(refits.values[b, :, None] * np.eye(k) - g[b] @ transpose(g[b]))
            for b in refits.batches()
        ]
    )
    outside = np.maximum(outside[:, ::-1], refits.rest_levels + 1e-30)
    q = min(component + 1, k - 1)
    outside[:, :q] = debiased(*refits.with_rest(outside), relative_variances(refits, q))

    excesses = [np.log(outside[:, component] / inside[:, 0])]  # of the axis that belongs below
    if component > 0:
        excesses.append(np.log(inside[:, -1] / outside[:, component - 1]))
    residuals = [Crossing(excess[:, None], 1, 0.5) for excess in excesses if excess[0] > 0]
    place = (outside[:1] > inside[0].mean()).sum(-1) if residuals else np.array([component])
    return Order(place, residuals)
