"""One sample's shape as fitted to all rows, and as refitted without each of G folds.

All of them lie in one k-dimensional span, so each is decomposed as a k × k matrix in an
orthonormal basis of it. The jackknife's variance of any estimate t is then
(G - 1)/G Σ (t_g - mean t)², over the folds g.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._elliptical.spectrum import Correlation, Spectrum
from .._linalg import Array, align, diagonal, svd, transpose
from .._rows.chunking import chunks
from .._rows.coordinates import Coordinates


@dataclass(frozen=True)
class Refits:
    """Shapes of unit trace: the full fit's at index 0, and then one for each fold.

    Under ``standardize=True`` they are the correlation matrices. Shape g has the axes
    ``basis @ coefficients[g] / scales[g]``, which are never built all at once, as a wide
    table's would fill the memory.
    """

    values: Array  # (1 + G, k), descending
    coefficients: Array  # (1 + G, k, k), the axes in terms of the basis
    basis: Array  # (p, k)
    scales: Array | None  # (1 + G, p), under standardize=True
    n_rows: int = 0
    effective_n: float = np.nan  # of the full fit, if its rows were independent and elliptical
    n_folds: int = 0  # all that were dealt: the G that worked, and any that failed
    inflation: Array | None = None  # (p,), by which the refits understate each column's variances
    left_out: Array | None = None  # (G,), each refit's fold
    rest_count: float = 0.0  # how many equal eigenvalues stand for those that are not known

    @property
    def rest_levels(self) -> Array:
        """The size (1 + G, 1) of those eigenvalues, and 0 if all are known."""
        if not self.rest_count:
            return np.zeros((len(self.values), 1))
        return np.asarray((1 - self.values.sum(-1, keepdims=True)).clip(1e-30) / self.rest_count)

    def with_rest(self, values: Array) -> tuple[Array, Array]:
        """Add that size to eigenvalues (1 + G, k), and say how often each of them counts."""
        if not self.rest_count:
            return values, np.ones(self.k)
        return np.hstack([values, self.rest_levels]), np.r_[np.ones(self.k), self.rest_count]

    def part(self, shapes: Array | slice) -> "Refits":
        """Return some of the shapes."""
        scales = None if self.scales is None else self.scales[shapes]
        values, coefficients = self.values[shapes], self.coefficients[shapes]
        return replace(self, values=values, coefficients=coefficients, scales=scales)

    def batches(self) -> list[slice]:
        """Split the shapes, so that k × k matrices for a batch of them take little memory."""
        return chunks(len(self.values), self.k**2)

    @property
    def k(self) -> int:
        """The number of axes."""
        return int(self.values.shape[1])

    def full(self) -> Spectrum:
        """Return the full fit's shape, as a batch of one."""
        axes = self.full_axes(slice(None))
        if self.scales is None:
            return Spectrum(self.values[:1], axes[None])
        return Correlation(self.values[:1] * np.isfinite(self.scales[0]).sum(), axes[None])

    def held(self) -> "Refits":
        """Return the full fit in the place of every refit, for a group that keeps all its rows."""

        def first(stack: Array) -> Array:
            return np.broadcast_to(stack[0], stack.shape)

        scales = None if self.scales is None else first(self.scales)
        values, coefficients = first(self.values), first(self.coefficients)
        return replace(self, values=values, coefficients=coefficients, scales=scales)

    def full_axes(self, places: slice) -> Array:
        """Return some of the full fit's axes, (p, r)."""
        axes: Array = self.basis @ self.coefficients[0, :, places]
        if self.scales is not None:
            axes /= self.scales[0][:, None]
        return axes

    def coordinates(self, vectors: Array) -> Array:
        """Return vectors (p, m) in terms of each shape's axes, (1 + G, k, m)."""
        scaled = vectors if self.scales is None else vectors / self.scales[..., None]
        return np.asarray(transpose(self.coefficients) @ (self.basis.T @ scaled))

    def vectors(self, coordinates: Array) -> Array:
        """Return the vectors (1 + G, p, m) that have these coordinates in each shape's axes."""
        vectors: Array = self.basis @ (self.coefficients @ coordinates)
        return vectors if self.scales is None else vectors / self.scales[..., None]

    def axes(self, places: slice) -> Array:
        """Return some axes (1 + G, p, r), turned within their span to face the full fit's."""
        axes = self.vectors(np.eye(self.k)[:, places])
        return align(axes, axes[0])

    @cached_property
    def factors(self) -> Array:
        """Factors L (1 + G, k, k), for which LL' is each shape in the full fit's axes."""
        return self._factors(slice(None))

    def _factors(self, shapes: slice) -> Array:
        overlap = self.coefficients[shapes]
        if self.scales is not None:
            grams = [_gram(self.basis, 1 / (self.scales[0] * x)) for x in self.scales[shapes]]
            overlap = np.array(grams) @ overlap
        return np.asarray(self.coefficients[0].T @ overlap * np.sqrt(self.values[shapes])[:, None])

    @property
    def diagonals(self) -> Array:
        """Each shape's variances (1 + G, k) along the full fit's axes."""
        return self._entries[0]

    @property
    def entry_variances(self) -> Array:
        """The jackknife's variance of each entry (k, k) of the shape, in the full fit's axes."""
        return self._entries[1]

    @cached_property
    def _entries(self) -> tuple[Array, Array]:
        diagonals, full = np.empty_like(self.values), np.diag(self.values[0])
        sums, squares = np.zeros((2, self.k, self.k))
        for batch in self.batches():
            factors = self._factors(batch)
            shapes = factors @ transpose(factors)
            diagonals[batch] = diagonal(shapes)
            changes = shapes[1 if batch.start == 0 else 0 :] - full
            sums += changes.sum(0)
            squares += (changes**2).sum(0)
        spread = np.maximum(squares - sums**2 / (len(self.values) - 1), 0.0)
        return diagonals, self._deviation_factor**2 * spread

    @property
    def _deviation_factor(self) -> float:
        """√((G - 1) / G), enlarged for the folds whose refit failed and for filled cells."""
        factor = (self.n_folds - 1) / np.sqrt(self.n_folds * (len(self.values) - 2))
        if self.inflation is not None:
            factor *= np.sqrt(self.inflation.mean())
        return float(factor)

    def deviations(self, estimates: Array) -> Array:
        """Return C (G, ...) for estimates (1 + G, ...): C'C is the jackknife's covariance."""
        return np.asarray(self._deviation_factor * (estimates[1:] - estimates[1:].mean(0)))

    def variance(self, estimates: Array) -> Array:
        """Return the jackknife's variance of each entry of estimates (1 + G, ...)."""
        return np.asarray((self.deviations(estimates) ** 2).sum(0))

    def loading_variances(self, estimates: Array) -> Array:
        """Return :meth:`variance` for estimates (1 + G, ..., p) with an entry for each column."""
        if self.inflation is None:
            return self.variance(estimates)
        # The variance has the columns' mean inflation already, and each column gets its own.
        return np.asarray(self.variance(estimates) * self.inflation / self.inflation.mean())


@dataclass(frozen=True)
class AxisBasis:
    """An orthonormal basis of a fit's span, in the units of the PCA."""

    vectors: Array  # (p, k)
    from_coordinates: Array  # (k, k), which takes the fit's coordinates into this basis
    factor: Array  # (k, k), of the full fit in this basis
    standardize: bool

    @classmethod
    def for_factor(cls, coordinates: Coordinates, factor: Array, standardize: bool) -> "AxisBasis":
        """Return the basis for a fit with this factor (k, k) in these coordinates."""
        if coordinates.is_orthonormal:
            return cls(coordinates.embed, np.eye(len(factor)), factor, standardize)
        # In the fit's own axes every refit is nearly diagonal. Its small eigenvalues then keep
        # their digits, however much the columns' units differ.
        (axes,), (roots,), (rotation,) = svd((coordinates.loadings @ factor)[None])
        from_coordinates = roots[:, None] * rotation @ np.linalg.inv(factor)
        return cls(axes, from_coordinates, np.diag(roots)[:, ::-1], standardize)

    def decompose(self, factors: Array) -> Refits:
        """Return the shapes that have these factors (batch, k, k) in the basis."""
        scales = None
        if self.standardize:
            parts = zip(*(_correlation(self.vectors, factor) for factor in factors), strict=True)
            roots, coefficients, scales = map(np.array, parts)
        else:
            coefficients, roots = axes_and_roots(factors)
        values = (roots / roots[:, :1]) ** 2
        return Refits(values / values.sum(-1, keepdims=True), coefficients, self.vectors, scales)


def axes_and_roots(factors: Array) -> tuple[Array, Array]:
    """Return the left singular vectors (batch, k, k) and the singular values of factors."""
    # A factor that came from an eigendecomposition holds them already, in rising order.
    roots = np.hypot.reduce(factors[..., ::-1], axis=1)
    if roots.min() > 0 and (np.diff(roots) <= 1e-12 * roots[:, 1:]).all():
        axes = factors[..., ::-1] / roots[:, None]
        if np.abs(transpose(axes) @ axes - np.eye(axes.shape[-1])).max() < 1e-12:
            return axes, np.minimum.accumulate(roots, axis=1)
    axes, roots, _ = svd(factors)
    return axes, roots


def _correlation(basis: Array, factor: Array) -> tuple[Array, Array, Array]:
    """Return the roots, the coefficients and the column scales of one correlation matrix."""
    parts = (basis[part] @ factor for part in chunks(*basis.shape))
    scales = np.sqrt(np.concatenate([np.einsum("pk,pk->p", part, part) for part in parts]))
    # A column that varies only in the fold left out has no correlations.
    scales[scales <= 1e-7 * np.median(scales[scales > 0])] = np.inf
    # With B = basis / scales and B'B = WW', the factors BF and W'F have the same singular
    # values s and right vectors v. The axes are then BFv / s.
    values, vectors = np.linalg.eigh(_gram(basis, scales**-2.0))
    _, roots, vt = np.linalg.svd((vectors * np.sqrt(np.maximum(values, 0.0))).T @ factor)
    roots = np.maximum(roots, 1e-14 * roots[0])
    return roots, factor @ vt.T / roots, scales


def _gram(basis: Array, weights: Array) -> Array:
    """Return B' diag(weights) B, a few rows of B at a time."""
    parts = (basis[part] * np.sqrt(weights[part, None]) for part in chunks(*basis.shape))
    return np.asarray(sum(part.T @ part for part in parts))
