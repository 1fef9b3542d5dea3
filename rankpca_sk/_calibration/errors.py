"""How far one sample's axes and shares may be off: by the elliptical theory, or by refits."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from .._elliptical.spectrum import Correlation, Spectrum
from .._hypotheses.corrected_log_odds import all_corrected_log_odds, corrected_log_odds
from .._hypotheses.limits import upper_quantile
from .._hypotheses.log_odds import refitted_log_odds
from .._linalg import Array, diagonal
from .._scatter.refits import Refits
from .rao_scott import Fisher, rao_scott

_LEAST_SHARE = 1e-12


class Errors(ABC):
    """The errors of the one-step shape, or of the regularized one."""

    df: int | None  # of Student's law; None for the normal one

    @abstractmethod
    def axes(self, places: slice) -> Array:
        """Return the estimates (p, r) of these axes."""

    @abstractmethod
    def loadings(self, j: int) -> Array:
        """Return the standard error of each entry of axis j, (p,)."""

    @abstractmethod
    def gaps(self) -> Array:
        """Return log(λ_j / λ_{j+1}) in standard errors, (k - 1,)."""

    @abstractmethod
    def _squared_radius(self, places: slice, level: float) -> float:
        """Return the ``level`` quantile of the squared error of these axes' span."""

    @abstractmethod
    def log_odds(self, q: int, bias_correction: bool = True) -> tuple[float, float]:
        """Return the logit of the first q axes' share, and its standard error."""

    @abstractmethod
    def cumulative_log_odds(self, n_axes: int) -> tuple[Array, Array]:
        """Return :meth:`log_odds` for q = 1 … k - 1.

        It is NaN where the bias is not known, and may be after the ``n_axes`` that are needed.
        """

    @abstractmethod
    def single_log_odds(self, n_axes: int) -> tuple[Array, Array]:
        """Return the logit of each axis' own share, less its bias, and its error, each (k,)."""

    def _turn_variances(self, j: int) -> Array:
        """Return the variance (k,) of axis j's angle toward each axis, or 0 if it is not known."""
        return np.zeros(len(self.gaps()) + 1)

    def least_turn(self, places: slice) -> float:
        """Return the least standard error, in radians, of these axes' turn toward another."""
        variances = [self._turn_variances(j) for j in range(places.start, places.stop)]
        return float(np.sqrt(np.delete(variances, places, axis=1).min(initial=np.inf)))

    def half_width(self, level: float) -> float:
        """Return how many standard errors a two-sided interval reaches."""
        return upper_quantile((1 - level) / 2, self.df)

    def cone(self, places: slice, level: float) -> float:
        """Return the angle in degrees within which the true axes lie around the estimated ones."""
        return min(float(np.degrees(np.sqrt(self._squared_radius(places, level)))), 90.0)

    def share_ends(
        self, odds: Array | float, error: Array | float, level: float
    ) -> tuple[Array, Array]:
        """Return the ends of intervals for shares, from their logits and errors."""
        half = self.half_width(level) * np.asarray(error)
        return special.expit(odds - half), special.expit(odds + half)


@dataclass(frozen=True)
class EllipticalErrors(Errors):
    """For independent elliptical rows."""

    spectrum: Spectrum
    effective_n: Array  # (1,)
    df = None

    def axes(self, places: slice) -> Array:
        return self.spectrum.axes[0, :, places]

    def loadings(self, j: int) -> Array:
        return np.asarray(np.sqrt(self.spectrum.loading_variances(j)[0] / self.effective_n))

    def gaps(self) -> Array:
        return np.asarray(self.spectrum.gaps()[0] * np.sqrt(self.effective_n))

    def _turn_variances(self, j: int) -> Array:
        (values,) = self.spectrum.values
        squared_gaps = np.maximum((values - values[j]) ** 2, 1e-300)
        return np.asarray(values * values[j] / self.effective_n / squared_gaps)

    def _squared_radius(self, places: slice, level: float) -> float:
        # The squared error has the mean tr Σ and the variance 2 tr Σ², as a scaled χ² does.
        each = [
            self.spectrum.axis_covariance(j, places)[0] for j in range(places.start, places.stop)
        ]
        trace = max(sum(float(covariance.trace()) for covariance in each), 1e-100)
        f = 1 / max(sum(float(((covariance / trace) ** 2).sum()) for covariance in each), 1e-6)
        return float(trace * special.chdtri(f, 1 - level) / f / self.effective_n[0])

    def log_odds(self, q: int, bias_correction: bool = True) -> tuple[float, float]:
        odds, error = corrected_log_odds(self.spectrum, q, self.effective_n, bias_correction)
        return float(odds[0]), float(error[0])

    def cumulative_log_odds(self, n_axes: int) -> tuple[Array, Array]:
        return all_corrected_log_odds(self.spectrum, self.effective_n)

    def single_log_odds(self, n_axes: int) -> tuple[Array, Array]:
        shares = self.spectrum.shares[0].clip(max=1 - _LEAST_SHARE)
        if isinstance(self.spectrum, Correlation):  # whose trace is fixed
            variances = diagonal(self.spectrum.value_covariance())[0].clip(0)
            sd = np.sqrt(variances) / (self.spectrum.values[0] * (1 - shares))
        else:  # each log λ has variance 2
            others = ((shares**2).sum() - shares**2).clip(0) / (1 - shares) ** 2
            sd = np.sqrt(2 + 2 * others.clip(max=1))
        return _single_log_odds(self.cumulative_log_odds(n_axes)[0]), sd / np.sqrt(self.effective_n)


@dataclass(frozen=True)
class JackknifeErrors(Errors):
    """For any rows whose folds are independent."""

    refits: Refits
    df: int

    def axes(self, places: slice) -> Array:
        return self.refits.full_axes(places)

    def loadings(self, j: int) -> Array:
        # Turning the axis by θ toward a neighbour g errors away moves the residual by
        # g sin 2θ errors, and not by the 2gθ that refits see near the estimate. So two errors
        # reach arcsin(2/g) / (2/g) times as far, which matters only near a tie.
        sine = 2 / max(self._gaps[max(j - 1, 0) : j + 1].min(), 2.0)
        variances = self.refits.loading_variances(self.refits.axes(slice(j, j + 1))[..., 0])
        return np.asarray(np.sqrt(variances) * np.arcsin(sine) / sine)

    def gaps(self) -> Array:
        return self._gaps.copy()

    @cached_property
    def _gaps(self) -> Array:
        # Along the full fit's axes, since sorting each refit's eigenvalues would hide a tie.
        logs = np.log(self.refits.diagonals + 1e-300)
        gaps = -np.diff(logs)
        return np.asarray(gaps[0] / np.sqrt(self.refits.variance(gaps) + 1e-30))

    def _turn_variances(self, j: int) -> Array:
        (axis,) = self.refits.axes(slice(j, j + 1)).T
        variances = self.refits.variance(axis.T @ self.axes(slice(None)))
        if not self.refits.rest_count:
            return variances
        # The axes that are not known share the rest of the error.
        rest = max(self.refits.variance(axis.T).sum() - variances.sum(), 0.0)
        return np.append(variances, rest / (len(axis) - self.refits.k))

    def squared_error(self, places: slice) -> tuple[float, Fisher]:
        """Return the mean squared error of these axes' span, and the distribution about it."""
        axes = self.refits.axes(places)
        _, p, r = axes.shape
        deviations = self.refits.deviations(axes.reshape(len(axes), -1))
        return rao_scott([deviations], r * (p - r), self.df)

    def _squared_radius(self, places: slice, level: float) -> float:
        trace, law = self.squared_error(places)
        return trace * float(law.critical_value(1 - level)[0])

    def _with_errors(self, odds: Array) -> tuple[Array, Array]:
        return odds[0], np.sqrt(self.refits.variance(odds))

    def log_odds(self, q: int, bias_correction: bool = True) -> tuple[float, float]:
        odds, error = self._with_errors(refitted_log_odds(self.refits, q, bias_correction))
        return float(odds), float(error)

    def _all_refitted(self, n_axes: int) -> Array:
        k = self.refits.k
        # A wide table's last axes use up what is left, whatever the true eigenvalues are.
        known = max(k // 4, 1) if k >= self.refits.n_rows - 3 else k - 1
        odds = np.full((len(self.refits.values), k - 1), np.nan)
        for q in range(1, min(known, n_axes) + 1):
            odds[:, q - 1] = refitted_log_odds(self.refits, q)
        return odds

    def cumulative_log_odds(self, n_axes: int) -> tuple[Array, Array]:
        return self._with_errors(self._all_refitted(n_axes))

    def single_log_odds(self, n_axes: int) -> tuple[Array, Array]:
        return self._with_errors(_single_log_odds(self._all_refitted(n_axes)))


def _single_log_odds(cumulative: Array) -> Array:
    """Return the logit of each axis' share (..., k), from those of the first q (..., k - 1)."""
    shares = -np.diff(special.expit(-cumulative), prepend=1.0, append=0.0)
    return np.asarray(special.logit(shares.clip(_LEAST_SHARE, 1 - _LEAST_SHARE)))
