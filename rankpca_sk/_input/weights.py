"""Read sampling weights, and measure how uneven they are."""

import numbers
from decimal import Decimal
from typing import Any

import numpy as np

from .._linalg import Array
from .._wording import count
from .cells import is_missing
from .per_row import one_per_row


def read_weights(given: Any, usable: Array) -> Array:
    """Return a float copy (n,) of ``sample_weight``: finite, not negative, and not all 0.

    A row that is not ``usable`` (n,), such as a blank line of a sheet, may have NaN.
    """
    entries, masked = one_per_row("sample_weight", "weight", given, len(usable))
    weights = _as_floats(entries)
    weights[masked] = np.nan
    missing = np.isnan(weights) & usable
    _refuse(missing, "NaN (missing weights)", "Give every row a weight; 0 leaves it out.")
    _refuse(np.isinf(weights), "infinity", "Give finite weights.")
    _refuse(weights < 0, "negative weights", "Give weights of 0 or more; 0 leaves a row out.")
    if not weights.any():
        raise ValueError("sample_weight is zero in every row. Give some rows a weight above zero.")
    return weights


def with_mean_one(weights: Array) -> Array | None:
    """Return a copy of positive weights with a mean of 1, or None if they are all equal."""
    if not len(weights) or weights.min() == weights.max():
        return None
    with np.errstate(under="ignore"):
        relative = weights / weights.max()  # their sum may overflow
        # A weight that underflows must stay positive, as its row is counted as used.
        return np.asarray(np.maximum(relative / relative.mean(), np.finfo(np.float64).tiny))


def effective_size(weights: Array) -> float:
    """Return Kish's effective sample size, (Σw)² / Σw²."""
    with np.errstate(under="ignore"):
        return float(weights.sum() ** 2 / np.square(weights).sum())


def _as_floats(entries: Array) -> Array:
    if entries.dtype.kind not in "biuf":
        # numpy would read the text "1", and a date, as a number.
        entries = np.array([_as_float(entry) for entry in entries])
    with np.errstate(over="ignore"):
        return entries.astype(np.float64)


def _as_float(entry: Any) -> float:
    if is_missing(entry):
        return np.nan
    is_real = isinstance(entry, numbers.Real | Decimal | np.bool_)
    if not is_real or isinstance(entry, np.timedelta64):
        raise ValueError(
            f"sample_weight must hold real numbers, but has {entry!r:.60}. Convert it to float."
        )
    try:
        return float(entry)
    except OverflowError:
        return np.inf


def _refuse(faulty: Array, fault: str, remedy: str) -> None:
    if faulty.any():
        raise ValueError(
            f"sample_weight contains {fault} in {count(int(faulty.sum()), 'row')}, first at "
            f"position {faulty.argmax()}. {remedy}"
        )
