"""What the hypotheses that compare groups share."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

from .._input.arguments import check_option
from .._scatter.refits import Refits
from .base import Hypothesis
from .holm import Adjusted, Pair
from .limits import Statistic


@dataclass(frozen=True)
class Comparison(Hypothesis):
    """Something is the same in every group."""

    always_joint: bool = field(default=False, kw_only=True)

    @abstractmethod
    def group_variance(self, refits: Refits) -> float:
        """Return about how much one group adds to the variance of the residual."""

    @property
    def groups_vary_alike(self) -> bool:
        """Whether groups of independent rows add about equally to the variance of the residual."""
        return not self.space.high_dimensional

    @property
    def goes_by_pairs(self) -> bool:
        """Whether the p-value is the least of the pairs', so that no group can drown the rest."""
        return len(self.space.groups) > 2 and not (self.groups_vary_alike or self.always_joint)

    def pairs(self) -> list[Pair]:
        """Return the numbers of every two groups."""
        return list(combinations(range(len(self.space.groups)), 2))

    def among(self, groups: Sequence[int]) -> "Comparison":
        """Return the same claim about the groups with these numbers."""
        return replace(self, space=self.space.among(groups))

    def note_holm(self, statistic: Statistic) -> Iterator[str]:
        """Say how a p-value was corrected for the number of pairs, if it was."""
        if not isinstance(statistic, Adjusted) or statistic.n_pairs == 1:
            return
        correction = f"Holm's correction for {statistic.n_pairs:,} pairs of groups"
        if not self.goes_by_pairs:
            yield f"The p-value and the critical value have {correction}."
            return
        first, second = (self.space.groups[g] for g in statistic.pair)
        yield (
            "The groups were compared in pairs, so that a noisy one cannot hide a difference. The "
            f"p-value is the smallest, that of {first} and {second}, with {correction}. "
            "compare_pairs() gives them all."
        )


def is_always_joint(combine: object) -> bool:
    """Check and read the argument ``combine``."""
    return check_option("combine", combine, ("auto", "joint")) == "joint"
