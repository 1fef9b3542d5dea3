"""Read labels that go with the rows, such as groups and clusters, and put them into words."""

import datetime
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._linalg import Array
from .._messages import Message
from .._wording import count, join
from .cells import is_missing
from .frames import computed
from .per_row import about_index, as_objects, one_per_row
from .table import Table

_INVISIBLE = ("Cc", "Cf")  # Unicode's categories of control and format characters
_TEXT_KINDS = "OSTU"  # of the dtypes that can hold text


@dataclass(frozen=True)
class RowLabels:
    """One label for each row. They need not be of one type, nor have an order."""

    distinct: Array
    codes: Array  # (n,) positions in distinct
    present: Array  # (n,) booleans: the label is not missing
    warnings: tuple[Message, ...]


def read_row_labels(name: str, given: Any, table: Table, nan_policy: str) -> RowLabels:
    """Read the argument with this name."""
    given = computed(given)
    labels, masked = one_per_row(name, "label", given, len(table.values))
    if labels.dtype.kind in "OT":
        distinct, codes = _number_objects(labels.tolist())
    else:
        distinct, codes = np.unique(labels, return_inverse=True)
    if labels.dtype.kind in _TEXT_KINDS:
        missing = np.array([_is_missing(label) for label in distinct.tolist()])[codes]
    else:
        missing = labels != labels  # NaN and NaT differ from themselves
    present = ~(missing | masked)
    if not present.any():
        raise ValueError(
            f"{name} has no labels: it is NaN or blank in every row. Check that it is the right "
            "column."
        )
    if nan_policy == "raise" and not present.all():
        raise ValueError(
            f"{name} contains NaN or blank text (missing labels) in "
            f"{count(int((~present).sum()), 'row')}. Set nan_policy='omit' to leave those rows out."
        )
    warnings = about_index(name, given, table.index)
    if labels.dtype.kind in _TEXT_KINDS:
        occurs = np.bincount(codes[present], minlength=len(distinct)) > 0
        warnings += tuple(_about_spellings(name, distinct[occurs].tolist()))
    return RowLabels(distinct, codes, present, warnings)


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
    return repr(str(label)) if isinstance(label, str) else in_plain_words(label)


def in_plain_words(label: Any) -> str:
    """Return one of the :func:`comparable` labels as a table shows it, without quotes."""
    if isinstance(label, datetime.datetime):
        return str(label).removesuffix(" 00:00:00")
    return str(label)


def _number_objects(labels: list[Any]) -> tuple[Array, Array]:
    try:
        distinct = dict.fromkeys(labels)
    except TypeError:
        labels = [_hashable(label) for label in labels]
        distinct = dict.fromkeys(labels)
    numbers = {label: j for j, label in enumerate(distinct)}
    return as_objects(distinct), np.fromiter(map(numbers.__getitem__, labels), int, len(labels))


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
    if isinstance(label, str | bytes):
        return not _folded(label)
    return is_missing(label) or bool(label != label)


def _folded(label: Any) -> Any:
    """Return a label without what a reader would not see or mind: case, spacing and encoding."""
    if isinstance(label, str):
        text = " ".join(unicodedata.normalize("NFKC", label).split())
        if not text.isprintable():
            text = "".join(x for x in text if unicodedata.category(x) not in _INVISIBLE).strip()
        return text.replace("\ufe0f", "").casefold()  # that one only asks for an emoji's colours
    if isinstance(label, bytes):
        return label.strip().lower()
    if isinstance(label, tuple):
        return tuple(map(_folded, label))
    return label


def _about_spellings(name: str, labels: list[Any]) -> Iterator[Message]:
    """Tell of labels that are probably one label, typed in several ways."""
    spellings: dict[Any, list[Any]] = {}
    for label in labels:
        spellings.setdefault(_folded(label), []).append(label)
    alike = [same for same in spellings.values() if len(same) > 1]
    if alike:
        # Escapes show a difference that the characters themselves would hide.
        examples = [join(map(ascii, same), 3) for same in alike[:2]]
        if len(alike) > 2:
            examples.append(count(len(alike) - 2, "more set"))
        yield Message(
            "label-spelling",
            f"Labels in {name} differ only in case, spacing or Unicode characters: "
            f"{'; '.join(examples)}. They count as {len(labels):,} labels, not {len(spellings):,}. "
            "If they mean the same, spell them alike.",
        )
