"""What differs between pandas, polars, Arrow and Dask frames. None of them is imported."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._linalg import Array

_EPS = float(np.finfo(np.float64).eps)


def library_of(value: Any) -> str:
    """Return "pandas", "polars", "pyarrow" or "dask", and "numpy" for anything else."""
    for kind in type(value).__mro__:
        package = kind.__module__.partition(".")[0].removesuffix("_expr")  # as in dask_expr
        if package in ("pandas", "polars", "pyarrow", "dask", "numpy"):
            return package
    return "pandas" if hasattr(value, "iloc") else "numpy"


def computed(value: Any) -> Any:
    """Return a Dask frame or series as pandas', with its labels, and anything else as it is."""
    if library_of(value) == "dask" and hasattr(value, "compute"):
        return value.compute()
    return value


def column_labels(X: Any) -> list[Any] | None:
    """Return the labels of a frame's columns, or None if X is no frame."""
    if len(getattr(X, "shape", ())) != 2:
        return None
    if library_of(X) == "pyarrow":
        return getattr(X, "column_names", None)
    labels = getattr(X, "columns", None)
    if labels is None:
        return None
    return list(labels.tolist() if hasattr(labels, "tolist") else labels)


def row_index(value: Any) -> Any:
    """Return the index of a pandas frame or series, and None for anything else."""
    return value.index if hasattr(value, "iloc") and library_of(value) != "dask" else None


def precision(dtype: Any) -> float:
    """Return the relative precision of numbers that come in this dtype."""
    dtype = getattr(dtype, "numpy_dtype", dtype)  # pandas' nullable and Arrow dtypes
    dtype = getattr(dtype, "subtype", dtype)  # and its sparse ones
    if isinstance(dtype, np.dtype) and dtype.kind == "f":
        return max(float(np.finfo(dtype).eps), _EPS)
    return _EPS


def numbers_at_once(X: Any) -> tuple[Array, Array] | None:
    """Return the values (n, p) and their precision (p,), if X has only numeric dtypes."""
    if isinstance(X, np.ndarray):
        if X.dtype.kind in "biuf" and X.dtype.itemsize <= 8:
            return X, np.full(X.shape[1], precision(X.dtype))
        return None
    if library_of(X) != "pandas":
        return None
    dtypes = X.dtypes.tolist()
    eps = {dtype: precision(dtype) for dtype in set(dtypes)}
    if not all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in eps):
        return None
    with np.errstate(over="ignore"):
        return X.to_numpy(dtype=np.float64), np.array([eps[dtype] for dtype in dtypes])


def each_column(X: Any) -> Iterator[tuple[Array, float, bool]]:
    """Yield each column as an array, with its precision and whether it is categorical."""
    library = library_of(X)
    if library == "pandas":
        return (_pandas_column(series) for _, series in X.items())
    if library == "polars":
        return map(_polars_column, X.get_columns())
    if library == "pyarrow":
        return map(_arrow_column, X.columns)
    return ((column, precision(X.dtype), False) for column in X.T)


def _pandas_column(series: Any) -> tuple[Array, float, bool]:
    dtype = series.dtype
    if dtype.kind in "biuf":
        return series.to_numpy(dtype=np.float64, na_value=np.nan), precision(dtype), False
    if hasattr(dtype, "pyarrow_dtype"):
        return _arrow_column(series.array.__arrow_array__())
    column = series.to_numpy()
    return column, precision(column.dtype), dtype.name == "category"


def _polars_column(series: Any) -> tuple[Array, float, bool]:
    dtype = series.dtype
    if dtype.is_integer() and (series.null_count() or "128" in str(dtype)):
        series = series.cast(float)  # with nulls, small integers would become float32
    column = series.to_numpy()
    return column, precision(column.dtype), type(dtype).__name__ in ("Categorical", "Enum")


def _arrow_column(array: Any) -> tuple[Array, float, bool]:
    column = arrow_values(array)
    return column, precision(column.dtype), hasattr(array.type, "index_type")


def arrow_values(array: Any) -> Array:
    """Return an Arrow column's values (n,), with any categories decoded."""
    try:
        is_dictionary = hasattr(array.type, "index_type")
        return np.asarray(array.cast(array.type.value_type) if is_dictionary else array)
    except NotImplementedError:  # Arrow lacks many conversions, but has Python's for every type
        return np.fromiter(array.to_pylist(), object, len(array))


def row_names(index: Any, positions: Array) -> list[str]:
    """Return some rows' labels in a pandas index as text, or else their positions."""
    # pandas leaves out the time of day where no label has one.
    labels = positions if index is None else index[positions].to_flat_index().astype(str)
    return [str(label) for label in labels]
