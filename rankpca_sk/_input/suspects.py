"""Columns, cells and rows that are no measurements. They are named, and never dropped."""

from collections.abc import Iterator

import numpy as np

from .identifiers import about_identifiers
from .imputed import about_imputed
from .missing_codes import about_missing_codes
from .table import Table
from .totals import about_totals


def about_suspects(table: Table) -> tuple[str, ...]:
    """Return a warning for each thing in the table that looks like no measurement."""
    with np.errstate(all="ignore"):  # a difference or a sum that overflows just finds nothing
        return (
            *about_identifiers(table),
            *_about_categories(table),
            *about_missing_codes(table),
            *about_totals(table),
            *about_imputed(table),
        )


def _about_categories(table: Table) -> Iterator[str]:
    if table.categorical:
        yield (
            f"X has categories in {table.columns.brief().listed(table.categorical)}, and their "
            "codes are analysed as measurements. Drop them, or pass them as y or clusters. If the "
            "numbers are real amounts, convert them to float."
        )
