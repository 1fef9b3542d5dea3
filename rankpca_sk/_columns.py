"""Column labels, and how messages and sentences list them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._core.linalg import Array

_MOST_LISTED = 8
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth")


def join(items: Iterable[str], most: int = _MOST_LISTED) -> str:
    """Return "a, b and c", cut short after ``most`` items."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def count(number: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def ordinal(index: int) -> str:
    """Return "first" for 0, and so on."""
    if index < len(_ORDINALS):
        return _ORDINALS[index]
    number = index + 1
    suffixes = {} if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{suffixes.get(number % 10, 'th')}"


@dataclass(frozen=True)
class Columns:
    """A table's column labels; those of an array are its positions."""

    labels: Sequence[Any]

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def names(self) -> list[str]:
        """Names for sentences and plots: scikit-learn's x0, x1, … for positions."""
        return [
            f"x{label}" if isinstance(label, int | np.integer) else str(label)
            for label in self.labels
        ]

    def listed(self, marked: Array | Sequence[int]) -> str:
        """Return "column 'a'" or "columns 0 and 2", for a mask or for positions."""
        labels = [self.labels[j] for j in np.arange(len(self))[np.asarray(marked)]]
        words = [repr(str(x)) if isinstance(x, str) else str(x) for x in labels]
        return ("column " if len(words) == 1 else "columns ") + join(words, 12)
