"""Column labels, and how messages and sentences list them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._linalg import Array
from .._wording import join


@dataclass(frozen=True)
class Columns:
    """A table's column labels; those of an array are its positions."""

    labels: Sequence[Any]
    most_words: int | None = None  # in a list of them

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def names(self) -> list[str]:
        """Names for sentences and plots: scikit-learn's x0, x1, … for positions."""
        if list(self.labels) == list(range(len(self))):
            return [f"x{j}" for j in range(len(self))]
        return [str(label) for label in self.labels]

    def listed(self, marked: Array | Sequence[int], most: int = 12) -> str:
        """Return "column 'a'" or "columns 0 and 2", for a mask or for positions."""
        labels = [self.labels[j] for j in np.arange(len(self))[np.asarray(marked)]]
        words = [repr(str(x)) if isinstance(x, str) else str(x) for x in labels]
        noun = "column " if len(words) == 1 else "columns "
        while self.most_words and most > 2:
            if len((noun + join(words, most)).split()) <= self.most_words:
                break
            most -= 1
        return noun + join(words, most)

    def brief(self, most_words: int = 10) -> "Columns":
        """Return the same columns for a warning, which has room for fewer names than an error."""
        return Columns(self.labels, most_words)
