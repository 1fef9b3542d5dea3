"""Move a table into working coordinates, or say why no shape can be fitted to it."""

from dataclasses import dataclass

import numpy as np

from .._input.arguments import MAX_DIMENSION
from .._input.columns import Columns
from .._input.table import Table
from .._linalg import Array
from .._wording import count
from .coordinates import SPARE_ROWS, Coordinates, TooFewRowsError, find_coordinates
from .rows import Rows

MIN_ROWS = 2 + SPARE_ROWS  # for the two dimensions that a PCA needs
MAX_SCALE_RATIO = 1e100  # between two columns; its square must stay well within a float's range
MAX_DISTANCE = 1e60  # in typical distances; fourth powers must stay finite
WAY_OUT = "RegularizedShape needs no such condition; RankPCA and the rank tests use it by default."


class NoShapeError(ValueError):
    """Tyler's shape does not exist for these rows, though a regularized one does."""


@dataclass(frozen=True)
class WorkingRows:
    """The complete rows of a table, as given and in working coordinates."""

    X: Array  # (n, p)
    table: Table
    coordinates: Coordinates
    rows: Rows  # a copy

    @classmethod
    def from_table(
        cls, table: Table, centre: Array | None = None, standardize: bool = False
    ) -> "WorkingRows":
        """Check that the rows can carry a shape, about ``centre`` if it is known."""
        X, columns = table.rows, table.columns
        check_size(table)
        if X.shape[1] > MAX_DIMENSION:
            raise too_few_rows(table)
        try:
            coordinates = find_coordinates(X, table.eps, standardize)
        except TooFewRowsError:
            raise too_few_rows(table) from None
        if table.n_spent and len(X) - table.n_spent < coordinates.k + SPARE_ROWS:
            raise too_few_rows(table)  # residuals span less than their number suggests
        if coordinates.k < 2:
            raise on_one_line(coordinates.k, describe_span(coordinates, columns))
        if not standardize:
            check_scales(coordinates.scale, coordinates.constant, columns)
        if centre is not None:
            coordinates = _centred(coordinates, centre, columns)
        return cls(X, table, coordinates, move_rows(X, coordinates, columns))

    def check_distinct(self) -> None:
        """Raise for a wide table that only its repeated rows make look long enough."""
        k, p, varying = (
            self.coordinates.k,
            len(self.table.columns),
            np.argmin(self.coordinates.constant),
        )
        if k == p or len(np.unique(self.X[:, varying])) >= k + SPARE_ROWS:
            return
        if len(np.unique(self.X, axis=0)) < min(k + SPARE_ROWS, p + 1):
            raise too_few_rows(self.table)

    def check_same_span(self, other: "WorkingRows") -> None:
        """Raise unless the rows of another group vary in the same directions."""
        these, others = self.coordinates, other.coordinates
        if these.spans_the_same_as(others):
            return
        lacking = min(these, others, key=lambda coordinates: coordinates.k)
        raise NoShapeError(
            "its rows do not span the same directions as the first group's, since in one of the "
            f"two {describe_span(lacking, self.table.columns)}. Drop such columns. {WAY_OUT}"
        )


def move_rows(X: Array, coordinates: Coordinates, columns: Columns) -> Rows:
    """Return finite rows X (n, p) in working coordinates, as a batch of one."""
    rows = coordinates.rows(X)
    if not rows.extent() < MAX_DISTANCE:
        with np.errstate(over="ignore"):
            reach = np.abs(X / coordinates.scale - coordinates.origin).max(0)
        raise too_far_out(columns, int(reach.argmax()))
    return rows


def too_far_out(columns: Columns, column: int) -> ValueError:
    """Return the error for a value beyond ``MAX_DISTANCE``."""
    return ValueError(
        f"X has a value in {columns.listed([column])} more than {MAX_DISTANCE:g} times farther "
        "out than the rest. If it is a code for a missing value, replace it with NaN and set "
        "nan_policy='keep'."
    )


def check_size(table: Table) -> None:
    """Raise if the table is too small for any shape."""
    n, p = table.n_used, len(table.columns)
    if p < 2:
        raise ValueError(f"X has {p} feature(s), and a PCA needs at least 2 columns.")
    if n < MIN_ROWS:
        raise ValueError(
            f"X has too few rows: {count(n, 'sample')}. At least {MIN_ROWS} are needed, and many "
            f"more for a reliable test.{_lost_rows(table)}"
        )


def on_one_line(k: int, cause: str) -> ValueError:
    """Return the error for rows that span fewer than 2 dimensions."""
    return ValueError(
        f"The rows span {count(k, 'dimension')}, and a PCA needs at least 2: {cause}. Add "
        "columns that vary on their own."
    )


def describe_span(coordinates: Coordinates, columns: Columns) -> str:
    """Say which columns are constant and which depend on others."""
    facts = []
    if coordinates.constant.any():
        verb = "is" if coordinates.constant.sum() == 1 else "are"
        facts.append(f"{columns.listed(coordinates.constant)} {verb} constant")
    if coordinates.dependent.any():
        facts.append(f"{columns.listed(coordinates.dependent)} are linearly dependent")
    return ", and ".join(facts) or "the columns vary by no more than their rounding"


def too_few_rows(table: Table) -> NoShapeError:
    """Return the error for a table that is too short for its columns."""
    n, p = table.n_used, len(table.columns)
    return NoShapeError(
        f"X has too few rows: {count(n, 'sample')} for {p:,} columns. At least "
        f"{p + SPARE_ROWS:,} distinct ones are needed, and many more for a reliable test. Add "
        f"rows or use fewer columns.{_lost_rows(table)} {WAY_OUT}"
    )


def _lost_rows(table: Table) -> str:
    if table.may_have_gaps or not table.n_omitted or table.is_in_blocks:
        return ""
    if not (gaps := np.isnan(table.values).mean(0)).any():
        return ""
    lost = count(int(np.isnan(table.values).any(1).sum()), "row")
    worst = table.columns.brief(6).listed(gaps == gaps.max())
    return f" Missing values removed {lost}; most are in {worst}."


def check_scales(scale: Array, constant: Array, columns: Columns) -> None:
    """Raise if the columns' sizes (p,) are too far apart for one PCA."""
    (varying,) = (~constant).nonzero()
    small, *_, large = varying[scale[varying].argsort()].tolist()
    if scale[large] / (4 * MAX_SCALE_RATIO) > scale[small]:
        raise ValueError(
            f"The spread of {columns.listed([large])} is over {MAX_SCALE_RATIO:g} times that "
            f"of {columns.listed([small])}, which floating point cannot carry through a "
            "PCA. Rescale the columns, or set standardize=True."
        )


def _centred(coordinates: Coordinates, centre: Array, columns: Columns) -> Coordinates:
    with np.errstate(over="ignore", invalid="ignore"):
        y = coordinates.project @ (centre / coordinates.scale - coordinates.origin)
        if not np.abs(y).max() < 1e6:
            raise ValueError(
                "The known centre in location_estimator is nowhere near the rows. Check "
                "its units and the order of its values."
            )
    outside = (
        np.abs(coordinates.point(y) / coordinates.scale - centre / coordinates.scale).max() > 1e-2
    )
    if outside and coordinates.embed.shape[1] < len(columns):
        raise ValueError(
            "The known centre in location_estimator lies outside the span of the rows: "
            f"{describe_span(coordinates, columns)}, and the centre must follow suit."
        )
    return coordinates.about(centre)
