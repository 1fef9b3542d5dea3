"""Read whatever users pass as X into an array of numbers, or say why not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from .._linalg import Array
from .._wording import count
from .arguments import MAX_COLUMNS, MAX_DIMENSION
from .blocks import Blocks
from .cells import check_split, convert
from .columns import Columns
from .frames import column_labels, computed, library_of, numbers_at_once, row_index
from .matching import check_as_in_fit, labels_seen, order_of_scores
from .sparse import has_sparse_columns, is_scipy_sparse, made_dense

if TYPE_CHECKING:
    from .covariates import Design

_MIN_OBSERVED = 2  # cells in a row; one alone says nothing of how the columns go together
_SPARE_ROWS = 3  # beyond the columns, which a fit needs
_CONTAINERS = {"AnnData": ".X, or a layer", "MuData": "[modality].X", "Bunch": ".data"}


@dataclass(frozen=True)
class Table:
    """Numbers from a user's table. ``values`` may be theirs: never write to it."""

    values: Array  # (n, p), of any real dtype; for the truncated solver they are ``Blocks``
    eps: Array  # (p,), the relative precision in which each column came
    columns: Columns
    used: Array | None  # (n,) booleans that mark the rows used, unless all are
    index: Any = None  # pandas' labels for the rows
    categorical: tuple[int, ...] = ()  # the columns that came as categories
    row_weights: Array | None = None  # (n_used,) with a mean of 1, unless all are equal
    may_have_gaps: bool = False  # if not, the rows used are known to hold no NaN
    can_keep: bool = True  # whether the estimator's other arguments allow nan_policy="keep"
    design: "Design | None" = None  # the covariates of the rows used
    n_spent: int = 0  # the degrees of freedom that a regression on them has taken

    @property
    def rows(self) -> Array:
        """The rows that are used. Under ``nan_policy="keep"`` they may hold NaN."""
        return self.values if self.used is None else self.values[self.used]

    @property
    def is_in_blocks(self) -> bool:
        """Whether the values stay where they are, so that only passes and samples can read them."""
        return isinstance(self.values, Blocks)

    @property
    def n_omitted(self) -> int:
        """The number of rows that are not used, for whatever reason."""
        return 0 if self.used is None else int((~self.used).sum())

    @property
    def n_used(self) -> int:
        """The number of rows that are used."""
        return len(self.values) - self.n_omitted

    @cached_property
    def gaps_by_column(self) -> Array:
        """The number of missing cells (p,) in the rows used."""
        if not self.may_have_gaps:
            return np.zeros(len(self.columns), int)
        missing = np.isnan(self.values)
        if self.used is not None:
            missing = missing[self.used]
        return np.asarray(missing.sum(0))

    @property
    def n_gaps(self) -> int:
        """The number of missing cells in the rows used."""
        return int(self.gaps_by_column.sum()) if self.may_have_gaps else 0

    @property
    def advised_policy(self) -> str:
        """The ``nan_policy`` that messages recommend for missing values."""
        return "keep" if self.can_keep else "omit"


def is_frame(X: Any) -> bool:
    """Tell a pandas or polars data frame without importing either."""
    return hasattr(X, "columns") and hasattr(X, "dtypes") and hasattr(X, "to_numpy")


def read_table(
    estimator: BaseEstimator,
    X: Any,
    nan_policy: str,
    reset: bool,
    *,
    can_keep: bool = True,
) -> Table:
    """Read X, and set or check the estimator's number and names of columns."""
    check_is_table(X)
    library = library_of(X)
    X = computed(X)
    if is_scipy_sparse(X):
        _check_size(X.shape, fitting=reset)  # before it takes any memory
    X = made_dense(X)
    labels = column_labels(X)
    if labels is None or library == "numpy":
        X = as_array(X)
    _check_size(X.shape, fitting=reset)
    columns = Columns(range(X.shape[1]) if labels is None else labels)
    check_columns(estimator, X, columns, library, reset)
    categorical: tuple[int, ...] = ()
    if numbers := numbers_at_once(X):
        values, eps = numbers
    else:
        values, eps, categorical = convert(X, columns, library)
    table = Table(values, eps, columns, None, row_index(X), categorical, can_keep=can_keep)
    if is_finite(values):
        return table
    return with_missing_values(table, nan_policy, fitting=reset)


def check_columns(
    estimator: BaseEstimator, X: Any, columns: Columns, library: str, reset: bool
) -> None:
    """Set the estimator's number and names of columns, or check X against them."""
    check_split(columns, library)
    # scikit-learn refuses names that repeat or are partly text. Our own check takes those.
    nameless = library in ("pyarrow", "dask") and not _are_plain_names(columns.labels)
    shown = np.empty((0, len(columns))) if nameless else X
    validate_data(estimator, shown, reset=reset, skip_check_array=True)
    if not reset and (seen := labels_seen(estimator)) is not None:
        check_as_in_fit(seen, columns)


def read_scores(X: Any, names: Array, nan_policy: str) -> Array:
    """Read the scores (n, q) on the components that have these names."""
    X = made_dense(computed(X))
    finite = "allow-nan" if nan_policy in ("omit", "keep") else True
    labels = column_labels(X)
    if has_sparse_columns(X):
        X = X.to_numpy()
    scores: Array = check_array(
        _unmasked(X), dtype=np.float64, ensure_all_finite=finite, ensure_min_features=0
    )
    if scores.shape[1] != len(names):
        raise ValueError(f"X has {scores.shape[1]} columns, but n_components_ is {len(names)}.")
    return scores if labels is None else scores[:, order_of_scores(labels, names.tolist())]


def hand_on(X: Any, table: Table, names_out: Array) -> Any:
    """Return X as a transformer that changes nothing should."""
    if is_scipy_sparse(X):
        return X
    if not is_frame(X):
        return X if isinstance(X, np.ndarray) else table.values
    # set_output renames in place whichever frame it gets, and that must not be the user's.
    if list(X.columns) == list(names_out):
        return X
    return X.copy(deep=False) if hasattr(X, "iloc") else X.clone()


def check_is_table(X: Any) -> None:
    """Name the table within a container, which numpy would try to read row by row."""
    kinds = {kind.__name__ for kind in type(X).__mro__}
    for kind, table in _CONTAINERS.items():
        if kind in kinds:
            raise TypeError(f"X must be a table of numbers; got {kind}. Pass its {table}.")


def _are_plain_names(labels: Sequence[Any]) -> bool:
    return len({label for label in labels if isinstance(label, str)}) == len(labels)


def as_array(X: Any) -> Array:
    """Return anything that is no frame as an array."""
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


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse a table that is not 2-dimensional, is empty, or has too many columns."""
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


def _check_size(shape: tuple[int, ...], fitting: bool) -> None:
    check_shape(shape)
    if fitting and min(shape) > MAX_DIMENSION:
        raise ValueError(
            f"X has {shape[0]:,} rows and {shape[1]:,} columns, and the limit is "
            f"{MAX_DIMENSION:,} for the smaller of the two. Select fewer columns or rows, or use "
            "RankPCA or a rank test with solver='truncated'."
        )


def is_finite(values: Array) -> bool:
    """Tell whether there is no NaN and no infinity."""
    if values.dtype.kind != "f":
        return True
    with np.errstate(over="ignore", invalid="ignore"):  # one pass clears nearly every table
        return bool(np.isfinite(values.sum()) or np.isfinite([values.min(), values.max()]).all())


def with_missing_values(table: Table, nan_policy: str, fitting: bool) -> Table:
    """Return the table with the rows marked that the policy uses, or raise."""
    columns = table.columns
    infinite = np.asarray(np.isinf(table.values).any(0))
    if infinite.any():
        raise ValueError(
            f"X contains infinity in {columns.listed(infinite)}. Drop those rows, or "
            f"replace the values with NaN and set nan_policy={table.advised_policy!r}."
        )
    missing: Any = np.isnan(table.values)
    empty = missing.all(0)
    if fitting and empty.any():
        raise ValueError(f"X contains only NaN in {columns.listed(empty)}. Drop empty columns.")
    gaps_by_row = missing.sum(1)
    if nan_policy == "raise":
        ways = ["nan_policy='keep' to use the observed cells of those rows"] * table.can_keep
        n_complete = np.count_nonzero(gaps_by_row == 0)
        if not fitting or n_complete >= min(len(columns), len(missing) // 2) + _SPARE_ROWS:
            ways.append("nan_policy='omit' to leave those rows out")
        advice = f"Set {', or '.join(ways)}." if ways else "Drop the columns that lack the most."
        raise ValueError(
            f"X contains NaN (missing values) in {columns.listed(missing.any(0))}, in "
            f"{count(int(np.count_nonzero(gaps_by_row)), 'row')}. {advice}"
        )
    if nan_policy == "omit":
        return replace(table, used=gaps_by_row == 0)
    used = gaps_by_row <= max(len(columns) - _MIN_OBSERVED, 0)
    if fitting and not used.any():
        raise ValueError(
            f"No row of X has {_MIN_OBSERVED} or more observed values, so nothing shows how the "
            "columns go together. Put each observation's values in one row."
        )
    return replace(
        table, used=None if used.all() else used, may_have_gaps=bool(gaps_by_row[used].any())
    )
