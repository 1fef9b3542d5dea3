"""Fill a table's gaps once: roughly, or for a fit that cannot afford a p × p matrix."""

from dataclasses import replace

import numpy as np

from .._input.table import Table
from .._linalg import Array, leading_scores
from .span import column_spreads

# The filling needs only the strong axes. What it misses counts as noise, which 1/π makes up for.
_RANK, _N_ROUNDS, _TOL = 5, 50, 1e-3


def with_rows(table: Table, X: Array) -> Table:
    """Return the table with these complete rows (n, p) in the place of those that it uses."""
    return replace(table, values=X, used=None, index=None, may_have_gaps=False)


def filled_with_medians(table: Table) -> Table:
    """Return the table with its columns' medians in the gaps, which shows their rough sizes."""
    if not table.n_gaps:
        return table
    X = table.rows.astype(np.float64)
    # The upper median is one of the values, so a constant column stays constant.
    middles = (table.n_used - table.gaps_by_column) // 2
    medians = np.take_along_axis(np.sort(X, axis=0), middles[None], axis=0)
    return with_rows(table, np.where(np.isnan(X), medians, X))


def completed_by_few_axes(table: Table, standardize: bool) -> tuple[Table, Array | None]:
    """Return a complete table with nearly the same scatter, and each column's 1/π (p,).

    π is the fraction of a column that was observed. With x̂ a fit of a few axes, a gap holds x̂,
    and an observed cell x̂ + (x - x̂)/√π, which makes up for the noise that the gaps lack.
    """
    if not table.n_gaps:
        return table, None
    X, observed = filled_with_medians(table).rows, ~np.isnan(table.rows)
    median, spread = column_spreads(X, table.eps)
    scale = np.where(spread > 0, spread, 1.0) if standardize else max(spread.max(), 1e-300)
    z = ((X - median) / scale).clip(-1e100, 1e100)
    weights = np.ones(len(z)) if table.row_weights is None else table.row_weights
    fitted, inflation = _few_axes(z, observed, weights), 1 / observed.mean(0)
    z = fitted + observed * (z - fitted) * np.sqrt(inflation)
    return with_rows(table, np.where(spread > 0, median + scale * z, median)), inflation


def _few_axes(z: Array, observed: Array, weights: Array) -> Array:
    """Return a robust fit (n, p) of low rank, by regularized PCA (Josse and Husson, 2012)."""
    n, p = z.shape
    rank, fitted = max(min(_RANK, min(n, p) // 4), 1), np.zeros((n, p))
    squares = np.einsum("np,np->n", z, z) / observed.sum(1)
    # A far row counts as if it lay at the median distance.
    typical = np.median(squares[squares > 0]) if squares.any() else 1.0
    weights = weights / np.maximum(squares, typical)
    weights = weights / weights.sum()
    for _ in range(_N_ROUNDS):
        filled = np.where(observed, z, fitted)
        centre = weights @ filled
        filled -= centre
        weighted = filled * np.sqrt(weights)[:, None]
        # The smaller of the two Gram matrices has the same leading eigenvalues.
        values, vectors = np.linalg.eigh(weighted @ weighted.T if n < p else weighted.T @ weighted)
        leading, axes = np.maximum(values[-rank:], 1e-300), vectors[:, -rank:]
        if n < p:
            axes = weighted.T @ axes / np.sqrt(leading)
        # Each axis is shrunk by its part of noise, or the filled cells would fit themselves.
        noise = values[:-rank].sum() / max(min(n - 1, p) - rank, 1)
        previous, fitted = fitted, centre + filled @ axes * (1 - noise / leading).clip(0) @ axes.T
        if weights @ ((fitted - previous) ** 2).sum(1) < _TOL**2 * values.sum():
            break
    return fitted


def roughly_completed(z: Array) -> Array:
    """Return centred rows (n, p) with each NaN predicted from the row's other cells.

    Far rows count in full here, so that those of a group are predicted from each other.
    """
    missing = np.isnan(z)
    if not missing.any():
        return z
    filled, rank = np.where(missing, 0.0, z), max(min(_RANK, min(z.shape) // 2), 1)
    for _ in range(_N_ROUNDS // 2):
        centre = filled.mean(0)
        scores = leading_scores(filled, rank + 1)
        # As in _few_axes, each axis is shrunk by its part of noise.
        values = np.maximum((scores**2).sum(0), 1e-300)
        fitted = scores * ((1 - values[-1] / values) / values) @ (scores.T @ (filled - centre))
        filled[missing] = (centre + fitted)[missing]
    return filled
