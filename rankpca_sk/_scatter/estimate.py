"""What a fit found, as data. Nothing here holds the rows, or depends on the kind of scatter."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._elliptical.ranks import representative
from .._elliptical.spectrum import Spectrum
from .._elliptical.weighted_signs import efficacy_of
from .._input.table import Table
from .._linalg import Array, squared_norms
from .._rows.coordinates import Coordinates
from .._rows.rows import AT_CENTRE, Rows
from .._rows.working_rows import move_rows
from .iteration import measure

_MIN_SCORED_ROWS = 3  # the efficacy needs a spacing on either side of a distance


@dataclass(frozen=True, eq=False)
class Metric:
    """How a fit measures a row: by the Mahalanobis distance that its ranks are taken from."""

    coordinates: Coordinates
    location: Array  # (k,), the centre in these coordinates
    whitener: Array  # (k, k)
    dimension: int  # given to the score function K; it is k unless the table is wide
    score: Any  # the score function K, or None if the weights have none
    # A new row can leave the span of a wide table. Its squared distance from the span then
    # counts with this weight, and no row counts as nearer than the least fitted one.
    outside_weight: float = 0.0
    least_square: float = 0.0
    # In the weights 1/d², a row counts as at least this far out, beside the median of d².
    weight_floor: float = 0.01

    @property
    def centre(self) -> Array:
        """The centre (p,), in the data's units."""
        return self.coordinates.point(self.location)

    def squared_distances(self, table: Table) -> Array:
        """Return the squared distances (n,) of a table's rows, and 0 for those at the centre."""
        X, coordinates = table.rows, self.coordinates
        if len(X) < _MIN_SCORED_ROWS:
            raise ValueError(f"At least {_MIN_SCORED_ROWS} rows are needed; got {len(X)}.")
        if table.n_gaps:
            X = self._completed(X)
        (inside,) = move_rows(X, coordinates, table.columns).values
        centred = inside - self.location[:, None]
        squares = squared_norms(self.whitener @ centred)
        squares[np.abs(centred).max(0) <= AT_CENTRE] = 0.0
        if self.outside_weight:
            lengths = squared_norms((X / coordinates.scale - coordinates.origin).T)
            squares += self.outside_weight * np.maximum(lengths - squared_norms(inside), 0.0)
        return np.maximum(squares, self.least_square)

    def efficacy(self, table: Table) -> float:
        """Return the score's efficacy on a table's rows, under their sampling weights."""
        squares = representative(self.squared_distances(table), table.row_weights)
        return efficacy_of(squares, self.score, self.dimension).efficacy

    def _completed(self, X: Array) -> Array:
        """Fill the gaps of rows X (n, p), and stretch each to the distance of a complete row."""
        coordinates, centred = self.coordinates, X - self.centre
        if coordinates.is_orthonormal:  # there is no p × p scatter to predict a cell from
            stretch = np.sqrt(X.shape[1] / (~np.isnan(X)).sum(1, keepdims=True))
            return np.asarray(self.centre + stretch * np.nan_to_num(centred))
        varying = ~coordinates.constant
        factor = coordinates.embed[varying] @ np.linalg.inv(self.whitener)
        about_zero = np.pad(factor @ factor.T, ((0, 0), (0, 1)))
        seen = measure(Rows.from_nan((centred / coordinates.scale).T[varying]), about_zero[None])
        filled = np.zeros(X.shape)
        filled[:, varying] = seen.as_if_complete()[0].T
        return np.asarray(self.centre + filled * coordinates.scale)


class LeftOut(NamedTuple):
    """Some of the rows, each as the refit without its fold sees it, in units of ``size``."""

    scores: Array  # (m, k)
    lengths: Array  # (m,), squared
    n_rows: int  # in the fit
    n_folds: int


@dataclass(frozen=True, eq=False)
class Estimate:
    """One sample's centre, principal axes and eigenvalues, at their most precise."""

    metric: Metric
    spectrum: Spectrum  # a batch of one; that of the correlation matrix if standardized
    size: float  # the standard deviation along the first axis, if the rows are normal
    column_scales: Array | None  # (p,), what the columns are divided by, if standardized
    squares: (
        Array  # (n,), the fitted rows' squared distances; for a tall table, under this estimate
    )
    effective_n: float  # how many normal rows a Gaussian test would need instead of these
    ordinary_axis: Array | None  # (p,), the first axis of ordinary PCA, if that is another one
    left_out: LeftOut | None = None  # if the fit has made its refits on its way

    @property
    def deviations(self) -> Array:
        """The standard deviations (k,) along the axes, in the data's or in standardized units."""
        roots = self.spectrum.roots[0]
        return np.asarray(self.size * (roots / roots[0]))

    @property
    def constant(self) -> Array:
        """Booleans (p,) that mark the constant columns."""
        return self.metric.coordinates.constant
