"""Directions, and the places among the principal axes that they are meant to take."""

from dataclasses import dataclass, field

import numpy as np

from .._linalg import Array, transpose
from .._scatter.column_space import ColumnSpace


@dataclass(frozen=True)
class Directions:
    """What an axis hypothesis and its statistics both start from."""

    space: ColumnSpace
    directions: Array  # (batch or 1, p, r), orthonormal and within the span of the data
    component: int
    given: Array | None = field(default=None, kw_only=True)  # (r, p), the user's, at unit length

    @property
    def r(self) -> int:
        """The number of directions."""
        return int(self.directions.shape[-1])

    @property
    def places(self) -> slice:
        """The places that the directions should take."""
        return slice(self.component, self.component + self.r)

    @property
    def as_given(self) -> Array:
        """The directions (r, p) as the user gave them."""
        return self.directions[0].T if self.given is None else self.given

    def df(self) -> int:
        """Return in how many ways their span can turn."""
        return self.r * (self.space.n_eigenvalues - self.r)

    def boundaries(self) -> list[int]:
        """Return each j for which eigenvalues j and j + 1 must differ."""
        return edges(self.places, self.space.k)

    def facing(self, axes: Array) -> Array:
        """Give estimated axes (r, p) the signs of the directions, and drop r if it is 1."""
        facing: Array = np.where((axes * self.as_given).sum(1, keepdims=True) < 0, -axes, axes)
        return facing[0] if len(facing) == 1 else facing

    def angle(self, axes: Array) -> float:
        """Return the largest angle, in degrees, between the directions and these axes (p, r)."""
        return float(largest_angle(axes[None], self.directions)[0])


def edges(places: slice, k: int) -> list[int]:
    """Return each j for which one of the axes j and j + 1 is in these places, and one is not."""
    return [j for j in (places.start - 1, places.stop - 1) if 0 <= j < k - 1]


def widest_angle(spans: Array) -> float:
    """Return the largest angle, in degrees, between any two orthonormal spans (m, p, r)."""
    cosines = np.linalg.svd(transpose(spans)[:, None] @ spans, compute_uv=False)
    return float(np.degrees(np.arccos(min(cosines.min(), 1.0))))


def largest_angle(span: Array, directions: Array) -> Array:
    """Return how far, in degrees, orthonormal directions (batch, p, r) can lie from a span."""
    overlap = transpose(span) @ directions
    cosine = np.linalg.svd(overlap, compute_uv=False)[:, -1]
    sine = np.linalg.svd(directions - span @ overlap, compute_uv=False)[:, 0]
    return np.asarray(np.degrees(np.arctan2(sine, cosine)))
