"""Move a table into working coordinates, or say why no shape can be fitted to it."""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._columns import Columns, count
from ._core.blocks import extent
from ._core.frame import Frame, build_frame
from ._core.linalg import Array
from ._core.sample import Sample
from ._core.solver import OUT_OF_ITERATIONS, SINGULAR
from ._table import Table

SPARE_ROWS = 3  # with fewer than k + 3 rows, the centre and shape rarely exist
MAX_SCALE_RATIO = 1e100
_MAX_DISTANCE = 1e60  # fourth powers must stay finite
_SLOW = 40  # iterations; a shape on the edge of existence takes more


@dataclass(frozen=True)
class Data:
    """The complete rows of a table, as given and in working coordinates."""

    X: Array  # (n, p)
    table: Table
    frame: Frame
    rows: Array  # (1, k, n), a copy

    @property
    def columns(self) -> Columns:
        """The column labels."""
        return self.table.columns

    @classmethod
    def of(cls, table: Table, centre: Array | None = None, standardize: bool = False) -> "Data":
        """Check that the rows can carry a shape, about ``centre`` if it is known."""
        X, columns = table.rows, table.columns
        n, p = X.shape
        if p < 2:
            raise ValueError(f"X has {p} feature(s), and a PCA needs at least 2 columns.")
        if n < 2 + SPARE_ROWS:
            raise too_few_rows(table)
        frame = build_frame(X, table.eps, standardize)
        k = frame.embed.shape[1]
        if k < 2:
            raise ValueError(
                f"The rows span {count(k, 'dimension')}, and a PCA needs at least 2: "
                f"{describe_span(frame, columns)}. Add columns that vary on their own."
            )
        if n < k + SPARE_ROWS:
            raise too_few_rows(table)
        if not standardize:
            _check_scales(frame, columns)
        if centre is not None:
            frame = _centred(frame, centre, columns)
        return cls(X, table, frame, working_rows(X, frame, columns))

    def check(self, sample: Sample) -> None:
        """Raise if the shape collapsed, and warn if its iteration ran out."""
        status, n_iter = sample.status[0], sample.n_iter[0]
        crowded = self._crowded() if status == SINGULAR or n_iter > _SLOW else None
        if crowded is not None and (status == SINGULAR or crowded.any()):
            raise ValueError(self._collapse(crowded))
        self.check_convergence(status, n_iter)

    @staticmethod
    def check_convergence(status: int, n_iter: int) -> None:
        """Warn if an iteration ran out."""
        if status == OUT_OF_ITERATIONS:
            warnings.warn(
                f"The centre and shape did not converge in {count(n_iter, 'iteration')}, so "
                "the results may be off. Raise max_iter, as in shape_estimator="
                "TylerShape(max_iter=10_000). If that fails, there are too few distinct rows.",
                ConvergenceWarning,
                stacklevel=4,
            )

    def _modal_shares(self) -> Array:
        """Return the share of rows that hold each varying column's commonest value."""
        shares = np.array([np.unique(x, return_counts=True)[1].max() for x in self.X.T])
        return np.where(self.frame.constant, 0.0, shares / len(self.X))

    def _crowded(self) -> Array:
        """Mark columns with one value so common that Tyler's shape cannot exist."""
        k = self.rows.shape[1]
        crowded: Array = self._modal_shares() >= (k - 1) / k - 1e-12
        return crowded

    def _collapse(self, crowded: Array) -> str:
        shares = self._modal_shares()
        suspects = crowded if crowded.any() else shares >= 0.5
        cause = "no shape exists when r of the k dimensions hold r/k of the rows or more."
        if suspects.any():
            cause += (
                f" A single value fills at least {shares[suspects].min():.0%} of "
                f"{self.columns.listed(suspects)}. Drop or combine such columns."
            )
        else:
            cause += (
                f" Look for an exact relation that holds in most rows among "
                f"{self.columns.listed(self._thin_columns())}, for repeated rows, or for an "
                "outlier that dwarfs the rest. Drop a column or those rows, or add rows."
            )
        return f"Too many rows lie in one subspace: {cause}"

    def _thin_columns(self) -> Array:
        """Mark the columns in the relation that most rows come closest to."""
        rows = self.rows[0, :, :20_000]
        rows = np.vstack([rows, np.ones(rows.shape[1])])
        weights = 1 / (rows**2).sum(0)
        for _ in range(50):  # least absolute deviations from a hyperplane
            normal = np.linalg.eigh((rows * weights) @ rows.T)[1][:, 0]
            weights = 1 / (np.abs(normal @ rows) + 1e-12) / np.sqrt((rows**2).sum(0))
        loadings = np.abs(normal[:-1] @ self.frame.project)
        marked: Array = loadings >= 0.05 * loadings.max()
        return marked


def working_rows(X: Array, frame: Frame, columns: Columns) -> Array:
    """Return finite rows X (n, p) in working coordinates, as (1, k, n)."""
    rows = frame.rows(X)
    if not extent(rows) < _MAX_DISTANCE:
        with np.errstate(over="ignore"):
            reach = np.abs(X / frame.scale - frame.origin).max(0)
        raise ValueError(
            f"X has a value in {columns.listed([int(reach.argmax())])} more than 1e40 times "
            "farther out than the rest. If it is a code for a missing value, replace it "
            "with NaN and set nan_policy='omit'."
        )
    return rows


def describe_span(frame: Frame, columns: Columns) -> str:
    """Say which columns are constant and which depend on others."""
    facts = []
    if frame.constant.any():
        verb = "is" if frame.constant.sum() == 1 else "are"
        facts.append(f"{columns.listed(frame.constant)} {verb} constant")
    if frame.dependent.any():
        facts.append(f"{columns.listed(frame.dependent)} are linearly dependent")
    return ", and ".join(facts) or "the columns vary by no more than their rounding"


def too_few_rows(table: Table) -> ValueError:
    """Return the error for a table that is too short."""
    n, p = table.rows.shape
    message = (
        f"X has too few rows: {count(n, 'sample')} for {p} columns. At least "
        f"{p + SPARE_ROWS} are needed, and many more for a reliable test. Add rows or use "
        "fewer columns."
    )
    if table.n_omitted:
        gaps = np.isnan(table.values).mean(0)
        message += (
            f" Missing values removed {count(table.n_omitted, 'row')}; most are in "
            f"{table.columns.listed(gaps == gaps.max())}."
        )
    return ValueError(message)


def _check_scales(frame: Frame, columns: Columns) -> None:
    (varying,) = (~frame.constant).nonzero()
    small, *_, large = varying[frame.scale[varying].argsort()].tolist()
    if frame.scale[large] / (4 * MAX_SCALE_RATIO) > frame.scale[small]:
        raise ValueError(
            f"The spread of {columns.listed([large])} is over {MAX_SCALE_RATIO:g} times that "
            f"of {columns.listed([small])}, which floating point cannot carry through a "
            "PCA. Rescale the columns, or set standardize=True."
        )


def _centred(frame: Frame, centre: Array, columns: Columns) -> Frame:
    if centre.shape != (len(columns),):
        raise ValueError(
            f"A known centre in location_estimator needs one value for each of the "
            f"{len(columns)} columns; got shape {centre.shape}."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        y = frame.project @ (centre / frame.scale - frame.origin)
        if not np.abs(y).max() < 1e6:
            raise ValueError(
                "The known centre in location_estimator is nowhere near the rows. Check "
                "its units and the order of its values."
            )
    outside = np.abs(frame.point(y) / frame.scale - centre / frame.scale).max() > 1e-2
    if outside and frame.embed.shape[1] < len(columns):
        raise ValueError(
            "The known centre in location_estimator lies outside the span of the rows: "
            f"{describe_span(frame, columns)}, and the centre must follow suit."
        )
    return frame.about(centre)
