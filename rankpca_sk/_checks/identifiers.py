"""Recognize columns that number the rows or identify them, by their values and their names."""

import math
import re
from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln

from .._input.table import Table
from .._linalg import Array
from .._messages import Message
from .._rows.chunking import spread_rows
from .screening import column_blocks

_FIRST_LOOK = 12  # rows
_SPARSEST = 10  # possible values for each row, in a numbering with gaps
_CHANCE = 0.003  # that some column of counts has no ties by luck

# What pandas, polars, Arrow, Dask and R call a saved index, and what people call an identifier.
_NAME = re.compile(
    r"|Unnamed: 0(\.\d+|_level_\d+)?|level_\d+|__index_level_\d+__|__null_dask_index__|\.\.\.1"
    r"|(?i:row[._ ]?(names?|nr|num|number|id|index)|(.*[._ -])?id|id[._ -].*)|.*[a-z]I[Dd]"
)
# These libraries use such names too, but so do people for a measurement.
_DOUBTFUL_NAME = re.compile(r"[Ii]ndex|X|X\.?1|V1")


def about_identifiers(table: Table) -> Iterator[Message]:
    """Tell of columns that look like row numbers or identifiers."""
    values, labels = table.values, table.columns.labels
    whole = np.flatnonzero(_is_whole(values[:_FIRST_LOOK]).all(0))
    if not len(whole):
        return
    found = _numberings(values, whole)
    if len(found) > max(len(labels) / 2, 2) or len(found) == len(labels):
        found = []  # a table of ranks
    if not isinstance(labels, range):
        found += [j for j in whole.tolist() if _is_named_as_id(labels[j], values[:, j])]
    if found := sorted(set(found) - set(table.categorical)):
        listed = table.columns.brief().listed(found)
        it = "it" if len(found) == 1 else "them"
        yield Message(
            "identifier-column",
            f"X seems to have row numbers or identifiers in {listed}, and they are analysed as "
            f"measurements. Drop {it} from X. Pass an identifier that rows share as clusters.",
        )


def _is_whole(values: Array) -> Array:
    """Mark whole numbers, and missing values, which say nothing either way."""
    if values.dtype.kind != "f":
        return np.ones(values.shape, bool)
    return ~(np.floor(values) < values)


def _is_named_as_id(label: object, column: Array) -> bool:
    name = label[0] if isinstance(label, tuple) and label else label
    if not isinstance(name, str):
        return False
    name = name.strip("\ufeff \"'")
    sure = _NAME.fullmatch(name)
    if not (sure or _DOUBTFUL_NAME.fullmatch(name)):
        return False
    column = column[column == column]
    if not _is_whole(column).all() or len(np.unique(column[spread_rows(len(column), 256)])) < 3:
        return False
    # A saved index rises, except where one table was put under another.
    return bool(sure or np.mean(column[1:] > column[:-1]) > 0.9)


def _numberings(values: Array, candidates: Array) -> list[int]:
    """Return the columns of whole numbers that lie too close together to have no ties by luck."""
    n, p = values.shape
    # Among 15√n rows, counts as dense as a numbering have 11 ties or more on average.
    for size in (_FIRST_LOOK, int(15 * n**0.5), n):
        blocks = column_blocks(values, spread_rows(n, size), candidates)
        kept = [_could_number(block, n, _CHANCE / p) for block in blocks]
        candidates = candidates[np.concatenate(kept)]
        if not len(candidates):
            break
    return list(candidates.tolist())


def _could_number(block: Array, n: int, chance: float) -> Array:
    """Mark the columns in a block (columns, rows) of some or all of the n rows."""
    steps = np.diff(np.sort(block))
    marked: Array = _is_whole(block).all(1) & ~((steps == 0) | (steps > 2**53)).any(1)
    if not marked.any():
        return marked
    steps = np.nan_to_num(steps[marked]).astype(np.int64)
    # Identifiers may go up in tens, so the range is counted in their common step.
    m = (steps > 0).sum(1) + 1
    slots = steps.sum(1, dtype=float) / np.maximum(np.gcd.reduce(steps, axis=1), 1) + 1
    likely = slots <= _SPARSEST * n
    if block.shape[1] == n:
        # The birthday problem: m draws from s values all differ with chance s! / ((s - m)! sᵐ).
        no_ties = gammaln(slots + 1) - gammaln(slots - m + 1) - m * np.log(slots)
        counts_up = (np.diff(block[marked]) == 1).all(1) & np.isin(block[marked, 0], (0, 1))
        likely &= (no_ties < math.log(chance)) | (counts_up & (n > 5))
    marked[marked] = likely
    return marked
