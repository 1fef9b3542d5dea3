"""The built-in first estimates of centre and shape, from which the tests start.

The paper calls them nuisance parameters. Any root-n consistent estimate gives the same limits.
A variance factor is the estimate's variance over that of a normal sample's covariance.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .._linalg import Array, squared_norms, transpose, triangle
from .._rows.coordinates import Coordinates
from .._rows.rows import Rows
from .balance import balance, balance_about
from .shape import FittedShape
from .solver import CONVERGED, MAX_ITER, SINGULAR, TOL, Equations, Solution, first_rate, solve

_ROUGH_TOL = 1e-5  # for very many rows, whose sampling error is hundreds of times that


class Nuisance(Protocol):
    """Anything that fits a batch of rows given in working coordinates."""

    def __call__(self, rows: Rows, coordinates: Coordinates) -> FittedShape:
        """Return the fitted samples."""

    def for_refits(self, tol: float) -> "Nuisance":
        """Return this estimate for rows that a fit to nearly the same rows has whitened."""


def tyler_variance_factor(k: int) -> float:
    """Return the variance of Tyler's shape over that of a normal sample's covariance."""
    return (k + 2) / k


def kurtosis(squares: Array, k: int) -> Array:
    """Return κ = k mean(d⁴) / ((k + 2) mean(d²)²) - 1 from squared distances."""
    relative = squares / squares.mean(-1, keepdims=True)
    kappa: Array = k / (k + 2) * (relative**2).mean(-1) - 1
    return kappa


@dataclass(frozen=True)
class Builtin(ABC):
    """An affine equivariant estimate, about its own centre or the coordinates' origin."""

    known_centre: bool = False

    @abstractmethod
    def estimate(self, rows: Rows) -> tuple[Solution, Array]:
        """Return the centres and shapes, and their variance factors."""

    def __call__(self, rows: Rows, coordinates: Coordinates) -> FittedShape:
        """Return the fitted samples."""
        return FittedShape.from_solution(rows, *self.estimate(rows), coordinates)

    def for_refits(self, tol: float) -> "Builtin":
        return self


@dataclass(frozen=True)
class Tyler(Builtin):
    """Tyler's shape with the Hettmansperger-Randles median."""

    tol: float = TOL
    max_iter: int = MAX_ITER
    warm: bool = False
    may_be_rough: bool = True  # very many rows need not be fitted beyond single precision
    rate: float | None = None  # by which the steps from a warm start are known to shrink

    def __call__(self, rows: Rows, coordinates: Coordinates) -> FittedShape:
        if self.may_be_rough and rows.are_very_many:
            # So many rows converge in a few steps, or else need double precision.
            rough = replace(self, tol=_ROUGH_TOL, max_iter=30)
            solution, variance_factor = rough.estimate(rows.rough)
            shape = FittedShape.from_solution(rows, solution, variance_factor, coordinates)
            # Only double precision can tell whether a row lies at the very centre.
            is_exact_enough = (solution.status == CONVERGED).all() and shape.is_roughly_white
            if is_exact_enough and shape.squared_distances().min() > _ROUGH_TOL:
                return shape
        return super().__call__(rows, coordinates)

    def for_refits(self, tol: float) -> Builtin:
        return replace(self, tol=tol, warm=True, may_be_rough=False)

    def with_rate_of(self, rows: Rows) -> "Tyler":
        """Return this estimate for rows like these. It skips a pass that would only confirm."""
        return replace(self, rate=first_rate(rows, self._equations))

    @property
    def _equations(self) -> Equations:
        return balance_about if self.known_centre else balance

    def estimate(self, rows: Rows) -> tuple[Solution, Array]:
        solution = solve(
            rows,
            self._equations,
            tol=self.tol,
            max_iter=self.max_iter,
            warm=self.warm,
            rate=self.rate,
        )
        return solution, np.full(rows.batch_size, tyler_variance_factor(rows.k))


@dataclass(frozen=True)
class Covariance(Builtin):
    """The covariance with divisor n, with the mean."""

    def estimate(self, rows: Rows) -> tuple[Solution, Array]:
        size, k, n = rows.values.shape
        location = np.zeros((size, k, 1))
        if not self.known_centre:
            location = rows.values.mean(-1, keepdims=True)
        centred = rows.values - location
        # QR, because squaring heavy tails would lose the short axes.
        factor = transpose(triangle(transpose(centred))) / np.sqrt(n)
        roots = np.linalg.svd(factor, compute_uv=False)
        # A root this small is the rounding of the largest.
        singular = roots[:, -1] <= 1e-13 * roots[:, 0]
        factor[singular] = np.eye(k)
        status = np.where(singular, SINGULAR, CONVERGED)
        solution = Solution(location, factor, np.ones(size, int), status)
        kappa = kurtosis(squared_norms(np.linalg.inv(factor) @ centred), k)
        return solution, 1 + kappa
