"""Eigenvalues and axes of a shape, and how much their estimates vary.

Every variance here is for one ideal row: divide it by ``effective_n``, n times the
efficacy. They all follow from cov(tr AV, tr BV) = 2 tr(AVBV), for symmetric A and B that
ignore the scale of V.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._linalg import Array, diagonal, svd, transpose


@dataclass(frozen=True)
class Spectrum:
    """A batch of shapes, each ``axes @ diag(values) @ axes'``."""

    values: Array  # (batch, k), descending
    axes: Array  # (batch, p, k), orthonormal columns
    # A truncated fit knows of its other eigenvalues only their sum, and (Σλ)² / Σλ².
    remainder: float = 0.0
    remainder_count: float = 0.0
    column_variances: Array | None = None  # (p,), and it knows the diagonal

    @property
    def roots(self) -> Array:
        """The square roots of the eigenvalues."""
        return np.asarray(np.sqrt(self.values))

    @property
    def factor(self) -> Array:
        """The factor BΛ^½, (batch, p, k)."""
        return np.asarray(self.axes * self.roots[:, None, :])

    @property
    def shares(self) -> Array:
        """Each axis' share of the total."""
        return np.asarray(self.values / (self.values.sum(-1, keepdims=True) + self.remainder))

    def all_values(self) -> Array:
        """Return the first shape's eigenvalues, with equal ones in the place of a remainder."""
        n_more = int(np.ceil(self.remainder_count))
        return np.asarray(np.r_[self.values[0], np.full(n_more, self.remainder / max(n_more, 1))])

    def communalities(self, q: int) -> Array:
        """Return the fraction (p,) of each column's variance that the first q axes explain."""
        parts = self.axes[0] ** 2 * self.values[0]
        whole = parts.sum(1) if self.column_variances is None else self.column_variances
        return np.asarray(parts[:, :q].sum(1) / np.where(whole > 0, whole, np.nan)).clip(max=1)

    def unit_determinant(self) -> Array:
        """Return the shapes (batch, p, p) whose k eigenvalues multiply to 1."""
        size = np.exp(np.log(self.values).sum(-1) / (2 * self.values.shape[-1]))
        factor = self.factor / size[:, None, None]
        return np.asarray(factor @ transpose(factor))

    def separation(self, axes: slice) -> Array:
        """Return |λ_j - λ_h| / √(λ_j λ_h) for all h and these j, (batch, k, r)."""
        ratio = self.roots[:, :, None] / self.roots[:, None, axes]
        return np.asarray(np.abs(ratio - 1 / ratio))

    def gaps(self) -> Array:
        """Return log(λ_j / λ_{j+1}) over its standard deviation, (batch, k - 1)."""
        # Each log λ has variance 2, and they are uncorrelated.
        return np.asarray(-np.diff(np.log(self.values)) / 2)

    def axis_covariance(self, j: int, block: slice) -> Array:
        """Return the covariance (batch, p, p) of axis j's move out of the span of ``block``."""
        spread = self._axis_spread(j, block)
        return np.asarray(spread @ transpose(spread))

    def loading_variances(self, j: int) -> Array:
        """Return the variance of each entry of axis j, (batch, p)."""
        return np.asarray((self._axis_spread(j, slice(j, j + 1)) ** 2).sum(-1))

    def _axis_spread(self, j: int, block: slice) -> Array:
        # Axis j moves toward axis h by V_jh / (λ_j - λ_h). The entries V_jh are
        # uncorrelated, with variances λ_j λ_h.
        separation = np.maximum(self.separation(slice(j, j + 1)), 1e-15)
        separation[:, block] = np.inf
        return np.asarray(self.axes / transpose(separation))


@dataclass(frozen=True)
class Correlation(Spectrum):
    """Correlation matrices R. Their estimates also vary with the column scales."""

    @classmethod
    def from_shape(cls, shape: Spectrum) -> "Correlation":
        """Scale shapes to unit diagonal. A constant column keeps its zeros."""
        scales = column_scales(shape)
        axes, roots, _ = svd(shape.factor / np.where(scales > 0, scales, 1.0)[..., None])
        return cls(roots**2, axes)

    @cached_property
    def matrix(self) -> Array:
        """R itself, (batch, p, p)."""
        factor = self.factor
        return np.asarray(factor @ transpose(factor))

    def covariance(self, c: Array, b: Array) -> Array:
        """Return the covariance (batch, m, m) of the m forms c_a'R b_a.

        It is 2 tr(A R A' R), written out for the gradient A = M - diag(diag(MR)) of
        tr(MR), where M = (c b' + b c') / 2.
        """
        r = self.matrix
        rc, rb = r @ c, r @ b
        scales = (c * rb + b * rc) / 2
        mixed = transpose(c) @ rb
        cross = 2 * transpose(rc * rb) @ scales
        return np.asarray(
            (transpose(c) @ rc) * (transpose(b) @ rb)
            + mixed * transpose(mixed)
            - cross
            - transpose(cross)
            + 2 * transpose(scales) @ (r * r) @ scales
        )

    def variances(self, c: Array, b: Array) -> Array:
        """Return the diagonal (batch, m) of :meth:`covariance`. ``b`` may be one column."""
        r = self.matrix
        rc, rb = r @ c, r @ b
        scales = (c * rb + b * rc) / 2
        variances: Array = (
            (c * rc).sum(1) * (b * rb).sum(1)
            + (c * rb).sum(1) ** 2
            - 4 * (rc * rb * scales).sum(1)
            + 2 * (scales * ((r * r) @ scales)).sum(1)
        )
        return np.asarray(np.maximum(variances, 0.0))

    def value_covariance(self) -> Array:
        """Return the covariance of the eigenvalues, (batch, k, k)."""
        return self.covariance(self.axes, self.axes)

    def gaps(self) -> Array:
        """Return log(λ_j / λ_{j+1}) over its standard deviation, (batch, k - 1)."""
        log_covariance = self.value_covariance() / self.values[:, :, None] / self.values[:, None, :]
        variances = diagonal(log_covariance)
        gap_variances = variances[:, 1:] + variances[:, :-1] - 2 * log_covariance.diagonal(1, 1, 2)
        # The base class has divided by 2, the standard deviation for a shape.
        return np.asarray(2 * super().gaps() / np.sqrt(np.maximum(gap_variances, 1e-30)))

    def axis_covariance(self, j: int, block: slice) -> Array:
        """Return the covariance (batch, p, p) of axis j's move out of the span of ``block``."""
        resolvent = self._resolvent(j, block)
        return self.covariance(resolvent, np.broadcast_to(self.axes[..., [j]], resolvent.shape))

    def loading_variances(self, j: int) -> Array:
        """Return the variance of each entry of axis j, (batch, p)."""
        return self.variances(self._resolvent(j, slice(j, j + 1)), self.axes[..., [j]])

    def _resolvent(self, j: int, block: slice) -> Array:
        # The axis moves by (λ_j - R)⁺ dR β_j. With dependent columns that includes
        # the directions outside the span, whose eigenvalue is 0.
        value = self.values[:, j, None]
        gap = np.where(np.abs(value - self.values) < 1e-15, 1e-15, value - self.values)
        gap[:, block] = np.inf
        inside = (self.axes * (1 / gap - 1 / value)[:, None, :]) @ transpose(self.axes)
        return np.asarray(inside + np.eye(inside.shape[-1]) / value[..., None])


def column_scales(shape: Spectrum) -> Array:
    """Return the square roots of the diagonal, with 0 for a constant column."""
    scales = np.sqrt(np.einsum("bpk,bk,bpk->bp", shape.axes, shape.values, shape.axes))
    return np.where(scales > 1e-13 * scales.max(-1, keepdims=True), scales, 0.0)
