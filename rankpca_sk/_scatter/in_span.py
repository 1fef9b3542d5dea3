"""The base of the scatters that work in the span of the rows, and so need no p × p matrix."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from .._input.groups import GroupedTable
from .._input.table import Table
from .._linalg import Array, squared_norms
from .._rows.completion import completed_by_few_axes
from .._rows.coordinates import Coordinates
from .._rows.rows import Rows
from .._rows.span import find_span
from .column_space import ColumnSpace
from .fit import Check, Fit, FittedTable, Scatter


class SpanScatter(Scatter):
    """A subclass gives ``solve``, ``best_factor`` and ``refitter``, in orthonormal coordinates."""

    without_theory: ClassVar[str]  # what it is called where a calibration refuses it

    @abstractmethod
    def solve(self, coordinates: Coordinates, rows: Rows) -> Fit:
        """Fit one sample's complete rows. A known centre is the origin."""

    def fit(self, table: GroupedTable, check: Check) -> FittedTable:
        centre, standardize = self.options.known_centre(table.columns), self.options.standardize

        def move(group: Table) -> tuple[Coordinates, Rows, Array | None]:
            complete, inflation = completed_by_few_axes(group, standardize)
            return *find_span(complete, centre, standardize), inflation

        def solve(_: Table, coordinates: Coordinates, rows: Rows, inflation: Array | None) -> Fit:
            return replace(self.solve(coordinates, rows), inflation=inflation)

        moved = table.map(move)
        space = ColumnSpace(
            columns=table.columns,
            k=min(rows.k for _, rows, _ in moved),
            standardize=standardize,
            groups=table.names,
            plain_groups=table.plain_names,
            scatter=self.name,
            high_dimensional=True,
            without_theory=self.without_theory,
        )
        check(space)
        return FittedTable(table.map(solve, *zip(*moved, strict=True)), space, is_symmetric=False)


def effective_dimension(white: Array, p: int) -> int:
    """Return one over the mean squared cosine between different rows (k, n), at most p.

    For spherical rows that is their dimension. A wide table's distances vary like those of
    spherical rows in so many dimensions, so the score function is taken there.
    """
    lengths = np.sqrt(squared_norms(white))
    signs = white[:, lengths > 0] / lengths[lengths > 0]
    n = signs.shape[1]
    # The squared cosines of all pairs add up to ‖Σuu'‖², and n of them are 1.
    mean = (((signs @ signs.T) ** 2).sum() - n) / (n * (n - 1))
    return max(round(1 / max(mean, 1 / p)), 1)
