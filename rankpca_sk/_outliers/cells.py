"""Find outlying cells: those far from what the other cells of their row predict.

With few columns the prediction comes from the whole scatter matrix, after Raymaekers and
Rousseeuw (2021). With many it comes from a few principal components. Either way a residual is
judged against the size of its own row, since under heavy tails a whole row can be large.

Residuals are (n, p), in standard deviations, and NaN in a missing cell.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._input.table import Table
from .._linalg import Array, diagonal, leading_scores
from .._rows.chunking import chunks
from .._rows.rows import Rows
from .._scatter.estimate import Estimate
from .._scatter.iterated import spherical_start
from .._scatter.iteration import Iteration, RankWeights, measure
from .observed_cells import ProbabilisticPCA
from .projection import SAME_VALUE, Projection
from .tails import Tail

MOST_CONDITIONED = 30  # columns; each row with a flag needs its own p × p matrix
_LEVEL = 0.001  # the chance that a clean cell is flagged
_NORMAL_LIMIT = float(-special.ndtri(_LEVEL / 2))
_NORMAL_MEDIAN = 0.6745  # of the absolute value of a standard normal variable
_FEWEST_ROWS = 20  # with fewer, a column's spread is too uncertain to judge a cell by
_MOST_MODELLED = 2000  # rows, which give a scatter matrix of 30 columns well enough
_N_ROUNDS = 5  # of fitting and flagging, after which the flags hardly change
_MOST_AXES = 10


class Cells(NamedTuple):
    """Each cell's residual, and whether it is outlying."""

    residuals: Array
    flagged: Array


def outlying_cells(z: Array, exempt: Array) -> Array:
    """Mark the outlying cells of robustly standardized rows (n, p), but not in ``exempt`` (p,)."""
    flagged, varies = np.zeros(z.shape, bool), (np.abs(z) > 0).any(0)
    if len(z) >= _FEWEST_ROWS and not exempt.all():
        has_few_columns = varies.sum() <= min(MOST_CONDITIONED, len(z) // 5)
        screen = _screen_by_scatter if has_few_columns else _screen_by_axes
        flagged[:, varies] = screen(z[:, varies], exempt[varies])
    return flagged


def _screen_by_scatter(z: Array, exempt: Array) -> Array:
    """Fit a scatter matrix with the flagged cells missing, flag anew, and repeat."""
    n, p = z.shape
    # Taking the rows by their length makes the sample the same in whatever order they come.
    sample = z[np.argsort(np.nansum(z**2, axis=1))[:: max(n // _MOST_MODELLED, 1)]]
    flagged, estimate = _far_in_column(sample, exempt), spherical_start(p)
    for round_number in range(_N_ROUNDS):
        rows = Rows.from_nan(np.where(flagged, np.nan, sample).T)
        # These are the weights 1/max(d², its mean), which no few rows can capture.
        iteration = Iteration(rows, RankWeights(lambda squares, _: np.ones_like(squares), 1.0))
        (estimate,) = iteration.solve(estimate, rows.all_weights(), 1e-2, max_iter=4).estimate
        squares = measure(rows, estimate[None]).squares[0]
        judged = z if round_number == _N_ROUNDS - 1 else sample
        flagged = by_scatter(judged - estimate[:, -1], estimate[:, :-1], squares, p, exempt).flagged
    return flagged


def by_scatter(centred: Array, scatter: Array, squares: Array, k: int, exempt: Array) -> Cells:
    """Judge centred rows (n, p) under a scatter (p, p) of rank k.

    The ``squares`` (m,) of ordinary rows' distances under it give Student's tails and scale.
    """
    squares = squares[squares > 1e-12 * np.quantile(squares, 0.9)]  # those off the very centre
    df, roots = Tail(np.sqrt(squares), k).degrees_of_freedom(), np.sqrt(np.diag(scatter) + 1e-280)
    scales = roots * np.sqrt(np.median(squares) / (k * special.fdtri(k, df, 0.5)))
    # The ridge lets dependent columns through, whose relation then holds to 0.1%.
    precision = np.linalg.inv(scatter / np.outer(roots, roots) + 1e-6 * np.eye(len(roots)))
    parts = chunks(len(centred), precision.size, 2**20)
    found = [_greedily(centred[part] / scales, precision, df, exempt) for part in parts]
    return Cells(*map(np.concatenate, zip(*found, strict=True)))


def _greedily(z: Array, precision: Array, df: float, exempt: Array) -> Cells:
    """Take each row's worst cell out in turn, up to half of them.

    Two bad cells can hide each other. So as in Rosner's (1983) test, a cell that proves outlying
    flags all that were taken out before it.
    """
    left = ~np.isnan(z)
    n_observed, z = left.sum(1), np.where(left, z, 0.0).clip(-1e12, 1e12)
    precisions = np.tile(precision, (len(z), 1, 1))
    for j in np.flatnonzero(~left.all(0)):
        rows = np.flatnonzero(~left[:, j])
        precisions[rows] = _without(precisions[rows], np.full(len(rows), j))
    residuals, flagged = np.full(z.shape, np.nan), np.zeros(z.shape, bool)
    observed, active, latest = left.copy(), np.arange(len(z)), residuals.copy()
    for step in range(z.shape[1] // 2 + 1):
        # Given the other cells, cell j has the residual (Pz)_j / P_jj and the variance 1 / P_jj.
        pulls = np.einsum("nij,nj->ni", precisions, z[active])
        plain = left[active] * pulls / np.sqrt(np.maximum(diagonal(precisions), 1e-300))
        worst = np.abs(plain * ~exempt).argmax(1)
        largest = np.abs(plain * ~exempt).max(1)
        # Under Student's distribution, m other cells at the distance d scale that variance by
        # (df + d²) / (df + m), and add m degrees of freedom.
        others = np.maximum((pulls * z[active]).sum(1) - largest**2, 0.0)
        freedom = df + n_observed[active] - step - 1
        sizes = np.sqrt((df + others) / np.maximum(freedom, df))
        latest[active] = np.where(left[active], plain / sizes[:, None], latest[active])
        # A row shows the residuals that it has once its outlying cells are out.
        is_settled = (flagged[active] == (observed & ~left)[active]).all(1)
        residuals[active[is_settled]] = latest[active[is_settled]]

        goes_on = (largest > _NORMAL_LIMIT) & (2 * (step + 1) <= n_observed[active])
        chances = 2 * special.stdtr(freedom[goes_on], -(largest / sizes)[goes_on])
        active, worst = active[goes_on], worst[goes_on]
        if not len(active):
            break
        left[active, worst], z[active, worst] = False, 0.0
        proved = active[chances < _LEVEL]
        flagged[proved] = observed[proved] & ~left[proved]
        precisions = _without(precisions[goes_on], worst)
    return Cells(residuals, flagged)


def _without(precisions: Array, columns: Array) -> Array:
    """Return the precision matrices (n, p, p) of each row's cells, less one column (n,) of it."""
    each = np.arange(len(columns))
    pivots = precisions[each, columns]
    return np.asarray(
        precisions - pivots[:, :, None] * (pivots / pivots[each, columns, None])[:, None]
    )


def _screen_by_axes(z: Array, exempt: Array) -> Array:
    """Fit one more component in each round, so that a cell is flagged before it gets its own."""
    (n, p), missing = z.shape, np.isnan(z)
    flagged, fitted = _far_in_column(z, exempt), np.zeros(z.shape)
    most = max(min(_MOST_AXES, n // 8, p // 4), 1)
    for rank in [*range(1, most + 1), most, most]:
        filled = np.where(flagged | missing, fitted, z)
        squares = np.einsum("np,np->n", filled, filled)
        weights = 1 / np.maximum(squares, max(np.median(squares), 1e-300))
        centre = weights @ filled / weights.sum()
        weighted = (filled - centre) * np.sqrt(weights)[:, None]
        axes = np.linalg.qr(weighted.T @ leading_scores(weighted, rank))[0]
        fitted = centre + (filled - centre) @ axes @ axes.T
        # An exact fit leaves only rounding, which the floor keeps from being flagged.
        spreads = np.maximum(typical_size((z - fitted).T), 1e-6)
        flagged = _beside_their_rows((z - fitted) / spreads, n, exempt).flagged
    return flagged


def by_axes(centred: Array, model: ProbabilisticPCA, spreads: Array, n_fitted: int) -> Cells:
    """Judge centred rows (n, p) by some axes, off which the columns have these spreads (p,)."""
    cells = Cells(centred, np.zeros(centred.shape, bool))
    for _ in range(3):  # a bad cell first pulls its row's scores, and is then left out of them
        scores = model.filled(np.where(cells.flagged, np.nan, centred)) @ model.components.T
        residuals = (centred - scores @ model.components) / spreads
        cells = _beside_their_rows(residuals, n_fitted, np.zeros(len(spreads), bool))
    return cells


def _beside_their_rows(residuals: Array, n_fitted: int, exempt: Array) -> Cells:
    """Scale down the rows whose residuals are large throughout, and flag what then stands out."""
    residuals = residuals / np.maximum(typical_size(residuals[:, ~exempt]), 1.0)[:, None]
    # A median of n absolute values is as precise as a standard deviation of about n/3.
    limit = -special.stdtrit(max(n_fitted / 3, 3), _LEVEL / 2)
    return Cells(residuals, (np.abs(residuals) > limit) & ~exempt)


def _far_in_column(z: Array, exempt: Array) -> Array:
    """Return the first flags: three standard deviations out, beside the row's own size."""
    sizes = np.maximum(typical_size(z[:, ~exempt]), 1.0)
    return np.asarray((np.abs(z) > 3 * sizes[:, None]) & ~exempt)


def typical_size(values: Array) -> Array:
    """Return a robust standard deviation about 0 for each of (m, n), skipping NaN."""
    ordered = np.sort(np.abs(values))  # with NaN last; this is far faster than nanmedian
    n_observed, each = (~np.isnan(values)).sum(1), np.arange(len(values))
    middles = (ordered[each, (n_observed - 1) // 2] + ordered[each, n_observed // 2]) / 2
    return np.asarray(np.nan_to_num(middles) / _NORMAL_MEDIAN)


def judge_cells(estimate: Estimate, projection: Projection, table: Table) -> Cells:
    """Judge any rows under a fitted PCA. A row that the table does not use has NaN."""
    if estimate.spectrum.remainder:
        raise ValueError(
            "Judging cells needs all the components, and solver='truncated' finds only the "
            "leading ones. Use contributions(), or solver='full'."
        )
    varying, used = ~estimate.constant, slice(None) if table.used is None else table.used
    centred = (projection.centred(table.rows) / estimate.size)[:, varying]
    values = (estimate.deviations / estimate.size) ** 2
    axes, k, q = estimate.spectrum.axes[0][varying], len(values), len(projection.components)
    found = Cells(np.full(table.values.shape, np.nan), np.zeros(table.values.shape, bool))
    if not len(centred):
        return found
    if len(axes) <= MOST_CONDITIONED and not estimate.metric.coordinates.is_orthonormal:
        nothing = np.zeros(len(axes), bool)
        cells = by_scatter(centred, axes * values @ axes.T, estimate.squares, k, nothing)
    else:
        # The dropped axes give the columns' spreads, so at least half of the axes are dropped.
        r = max(min(q if q < k else _MOST_AXES, k // 2), 1)
        model = ProbabilisticPCA(axes[:, :r].T, values[:r], values[r:].sum() / (len(axes) - r))
        spreads = np.sqrt(np.einsum("pk,k,pk->p", axes[:, r:], values[r:], axes[:, r:]))
        cells = by_axes(
            centred, model, np.maximum(spreads, 1e-140), 3 * (len(estimate.squares) - r)
        )
    # A constant column has no spread, so any change in it is infinitely far off.
    changes = table.rows - projection.mean
    moved = np.abs(changes) > SAME_VALUE * np.abs(projection.mean)
    residuals = np.where(moved, np.copysign(np.inf, changes), 0.0 * changes)
    residuals[:, varying], moved[:, varying] = cells
    found.residuals[used], found.flagged[used] = residuals, moved
    return found
