"""Refits of which only the leading axes are known.

Each shape is taken as AΛA' + ℓ(I - AA'), for its k axes A. The level ℓ is Σλ²/Σλ over the other
eigenvalues, and they count as so many of that size as give their sum.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._elliptical.spectrum import Spectrum
from .._linalg import Array, transpose
from .refits import Refits


@dataclass(frozen=True)
class LeadingRefits(Refits):
    """Each shape has its own ``basis`` (1 + G, p, k), which is its axes."""

    column_variances: Array | None = None  # (p,), the full fit's diagonal

    @classmethod
    def from_axes(cls, values: Array, axes: Array, **fields: Any) -> "LeadingRefits":
        """Take the eigenvalues (1 + G, k) at a trace of 1, and their axes (1 + G, p, k)."""
        n_shapes, k = values.shape
        identity = np.broadcast_to(np.eye(k), (n_shapes, k, k))
        return cls(values, identity, axes, None, n_folds=n_shapes - 1, **fields)

    def part(self, shapes: Array | slice) -> "Refits":
        return replace(super().part(shapes), basis=self.basis[shapes])

    def held(self) -> "Refits":
        return replace(super().held(), basis=np.broadcast_to(self.basis[0], self.basis.shape))

    def full(self) -> Spectrum:
        remainder = float(self.rest_levels[0, 0] * self.rest_count)
        return Spectrum(
            self.values[:1], self.basis[:1], remainder, self.rest_count, self.column_variances
        )

    def full_axes(self, places: slice) -> Array:
        return np.array(self.basis[0, :, places])

    def coordinates(self, vectors: Array) -> Array:
        return np.asarray(transpose(self.basis) @ vectors)

    @cached_property
    def _entries(self) -> tuple[Array, Array]:
        # Shape g takes the full fit's axis j to ℓ_g a_j + A_g (Λ_g - ℓ_g) A_g' a_j.
        overlaps = self.coordinates(self.basis[0])
        images = (self.values - self.rest_levels)[..., None] * overlaps
        within = transpose(overlaps) @ images
        outside = [
            self.variance(self.vectors(images[..., [j]])[..., 0] - within[..., j] @ self.basis[0].T)
            for j in range(self.k)
        ]
        diagonals = np.einsum("gjj->gj", within) + self.rest_levels
        # One more column holds each axis' variance toward all the other eigenvalues together.
        return diagonals, np.column_stack([self.variance(within), np.sum(outside, axis=1)])
