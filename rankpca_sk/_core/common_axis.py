"""The hypothesis that several groups share a principal axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .axis import Axis
from .linalg import Array, svd, transpose
from .reference import ChiSquare, Outcome
from .spectrum import Spectrum
from .weights import Weights


@dataclass(frozen=True)
class CommonAxis:
    """Axis ``component`` is the same in every group; all else may differ."""

    component: int
    check_order: bool = True

    def pooled(self, groups: Sequence[Weights]) -> Axis:
        """Return the hypothesis for the direction that the groups together fit best."""
        own = slice(self.component, self.component + 1)
        span = groups[0].sample.spectrum.axes
        if span.shape[1] == span.shape[2]:
            span = np.eye(span.shape[1])  # rotating would blur columns in small units
        roots = []  # their squares add up to the groups' noncentralities
        for group in groups:
            shape = group.one_step.spectrum
            weight = np.sqrt(group.information)[:, None, None] * shape.separation(own)
            roots.append(weight * (transpose(shape.axes) @ span))
        direction = span @ transpose(svd(np.concatenate(roots, axis=1))[2][:, -1:])
        return Axis(direction, self.component, check_order=self.check_order)

    def evaluate(self, groups: Sequence[Weights]) -> Outcome:
        """Add up the groups' statistics at the pooled direction."""
        axis = self.pooled(groups)
        outcomes = [axis.evaluate(group) for group in groups]

        def order_check() -> Array:
            least = np.min([o.order_pvalue for o in outcomes], axis=0)
            pvalue: Array = np.minimum(len(groups) * least, 1.0)
            return pvalue

        return Outcome(
            np.sum([o.statistic for o in outcomes], axis=0),
            self._reference(len(groups), groups[0].k),
            order_check if self.check_order else None,
            np.stack([o.place for o in outcomes if o.place is not None], axis=-1),
        )

    @staticmethod
    def _reference(n_groups: int, k: int) -> ChiSquare:
        return ChiSquare((n_groups - 1) * (k - 1))

    def power_at(
        self, effect: float, groups: Sequence[tuple[Spectrum, Array]], alpha: float
    ) -> Array:
        """Return the power when the least informative group's axis turns by ``effect``.

        ``groups`` holds each group's shape and information.
        """
        j = self.component
        sharpness = []
        for spectrum, information in groups:
            separation = np.delete(spectrum.separation(slice(j, j + 1))[0], j).min()
            sharpness.append(max(information[0] * separation**2, 1e-30))
        weakest, *others = sorted(sharpness)
        shift = np.sin(np.radians([effect])) ** 2 / (1 / weakest + 1 / sum(others))
        return self._reference(len(groups), groups[0][0].values.shape[-1]).power(shift, alpha)
