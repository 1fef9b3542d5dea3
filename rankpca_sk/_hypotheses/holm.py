"""Holm's (1979) correction for comparing every two groups."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from .._linalg import Array
from .limits import Statistic

Pair = tuple[int, int]


@dataclass(frozen=True, kw_only=True)
class Adjusted(Statistic):
    """One pair's statistic, whose p-value allows for the other pairs."""

    pair: Pair
    unadjusted_pvalue: float
    family: Array  # (n_pairs,), the adjusted p-values of all pairs, ascending
    rank: int  # this pair's place among those

    @property
    def n_pairs(self) -> int:
        """How many pairs were compared."""
        return len(self.family)

    @property
    def pvalue(self) -> Array:
        return self.family[[self.rank]]


def holm(statistics: Mapping[Pair, Statistic]) -> dict[Pair, Adjusted]:
    """Adjust the pairs' p-values, and keep their order."""
    pvalues = {pair: float(statistic.pvalue[0]) for pair, statistic in statistics.items()}
    ranked, n_pairs = sorted(pvalues, key=pvalues.__getitem__), len(pvalues)
    products = np.array([pvalues[pair] for pair in ranked]) * np.arange(n_pairs, 0, -1)
    ascending = np.maximum.accumulate(products).clip(max=1)
    ranks = {pair: rank for rank, pair in enumerate(ranked)}
    return {
        pair: Adjusted(
            **{field.name: getattr(statistic, field.name) for field in fields(Statistic)},
            pair=pair,
            unadjusted_pvalue=pvalues[pair],
            family=ascending,
            rank=ranks[pair],
        )
        for pair, statistic in statistics.items()
    }


def single_level(statistic: Statistic, alpha: float) -> float:
    """Return the level that a statistic must reach on its own, to be rejected at ``alpha``."""
    if not isinstance(statistic, Adjusted):
        return alpha
    # The steps stop at the first pair that is not rejected, and the later ones face its level.
    n_rejected_before = int((statistic.family[: statistic.rank] <= alpha).sum())
    return alpha / (statistic.n_pairs - n_rejected_before)
