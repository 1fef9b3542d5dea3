"""Read a direction, or a known centre, in all its forms."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._linalg import Array
from .._wording import count, join
from .arguments import as_numbers, is_estimator
from .columns import Columns
from .frames import column_labels, computed
from .matching import are_positions, keys_of, order_in


def _with_names(value: Any, columns: Columns) -> Any:
    """Return a vector as a dict or Series if it goes by column name, and else as an array."""
    value = computed(value)
    if isinstance(value, tuple) and hasattr(value, "_fields"):  # as from itertuples
        if set(value._fields) == set(columns.labels):
            return dict(zip(value._fields, value, strict=True))
        return value
    if _is_named(value) and not isinstance(value, Mapping):
        return value if _are_names(value.index.tolist(), columns) else value.to_numpy()
    return value


def _is_named(value: Any) -> bool:
    return isinstance(value, Mapping) or (hasattr(value, "iloc") and value.ndim == 1)


def _are_names(labels: list[Any], columns: Columns) -> bool:
    """Tell names from pandas' default labels, which count only if X has them too."""
    as_in_table = len(labels) == len(columns) and set(labels) == set(columns.labels)
    return as_in_table or not are_positions(labels)


def _in_column_order(name: str, value: Any, columns: Columns) -> Any:
    """Return a vector, or the rows of a frame, with any labels replaced by their places."""
    value = _with_names(value, columns)
    if _is_named(value):
        keys = list(value) if isinstance(value, Mapping) else value.index.tolist()
        entries = as_numbers(name, [x for _, x in value.items()])
        if entries.ndim != 1:
            raise ValueError(f"{name} must give one number for each name.")
    elif (keys := column_labels(value)) is not None and _are_names(keys, columns):
        entries = as_numbers(name, value)
    else:
        return value
    ordered = np.zeros((*entries.shape[:-1], len(columns)))  # a column that is not named gets 0
    ordered[..., _places(name, keys, columns)] = entries
    return ordered


def _places(name: str, keys: list[Any], columns: Columns) -> list[int]:
    """Return the position of the column with each of these labels."""
    keys, labels = keys_of(keys), keys_of(columns.labels)
    places = {label: j for j, label in enumerate(labels)}
    if unknown := [key for key in keys if key not in places]:
        message = (
            f"{name} has unknown column names: {join(map(repr, unknown))}. X has "
            f"{columns.listed(range(len(columns)))}."
        )
        if isinstance(columns.labels, range):
            message += (
                " Fit on a data frame to use names; in a pipeline, call "
                "set_output(transform='pandas')."
            )
        raise ValueError(message)
    occurrences = Counter([*keys, *labels])  # each key should occur once on either side
    if repeated := [key for key in keys if occurrences[key] > 2]:
        raise ValueError(f"{name} is ambiguous: the name {repeated[0]!r} occurs twice.")
    return [places[key] for key in keys]


def read_centre(centre: Any, columns: Columns) -> Array:
    """Return a known centre (p,) in the order of the columns."""
    name = "location_estimator (an estimator, or a known centre)"
    p = len(columns)
    centre = _with_names(centre, columns)
    labels = centre if _is_named(centre) else column_labels(centre)
    if labels is not None and len(labels) < p:
        raise ValueError("A known centre in location_estimator must name every column.")
    values = as_numbers(name, _in_column_order(name, centre, columns))
    if labels is not None and values.shape == (1, p):  # polars gives a median as one row
        values = values[0]
    if values.shape != (p,):
        raise ValueError(
            f"A known centre in location_estimator needs one value for each of the "
            f"{p} columns; got shape {values.shape}."
        )
    return values


def is_pca(direction: Any) -> bool:
    """Tell an estimator from a vector."""
    if hasattr(direction, "iloc"):  # pandas shows labels as attributes
        return False
    return is_estimator(direction) or hasattr(direction, "components_")


def read_directions(direction: Any, columns: Columns, component: int) -> Array:
    """Return the directions as unit rows (r, p)."""
    p = len(columns)
    if direction is None:
        return np.full((1, p), p**-0.5)
    if is_pca(direction):
        direction = _axis_of(direction, component, columns)
    direction = _in_column_order("direction", direction, columns)
    if isinstance(direction, list | tuple) and not all(map(np.isscalar, direction)):
        direction = [_in_column_order("direction", item, columns) for item in direction]
    given = as_numbers("direction", direction)
    rows = np.atleast_2d(given)
    if rows.ndim != 2 or rows.shape[1] != p or len(rows) == 0:
        raise ValueError(
            f"direction has the wrong length: it needs one weight for each of the {p} "
            f"columns, or rows of that length; got shape {given.shape}."
        )
    largest = np.abs(rows).max(1, keepdims=True)
    if not largest.all():
        raise ValueError("direction is zero; give at least one column a weight.")
    rows = rows / largest  # so that no square overflows
    unit: Array = rows / np.sqrt((rows**2).sum(1, keepdims=True))
    if len(unit) > 1 and np.linalg.matrix_rank(unit, tol=1e-8) < len(unit):
        raise ValueError("The rows of direction are linearly dependent; drop a redundant one.")
    return unit


def _axis_of(pca: Any, component: int, columns: Columns) -> Any:
    if not hasattr(pca, "components_"):
        raise ValueError(
            f"direction={pca!r} has no components_. Give a PCA itself, not a pipeline: fit it "
            "on other rows, and wrap it in sklearn.frozen.FrozenEstimator so that cloning keeps "
            "it fitted."
        )
    if component >= len(pca.components_):
        raise ValueError(
            f"The PCA in direction has {count(len(pca.components_), 'component')}, so it has "
            f"no component={component}. Fit it with a larger n_components."
        )
    axis = pca.components_[component]
    order = order_in("The PCA in direction", pca, columns)
    return axis if order is None else np.asarray(axis)[order]


def describe_direction(vector: Array, columns: Columns) -> str:
    """Return a unit vector in words."""
    names = columns.names
    weights = vector.tolist()
    used = [j for j, weight in enumerate(weights) if abs(weight) > 1e-12]
    if len(used) == 1:
        return f"{names[used[0]]} alone"
    if all(abs(weights[j] - weights[used[0]]) < 1e-12 for j in used):
        if len(used) == len(names) > 8:
            return f"equal weights on all {len(names):,} columns"
        return f"equal weights on {join(names[j] for j in used)}"
    if len(used) > 8:
        used.sort(key=lambda j: -abs(weights[j]))
    return f"the direction with weights {join(f'{vector[j]:.3g} on {names[j]}' for j in used)}"
