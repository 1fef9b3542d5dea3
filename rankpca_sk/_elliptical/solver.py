"""Solve for the centre and shape under which the signs u have mean(u) = 0 and k·mean(uu') = I.

These are Hettmansperger and Randles' (2002) equations, whose shape is Tyler's. The solver works
on a batch of samples, so that one fit, a bootstrap and a simulation run the same code. It takes
Fisher scoring steps on a factor of the shape, which stays invertible and needs a few passes where
the textbook fixed point needs dozens. Rows with gaps or weights go to ``_scatter/iteration.py``.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._linalg import Array, any_factor
from .._progress import report
from .._rows.chunking import subsample
from .._rows.rows import Rows
from .balance import Balance, balance

CONVERGED, OUT_OF_ITERATIONS, SINGULAR = range(3)
TOL = 1e-8  # on a whitened step; far below the sampling error of any table that fits in memory
MAX_ITER = 1000

_MAX_CONDITION = 1e7  # of the factor; rounding in the signs passes TOL beyond it
_MAX_STEP = 0.5  # under 1, so that I + step is invertible
_PILOT_ROWS = 8192  # they find the solution to about 1%, which is worth one pass over all rows
_LARGE_SAMPLE = 2**17  # values; with fewer, a pass costs less than the calls around it

Equations = Callable[[Rows, Array, Array], Balance]


class Solution(NamedTuple):
    """A centre and a shape for each sample of a batch."""

    location: Array  # (batch, k, 1)
    factor: Array  # (batch, k, k), any L with shape LL'
    n_iter: Array  # (batch,)
    status: Array  # (batch,)


def solve(
    rows: Rows,
    equations: Equations = balance,
    *,
    location: Array | None = None,
    factor: Array | None = None,
    fit_shape: bool = True,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    warm: bool = False,
    rate: float | None = None,
) -> Solution:
    """Solve ``equations`` for rows that are roughly white already.

    Unless the start is ``warm``, a large sample first gets near its solution more cheaply.
    A warm start may come with a ``rate`` from :func:`first_rate`.
    """
    size, k, n = rows.values.shape
    if location is None:
        location = np.zeros((size, k, 1))
    if factor is None:
        factor = np.eye(k)[None].repeat(size, 0)
    solution = Solution(location, factor, np.zeros(size, int), np.zeros(size, int))
    iterate = partial(_iterate, equations=equations, fit_shape=fit_shape)
    if warm or n * k < _LARGE_SAMPLE:
        return iterate(rows, solution, tol=tol, max_iter=max_iter, rate=rate)[0]

    # A stand-in that does not converge, as a subsample with ties may not, is just ignored.
    rate = 1.0
    for stand_in, rough_tol in _stand_ins(rows):
        rough, rough_rate = iterate(stand_in, solution, tol=rough_tol, max_iter=20)
        if (rough.status == CONVERGED).all():
            solution, rate = rough, rough_rate
    return iterate(rows, solution, tol=tol, max_iter=max_iter, rate=rate)[0]


def first_rate(rows: Rows, equations: Equations) -> float:
    """Return the size of the second step over that of the first, for one nearly white sample."""
    start = Solution(np.zeros((1, rows.k, 1)), np.eye(rows.k)[None], *np.zeros((2, 1), int))
    return _iterate(rows, start, equations, fit_shape=True, tol=0.0, max_iter=2)[1]


def _stand_ins(rows: Rows) -> Iterator[tuple[Rows, float]]:
    """Yield rows on which a pass costs less, and how near to the solution they can lead."""
    pilot_rows = max(_PILOT_ROWS, 50 * rows.k)
    if rows.n >= 16 * pilot_rows:  # a pilot saves about one pass, and must cost less
        yield Rows(np.ascontiguousarray(rows.values[..., subsample(rows.n, pilot_rows)])), 3e-3
    if rows.rough is not rows:
        yield rows.rough, 3e-5


def _iterate(
    rows: Rows,
    start: Solution,
    equations: Equations,
    fit_shape: bool,
    tol: float,
    max_iter: int,
    rate: float | None = None,
) -> tuple[Solution, float]:
    """Return the solution, and the factor by which the last step shrank.

    A large sample converges steadily. Given a first guess at that ``rate``, the iteration
    foresees the size of its next step, and saves the pass that would only confirm it.
    """
    size, k, _ = rows.values.shape
    location, factor, identity, gain = start.location, start.factor, np.eye(k), 0.5 + 1 / k
    is_steady, rate, previous = rate is not None, rate or 1.0, None
    out = Solution(location.copy(), factor.copy(), np.zeros(size, int), np.zeros(size, int))
    active, mixer = np.arange(size), _Mixer(size, k)
    whitener = factor  # the identity is its own inverse
    if not (factor == identity).all():
        whitener = np.linalg.inv(factor)

    for n_iter in range(1, max_iter + 1):
        report(f"Tyler's shape, iteration {n_iter}")
        # Both are in whitened coordinates: (active, k, k) and (active, k, 1).
        outer, shift = equations(rows, location, whitener)
        imbalance = k * outer / outer.trace(0, 1, 2)[:, None, None] - identity
        # A scoring step multiplies the shape by (k mean(uu'))^((k+2)/k). To first order
        # that multiplies its factor by I + gain * imbalance.
        proposal = np.concatenate([gain * fit_shape * imbalance, shift], axis=-1)
        step, far = mixer.mix(proposal)
        if far.any():  # the plain step cannot overshoot
            plain = proposal[far, :, :k] / gain + (1 + 1e-6) * identity
            step[far, :, :k] = any_factor(plain) - identity
        move = factor @ step
        factor, location = factor + move[..., :k], location + move[..., k:]
        whitener = np.linalg.inv(factor)

        error = np.abs(proposal).max((1, 2))
        converged = error <= tol / 2
        if previous is not None:
            rate = float(error.max() / (previous + 1e-300))
        previous = error.max()
        if is_steady:
            converged |= error * rate <= tol / 2
        singular = _condition(factor, whitener) > _MAX_CONDITION
        done = converged | singular | (n_iter == max_iter)
        if done.any():  # finished samples leave the batch, so that the others cost less
            status = np.where(singular, SINGULAR, np.where(converged, CONVERGED, OUT_OF_ITERATIONS))
            index, going = active[done], ~done
            out.location[index], out.factor[index] = location[done], factor[done]
            out.n_iter[index], out.status[index] = n_iter, status[done]
            if done.all():
                break
            active, rows = active[going], rows.samples(going)
            factor, location, whitener = factor[going], location[going], whitener[going]
            mixer.keep(going)
    return out, rate


def _condition(factor: Array, inverse: Array) -> Array:
    """Return the condition number, to within a factor of k."""
    condition: Array = np.abs(factor).max((1, 2)) * np.abs(inverse).max((1, 2))
    return condition


class _Mixer:
    """Anderson extrapolation of depth one, with safeguards.

    It halves the iterations on small samples. A proposal no smaller than the last
    one is not extrapolated but halved, and one far from the solution is flagged.
    """

    def __init__(self, size: int, k: int) -> None:
        self.proposal = self.step = np.zeros((size, k, k + 1))
        self.squared_norm = np.full((size, 1, 1), np.nan)  # NaN: no usable history

    def mix(self, proposal: Array) -> tuple[Array, Array]:
        """Return the step to take, and which samples are far from their solution."""
        change = proposal - self.proposal
        squared_norm = _dot(proposal, proposal)
        # γ makes the mixture of the last two proposals as short as it can be.
        gamma = (
            (squared_norm < self.squared_norm)
            * _dot(proposal, change)
            / (_dot(change, change) + 1e-300)
        )
        step = proposal - gamma * (self.step + change)
        far = squared_norm > _MAX_STEP**2
        # Short steps keep the update of the factor invertible.
        limit = _MAX_STEP / np.maximum(np.sqrt(_dot(step, step)), _MAX_STEP)
        step *= np.where(far, 1.0, np.where(squared_norm >= self.squared_norm, 0.5, limit))
        self.proposal, self.step, self.squared_norm = (
            proposal,
            step.copy(),
            np.where(far, np.nan, squared_norm),
        )
        return step, far[:, 0, 0]

    def keep(self, going: Array) -> None:
        """Forget the samples that have finished."""
        self.proposal, self.step = self.proposal[going], self.step[going]
        self.squared_norm = self.squared_norm[going]


def _dot(a: Array, b: Array) -> Array:
    """Return the inner product of each pair of matrices, as (batch, 1, 1)."""
    return np.asarray(a.reshape(len(a), 1, -1) @ b.reshape(len(b), -1, 1))
