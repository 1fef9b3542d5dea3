"""The hypothesis that given directions span given principal axes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._fitting.chunking import row_chunks
from .._fitting.fit import GroupFit
from .._fitting.refits import Refits
from .._fitting.setting import Setting
from .._fitting.spectrum import Correlation, Spectrum
from .._fitting.weighted_signs import WeightedSigns
from .._input.arguments import check_flag, check_option
from .._input.directions import describe_direction, is_pca, read_directions
from .._linalg import Array, align, diagonal, inverse_form, transpose
from .._wording import count, join, ordinal
from .axis_residuals import (
    block_order,
    constrained_full_fit,
    debiased_order,
    plain_residual,
    whitened_residual,
)
from .axis_wald import correlation_order, likelihood_ratio, wald_form
from .base import JACKKNIVES, Evidence, Hypothesis, Lazy, Order, beta_moment
from .constrained import Constrained, block_diagonal, crossings, gram_schmidt, n_orders, place_of
from .equal_values import equal_values
from .limits import ORDER_WEIGHT, TOLERABLE_LEVELS, ChiSquare, Statistic, inflated_level

PUBLISHED = object()  # the paper's constraint, wherever it has one
MAX_DF = 2000  # the sandwich and standardized tests invert a matrix of this size
_WITHIN_SPAN = 1.0  # degrees


@dataclass(frozen=True)
class Axis(Hypothesis):
    """Axes ``component`` … ``component + r - 1`` span the r directions.

    An effect is an angle in degrees, toward the axis hardest to tell apart.
    """

    directions: Array  # (batch or 1, p, r), orthonormal and within the space
    component: int
    constraint: str = "block"
    check_order: bool = True
    wald: bool = False
    given: Array | None = None  # (r, p), the user's own directions at unit length
    n_reference: int | None = None  # the rows of the PCA that they come from

    effect = "an angle of {:.3g}°"
    effect_label = "Angle between the true and the hypothesized axis (degrees)"
    can_be_regularized = True

    @classmethod
    def of(
        cls,
        setting: Setting,
        direction: Any,
        component: object,
        constraint: object,
        check_order: object,
        wald: bool = False,
    ) -> "Axis":
        """Check the user's arguments."""
        j = setting.component(component)
        given = read_directions(direction, setting.columns, j)
        if is_pca(direction) and getattr(direction, "standardize", None) == (
            not setting.standardize
        ):
            raise ValueError(
                f"The PCA in direction has standardize={not setting.standardize} and this test has "
                f"standardize={setting.standardize}, so their axes differ. Set both alike."
            )
        r = len(given)
        if r >= setting.k or j + r > setting.k:
            raise ValueError(
                f"direction has {r} rows, which must span some, not all, of the {setting.k} axes, "
                f"starting at component={j}. Give fewer rows or an earlier component."
            )
        if constraint is PUBLISHED:
            # The paper has only one plain direction. For more, its way rejects far too often.
            constraint = "gram-schmidt" if r == 1 and not setting.standardize else "block"
        way = check_option("constraint", constraint, ("block", "gram-schmidt"))
        if setting.standardize and way != "block":
            raise ValueError(
                "standardize=True gives a Wald test, which has no constraint='gram-schmidt'. "
                "Leave constraint at its default."
            )
        check_axes_can_turn(setting)
        directions = given.T if r == 1 else np.linalg.qr(given.T)[0]
        if setting.basis is not None:
            directions = np.linalg.qr(setting.basis @ (setting.basis.T @ directions))[0]
        n_reference = getattr(direction, "n_samples_", None) if is_pca(direction) else None
        ordered = check_flag("check_order", check_order)
        return cls(setting, directions[None], j, way, ordered, wald, given, n_reference)

    @property
    def r(self) -> int:
        """The number of directions."""
        return int(self.directions.shape[-1])

    @property
    def own(self) -> slice:
        """The places that the directions should take."""
        return slice(self.component, self.component + self.r)

    @property
    def rows(self) -> Array:
        """The directions (r, p) as the user gave them."""
        return self.directions[0].T if self.given is None else self.given

    @property
    def topic(self) -> str:  # type: ignore[override]
        return "a principal axis" if self.r == 1 else "a principal subspace"

    def _axes_in_words(self, first: int) -> str:
        if self.r == 1:
            return f"{ordinal(first)} principal axis{self.setting.matrix}"
        link, last = "and" if self.r == 2 else "to", ordinal(first + self.r - 1)
        return f"{ordinal(first)} {link} {last} principal axes{self.setting.matrix}"

    def sentences(self) -> tuple[str, str]:
        axes = self._axes_in_words(self.component)
        words = [describe_direction(row, self.setting.columns) for row in self.rows[:3]]
        if self.r == 1:
            return f"The {axes} is {words[0]}.", f"The {axes} is some other direction."
        listed = join(f"({w})" for w in words) if self.r <= 3 else f"the {self.r} given directions"
        return f"The {axes} span the same space as {listed}.", f"The {axes} span some other space."

    def offers(self, method: str) -> bool:
        return super().offers(method) and not (self.wald and method == "sandwich_statistic")

    def check_calibration(self, name: str) -> None:
        super().check_calibration(name)
        inverts = name == "sandwich" or (self.setting.standardize and name not in JACKKNIVES)
        if inverts and self.df() > MAX_DF:
            option = "standardize=True" if self.setting.standardize else "calibration='sandwich'"
            raise ValueError(
                f"With {option} the test may have up to {MAX_DF:,} degrees of freedom, and this "
                f"one has {self.df():,}. Test fewer directions, or use calibration='jackknife'."
            )

    def check_data(self, calibration: str) -> None:
        setting = self.setting
        if setting.basis is None:
            return
        p, k = setting.basis.shape[1], setting.k
        # The hypothesis can restrict R in more ways than R can vary.
        overdetermined = setting.standardize and p - k > 1 and (self.r > 1 or p >= k * (k + 1) // 2)
        if overdetermined and calibration not in JACKKNIVES:
            raise ValueError(
                f"With standardize=True this hypothesis has no valid elliptical test, as "
                f"{setting.restriction} in {p - k} ways. Drop dependent columns."
            )
        outside = largest_angle(setting.basis[None], np.linalg.qr(self.rows.T)[0][None])[0]
        if outside > _WITHIN_SPAN:
            raise ValueError(
                f"direction is {outside:.1f}° outside the span of the data, so it cannot be an "
                f"axis: {setting.restriction}. Give a direction that follows suit, or drop such "
                "columns."
            )

    # The jackknife.

    def residual(self, groups: Sequence[Refits]) -> Array:
        (refits,), directions = groups, self.directions[0]
        if not self.setting.span_is_fixed:
            return plain_residual(refits, directions)
        return whitened_residual(refits, constrained_full_fit(refits, directions), self.r)

    def df(self) -> int:
        return self.r * (self.setting.n_eigenvalues - self.r)

    def order(self, groups: Sequence[Refits]) -> Order:
        (refits,), directions = groups, self.directions[0]
        if self.setting.regularized:
            order = debiased_order(refits, directions, self.component)
        else:
            block = constrained_full_fit(refits, directions)
            order = block_order(refits, block, self.r, self.component)
        return order if self.check_order else Order(order.place, [])

    def estimate(self, groups: Sequence[Refits]) -> Array:
        return self.facing(groups[0].full_axes(self.own).T)

    def facing(self, axes: Array) -> Array:
        """Give estimated axes (r, p) the signs of the directions, and drop r if it is 1."""
        facing: Array = np.where((axes * self.rows).sum(1, keepdims=True) < 0, -axes, axes)
        return facing[0] if len(facing) == 1 else facing

    def design_effect(self, groups: Sequence[Refits]) -> float:
        # At the estimated axes, where the variance is the null's whatever the directions are.
        (refits,), r = groups, self.r
        spectrum = refits.full()
        block = constrained_full_fit(refits, spectrum.axes[0, :, self.own])
        elliptical = float(r * (self.setting.k - r))
        if isinstance(spectrum, Correlation):
            white = spectrum.axes @ block.basis / np.sqrt(block.values * spectrum.values.sum())
            elliptical = sum(
                spectrum.variances(white[..., r:], white[..., [j]]).sum() for j in range(r)
            )
        variance = refits.variance(whitened_residual(refits, block, r)).sum()
        return float(variance * refits.effective_n / elliptical)

    # The elliptical theory.

    def _aligned(self, spectrum: Spectrum) -> Array:
        """Return the basis of the directions' span nearest the estimated axes, in those."""
        return align(
            transpose(spectrum.axes) @ self.directions, np.eye(self.setting.k)[:, self.own]
        )

    def _block(self, spectrum: Spectrum) -> Constrained:
        return block_diagonal(spectrum.values, transpose(spectrum.axes) @ self.directions)

    def _null(self, spectrum: Spectrum, block: Constrained) -> Constrained:
        if self.constraint == "block":
            return block
        return gram_schmidt(spectrum.values, self._aligned(spectrum), self.own)

    def statistic(self, groups: Sequence[WeightedSigns]) -> Statistic:
        (signs,), r = groups, self.r
        spectrum = signs.shape.spectrum
        block = self._block(spectrum)
        if self.wald:
            value = self.noncentrality([Evidence(spectrum, signs.precision)])  # (1.1), (1.2)
        else:  # (4.2), (5.3), (5.8), (6.3)
            scores = signs.scatter(self._null(spectrum, block).matrix, r)[:, r:]
            value = signs.precision * (scores**2).sum((1, 2))
        return self._with_order(Statistic(value, ChiSquare(self.df())), signs, block)

    def sandwich_statistic(self, groups: Sequence[WeightedSigns]) -> Statistic:
        (signs,) = groups
        if signs.n_rows <= 2 * self.df():
            raise ValueError(
                f"calibration='sandwich' needs more than {2 * self.df()} rows for this "
                "test. Add rows, or use calibration='bootstrap'."
            )
        block = self._block(signs.shape.spectrum)
        value = _sandwich(*signs.terms(self._null(signs.shape.spectrum, block).matrix), self.r)
        return self._with_order(Statistic(value, ChiSquare(self.df())), signs, block)

    def standardized_statistic(self, groups: Sequence[WeightedSigns]) -> Statistic:
        (signs,) = groups
        ratio = likelihood_ratio(signs.correlation, self.directions, signs.effective_n)
        bartlett = 1 - (signs.k + 3) / (2 * signs.n)  # that of a regression on k - 1 columns
        corrected = replace(ratio, value=bartlett * ratio.value)
        return self._with_order(corrected, signs, self._block(signs.correlation))

    def _with_order(self, own: Statistic, signs: WeightedSigns, block: Constrained) -> Statistic:
        """Add where the directions sit, and whether chance can explain a wrong place."""

        def order_check() -> Array:
            pvalue = np.ones(len(block.values))
            for marked in crossings(block.values, self.r, self.component):
                if self.setting.standardize:
                    equal = correlation_order(signs.correlation, block, marked, signs.effective_n)
                else:  # the direction's own scores stay out, so that the two parts do not overlap
                    equal = equal_values(
                        signs.scatter, signs.precision, block.matrix, block.values, marked, self.r
                    )
                own_side = equal.pvalue / n_orders(marked)
                pvalue = np.minimum(pvalue, np.where(marked.any(-1), own_side, 1))
            return pvalue

        check = order_check if self.check_order else None
        return replace(own, order_check=check, place=place_of(block.values, self.r))

    def elliptical_estimate(self, groups: Sequence[WeightedSigns], sandwich: bool) -> Array:
        return self.facing(groups[0].tested(self.setting.standardize).axes[0, :, self.own].T)

    def constrain(self, spectrum: Spectrum) -> Spectrum:
        null = self._null(spectrum, self._block(spectrum))
        return Spectrum(null.values, spectrum.axes @ null.basis)

    def null_spectra(self, groups: Sequence[WeightedSigns]) -> list[Spectrum]:
        return [self.constrain(groups[0].shape.spectrum)]

    def noncentrality(self, groups: Sequence[Evidence]) -> Array:
        ((spectrum, effective_n),) = groups
        if self.setting.standardize:
            return np.asarray(effective_n * wald_form(spectrum, self.directions)[0])
        terms = spectrum.separation(self.own) * self._aligned(spectrum)
        terms[:, self.own] = 0.0
        return np.asarray(effective_n * (terms**2).sum((1, 2)))

    def power(self, truth: Evidence, alpha: float, inflation: float = 1.0) -> Array:
        def power_of(limit: Statistic, level: float) -> Array:
            return ChiSquare(np.asarray(limit.reference.df)).power(limit.value, level, inflation)

        (spectrum, effective_n), r = truth, self.r
        block = self._block(spectrum)
        power = power_of(self._limit(truth, block), alpha)
        for marked in crossings(block.values, r, self.component) if self.check_order else []:
            level = alpha / ORDER_WEIGHT * int(n_orders(marked)[0])
            if self.setting.standardize:  # the parts can overlap, so this is a close lower bound
                order = correlation_order(spectrum, block, marked, effective_n)
                power = np.maximum(power, power_of(order, level))
            else:  # the parts are independent
                order = equal_values(
                    lambda m: m @ transpose(m), effective_n, block.matrix, block.values, marked, r
                )
                power = power + (1 - power) * power_of(order, level)
        return power

    def _limit(self, truth: Evidence, block: Constrained) -> Statistic:
        """Return the statistic at the true shape.

        Near the null it equals the noncentrality. At wide angles that overstates it.
        """
        if self.setting.standardize:
            return likelihood_ratio(truth.spectrum, self.directions, truth.effective_n)
        if self.wald:
            return Statistic(self.noncentrality([truth]), ChiSquare(self.df()))
        matrix, r = self._null(truth.spectrum, block).matrix, self.r
        scores = (matrix[:, r:] @ transpose(matrix[:, :r])).clip(-1e100, 1e100)
        return Statistic(truth.effective_n * (scores**2).sum((1, 2)), ChiSquare(self.df()))

    def power_at(self, effect: float, groups: Sequence[Evidence], alpha: float) -> Array:
        values, axes = groups[0].spectrum.values[0], groups[0].spectrum.axes.copy()
        edge, angle = (
            min(self.boundaries(), key=lambda j: values[j] / values[j + 1]),
            np.radians(effect),
        )
        inside, outside = (edge + 1, edge) if edge < self.component else (edge, edge + 1)
        axes[..., inside] = np.cos(angle) * axes[..., inside] + np.sin(angle) * axes[..., outside]
        return replace(self, directions=axes[..., self.own]).power(groups[0], alpha)

    def largest_effect(self, groups: Sequence[Evidence]) -> float:
        return 90.0

    def energy(self, squared_signs: Array, spectrum: Spectrum) -> tuple[Array, Array | float]:
        # A sign's terms u_h u_l have squares that add up to t (1 - t), t being its part inside.
        k = squared_signs.shape[1]
        mean, square = (beta_moment(self.r, k, power, power) for power in (1, 2))
        inside = squared_signs[:, self.own].sum(1)
        return inside * (1 - inside) / mean, square / mean**2 - 1

    # What a result says.

    def boundaries(self) -> list[int]:
        return [j for j in (self.own.start - 1, self.own.stop - 1) if 0 <= j < self.setting.k - 1]

    def angle(self, axes: Array) -> float:
        """Return the largest angle, in degrees, between the directions and these axes (p, r)."""
        return float(largest_angle(axes[None], self.directions)[0])

    def details(self, axes: Callable[[slice], list[Array]], statistic: Statistic) -> Lazy:
        return {
            "angle": lambda: self.angle(axes(self.own)[0]),
            **order_details(statistic),
            "position": lambda: int(np.ravel(statistic.place)[0]),  # type: ignore[arg-type]
        }

    def notes(self, groups: Sequence[GroupFit], statistic: Statistic) -> Iterator[str]:
        assert statistic.place is not None
        if (place := int(statistic.place.item(0))) != self.component:
            axes = self._axes_in_words(place)
            yield (
                f"By its variance, what you gave takes the place of the {axes} "
                f"(component={place}), not component={self.component}."
            )

    def cautions(
        self, groups: Sequence[GroupFit], statistic: Statistic | None, alpha: float
    ) -> Iterator[str]:
        if self.n_reference is None:
            return
        (fit,), worth = groups, 1.0
        if isinstance(
            fit, WeightedSigns
        ):  # under heavy tails, a PCA's rows are worth fewer of ours
            worth = max(1.0, float(fit.efficacy[0] * (1 + fit.kurtosis[0])))
        inflation = 1 + worth * fit.n[0] / max(self.n_reference, 1)
        if inflated_level(inflation, self.df()) > TOLERABLE_LEVELS[1]:
            same = self.n_reference == fit.n_rows
            yield ("If the PCA was fitted on these very rows, the test is circular. " * same) + (
                f"The direction comes from a PCA fitted on {count(self.n_reference, 'row')}, too "
                f"few to count as known beside these {fit.n[0]:,}, so this test rejects too "
                "often. To compare two samples, use RankCommonAxisTest."
            )


def check_axes_can_turn(setting: Setting) -> None:
    """Refuse two standardized columns."""
    n_varying = len(setting.columns) if setting.basis is None else setting.basis.shape[1]
    if setting.standardize and n_varying == 2:
        raise ValueError(
            "Two standardized columns always have the axes (1, 1) and (1, -1), so there "
            "is nothing to test. Add a column, or set standardize=False."
        )


def largest_angle(span: Array, directions: Array) -> Array:
    """Return how far, in degrees, orthonormal directions (batch, p, r) can lie from a span."""
    overlap = transpose(span) @ directions
    cosine = np.linalg.svd(overlap, compute_uv=False)[:, -1]
    sine = np.linalg.svd(directions - span @ overlap, compute_uv=False)[:, 0]
    return np.asarray(np.degrees(np.arctan2(sine, cosine)))


def order_details(statistic: Statistic) -> Lazy:
    """Return the two p-values that an axis test joins."""
    return {
        "direction_pvalue": lambda: float(statistic.reference.pvalue(statistic.value)[0]),
        "order_pvalue": lambda: float(statistic.order_pvalue[0]),
    }


def _sandwich(signs: Array, weights: Array, r: int) -> Array:
    """Return (Σs)'(Σss')⁻¹(Σs), where s holds a row's terms in the scores."""
    size, k, n = signs.shape
    df = r * (k - r)
    outer, sums = np.zeros((size, df, df)), np.zeros((size, df))
    for block in row_chunks(n, df):
        inside = signs[:, None, :r, block] * weights[:, None, None, block]
        terms = (signs[:, r:, None, block] * inside).reshape(size, df, -1)
        outer += terms @ transpose(terms)
        sums += terms.sum(-1)
    # Scaled to unit diagonal, so that a short term is not taken for a missing one.
    scale = np.sqrt(np.maximum(diagonal(outer), 1e-280))
    return inverse_form(outer / scale[:, :, None] / scale[:, None, :], sums / scale, 1e-12)[0]
