"""Recognize a row of totals, by its values or by its label."""

import math
from collections.abc import Iterator

import numpy as np

from .._input.table import Table
from .._linalg import Array
from .._messages import Message
from .._rows.chunking import spread_rows

_MOST_COLUMNS = 32  # these many that add up are no accident
_MOST_SEARCHED = 2**18  # values; in a larger table only the first and the last row are suspected
_TOLERANCE = 0.005  # published totals are sums of numbers that were not yet rounded
_MIN_TERMS = 4
_NAMES = ("total", "totals", "grand total", "sum")


def about_totals(table: Table) -> Iterator[Message]:
    """Tell of a row that sums up the others."""
    row = _adding_up(table)
    if row is None:
        row = _labelled_total(table)
    if row is None or (table.used is not None and not table.used[row]):
        return
    name = f"The row at position {row}"
    label = row if table.index is None else table.index[row : row + 1].tolist()[0]
    if repr(label) != repr(row):
        name = f"Row {label!r}, at position {row},"
    yield Message(
        "totals-row",
        f"{name} seems to hold the totals of the others, and is analysed as one of them. Drop it.",
    )


def _labelled_total(table: Table) -> int | None:
    if table.index is None or table.index.dtype.kind != "O":
        return None
    labels = table.index.get_level_values(0)
    for row in (len(labels) - 1, 0):
        label = labels[row]
        # "All" is what pivot_table writes. A label that repeats is a category.
        if isinstance(label, str) and (label == "All" or label.strip(" :").lower() in _NAMES):
            return row if labels.isin([label]).sum() == 1 else None
    return None


def _adding_up(table: Table) -> int | None:
    """Return the row that is the sum of the others in most columns, if there is one."""
    values = table.values[:, :: math.ceil(len(table.columns) / _MOST_COLUMNS)]
    large = values.size > _MOST_SEARCHED
    if len(values) <= _MIN_TERMS or (large and not _has_far_end(values)):
        return None
    # A total is the largest number in some column, and half of that column's sum.
    if large:
        columns = values.T
        rows = _largest(columns[:, [0, -1]]) * (len(values) - 1)  # the first row, or the last
    else:
        columns = np.ascontiguousarray(values.T)
        rows = _largest(columns)
    present: Array | bool = True
    if table.used is not None or table.may_have_gaps:
        present = ~np.isnan(columns)
    suspects = columns[:, rows].astype(np.float64)
    sums = columns.sum(1, np.float64, keepdims=True, where=present)
    adds_up = np.abs(sums - 2 * suspects) < _TOLERANCE * np.abs(suspects)
    if not adds_up.diagonal().any():
        return None
    # A column with few terms adds up by luck. One of means or identifiers never does.
    telling = ((columns != 0) & present).sum(1) > _MIN_TERMS
    agreeing = adds_up[telling].sum(0) * adds_up.diagonal()
    if agreeing.max() > max(telling.sum() / 2, 1):
        return int(rows[agreeing.argmax()])
    return None


def _largest(columns: Array) -> Array:
    """Return the row in which each of the columns (m, n) is largest in size, with NaN as 0."""
    sizes = np.abs(columns, dtype=np.float64)
    return np.asarray(np.fmax(sizes, 0, out=sizes).argmax(1))


def _has_far_end(values: Array) -> bool:
    """Tell whether the first or the last row is far larger than is usual, in some column."""
    inner = values[1:-1]
    usual = np.fmax.reduce(np.abs(inner[spread_rows(len(inner), 512)], dtype=np.float64))
    return bool((np.abs(values[[0, -1]], dtype=np.float64) > 10 * usual).any())
