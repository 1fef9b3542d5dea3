"""The paper's fit: weighted signs about an affine equivariant centre and shape."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from scipy.special import chdtri

from .._input.columns import Columns
from .._input.table import Table
from .._linalg import Array, fingerprints
from .fit import Fit, Refitter, Sizes, rows_to_score
from .nuisance import Nuisance, Tyler
from .rows import Rows
from .shape import ShapeEstimate
from .shape_existence import describe_span, move_rows
from .solver import CONVERGED
from .spectrum import Spectrum
from .weighted_signs import RankSigns, WeightedSigns


class _InWorkingCoordinates(Fit):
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
        return move_rows(rows_to_score(table), self.shape.coordinates, table.columns)


class EllipticalFit(_InWorkingCoordinates):
    """A batch of one sample, with the estimator of centre and shape that refits repeat."""

    signs: WeightedSigns

    def __init__(
        self,
        signs: WeightedSigns,
        nuisance: Nuisance,
        standardize: bool,
        plugins: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(signs.shape, standardize)
        self.signs, self.nuisance, self.plugins = signs, nuisance, plugins or {}
        self.n_rows, self.n_used, self.score = signs.n_rows, int(signs.n[0]), signs.score
        self.tested_n = float(self.n_used / signs.variance_factor[0])

    @cached_property
    def spectrum(self) -> Spectrum:  # type: ignore[override]
        return self.signs.estimate(self.standardize)

    @cached_property
    def tested(self) -> Spectrum:  # type: ignore[override]
        return self.signs.tested(self.standardize)

    @cached_property
    def efficacy(self) -> float:  # type: ignore[override]
        return float(self.signs.efficacy[0])

    @cached_property
    def cross_information(self) -> float:  # type: ignore[override]
        return float(self.signs.cross_information[0])

    def sizes(self) -> Sizes:
        one_step, coordinates = self.signs.one_step, self.shape.coordinates
        squares = one_step.squared_distances()[0]
        # Normal rows have the median distance of a χ² distribution.
        typical = np.median(np.sort(squares)[self.n_rows - self.n_used :])
        size = one_step.radius[0] * np.sqrt(typical / chdtri(self.k, 0.5))
        return self._scaled(one_step.spectrum, size, coordinates.scale / coordinates.units, squares)

    def squared_distances(self) -> Array:
        return np.asarray(self.signs.shape.squared_distances()[0])

    def on(self, table: Table) -> Fit:
        signs = self.signs.weigher()(self.shape.on(self._moved(table)))
        return EllipticalFit(signs, self.nuisance, self.standardize)

    def terms(self, rows: slice) -> tuple[Array, Array]:
        (unit_vectors,), (weights,) = self.signs.part(rows).terms()
        return unit_vectors, weights

    def fingerprints(self) -> Array:
        # These are the fingerprints of the rows as given, with each column at its own scale.
        coordinates, (rows,) = self.shape.coordinates, self.signs.shape.rows.values
        offsets = np.einsum("k,kn->n", fingerprints(coordinates.embed), rows)
        return np.asarray(fingerprints(coordinates.origin[:, None]) + offsets)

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
        )


class RowlessFit(_InWorkingCoordinates):
    """What is left of a signed-rank fit that needs no refits: it can still measure new rows."""

    def __init__(
        self,
        shape: ShapeEstimate,
        standardize: bool,
        spectrum: Spectrum,
        score: Any,
        n_rows: int,
        effective_n: float,
    ) -> None:
        super().__init__(shape, standardize)
        self.spectrum = self.tested = spectrum
        self.score, self.efficacy = score, effective_n / n_rows
        self.n_rows = self.n_used = n_rows

    def on(self, table: Table) -> Fit:
        signs = RankSigns(self.shape.on(self._moved(table)), [self.score])
        return EllipticalFit(signs, Tyler(), self.standardize)

    def _needs_rows(self, *_: Any, **__: Any) -> NoReturn:
        raise AssertionError("This fit no longer holds its rows.")

    sizes = squared_distances = terms = fingerprints = refitter = _needs_rows


class _OneStepRefitter:
    """The rows move to where the full fit is 0 and I, which is where the solver starts."""

    def __init__(self, signs: WeightedSigns, nuisance: Nuisance) -> None:
        shape = signs.shape
        self.basis, self.roots = shape.spectrum.axes[0], shape.spectrum.roots[0][:, None]
        self.factor = self.roots * (shape.whitener[0] @ np.linalg.inv(signs.one_step.whitener[0]))
        self.rows = shape.whitened()[0]  # (k, n)
        self.coordinates = shape.coordinates.whitened(shape.location[0, :, 0], shape.whitener[0])
        self.nuisance = nuisance
        # The score and J(K, g) stay the full fit's.
        self.weigh, self.cross_information = signs.weigher(), signs.cross_information

    def __call__(self, keep: Array) -> Array:
        rows = Rows(np.stack([self.rows.compress(kept, axis=1) for kept in keep]))
        shape = self.nuisance(rows, self.coordinates)
        signs = self.weigh(shape)
        signs.cross_information = self.cross_information.repeat(len(keep))
        factors = self.roots * np.linalg.inv(signs.one_step.whitener)
        return np.where((shape.status == CONVERGED)[:, None, None], factors, np.nan)
