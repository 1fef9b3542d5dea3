"""Find a change: its evidence for each kind, its date, and the columns that it may lie in."""

from dataclasses import dataclass

import numpy as np

from .._linalg import Array
from .scan import Scan, cusum, is_inner, pvalues
from .stretches import Stretches
from .terms import KINDS, Terms

_MOST_REFINED = 100  # pieces, into which the stretches beside the date are cut


@dataclass(frozen=True)
class Change:
    """What the permutations found. Each kind's statistic is over its mean among them."""

    kinds: tuple[str, ...]  # those that are tested
    statistics: Array  # (1 + B, 4), the rows' own first
    strongest: str  # of the kinds tested
    n_before: int  # the rows used that precede the change
    ends: Array  # (U - 1,), the rows used up to the end of each stretch
    path: Array  # (U - 1,), the strongest kind's statistic there; NaN where it is not looked at
    column_statistics: Array  # (p,)
    column_pvalues: Array  # (p,)

    @classmethod
    def find(
        cls, terms: Terms, stretches: Stretches, what: str, n_resamples: int, seed: int
    ) -> "Change":
        """Permute the stretches."""
        sums = terms.summed(stretches.of_rows, stretches.weights)
        scan = Scan(sums, stretches.n_before, n_resamples, seed)
        values, cuts = scan.statistics()
        means = values[1:].mean(0) + 1e-300
        kinds = KINDS if what == "any" else (what,)
        # P-values tie at their least, so the kinds are ranked by how far out they lie.
        roots = np.sqrt(values / means)
        excess = (roots - roots[1:].mean(0)) / (roots[1:].std(0) + 1e-12)
        strongest = np.where(np.isin(KINDS, kinds), excess, -np.inf).argmax(1)
        own_cuts, kind = cuts[np.arange(len(cuts)), strongest], KINDS[strongest[0]]
        columns, largest = scan.by_column(own_cuts)

        path = cusum(sums.by_kind[kind], sums.sizes) / means[strongest[0]]
        ends = np.bincount(stretches.of_rows).cumsum()[:-1]
        n_before = int(ends[own_cuts[0] - 1])
        if stretches.n_before is None:
            peak, inner = int(own_cuts[0]) - 1, np.flatnonzero(is_inner(sums.sizes))
            # A peak at the edge of the search belongs to a change that lies beyond it.
            if peak == inner[0]:
                peak = int(path[: peak + 1].argmax())
            elif peak == inner[-1]:
                peak += int(path[peak:].argmax())
            n_before, path = int(ends[peak]), np.where(is_inner(sums.sizes), path, np.nan)
            if stretches.can_be_split:
                n_before = _refined(terms, kind, stretches.of_rows, peak + 1)
        return cls(
            kinds, values / means, kind, n_before, ends, path, columns, pvalues(columns, largest)
        )

    def pvalue_of(self, kind: str) -> float:
        """Return one kind's p-value, without a correction."""
        values = self.statistics[:, KINDS.index(kind)]
        return float(pvalues(values[0], values[1:]))

    @property
    def pvalue(self) -> float:
        """The least p-value of the kinds tested, with Bonferroni's correction."""
        return min(len(self.kinds) * min(map(self.pvalue_of, self.kinds)), 1.0)

    @property
    def statistic(self) -> float:
        """The strongest kind's statistic."""
        return float(self.statistics[0, KINDS.index(self.strongest)])

    def critical_value(self, alpha: float) -> float:
        """Return what that statistic must pass, or infinity if the permutations are too few."""
        permuted = np.sort(self.statistics[1:, KINDS.index(self.strongest)])
        n_beyond = int(alpha / len(self.kinds) * (1 + len(permuted)) + 1e-9)
        return float(permuted[-n_beyond]) if n_beyond else np.inf


def _refined(terms: Terms, kind: str, stretches: Array, cut: int) -> int:
    """Return the rows before the change, looking within the two stretches beside a cut."""
    first, last = np.searchsorted(stretches, [cut - 1, cut + 1])
    n = len(stretches)
    starts = np.unique(np.linspace(first, last, _MOST_REFINED).round().clip(1, n - 1).astype(int))
    sums = terms.summed(np.searchsorted(starts, np.arange(n), "right"), np.ones(n))
    return int(starts[cusum(sums.by_kind[kind], sums.sizes).argmax()])
