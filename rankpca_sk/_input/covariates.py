"""Read covariates into a design: numbers as they are, and categories by their levels."""

import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from .._linalg import Array
from .._messages import Message
from .._wording import count, join
from .cells import is_missing
from .frames import column_labels, computed, each_column, library_of
from .per_row import about_index
from .row_labels import comparable, in_plain_words, in_words, read_row_labels
from .table import Table

# Apart from the levels of the largest factor, the design is a dense matrix.
_MOST_TERMS, _MOST_VALUES = 1000, 100_000_000


class Covariate(NamedTuple):
    """One column: numbers (n,), or positions among ``levels``. A missing one is NaN."""

    name: str
    values: Array
    levels: Array | None


@dataclass(frozen=True)
class Design:
    """Some rows' covariates. The factor with the most levels needs only its group means."""

    groups: Array  # (n,), each row's level of that factor, or 0 if there is none
    terms: Array  # (n, d), the numbers, and indicators of the other factors' levels

    def __getitem__(self, rows: Array) -> "Design":
        return Design(self.groups[rows], self.terms[rows])

    def group_sizes(self, among: Array | None = None) -> Array:
        """Return how many rows, or how many of these (n,), share each row's group."""
        return np.asarray(np.bincount(self.groups, among)[self.groups])


@dataclass(frozen=True)
class Coding:
    """The covariates that a fit has seen."""

    names: tuple[str, ...]
    levels: tuple[Array | None, ...]  # None for numbers
    are_labelled: bool  # they came in a frame, so new ones are matched by name

    @classmethod
    def of_rows(cls, given: Any, columns: Sequence[Covariate], used: Array) -> "Coding":
        """Return the coding with the levels that occur in the rows used."""
        levels = [
            None if x.levels is None else _sorted(x.levels[np.unique(x.values[used]).astype(int)])
            for x in columns
        ]
        return cls(tuple(x.name for x in columns), tuple(levels), column_labels(given) is not None)

    @property
    def largest(self) -> int | None:
        """The place of the factor with the most levels, if there is a factor."""
        sizes = [0 if x is None else len(x) for x in self.levels]
        return int(np.argmax(sizes)) if any(sizes) else None

    @property
    def n_groups(self) -> int:
        """The levels of that factor, or 1."""
        return max((len(x) for x in self.levels if x is not None), default=1)

    def term_names(self) -> list[list[str]]:
        """Name each covariate's terms, such as ``age``, or ``site_north`` and ``site_south``."""
        return [
            [name] if x is None else [f"{name}_{in_plain_words(level)}" for level in comparable(x)]
            for name, x in zip(self.names, self.levels, strict=True)
        ]

    def in_words(self) -> str:
        """Return "age and site (5 levels)"."""
        sizes = ("" if x is None else f" ({count(len(x), 'level')})" for x in self.levels)
        return join((name + size for name, size in zip(self.names, sizes, strict=True)), 6)

    def design(self, columns: Sequence[Covariate], used: Array, are_labelled: bool) -> Design:
        """Return the design of the rows used, or say how their covariates differ from these."""
        names = [x.name for x in columns]
        by_name = are_labelled and self.are_labelled and names != list(self.names)
        if by_name and set(names) >= set(self.names) and len(set(names)) == len(names):
            columns = [columns[names.index(name)] for name in self.names]
        elif by_name or len(columns) != len(self.names):
            raise ValueError(
                f"fit saw the covariates {join(self.names)}, but these are {join(names)}."
            )
        sizes = [len(x) for j, x in enumerate(self.term_names()) if j != self.largest]
        if sum(sizes) > _MOST_TERMS or sum(sizes) * int(used.sum()) > _MOST_VALUES:
            raise ValueError(
                f"Apart from the factor with the most levels, the covariates have {sum(sizes):,} "
                f"levels or numbers. The limit is {_MOST_TERMS:,}, and {_MOST_VALUES:,} times the "
                "rows. Drop factors that the largest one determines."
            )
        groups, terms = np.zeros(int(used.sum()), int), [np.empty((int(used.sum()), 0))]
        for j, (column, levels) in enumerate(zip(columns, self.levels, strict=True)):
            if levels is None and column.levels is not None:
                raise ValueError(
                    f"The covariate {self.names[j]} held numbers in fit, and now does not."
                )
            if levels is None:
                terms.append(column.values[used, None])
            elif j == self.largest:
                groups = _places(self.names[j], column, used, levels)
            else:
                places = _places(self.names[j], column, used, levels)
                terms.append(places[:, None] == np.arange(len(levels)))
        return Design(groups, np.hstack(terms))


def read_covariates(
    given: Any, table: Table, nan_policy: str
) -> tuple[list[Covariate], Array, tuple[Message, ...]]:
    """Return the columns, the rows (n,) that have all of them, and any warnings."""
    given, n = computed(given), len(table.values)
    columns, warnings = [], about_index("covariates", given, table.index)
    for name, entries, is_categorical in _each_covariate(given):
        if len(entries) != n:
            raise ValueError(f"covariates has {count(len(entries), 'row')}, and X has {n:,}.")
        numbers = None if is_categorical else _as_numbers(entries)
        if numbers is None:
            labels = read_row_labels(f"the covariate {name}", entries, table, "omit")
            codes = np.where(labels.present, labels.codes, np.nan)
            columns.append(Covariate(name, codes, labels.distinct))
            warnings += labels.warnings
        elif np.isinf(numbers).any():
            raise ValueError(f"The covariate {name} contains infinity. Replace it with NaN.")
        else:
            columns.append(Covariate(name, numbers, None))
    if not columns:
        raise ValueError("covariates has no columns. Leave it out.")
    missing = np.isnan([column.values for column in columns])
    if nan_policy == "raise" and missing.any():
        names = [column.name for column, lacks in zip(columns, missing, strict=True) if lacks.any()]
        raise ValueError(
            f"The covariates contain NaN (missing values) in {join(names)}, in "
            f"{count(int(missing.any(0).sum()), 'row')}. Drop such covariates, or set "
            "nan_policy='omit' to leave those rows out."
        )
    return columns, np.asarray(~missing.any(0)), warnings


def _each_covariate(given: Any) -> Iterator[tuple[str, Array, bool]]:
    """Yield each column's name, its entries, and whether its dtype is categorical."""
    library, labels = library_of(given), column_labels(given)
    if library == "pandas" and labels is None and not hasattr(given, "iloc"):
        # This is an index, or an array such as a Categorical.
        yield "z0", np.asarray(given.astype(object)), given.dtype.name == "category"
        return
    if library in ("pandas", "polars") and labels is None:
        given = given.to_frame(given.name or "z0")
        labels = column_labels(given)
    if labels is None:
        given = np.ma.filled(given.astype(object), None) if np.ma.is_masked(given) else given
        array = np.asarray(given, dtype=object if isinstance(given, list | tuple) else None)
        if array.ndim not in (1, 2):
            raise ValueError(
                f"covariates must be a column or a table; got the shape {array.shape}."
            )
        for j, entries in enumerate(array.reshape(len(array), -1).T):
            yield f"z{j}", entries, False
        return
    for label, (entries, _, is_categorical) in zip(labels, each_column(given), strict=True):
        yield str(label), entries, is_categorical


def _as_numbers(entries: Array) -> Array | None:
    """Return a column as floats, or None if it holds labels. Booleans count as 0 and 1."""
    if entries.dtype.kind in "biuf":
        return entries.astype(np.float64)
    if entries.dtype.kind != "O":
        return None
    values = [np.nan if is_missing(entry) else entry for entry in entries.tolist()]
    if all(isinstance(value, numbers.Real | Decimal | np.bool_) for value in values):
        return np.array(values, np.float64)
    return None


def _sorted(levels: Array) -> Array:
    """Sort levels, so that the order of the rows does not decide theirs."""
    try:
        return np.sort(levels)
    except TypeError:
        return levels[np.argsort([repr(level) for level in levels])]


def _places(name: str, column: Covariate, used: Array, levels: Array) -> Array:
    """Return each row's place among the levels that the fit has seen."""
    present, codes = np.unique(column.values[used], return_inverse=True)
    if column.levels is not None:
        present = column.levels[present.astype(int)]
    known = {level: place for place, level in enumerate(comparable(levels))}
    if unseen := [in_words(level) for level in comparable(present) if level not in known]:
        raise ValueError(
            f"The covariate {name} has levels that fit did not see: {join(unseen, 5)}."
        )
    return np.array([known[level] for level in comparable(present)], int)[codes]
