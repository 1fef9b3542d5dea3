"""The diagnostics of a test. Each is computed when it is first read."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ._checks import check_integer, check_real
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


class Diagnostics(Mapping[str, Any]):
    """A read-only mapping whose entries are also attributes.

    Most entries need another pass over the rows, so they wait until they are read.
    """

    def __init__(self, lazy: Lazy, curve: Callable[[], PowerCurve]) -> None:
        self._lazy = {name: cache(compute) for name, compute in lazy.items()}
        self._curve = curve

    def __getitem__(self, name: str) -> Any:
        return self._lazy[name]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._lazy)

    def __len__(self) -> int:
        return len(self._lazy)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._lazy:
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

    # A stored result holds the values, and none of the rows.
    def __getstate__(self) -> dict[str, Any]:
        return {"values": dict(self), "curve": self._curve()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._lazy = {name: cache(_constant(value)) for name, value in state["values"].items()}
        self._curve = _constant(state["curve"])


def _constant(value: Any) -> Callable[[], Any]:
    return lambda: value


def diagnose(question: Question, groups: Sequence[Weights], alpha: float, own: Lazy) -> Diagnostics:
    """Return the diagnostics that every test has, followed by its ``own``."""
    sizes = [int(weights.n[0]) for weights in groups]
    parts = cache(lambda: list(zip(question.parts(groups), groups, strict=True)))

    def mean(quantity: Callable[[Weights], Array]) -> Callable[[], float]:
        return lambda: float(np.average([quantity(w)[0] for w in groups], weights=sizes))

    @cache
    def curve() -> PowerCurve:
        shapes = [(part.spectrum(w), w.information) for part, w in parts()]
        largest = parts()[0][0].largest_effect(groups[0].k)
        return PowerCurve(question, shapes, sum(sizes), alpha, largest)

    def noncentrality() -> float:
        return float(sum(h.noncentrality(h.spectrum(w), w.information)[0] for h, w in parts()))

    def eigengap() -> float | None:
        gaps = [h.eigengap(h.spectrum(w), w.information) for h, w in parts()]
        return min((float(gap[0]) for gap in gaps if gap is not None), default=None)

    def variance_ratio() -> float:
        ratios = [float(h.variance_ratio(w)[0][0]) for h, w in parts()]
        return max(ratios, key=lambda ratio: abs(ratio - 1))

    shared: Lazy = {
        "noncentrality": noncentrality,
        "efficacy": mean(lambda w: w.efficacy),
        "cross_information": mean(lambda w: w.cross),
        "relative_efficiency": mean(lambda w: w.efficacy * (1 + w.kurtosis)),
        "detectable_effect": lambda: smallest_effect(
            curve(), curve().largest_effect, DETECTABLE_POWER
        ),
        "eigengap": eigengap,
        "variance_ratio": variance_ratio,
    }
    return Diagnostics(shared | own, curve)
