"""The stored keys of a change test."""

from .._change.change import Change
from .._results.change import FittedChange
from .formats import Keys, State
from .models import restore_remarks, store_remarks

_CHANGE = Keys(
    "kinds",
    "statistics",
    "strongest",
    "n_before",
    "ends",
    "path",
    "column_statistics",
    "column_pvalues",
)
_NAMED = Keys(
    "n_components",
    "calibration",
    "is_date_known",
    "positions",
    "labels",
    "date",
    "feature_names",
    "n_rows",
    "n_omitted",
)


def store_change(fitted: FittedChange) -> State:
    """Return a change as plain values."""
    return (
        _CHANGE.store(fitted.change)
        | _NAMED.store(fitted)
        | {"remarks": store_remarks(fitted.remarks)}
    )


def restore_change(state: State) -> FittedChange:
    """Undo :func:`store_change`."""
    change, remarks = Change(**_CHANGE.restore(state)), restore_remarks(*state["remarks"])
    return FittedChange(change, remarks=remarks, **_NAMED.restore(state))
