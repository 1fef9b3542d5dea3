"""What a hypothesis may know of the data before they are fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._input.arguments import check_integer
from .._input.columns import Columns
from .._input.groups import GroupedTable
from .._linalg import Array
from .._rows.coordinates import Coordinates
from .._rows.working_rows import describe_span


@dataclass(frozen=True)
class ColumnSpace:
    """The columns, the number of axes, and which kind of PCA is meant."""

    columns: Columns
    k: int
    standardize: bool
    groups: tuple[str, ...] = ()  # their names, if the rows are in groups
    plain_groups: tuple[str, ...] = ()  # the same without quotes, as a table shows them
    scatter: str = "signed-rank"
    high_dimensional: bool = False  # the fit is in the span of the rows, which new ones can leave
    basis: Array | None = None  # (p, m): where a direction may lie, if not everywhere
    restriction: str = ""  # why not, in words
    without_theory: str = ""  # what, if anything, leaves the jackknife as the only calibration
    truncated: bool = False  # the k axes are only the leading ones

    @classmethod
    def from_coordinates(
        cls, coordinates: Coordinates, table: GroupedTable, standardize: bool
    ) -> "ColumnSpace":
        """Describe the span of a table's rows."""
        p, k = coordinates.embed.shape
        space = cls(table.columns, k, standardize, table.names, table.plain_names)
        if k == p:
            return space
        # The span of standardized columns moves with their estimated scales, so there
        # only a constant column rules a direction out.
        basis = np.eye(p)[:, ~coordinates.constant] if standardize else coordinates.basis()
        return replace(space, basis=basis, restriction=describe_span(coordinates, space.columns))

    def among(self, groups: Sequence[int]) -> "ColumnSpace":
        """Return the same for only the groups with these numbers."""
        return replace(
            self,
            groups=tuple(self.groups[g] for g in groups),
            plain_groups=tuple(self.plain_groups[g] for g in groups),
        )

    def component(self, value: object) -> int:
        """Return a valid place among the axes, counted from the front."""
        component = check_integer("component", value)
        if self.truncated and component < 0:
            raise ValueError(
                f"component={component} counts from the last axis, and solver='truncated' finds "
                "only the leading ones. Count from 0, or use solver='full'."
            )
        if not -self.k <= component < self.k:
            raise ValueError(
                f"component={component} is out of range: the data have {self.k} axes, "
                f"counted from 0 to {self.k - 1}."
            )
        return component % self.k

    @property
    def n_eigenvalues(self) -> int:
        """How many the true shape has. A high-dimensional fit may see fewer."""
        return len(self.columns) if self.high_dimensional else self.k

    def least_share(self, q: int) -> float:
        """Return the share that q axes would have if all eigenvalues were equal."""
        return q / self.n_eigenvalues

    @property
    def span_is_fixed(self) -> bool:
        """Whether the true axes, and those of every refit, lie in the estimate's span."""
        moves = self.standardize and self.basis is not None and self.basis.shape[1] > self.k
        return not (self.high_dimensional or moves)

    @property
    def matrix(self) -> str:
        """Words that say which PCA is meant."""
        return " of the standardized columns" if self.standardize else ""
