"""What every kind of fit can be asked. Outside this folder only _storage asks which it has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._input.columns import Columns
from .._input.table import Table
from .._linalg import Array
from .ranks import representative
from .spectrum import Spectrum, column_scales
from .weighted_signs import WeightedSigns, efficacy_of

_MIN_SCORED_ROWS = 3


class Refitter(Protocol):
    """Fits one sample again without some rows. Shapes come as factors in ``basis``."""

    basis: Array  # (p, k), orthonormal
    factor: Array  # (k, k), of the full fit

    def __call__(self, keep: Array) -> Array:
        """Return factors (batch, k, k) for equally many of the rows, marked in (batch, n).

        A refit that fails has NaN.
        """


class Sizes(NamedTuple):
    """The size that a shape leaves open. For normal rows these are standard deviations."""

    columns: Array | None  # (p,), under standardize=True
    axes: Array  # (k,), in the data's units or else in the standardized ones
    squared_distances: Array  # (n,), of the rows under the most precise estimate

    def unbiased(self, n_rows: int) -> "Sizes":
        """Return a covariance's sizes as scikit-learn has them: n - 1 divides only the axes'."""
        return self._replace(axes=self.axes * np.sqrt(n_rows / (n_rows - 1)))


class Fit(ABC):
    """One sample's centre and scatter matrix. An attribute that costs a pass is cached."""

    standardize: bool  # whether the spectra are those of the correlation matrix
    centre: Array  # (p,), in the data's units
    spectrum: Spectrum  # the most precise estimate, as a batch of one
    tested: Spectrum  # where an elliptical statistic starts: Tyler's shape, unless standardized
    tested_n: float | None = None  # how many normal rows `tested` is worth, if the theory says
    k: int  # the number of axes
    dimension: int  # given to the score function K; it is k in the paper's fit
    constant: Array  # (p,) booleans
    rough_scales: Array  # (p,), the order of magnitude of each column
    n_rows: int
    n_with_sign: int  # the rows less those at the very centre, which have no sign
    n_iter: int
    score: Any  # the score function K; None if the weights have none
    efficacy: float
    cross_information: float
    signs: WeightedSigns | None = None  # what the elliptical theory and its diagnostics read
    ordinary_axis: Array | None  # (p,), the first axis of ordinary PCA, if that is another one
    minds_ties: bool = False  # many equal rows make it unstable
    has_rough_distances: bool = False  # they are in single precision
    inflation: Array | None = None  # (p,), by which refits understate each column's variances
    plugins: Mapping[str, Any] = MappingProxyType({})  # fitted, by the name of their argument

    @property
    def effective_n(self) -> float:
        """How many normal rows a Gaussian test would need instead of these."""
        return self.n_with_sign * self.efficacy

    @abstractmethod
    def sizes(self) -> Sizes:
        """Return the columns' scales, and the spread along each axis."""

    @abstractmethod
    def why_fewer_axes(self, columns: Columns) -> str:
        """Say why there are fewer axes than columns."""

    @abstractmethod
    def squared_distances(self) -> Array:
        """Return the fitted rows' squared distances (n,) from the centre."""

    @abstractmethod
    def on(self, table: Table) -> "Fit":
        """Return this centre, shape and score with other rows, for their distances or efficacy."""

    @abstractmethod
    def terms(self, rows: slice) -> tuple[Array, Array]:
        """Return some rows' unit vectors (k, m) from the centre, and their weights (m,)."""

    @abstractmethod
    def fingerprints(self) -> Array:
        """Return a number (n,) for each row that its values alone decide."""

    @abstractmethod
    def refitter(self, tol: float) -> Refitter:
        """Return what refits this sample, to the relative tolerance ``tol``."""

    def efficacy_on(self, table: Table) -> float:
        """Return the efficacy on other rows, under their sampling weights."""
        other = self.on(table)
        if table.row_weights is None:
            return other.efficacy
        squares = representative(other.squared_distances(), table.row_weights)
        return efficacy_of(squares, self.score, self.dimension)[0]

    def without_rows(self) -> "Fit":
        """Return a fit that holds no rows, if its standard errors need none."""
        return self

    def _scaled(
        self, unstandardized: Spectrum, size: float, to_data_units: Array, squares: Array
    ) -> Sizes:
        """Return the sizes of ``size``² times a shape, given each column's unit (p,)."""
        with np.errstate(over="ignore"):
            if not self.standardize:
                return Sizes(
                    None, size * self.spectrum.roots[0] * to_data_units[~self.constant][0], squares
                )
            scales = column_scales(unstandardized)[0] * size * to_data_units
        return Sizes(np.where(scales > 0, scales, 1.0), self.spectrum.roots[0], squares)


def rows_to_score(table: Table) -> Array:
    """Return a table's rows (n, p), if they are enough to rank."""
    X = table.rows
    if len(X) < _MIN_SCORED_ROWS:
        raise ValueError(f"At least {_MIN_SCORED_ROWS} rows are needed; got {len(X)}.")
    return X
