"""Make sparse tables dense, as centring would fill them anyway."""

import math
from typing import Any

from scipy import sparse

from .arguments import MAX_SPARSE_CELLS
from .frames import library_of


def made_dense(X: Any) -> Any:
    """Return a scipy sparse table as an array, and anything else as it is."""
    if is_scipy_sparse(X):
        _check_cells(X.shape)
        return X.toarray()
    if has_sparse_columns(X):
        _check_cells(X.shape)  # they are made dense one at a time, as they are read
    return X


def is_scipy_sparse(X: Any) -> bool:
    """Tell a sparse matrix or array, of any format."""
    return bool(sparse.issparse(X))


def has_sparse_columns(X: Any) -> bool:
    """Tell a pandas frame with a sparse column."""
    if library_of(X) != "pandas" or X.ndim != 2:
        return False
    return any(type(dtype).__name__ == "SparseDtype" for dtype in X.dtypes.tolist())


def _check_cells(shape: tuple[int, ...]) -> None:
    n_cells = math.prod(map(int, shape))
    if n_cells > MAX_SPARSE_CELLS:
        raise ValueError(
            f"X is sparse, and would have {n_cells:,} cells once dense; the limit is "
            f"{MAX_SPARSE_CELLS:,}. Select fewer rows or columns, or make it dense yourself if "
            "the memory allows."
        )
