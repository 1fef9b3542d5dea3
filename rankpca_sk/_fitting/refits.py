"""One sample's shape as fitted to all rows, and as refitted without each fold."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._linalg import Array, svd, transpose
from .chunking import chunks
from .spectrum import Correlation, Spectrum


@dataclass(frozen=True)
class Refits:
    """Shapes of unit trace: the full fit's at index 0, and then one for each fold.

    Under ``standardize=True`` they are the correlation matrices. Shape g has the axes
    ``basis @ coefficients[g] / scales[g]``, which are never built all at once, as a wide
    table's would fill the memory.
    """

    values: Array  # (1 + G, k), descending
    coefficients: Array  # (1 + G, k, k)
    basis: Array  # (p, k)
    scales: Array | None  # (1 + G, p), under standardize=True
    n_rows: int
    effective_n: float  # of the full fit, if its rows were independent and elliptical
    n_folds: int  # G, and the folds whose refit failed
    inflation: Array | None = None  # (p,), by which the refits understate each column's variances

    @classmethod
    def of(
        cls,
        basis: Array,
        factors: Array,
        standardize: bool,
        n_rows: int,
        effective_n: float = np.nan,
        n_folds: int = 0,
        inflation: Array | None = None,
    ) -> "Refits":
        """Decompose the shapes with these factors (1 + G, k, k) in an orthonormal basis."""
        scales = None
        if standardize:
            parts = zip(*(_correlation(basis, factor) for factor in factors), strict=True)
            roots, coefficients, scales = map(np.array, parts)
        else:
            coefficients, roots, _ = svd(factors)
        values = (roots / roots[:, :1]) ** 2
        values /= values.sum(-1, keepdims=True)
        return cls(values, coefficients, basis, scales, n_rows, effective_n, n_folds, inflation)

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
        u, _, vt = np.linalg.svd(transpose(axes) @ axes[0])
        return np.asarray(axes @ (u @ vt))

    @cached_property
    def factors(self) -> Array:
        """Factors L (1 + G, k, k), for which LL' is each shape in the full fit's axes."""
        overlap = self.coefficients
        if self.scales is not None:
            grams = [_gram(self.basis, 1 / (self.scales[0] * scales)) for scales in self.scales]
            overlap = np.array(grams) @ overlap
        return np.asarray(self.coefficients[0].T @ overlap * np.sqrt(self.values)[:, None])

    @cached_property
    def entry_variances(self) -> Array:
        """The jackknife's variance of each entry (k, k) of the shape, in the full fit's axes."""
        return self.variance(self.factors @ transpose(self.factors))

    def deviations(self, estimates: Array) -> Array:
        """Return C (G, ...) for estimates (1 + G, ...): C'C is the jackknife's covariance."""
        # The factor is √((G - 1) / G), and makes up for the folds whose refit failed.
        refitted, g = estimates[1:], self.n_folds
        factor = (g - 1) / np.sqrt(g * (len(refitted) - 1))
        if self.inflation is not None:
            factor *= np.sqrt(self.inflation.mean())
        return np.asarray(factor * (refitted - refitted.mean(0)))

    def variance(self, estimates: Array) -> Array:
        """Return the jackknife's variance of each entry of estimates (1 + G, ...)."""
        return np.asarray((self.deviations(estimates) ** 2).sum(0))

    def loading_variances(self, estimates: Array) -> Array:
        """Return :meth:`variance` for estimates (1 + G, ..., p) with an entry for each column."""
        if self.inflation is None:
            return self.variance(estimates)
        return np.asarray(self.variance(estimates) * self.inflation / self.inflation.mean())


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
