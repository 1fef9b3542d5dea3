"""Read an argument that has one entry for each row of X, from any library."""

from typing import Any

import numpy as np

from .._linalg import Array
from .._messages import Message
from .frames import arrow_values, library_of, row_index
from .matching import keys_of


def one_per_row(name: str, noun: str, given: Any, n_rows: int) -> tuple[Array, Array]:
    """Return the entries (n,), which may be the user's array, and which of them are masked."""
    entries = _as_array(_only_column(given))
    if entries.ndim == 2 and entries.shape[1] == 1:
        entries = entries[:, 0]
    if entries.shape != (n_rows,):
        raise ValueError(
            f"{name} must hold one {noun} for each of the {n_rows} rows of X; got shape "
            f"{entries.shape}."
        )
    if isinstance(given, np.ma.MaskedArray) and given.dtype.names is None:
        return entries, np.ma.getmaskarray(given).reshape(n_rows)
    return entries, np.zeros(n_rows, bool)


def as_objects(items: Any) -> Array:
    """Return an array (n,) of the items, even if they are sequences."""
    return np.fromiter(items, object, len(items))


def about_index(name: str, given: Any, x_index: Any) -> tuple[Message, ...]:
    """Tell when the argument carries X's pandas index in another order."""
    index = row_index(given)
    if index is None or x_index is None or index.nlevels != x_index.nlevels:
        return ()
    if index.dtype == x_index.dtype and index.equals(x_index):
        return ()
    # Python can compare labels of any two types, which pandas and Arrow cannot.
    labels, x_labels = keys_of(index.tolist()), keys_of(x_index.tolist())
    if set(labels) != set(x_labels) or labels == x_labels:
        return ()
    return (
        Message(
            "index-order",
            f"The index of {name} is that of X in another order, and rows are matched by position, "
            f"not by index. To match them by index, pass {name}.loc[X.index]; if the positions are "
            f"right, pass {name}.to_numpy().",
        ),
    )


def _only_column(given: Any) -> Any:
    """Return the column of a frame that has just one, and anything else as it is."""
    if tuple(getattr(given, "shape", ()))[1:] != (1,):
        return given
    library = library_of(given)
    if library == "pandas":
        return given.iloc[:, 0]
    if library == "polars":
        return given.to_series()
    if library == "pyarrow":
        return given.column(0)
    return given


def _as_array(given: Any) -> Array:
    library = library_of(given)
    is_column = len(getattr(given, "shape", (0,))) == 1
    # numpy would turn integers with gaps into floats, which can merge long identifiers, and
    # would spread a label of several parts over several columns.
    if library == "pandas" and is_column and not isinstance(given.dtype, np.dtype):
        return np.asarray(given.astype(object) if given.isna().any() else given)
    if library == "polars" and is_column:
        too_long = "Int128" in str(given.dtype)  # numpy has no such integers
        if given.null_count() or given.dtype.is_nested() or too_long:
            return as_objects(given.to_list())
    if library == "pyarrow" and is_column:
        return as_objects(given.to_pylist()) if given.null_count else arrow_values(given)
    if not isinstance(given, list | tuple):
        return np.asarray(given)
    if any(isinstance(entry, tuple) or entry is np.ma.masked for entry in given):
        return as_objects(given)  # a tuple is one label, not a row
    return np.asarray(given, dtype=object)
