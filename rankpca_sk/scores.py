"""Score functions: the weight K(u) of a row whose Mahalanobis distance has rank u.

The rank u is relative, between 0 and 1. Every score gives a valid test under every elliptical
distribution. The choice only decides where the test is most powerful. Each is scaled so that
its integral is k, the number of columns.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.interpolate import CubicSpline
from sklearn.base import clone

from ._input.arguments import check_real
from ._linalg import Array
from ._values import Value, call_on_array, check_probabilities, integrate, parse_family

__all__ = [
    "CustomScore",
    "PowerExponentialScore",
    "PowerScore",
    "Score",
    "SignScore",
    "SpearmanScore",
    "StudentScore",
    "VanDerWaerdenScore",
    "WilcoxonScore",
]


class Score(Value, ABC):
    """Base class of the scores. A subclass needs only ``__call__``.

    Examples
    --------
    >>> import numpy as np
    >>> from rankpca_sk.scores import Score
    >>> class RootScore(Score):
    ...     def __call__(self, u, n_features):
    ...         return 1.5 * n_features * np.sqrt(u)
    >>> round(RootScore().information(2), 6)
    4.5
    """

    @abstractmethod
    def __call__(self, u: ArrayLike, n_features: int) -> Array:
        """Return K(u).

        Parameters
        ----------
        u : array-like of any shape
            Relative ranks, between 0 and 1.
        n_features : int
            The dimension k.

        Returns
        -------
        ndarray of the shape of u
            Non-negative values, whose integral over (0, 1) is k.
        """

    def information(self, n_features: int) -> float:
        """Return J(K), the integral of K², in ``n_features`` dimensions."""
        total = integrate(lambda u: self(u, n_features), f"The score {self!r}")
        if not math.isclose(total, n_features, rel_tol=1e-3):
            raise ValueError(
                f"The score {self!r} must integrate to n_features={n_features}, not to "
                f"{total:.6g}. CustomScore(func) rescales a function for you."
            )
        return integrate(lambda u: self(u, n_features) ** 2, f"The square of {self!r}")

    def at_ranks(self, n_samples: int, n_features: int) -> Array:
        """Return K(i / (n + 1)) for the ranks i = 1 … n, of shape (n_samples,)."""
        return self(np.arange(1, n_samples + 1) / (n_samples + 1), n_features)

    def __str__(self) -> str:
        return repr(self)


class _QuantileScore(Score):
    """A smooth score that is slow to compute, and so is interpolated for many rows."""

    def at_ranks(self, n_samples: int, n_features: int) -> Array:
        """Return K(i / (n + 1)) for i = 1 … n; beyond 1,000 rows, to within 2e-6 (K + 1)."""
        if n_samples <= 1000:
            return super().at_ranks(n_samples, n_features)
        # A few exact values give a spline in the log-odds. That is read at knots close
        # enough, relative to the nearer end, for straight lines to join them.
        end, reach = n_samples + 1, math.log(n_samples)
        odds = np.linspace(-reach, reach, int(60 * reach))
        spline = CubicSpline(odds, self(special.expit(odds), n_features))
        half = np.exp(np.arange(0, np.log(end / 2), 0.002)).round()
        knots = np.unique(np.concatenate([half, end - half]))
        values = spline(special.logit(knots / end)).clip(0)
        return np.asarray(np.interp(np.arange(1.0, end), knots, values))


class VanDerWaerdenScore(_QuantileScore):
    """The χ² quantile: ``"vdw"``, the default.

    It is optimal for normal data, and under every elliptical distribution it is at least as
    efficient as the pseudo-Gaussian test.

    Examples
    --------
    >>> from rankpca_sk.scores import VanDerWaerdenScore
    >>> VanDerWaerdenScore()([0.5, 0.95], n_features=2).round(3)
    array([1.386, 5.991])
    """

    def __call__(self, u: ArrayLike, n_features: int) -> Array:
        """Return K(u), of the shape of u."""
        u = check_probabilities(u, n_features)
        return np.asarray(2 * special.gammaincinv(n_features / 2, u))

    def information(self, n_features: int) -> float:
        """Return J(K) = k (k + 2)."""
        return float(n_features * (n_features + 2))

    def __str__(self) -> str:
        return "van der Waerden"


class StudentScore(_QuantileScore):
    """The optimal score for Student's t distribution: ``"t3"``, ``"t4.5"`` and so on.

    Parameters
    ----------
    df : float, default=3.0
        Degrees of freedom, above 0. Smaller values suit heavier tails, and infinity
        gives van der Waerden's score.

    Examples
    --------
    >>> from rankpca_sk.scores import StudentScore
    >>> StudentScore(df=2)([0.25, 0.75], n_features=2).round(3)
    array([1., 3.])
    """

    def __init__(self, df: float = 3.0) -> None:
        self.df = df

    def _df(self) -> float:
        # The limit is reached to eight digits here, and the beta quantile still works.
        return 1e10 if self.df == math.inf else min(check_real("df", self.df, 0), 1e10)

    def __call__(self, u: ArrayLike, n_features: int) -> Array:
        """Return K(u), of the shape of u."""
        u, k, df = check_probabilities(u, n_features), n_features, self._df()
        return np.asarray((k + df) * special.betaincinv(k / 2, df / 2, u))

    def information(self, n_features: int) -> float:
        """Return J(K) = k (k + 2) (k + df) / (k + df + 2)."""
        k, df = n_features, self._df()
        return k * (k + 2) * (k + df) / (k + df + 2)

    def __str__(self) -> str:
        return f"t{self.df:g}"


class PowerExponentialScore(_QuantileScore):
    """The optimal score for a power-exponential distribution: ``"e2"`` and so on.

    Parameters
    ----------
    eta : float, default=2.0
        Above 0. One is the normal distribution; larger values suit lighter tails.

    Examples
    --------
    >>> from rankpca_sk.scores import PowerExponentialScore
    >>> PowerExponentialScore(eta=2).information(n_features=3)
    21.0
    """

    def __init__(self, eta: float = 2.0) -> None:
        self.eta = eta

    def __call__(self, u: ArrayLike, n_features: int) -> Array:
        """Return K(u), of the shape of u."""
        u, power = check_probabilities(u, n_features), 2 * check_real("eta", self.eta, 0)
        return np.asarray(power * special.gammaincinv(n_features / power, u))

    def information(self, n_features: int) -> float:
        """Return J(K) = k (k + 2 eta)."""
        return n_features * (n_features + 2 * check_real("eta", self.eta, 0))

    def __str__(self) -> str:
        return f"e{self.eta:g}"


class PowerScore(Score):
    """K(u) = k (a + 1) uᵃ.

    Parameters
    ----------
    a : float, default=1.0
        The exponent, 0 or more.

    Examples
    --------
    >>> from rankpca_sk.scores import PowerScore
    >>> PowerScore(a=3)([0.5, 1.0], n_features=2)
    array([1., 8.])
    """

    def __init__(self, a: float = 1.0) -> None:
        self.a = a

    def _exponent(self) -> float:
        if check_real("a", self.a) < 0:
            raise ValueError(f"a must be at least 0; got {self.a}.")
        return float(self.a)

    def __call__(self, u: ArrayLike, n_features: int) -> Array:
        """Return K(u), of the shape of u."""
        u, a = check_probabilities(u, n_features), self._exponent()
        return np.asarray(n_features * (a + 1) * u**a)

    def information(self, n_features: int) -> float:
        """Return J(K) = k² (a + 1)² / (2a + 1)."""
        a = self._exponent()
        return (n_features * (a + 1)) ** 2 / (2 * a + 1)

    def __str__(self) -> str:
        return {0.0: "sign", 1.0: "Wilcoxon", 2.0: "Spearman"}.get(self.a, f"power {self.a}")


class SignScore(PowerScore):
    """A constant, ``"sign"``: only the directions of the rows count.

    Examples
    --------
    >>> from rankpca_sk.scores import SignScore
    >>> SignScore()([0.1, 0.9], n_features=3)
    array([3., 3.])
    """

    def __init__(self) -> None:
        super().__init__(0)


class WilcoxonScore(PowerScore):
    """Linear in the rank, ``"wilcoxon"``: good for moderately heavy tails.

    Examples
    --------
    >>> from rankpca_sk.scores import WilcoxonScore
    >>> WilcoxonScore()([0.25, 0.5], n_features=2)
    array([1., 2.])
    """

    def __init__(self) -> None:
        super().__init__(1)


class SpearmanScore(PowerScore):
    """Quadratic in the rank, ``"spearman"``: good for light tails.

    Examples
    --------
    >>> from rankpca_sk.scores import SpearmanScore
    >>> SpearmanScore()([0.5, 1.0], n_features=2)
    array([1.5, 6. ])
    """

    def __init__(self) -> None:
        super().__init__(2)


class CustomScore(Score):
    """Your own function of u, rescaled and integrated for you.

    Parameters
    ----------
    func : callable
        Takes u between 0 and 1, as an array or a scalar. It must be non-negative,
        with a finite integral of its square.

    Examples
    --------
    >>> from rankpca_sk.scores import CustomScore
    >>> CustomScore(lambda u: 10 * u)([0.25, 0.5], n_features=2).round(6)
    array([1., 2.])
    """

    def __init__(self, func: Callable[..., Any]) -> None:
        self.func = func

    def _raw(self, u: Array) -> Array:
        try:
            values = call_on_array(self.func, u)
        except (TypeError, ArithmeticError) as error:
            raise TypeError(
                "A score function must take one argument, u between 0 and 1, and return "
                f"a number; {self.func!r} raised: {error}"
            ) from error
        if not (values >= 0).all():
            raise ValueError(f"The score function {self.func!r} is negative or NaN in (0, 1).")
        return values

    def _moments(self) -> tuple[float, float]:
        """Return the integrals of the function and of its square, computed once."""
        cached: tuple[Any, float, float] | None = getattr(self, "_cached", None)
        if cached is None or cached[0] is not self.func:
            name = f"score function {self.func!r}"
            size = float(np.mean(self._raw(np.linspace(0.01, 0.99, 99)))) or 1.0
            mean = size * integrate(lambda u: self._raw(u) / size, f"The {name}")
            if mean == 0:
                raise ValueError(f"The {name} is zero everywhere.")
            square = integrate(lambda u: (self._raw(u) / mean) ** 2, f"The square of the {name}")
            if square < 1 - 1e-3:  # impossible, unless the quadrature ran past a pole
                raise ValueError(f"The square of the {name} has no finite integral.")
            cached = self._cached = (self.func, mean, square)
        return cached[1:]

    def __call__(self, u: ArrayLike, n_features: int) -> Array:
        """Return K(u), of the shape of u."""
        values = self._raw(check_probabilities(u, n_features))
        return np.asarray(n_features * values / self._moments()[0])

    def information(self, n_features: int) -> float:
        """Return J(K), by quadrature."""
        return n_features**2 * self._moments()[1]

    def __str__(self) -> str:
        return "custom"


_ScoreLike: TypeAlias = str | Score | Callable[..., Any]

_NAMED: dict[str, Callable[[], Score]] = {
    "vdw": VanDerWaerdenScore,
    "sign": SignScore,
    "wilcoxon": WilcoxonScore,
    "spearman": SpearmanScore,
}
_ADAPTIVE_DF = (20, 12, 8, 5, 3, 2, 1)


def _candidates(score_function: Any) -> tuple[Score, ...]:
    """Return fresh copies of the scores that an argument stands for."""
    if isinstance(score_function, Score):
        return (clone(score_function),)
    if isinstance(score_function, str):
        if score_function == "adaptive":
            return (VanDerWaerdenScore(), *(StudentScore(df) for df in _ADAPTIVE_DF))
        if score_function in _NAMED:
            return (_NAMED[score_function](),)
        if family := parse_family(score_function):
            return ((StudentScore if family[0] == "t" else PowerExponentialScore)(family[1]),)
    elif callable(score_function) and not isinstance(score_function, type):
        return (CustomScore(score_function),)
    raise (ValueError if isinstance(score_function, str) else TypeError)(
        f"score_function must be {', '.join(map(repr, _NAMED))}, 'adaptive', a name such as "
        f"'t3', a Score instance or a function of u; got {score_function!r}."
    )
