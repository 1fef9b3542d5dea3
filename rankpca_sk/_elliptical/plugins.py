"""Use any estimator of location or shape as the first estimate of a test.

A plug-in sees the columns in their own units, since it need not be affine equivariant. Its
answer then moves into working coordinates, where it is used like the built-in one.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.covariance import EmpiricalCovariance
from sklearn.frozen import FrozenEstimator

from .._input.arguments import as_numbers, is_estimator, positive_factor
from .._linalg import Array, transpose
from .._messages import RankPCAWarning
from .._rows.coordinates import Coordinates
from .._rows.rows import Rows
from .draws import Source
from .nuisance import Builtin, Covariance, tyler_variance_factor
from .quiet import quietly
from .shape import FittedShape
from .solver import CONVERGED, SINGULAR, Solution, solve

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

    def __call__(self, rows: Rows, coordinates: Coordinates) -> FittedShape:
        """Fit a batch, marking the samples on which a plug-in fails."""
        size, k, _ = rows.values.shape
        solutions, factors = [], []
        for b in range(size):
            X = coordinates.units * (coordinates.origin + rows.values[b].T @ coordinates.embed.T)
            try:
                with quietly():  # a warning for each resample helps nobody
                    solution, factor, _ = self._estimate(
                        X, rows.samples(slice(b, b + 1)), coordinates
                    )
            except ValueError:
                solution, factor = _solution(np.zeros(k), np.eye(k), 0, SINGULAR), np.ones(1)
            solutions.append(solution)
            factors.append(factor)
        stacked = Solution(*map(np.concatenate, zip(*solutions, strict=True)))
        return FittedShape.from_solution(rows, stacked, np.concatenate(factors), coordinates)

    def for_refits(self, tol: float) -> "PlugIns":
        return replace(self, default=self.default.for_refits(tol), simulate_variance=False)

    def fit(
        self, X: Array, rows: Rows, coordinates: Coordinates
    ) -> tuple[FittedShape, dict[str, Any]]:
        """Fit the user's own rows X (n, p), and return the fitted plug-ins as well."""
        solution, factor, fitted = self._estimate(
            X / coordinates.scale * coordinates.units, rows, coordinates
        )
        return FittedShape.from_solution(rows, solution, factor, coordinates), fitted

    def _estimate(
        self, X: Array, rows: Rows, coordinates: Coordinates
    ) -> tuple[Solution, Array, dict[str, Any]]:
        view = _PlugInView(coordinates)
        X, k, fitted = view.reduced(X), rows.k, {}
        centre = view.origin if self.default.known_centre else None
        if self.location_estimator is not None:
            fitted["location_estimator"], centre = self.locate(X)
        # The centre comes from the first that has one: the user, either plug-in, or a median.
        location = None if centre is None else view.to_working @ (centre - view.origin)

        if self.shape_estimator is None:
            assert location is not None
            about = replace(self.default, known_centre=True)
            solution, factor = about.estimate(Rows(rows.values - location[:, None]))
            return solution._replace(location=location[None, :, None]), factor, fitted

        frozen = isinstance(self.shape_estimator, FrozenEstimator)
        plugin = self._fit("shape_estimator", X if centre is None else X - centre)
        fitted["shape_estimator"] = plugin
        size = len(view.sizes) if frozen else k
        shape = _attribute("shape_estimator", plugin, ["shape_", "covariance_"], (size, size))
        if frozen:  # it was fitted to the columns as the user has them
            shape = view.reduced(view.reduced(shape * view.sizes).T * view.sizes)
        root = view.to_working @ positive_factor(f"The matrix from {plugin!r}", shape)
        # Only the shape counts, so the determinant becomes 1.
        root /= np.exp(np.linalg.slogdet(root)[1] / k)
        if location is None and hasattr(plugin, "location_"):
            centre = _attribute("shape_estimator", plugin, ["location_"], (size,))
            if frozen:
                centre = view.reduced(centre * view.sizes)
            location = view.to_working @ (centre - view.origin)
        if location is None:  # the spatial median in the plug-in's metric
            solution = solve(rows, factor=root[None], fit_shape=False)
        else:
            n_iter = int(np.max(getattr(plugin, "n_iter_", 1)))
            solution = _solution(location, root, n_iter, CONVERGED)
        return solution, self._variance_factor(plugin, solution, rows, coordinates), fitted

    def locate(self, X: Array) -> tuple[Any, Array]:
        """Return the location plug-in fitted to X (n, k), and its centre (k,)."""
        plugin = self._fit("location_estimator", X)
        return plugin, _attribute("location_estimator", plugin, ["location_"], X.shape[1:])

    def _fit(self, name: str, X: Array) -> Any:
        if isinstance(getattr(self, name), FrozenEstimator):  # its clone is the user's object
            return getattr(self, name)
        plugin = clone(getattr(self, name), safe=False)
        if self.seed is not None and getattr(plugin, "random_state", 0) is None:
            plugin.random_state = self.seed % 2**32
        try:
            # What a plug-in of ours finds in the rows, the test says itself, with their labels.
            with np.errstate(all="ignore"), quietly(RankPCAWarning):
                plugin.fit(X.copy())
        except (ValueError, ArithmeticError) as error:  # LinAlgError is a ValueError
            raise ValueError(f"{name}={plugin!r} could not be fitted: {error}") from error
        return plugin

    def _variance_factor(
        self, plugin: Any, solution: Solution, rows: Rows, coordinates: Coordinates
    ) -> Array:
        if hasattr(plugin, "variance_factor_"):
            stated = _attribute("shape_estimator", plugin, ["variance_factor_"], ())
            if stated <= 0:
                raise ValueError(f"variance_factor_ of {plugin!r} must be above 0.")
            return stated[None]
        if type(plugin) is EmpiricalCovariance:
            return Covariance().estimate(rows)[1]
        tyler = np.array([tyler_variance_factor(rows.k)])
        if self.simulate_variance:
            return self._simulated_factor(
                FittedShape.from_solution(rows, solution, tyler, coordinates)
            )
        return tyler

    def _simulated_factor(self, shape: FittedShape) -> Array:
        """Measure the plug-in's variance on elliptical samples like this one."""
        k, n = shape.k, shape.rows.n
        df = k * (k + 1) // 2 - 1
        source = Source.like(shape, shape.spectrum)
        once, rng = replace(self, simulate_variance=False), np.random.default_rng(self.seed or 0)
        shapes = []
        for _ in range(min(max(_SIMULATED_TERMS // df, 10), 400)):
            refit = once(source.draw(rng, 1), source.coordinates)
            if refit.status[0] == CONVERGED:
                root = np.linalg.inv(refit.whitener[0])
                shapes.append(k * root @ transpose(root) / (root**2).sum())
        if len(shapes) < 2 or not np.var(shapes, axis=0).sum() > 1e-20:
            raise ValueError(
                f"The variance of {self.shape_estimator!r} could not be simulated. Give it a "
                "variance_factor_ attribute, or use method='score'."
            )
        # The entries of a normal sample's shape have variances that add up to 2 df / n.
        return np.array([n * np.var(shapes, axis=0, ddof=1).sum() / (2 * df)])


class _PlugInView:
    """The coordinates that plug-ins see: the columns, or a basis if those depend."""

    def __init__(self, coordinates: Coordinates) -> None:
        p, k = coordinates.embed.shape
        self.basis = None
        self.sizes = coordinates.units / coordinates.scale  # of one unit of each column
        self.to_working = coordinates.project / coordinates.units
        if k < p:
            self.basis = coordinates.basis()
            self.to_working = self.to_working @ self.basis
        self.origin = self.reduced(coordinates.units * coordinates.origin)

    def reduced(self, X: Array) -> Array:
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
    return is_estimator(value)
