"""Remove the linear effect of covariates from the rows.

It is weighted least squares. The largest factor goes by its group means, and the other terms are
regressed on what those leave (Frisch and Waugh), so thousands of levels need no matrix. A robust
fit weighs a row by min(1, median d² / d²), so that no row pulls a small group's centre onto itself.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._input.covariates import Design
from .._input.table import Table
from .._linalg import Array
from .completion import with_rows

_N_REWEIGHTINGS = 8  # each takes off over half of what is left of an outlier's pull
_N_REFIT_REWEIGHTINGS = 3
_MOST_WHITENED = 200  # columns; among more, the distances hardly vary with the direction
_WILD = 6.0  # median deviations, which are four standard deviations of a normal covariate
_REDUNDANT = 1e-9  # of a term's or a column's spread, under which only rounding is left


@dataclass(frozen=True)
class Effects:
    """What the covariates add to a row, about its average."""

    of_groups: Array  # (L, p); NaN for a level that the rows lack
    slopes: Array  # (d, p)
    term_means: Array  # (d,)
    n_spent: int = 0  # degrees of freedom, beside that of the centre

    def on(self, design: Design) -> Array:
        """Return the effects (n, p) on rows with these covariates."""
        return np.asarray(
            self.of_groups[design.groups] + (design.terms - self.term_means) @ self.slopes
        )


@dataclass(frozen=True)
class Regression:
    """One sample's adjusted rows, with what it takes to regress them again without a fold."""

    design: Design
    weights: Array  # (n,)
    rows: Array  # (n, p), the residuals about the columns' means
    effects: Effects
    sampling: Array | None = None  # (n,), the weights before far rows lose some, if they do

    def without(self, keep: Array) -> tuple[Array, Array]:
        """Return how the rows (n, p) move if only some (n,) are regressed, and which of those stay.

        Least squares is linear, so regressing the residuals gives the change. Robust weights
        follow the shape of the rows kept. Holding them would understate the variance by a tenth.
        """
        keep = keep & (self.design.group_sizes(keep) > 1)
        weights = self.weights * keep
        moves = self._moves(weights)
        if self.sampling is not None:
            for _ in range(_N_REFIT_REWEIGHTINGS):
                moved = (self.rows + moves)[keep]
                weights[keep] = self.sampling[keep] * _robust_weights(moved, weights[keep])
                moves = self._moves(weights)
        return moves * keep[:, None], keep

    def _moves(self, weights: Array) -> Array:
        """Return how the rows (n, p) move if they are regressed again under these weights."""
        effects = least_squares(self.rows, self.design, weights, len(self.effects.of_groups))
        return -np.nan_to_num(effects.on(self.design))


def adjusted(table: Table, n_groups: int, is_robust: bool) -> tuple[Table, Regression]:
    """Return a table without the effect of its covariates, whose largest factor has n_groups."""
    design, X = table.design, table.rows.astype(np.float64)
    assert design is not None
    if table.n_gaps:  # a cell that is alone in its group would have no residual
        X[(_indicators(design, n_groups) @ ~np.isnan(X))[design.groups] < 2] = np.nan
        if (empty := np.asarray(np.isnan(X).all(0))).any():
            raise ValueError(
                f"No level of the covariates has two values of {table.columns.listed(empty)}."
            )
    sampling = np.ones(len(X)) if table.row_weights is None else table.row_weights
    if is_robust:
        sampling = sampling * _bounded_leverage(design.terms)
    weights = sampling
    for step in range(1 + _N_REWEIGHTINGS * is_robust):
        effects = least_squares(X, design, weights, n_groups)
        rows = X - np.nan_to_num(effects.on(design))
        # Where the covariates explain a column, only rounding is left of it.
        means = _means(rows, weights)
        spreads, before = (np.nanmax(np.abs(x - means), axis=0) for x in (rows, X))
        explained = spreads <= _REDUNDANT * before + 4 * table.eps * np.abs(means)
        if explained.sum() > len(spreads) - 2:
            raise ValueError(
                "The covariates explain all of X, or all but one column. Use fewer of them."
            )
        rows[:, explained] = np.where(np.isnan(X[:, explained]), np.nan, means[explained])
        if step < _N_REWEIGHTINGS * is_robust:
            weights = sampling * _robust_weights(rows, weights)
    residuals = replace(
        with_rows(table, rows), may_have_gaps=bool(table.n_gaps), n_spent=effects.n_spent
    )
    return residuals, Regression(design, weights, rows, effects, sampling if is_robust else None)


def least_squares(X: Array, design: Design, weights: Array, n_groups: int) -> Effects:
    """Regress each column of X (n, p) on the design, by the cells that it has."""
    p, indicators = X.shape[1], _indicators(design, n_groups)
    term_means = np.average(design.terms, axis=0, weights=weights)
    terms = design.terms - term_means
    units = np.abs(terms).max(0, initial=0.0) + _REDUNDANT * np.abs(term_means) + 1e-300
    terms /= units
    of_groups, slopes = np.empty((n_groups, p)), np.empty((len(units), p))
    gappy, n_spent = np.isnan(X).any(0), 0
    for columns in (np.flatnonzero(~gappy), *np.flatnonzero(gappy)[:, None]):
        w = weights * ~np.isnan(X[:, columns]).any(1)
        both = np.hstack([terms, np.nan_to_num(X[:, columns])])
        totals = indicators @ w
        means = indicators @ (w[:, None] * both) / np.where(totals > 0, totals, np.nan)[:, None]
        within = np.sqrt(w / w.max())[:, None] * np.nan_to_num(both - means[design.groups])
        z, x = np.hsplit(within, [len(units)])
        # The least-norm solution gives redundant terms no part of their own.
        left, sizes, right = np.linalg.svd(z, full_matrices=False)
        kept = sizes > 1e-6
        n_spent = max(n_spent, int(kept.sum() + np.count_nonzero(totals)) - 1)
        slopes[:, columns] = right[kept].T @ (left[:, kept].T @ x / sizes[kept, None])
        levels = means[:, len(units) :] - means[:, : len(units)] @ slopes[:, columns]
        of_groups[:, columns] = levels - totals @ np.nan_to_num(levels) / totals.sum()
    return Effects(of_groups, slopes / units[:, None], term_means, n_spent)


def _indicators(design: Design, n_groups: int) -> sparse.csr_array:
    n = len(design.groups)
    return sparse.csr_array((np.ones(n), (design.groups, np.arange(n))), shape=(n_groups, n))


def _means(X: Array, weights: Array) -> Array:
    return np.asarray(weights @ np.nan_to_num(X) / (weights @ ~np.isnan(X)))


def _bounded_leverage(terms: Array) -> Array:
    """Return weights (n,) so that no wild covariate, such as an age of 999, decides a slope."""
    deviations = np.abs(terms - np.median(terms, axis=0))
    typical = np.median(deviations, axis=0)  # it is 0 for an indicator, which is never wild
    sizes = (deviations / np.where(typical > 0, typical, np.inf)).max(1, initial=0.0)
    return np.asarray((_WILD / np.maximum(sizes, _WILD)) ** 3)


def _robust_weights(rows: Array, weights: Array) -> Array:
    """Return min(1, median d² / d²) for rows (n, p), under their weighted mean and covariance."""
    rows = rows[
        :, np.fmax.reduce(rows) - np.fmin.reduce(rows) > 1e-12 * np.fmax.reduce(np.abs(rows))
    ]
    residuals = rows - _means(rows, weights)
    observed, z = ~np.isnan(residuals), np.nan_to_num(residuals)
    z /= np.abs(z).max(0)  # which keeps the squares in range
    z /= np.sqrt(weights @ z**2)
    n, p = z.shape
    if p <= min(n / 5, _MOST_WHITENED):
        values, vectors = np.linalg.eigh((z.T * weights) @ z)
        z = z @ (vectors / np.sqrt(values.clip(1e-10)))
    squares = (z**2).sum(1) / np.maximum(observed.sum(1), 1)
    typical = np.median(squares[squares > 1e-12 * np.quantile(squares, 0.99, method="lower")])
    return np.asarray(typical / np.maximum(squares, typical))
