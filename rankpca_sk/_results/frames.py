"""The tables that a paper prints, as pandas frames."""

from collections.abc import Sequence
from typing import Any

from .._input.columns import Columns
from .._linalg import Array


def pandas() -> Any:
    """Return pandas, or say how to get it."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame needs pandas: pip install pandas.") from error
    return pandas


def loadings_frame(
    columns: Columns, names: Sequence[str], loadings: Array, errors: Array, communalities: Array
) -> Any:
    """Return a row for each column of X, from loadings (q, p) and their standard errors."""
    table: dict[str, Array] = {}
    for name, of_component, its_errors in zip(names, loadings, errors, strict=True):
        table |= {name: of_component, f"{name} SE": its_errors}  # an underscore would upset LaTeX
    index = columns.names if isinstance(columns.labels, range) else list(columns.labels)
    return pandas().DataFrame(table | {"communality": communalities}, index=index, copy=True)
