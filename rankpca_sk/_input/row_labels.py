"""Read labels that go with the rows, such as groups and clusters, and put them into words."""

import ast
import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._linalg import Array
from .._wording import count
from .cells import is_missing
from .frames import computed, library_of, row_index
from .table import Table


@dataclass(frozen=True)
class RowLabels:
    """One label for each row. They need not be of one type, nor have an order."""

    distinct: Array
    codes: Array  # (n,) positions in distinct
    present: Array  # (n,) booleans: the label is not missing
    warnings: tuple[str, ...]


def read_row_labels(name: str, given: Any, table: Table, nan_policy: str) -> RowLabels:
    """Read the argument with this name."""
    given = computed(given)
    n = len(table.values)
    labels = _as_array(given)
    if labels.ndim == 2 and labels.shape[1] == 1:
        labels = labels[:, 0]
    if labels.shape != (n,):
        raise ValueError(
            f"{name} must hold one label for each of the {n} rows of X; got shape {labels.shape}."
        )
    if labels.dtype.kind == "O":
        distinct, codes = _number_objects(labels.tolist())
        present = ~np.array([_is_missing(label) for label in distinct])[codes]
    else:
        distinct, codes = np.unique(labels, return_inverse=True)
        present = labels == labels  # NaN and NaT differ from themselves
    if isinstance(given, np.ma.MaskedArray) and given.dtype.names is None:
        present &= ~np.ma.getmaskarray(given).reshape(n)
    if nan_policy == "raise" and not present.all():
        raise ValueError(
            f"{name} contains NaN (missing labels) in {count(int((~present).sum()), 'row')}. Set "
            "nan_policy='omit' to leave those rows out."
        )
    return RowLabels(distinct, codes, present, _about_index(name, row_index(given), table.index))


def comparable(labels: Array) -> list[Any]:
    """Return labels as Python objects, so that a time is equal to itself in any unit."""
    if labels.dtype.kind in "mM":
        coarse = labels.astype(f"{labels.dtype.kind}8[us]")  # finer ones would become integers
        return list(coarse.tolist() if (coarse == labels).all() else labels)
    return [
        datetime.datetime.combine(x, datetime.time()) if type(x) is datetime.date else x
        for x in labels.tolist()
    ]


def in_words(label: Any) -> str:
    """Return one of the :func:`comparable` labels as messages show it."""
    if isinstance(label, datetime.datetime):
        return str(label).removesuffix(" 00:00:00")
    return repr(str(label)) if isinstance(label, str) else str(label)


def unquoted(words: str) -> str:
    """Return a label from :func:`in_words` as a table shows it, with no quotes around text."""
    return str(ast.literal_eval(words)) if words.startswith(("'", '"')) else words


def _as_array(given: Any) -> Array:
    library = library_of(given)
    is_column = len(getattr(given, "shape", (0,))) == 1
    # numpy would turn integers with gaps into floats, which can merge long identifiers, and
    # would spread a label of several parts over several columns.
    if library == "pandas" and is_column and not isinstance(given.dtype, np.dtype):
        return np.asarray(given.astype(object) if given.isna().any() else given)
    if library == "polars" and is_column and (given.null_count() or given.dtype.is_nested()):
        return _objects(given.to_list())
    if library == "pyarrow" and is_column and given.null_count:
        return _objects(given.to_pylist())
    if not isinstance(given, list | tuple):
        return np.asarray(given)
    if any(isinstance(label, tuple) or label is np.ma.masked for label in given):
        return _objects(given)  # a tuple is one label, not a row
    return np.asarray(given, dtype=object)


def _objects(items: Any) -> Array:
    return np.fromiter(items, object, len(items))


def _number_objects(labels: list[Any]) -> tuple[Array, Array]:
    try:
        distinct = dict.fromkeys(labels)
    except TypeError:
        labels = [_hashable(label) for label in labels]
        distinct = dict.fromkeys(labels)
    numbers = {label: j for j, label in enumerate(distinct)}
    return _objects(distinct), np.fromiter(map(numbers.__getitem__, labels), int, len(labels))


def _hashable(label: Any) -> Any:
    if label is np.ma.masked:
        return None
    if isinstance(label, dict):
        label = list(label.values())
    if isinstance(label, list | tuple | np.ndarray):
        return tuple(map(_hashable, label))
    return frozenset(label) if isinstance(label, set) else label


def _is_missing(label: Any) -> bool:
    if isinstance(label, tuple):
        return any(map(_is_missing, label))
    return is_missing(label) or bool(label != label)


def _about_index(name: str, index: Any, x_index: Any) -> tuple[str, ...]:
    """Tell when the labels carry X's pandas index in another order."""
    if index is None or x_index is None or index.nlevels != x_index.nlevels:
        return ()
    if index.equals(x_index):
        return ()
    same_labels = index.isin(x_index).all() and x_index.isin(index).all()
    if not same_labels or list(index) == list(x_index):
        return ()
    return (
        f"The index of {name} is that of X in another order, and rows are matched by position, "
        f"not by index. To match them by index, pass {name}.loc[X.index]; if the positions are "
        f"right, pass {name}.to_numpy().",
    )
