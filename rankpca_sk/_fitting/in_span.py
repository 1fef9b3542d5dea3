"""Fits in the span of the rows, which need no p × p matrix, and the covariance as one of them."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._input.columns import Columns
from .._input.table import Table
from .._linalg import Array, fingerprints, root, squared_norms, weighted_outer
from .fit import Fit, Refitter, Sizes, rows_to_score
from .orthonormal_coordinates import OrthonormalCoordinates
from .refits import Refits
from .spectrum import Spectrum, first_axis
from .weighted_signs import efficacy_of


@dataclass(eq=False, kw_only=True)
class SpanFit(Fit):
    """A subclass gives ``factor``, and the distances of other rows."""

    span: OrthonormalCoordinates
    rows: Array  # (k, n)
    fixed_centre: bool
    location: Array  # (k,)
    squares: Array  # (n,), the squared distances
    dimension: int
    standardize: bool
    score: Any = None
    n_iter: int = 1
    weights: Array | None = None  # (n,), sampling weights with a mean of 1
    inflation: Array | None = None

    def __post_init__(self) -> None:
        self.k, self.n_rows = self.rows.shape
        self.n_with_sign, self.centre = self.n_rows, self.span.point(self.location)
        self.constant, self.rough_scales = self.span.constant, self.span.scale

    @property
    @abstractmethod
    def factor(self) -> Array:
        """A factor (k, k) of the estimate, scaled to be the covariance of normal rows."""

    @cached_property
    def spectrum(self) -> Spectrum:  # type: ignore[override]
        return self._decomposition.full()

    @property
    def tested(self) -> Spectrum:  # type: ignore[override]
        # The axes are as large as the table, and a test already keeps them as its components_.
        return self._decomposition.full()

    @cached_property
    def _decomposition(self) -> Refits:
        return self._decomposed(self.standardize)

    def _decomposed(self, standardize: bool) -> Refits:
        return Refits.of(self.span.basis, self.factor[None], standardize)

    @cached_property
    def cross_information(self) -> float:  # type: ignore[override]
        return efficacy_of(np.sort(self.squares), self.score, self.dimension)[1]

    @cached_property
    def efficacy(self) -> float:  # type: ignore[override]
        return efficacy_of(np.sort(self.squares), self.score, self.dimension)[0]

    @cached_property
    def ordinary_axis(self) -> Array | None:  # type: ignore[override]
        if self.score is None:
            return None
        factor = self._covariance_factors(np.ones((1, self.n_rows), bool))[0]
        return first_axis(self.span.basis @ factor, self.standardize)

    def _weights_of(self, keep: Array) -> Array:
        """Return the weights (batch, n) of the rows marked in ``keep``, and 0 for the others."""
        return keep * (1.0 if self.weights is None else self.weights)

    def _covariance_factors(self, keep: Array) -> Array:
        weights = self._weights_of(keep)
        weights /= weights.sum(-1, keepdims=True)
        centres = self.location[None] if self.fixed_centre else weights @ self.rows.T
        return root(weighted_outer(self.rows - centres[..., None], weights))

    def sizes(self) -> Sizes:
        shape = self._decomposed(False).full() if self.standardize else self.spectrum
        size = float(np.linalg.norm(self.factor))
        return self._scaled(shape, size, self.span.scale, self.squares)

    def why_fewer_axes(self, columns: Columns) -> str:
        if self.k == (~self.constant).sum():
            return f"nothing varies in {columns.listed(self.constant)}"
        return f"its {self.n_rows:,} rows span no more about their centre"

    def squared_distances(self) -> Array:
        return self.squares

    def _split(self, table: Table) -> tuple[Array, Array]:
        """Return other rows' coordinates (k, n), and their squared distances from the span."""
        X = rows_to_score(table)
        if table.n_gaps:  # the observed cells stand for the whole row
            stretch = np.sqrt(X.shape[1] / (~np.isnan(X)).sum(1, keepdims=True))
            X = self.centre + stretch * np.nan_to_num(X - self.centre)
        return self.span.split(X)

    def terms(self, rows: slice) -> tuple[Array, Array]:
        # Whitening few rows would make them look unrelated.
        z = self.rows[:, rows] - self.location[:, None]
        return z / np.sqrt(np.maximum(squared_norms(z), 1e-300)), np.ones(z.shape[1])

    def fingerprints(self) -> Array:
        origin = fingerprints((self.span.origin / self.span.scale)[:, None])
        prints = origin + np.einsum("k,kn->n", fingerprints(self.span.basis), self.rows)
        return np.asarray(prints if self.weights is None else prints + self.weights)


@dataclass(eq=False, kw_only=True)
class SpanCovarianceFit(SpanFit):
    """The mean and covariance of a table with too few rows to invert it."""

    @classmethod
    def of(
        cls, span: OrthonormalCoordinates, rows: Array, fixed_centre: bool, **fields: Any
    ) -> "SpanCovarianceFit":
        """Fit rows (k, n). A known centre is the origin of the span."""
        mean = np.average(rows, axis=1, weights=fields["weights"])
        location = np.zeros(len(rows)) if fixed_centre else mean
        centred = rows - location[:, None]
        return cls(
            span=span,
            rows=rows,
            fixed_centre=fixed_centre,
            location=location,
            squares=squared_norms(centred),
            dimension=effective_dimension(centred, len(span.basis)),
            **fields,
        )

    @cached_property
    def factor(self) -> Array:
        return np.asarray(self._covariance_factors(np.ones((1, self.n_rows), bool))[0])

    def sizes(self) -> Sizes:
        return super().sizes().unbiased(self.n_rows)

    def on(self, table: Table) -> Fit:
        rows, outside = self._split(table)
        squares = squared_norms(rows - self.location[:, None]) + outside
        return replace(self, rows=rows, squares=squares, weights=None)

    def refitter(self, tol: float) -> Refitter:
        return _Refitter(self)


class _Refitter:
    def __init__(self, fit: SpanCovarianceFit) -> None:
        self.basis, self.factor, self.fit = fit.span.basis, fit.factor, fit

    def __call__(self, keep: Array) -> Array:
        return self.fit._covariance_factors(keep)


def effective_dimension(white: Array, p: int) -> int:
    """Return one over the mean squared cosine between different rows (k, n), at most p."""
    lengths = np.sqrt(squared_norms(white))
    signs = white[:, lengths > 0] / lengths[lengths > 0]
    n = signs.shape[1]
    # The squared cosines of all pairs add up to ‖Σuu'‖², and n of them are 1.
    mean = (((signs @ signs.T) ** 2).sum() - n) / (n * (n - 1))
    return max(round(1 / max(mean, 1 / p)), 1)
