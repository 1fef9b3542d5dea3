"""What a fit keeps of its covariates, so that it can adjust new rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._input.covariates import Coding, read_covariates
from .._input.frames import column_labels
from .._input.table import Table
from .._linalg import Array
from .._messages import warn
from .._wording import join
from .regression import Effects


@dataclass(frozen=True)
class Adjustment:
    """The covariates, and their effects in each group."""

    coding: Coding
    effects: Sequence[Effects]

    def coefficients(self, group: int) -> Array:
        """Return the effects (p, n_terms), in the order of the covariates and their levels."""
        effects, largest = self.effects[group], self.coding.largest
        place = sum(map(len, self.coding.term_names()[: largest or 0]))
        of_groups = effects.of_groups[: 0 if largest is None else None]
        return np.vstack([effects.slopes[:place], of_groups, effects.slopes[place:]]).T


def without_covariates(
    table: Table, adjustment: Adjustment | None, given: Any, nan_policy: str, group: int = 0
) -> Table:
    """Return new rows less the effects of their covariates. One that lacks some becomes NaN."""
    if adjustment is None:
        if given is not None:
            raise ValueError("covariates were given, but fit had none. Pass them to fit too.")
        return table
    if given is None:
        raise ValueError(
            f"fit removed the covariates {join(adjustment.coding.names)}, so these rows need "
            "theirs too. Pass covariates=."
        )
    columns, used, warnings = read_covariates(given, table, nan_policy)
    warn(*warnings)
    if table.used is not None:
        used &= table.used
    design = adjustment.coding.design(columns, used, column_labels(given) is not None)
    values = np.full(table.values.shape, np.nan)
    values[used] = table.values[used] - np.nan_to_num(adjustment.effects[group].on(design))
    return replace(table, values=values, used=None if used.all() else used)
