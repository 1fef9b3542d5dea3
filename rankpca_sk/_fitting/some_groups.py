"""Some of a table's groups, with the fits that they already have."""

from collections.abc import Sequence
from dataclasses import replace

from .choice import FittedTable
from .setting import Setting


def setting_among(setting: Setting, groups: Sequence[int]) -> Setting:
    """Return the setting that names only the groups with these numbers."""
    return replace(
        setting,
        groups=tuple(setting.groups[g] for g in groups),
        plain_groups=tuple(setting.plain_groups[g] for g in groups),
    )


def fitted_among(fitted: FittedTable, groups: Sequence[int]) -> FittedTable:
    """Return the fits of the groups with these numbers."""
    fits = [fitted.groups[g] for g in groups]
    return replace(fitted, groups=fits, setting=setting_among(fitted.setting, groups))
