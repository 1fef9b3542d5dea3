"""The statistics for given principal axes, under the elliptical theory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._elliptical.spectrum import Correlation, Spectrum
from .._elliptical.weighted_signs import WeightedSigns
from .._linalg import Array, align, complete_basis, diagonal, inverse_form, transpose
from .._rows.chunking import row_chunks
from .constrained import Constrained, block_diagonal, crossings, gram_schmidt, n_orders, place_of
from .directions import Directions
from .elliptical_theory import Statistics, beta_moment
from .equal_values import equal_correlation_values, equal_values
from .limits import ChiSquare, Statistic

MAX_DF = 2000  # the sandwich and standardized tests invert a matrix of this size


@dataclass(frozen=True)
class AxisStatistics(Directions, Statistics):
    """Score tests. Those for a correlation matrix are Wald's.

    Estimated column scales change every variance. A score test would then need a projection
    onto the null, and that takes wrong branches far from it.
    """

    constraint: str = "block"
    check_order: bool = True
    wald: bool = False

    @property
    def has_sandwich(self) -> bool:
        return not self.wald

    def check_size(self, sandwich: bool) -> None:
        if (sandwich or self.space.standardize) and self.df() > MAX_DF:
            option = "calibration='sandwich'" if sandwich else "standardize=True"
            raise ValueError(
                f"With {option} the test may have up to {MAX_DF:,} degrees of freedom, and this "
                f"one has {self.df():,}. Test fewer directions, or use calibration='jackknife'."
            )

    def check_data(self) -> None:
        space = self.space
        if space.basis is None or not space.standardize:
            return
        # The hypothesis can restrict the correlation matrix in more ways than it can vary.
        p, k = space.basis.shape[1], space.k
        if p - k > 1 and (self.r > 1 or p >= k * (k + 1) // 2):
            raise ValueError(
                f"With standardize=True this hypothesis has no valid elliptical test, as "
                f"{space.restriction} in {p - k} ways. Drop dependent columns, or use "
                "calibration='jackknife'."
            )

    def aligned(self, spectrum: Spectrum) -> Array:
        """Return the basis of the directions' span nearest the estimated axes, in those."""
        return align(
            transpose(spectrum.axes) @ self.directions, np.eye(self.space.k)[:, self.places]
        )

    def block(self, spectrum: Spectrum) -> Constrained:
        """Return the shape within the directions' span and within its complement."""
        return block_diagonal(spectrum.values, transpose(spectrum.axes) @ self.directions)

    def null(self, spectrum: Spectrum, block: Constrained) -> Constrained:
        """Return the shape under the constraint in use."""
        if self.constraint == "block":
            return block
        return gram_schmidt(spectrum.values, self.aligned(spectrum), self.places)

    def plain(self, groups: Sequence[WeightedSigns]) -> Statistic:
        (signs,), r = groups, self.r
        spectrum = signs.shape.spectrum
        block = self.block(spectrum)
        if self.wald:
            value = self.wald_statistic(spectrum, signs.precision)
        else:  # (4.2), (5.3), (5.8), (6.3)
            scores = signs.scatter(self.null(spectrum, block).whitener, r)[:, r:]
            value = signs.precision * (scores**2).sum((1, 2))
        return self._with_order(Statistic(value, ChiSquare(self.df())), signs, block)

    def sandwich(self, groups: Sequence[WeightedSigns]) -> Statistic:
        (signs,) = groups
        if signs.n_rows <= 2 * self.df():
            raise ValueError(
                f"calibration='sandwich' needs more than {2 * self.df()} rows for this "
                "test. Add rows, or use calibration='bootstrap'."
            )
        block = self.block(signs.shape.spectrum)
        value = _sandwich(*signs.terms(self.null(signs.shape.spectrum, block).whitener), self.r)
        return self._with_order(Statistic(value, ChiSquare(self.df())), signs, block)

    def standardized(self, groups: Sequence[WeightedSigns]) -> Statistic:
        (signs,) = groups
        ratio = likelihood_ratio(signs.correlation, self.directions, signs.effective_n)
        bartlett = 1 - (signs.k + 3) / (2 * signs.n)  # that of a regression on k - 1 columns
        corrected = replace(ratio, value=bartlett * ratio.value)
        return self._with_order(corrected, signs, self.block(signs.correlation))

    def _with_order(
        self, statistic: Statistic, signs: WeightedSigns, block: Constrained
    ) -> Statistic:
        """Add where the directions sit, and whether chance can explain a wrong place."""

        def order_check() -> Array:
            pvalue = np.ones(len(block.values))
            for marked in crossings(block.values, self.r, self.component):
                if self.space.standardize:
                    equal = correlation_order(signs.correlation, block, marked, signs.effective_n)
                else:  # the direction's own scores stay out, so that the two parts do not overlap
                    equal = equal_values(
                        signs.scatter, signs.precision, block.whitener, block.values, marked, self.r
                    )
                one_sided = equal.pvalue / n_orders(marked)
                pvalue = np.minimum(pvalue, np.where(marked.any(-1), one_sided, 1))
            return pvalue

        check = order_check if self.check_order else None
        return replace(statistic, order_check=check, place=place_of(block.values, self.r))

    def estimate(self, groups: Sequence[WeightedSigns], sandwich: bool) -> Array:
        return self.facing(groups[0].tested(self.space.standardize).axes[0, :, self.places].T)

    def constrain(self, spectrum: Spectrum) -> Spectrum:
        null = self.null(spectrum, self.block(spectrum))
        return Spectrum(null.values, spectrum.axes @ null.basis)

    def wald_statistic(self, spectrum: Spectrum, precision: Array) -> Array:
        """Return Wald's statistic (1.1), (1.2), for an estimate worth this many ideal rows."""
        if self.space.standardize:
            return np.asarray(precision * wald_form(spectrum, self.directions)[0])
        terms = spectrum.separation(self.places) * self.aligned(spectrum)
        terms[:, self.places] = 0.0
        return np.asarray(precision * (terms**2).sum((1, 2)))

    def energy(self, squared_signs: Array, spectrum: Spectrum) -> tuple[Array, Array | float]:
        return axis_energy(self.places, squared_signs, spectrum)


def axis_energy(places: slice, squared_signs: Array, _: Spectrum) -> tuple[Array, Array | float]:
    """Return :meth:`Statistics.energy` for the axes in these places."""
    # A sign's terms u_h u_l have squares that add up to t (1 - t), t being its part inside.
    k, r = squared_signs.shape[1], places.stop - places.start
    mean, square = (beta_moment(r, k, power, power) for power in (1, 2))
    inside = squared_signs[:, places].sum(1)
    return inside * (1 - inside) / mean, square / mean**2 - 1


def wald_form(spectrum: Spectrum, directions: Array) -> tuple[Array, Array]:
    """Return the quadratic form of B⊥'R b for one ideal row, and its rank."""
    correlation, r = Correlation(spectrum.values, spectrum.axes), directions.shape[-1]
    others = complete_basis(directions)[..., r:]
    c, b = np.repeat(others, r, axis=-1), np.tile(directions, others.shape[-1])
    # Some directions make an entry of B⊥'R b vanish for every R, such as
    # (1, 1, 0). The degrees of freedom are therefore the rank of the covariance.
    floor = 1e-13 * spectrum.values[:, :1] ** 2
    entries = (c * (correlation.matrix @ b)).sum(1)
    form, rank = inverse_form(correlation.covariance(c, b), entries, floor)
    return form, np.maximum(rank, 1)


def likelihood_ratio(spectrum: Spectrum, directions: Array, effective_n: Array) -> Statistic:
    """Return :func:`wald_form` on the scale of a likelihood ratio."""
    # As in a regression of the directions on the other axes, the likelihood ratio
    # holds the level with many columns, where the form itself rejects too often.
    (form, df), r = wald_form(spectrum, directions), directions.shape[-1]
    pairs = min(r, spectrum.values.shape[-1] - r)
    return Statistic(effective_n * pairs * np.log1p(form / pairs), ChiSquare(df))


def correlation_order(
    spectrum: Spectrum, block: Constrained, marked: Array, effective_n: Array
) -> Statistic:
    """Test that the marked axes of the constrained matrix have equal eigenvalues."""
    null = Spectrum(block.values, spectrum.axes @ block.basis)
    general = equal_correlation_values(spectrum, null, marked, effective_n)
    # Two correlation eigenvalues can vary far less than their block does, so a
    # pair gets Wald's test of its difference.
    pair = np.argsort(~marked, axis=-1, kind="stable")[:, :2]
    axes, contrast = np.take_along_axis(null.axes, pair[:, None], -1), np.array([1.0, -1.0])
    covariance = Correlation(spectrum.values, spectrum.axes).covariance(axes, axes)
    difference = np.take_along_axis(null.values, pair, -1) @ contrast
    wald = effective_n * difference**2 / np.maximum(covariance @ contrast @ contrast, 1e-13)
    is_pair, df = marked.sum(-1) == 2, np.asarray(general.reference.df)
    return Statistic(np.where(is_pair, wald, general.value), ChiSquare(np.where(is_pair, 1, df)))


def _sandwich(signs: Array, weights: Array, r: int) -> Array:
    """Return (Σs)'(Σss')⁻¹(Σs), where s holds a row's terms in the scores."""
    size, k, n = signs.shape
    df = r * (k - r)
    outer, sums = np.zeros((size, df, df)), np.zeros((size, df))
    for chunk in row_chunks(n, df):
        inside = signs[:, None, :r, chunk] * weights[:, None, None, chunk]
        terms = (signs[:, r:, None, chunk] * inside).reshape(size, df, -1)
        outer += terms @ transpose(terms)
        sums += terms.sum(-1)
    # Scaled to unit diagonal, so that a short term is not taken for a missing one.
    scale = np.sqrt(np.maximum(diagonal(outer), 1e-280))
    return inverse_form(outer / scale[:, :, None] / scale[:, None, :], sums / scale, 1e-12)[0]
