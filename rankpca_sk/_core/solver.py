"""The one iteration behind every centre and shape: mean(u) = 0, k·mean(uu') = I."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .blocks import extent, subsample
from .linalg import Array, invert
from .signs import Balance, balance

CONVERGED, OUT_OF_ITERATIONS, SINGULAR = range(3)
TOL = 1e-8
MAX_ITER = 1000

_MAX_CONDITION = 1e7  # of the factor; rounding in the signs passes TOL beyond it
_MAX_STEP = 0.5
_PILOT_ROWS = 8192
_SINGLE_PRECISION_VALUES = 2**17
_SINGLE_PRECISION_UNTIL = 1e-5

Equations = Callable[[Array, Array, Array, type], Balance]


class Solution(NamedTuple):
    """A centre and a shape for each sample of a batch."""

    location: Array  # (batch, k, 1)
    factor: Array  # (batch, k, k), any L with shape LL'
    n_iter: Array  # (batch,)
    status: Array  # (batch,)


def solve(
    rows: Array,
    equations: Equations = balance,
    *,
    location: Array | None = None,
    factor: Array | None = None,
    fit_shape: bool = True,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
) -> Solution:
    """Solve ``equations`` for rows (batch, k, n) that are roughly white already."""
    size, k, n = rows.shape
    if location is None:
        location = np.zeros((size, k, 1))
    if factor is None:
        factor = np.eye(k)[None].repeat(size, 0)
    pilot_rows = max(_PILOT_ROWS, 50 * k)
    if n >= 4 * pilot_rows:
        pilot = np.ascontiguousarray(rows[..., subsample(n, pilot_rows)])
        rough = _iterate(pilot, equations, location, factor, fit_shape, 3e-3, 20)
        if (rough.status == CONVERGED).all():
            location, factor = rough.location, rough.factor
    return _iterate(rows, equations, location, factor, fit_shape, tol, max_iter)


def _iterate(
    rows: Array,
    equations: Equations,
    location: Array,
    factor: Array,
    fit_shape: bool,
    tol: float,
    max_iter: int,
) -> Solution:
    size, k, n = rows.shape
    identity, gain = np.eye(k), 0.5 + 1 / k
    target = gain * np.eye(k, k + 1)[None].repeat(size, 0)
    out = Solution(location.copy(), factor.copy(), np.zeros(size, int), np.zeros(size, int))
    active, mixer = np.arange(size), _Mixer(size, k)
    affine, whitener = np.concatenate([factor, location], axis=-1), invert(factor)
    # Single precision halves the cost of a long pass. It never has the last word.
    single = n * k >= _SINGLE_PRECISION_VALUES and extent(rows) < 1e10
    last_error, near_end = np.inf, k * (k + 1) * min(tol / 2, 1) ** 2

    for n_iter in range(1, max_iter + 1):
        outer, shift = equations(rows, location, whitener, np.float32 if single else float)
        # A scoring step: to first order it multiplies the shape by (k mean(uu'))^((k+2)/k).
        trace = _dot(outer, target[..., :k]) / gain
        scaled = outer * (gain * k / trace)
        proposal = np.concatenate([scaled, shift], axis=-1) - target
        if not fit_shape:
            proposal[..., :k] = 0.0
        step, far = mixer.mix(proposal)
        if far is not None:  # the plain step cannot overshoot
            plain = proposal[far, :, :k] / gain + (1 + 1e-6) * identity
            step = step.copy()
            step[far, :, :k] = np.linalg.cholesky(plain) - identity
        affine = affine + factor @ step
        factor, location = affine[..., :k], affine[..., k:]
        whitener = invert(factor)

        was_single = single
        if single:
            worst = np.abs(proposal).max()
            expected = worst * min(worst / last_error, 1.0) if n_iter > 1 else worst
            single = max(_SINGLE_PRECISION_UNTIL, tol) < expected and worst < last_error
            last_error = worst
        # Look closer only if a sample may be done. A few short steps cannot take the
        # factor far toward singular.
        due = far is not None or n_iter % 12 == 0 or n_iter == max_iter
        if not (due or _count(mixer.norm <= near_end)):
            continue
        converged = (np.abs(proposal).max((1, 2)) <= tol / 2) & (not was_single)
        singular = _condition(factor, whitener) > _MAX_CONDITION
        done = converged | singular | (n_iter == max_iter)
        if _count(done):
            status = np.where(singular, SINGULAR, np.where(converged, CONVERGED, OUT_OF_ITERATIONS))
            if _count(done) == size:
                return Solution(location, factor, np.full(size, n_iter), status)
            index, going = active[done], ~done
            out.location[index], out.factor[index] = location[done], factor[done]
            out.n_iter[index], out.status[index] = n_iter, status[done]
            if done.all():
                break
            active, rows, target, affine, factor, location, whitener = (
                a[going] for a in (active, rows, target, affine, factor, location, whitener)
            )
            mixer.keep(going)
    return out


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
        self.norm: Any = np.nan  # NaN: no usable history

    def mix(self, proposal: Array) -> tuple[Array, Array | None]:
        """Return the step to take, and which samples, if any, are far from their solution."""
        change = proposal - self.proposal
        norm = _dot(proposal, proposal)
        gamma = (norm < self.norm) * _dot(proposal, change) / (_dot(change, change) + 1e-300)
        step = proposal - gamma * (self.step + change)
        length, far = _dot(step, step), None
        if _count((norm >= self.norm) | (norm + length > _MAX_STEP**2)):
            wild = norm > _MAX_STEP**2
            # Short steps keep the update of the factor invertible.
            limit = _MAX_STEP / np.maximum(length**0.5, _MAX_STEP)
            step *= np.where(wild, 1.0, np.where(norm >= self.norm, 0.5, limit))
            if _count(wild):
                far, norm = np.ravel(wild), np.where(wild, np.nan, norm)
        self.proposal, self.step, self.norm = proposal, step, norm
        return step, far

    def keep(self, going: Array) -> None:
        """Forget the samples that have finished."""
        self.proposal, self.step = self.proposal[going], self.step[going]
        self.norm = self.norm[going]


def _count(flags: Any) -> int:
    return int(flags) if isinstance(flags, bool) else int(np.count_nonzero(flags))


def _dot(a: Array, b: Array) -> Any:
    """Return inner products as (batch, 1, 1); for one sample as a float, which is faster."""
    if len(a) == 1:
        return float(np.vdot(a, b))
    return a.reshape(len(a), 1, -1) @ b.reshape(len(b), -1, 1)
