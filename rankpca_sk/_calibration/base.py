"""What every calibration does for a fitted table."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from .._hypotheses.base import Hypothesis
from .._hypotheses.elliptical_theory import Energy
from .._hypotheses.limits import Statistic
from .._hypotheses.share import Share
from .._input.groups import GroupedTable
from .._linalg import Array
from .._messages import Message
from .._scatter.fit import FittedTable
from .errors import Errors
from .folds import Folds


@dataclass(frozen=True)
class CalibrationOptions:
    """The arguments that say how to get a p-value. The seed is drawn once, so tests repeat."""

    kinds: tuple[type["Calibration"], ...]  # the one asked for, or those that "auto" tries in turn
    n_resamples: int
    seed: int
    n_jobs: int | None
    verbose: int

    @property
    def is_automatic(self) -> bool:
        """Whether the user left the choice open."""
        return len(self.kinds) > 1


class Bounds(NamedTuple):
    """The ends of an interval, its estimate, and the warnings that arose on the way."""

    low: float
    high: float
    estimate: float
    warnings: tuple[Message, ...] = ()


class Calibration(ABC):
    """Judges any hypothesis about one fitted table."""

    name: ClassVar[str]
    uses_refits: ClassVar[bool] = False  # it needs the rows and no theory, and its test is Wald's
    resamples: ClassVar[bool] = False  # it draws samples, so few rows do it no harm
    assumes_ellipticity: ClassVar[bool] = False
    allows_standardize: ClassVar[bool] = True
    allows_clusters: ClassVar[bool] = False
    is_for_series: ClassVar[bool] = False

    def __init__(
        self, fitted: FittedTable, options: CalibrationOptions, folds: Folds | None = None
    ) -> None:
        self.fitted, self.options, self.folds = fitted, options, folds

    @classmethod
    def deal(cls, fitted: FittedTable, table: GroupedTable | None = None) -> Folds | None:
        """Return the folds that it needs. Without a ``table``, the rows are independent."""
        return None

    @classmethod  # noqa: B027
    def check(cls, hypothesis: Hypothesis) -> None:
        """Raise if the calibration has no valid form for this kind of hypothesis."""

    @classmethod  # noqa: B027
    def check_data(cls, hypothesis: Hypothesis) -> None:
        """Raise if it has none for these columns. Unlike :meth:`check`, this spares ``fit``."""

    @abstractmethod
    def judge(self, hypothesis: Hypothesis) -> Statistic:
        """Return the statistic with the null distribution that gives its p-value."""

    @abstractmethod
    def estimate(self, hypothesis: Hypothesis) -> float | Array:
        """Return the estimate of what the hypothesis is about."""

    @abstractmethod
    def axes(self, places: slice) -> list[Array]:
        """Return each group's estimate (p, r) of these axes, as the statistic saw them."""

    @abstractmethod
    def errors(self, group: int = 0, energy: Energy | None = None) -> Errors:
        """Return the errors of one group's most precise estimate.

        A sandwich takes its variance from the terms that ``energy`` picks.
        """

    @abstractmethod
    def gaps(self, group: int) -> Array:
        """Return log(λ_j / λ_{j+1}) in standard errors (k - 1,), as the statistic saw them."""

    @abstractmethod
    def share_interval(self, share: Share, level: float) -> Bounds:
        """Return the proportions that a two-sided test does not reject."""

    def design_effect(self, hypothesis: Hypothesis) -> float | None:
        """Return the variance in use over the elliptical one, or None if there is none."""
        return 1.0

    def cautions(self, statistic: Statistic | None, alpha: float) -> Iterator[Message]:
        """Yield warnings about the calibration itself. An interval has no statistic."""
        yield from ()
