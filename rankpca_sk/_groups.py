"""Split a table by its group labels."""

from dataclasses import replace
from typing import Any

import numpy as np

from ._columns import count
from ._core.linalg import Array
from ._data import Data, describe_span
from ._table import Table


def _is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label)


def split_groups(table: Table, y: Any, nan_policy: str) -> tuple[Array, list[Table], int]:
    """Return the sorted labels, each one's complete rows, and how many rows are left out."""
    if y is None:
        raise ValueError(
            "This test requires y to be passed, but the target y is None. Give each row's group."
        )
    labels = np.asarray(y, dtype=object if isinstance(y, list | tuple) else None)
    if labels.ndim == 2 and labels.shape[1] == 1:
        labels = labels[:, 0]
    if labels.shape != (len(table.values),):
        raise ValueError(
            f"y must hold one label for each of the {len(table.values)} rows of X; got shape "
            f"{labels.shape}."
        )
    if labels.dtype.kind == "O":
        used = ~np.array([_is_missing(label) for label in labels])
    else:
        used = labels == labels
    if nan_policy == "raise" and not used.all():
        raise ValueError(
            f"y contains NaN (missing labels) in {count(int((~used).sum()), 'row')}. Set "
            "nan_policy='omit' to leave those rows out."
        )
    if table.complete is not None:
        used &= table.complete
    try:
        groups, index = np.unique(labels[used], return_inverse=True)
    except TypeError as error:
        raise TypeError("The labels in y must be all text or all numbers.") from error
    values = table.values[used]
    rows = np.split(np.argsort(index, kind="stable"), np.bincount(index).cumsum()[:-1])
    tables = [replace(table, values=values[own], complete=None) for own in rows[: len(groups)]]
    return groups, tables, int((~used).sum())


def check_same_span(data: Data, other: Data) -> None:
    """Raise unless the rows of two groups vary in the same directions."""
    p, k = data.frame.embed.shape
    if k == other.frame.embed.shape[1]:
        if k == p:
            return
        basis, others = data.frame.basis(), other.frame.basis()
        if np.abs(basis - others @ (others.T @ basis)).max() < 1e-2:
            return
    lacking = min(data, other, key=lambda group: group.frame.embed.shape[1])
    raise ValueError(
        "its rows do not span the same directions as the first group's, since in one of the "
        f"two {describe_span(lacking.frame, data.columns)}. Drop such columns."
    )
