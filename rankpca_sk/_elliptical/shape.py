"""Rows together with their fitted centre and shape."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._linalg import Array, svd
from .._rows.coordinates import Coordinates
from .._rows.rows import AT_CENTRE, Rows
from .solver import SINGULAR, Solution
from .spectrum import Spectrum


@dataclass(frozen=True)
class FittedShape:
    """The rows of a batch of samples, with a centre and a shape for each.

    ``whitener @ (rows - location)`` are the *principal* coordinates Λ^-½ B'(x - θ).
    A hypothesis states its constrained shape as a matrix that acts on them.
    """

    coordinates: Coordinates
    location: Array  # (batch, k, 1)
    whitener: Array  # (batch, k, k)
    spectrum: Spectrum  # largest eigenvalue 1
    radius: Array  # (batch,), the length of distance 1 along the first axis
    variance_factor: Array  # (batch,), of the shape estimate: 1 + κ for the covariance
    n_iter: Array  # (batch,)
    status: Array  # (batch,)
    rows: Rows  # in the coordinates

    @property
    def k(self) -> int:
        """The dimension."""
        return self.coordinates.k

    @property
    def centre(self) -> Array:
        """The first sample's centre (p,), in the data's units."""
        return self.coordinates.point(self.location[0, :, 0])

    @classmethod
    def from_solution(
        cls,
        rows: Rows,
        solution: Solution,
        variance_factor: Array,
        coordinates: Coordinates,
    ) -> "FittedShape":
        """Find the axes of a solution."""
        location, factor, n_iter, status = solution
        failed = status == SINGULAR
        if failed.any():  # a stand-in keeps the rest of the batch free of NaN
            factor = np.where(failed[:, None, None], np.eye(rows.k), factor)
        spectrum, radius, rotation = _decompose(coordinates.loadings @ factor)
        whitener = rotation @ np.linalg.inv(factor)
        return cls(
            coordinates, location, whitener, spectrum, radius, variance_factor, n_iter, status, rows
        )

    def reshaped(self, factor: Array) -> "FittedShape":
        """Return the sample under the shape with this factor in principal coordinates."""
        spectrum, radius, rotation = _decompose(self.spectrum.factor @ factor)
        whitener = rotation @ np.linalg.solve(factor, self.whitener)
        return replace(self, whitener=whitener, spectrum=spectrum, radius=self.radius * radius)

    def whitened(self, matrix: Array | None = None) -> Array:
        """Return ``matrix`` times the principal coordinates of the rows, (batch, k, n)."""
        whitener = self.whitener if matrix is None else matrix @ self.whitener
        return self.rows.whitened(self.location, whitener)

    def squared_distances(self, matrix: Array | None = None) -> Array:
        """Return the squared lengths (batch, n) of :meth:`whitened` rows."""
        if matrix is None:
            return self._squares.copy()
        return self.rows.squared_distances(self.location, matrix @ self.whitener)

    @cached_property
    def _squares(self) -> Array:
        return self.estimating_rows.squared_distances(self.location, self.whitener)

    @cached_property
    def is_roughly_white(self) -> bool:
        """Whether whitening the rows leaves their rounding errors small."""
        return bool(np.linalg.cond(self.whitener, "fro").max() < 10 * self.k)

    @property
    def is_rough(self) -> bool:
        """Whether the rows are so many that passes which only estimate use single precision."""
        return self.rows.are_very_many and self.is_roughly_white

    @property
    def estimating_rows(self) -> Rows:
        """The rows for passes that only estimate."""
        return self.rows.rough if self.is_rough else self.rows

    def at_centre(self) -> tuple[Array, Array]:
        """Return the batch and row indices of rows at the centre, which have no sign."""
        # One coordinate rules out nearly every row, at a k-th of the cost.
        first, centre = self.rows.values[:, 0], self.location[:, 0]
        near = np.flatnonzero((first >= centre - AT_CENTRE) & (first <= centre + AT_CENTRE))
        batch, row = np.divmod(near, first.shape[1])
        if len(row):
            offsets = self.rows.values[batch, :, row] - self.location[batch, :, 0]
            exact = np.abs(offsets).max(-1) <= AT_CENTRE
            batch, row = batch[exact], row[exact]
        return batch, row


def _decompose(factor: Array) -> tuple[Spectrum, Array, Array]:
    axes, roots, rotation = svd(factor)
    return Spectrum((roots / roots[:, :1]) ** 2, axes), roots[:, 0], rotation
