"""Where a sample's cells are missing, and what the observed ones say of them.

For the observed cells o and the missing cells m of a centred row z, and a precision P, the
missing cells have the mean -C P_mo z_o and the covariance C = (P_mm)⁻¹.
"""

from typing import NamedTuple

import numpy as np

from .._linalg import Array, diagonal, fingerprints, sums_by


class _Alike(NamedTuple):
    """The rows that lack the same number c of cells, and so can be filled together."""

    rows: Array  # (r,)
    cells: Array  # (c, r), their missing cells' places in the flattened (k, n) values
    pattern_of: Array  # (r,), each row's pattern of gaps
    entries: Array  # (u, c, c), each pattern's block of a flattened k × k matrix


class Filling(NamedTuple):
    """What filling the gaps found, for a batch of estimates."""

    freedom: Array  # (batch, n), the dimensions in which each row was seen to vary
    covariances: list[Array]  # C, as (batch, u, c, c) for each number of missing cells


class Gaps:
    """The missing cells (k, n) of one sample."""

    def __init__(self, missing: Array) -> None:
        self.missing = missing
        (k, n), counts = missing.shape, missing.sum(0)
        # Rows with the same pattern of gaps share one inversion, and equally many share a batch.
        self._alike = []
        for count in np.unique(counts[counts > 0]):
            rows = np.flatnonzero(counts == count)
            marks = missing[:, rows]
            columns = np.nonzero(marks.T)[1].reshape(-1, count)
            _, first, pattern_of = np.unique(
                fingerprints(marks), return_index=True, return_inverse=True
            )
            entries = columns[first, :, None] * k + columns[first, None, :]
            entries = entries.astype(np.int32)  # they are most of a fit's memory
            self._alike.append(_Alike(rows, columns.T * n + rows, pattern_of, entries))

    def fill(self, z: Array, precision: Array, floor: Array) -> Filling:
        """Put conditional means in the gaps of centred rows z (batch, k, n).

        ``precision`` (batch, k, k) inverts a scatter V plus the diagonal ``floor`` (batch, k).
        """
        size, k, n = z.shape
        z *= ~self.missing
        flat, pulls = z.reshape(size, -1), (precision @ z).reshape(size, -1)
        # A row's squared distance has the mean tr((V + F)_oo⁻¹ V_oo). That is the number of its
        # observed cells, unless there is a floor or the columns depend on each other.
        damping = ((precision * floor[:, None]) @ precision).reshape(size, -1)
        freedom = np.tile(k - (diagonal(precision) * floor).sum(-1, keepdims=True), n)
        covariances = []
        for rows, cells, pattern_of, entries in self._alike:
            covariance = np.linalg.inv(precision.reshape(size, -1).take(entries, axis=1))
            of_rows = np.moveaxis(covariance, 1, -1).take(pattern_of, axis=-1)
            flat[:, cells] = -np.einsum("bjir,bjr->bir", of_rows, pulls.take(cells, axis=1))
            lost = len(cells) - (covariance * damping.take(entries, axis=1)).sum((2, 3))
            freedom[:, rows] -= lost.take(pattern_of, axis=1)
            covariances.append(covariance)
        return Filling(np.maximum(freedom, 1e-6), covariances)

    def unseen_scatter(self, filling: Filling, floor: Array, weights: Array) -> Array:
        """Return Σ w (C - F) (batch, k, k): the scatter that conditional means leave out."""
        size, k = floor.shape
        total = np.zeros((size, k * k))
        for alike, covariance in zip(self._alike, filling.covariances, strict=True):
            of_patterns = sums_by(alike.pattern_of, weights.take(alike.rows, axis=1))
            terms = covariance * of_patterns[..., None, None]
            total += sums_by(alike.entries.ravel(), terms.reshape(size, -1), k * k)
        total[:, :: k + 1] -= floor * (weights @ self.missing.T)
        return total.reshape(size, k, k)
