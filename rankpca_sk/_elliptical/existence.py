"""Tell when Tyler's shape does not exist, and name the columns at fault.

It exists if every subspace of r of the k dimensions holds fewer than r/k of the rows (Kent and
Tyler, 1988). Otherwise the iteration flattens the shape onto that subspace.
"""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._linalg import Array
from .._messages import warn_at_users_line
from .._rows.working_rows import WAY_OUT, NoShapeError, WorkingRows
from .._wording import count
from .shape import FittedShape
from .solver import OUT_OF_ITERATIONS, SINGULAR

_SLOW = 40  # iterations; an ordinary fit takes under 20, and one on the edge of existence more


def check_solved(working: WorkingRows, shape: FittedShape) -> None:
    """Raise if the shape collapsed, and warn if its iteration ran out."""
    status, n_iter = shape.status[0], shape.n_iter[0]
    if status == SINGULAR or (n_iter > _SLOW and crowded_columns(working).any()):
        raise NoShapeError(_why_collapsed(working))
    check_convergence(status, n_iter)


def check_convergence(status: int, n_iter: int) -> None:
    """Warn if an iteration ran out."""
    if status == OUT_OF_ITERATIONS:
        message = (
            f"The centre and shape did not converge in {count(n_iter, 'iteration')}, so "
            "the results may be off. Raise max_iter, as in shape_estimator="
            "TylerShape(max_iter=10_000). If that fails, there are too few distinct rows."
        )
        warn_at_users_line(ConvergenceWarning(message))


def _modal_shares(working: WorkingRows) -> Array:
    """Return the share of rows that hold each varying column's commonest value."""
    shares = np.array([np.unique(x, return_counts=True)[1].max() for x in working.X.T])
    return np.where(working.coordinates.constant, 0.0, shares / len(working.X))


def crowded_columns(working: WorkingRows) -> Array:
    """Mark columns with one value so common that Tyler's shape cannot exist."""
    k = working.rows.k
    crowded: Array = _modal_shares(working) >= (k - 1) / k - 1e-12
    return crowded


def _why_collapsed(working: WorkingRows) -> str:
    shares, crowded = _modal_shares(working), crowded_columns(working)
    suspects = crowded if crowded.any() else shares >= 0.5
    cause = "no shape exists when r of the k dimensions hold r/k of the rows or more."
    if suspects.any():
        cause += (
            f" A single value fills at least {shares[suspects].min():.0%} of "
            f"{working.table.columns.listed(suspects)}. Drop or combine such columns."
        )
    else:
        cause += (
            f" Look for an exact relation that holds in most rows among "
            f"{working.table.columns.listed(_thin_columns(working))}, for repeated rows, or for an "
            "outlier that dwarfs the rest. Drop a column or those rows, or add rows."
        )
    return f"Too many rows lie in one subspace: {cause} {WAY_OUT}"


def _thin_columns(working: WorkingRows) -> Array:
    """Mark the columns in the relation that most rows come closest to."""
    rows = working.rows.values[0, :, :20_000]
    rows = np.vstack([rows, np.ones(rows.shape[1])])
    weights = 1 / (rows**2).sum(0)
    for _ in range(50):  # least absolute deviations from a hyperplane
        normal = np.linalg.eigh((rows * weights) @ rows.T)[1][:, 0]
        weights = 1 / (np.abs(normal @ rows) + 1e-12) / np.sqrt((rows**2).sum(0))
    loadings = np.abs(normal[:-1] @ working.coordinates.project)
    marked: Array = loadings >= 0.05 * loadings.max()
    return marked
