"""Use any estimator of location or shape as the nuisance of a test."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.covariance import EmpiricalCovariance

from ._checks import as_numbers, positive_factor
from ._core.frame import Frame
from ._core.linalg import Array, transpose
from ._core.nuisance import Builtin, Covariance, tyler_variance_factor
from ._core.resampling import Source
from ._core.sample import Sample
from ._core.solver import CONVERGED, SINGULAR, Solution, solve

# Squared deviations to average when a variance factor is simulated: a 3% error.
_SIMULATED_TERMS = 2000


@dataclass(frozen=True)
class PlugIns:
    """A nuisance that calls scikit-learn style estimators on one sample at a time."""

    location_estimator: Any
    shape_estimator: Any
    default: Builtin  # gives the shape when no plug-in does
    seed: int | None = None  # for plug-ins whose own random_state is None
    simulate_variance: bool = False  # when the plug-in states no variance factor

    def __call__(self, rows: Array, frame: Frame) -> Sample:
        """Fit a batch, marking the samples on which a plug-in fails."""
        size, k, _ = rows.shape
        solutions, factors = [], []
        for b in range(size):
            X = frame.units * (frame.origin + rows[b].T @ frame.embed.T)
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # one for each resample helps nobody
                    solution, factor, _ = self._estimate(X, rows[b : b + 1], frame)
            except ValueError:
                solution, factor = _solution(np.zeros(k), np.eye(k), 0, SINGULAR), np.ones(1)
            solutions.append(solution)
            factors.append(factor)
        stacked = Solution(*map(np.concatenate, zip(*solutions, strict=True)))
        return Sample.of(rows, stacked, np.concatenate(factors), frame.loadings)

    def fit(self, X: Array, rows: Array, frame: Frame) -> tuple[Sample, dict[str, Any]]:
        """Fit the user's own rows X (n, p), and return the fitted plug-ins as well."""
        solution, factor, fitted = self._estimate(X / frame.scale * frame.units, rows, frame)
        return Sample.of(rows, solution, factor, frame.loadings), fitted

    def _estimate(
        self, X: Array, rows: Array, frame: Frame
    ) -> tuple[Solution, Array, dict[str, Any]]:
        span = _Span(frame)
        X, k, fitted = span.coordinates(X), rows.shape[1], {}
        centre = span.origin if self.default.known_centre else None
        if self.location_estimator is not None:
            plugin = fitted["location_estimator"] = self._fit("location_estimator", X)
            centre = _attribute("location_estimator", plugin, ["location_"], (k,))
        location = None if centre is None else span.to_working @ (centre - span.origin)

        if self.shape_estimator is None:
            assert location is not None
            about = replace(self.default, known_centre=True)
            solution, factor = about.estimate(rows - location[:, None])
            return solution._replace(location=location[None, :, None]), factor, fitted

        X = X if centre is None else X - centre
        plugin = fitted["shape_estimator"] = self._fit("shape_estimator", X)
        shape = _attribute("shape_estimator", plugin, ["shape_", "covariance_"], (k, k))
        root = span.to_working @ positive_factor(f"The matrix from {plugin!r}", shape)
        root /= np.exp(np.linalg.slogdet(root)[1] / k)
        if location is None and hasattr(plugin, "location_"):
            centre = _attribute("shape_estimator", plugin, ["location_"], (k,))
            location = span.to_working @ (centre - span.origin)
        if location is None:  # the spatial median in the plug-in's metric
            solution = solve(rows, factor=root[None], fit_shape=False)
        else:
            n_iter = int(np.max(getattr(plugin, "n_iter_", 1)))
            solution = _solution(location, root, n_iter, CONVERGED)
        return solution, self._variance_factor(plugin, solution, rows, frame), fitted

    def _fit(self, name: str, X: Array) -> Any:
        plugin = clone(getattr(self, name), safe=False)
        if self.seed is not None and getattr(plugin, "random_state", 0) is None:
            plugin.random_state = self.seed % 2**32
        try:
            with np.errstate(all="ignore"):
                plugin.fit(X.copy())
        except (ValueError, ArithmeticError) as error:  # LinAlgError is a ValueError
            raise ValueError(f"{name}={plugin!r} could not be fitted: {error}") from error
        return plugin

    def _variance_factor(self, plugin: Any, solution: Solution, rows: Array, frame: Frame) -> Array:
        if hasattr(plugin, "variance_factor_"):
            stated = _attribute("shape_estimator", plugin, ["variance_factor_"], ())
            if stated <= 0:
                raise ValueError(f"variance_factor_ of {plugin!r} must be above 0.")
            return stated[None]
        if type(plugin) is EmpiricalCovariance:
            return Covariance().estimate(rows)[1]
        tyler = np.array([tyler_variance_factor(rows.shape[1])])
        if self.simulate_variance:
            return self._simulated_factor(Sample.of(rows, solution, tyler, frame.loadings), frame)
        return tyler

    def _simulated_factor(self, sample: Sample, frame: Frame) -> Array:
        """Measure the plug-in's variance on elliptical samples like this one."""
        _, k, n = sample.rows.shape
        df = k * (k + 1) // 2 - 1
        source = Source.of(sample, frame, sample.spectrum)
        once, rng = replace(self, simulate_variance=False), np.random.default_rng(self.seed or 0)
        shapes = []
        for _ in range(min(max(_SIMULATED_TERMS // df, 10), 400)):
            refit = once(source.draw(rng, 1), source.frame)
            if refit.status[0] == CONVERGED:
                root = np.linalg.inv(refit.whitener[0])
                shapes.append(k * root @ transpose(root) / (root**2).sum())
        if len(shapes) < 2 or not np.var(shapes, axis=0).sum() > 1e-20:
            raise ValueError(
                f"The variance of {self.shape_estimator!r} could not be simulated. Give it a "
                "variance_factor_ attribute, or use method='score'."
            )
        return np.array([n * np.var(shapes, axis=0, ddof=1).sum() / (2 * df)])


class _Span:
    """The coordinates that plug-ins see: the columns, or a basis if those depend."""

    def __init__(self, frame: Frame) -> None:
        p, k = frame.embed.shape
        self.basis = None
        self.to_working = frame.project / frame.units
        if k < p:
            self.basis = frame.basis()
            self.to_working = self.to_working @ self.basis
        self.origin = self.coordinates(frame.units * frame.origin)

    def coordinates(self, X: Array) -> Array:
        return X if self.basis is None else X @ self.basis


def _solution(location: Array, factor: Array, n_iter: int, status: int) -> Solution:
    return Solution(location[None, :, None], factor[None], np.array([n_iter]), np.array([status]))


def _attribute(name: str, plugin: Any, options: list[str], shape: tuple[int, ...]) -> Array:
    """Return the first of these attributes that a fitted plug-in has."""
    for option in options:
        if hasattr(plugin, option):
            value = as_numbers(f"{option} of {name}={plugin!r}", getattr(plugin, option))
            if value.shape != shape:
                raise ValueError(
                    f"{option} of {name}={plugin!r} must have shape {shape}; got {value.shape}."
                )
            return value
    raise TypeError(f"{name}={plugin!r} must set {' or '.join(options)} when it is fitted.")


def is_plugin(name: str, value: Any) -> bool:
    """Tell an estimator instance from other values, and refuse a class."""
    if isinstance(value, type):
        raise TypeError(f"{name} must be an instance: write {value.__name__}(), with brackets.")
    return hasattr(value, "fit")
