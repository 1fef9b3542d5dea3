"""Whether all axes after the first few are alike."""

from collections.abc import Sequence
from typing import Any

from .._checks import check_integer
from .._core.correlation import CorrelationSphericity
from .._core.sphericity import Sphericity
from .._core.weights import Weights
from .base import Question, Space
from .share import leading_axes


class SphericityQuestion(Question):
    """Equal eigenvalues after the first ``n_components``."""

    hypothesis: Sphericity
    topic = "equal eigenvalues"
    effect = "one eigenvalue {:.0%} above the others"
    effect_label = "Fraction by which one eigenvalue exceeds the others"

    def __init__(self, space: Space, n_components: Any) -> None:
        q = check_integer("n_components", n_components, 0)
        if q > space.k - 2:
            raise ValueError(
                f"n_components must leave at least 2 of the {space.k} axes to compare, so "
                f"it can be at most {space.k - 2}; got {q}."
            )
        self.space = space
        self.hypothesis = (CorrelationSphericity if space.standardize else Sphericity)(q)

    def sentences(self) -> tuple[str, str]:
        q, k, matrix = self.hypothesis.q, self.space.k, self.space.matrix
        axes = f"The {k} principal axes{matrix}"
        if q:
            axes = f"The {k - q} axes after the {leading_axes(q)}{matrix}"
        return f"{axes} explain equal shares.", f"{axes} do not all explain equal shares."

    def estimate(self, groups: Sequence[Weights], sandwich: bool) -> float:
        values = self.hypothesis.spectrum(groups[0]).values[0]
        return float(values[self.hypothesis.q] / values[-1])
