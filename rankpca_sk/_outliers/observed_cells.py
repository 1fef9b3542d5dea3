"""What probabilistic PCA makes of rows with missing cells.

With the axes V, their eigenvalues λ and the noise σ², the precision matrix is H/σ², where
H = I - V'diag(1 - σ²/λ)V. Given the other cells of a row z, the missing cells m are expected
to be z_m - (H_mm)⁻¹(Hz)_m, whatever z_m holds.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._linalg import Array, transpose
from .._rows.chunking import chunks

N_PROBES = 24
_LEAST_RATIO = 1e-12  # of σ² to λ; any less would be lost in the rounding of H


class Retained(NamedTuple):
    """What gaps leave of the squared score and orthogonal distances of ordinary rows."""

    fractions: Array  # (2, n), of their means
    concentrations: Array  # (2, n), what they add to one over their dimensions


@dataclass(frozen=True)
class ProbabilisticPCA:
    """The model of centred rows. Its variances are relative to the first eigenvalue."""

    components: Array  # (q, p)
    values: Array  # (q,)
    noise: float

    def filled(self, centred: Array) -> Array:
        """Return rows (n, p) with each NaN replaced by its expected value."""
        missing = np.isnan(centred)
        filled = np.where(missing, 0.0, centred)
        for rows, cells in self._batches(missing):
            pulls = np.take_along_axis(self._times_h(filled[rows]), cells, axis=1)
            filled[rows[:, None], cells] = -self._solve(cells, pulls[..., None])[..., 0]
        return filled

    def log_determinants(self, missing: Array) -> Array:
        """Return log det H_mm (n,) for the cells marked in (n, p)."""
        logs = np.zeros(len(missing))
        for rows, cells in self._batches(missing):
            logs[rows] = np.linalg.slogdet(_smaller_form(self._loadings(cells)))[1]
        return logs

    def retained(self, missing: Array, residual_probes: Array) -> Retained:
        """Measure what the gaps (n, p) take, by making the same gaps in probes.

        The probes vary as ordinary rows do, along the axes and as ``residual_probes`` (f, p) off
        them. Real residuals are far from the model's equal and unrelated noise.
        """
        roots = np.sqrt(self.values)[:, None]
        probes = np.vstack([as_probes(roots * self.components), residual_probes])
        scores = self.components @ probes.T
        residuals, pulls = probes.T - self.components.T @ scores, self._times_h(probes).T
        white = scores / roots
        whole = _moments(np.stack([white.T @ white, residuals.T @ residuals]))[..., None]
        left = np.tile(whole, len(missing))
        for rows, cells in self._batches(missing):
            changes = self._solve(cells, pulls[cells])
            along = transpose(self.components.T[cells]) @ changes
            moved = white - along / roots
            left[:, 0, rows] = _moments(transpose(moved) @ moved)
            # These are the products of the filled probes' residuals, from the missing cells alone.
            half = transpose(changes) @ (changes / 2 - residuals[cells])
            products = residuals.T @ residuals + half + transpose(half) - transpose(along) @ along
            left[:, 1, rows] = _moments(products)
        fractions = np.divide(left[0], whole[0], out=np.ones_like(left[0]), where=whole[0] > 1e-28)
        return Retained(np.maximum(fractions, _LEAST_RATIO), left[1] - whole[1])

    def _batches(self, missing: Array) -> Iterator[tuple[Array, Array]]:
        """Yield rows (b,) that miss equally many cells, and those cells' columns (b, m)."""
        (q, p), counts = self.components.shape, missing.sum(1)
        order = np.argsort(counts, kind="stable")
        sizes, starts = np.unique(counts[order], return_index=True)
        for m, alike in zip(sizes, np.split(order, starts[1:]), strict=False):
            if m == 0:
                continue
            for part in chunks(len(alike), p + m * q + (m + q + N_PROBES) * N_PROBES // 2):
                yield alike[part], np.nonzero(missing[alike[part]])[1].reshape(-1, m)

    @property
    def _signal(self) -> Array:
        """The part (q,) of each axis' variance that is not noise."""
        return np.asarray(1 - np.clip(self.noise / self.values, _LEAST_RATIO, 1))

    def _times_h(self, rows: Array) -> Array:
        return np.asarray(rows - (rows @ self.components.T * self._signal) @ self.components)

    def _loadings(self, cells: Array) -> Array:
        """Return the A (b, m, q) for which H_mm = I - AA'."""
        return np.asarray(self.components.T[cells] * np.sqrt(self._signal))

    def _solve(self, cells: Array, right: Array) -> Array:
        """Return (H_mm)⁻¹ times ``right`` (b, m, f)."""
        loadings = self._loadings(cells)
        form = _smaller_form(loadings)
        if form.shape[1] == cells.shape[1]:
            return np.linalg.solve(form, right)
        # This is Woodbury's identity.
        return np.asarray(right + loadings @ np.linalg.solve(form, transpose(loadings) @ right))


def _moments(products: Array) -> Array:
    """Return the mean square and one over the dimension (2, b) of probes' products (b, f, f)."""
    means = np.einsum("bff->b", products)
    squares = np.einsum("bfg,bfg->b", products, products)
    return np.array([means, squares / np.maximum(means**2, 1e-300)])


def _smaller_form(loadings: Array) -> Array:
    """Return I - AA' or, if it is smaller, I - A'A. Their determinants are equal."""
    if loadings.shape[1] > loadings.shape[2]:
        loadings = transpose(loadings)
    return np.asarray(np.eye(loadings.shape[1]) - loadings @ transpose(loadings))


def as_probes(rows: Array) -> Array:
    """Add orthogonal rows (r, p) up to a few with nearly the same sum of outer products."""
    if len(rows) <= N_PROBES:
        return rows
    signed = rows * _signs((len(rows), 1))
    return np.array([signed[start::N_PROBES].sum(0) for start in range(N_PROBES)])


def unrelated_probes(spreads: Array) -> Array:
    """Return probes for unrelated columns with these standard deviations (p,)."""
    return np.asarray(_signs((N_PROBES, len(spreads))) * spreads / np.sqrt(N_PROBES))


def _signs(shape: tuple[int, int]) -> Array:
    # RandomState's stream is frozen, so that no release of numpy changes an answer.
    return np.where(np.random.RandomState(0).random_sample(shape) < 0.5, -1.0, 1.0)
