"""What a hypothesis must give, and what it may."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from .._linalg import Array
from .._messages import Message
from .._scatter.column_space import ColumnSpace
from .._scatter.fit import Fit
from .._scatter.refits import Refits
from .elliptical_theory import PowerModel, Statistics
from .limits import Statistic

Lazy = dict[str, Callable[[], Any]]


class Crossing(NamedTuple):
    """Axes that stand in the wrong order, to be tested for equal eigenvalues."""

    residual: Array  # (1 + G, m)
    df: int  # its free entries
    pvalue_factor: float


class Order(NamedTuple):
    """Where directions sit among the axes, and the residuals of any wrong order."""

    place: Array  # (n_groups,)
    residuals: list[Crossing]


@dataclass(frozen=True)
class Hypothesis(ABC):
    """A claim about the shapes of one or more groups.

    With :meth:`sentences` and :meth:`residual` it works under the jackknife, plain or
    standardized. Everything else is optional.
    """

    space: ColumnSpace
    # None tests a vector by its length. "greater", "less" or "two-sided" tests one signed number.
    alternative: str | None = field(default=None, kw_only=True)

    topic: ClassVar[str]  # completes "test of ..."
    can_be_high_dimensional: ClassVar[bool] = False  # its residual is known to hold there

    @abstractmethod
    def sentences(self) -> tuple[str, str]:
        """Return the null and the alternative hypothesis."""

    @abstractmethod
    def residual(self, groups: Sequence[Refits]) -> Array:
        """Return, for the full fit and each refit, a vector (1 + G, m) that is 0 under the null.

        Its entries should vary about equally, or the largest will decide alone.
        """

    @property
    def statistics(self) -> Statistics | None:
        """What the asymptotic, bootstrap and sandwich calibrations need."""
        return None

    @property
    def power_model(self) -> PowerModel | None:
        """What a result's power and noncentrality need."""
        return None

    def check_space(self) -> None:
        """Raise if no calibration could test the hypothesis with this kind of fit."""
        if self.space.high_dimensional and not self.can_be_high_dimensional:
            raise ValueError(
                f"The test of {self.topic} has no valid form on {self.space.without_theory}. To "
                "count components, use RankPCA(n_components='parallel')."
            )

    def check_data(self) -> None:  # noqa: B027
        """Raise if the hypothesis, though well formed, cannot hold for these data."""

    # Optional under the jackknife.

    def df(self) -> float:
        """Return how many entries of the residual are free, if that is fewer than it has."""
        return math.inf

    def order(self, groups: Sequence[Refits]) -> Order | None:
        """Return the order check of an axis."""
        return None

    def estimate(self, groups: Sequence[Refits]) -> float | Array:
        """Return the estimate of what the hypothesis is about."""
        return math.nan

    def design_effect(self, groups: Sequence[Refits]) -> float | None:
        """Return the jackknife's variance over the one that the elliptical theory gives."""
        return None

    # Optional: what a result says beside the p-value.

    def boundaries(self) -> list[int]:
        """Return each j for which eigenvalues j and j + 1 must differ."""
        return []

    def n_axes_of_interest(self) -> int:
        """Return how many leading axes the answer rests on."""
        return max(self.boundaries(), default=self.space.k - 1) + 1

    def details(self, axes: Callable[[slice], list[Array]], statistic: Statistic) -> Lazy:
        """Return this hypothesis' own diagnostics, given a way to each group's axes (p, r)."""
        return {}

    def notes(self, groups: Sequence[Fit], statistic: Statistic) -> Iterator[str]:
        """Yield what a reader should know."""
        yield from ()

    def cautions(
        self, groups: Sequence[Fit], statistic: Statistic | None, alpha: float
    ) -> Iterator[Message]:
        """Yield warnings about the hypothesis itself. An interval has no statistic."""
        yield from ()
