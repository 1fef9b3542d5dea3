"""Read whatever users pass as X into an array of numbers, or say why not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from .._linalg import Array
from .._wording import count
from .arguments import MAX_COLUMNS, MAX_DIMENSION, check_option
from .cells import check_split, convert
from .columns import Columns
from .frames import column_labels, computed, library_of, numbers_at_once, row_index
from .matching import check_as_in_fit, labels_seen, order_of_scores


@dataclass(frozen=True)
class Table:
    """Numbers from a user's table. ``values`` may be theirs: never write to it."""

    values: Array  # (n, p), of any real dtype
    eps: Array  # (p,), the relative precision in which each column came
    columns: Columns
    complete: Array | None  # (n,) booleans, if some rows have missing values
    index: Any = None  # pandas' labels for the rows
    categorical: tuple[int, ...] = ()  # the columns that came as categories

    @property
    def rows(self) -> Array:
        """The rows without missing values."""
        return self.values if self.complete is None else self.values[self.complete]

    @property
    def n_omitted(self) -> int:
        """The number of rows with missing values."""
        return 0 if self.complete is None else int((~self.complete).sum())


def is_frame(X: Any) -> bool:
    """Tell a pandas or polars data frame without importing either."""
    return hasattr(X, "columns") and hasattr(X, "dtypes") and hasattr(X, "to_numpy")


def read_table(estimator: BaseEstimator, X: Any, nan_policy: str, reset: bool) -> Table:
    """Read X, and set or check the estimator's number and names of columns."""
    check_option("nan_policy", nan_policy, ("raise", "omit"))
    library = library_of(X)
    X = computed(X)
    labels = column_labels(X)
    if labels is None or library == "numpy":
        X = _as_array(X)
    _check_size(X.shape, fitting=reset)
    columns = Columns(range(X.shape[1]) if labels is None else labels)
    check_split(columns, library)
    # scikit-learn refuses names that repeat or are partly text. Our own check takes those.
    nameless = library in ("pyarrow", "dask") and not _are_plain_names(columns.labels)
    shown = np.empty((0, len(columns))) if nameless else X
    validate_data(estimator, shown, reset=reset, skip_check_array=True)
    if not reset and (seen := labels_seen(estimator)) is not None:
        check_as_in_fit(seen, columns)
    categorical: tuple[int, ...] = ()
    if numbers := numbers_at_once(X):
        values, eps = numbers
    else:
        values, eps, categorical = convert(X, columns, library)
    complete = _complete_rows(values, columns, nan_policy, reset)
    return Table(values, eps, columns, complete, row_index(X), categorical)


def read_scores(X: Any, names: Array, nan_policy: str) -> Array:
    """Read the scores (n, q) on the components that have these names."""
    X = computed(X)
    finite = "allow-nan" if nan_policy == "omit" else True
    labels = column_labels(X)
    scores: Array = check_array(
        _unmasked(X), dtype=np.float64, ensure_all_finite=finite, ensure_min_features=0
    )
    if scores.shape[1] != len(names):
        raise ValueError(f"X has {scores.shape[1]} columns, but n_components_ is {len(names)}.")
    return scores if labels is None else scores[:, order_of_scores(labels, names.tolist())]


def hand_on(X: Any, table: Table, names_out: Array) -> Any:
    """Return X as a transformer that changes nothing should."""
    if not is_frame(X):
        return X if isinstance(X, np.ndarray) else table.values
    # set_output renames in place whichever frame it gets, and that must not be the user's.
    if list(X.columns) == list(names_out):
        return X
    return X.copy(deep=False) if hasattr(X, "iloc") else X.clone()


def _are_plain_names(labels: Sequence[Any]) -> bool:
    return len({label for label in labels if isinstance(label, str)}) == len(labels)


def _as_array(X: Any) -> Array:
    if sparse.issparse(X):
        raise TypeError("X is sparse, but dense data are required. Pass X.toarray().")
    if isinstance(X, list | tuple) and X and row_index(X[0]) is not None:
        _check_same_labels(X)
    try:
        X = _unmasked(X)
        array = np.asarray(X)
    except ValueError as error:
        raise ValueError("The rows of X differ in length; give a rectangular table.") from error
    if array.ndim == 0:
        raise TypeError(
            f"X must be a table of numbers, such as an array or a data frame; got "
            f"{type(X).__name__}. Read a file, or collect a lazy frame, first."
        )
    # One string in a list would otherwise turn every number into text.
    return np.asarray(X, dtype=object) if array.dtype.kind in "US" else array


def _unmasked(X: Any) -> Any:
    """Return X with a missing value for each masked one, as numpy would drop the masks."""
    if isinstance(X, list | tuple) and any(
        issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, X))
    ):
        X = np.ma.stack(X)
    if not (isinstance(X, np.ma.MaskedArray) and X.dtype.names is None and X.mask.any()):
        return X
    return np.where(X.mask, np.nan if X.dtype.kind in "biuf" else None, X.data)  # type: ignore[arg-type]


def _check_same_labels(rows: Any) -> None:
    first = rows[0].index
    for index in map(row_index, rows):
        if index is not None and not index.equals(first) and set(index) == set(first):
            raise ValueError(
                "X is a list of Series whose labels are in different orders. Pass "
                "pandas.DataFrame(X), which matches them."
            )


def _check_size(shape: tuple[int, ...], fitting: bool) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"X must be 2-dimensional; got shape {shape}. Reshape your data to one row "
            "per observation and one column per variable."
        )
    for size, noun in zip(shape, ("sample", "feature"), strict=True):
        if size == 0:
            raise ValueError(
                f"X is empty: 0 {noun}(s) (shape={shape}) while a minimum of 1 is required."
            )
    if shape[1] > MAX_COLUMNS:
        raise ValueError(
            f"X has {shape[1]:,} columns, and the limit is {MAX_COLUMNS:,}. Select fewer "
            "columns, or transpose X if its rows are the variables."
        )
    if fitting and min(shape) > MAX_DIMENSION:
        raise ValueError(
            f"X has {shape[0]:,} rows and {shape[1]:,} columns, and the limit is "
            f"{MAX_DIMENSION:,} for the smaller of the two. Select fewer columns or rows."
        )


def _complete_rows(values: Array, columns: Columns, nan_policy: str, fitting: bool) -> Array | None:
    with np.errstate(over="ignore", invalid="ignore"):  # one pass clears nearly every table
        if values.dtype.kind != "f" or np.isfinite(values.sum()) or np.isfinite(values).all():
            return None
    infinite = np.asarray(np.isinf(values).any(0))
    if infinite.any():
        raise ValueError(
            f"X contains infinity in {columns.listed(infinite)}. Drop those rows, or "
            "replace the values with NaN and set nan_policy='omit'."
        )
    missing: Any = np.isnan(values)
    complete: Array = ~missing.any(1)
    empty = missing.all(0)
    if fitting and empty.any():
        raise ValueError(f"X contains only NaN in {columns.listed(empty)}. Drop empty columns.")
    if nan_policy == "raise":
        raise ValueError(
            f"X contains NaN (missing values) in {columns.listed(missing.any(0))}, in "
            f"{count(int((~complete).sum()), 'row')}. Set nan_policy='omit' to leave those "
            "rows out, or impute them first."
        )
    return complete
