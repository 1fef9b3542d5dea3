"""The diagnostics of a test. Each is computed when it is first read."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ._checks import check_integer, check_real
from ._core.hypothesis import Hypothesis
from ._core.inversion import smallest_effect
from ._core.linalg import Array
from ._core.spectrum import Spectrum
from ._core.weights import Weights
from ._questions import Question
from ._questions.base import Lazy

DETECTABLE_POWER = 0.8


@dataclass(frozen=True)
class PowerCurve:
    """A test's large-sample power at the estimated shape and efficacy."""

    question: Question
    groups: Sequence[tuple[Spectrum, Array]]  # shape and information
    n_samples: int
    alpha: float
    largest_effect: float

    @classmethod
    def of(cls, question: Question, groups: Sequence[Weights], alpha: float) -> "PowerCurve":
        """Estimate the curve from fitted samples."""
        parts = question.parts(groups)
        shapes = [(h.spectrum(w), w.information) for h, w in zip(parts, groups, strict=True)]
        n_samples = sum(int(weights.n[0]) for weights in groups)
        return cls(question, shapes, n_samples, alpha, parts[0].largest_effect(groups[0].k))

    def __call__(self, effect: float, n_samples: int | None = None) -> float:
        """Return the power, with the groups' sizes scaled to add up to ``n_samples``."""
        effect = check_real("effect", effect)
        if not 0 <= effect <= self.largest_effect * (1 + 1e-9):
            raise ValueError(
                f"effect must lie between 0 and {self.largest_effect:.4g}, in the direction of "
                f"the alternative; got {effect}."
            )
        n = self.n_samples if n_samples is None else check_integer("n_samples", n_samples, 1)
        groups = [(shape, info * (n / self.n_samples)) for shape, info in self.groups]
        return self.question.power_at(effect, groups, self.alpha)


@dataclass(frozen=True)
class _Shared:
    """The diagnostics that every test has, one method for each."""

    question: Question
    groups: Sequence[Weights]
    alpha: float

    @cached_property
    def parts(self) -> list[tuple[Hypothesis, Weights]]:
        return list(zip(self.question.parts(self.groups), self.groups, strict=True))

    @cached_property
    def curve(self) -> PowerCurve:
        return PowerCurve.of(self.question, self.groups, self.alpha)

    def _mean(self, quantity: Callable[[Weights], Array]) -> float:
        sizes = [weights.n[0] for weights in self.groups]
        return float(np.average([quantity(w)[0] for w in self.groups], weights=sizes))

    def noncentrality(self) -> float:
        return float(sum(h.noncentrality(h.spectrum(w), w.information)[0] for h, w in self.parts))

    def efficacy(self) -> float:
        return self._mean(lambda w: w.efficacy)

    def cross_information(self) -> float:
        return self._mean(lambda w: w.cross)

    def relative_efficiency(self) -> float:
        return self._mean(lambda w: w.efficacy * (1 + w.kurtosis))

    def detectable_effect(self) -> float | None:
        return smallest_effect(self.curve, self.curve.largest_effect, DETECTABLE_POWER)

    def eigengap(self) -> float | None:
        gaps = [h.eigengap(h.spectrum(w), w.information) for h, w in self.parts]
        return min((float(gap[0]) for gap in gaps if gap is not None), default=None)

    def variance_ratio(self) -> float:
        ratios = [float(h.variance_ratio(w)[0][0]) for h, w in self.parts]
        return max(ratios, key=lambda ratio: abs(ratio - 1))


_SHARED = (
    "noncentrality",
    "efficacy",
    "cross_information",
    "relative_efficiency",
    "detectable_effect",
    "eigengap",
    "variance_ratio",
)


class Diagnostics(Mapping[str, Any]):
    """A read-only mapping whose entries are also attributes.

    Most entries need another pass over the rows, so they wait until they are read.
    """

    def __init__(
        self, question: Question, groups: Sequence[Weights], alpha: float, own: Lazy
    ) -> None:
        self._shared = _Shared(question, groups, alpha)
        self._pending: Lazy = {name: getattr(self._shared, name) for name in _SHARED} | own
        self._values: dict[str, Any] = dict.fromkeys(self._pending)

    @cached_property
    def _curve(self) -> PowerCurve:
        return self._shared.curve

    def __getitem__(self, name: str) -> Any:
        if compute := self._pending.get(name):
            self._values[name] = compute()
            self._pending.pop(name, None)
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(f"This result has no diagnostic {name!r}.")
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError("Diagnostics are read-only.")
        super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        return f"Diagnostics({', '.join(f'{name}={value!r}' for name, value in self.items())})"

    def __getstate__(self) -> dict[str, Any]:
        """Store the values, and none of the rows."""
        return {"_values": dict(self), "_pending": {}, "_curve": self._curve}
