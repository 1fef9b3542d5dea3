"""Elliptical distributions, each given by how far from the centre its rows fall.

Wherever a distribution is asked for, ``"normal"``, ``"cauchy"``, ``"t5"`` or ``"e2"`` will do,
with any positive number after the letter.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import clone

from ._input.arguments import RandomState, check_integer, check_real, draw_seed
from ._linalg import Array, spherical
from ._radial import RadialTable
from ._values import Value, call_on_array, check_probabilities, parse_family
from .scores import PowerExponentialScore, Score, StudentScore, VanDerWaerdenScore

__all__ = ["Law", "Normal", "PowerExponential", "RadialLaw", "Student"]


class Law(Value, ABC):
    """Base class of the distributions, each with a density proportional to f(‖x‖).

    Examples
    --------
    >>> from rankpca_sk.laws import Student
    >>> Student(df=5).sample(100, n_features=3, random_state=0).shape
    (100, 3)
    """

    @abstractmethod
    def kurtosis(self, n_features: int) -> float:
        """Return the kurtosis κ: 0 if normal, infinite without fourth moments."""

    @abstractmethod
    def optimal_score(self) -> Score:
        """Return the score whose rank test is optimal under this distribution."""

    @abstractmethod
    def distance_quantile(self, u: ArrayLike, n_features: int) -> Array:
        """Return the u-quantiles of the distance from the centre, of the shape of u."""

    @abstractmethod
    def weight(self, distance: ArrayLike, n_features: int) -> Array:
        """Return -r f'(r) / f(r), the likelihood's weight for a row at distance r."""

    def _distances(self, rng: np.random.Generator, size: tuple[int, int], k: int) -> Array:
        return self.distance_quantile(rng.random(size), k)

    def _draw(self, rng: np.random.Generator, size: int, n: int, k: int) -> Array:
        """Return ``size`` spherical samples, as (size, k, n)."""
        with np.errstate(over="ignore", divide="ignore"):
            distances = self._distances(rng, (size, n), k)
        if not (distances < 1e100).all():
            raise ValueError(f"Draws from {self!r} overflow; choose lighter tails.")
        return spherical(rng, distances, size, k)

    def sample(self, n_samples: int, n_features: int, random_state: RandomState = None) -> Array:
        """Draw spherical rows about the origin.

        Parameters
        ----------
        n_samples : int
            The number of rows.
        n_features : int
            The number of columns.
        random_state : int, Generator or RandomState, default=None
            Makes the draws repeatable.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The rows.
        """
        n = check_integer("n_samples", n_samples, 1)
        k = check_integer("n_features", n_features, 1)
        rows = self._draw(np.random.default_rng(draw_seed(random_state)), 1, n, k)
        return np.ascontiguousarray(rows[0].T)


class PowerExponential(Law):
    """The distribution with f(r) = exp(-r^(2 eta) / 2).

    Parameters
    ----------
    eta : float, default=2.0
        Above 0. One is the normal distribution; larger values give lighter tails.

    Examples
    --------
    >>> from rankpca_sk.laws import PowerExponential
    >>> round(PowerExponential(eta=2).kurtosis(n_features=2), 3)
    -0.215
    """

    def __init__(self, eta: float = 2.0) -> None:
        self.eta = eta

    def _power(self) -> float:
        return 2 * check_real("eta", self.eta, 0)

    def kurtosis(self, n_features: int) -> float:
        """Return the kurtosis κ."""
        k = n_features
        power = self._power()
        ratio = special.poch((k + 2) / power, 2 / power) / special.poch(k / power, 2 / power)
        return float(k / (k + 2) * ratio - 1)

    def optimal_score(self) -> Score:
        """Return the power-exponential score with the same ``eta``."""
        return PowerExponentialScore(self.eta)

    def distance_quantile(self, u: ArrayLike, n_features: int) -> Array:
        """Return the u-quantiles of the distance, of the shape of u."""
        power = self._power()
        gamma = special.gammaincinv(n_features / power, check_probabilities(u, n_features))
        return np.asarray((2 * gamma) ** (1 / power))

    def weight(self, distance: ArrayLike, n_features: int) -> Array:
        """Return eta r^(2 eta)."""
        power = self._power()
        return np.asarray(power / 2 * np.asarray(distance, dtype=np.float64) ** power)

    def _distances(self, rng: np.random.Generator, size: tuple[int, int], k: int) -> Array:
        power = self._power()
        return (2 * rng.standard_gamma(k / power, size)) ** (1 / power)


class Normal(PowerExponential):
    """The normal distribution.

    Examples
    --------
    >>> from rankpca_sk.laws import Normal
    >>> Normal().optimal_score()
    VanDerWaerdenScore()
    """

    def __init__(self) -> None:
        super().__init__(1)

    def kurtosis(self, n_features: int) -> float:
        """Return 0."""
        return 0.0

    def optimal_score(self) -> Score:
        """Return van der Waerden's score."""
        return VanDerWaerdenScore()


class Student(Law):
    """Student's t distribution, f(r) = (1 + r² / df)^(-(k + df) / 2).

    Parameters
    ----------
    df : float, default=5.0
        Degrees of freedom, above 0. One is the Cauchy distribution. Fourth moments need more
        than four.

    Examples
    --------
    >>> from rankpca_sk.laws import Student
    >>> Student(df=5).kurtosis(n_features=3), Student(df=3).kurtosis(n_features=3)
    (2.0, inf)
    """

    def __init__(self, df: float = 5.0) -> None:
        self.df = df

    def _df(self) -> float:
        return check_real("df", self.df, 0)

    def kurtosis(self, n_features: int) -> float:
        """Return 2 / (df - 4), or infinity."""
        return 2 / (self._df() - 4) if self._df() > 4 else math.inf

    def optimal_score(self) -> Score:
        """Return the Student score with the same ``df``."""
        return StudentScore(self.df)

    def distance_quantile(self, u: ArrayLike, n_features: int) -> Array:
        """Return the u-quantiles of the distance, of the shape of u."""
        u = check_probabilities(u, n_features)
        return np.asarray(np.sqrt(n_features * special.fdtri(n_features, self._df(), u)))

    def weight(self, distance: ArrayLike, n_features: int) -> Array:
        """Return (k + df) r² / (df + r²)."""
        r = np.asarray(distance, dtype=np.float64)
        df = self._df()
        return np.asarray((n_features + df) * (r / np.hypot(r, math.sqrt(df))) ** 2)

    def _distances(self, rng: np.random.Generator, size: tuple[int, int], k: int) -> Array:
        return np.sqrt(k * rng.f(k, self._df(), size))


class RadialLaw(Law):
    """Your own distribution. Its quantiles, kurtosis and score are found numerically.

    Parameters
    ----------
    log_density : callable
        log f(r) up to a constant, where the density at x is f(‖x‖). Leave out the
        factor r^(k-1). The optimal score needs f to be smooth and decreasing.

    Examples
    --------
    >>> from rankpca_sk.laws import RadialLaw
    >>> laplace = RadialLaw(lambda r: -r)
    >>> round(laplace.kurtosis(n_features=3), 4)
    0.5
    """

    def __init__(self, log_density: Callable[..., Any]) -> None:
        self.log_density = log_density

    def _log_density(self, r: Array) -> Array:
        def guarded(x: Any) -> Any:
            try:
                return self.log_density(x)
            except OverflowError:  # Python's floats raise where numpy's give infinity
                return -math.inf

        if not callable(self.log_density):
            raise TypeError(f"log_density must be a function of r; got {self.log_density!r}.")
        return call_on_array(guarded, r)

    def _table(self, k: int) -> RadialTable:
        cached: tuple[Any, int, RadialTable] | None = getattr(self, "_cached", None)
        if cached is None or cached[:2] != (self.log_density, k):
            cached = self._cached = (self.log_density, k, RadialTable(self._log_density, k))
        return cached[2]

    def kurtosis(self, n_features: int) -> float:
        """Return the kurtosis κ, or infinity."""
        return self._table(n_features).kurtosis()

    def optimal_score(self) -> Score:
        """Return the score -r f'(r) / f(r) at the u-quantile r of the distance."""
        return _RadialScore(self)

    def distance_quantile(self, u: ArrayLike, n_features: int) -> Array:
        """Return the u-quantiles of the distance, of the shape of u."""
        return self._table(n_features).quantile(check_probabilities(u, n_features))

    def weight(self, distance: ArrayLike, n_features: int) -> Array:
        """Return -r f'(r) / f(r), by a central difference."""
        r = np.asarray(distance, dtype=np.float64)
        step = 1e-5  # in log r
        inner, outer = (self._log_density(r * math.exp(s)) for s in (-step, step))
        with np.errstate(invalid="ignore"):
            slope = (inner - outer) / (2 * step)
        return np.where(np.isfinite(slope), slope, 1e100)  # past the end of the support


class _RadialScore(Score):
    """The optimal score of a distribution that is known through its density."""

    def __init__(self, law: Law) -> None:
        self.law = law

    def __call__(self, u: ArrayLike, n_features: int) -> Array:
        values = self.law.weight(self.law.distance_quantile(u, n_features), n_features)
        if (values < -1e-6).any():
            raise ValueError("The optimal score needs a log_density that falls as r grows.")
        return np.maximum(values, 0.0)

    def information(self, n_features: int) -> float:
        cached: tuple[Any, int, float] | None = getattr(self, "_cached", None)
        if cached is None or cached[:2] != (self.law, n_features):
            try:
                cached = self._cached = (self.law, n_features, super().information(n_features))
            except ValueError as error:
                raise ValueError(
                    "This distribution has no optimal score: its density must be smooth, fall as r "
                    "grows, and not end in a jump. Simulation still works."
                ) from error
        return cached[2]

    def __str__(self) -> str:
        return "optimal"


def _as_law(law: Any) -> Law:
    """Return a fresh copy of the distribution that an argument stands for."""
    if isinstance(law, Law):
        copied: Law = clone(law)
        return copied
    if isinstance(law, str):
        if law == "normal":
            return Normal()
        if family := parse_family("t1" if law == "cauchy" else law):
            letter, number = family
            return Student(number) if letter == "t" else PowerExponential(number)
    error = ValueError if isinstance(law, str) else TypeError
    raise error(
        "law must be 'normal', 'cauchy', a name such as 't5' or 'e2', or an instance from "
        f"rankpca_sk.laws; got {law!r}."
    )
