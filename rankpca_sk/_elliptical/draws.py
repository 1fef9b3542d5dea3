"""Draw elliptical samples that are like a fitted one, for the bootstrap.

They keep the sample's own distances and get new, uniform signs, so no tail has to be modelled.
"""

from dataclasses import dataclass

import numpy as np

from .._linalg import Array, spherical
from .._rows.coordinates import Coordinates
from .._rows.rows import Rows
from .shape import FittedShape
from .spectrum import Spectrum

_BATCH_VALUES = 2**17


def batch_size(n_rows: int, n_columns: int) -> int:
    """Return how many samples to fit at once: a batch stays in the cache."""
    return max(1, _BATCH_VALUES // (n_columns * max(n_rows, 4 * n_columns)))


@dataclass(frozen=True)
class Source:
    """Elliptical rows with a sample's own distances and a given shape."""

    distances: Array  # (n,)
    coordinates: Coordinates

    @classmethod
    def like(cls, shape: FittedShape, spectrum: Spectrum) -> "Source":
        """Keep the centre and distances of one fitted sample."""
        # Sorted, so that the order of the rows cannot change the draws.
        distances = np.sort(np.sqrt(shape.squared_distances()[0]))
        typical = np.median(distances[len(shape.at_centre()[1]) :])
        coordinates = shape.coordinates
        centre = coordinates.units * (
            coordinates.origin + coordinates.embed @ shape.location[0, :, 0]
        )
        roots = spectrum.roots[0] * shape.radius[0] * typical
        axes = spectrum.axes[0]
        return cls(
            distances / typical,
            Coordinates.spherical_under(centre, axes * roots, (axes / roots).T),
        )

    def draw(self, rng: np.random.Generator, size: int) -> Rows:
        """Return ``size`` samples in ``coordinates``."""
        return Rows(spherical(rng, self.distances, size, self.coordinates.k))
