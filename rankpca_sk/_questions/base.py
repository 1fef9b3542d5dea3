"""What every question provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import check_integer
from .._columns import Columns
from .._core.hypothesis import Hypothesis
from .._core.linalg import Array
from .._core.reference import Outcome
from .._core.spectrum import Spectrum
from .._core.weights import Weights
from .._data import Data, describe_span

Lazy = dict[str, Callable[[], Any]]


@dataclass(frozen=True)
class Space:
    """What a question must know of the data before it meets them."""

    columns: Columns
    k: int
    standardize: bool
    basis: Array | None = None  # (p, m): where a direction may lie, if not everywhere
    restriction: str = ""  # why not, in words

    @classmethod
    def of(cls, data: Data, standardize: bool) -> "Space":
        """Describe the span of a table's rows."""
        frame = data.frame
        p, k = frame.embed.shape
        if k == p:
            return cls(data.columns, k, standardize)
        # The span of standardized columns moves with their estimated scales, so there
        # only a constant column rules a direction out.
        basis = np.eye(p)[:, ~frame.constant] if standardize else frame.basis()
        return cls(data.columns, k, standardize, basis, describe_span(frame, data.columns))

    def component(self, value: Any) -> int:
        """Return a valid place among the axes, counted from the front."""
        component = check_integer("component", value)
        if not -self.k <= component < self.k:
            raise ValueError(
                f"component={component} is out of range: the data have {self.k} axes, "
                f"counted from 0 to {self.k - 1}."
            )
        return component % self.k

    @property
    def matrix(self) -> str:
        """Words that say which PCA is meant."""
        return " of the standardized columns" if self.standardize else ""


class Question(ABC):
    """The default methods suit a single sample and its one ``hypothesis``."""

    hypothesis: Hypothesis
    topic: str  # completes "test of ..."
    effect: str  # a format that puts an effect in words
    effect_label: str  # names the effect on the axis of a plot
    alternative = "greater"
    has_sandwich = False

    @abstractmethod
    def sentences(self) -> tuple[str, str]:
        """Return the null and the alternative hypothesis."""

    @abstractmethod
    def estimate(self, groups: Sequence[Weights], sandwich: bool) -> float | Array:
        """Return the estimate of what the hypothesis is about."""

    def check(self) -> None:  # noqa: B027
        """Raise if the question, though well formed, cannot be asked of these data."""

    def evaluate(self, groups: Sequence[Weights], sandwich: bool = False) -> Outcome:
        """Return the statistics."""
        return self.hypothesis.evaluate(groups[0], sandwich)

    def parts(self, groups: Sequence[Weights]) -> list[Hypothesis]:
        """Return what the null hypothesis says of each group."""
        return [self.hypothesis]

    def power_at(
        self, effect: float, groups: Sequence[tuple[Spectrum, Array]], alpha: float
    ) -> float:
        """Return the power at an effect, given each group's shape and information."""
        return float(self.hypothesis.power_at(effect, *groups[0], alpha)[0])

    def details(self, groups: Sequence[Weights], outcome: Outcome, pvalue: float) -> Lazy:
        """Return this question's own diagnostics."""
        return {}

    def notes(self, groups: Sequence[Weights], outcome: Outcome) -> Iterator[str]:
        """Yield what a reader should know of the outcome."""
        yield from ()

    def cautions(self, groups: Sequence[Weights], outcome: Outcome | None) -> Iterator[str]:
        """Yield warnings about the question itself. An interval has no outcome."""
        yield from ()

    def why_undefined(self) -> str:
        """Say why the statistic can be missing."""
        return "The statistic is undefined for these data."
