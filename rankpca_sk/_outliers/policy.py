"""Apply ``outlier_policy``: screen each group of a table, and set aside what is found."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._input.groups import GroupedTable
from .._input.table import Table
from .._input.weights import with_mean_one
from .._linalg import Array
from .._rows.chunking import subsample
from .._rows.completion import with_rows
from .._rows.coordinates import FEW_VALUES, describe_columns
from .._rows.working_rows import check_size
from .._scatter.fit import Fit
from .cells import MOST_CONDITIONED, outlying_cells, typical_size
from .groups import DETACHED, Separation, find_group, outlying_groups, search_dimension

_MOST_GLANCED, _MOST_GLANCED_AXES = 600, 20  # a group of 2% still has 12 of these rows


class Marks(NamedTuple):
    """What is outlying in one sample."""

    rows: Array  # (n,) booleans
    cells: Array | None = None  # (n, p) booleans, if cells were looked at


@dataclass(frozen=True)
class Omitted:
    """What was left out of a fit, by its position in the X that was passed."""

    shape: tuple[int, ...]  # of X
    rows: Array = field(default_factory=lambda: np.empty(0, int))
    cells: Array = field(default_factory=lambda: np.empty(0, int))  # in the flattened X
    row_prints: Array = field(default_factory=lambda: np.empty(0))  # by which a figure knows them

    @classmethod
    def from_marks(cls, table: GroupedTable, marks: Sequence[Marks]) -> "Omitted":
        """Collect the groups' marks."""
        X, rows, cells = table.chosen.table.values, [], [np.empty(0, int)]
        for g, marked in enumerate(marks):
            positions = table.positions(g)
            rows.append(positions[marked.rows])
            if marked.cells is not None:
                row, column = np.nonzero(marked.cells)
                cells.append(positions[row] * X.shape[1] + column)
        omitted = np.concatenate(rows)
        return cls(X.shape, omitted, np.concatenate(cells), _prints(X[omitted]))

    def row_mask(self) -> Array:
        """Return booleans (n,) for the rows."""
        return np.bincount(self.rows, minlength=self.shape[0]) > 0

    def cell_mask(self) -> Array:
        """Return booleans (n, p) for the cells."""
        mask = np.zeros(self.shape, bool)
        mask.flat[self.cells] = True
        return mask

    def among(self, X: Array) -> Array:
        """Mark those of any rows (m, p) that are omitted ones."""
        return np.isin(_prints(X), self.row_prints)


def _prints(X: Array) -> Array:
    values = np.nan_to_num(np.array(X, dtype=np.float64, order="C"), nan=np.pi)
    return np.asarray((values * np.cos(np.arange(X.shape[1]))).sum(1))


def screen(table: Table, standardize: bool, least: Separation, with_cells: bool = False) -> Marks:
    """Find one sample's groups of outlying rows, and if asked, its outlying cells."""
    check_size(table)
    z, spreads, is_coarse = _standardized(table.rows, table.eps)
    if not with_cells:
        return Marks(_groups(z, spreads, is_coarse, standardize, least))
    # Bad cells in one column would look like a group, so isolated ones are left out of the search.
    # A row with many keeps them, as it may be in a real group.
    cells = outlying_cells(z, is_coarse)
    counts = cells.sum(1, keepdims=True)
    isolated = cells & (counts <= 1 + 2 * np.median(counts))
    rows = _groups(np.where(isolated, np.nan, z), spreads, is_coarse, standardize, least)
    if rows.any():  # the group has distorted what the cells were judged by
        z, _, is_coarse = _standardized(table.rows[~rows], table.eps)
        cells[rows], cells[~rows] = False, outlying_cells(z, is_coarse)
    # A row needs two observed cells to say how the columns go together.
    rows |= (~np.isnan(table.rows) & ~cells).sum(1) < 2
    return Marks(rows, cells & ~rows[:, None])


def _standardized(X: Array, eps: Array) -> tuple[Array, Array, Array]:
    """Return rows (n, p) in robust standard deviations, those (p,), and the coarse columns (p,).

    In a coarse column, such as a flag or a count that is mostly 0, a rare value is no outlier.
    """
    ordered = np.sort(X.T.astype(np.float64, order="C"))  # with NaN last
    n_observed = (~np.isnan(ordered)).sum(1)
    median = ordered[np.arange(len(ordered)), n_observed // 2]
    spreads = typical_size(ordered - median[:, None])
    is_coarse = spreads <= 4 * eps * np.abs(median)
    if is_coarse.any():  # half of such a column is tied, so only the rest can give its spread
        filled = np.where(np.isnan(ordered[is_coarse]), median[is_coarse, None], ordered[is_coarse])
        spreads[is_coarse] = describe_columns(filled, eps[is_coarse])[2]
    is_coarse |= (ordered[:, 1:] > ordered[:, :-1]).sum(1) < FEW_VALUES
    with np.errstate(over="ignore"):
        z = (X - median) / np.where(spreads > 0, spreads, np.inf)
    return z.clip(-1e60, 1e60), spreads, is_coarse


def _groups(
    z: Array, spreads: Array, is_coarse: Array, standardize: bool, least: Separation
) -> Array:
    """Search the standardized rows in the units of the PCA."""
    # Among few columns, every level of a coarse one would be a group. Among many they blend.
    searched = ~is_coarse if z.shape[1] <= MOST_CONDITIONED else spreads > 0
    if searched.sum() < 2:
        return np.zeros(len(z), bool)
    units = 1.0 if standardize else spreads[searched] / spreads[searched].max()
    return outlying_groups(z[:, searched] * units, least)


def may_have_detached_group(fit: Fit) -> bool:
    """Search a sample of the rows that a fit has prepared, at a small part of the full cost."""
    chosen = subsample(fit.rows.n, _MOST_GLANCED)
    d = min(search_dimension(min(fit.rows.n, _MOST_GLANCED), fit.rows.k), _MOST_GLANCED_AXES)
    # A far group lengthens a leading axis, or else it has little effect on the answer.
    scores, roots = fit.white_scores(slice(d), chosen)
    lenient = DETACHED._replace(fraction=0.01)  # as a sample can hold less of the group
    return bool(find_group(scores.T * (roots / roots[0]), lenient).any())


def without(table: GroupedTable, marks: Sequence[Marks]) -> GroupedTable:
    """Return the table less the marked rows, and with the marked cells missing."""
    if not any(marked.rows.any() or np.any(marked.cells) for marked in marks):
        return table
    groups = table.map(_sample_without, marks)
    clusters = table.clusters
    if clusters is not None:  # a whole cluster may be gone, so they are numbered anew
        clusters = [codes[~marked.rows] for codes, marked in zip(clusters, marks, strict=True)]
        present = np.unique(np.concatenate(clusters))
        clusters = [np.searchsorted(present, codes) for codes in clusters]
    return replace(table, groups=groups, clusters=clusters)


def _sample_without(table: Table, marked: Marks) -> Table:
    X, weights = table.rows, table.row_weights
    if marked.cells is not None:
        X = np.where(marked.cells, np.nan, X)
    X = X[~marked.rows]
    weights = None if weights is None else with_mean_one(weights[~marked.rows])
    design = None if table.design is None else table.design[~marked.rows]
    has_gaps = bool(np.isnan(X).any())
    return replace(with_rows(table, X), row_weights=weights, may_have_gaps=has_gaps, design=design)
