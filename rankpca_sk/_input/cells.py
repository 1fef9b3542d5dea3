"""Turn a table's cells into numbers, or name the cause and a remedy in the user's own library."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._linalg import Array
from .columns import Columns
from .frames import each_column

_DECIMAL_COMMA = re.compile(r"\s*[-+−]?[\d.\s']*,\d+([eE][-+]?\d+)?\s*")
_THOUSANDS = re.compile(r"\s*[-+]?\d{1,3}(,\d{3})+(\.\d+)?\s*")
# A single dot with no comma after it is more likely a decimal point.
_DOTTED_THOUSANDS = re.compile(r"\s*[-+−]?\d{1,3}((\.\d{3}){2,}|(\.\d{3})+,\d+)\s*")
_SPACED_THOUSANDS = re.compile(r"\s*[-+−]?\d{1,3}(?:([\s'’])\d{3})+(?:([.,])\d+)?\s*")
_ODD_MINUS = re.compile(r"\s*(−[\d.]+|[\d.]+-|\([\d.]+\))\s*")
_SEPARATOR = re.compile(r"[;\t|]")
_UNSPLIT = re.compile(r"[-+\d.,eE \"]*(?:[;\t|][-+\d.,eE \"]*)+")
_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


@dataclass(frozen=True)
class _Remedies:
    """How one library spells each remedy."""

    separator: str  # with a gap for the character
    decimal_comma: str
    thousands: str  # with gaps for that separator and the decimal mark
    missing: str
    cast: str


def _like_pandas(reader: str) -> _Remedies:
    return _Remedies(
        f"{reader}(..., sep={{!r}})",
        f"{reader}(..., decimal=',')",
        f"read the file with {reader}(..., thousands={{0!r}}, decimal={{1!r}})",
        f"{reader}(..., na_values=[...])",
        ".astype(float)",
    )


_REMEDIES = {
    "pandas": _like_pandas("pandas.read_csv"),
    "dask": _like_pandas("dask.dataframe.read_csv"),
    "numpy": _like_pandas("pandas.read_csv"),
    "polars": _Remedies(
        "polars.read_csv(..., separator={!r})",
        "polars.read_csv(..., decimal_comma=True)",
        "use .str.replace_many([{0!r}, {1!r}], ['', '.']).cast(polars.Float64)",
        "polars.read_csv(..., null_values=[...])",
        ".str.strip_chars().cast(polars.Float64)",
    ),
    "pyarrow": _Remedies(
        "pyarrow.csv.ParseOptions(delimiter={!r})",
        "pyarrow.csv.ConvertOptions(decimal_point=',')",
        "use pyarrow.compute.replace_substring(replace_substring(column, {0!r}, ''), {1!r}, '.')"
        ".cast('float64')",
        "pyarrow.csv.ConvertOptions(null_values=[...])",
        "pyarrow.compute.utf8_trim_whitespace(column).cast('float64')",
    ),
}

Fault = tuple[str, Any]  # a message with a gap for the columns, and an example


def is_missing(item: Any) -> bool:
    """Tell the objects, besides NaN, that stand for a missing value."""
    return item is None or item is np.ma.masked or type(item).__name__ == "NAType"


def check_split(columns: Columns, library: str) -> None:
    """Raise for a file read with the wrong separator, whose header is then a single label.

    With decimal commas pandas moves most of each line into the index, so the cells look fine.
    """
    header = str(columns.labels[0])
    if len(columns) == 1 and _SEPARATOR.search(header):
        raise ValueError(_unsplit(header, _REMEDIES[library]).format(columns.listed([0])))


def convert(X: Any, columns: Columns, library: str) -> tuple[Array, Array, tuple[int, ...]]:
    """Return the values (n, p), their precision (p,), and which columns are categorical."""
    values = np.empty(X.shape, order="F")
    eps = np.empty(len(columns))
    faults: dict[str, list[tuple[int, Any]]] = {}
    categorical = []
    with np.errstate(over="ignore"):
        for j, (column, precision, is_categorical) in enumerate(each_column(X)):
            eps[j] = precision
            if fault := _fault(column, is_categorical, _REMEDIES[library]):
                message, example = fault
                faults.setdefault(message, []).append((j, example))
                continue
            if is_categorical:
                categorical.append(j)
            try:
                values[:, j] = _as_floats(column)
            except (TypeError, ValueError, OverflowError) as error:
                raise TypeError(
                    f"X must hold one real number per cell, but {columns.listed([j])} does "
                    f"not ({error}). Convert or drop it."
                ) from error
    if faults:
        sentences = []
        for message, found in faults.items():
            positions, examples = zip(*found, strict=True)
            where = f"{columns.listed(positions)} (such as {examples[0]!r:.60})"
            sentences.append(message.format(where))
        raise ValueError(" ".join(sentences))
    return values, eps, tuple(categorical)


def _as_floats(column: Array) -> Array:
    if column.dtype.kind == "O":
        return np.array([np.nan if is_missing(item) else item for item in column], np.float64)
    return np.asarray(column, dtype=np.float64)


def _fault(column: Array, categorical: bool, remedies: _Remedies) -> Fault | None:
    if column.dtype.kind in "biuf":
        return None
    for item in column:
        if isinstance(item, str | bytes) and categorical:
            return (
                "X has categories as text in {}. Drop or encode categories, or pass them to a "
                "test of groups as y.",
                str(item),
            )
        if isinstance(item, str | bytes):
            return _text_fault([str(x) for x in column if isinstance(x, str | bytes)], remedies)
        if isinstance(item, _TIMES) or type(item).__name__ == "Period":
            return (
                "X has dates or times in {}. Drop them, move them to the index, or "
                "convert them to numbers.",
                str(item),
            )
        if isinstance(item, complex | np.complexfloating):
            return (
                "Complex data not supported: X has complex numbers in {}. Use the real "
                "and imaginary parts as separate columns.",
                complex(item),
            )
    return None


def _text_fault(texts: list[str], remedies: _Remedies) -> Fault:
    if _UNSPLIT.fullmatch(texts[0]):
        return _unsplit(texts[0], remedies), texts[0]
    for text in texts:
        if marks := _thousands_and_decimal_marks(text):
            return (
                f"X has numbers with {marks[0]!r} as a thousands separator, as text, in {{}}. To "
                f"get numbers, {remedies.thousands.format(*marks)}.",
                text,
            )
    for text in texts:
        if _DECIMAL_COMMA.fullmatch(text) or _THOUSANDS.fullmatch(text):
            return (
                "X has numbers written with commas, as text, in {}. For a decimal comma, read "
                f"the file with {remedies.decimal_comma}; for a thousands separator, "
                f"{remedies.thousands.format(',', '.')}.",
                text,
            )
    for text in texts:
        try:
            float(text)
        except ValueError:
            return _word_fault(text, remedies)
    return f"X has numbers stored as text in {{}}. Convert them with {remedies.cast}.", texts[0]


def _thousands_and_decimal_marks(text: str) -> tuple[str, str] | None:
    """Return the marks of a number whose thousands are parted by dots, spaces or apostrophes."""
    if _DOTTED_THOUSANDS.fullmatch(text):
        return ".", ","
    if match := _SPACED_THOUSANDS.fullmatch(text):
        return match[1], match[2] or "."
    return None


def _word_fault(text: str, remedies: _Remedies) -> Fault:
    if _ODD_MINUS.fullmatch(text):
        return (
            "X has negative numbers written as text in {}. Rewrite them with a plain '-' in "
            f"front, and convert them with {remedies.cast}.",
            text,
        )
    return (
        "X has text in {}. Drop or encode text; if it marks a missing value, "
        f"replace it with NaN, or read the file with {remedies.missing}. If it is a title "
        "or a row of units, skip that line of the file.",
        text,
    )


def _unsplit(line: str, remedies: _Remedies) -> str:
    separator = _SEPARATOR.findall(line)[0]
    return (
        "X has whole lines of a file in {}. Read it with its separator, as in "
        f"{remedies.separator.format(separator)}. If its numbers have decimal commas, also use "
        f"{remedies.decimal_comma}."
    )
