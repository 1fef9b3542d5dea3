"""The hypothesis that all axes after the first few are alike."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._elliptical.spectrum import Spectrum
from .._elliptical.weighted_signs import WeightedSigns
from .._input.arguments import check_integer
from .._linalg import Array, weighted_outer
from .._scatter.column_space import ColumnSpace
from .._scatter.refits import Refits
from .._wording import leading_axes
from .base import Hypothesis
from .elliptical_theory import Evidence, PowerModel, Statistics, beta_moment
from .equal_values import (
    block_df,
    correlation_block_moments,
    equal_correlation_values,
    equal_values,
    equal_values_residual,
    equalized,
    traceless,
)
from .limits import ChiSquare, Statistic


@dataclass(frozen=True)
class Sphericity(Hypothesis):
    """All eigenvalues after the first ``q`` are equal."""

    q: int

    topic = "equal eigenvalues"

    @classmethod
    def from_arguments(cls, space: ColumnSpace, n_components: object) -> "Sphericity":
        """Check the user's arguments."""
        q = check_integer("n_components", n_components, 0)
        if q > space.k - 2:
            raise ValueError(
                f"n_components must leave at least 2 of the {space.k} axes to compare, so "
                f"it can be at most {space.k - 2}; got {q}."
            )
        return cls(space, q)

    def sentences(self) -> tuple[str, str]:
        q, k, matrix = self.q, self.space.k, self.space.matrix
        axes = f"The {k} principal axes{matrix}"
        if q:
            axes = f"The {k - q} axes after the {leading_axes(q)}{matrix}"
        return f"{axes} explain equal variance.", f"{axes} do not all explain equal variance."

    @property
    def statistics(self) -> "SphericityStatistics":
        return SphericityStatistics(self.space, self.q)

    @property
    def power_model(self) -> "SphericityPower":
        return SphericityPower(self.statistics)

    def boundaries(self) -> list[int]:
        return [self.q - 1] if self.q else []

    def residual(self, groups: Sequence[Refits]) -> Array:
        return equal_values_residual(groups[0].factors[:, self.q :])

    def df(self) -> float:
        return float(block_df(self.statistics.block)[0])

    def n_axes_of_interest(self) -> int:
        return self.space.k

    def estimate(self, groups: Sequence[Refits]) -> float:
        return float(groups[0].values[0, self.q] / groups[0].values[0, -1])

    def design_effect(self, groups: Sequence[Refits]) -> float:
        (refits,), mean = groups, self.df()
        if self.space.standardize:
            mean = correlation_block_moments(refits.full(), self.statistics.block)[1][0]
        # Whitened, the block varies as it would under the null, wherever the estimate lies.
        whitened = (refits.factors / np.sqrt(refits.values[0])[:, None])[:, self.q :]
        variance = refits.variance(equal_values_residual(whitened)).sum()
        return float(variance * refits.effective_n / (2 * mean))


@dataclass(frozen=True)
class SphericityStatistics(Statistics):
    """The squared norm of the last axes' block, less its trace."""

    q: int

    @property
    def block(self) -> Array:
        """Marks the axes (1, k) that are compared."""
        return (np.arange(self.space.k) >= self.q)[None]

    def plain(self, groups: Sequence[WeightedSigns]) -> Statistic:
        (signs,), identity = groups, np.eye(self.space.k)[None]
        values = signs.shape.spectrum.values
        return equal_values(signs.scatter, signs.precision, identity, values, self.block)

    def standardized(self, groups: Sequence[WeightedSigns]) -> Statistic:
        return self.wald_statistic(Evidence(groups[0].correlation, groups[0].effective_n))

    def wald_statistic(self, evidence: Evidence) -> Statistic:
        """Return Wald's statistic for an estimate."""
        spectrum, effective_n = evidence
        if self.space.standardize:
            return equal_correlation_values(spectrum, spectrum, self.block, effective_n)
        ratio = spectrum.values / self.constrain(spectrum).values
        value = effective_n / 2 * ((ratio - 1) ** 2).sum(-1)
        return Statistic(value, ChiSquare(block_df(self.block)))

    def estimate(self, groups: Sequence[WeightedSigns], sandwich: bool) -> float:
        values = groups[0].tested(self.space.standardize).values[0]
        return float(values[self.q] / values[-1])

    def constrain(self, spectrum: Spectrum) -> Spectrum:
        return replace(spectrum, values=equalized(spectrum.values, self.block))

    def energy(self, squared_signs: Array, spectrum: Spectrum) -> tuple[Array, Array | float]:
        k = squared_signs.shape[1]
        mean, square = (beta_moment(k - self.q, k, power, 0) for power in (2, 4))
        return squared_signs[:, self.q :].sum(1) ** 2 / mean, square / mean**2 - 1


def first_spherical(signs: WeightedSigns, alpha: float) -> int:
    """Return the least q for which the plain statistic does not reject, or k - 1 if none.

    The rows are whitened once. The block's diagonal alone, which is cheap, rejects most q.
    """
    (z,), (values,), k = signs.shape.whitened(), signs.shape.spectrum.values, signs.k
    squares, kept_squares = z**2, np.zeros(z.shape[1])
    for q in range(k - 1):
        stretch = values[q:] / values[q:].mean()
        distances = (kept_squares + stretch @ squares[q:])[None]
        weights = signs.weigh(distances)[0] / np.maximum(distances[0], 1e-300) / signs.n[0]
        block = np.ones((1, k - q), bool)
        largest = 2 * ChiSquare(block_df(block)).critical_value(alpha)[0] / signs.precision[0]
        if (k - q) * np.var(stretch * (squares[q:] @ weights)) < largest:
            scatter = weighted_outer((np.sqrt(stretch)[:, None] * z[q:])[None], weights[None])
            if (traceless(scatter, block) ** 2).sum() < largest:
                return q
        kept_squares += squares[q]
    return k - 1


@dataclass(frozen=True)
class SphericityPower(PowerModel):
    """An effect is the fraction by which one of the eigenvalues exceeds the others."""

    test: SphericityStatistics

    effect = "one eigenvalue {:.0%} above the others"
    effect_label = "Fraction by which one eigenvalue exceeds the others"

    def noncentrality(self, groups: Sequence[Evidence]) -> Array:
        return self.test.wald_statistic(groups[0]).value

    def power(self, truth: Evidence, alpha: float, inflation: float = 1.0) -> Array:
        limit = self.test.wald_statistic(truth)
        return ChiSquare(np.asarray(limit.reference.df)).power(limit.value, alpha, inflation)

    def power_at(self, effect: float, groups: Sequence[Evidence], alpha: float) -> Array:
        ((spectrum, effective_n),), q = groups, self.test.q
        values = self.test.constrain(spectrum).values
        values[:, q] *= 1 + effect
        values[:, q:] /= 1 + effect / (self.test.space.k - q)
        return self.power(Evidence(replace(spectrum, values=values), effective_n), alpha)

    def largest_effect(self, groups: Sequence[Evidence]) -> float:
        return 1e6
