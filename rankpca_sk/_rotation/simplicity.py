"""Criteria for simple loadings, and the descent to their nearest minimum.

A *turn* T (q, q) has the rotated components as its unit columns, in terms of the unrotated ones.
It takes loadings A (p, q) to A T'⁻¹, and T'T holds the correlations of the components.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._linalg import Array, nearest_orthogonal, transpose
from .._rows.chunking import chunks

_ROUNDING = 1e-14  # of a criterion whose size is about 1
_MOST_STEPS = 3000  # a flat criterion can take many hundreds
_MEMORY = 10  # a step must improve on the worst of so many earlier values
_BATCH_VALUES = 2**17


def rotated(loadings: Array, turns: Array) -> Array:
    """Return loadings (..., p, q) after the turns (..., q, q)."""
    return np.asarray(loadings @ transpose(np.linalg.inv(turns)))


class Minima(NamedTuple):
    """Where a batch of descents ended."""

    turns: Array  # (batch, q, q)
    values: Array  # (batch,), of the criterion
    converged: Array  # (batch,) booleans


@dataclass(frozen=True)
class Criterion:
    """A measure of loadings that is low when each column loads on few components."""

    oblique: bool  # whether the components may correlate
    centred: bool = False  # whether each component's mean square is taken out, as in varimax

    def evaluate(self, loadings: Array, turns: Array) -> tuple[Array, Array]:
        """Return the values (batch,), and their gradients (batch, q, q) among the valid turns."""
        after = rotated(loadings, turns) if self.oblique else loadings @ turns
        squares = after**2
        # Every criterion is the mean over the columns of Σ squares × penalties / 4.
        if self.oblique:
            penalties = squares @ (1 - np.eye(turns.shape[-1]))
        elif self.centred:
            penalties = np.einsum("bpq->bq", squares)[:, None] / squares.shape[1] - squares
        else:
            penalties = -squares
        moments = transpose(after) @ (after * penalties) / after.shape[1]
        if self.oblique:
            gradients = -transpose(moments @ np.linalg.inv(turns))
            gradients -= turns * (turns * gradients).sum(1, keepdims=True)
        else:
            gradients = turns @ (moments - transpose(moments)) / 2
        return np.einsum("bqq->b", moments) / 4, gradients

    def minimize(self, loadings: Array, starts: Array, tol: float) -> Minima:
        """Descend from starts (batch, q, q), for loadings (batch, p, q), to the slope ``tol``."""
        parts = chunks(len(starts), loadings[0].size, _BATCH_VALUES)
        found = [self._descend(loadings[part], starts[part], tol) for part in parts]
        return Minima(*map(np.concatenate, zip(*found, strict=True)))

    def _nearest_valid(self, matrices: Array) -> Array:
        if self.oblique:
            return np.asarray(matrices / np.linalg.norm(matrices, axis=1, keepdims=True))
        return nearest_orthogonal(matrices)

    def _descend(self, loadings: Array, starts: Array, tol: float) -> Minima:
        """Run Jennrich's gradient projection, with Barzilai and Borwein's step lengths."""
        turns, lengths = starts.copy(), np.ones(len(starts))
        values, gradients = self.evaluate(loadings, turns)
        recent = np.repeat(values[:, None], _MEMORY, axis=1)
        for _ in range(_MOST_STEPS):
            slopes = np.sqrt(_inner(gradients, gradients))
            moving = np.flatnonzero(slopes > tol)
            if not len(moving):
                break
            # A longer step could jump to another minimum, and a refit must stay by its own.
            length = np.minimum(lengths[moving], 0.3 / slopes[moving])
            trials = self._nearest_valid(turns[moving] - length[:, None, None] * gradients[moving])
            new_values, new_gradients = self.evaluate(loadings[moving], trials)
            # This is Armijo's condition for a sufficient decrease.
            needed = recent[moving].max(1) - 1e-4 * length * slopes[moving] ** 2
            better = new_values <= needed + _ROUNDING

            moves, changes = trials - turns[moving], new_gradients - gradients[moving]
            secant = np.abs(_inner(moves, changes)) / (_inner(changes, changes) + 1e-300)
            lengths[moving] = np.where(better, secant.clip(1e-10), length / 4)
            moved = moving[better]
            turns[moved], gradients[moved] = trials[better], new_gradients[better]
            values[moved] = new_values[better]
            recent[moved] = np.column_stack([recent[moved, 1:], values[moved]])
        return Minima(turns, values, _inner(gradients, gradients) <= tol**2)


def _inner(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("bij,bij->b", first, second))
