"""The paper's fit: weighted signs about an affine equivariant centre and shape."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from scipy.special import chdtri

from .._input.columns import Columns
from .._input.table import Table
from .._linalg import Array, any_factor, fingerprints
from .fit import Fit, Refitter, Sizes, rows_to_score
from .iteration import measure
from .nuisance import Nuisance, Tyler
from .rows import Rows
from .shape import FittedShape, ShapeEstimate
from .shape_existence import describe_span, move_rows
from .solver import CONVERGED
from .spectrum import Spectrum, first_axis
from .weighted_signs import RankSigns, WeightedSigns

_TRIAL_STRIDE = 40  # as a jackknife's fold holds about one row in so many


class ShapeFit(Fit):
    """What follows from a centre and a shape alone."""

    def __init__(self, shape: ShapeEstimate, standardize: bool) -> None:
        self.shape, self.standardize = shape, standardize
        self.centre = shape.centre
        self.k = self.dimension = shape.k
        self.constant, self.rough_scales = shape.coordinates.constant, shape.coordinates.scale
        self.n_iter = int(shape.n_iter[0])

    def why_fewer_axes(self, columns: Columns) -> str:
        return describe_span(self.shape.coordinates, columns)

    def _moved(self, table: Table) -> Rows:
        """Return other rows in the fit's coordinates."""
        X = rows_to_score(table)
        if table.n_gaps:
            X = completed(X, self.shape)
        return move_rows(X, self.shape.coordinates, table.columns)


class SignsFit(ShapeFit):
    """What follows from the rows' weighted signs too."""

    signs: WeightedSigns
    precise: FittedShape  # the rows under the most precise estimate

    def __init__(self, signs: WeightedSigns, standardize: bool) -> None:
        super().__init__(signs.shape, standardize)
        self.signs, self.score, self.n_rows = signs, signs.score, signs.n_rows

    @cached_property
    def efficacy(self) -> float:  # type: ignore[override]
        return float(self.signs.efficacy[0])

    @cached_property
    def cross_information(self) -> float:  # type: ignore[override]
        return float(self.signs.cross_information[0])

    @cached_property
    def has_rough_distances(self) -> bool:  # type: ignore[override]
        return self.signs.shape.is_rough

    def squared_distances(self) -> Array:
        return np.asarray(self.signs.shape.squared_distances()[0])

    def on(self, table: Table) -> Fit:
        signs = self.signs.weigher()(self.shape.on(self._moved(table)))
        return EllipticalFit(signs, Tyler(), self.standardize)

    def terms(self, rows: slice) -> tuple[Array, Array]:
        (unit_vectors,), (weights,) = self.signs.part(rows).terms()
        return unit_vectors, weights

    def _ordinary_axis(self, weights: Array) -> Array:
        """Return the first axis of the covariance, for the rows' weights (1, n)."""
        rows, weights = self.signs.shape.estimating_rows, weights / weights.sum()
        mean = rows.values @ weights[..., None].astype(rows.values.dtype)
        identity = np.eye(self.k)[None]
        factor = self.shape.coordinates.loadings @ any_factor(
            rows.weighted_scatter(mean, identity, weights)
        )
        return first_axis(factor[0], self.standardize)


class EllipticalFit(SignsFit):
    """A batch of one sample, with the estimator of centre and shape that refits repeat."""

    def __init__(
        self,
        signs: WeightedSigns,
        nuisance: Nuisance,
        standardize: bool,
        plugins: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(signs, standardize)
        self.nuisance, self.plugins = nuisance, plugins or {}
        self.n_with_sign, self.minds_ties = int(signs.n[0]), signs.uses_ranks
        self.tested_n = float(self.n_with_sign / signs.variance_factor[0])

    @cached_property
    def precise(self) -> FittedShape:  # type: ignore[override]
        return self.signs.one_step

    @cached_property
    def spectrum(self) -> Spectrum:  # type: ignore[override]
        return self.signs.estimate(self.standardize)

    @cached_property
    def tested(self) -> Spectrum:  # type: ignore[override]
        return self.signs.tested(self.standardize)

    @cached_property
    def ordinary_axis(self) -> Array | None:  # type: ignore[override]
        if self.score is None:
            return None
        return self._ordinary_axis(self.signs.shape.rows.all_weights())

    def sizes(self) -> Sizes:
        one_step, coordinates = self.signs.one_step, self.shape.coordinates
        squares = one_step.squared_distances()[0]
        # Normal rows have the median distance of a χ² distribution. Skip those at the centre.
        median_square = np.median(np.sort(squares)[self.n_rows - self.n_with_sign :])
        first_axis_sd = one_step.radius[0] * np.sqrt(median_square / chdtri(self.k, 0.5))
        return self._scaled(
            one_step.spectrum, first_axis_sd, coordinates.scale / coordinates.units, squares
        )

    def fingerprints(self) -> Array:
        # These are the fingerprints of the rows as given, with each column at its own scale.
        coordinates, (rows,) = self.shape.coordinates, self.signs.shape.rows.values
        scale = coordinates.scale_of_all(rows)[:, None]
        offsets = np.einsum("k,kn->n", fingerprints(coordinates.embed / scale), rows)
        return np.asarray(fingerprints(coordinates.origin[:, None] / scale) + offsets)

    def refitter(self, tol: float) -> Refitter:
        return _OneStepRefitter(self.signs, self.nuisance.for_refits(tol))

    def without_rows(self) -> Fit:
        return RowlessFit(
            self.shape.alone(),
            self.standardize,
            self.spectrum,
            self.score,
            self.n_rows,
            self.effective_n,
            self.ordinary_axis,
        )


class RowlessFit(ShapeFit):
    """What is left of a signed-rank fit that needs no refits: it can still measure new rows."""

    def __init__(
        self,
        shape: ShapeEstimate,
        standardize: bool,
        spectrum: Spectrum,
        score: Any,
        n_rows: int,
        effective_n: float,
        ordinary_axis: Array | None = None,
    ) -> None:
        super().__init__(shape, standardize)
        self.spectrum = self.tested = spectrum
        self.score, self.efficacy = score, effective_n / n_rows
        self.n_rows = self.n_with_sign = n_rows
        self.ordinary_axis = ordinary_axis

    def on(self, table: Table) -> Fit:
        signs = RankSigns(self.shape.on(self._moved(table)), [self.score])
        return EllipticalFit(signs, Tyler(), self.standardize)

    def _needs_rows(self, *_: Any, **__: Any) -> NoReturn:
        raise AssertionError("This fit no longer holds its rows.")

    sizes = squared_distances = terms = fingerprints = refitter = _needs_rows


def completed(X: Array, shape: ShapeEstimate) -> Array:
    """Fill the gaps of rows X (n, p), and stretch each to the distance of a complete row."""
    coordinates = shape.coordinates
    varying, factor = ~coordinates.constant, coordinates.embed @ np.linalg.inv(shape.whitener[0])
    centred = (X - shape.centre) / coordinates.scale
    estimate = np.pad(factor[varying] @ factor[varying].T, ((0, 0), (0, 1)))
    seen = measure(Rows.of_one(centred.T[varying]), estimate[None])
    filled = np.zeros(X.shape)
    filled[:, varying] = seen.rows.values[0].T
    if seen.filling is not None:
        filled *= np.sqrt(seen.freedom / seen.filling.freedom).T
    return np.asarray(shape.centre + filled * coordinates.scale)


class _OneStepRefitter:
    """The rows move to where the full fit is 0 and I, which is where the solver starts."""

    def __init__(self, signs: WeightedSigns, nuisance: Nuisance) -> None:
        shape = signs.shape
        # The basis (p, k) holds Tyler's axes, and the factor (k, k) is the one-step shape's in
        # them. Multiplying by the roots (k, 1) takes principal coordinates into that basis.
        self.basis, self.roots = shape.spectrum.axes[0], shape.spectrum.roots[0][:, None]
        self.factor = self.roots * (shape.whitener[0] @ np.linalg.inv(signs.one_step.whitener[0]))
        rows = Rows(shape.whitened())
        # A refit needs about four digits. A row at the centre would get a sign from the rounding.
        if shape.is_rough and isinstance(nuisance, Tyler) and signs.n[0] == signs.n_rows:
            rows = rows.rough
            # A trial refit leaves out rows by their distance, so that their order does not matter.
            by_distance = np.argsort(shape.squared_distances()[0])
            trial_rows = rows.part(np.delete(by_distance, np.s_[::_TRIAL_STRIDE]))
            nuisance = nuisance.with_rate_of(trial_rows)
        self.rows = rows.values[0]  # (k, n)
        self.coordinates = shape.coordinates.whitened(shape.location[0, :, 0], shape.whitener[0])
        self.nuisance = nuisance
        # The score and J(K, g) stay the full fit's.
        self.make_signs, self.cross_information = signs.weigher(), signs.cross_information

    def __call__(self, keep: Array) -> Array:
        values = np.empty((len(keep), len(self.rows), keep[0].sum()), self.rows.dtype)
        for sample, kept in zip(values, keep, strict=True):
            self.rows.take(np.flatnonzero(kept), axis=1, out=sample, mode="clip")  # unbuffered
        shape = self.nuisance(Rows(values), self.coordinates)
        signs = self.make_signs(shape)
        signs.cross_information = self.cross_information.repeat(len(keep))
        factors = self.roots * np.linalg.solve(shape.whitener, signs.step_factor())
        return np.where((shape.status == CONVERGED)[:, None, None], factors, np.nan)
