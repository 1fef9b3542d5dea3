"""Match the column labels of one thing to those of another, or refuse.

An array has no labels, and goes by position. So does a frame with pandas' default labels
0, 1, …, unless the other side has those same labels in another order.
"""

import re
from collections.abc import Sequence
from typing import Any

from .._messages import Message, warn
from .columns import Columns

_NUMBERED = re.compile(r"(\D*)(\d{1,9})")


def keys_of(labels: Sequence[Any]) -> list[Any]:
    """Return labels in a form that can be compared and looked up: NaN differs from itself."""
    return [None if isinstance(x, float) and x != x else x for x in labels]


def are_positions(labels: Sequence[Any]) -> bool:
    """Tell whether the labels are just 0, 1, … in order."""
    return isinstance(labels, range) or all(
        isinstance(label, int) and label == j for j, label in enumerate(labels)
    )


def labels_seen(estimator: Any) -> Sequence[Any] | None:
    """Return the labels of the columns that an estimator, perhaps frozen, was fitted on."""
    names = getattr(estimator, "feature_names_in_", None)
    # scikit-learn keeps only labels that are text. The estimators here keep any.
    return getattr(estimator, "_column_labels", None) if names is None else list(names)


def check_as_in_fit(seen: Sequence[Any], columns: Columns) -> None:
    """Raise unless new rows have the labels seen in fit, as scikit-learn does for text."""
    labels = columns.labels
    if isinstance(labels, range) or _are_text(seen) != _are_text(labels):
        return  # where only one side has text, scikit-learn has warned
    keys, seen_keys = keys_of(labels), keys_of(seen)
    if keys == seen_keys:
        return
    reordered = set(keys) == set(seen_keys)
    if isinstance(seen, range) and not reordered:
        return
    if isinstance(seen, range) or (not reordered and (are_positions(keys) or are_positions(seen))):
        difference = f"X has {_briefly(labels)}, but fit saw {_briefly(seen)}"
        warn(
            Message(
                "columns-by-position",
                f"{difference}, so they are taken by position. If that is right, pass an array.",
            )
        )
        return
    raise ValueError(
        f"X has {_listed(labels)}, but fit saw {_listed(seen)}. Give X the same columns in the "
        "same order, or pass an array to match them by position."
    )


def order_in(name: str, estimator: Any, columns: Columns) -> list[int] | None:
    """Return where each column stood when ``estimator`` was fitted; None means in its place."""
    seen, labels = labels_seen(estimator), columns.labels
    if seen is None or isinstance(seen, range) or isinstance(labels, range):
        return None
    keys, seen_keys = keys_of(labels), keys_of(seen)
    if keys == seen_keys or len(keys) != len(seen_keys):  # the caller knows what length it needs
        return None
    if set(keys) != set(seen_keys):
        if are_positions(seen_keys) or (are_positions(keys) and not isinstance(seen_keys[0], str)):
            return None
        # A file turns 2020 into "2020".
        keys, seen_keys = list(map(str, keys)), list(map(str, seen_keys))
    places = {key: j for j, key in enumerate(seen_keys)}
    if len(places) < len(seen_keys) or places.keys() != set(keys):
        raise ValueError(
            f"{name} has unknown column names, or repeated ones: it was fitted on {_listed(seen)}, "
            f"and X has {_listed(labels)}. Give both the same columns."
        )
    return [places[key] for key in keys]


def order_of_scores(labels: Sequence[Any], names: Sequence[str]) -> list[int]:
    """Return which of the labelled columns holds each component, whose ``names`` are given."""
    in_place = list(range(len(labels)))
    places = {label: j for j, label in enumerate(labels)}
    if places.keys() == set(names):
        return [places[name] for name in names]
    if any(places.get(name, j) != j for j, name in enumerate(names)):
        raise ValueError(f"X has {_listed(labels)}, but the scores are {_listed(names)}.")
    # Labels such as PC1, PC2, … or 0, 1, … say which component they mean.
    matches = list(filter(None, (_NUMBERED.fullmatch(str(label)) for label in labels)))
    numbers = [int(match[2]) for match in matches]
    counted = sorted(numbers) in (in_place, [j + 1 for j in in_place])
    if counted and len({match[1] for match in matches}) == 1:
        return sorted(in_place, key=numbers.__getitem__)
    warn(
        Message(
            "columns-by-position",
            f"The scores in {_briefly(labels)} are taken by position, as the labels name no "
            "components. If that is right, pass an array.",
        )
    )
    return in_place


def _are_text(labels: Sequence[Any]) -> bool:
    return all(isinstance(label, str) for label in labels)


def _briefly(labels: Sequence[Any]) -> str:
    return Columns(labels).brief().listed(range(len(labels)))


def _listed(labels: Sequence[Any]) -> str:
    return Columns(labels).listed(range(len(labels)))
