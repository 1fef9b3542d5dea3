"""Rotate a fit's loadings, and follow that solution through the refits.

Loadings are (p, q) here, and ``simplicity.py`` says what a turn is.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .._linalg import Array, align, nearest_orthogonal, transpose
from .._scatter.refits import Refits
from .simplicity import Criterion, rotated

RotationName = Literal["varimax", "quartimax", "promax", "oblimin"]

CRITERIA = {
    "varimax": Criterion(oblique=False, centred=True),
    "quartimax": Criterion(oblique=False),
    "promax": Criterion(oblique=False, centred=True),  # it starts from varimax
    "oblimin": Criterion(oblique=True),
}
MAX_ROTATED = 50  # components
_N_STARTS = 30  # they miss a minimum that draws a fifth of all starts once in 800 times
# These bound the criterion's slope, for rows of loadings whose mean square is 1.
_SEARCH_TOL, _REFIT_TOL, _FINAL_TOL = 1e-4, 1e-6, 1e-9
_PROMAX_POWER = 4  # as in R and SPSS
_SAME_COSINE = 0.98  # two solutions whose components all agree so well read alike


class Solution(NamedTuple):
    """The minima of a criterion for one fit."""

    best: Array  # (q, q), the turn with its components in their final order and sign
    rivals: Array  # (m, q, q), the turns at other local minima
    converged: bool


class Followed(NamedTuple):
    """A solution in the full fit, and then in each refit."""

    loadings: Array  # (1 + G, p, q)
    turns: Array  # (1 + G, q, q), from loadings that face the full fit's
    leads: Array  # (1 + G, m), by how much the criterion prefers it to each rival


@dataclass(frozen=True)
class Rotation:
    """A way to rotate loadings. Without a name, it only settles their signs."""

    name: str | None
    normalize: bool

    @property
    def is_oblique(self) -> bool:
        """Whether the rotated components may correlate."""
        return self.name in ("promax", "oblimin")

    def solve(self, loadings: Array) -> Solution:
        """Find the best turn, from the unrotated loadings and from fixed starts all around."""
        q = loadings.shape[1]
        best, rivals, converged = np.eye(q), np.empty((0, q, q)), True
        if self.name is not None and q > 1:
            best, rivals, converged = _search(CRITERIA[self.name], self._weighted(loadings[None]))

        turn = self.finish(loadings, best)
        after = rotated(loadings, turn)
        best = best * np.where(after.sum(0) < 0, -1.0, 1.0)
        if self.name is not None:
            best = best[:, np.argsort(-explained_variances(after, turn), kind="stable")]
        return Solution(best, rivals, converged)

    def finish(self, loadings: Array, turns: Array) -> Array:
        """Return the final turns (..., q, q), given those that minimize the criterion."""
        if self.name != "promax" or turns.shape[-1] < 2:
            return turns
        # Promax regresses a power of the varimax loadings on these, which shrinks the small ones.
        varimax = loadings @ turns
        target = varimax * np.abs(varimax) ** (_PROMAX_POWER - 1)
        oblique = turns @ transpose(np.linalg.inv(np.linalg.pinv(varimax) @ target))
        return np.asarray(oblique / np.linalg.norm(oblique, axis=-2, keepdims=True))

    def follow(self, loadings: Array, solution: Solution, refitted: Array) -> Followed:
        """Rotate ``refitted`` (1 + G, p, q) so that no component changes its place or sign."""
        n_fits, _, q = refitted.shape
        turns = np.broadcast_to(solution.best, (n_fits, q, q))
        leads = np.empty((n_fits, len(solution.rivals)))
        if self.name is None or q < 2:
            facing = refitted * np.where((refitted * loadings).sum(1, keepdims=True) < 0, -1, 1)
            return Followed(facing @ turns, turns, leads)

        # Only the span of the axes matters, so Procrustes takes out any turn within it.
        facing = align(refitted, loadings)
        criterion, weighted = CRITERIA[self.name], self._weighted(facing)
        # At a minimum the criterion is flat, so it can be compared without moving the turns.
        at_best, _ = criterion.evaluate(weighted, turns)
        for i, rival in enumerate(solution.rivals):
            leads[:, i] = criterion.evaluate(weighted, rival[None])[0] - at_best
        turns = self.finish(facing, criterion.minimize(weighted, turns, _REFIT_TOL).turns)
        return Followed(rotated(facing, turns), turns, leads)

    def _weighted(self, loadings: Array) -> Array:
        """Return loadings (batch, p, q) as the criterion sees them, less the constant columns."""
        lengths = np.linalg.norm(loadings, axis=-1, keepdims=True)
        rounding = 1e-12 * lengths.max()
        varying = lengths[0, :, 0] > rounding
        loadings, lengths = loadings[:, varying], lengths[:, varying]
        if self.normalize:
            return np.asarray(loadings / np.maximum(lengths, rounding))
        return np.asarray(loadings / np.sqrt((lengths**2).mean(1, keepdims=True)))


def scaled_axes(axes: Array, shares: Array, n_varying: int | Array) -> Array:
    """Return axes (..., p, q) times their roots, for a matrix whose diagonal averages 1.

    A correlation matrix is one already. Any other is known to the refits only up to its size.
    """
    return np.asarray(axes * np.sqrt(shares * n_varying)[..., None, :])


def refitted_loadings(refits: Refits, q: int, n_varying: int) -> Array:
    """Return the unrotated loadings (1 + G, p, q) of the full fit and of each refit."""
    axes = refits.vectors(np.eye(refits.k)[:, :q])
    if refits.scales is None:
        return scaled_axes(axes, refits.values[:, :q], n_varying)
    # A column can be constant without one fold.
    return scaled_axes(axes, refits.values[:, :q], np.isfinite(refits.scales).sum(1)[:, None])


def explained_variances(loadings: Array, turn: Array) -> Array:
    """Return each rotated component's variance (q,). Correlated ones split what they share."""
    return np.asarray(((turn.T @ turn) * (loadings.T @ loadings)).sum(1))


def _search(criterion: Criterion, loadings: Array) -> Solution:
    """Descend roughly from every start, and then precisely from the distinct places reached."""
    _, p, q = loadings.shape
    turns = nearest_orthogonal(np.random.default_rng(0).normal(size=(_N_STARTS, q, q)))
    turns[0] = np.eye(q)
    for tol in (_SEARCH_TOL, _FINAL_TOL):
        minima = criterion.minimize(np.broadcast_to(loadings, (len(turns), p, q)), turns, tol)
        order = np.argsort(minima.values, kind="stable")
        turns = _distinct(minima.turns[order])
    return Solution(turns[0], turns[1:], bool(minima.converged[order[0]]))


def _distinct(turns: Array) -> Array:
    """Return the turns that differ from all earlier ones by more than order and sign."""
    kept = []
    while len(turns):
        kept.append(turns[0])
        cosines = np.abs(turns[0].T @ turns[1:])
        turns = turns[1:][cosines.max(1).min(1) < _SAME_COSINE]
    return np.array(kept)
