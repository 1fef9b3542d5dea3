"""The statistic and the power for a common principal axis, under the elliptical theory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._elliptical.spectrum import Spectrum
from .._elliptical.weighted_signs import WeightedSigns
from .._linalg import Array, flip_signs
from .._scatter.fit import Fit
from .axis_power import AxisPower
from .axis_statistics import AxisStatistics, axis_energy
from .elliptical_theory import Evidence, PowerModel, Statistics
from .limits import ChiSquare, Statistic
from .pooled_axes import pooled_axes


@dataclass(frozen=True)
class CommonAxisStatistics(Statistics):
    """The sum of the groups' statistics for the pooled direction."""

    places: slice
    df: int
    check_order: bool

    has_standardized = False

    def pooled(self, groups: Sequence[Evidence]) -> AxisStatistics:
        """Return one group's statistics for the pooled direction."""
        direction = pooled_axes(groups, self.places)
        return AxisStatistics(
            self.space, direction, self.places.start, check_order=self.check_order
        )

    def _pooled(self, groups: Sequence[WeightedSigns]) -> AxisStatistics:
        return self.pooled([Evidence(signs.estimate(False), signs.effective_n) for signs in groups])

    def plain(self, groups: Sequence[WeightedSigns]) -> Statistic:
        axis = self._pooled(groups)
        parts = [axis.plain([signs]) for signs in groups]

        def order_check() -> Array:
            least = np.min([part.order_pvalue for part in parts], axis=0)
            return np.asarray(np.minimum(len(groups) * least, 1.0))

        return Statistic(
            np.sum([part.value for part in parts], axis=0),
            ChiSquare(self.df),
            order_check if self.check_order else None,
            np.stack([part.place for part in parts if part.place is not None], axis=-1),
        )

    def estimate(self, groups: Sequence[WeightedSigns], sandwich: bool) -> Array:
        return np.asarray(flip_signs(self._pooled(groups).as_given)[0])

    def null_spectra(self, groups: Sequence[WeightedSigns]) -> list[Spectrum]:
        return self._pooled(groups).null_spectra(groups)

    def energy(self, squared_signs: Array, spectrum: Spectrum) -> tuple[Array, Array | float]:
        return axis_energy(self.places, squared_signs, spectrum)


@dataclass(frozen=True)
class CommonAxisPower(PowerModel):
    """An effect is the angle in degrees by which the least informative group's axes turn."""

    test: CommonAxisStatistics

    effect = AxisPower.effect
    effect_label = "Angle by which one group's axis turns (degrees)"
    effect_is_worst_case = True

    def estimated_noncentrality(self, fits: Sequence[Fit]) -> float:
        axis = self.test.pooled(
            [Evidence(fit.spectrum, np.array([fit.effective_n])) for fit in fits]
        )
        return float(sum(axis.wald_statistic(*Evidence.from_fit(fit))[0] for fit in fits))

    def power_at(self, effect: float, groups: Sequence[Evidence], alpha: float) -> Array:
        places, sharpness = self.test.places, []
        for spectrum, effective_n in groups:
            separation = np.delete(spectrum.separation(places)[0], places, axis=0).min()
            sharpness.append(max(effective_n[0] * separation**2, 1e-30))
        # The group's axis is compared with the others' pooled one, and their variances add.
        weakest, *others = sorted(sharpness)
        shift = np.sin(np.radians([effect])) ** 2 / (1 / weakest + 1 / sum(others))
        return ChiSquare(self.test.df).power(shift, alpha)

    def largest_effect(self, groups: Sequence[Evidence]) -> float:
        return 90.0
