"""Tell when columns lie along a scale, as the wavelengths of a spectrum do."""

import re
from collections.abc import Sequence

import numpy as np

from .._linalg import Array

# A dot or a minus after a letter only separates, as in "NIR.900" and "band-3".
_NUMBER = re.compile(r"((?:^-)?[0-9]+(?:\.[0-9]+)?)")
_SMOOTH = 0.9  # genes that are sorted by similarity have alike neighbours too, but less so


def numbers_in(names: Sequence[str]) -> Array | None:
    """Return the numbers (p,) in names that differ by one number only, if they rise or fall."""
    parts = [_NUMBER.split(str(name)) for name in names]
    if len({len(pieces) for pieces in parts}) > 1:
        return None
    # Text stands at the even places of a split name, and numbers at the odd ones.
    places = [i for i, pieces in enumerate(zip(*parts, strict=True)) if len(set(pieces)) > 1]
    if len(places) != 1 or places[0] % 2 == 0:
        return None
    numbers = np.array([float(pieces[places[0]]) for pieces in parts])
    steps = np.diff(numbers)
    return numbers if (steps > 0).all() or (steps < 0).all() else None


def is_smooth(loadings: Array) -> bool:
    """Tell whether neighbouring columns go together in any row of ``loadings`` (m, p)."""
    centred = loadings - loadings.mean(1, keepdims=True)
    products = (centred[:, 1:] * centred[:, :-1]).sum(1)
    return bool((products > _SMOOTH * (centred**2).sum(1)).any())
