"""The coordinates in which a fit works: k numbers for each row, where the rows span k dimensions.

With more rows than columns they are centred and roughly white. Moving there once makes units,
offsets and near-collinearity harmless to everything that follows, and an affine equivariant
estimate does not notice the move. ``span.py`` finds orthonormal ones for the other tables.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr, solve_triangular

from .._linalg import Array, fingerprints, squared_norms, svd, triangle
from .chunking import subsample
from .rows import Rows

_PILOT_ROWS = 1024  # enough to whiten roughly, which is all that the solvers need
_PLAIN_UNITS = 1e30  # products of four such scales are still far from overflow
# Beside a column's spread, less than the first is always rounding, and more than the second never.
_NOISE_RANGE = (1e-12, 1e-2)
FEW_VALUES = 5  # in a column, as in a flag, a genotype or the usual rating scale
SPARE_ROWS = 3  # with fewer than k + 3 rows, the centre and shape rarely exist


class TooFewRowsError(Exception):
    """The rows span so many dimensions that no shape can be fitted to them."""


@dataclass(frozen=True)
class Coordinates:
    """The map ``x / scale = origin + embed @ y`` from working coordinates y to a row x.

    PCA is done on ``units * x / scale``. That is x itself, unless the columns are
    standardized or their squares would leave the floating-point range.
    """

    scale: Array  # (p,), powers of two, so that dividing by them is exact
    units: Array  # (p,), usually the scale itself, and 1 / spread if standardized
    origin: Array  # (p,)
    embed: Array  # (p, k)
    project: Array  # (k, p), a left inverse of embed
    constant: Array  # (p,) booleans
    dependent: Array  # (p,) booleans: takes part in an exact linear relation
    is_orthonormal: bool = False  # the columns of embed are, so the coordinates keep angles

    @classmethod
    def spherical_under(cls, origin: Array, factor: Array, inverse: Array) -> "Coordinates":
        """Return the coordinates in which the shape with this factor (p, k) is spherical."""
        ones, none = np.ones(len(factor)), np.zeros(len(factor), bool)
        return cls(ones, ones, origin, factor, inverse, none, none)

    @classmethod
    def orthonormal(
        cls, origin: Array, scale: Array, basis: Array, constant: Array
    ) -> "Coordinates":
        """Return the coordinates y of ``x = origin + scale * (basis @ y)``, for a basis (p, k)."""
        ones, none = np.ones(len(basis)), np.zeros(len(basis), bool)
        return cls(scale, ones, origin / scale, basis, basis.T, constant, none, True)

    @property
    def k(self) -> int:
        """The dimension of the span."""
        return int(self.embed.shape[1])

    @property
    def loadings(self) -> Array:
        """The map (p, k) from working coordinates to those of the PCA."""
        return np.asarray(self.units[:, None] * self.embed)

    @property
    def to_data_units(self) -> Array:
        """The factors (p,) that take the PCA's units back to the data's."""
        return np.asarray(self.scale / self.units)

    def basis(self) -> Array:
        """Return an orthonormal basis (p, k) of the span, exactly 0 on constant columns."""
        if len(self.project) == (~self.constant).sum():
            return np.eye(len(self.embed))[:, ~self.constant]
        basis = np.zeros_like(self.embed)
        basis[~self.constant] = svd(self.loadings[None, ~self.constant])[0][0]
        return basis

    def spans_the_same_as(self, other: "Coordinates") -> bool:
        """Tell whether two sets of rows vary in the same directions."""
        if self.k != other.k or self.k == len(self.embed):
            return self.k == other.k
        basis, other_basis = self.basis(), other.basis()
        return bool(np.abs(basis - other_basis @ (other_basis.T @ basis)).max() < 1e-2)

    def rows(self, X: Array) -> Rows:
        """Return the rows of X (n, p) in working coordinates, as a batch of one."""
        scale = self.scale
        with np.errstate(over="ignore", invalid="ignore"):  # the caller checks
            # Ordinary scales can go into the matrix, which saves a pass over the rows.
            if not (scale.min() > 1 / _PLAIN_UNITS and scale.max() < _PLAIN_UNITS):
                X, scale = X / scale, np.ones(len(scale))
            origin, project = (self.origin * scale)[:, None], self.project / scale
            return Rows(Rows(X.T[None]).whitened(origin[None], project[None]))

    def point(self, y: Array) -> Array:
        """Return the point (p,) with working coordinates y (k,), in the data's units."""
        return np.asarray((self.origin + self.embed @ y) * self.scale)

    def fingerprints(self, rows: Array) -> Array:
        """Return the fingerprints (n,) that rows (k, n) had as given, each column at its scale."""
        scale = 1.0 if self.is_orthonormal else self._scale_of_all(rows)[:, None]
        offsets = np.einsum("k,kn->n", fingerprints(self.embed / scale), rows)
        return np.asarray(fingerprints(self.origin[:, None] / scale) + offsets)

    def _scale_of_all(self, rows: Array) -> Array:
        """Return the factors (p,) by which ``scale`` changes if it is found from all rows (k, n).

        It comes from a subsample of a long table, and so depends on the order of the rows.
        """
        spreads = np.zeros(len(self.scale))
        if rows.shape[1] > _PILOT_ROWS:
            for part in np.array_split(np.arange(len(spreads)), 4):  # to save memory
                # Rounding restores the ties that the move to these coordinates has broken.
                columns = (self.origin[part, None] + self.embed[part] @ rows).round(9)
                spreads[part] = describe_columns(columns, np.zeros(len(part)))[2]
        # The spread of whole numbers may be exactly a power of two, and must not fall below it.
        return np.asarray(np.ldexp(1.0, np.frexp(spreads * (1 + 1e-6))[1]))

    def whitened(self, location: Array, whitener: Array) -> "Coordinates":
        """Return the coordinates ``whitener @ (y - location)``, for y in these."""
        return replace(
            self,
            origin=self.origin + self.embed @ location,
            embed=self.embed @ np.linalg.inv(whitener),
            project=whitener @ self.project,
        )

    def about(self, centre: Array) -> "Coordinates":
        """Return these coordinates with their origin at ``centre``, given in the data's units."""
        return replace(self, origin=centre / self.scale)


def find_coordinates(X: Array, eps: Array, standardize: bool) -> Coordinates:
    """Find the coordinates for X (n, p), whose columns are stored to relative precision eps."""
    n, p = X.shape
    pilot = X[subsample(n, max(_PILOT_ROWS, 8 * p))]
    coordinates = _build(pilot, eps, standardize)
    if coordinates.embed.shape[1] < p and len(pilot) < n:  # only all rows can show that
        coordinates = _build(X, eps, standardize)
    return coordinates


def _build(X: Array, eps: Array, standardize: bool) -> Coordinates:
    """Return the coordinates of exactly these rows (n, p)."""
    columns = np.array(X.T, dtype=np.float64, order="C")
    p, n = columns.shape
    # Each column is divided by the power of two that is next above its spread.
    median, rounding, spread = describe_columns(columns, eps)
    constant = spread == 0
    size = np.where(constant, np.abs(median), spread)
    scale = np.ldexp(1.0, np.frexp(np.clip(size, 1e-301, 1e301))[1])
    median = median / scale
    spread = np.where(constant, 1.0, spread / scale)

    varying = np.flatnonzero(~constant) if np.count_nonzero(constant) else slice(None)
    with np.errstate(over="ignore"):
        z = np.clip((columns / scale[:, None] - median[:, None])[varying], -1e100, 1e100)
    # Down-weighting far rows stops an outlier from hiding the other dimensions. A
    # weighted mean, unlike the medians, lies in the span.
    weight = 1 / (1 + squared_norms(z) / max(len(z), 1))
    mean = z @ weight / weight.sum()
    z -= mean[:, None]
    noise = np.clip((2 * rounding / scale + 4 * eps * spread)[varying], *_NOISE_RANGE)
    kept, relations, factor = _span((z * np.sqrt(weight / n)).T, noise)

    # The factor (k, k) is scaled so that three quarters of the rows lie within distance 1.
    inverse = factor
    if len(kept):
        inverse = np.tril(np.linalg.inv(factor))
        squares = np.sort(squared_norms(inverse @ z[kept]))
        typical = np.sqrt(squares[3 * n // 4] + 1e-6 * len(kept))
        factor, inverse = factor * typical, inverse / typical
    origin = median.copy()
    origin[varying] += mean

    # A constant or dependent column is rebuilt from the kept ones, and ignored on the way in.
    embed, project = factor, inverse
    dependent = np.zeros(p, bool)
    if len(kept) < p:
        embed, project = np.zeros((p, len(kept))), np.zeros((len(kept), p))
        kept_columns = np.arange(p)[varying][kept]
        embed[varying] = relations @ factor
        project[:, kept_columns] = inverse
        if len(kept) < len(z):
            dependent[varying] = True
            dependent[kept_columns] = np.count_nonzero(relations, axis=0) > 1
    units = 1 / spread if standardize else _common_units(scale, constant)
    return Coordinates(scale, units, origin, embed, project, constant, dependent)


def describe_columns(columns: Array, eps: Array) -> tuple[Array, Array, Array]:
    """Return the median, the rounding error and a robust spread of each of (p, n) columns.

    The spread is half the upper quartile of the deviations beyond rounding. It is 0 only
    for a constant column, however many of the values are tied.
    """
    p, n = columns.shape
    median = np.partition(columns, n // 2)[:, n // 2]
    rounding = np.maximum(2 * eps, 4e-15) * np.abs(median)
    deviations = np.sort(np.abs(columns / 2 - median[:, None] / 2))  # halves: no overflow
    tied = (deviations <= rounding[:, None] / 2).sum(-1)
    quartile = deviations[np.arange(p), np.minimum(tied + 3 * (n - tied) // 4, n - 1)]
    return median, rounding, np.where(tied < n, quartile, 0.0)


def _span(z: Array, noise: Array) -> tuple[Array, Array, Array]:
    """Pick columns of z (n, p) that give the others to within their rounding noise.

    Returns their indices (k,), the matrix (p, k) that gives every column from them,
    and a lower triangular factor of their Gram matrix.
    """
    p = z.shape[1]
    if p == 0:
        return np.arange(0), np.eye(0), np.eye(0)
    # Most tables are far from dependent, and the Gram matrix shows that at less cost.
    if len(z) >= p + SPARE_ROWS:
        gram = z.T @ z
        values = np.linalg.eigvalsh(gram)
        if values[0] > max(1e-8 * values[-1], noise.max() ** 2):
            return np.arange(p), np.eye(p), np.linalg.cholesky(gram)
    # In units of each column's rounding error, a singular value under 1 is only rounding.
    upper = triangle(z)
    in_noise = upper / noise
    rank = int((np.linalg.svd(in_noise, compute_uv=False) > 1).sum())
    if rank >= 2 and len(z) < rank + SPARE_ROWS:
        raise TooFewRowsError
    if rank == p:
        return np.arange(p), np.eye(p), upper.T
    if rank == 0:
        return np.arange(0), np.zeros((p, 0)), np.eye(0)
    # Pivoting picks the columns that give the others most stably.
    pivoted, order = qr(in_noise, mode="r", pivoting=True)
    kept, others = order[:rank], order[rank:]
    coefficients = solve_triangular(pivoted[:rank, :rank], pivoted[:rank, rank:]).T
    coefficients[np.abs(coefficients) * np.linalg.norm(in_noise[:, kept], axis=0) < 1] = 0
    relations = np.zeros((p, rank))
    relations[kept] = np.eye(rank)
    relations[others] = coefficients * noise[others, None] / noise[kept]
    return kept, relations, (pivoted[:rank, :rank] * noise[kept]).T


def _common_units(scale: Array, constant: Array) -> Array:
    """Return the units (p,) of an unstandardized PCA: the data's, unless squares would overflow."""
    largest: float = max(scale[~constant].tolist(), default=1.0)
    if 1 / _PLAIN_UNITS < largest < _PLAIN_UNITS:
        return scale
    return np.where(constant, largest, scale) / largest
