"""The hypothesis that given directions span given principal axes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .blocks import blocks
from .hypothesis import Hypothesis, beta_moment
from .linalg import Array, align, complete_basis, diagonal, inverse_form, svd, transpose
from .reference import ORDER_WEIGHT, ChiSquare, Outcome
from .spectrum import Spectrum
from .sphericity import equal_values
from .weights import Weights


class Constrained(NamedTuple):
    """A shape whose first r axes span the directions."""

    values: Array  # (batch, k)
    basis: Array  # (batch, k, k), its axes in terms of the estimated ones
    matrix: Array  # (batch, k, k), which whitens principal coordinates under it


@dataclass(frozen=True)
class Axis(Hypothesis):
    """Axes ``component`` … ``component + r - 1`` span the r directions.

    An effect is an angle in degrees, toward the axis hardest to tell apart.
    """

    directions: Array  # (batch or 1, p, r), orthonormal and in the span of the rows
    component: int
    constraint: str = "block"
    check_order: bool = True
    wald: bool = False

    @property
    def r(self) -> int:
        """The number of directions."""
        return int(self.directions.shape[-1])

    @property
    def own(self) -> slice:
        """The places that the directions should take."""
        return slice(self.component, self.component + self.r)

    def _coordinates(self, spectrum: Spectrum) -> Array:
        coordinates: Array = transpose(spectrum.axes) @ self.directions
        return coordinates

    def _aligned(self, spectrum: Spectrum) -> Array:
        """Return the basis of the directions' span nearest the estimated axes."""
        coordinates = self._coordinates(spectrum)
        return align(coordinates, np.eye(coordinates.shape[1])[:, self.own])

    def block(self, spectrum: Spectrum) -> Constrained:
        """Keep the shape within the directions' span and within its complement."""
        basis = complete_basis(self._coordinates(spectrum))
        roots = spectrum.roots[..., None]
        values, axes, rows = [], [], []
        for part in (basis[..., : self.r], basis[..., self.r :]):
            u, s, vt = svd(roots * part)
            values.append(s**2)
            axes.append(part @ transpose(vt))
            rows.append(transpose(u))
        return Constrained(
            np.concatenate(values, -1), np.concatenate(axes, -1), np.concatenate(rows, 1)
        )

    def gram_schmidt(self, spectrum: Spectrum) -> Constrained:
        """Keep the eigenvalues, and orthonormalize the other axes after the directions."""
        size, k = spectrum.values.shape
        order = np.concatenate([np.arange(k)[self.own], np.delete(np.arange(k), self.own)])
        columns = np.tile(np.eye(k)[:, order], (size, 1, 1))
        columns[..., : self.r] = self._aligned(spectrum)
        basis, roots = complete_basis(columns), spectrum.roots
        matrix = transpose(basis) * roots[:, None, :] / roots[:, order, None]
        return Constrained(spectrum.values[:, order], basis, matrix)

    def evaluate(self, weights: Weights, sandwich: bool = False) -> Outcome:
        spectrum, r = weights.sample.spectrum, self.r
        block = self.block(spectrum)
        null = block if self.constraint == "block" else self.gram_schmidt(spectrum)
        if self.wald:
            statistic = self.noncentrality(spectrum, weights.precision)  # (1.1), (1.2)
        elif sandwich:
            statistic = _sandwich(*weights.terms(null.matrix), r)
        else:  # (4.2), (5.3), (5.8), (6.3)
            scores = weights.scatter(null.matrix)[:, r:, :r]
            statistic = weights.precision * (scores**2).sum((1, 2))
        return self._with_order(
            statistic,
            r * (weights.k - r),
            block,
            # The scores above stay out of it, so that the two parts do not overlap.
            lambda marked: equal_values(
                weights.scatter, weights.precision, block.matrix, block.values, marked, r
            ),
        )

    def _crossings(self, values: Array) -> list[Array]:
        """Mark the axes that stand in the wrong order, above and below the directions."""
        inside, outside = values[:, : self.r, None], values[:, None, self.r :]
        belongs_below = np.arange(outside.shape[-1]) >= self.component
        wrong = (outside > inside) == belongs_below
        if not np.count_nonzero(wrong):
            return []
        sides = (wrong & belongs_below, wrong & ~belongs_below)
        return [np.concatenate([w.any(2), w.any(1)], -1) for w in sides if w.any()]

    @staticmethod
    def _sides(marked: Array) -> Array:
        """Return 2 for a pair of axes: of their two orders, only one counts against us."""
        return np.where(marked.sum(-1) == 2, 2, 1)

    def _with_order(
        self,
        statistic: Array,
        df: Array | float,
        block: Constrained,
        test_equal: Callable[[Array], Outcome],
    ) -> Outcome:
        """Add where the directions sit, and whether chance can explain a wrong place."""
        values = block.values

        def order_check() -> Array:
            pvalue = np.ones(len(values))
            for marked in self._crossings(values):
                own = test_equal(marked).pvalue / self._sides(marked)
                pvalue = np.minimum(pvalue, np.where(marked.any(-1), own, 1))
            return pvalue

        middle = values[:, : self.r].sum(-1, keepdims=True) / self.r
        place = (values[:, self.r :] > middle).sum(-1)
        return Outcome(statistic, ChiSquare(df), order_check if self.check_order else None, place)

    def null_spectrum(self, spectrum: Spectrum) -> Spectrum:
        null = self.block(spectrum) if self.constraint == "block" else self.gram_schmidt(spectrum)
        return Spectrum(null.values, spectrum.axes @ null.basis)

    def noncentrality(self, spectrum: Spectrum, information: Array) -> Array:
        terms = spectrum.separation(self.own) * self._aligned(spectrum)
        terms[:, self.own] = 0.0
        noncentrality: Array = information * (terms**2).sum((1, 2))
        return noncentrality

    def power(
        self, spectrum: Spectrum, information: Array, alpha: float, inflation: float = 1.0
    ) -> Array:
        block = self.block(spectrum)
        shift, df = self._limit(spectrum, block, information)
        power = ChiSquare(df).power(shift, alpha, inflation)
        for marked in self._crossings(block.values) if self.check_order else []:
            level = alpha / ORDER_WEIGHT * int(self._sides(marked)[0])
            limit = self._order_limit(spectrum, block, marked, information)
            power = self._either(power, limit.reference.power(limit.statistic, level, inflation))
        return power

    def _order_limit(
        self, spectrum: Spectrum, block: Constrained, marked: Array, information: Array
    ) -> Outcome:
        """Return the order check's statistic at the true shape."""
        return equal_values(
            lambda m: m @ transpose(m), information, block.matrix, block.values, marked, self.r
        )

    @staticmethod
    def _either(direction: Array, order: Array) -> Array:
        """Join the powers of the test's two parts, which are independent."""
        power: Array = direction + (1 - direction) * order
        return power

    def _limit(
        self, spectrum: Spectrum, block: Constrained, information: Array
    ) -> tuple[Array, Array | float]:
        """Return the statistic at the true shape, and its degrees of freedom.

        Near the null it equals the noncentrality. At wide angles that overstates it.
        """
        r = self.r
        df = r * (block.values.shape[-1] - r)
        if self.wald:
            return self.noncentrality(spectrum, information), df
        matrix = (block if self.constraint == "block" else self.gram_schmidt(spectrum)).matrix
        scores = (matrix[:, r:] @ transpose(matrix[:, :r])).clip(-1e100, 1e100)
        return information * (scores**2).sum((1, 2)), df

    def power_at(
        self, effect: float, spectrum: Spectrum, information: Array, alpha: float
    ) -> Array:
        boundaries = self.boundaries(spectrum.values.shape[-1])
        edge = min(boundaries, key=lambda j: spectrum.values[0, j] / spectrum.values[0, j + 1])
        inside, outside = (edge + 1, edge) if edge < self.component else (edge, edge + 1)
        axes, angle = spectrum.axes.copy(), np.radians(effect)
        axes[..., inside] = np.cos(angle) * axes[..., inside] + np.sin(angle) * axes[..., outside]
        return replace(self, directions=axes[..., self.own]).power(spectrum, information, alpha)

    def largest_effect(self, k: int) -> float:
        return 90.0

    def boundaries(self, k: int) -> list[int]:
        return [j for j in (self.own.start - 1, self.own.stop - 1) if 0 <= j < k - 1]

    def energy(self, squared_signs: Array, spectrum: Spectrum) -> tuple[Array, Array | float]:
        k = squared_signs.shape[1]
        mean, square = (beta_moment(self.r, k, power, power) for power in (1, 2))
        inside = squared_signs[:, self.own].sum(1)
        return inside * (1 - inside) / mean, square / mean**2 - 1

    def angle(self, spectrum: Spectrum) -> Array:
        """Return the largest angle, in degrees, between the directions and their axes."""
        axes = spectrum.axes[..., self.own]
        overlap = transpose(axes) @ self.directions
        cosine = np.linalg.svd(overlap, compute_uv=False)[:, -1]
        sine = np.linalg.svd(self.directions - axes @ overlap, compute_uv=False)[:, 0]
        angle: Array = np.degrees(np.arctan2(sine, cosine))
        return angle


def _sandwich(signs: Array, weights: Array, r: int) -> Array:
    """Return (Σs)'(Σss')⁻¹(Σs), where s holds a row's terms in the scores."""
    size, k, n = signs.shape
    df = r * (k - r)
    outer, sums = np.zeros((size, df, df)), np.zeros((size, df))
    for block in blocks(n, df):
        inside = signs[:, None, :r, block] * weights[:, None, None, block]
        terms = (signs[:, r:, None, block] * inside).reshape(size, df, -1)
        outer += terms @ transpose(terms)
        sums += terms.sum(-1)
    # Scaled to unit diagonal, so that a short term is not taken for a missing one.
    scale = np.sqrt(np.maximum(diagonal(outer), 1e-280))
    return inverse_form(outer / scale[:, :, None] / scale[:, None, :], sums / scale, 1e-12)[0]
