"""A ``Scatter`` is a way to estimate, and a ``Fit`` is what it leaves of one sample.

There is one class of fit. A scatter supplies the few steps that differ, in the fit's own
coordinates, and everything that follows from them is written here once.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._elliptical.spectrum import Spectrum
from .._elliptical.weighted_signs import Information, WeightedSigns, efficacy_of
from .._input.groups import GroupedTable
from .._linalg import Array, any_factor, squared_norms
from .._messages import Remarks
from .._rows.coordinates import Coordinates
from .._rows.regression import Regression
from .._rows.rows import Rows
from .column_space import ColumnSpace
from .estimate import Estimate, Metric
from .options import FitOptions
from .refits import AxisBasis, Refits, axes_and_roots

# It takes booleans (batch, n) that keep equally many rows, and returns factors (batch, k, k) of
# the refitted shapes in the fit's coordinates. A refit that fails has NaN.
Refitter = Callable[[Array], Array]

# It sees what is known before the long work, and raises if the arguments cannot work with that.
Check = Callable[[ColumnSpace], object]


@dataclass(frozen=True)
class Scatter(ABC):
    """A scatter matrix, with the user's options for it."""

    options: FitOptions

    name: ClassVar[str]  # as users ask for it
    title: ClassVar[str] = ""  # for the name of a test; the paper's shape needs none
    description: ClassVar[str]  # for a summary
    has_theory: ClassVar[bool] = False  # the paper's limits hold, so it needs no jackknife
    is_unbiased: ClassVar[bool] = False  # variances are divided by n - 1, as in scikit-learn

    @staticmethod
    def unsupported(table: GroupedTable) -> str:
        """Say what the table has that this scatter cannot take, if anything."""
        return ""

    @abstractmethod
    def fit(self, table: GroupedTable, check: Check) -> "FittedTable":
        """Fit each group, or raise ``NoShapeError`` if this scatter does not exist."""

    @abstractmethod
    def best_factor(self, fit: "Fit") -> tuple[Array, Array]:
        """Return a factor (k, k) of the most precise estimate, and the squared distances (n,).

        It is scaled so that it estimates the covariance if the rows are normal.
        """

    @abstractmethod
    def refitter(self, fit: "Fit", tol: float) -> Refitter:
        """Return what fits the sample again without some rows, to the relative tolerance."""

    def with_moved_rows(self, fit: "Fit", moves: Array) -> "Fit":
        """Return a fit for :meth:`refitter`, with its rows moved by (n, p) in X's units."""
        coordinates = fit.coordinates
        values = fit.rows.values + coordinates.project @ (moves / coordinates.scale).T
        return replace(fit, rows=Rows(values, fit.rows.weights))

    def centre_weights(self, fit: "Fit") -> Array:
        """Return the weights (n,) under which the centre is the rows' mean."""
        squares = fit.squared_distances()
        if fit.metric.score is None:
            return np.ones(len(squares))
        return np.asarray(np.maximum(squares, 1e-4 * np.median(squares[squares > 0])) ** -0.5)

    def has_converged(self, fit: "Fit") -> bool:
        """Tell whether the iteration ended, for a scatter that leaves the warning to its caller."""
        return True

    def fingerprints(self, fit: "Fit") -> Array:
        """Return a number (n,) for each row that its values and weight alone decide."""
        prints = fit.coordinates.fingerprints(fit.rows.values[0])
        return prints if fit.rows.weights is None else prints + fit.rows.weights


@dataclass(frozen=True, eq=False)
class Fit:
    """One sample's rows, with their centre and shape. What costs a pass waits until it is read."""

    scatter: Scatter
    metric: Metric
    rows: Rows  # complete, and in the metric's coordinates
    n_iter: int
    # A tall table has weighted signs, which the elliptical theory and the diagnostics read. A
    # wide one has none, and holds its rows' squared distances (n,) instead.
    signs: WeightedSigns | None = None
    squares: Array | None = None
    solution: Any = None  # whatever else the scatter's own refits start from
    inflation: Array | None = None  # (p,), by which refits understate each column's variances
    plugins: Mapping[str, Any] = field(default_factory=dict)  # fitted, by their argument's name

    @classmethod
    def from_signs(cls, scatter: Scatter, signs: WeightedSigns, **fields: Any) -> "Fit":
        """Return the fit whose ranks are those of these signs, for a batch of one."""
        shape = signs.shape
        location, whitener = shape.location[0, :, 0], shape.whitener[0]
        metric = Metric(shape.coordinates, location, whitener, shape.k, signs.score)
        return cls(scatter, metric, shape.rows, int(shape.n_iter[0]), signs, **fields)

    @property
    def coordinates(self) -> Coordinates:
        """The coordinates of the rows."""
        return self.metric.coordinates

    @property
    def standardize(self) -> bool:
        """Whether the spectra are those of the correlation matrix."""
        return self.scatter.options.standardize

    @property
    def n_rows(self) -> int:
        """The rows that were fitted."""
        return self.rows.n

    @property
    def finished_refits(self) -> Refits | None:
        """The jackknife's refits, if the fit has made them on its way."""
        return None

    def refitted_centres(self, folds: Array, left_out: Array) -> Array:
        """Return the centre (G, p) without each of some folds, to first order."""
        if self.scatter.options.centre is not None:
            return np.tile(self.metric.centre, (len(left_out), 1))
        own, sampling = self.scatter.centre_weights(self), self.rows.all_weights()[0]
        # The weights follow the centre, and so carry it further: by k/(k - 1) if they are 1/d.
        logs = np.log([own, self.squared_distances() + 1e-300])
        covariance = np.cov(logs, aweights=own * sampling)
        stretch = 1 / max(1 + 2 * covariance[0, 1] / covariance[1, 1] / self.metric.dimension, 0.25)
        weights = own * sampling * (folds != np.r_[-1, left_out][:, None])
        means = weights @ self.rows.values[0].T / weights.sum(1, keepdims=True)
        shifts = stretch * (means[1:] - means[0]) @ self.coordinates.embed.T
        return np.asarray(self.metric.centre + shifts * self.coordinates.scale)

    @property
    def n_with_sign(self) -> int:
        """The rows that count. The paper's tests skip those at the very centre."""
        if self.signs is None or not self.scatter.has_theory:
            return self.n_rows
        return int(self.signs.n[0])

    def squared_distances(self) -> Array:
        """Return the rows' squared distances (n,) under the metric."""
        if self.signs is None:
            return np.asarray(self.squares)
        return np.asarray(self.signs.shape.squared_distances()[0])

    def terms(self, rows: slice) -> tuple[Array, Array]:
        """Return some rows' unit vectors (k, m) from the centre, and their weights (m,)."""
        if self.signs is not None:
            (unit_vectors,), (weights,) = self.signs.part(rows).terms()
            return unit_vectors, weights
        # Whitening the few rows of a wide table would make them look unrelated.
        z = self.rows.values[0, :, rows] - self.metric.location[:, None]
        return z / np.sqrt(np.maximum(squared_norms(z), 1e-300)), np.ones(z.shape[1])

    def white_scores(self, axes: Array | slice, rows: Array | slice) -> tuple[Array, Array]:
        """Return some rows' scores (r, m) on some axes over their roots, and those roots (r,).

        The axes are the metric's for a tall table, which need no further pass.
        """
        if self.signs is not None:
            whitener, roots = self.metric.whitener, self.signs.shape.spectrum.roots[0]
        else:
            (vectors,), (roots,) = axes_and_roots(self.best_factor[0][None])
            whitener = (vectors / roots).T
        location = self.metric.location[None, :, None]
        return self.rows.part(rows).whitened(location, whitener[None, axes])[0], roots[axes]

    @cached_property
    def information(self) -> Information:
        """The efficacy, and the cross-information J(K, g) that it follows from."""
        if self.signs is None:
            squares = np.sort(self.squared_distances())
            return efficacy_of(squares, self.metric.score, self.metric.dimension)
        return Information(float(self.signs.efficacy[0]), float(self.signs.cross_information[0]))

    @property
    def effective_n(self) -> float:
        """How many normal rows a Gaussian test would need instead of these."""
        return self.n_with_sign * self.information.efficacy

    @property
    def tested(self) -> Spectrum:
        """The estimate that a test shows: Tyler's shape if there is one, unless standardized."""
        if self.signs is not None and (self.scatter.has_theory or not self.standardize):
            return self.signs.tested(self.standardize)
        # A wide table's axes are as large as the table, so this keeps no second copy of them.
        return self.decomposition.full()

    @property
    def tested_n(self) -> float | None:
        """How many normal rows :attr:`tested` is worth, unless no theory says."""
        if self.signs is None:
            return None
        if self.scatter.has_theory:
            return float(self.n_with_sign / self.signs.variance_factor[0])
        return float(self.effective_n / (self.rows.all_weights() ** 2).mean())

    @cached_property
    def best_factor(self) -> tuple[Array, Array]:
        """See :meth:`Scatter.best_factor`."""
        return self.scatter.best_factor(self)

    @cached_property
    def basis(self) -> AxisBasis:
        """The orthonormal basis in which this fit and its refits are decomposed."""
        return AxisBasis.for_factor(self.coordinates, self.best_factor[0], self.standardize)

    @cached_property
    def decomposition(self) -> Refits:
        """The most precise estimate's eigenvalues, and its axes in terms of the basis."""
        return self.basis.decompose(self.basis.factor[None])

    @cached_property
    def spectrum(self) -> Spectrum:
        """The most precise estimate, as a batch of one."""
        return self.decomposition.full()

    @cached_property
    def ordinary_axis(self) -> Array | None:
        """The first axis (p,) of ordinary PCA, if this fit uses ranks and so has another."""
        if self.metric.score is None or not (self.signs is None or self.signs.uses_ranks):
            return None
        rows = self.rows if self.signs is None else self.signs.shape.estimating_rows
        weights = rows.all_weights() / rows.n
        white = rows.weighted_scatter(rows.weighted_sum(weights), np.eye(rows.k)[None], weights)
        if self.coordinates.is_orthonormal and not self.standardize:  # no p × k factor is needed
            return np.asarray(self.coordinates.embed @ np.linalg.eigh(white[0])[1][:, -1])
        factor = self.coordinates.embed @ any_factor(white)[0]
        if self.standardize:
            factor /= np.sqrt(squared_norms(factor.T) + 1e-300)[:, None]
        else:
            factor *= self.coordinates.units[:, None]
            factor /= np.abs(factor).max()  # which keeps the squares in range
        axis = factor @ np.linalg.eigh(factor.T @ factor)[1][:, -1]
        return np.asarray(axis / np.linalg.norm(axis))

    def estimate(self) -> Estimate:
        """Return what the fit found, without its rows."""
        n, units = self.rows.n, self.coordinates.to_data_units
        ordinary_axis, scales, column_scales = self.ordinary_axis, self.decomposition.scales, None
        with np.errstate(over="ignore"):  # a size can leave the range that the data fit in
            if scales is None:  # all columns then share their unit
                total = np.hypot.reduce(self.basis.factor, axis=None)
                size = total * self.spectrum.roots[0, 0] * units[~self.coordinates.constant][0]
            else:  # a constant column has an infinite scale there, and is left as it is
                size = self.spectrum.roots[0, 0]
                column_scales = np.where(np.isfinite(scales[0]), scales[0] * units, 1.0)
        if self.scatter.is_unbiased:
            size *= np.sqrt(n / (n - 1))
        squares, worth = self.best_factor[1], self.effective_n
        return Estimate(
            self.metric, self.spectrum, float(size), column_scales, squares, worth, ordinary_axis
        )


@dataclass(frozen=True)
class FittedTable:
    """Each group's fit, on a private copy of its rows."""

    groups: Sequence[Fit]
    space: ColumnSpace
    remarks: Remarks = field(default_factory=Remarks)  # on the scatter that was chosen
    is_symmetric: bool = True  # the rows are taken as complete and symmetric about their centre
    is_stand_in: bool = False  # for the signed-rank shape, which these rows do not suit
    regressions: Sequence[Regression] = ()  # each group's, if its rows are adjusted for covariates

    @property
    def options(self) -> FitOptions:
        """The options that every group was fitted with."""
        return self.groups[0].scatter.options

    @property
    def signs(self) -> list[WeightedSigns]:
        """The groups' weighted signs, or nothing if their fits offer none."""
        return [fit.signs for fit in self.groups if fit.signs is not None]

    def among(self, groups: Sequence[int]) -> "FittedTable":
        """Return the fits of the groups with these numbers."""
        fits = [self.groups[g] for g in groups]
        regressions = [self.regressions[g] for g in groups if self.regressions]
        return replace(self, groups=fits, space=self.space.among(groups), regressions=regressions)
