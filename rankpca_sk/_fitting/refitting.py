"""Refit one sample without some of its rows, starting from the fit to all of them."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from .._linalg import Array
from .fit import GroupFit, locate_in_span
from .options import FitOptions
from .quiet import quietly
from .regularized import RegularizedFit
from .solver import CONVERGED
from .weighted_signs import WeightedSigns


class Refitter(Protocol):
    """Shapes come as factors in ``basis``. A refit that fails has NaN."""

    basis: Array  # (p, k), orthonormal
    factor: Array  # (k, k), of the full fit

    def __call__(self, keep: Array) -> Array:
        """Return factors (batch, k, k) for equally many of the rows, marked in (batch, n)."""


def refitter(fit: GroupFit, options: FitOptions, tol: float) -> Refitter:
    """Return the refitter for this kind of fit."""
    if isinstance(fit, RegularizedFit):
        return _Regularized(fit, options, tol)
    return _OneStep(fit, options, tol)


class _OneStep:
    """The rows move to where the full fit is 0 and I, which is where the solver starts."""

    def __init__(self, signs: WeightedSigns, options: FitOptions, tol: float) -> None:
        shape = signs.shape
        self.basis, self.roots = shape.spectrum.axes[0], shape.spectrum.roots[0][:, None]
        self.factor = self.roots * (shape.whitener[0] @ np.linalg.inv(signs.one_step.whitener[0]))
        self.rows = shape.whitened()[0]
        self.coordinates = shape.coordinates.whitened(shape.location[0, :, 0], shape.whitener[0])
        self.nuisance = options.nuisance.for_refits(tol)
        # The score and J(K, g) stay the full fit's. These few rows only carry them.
        self.template = signs.like(replace(shape, rows=shape.rows[..., :3] + 1.0))
        self.cross_information = signs.cross_information

    def __call__(self, keep: Array) -> Array:
        rows = np.stack([self.rows.compress(own, axis=1) for own in keep])
        shape = self.nuisance(rows, self.coordinates)
        signs = self.template.like(shape)
        signs.cross_information = self.cross_information.repeat(len(keep))
        factors = self.roots * np.linalg.inv(signs.one_step.whitener)
        return np.where((shape.status == CONVERGED)[:, None, None], factors, np.nan)


class _Regularized:
    def __init__(self, fit: RegularizedFit, options: FitOptions, tol: float) -> None:
        self.basis, self.factor = fit.span.basis, fit.factor
        self.fit, self.options, self.tol = fit, options, tol

    def __call__(self, keep: Array) -> Array:
        if self.options.location_plugin is None:
            return self.fit.refit(keep, self.tol)
        factors = np.full((len(keep), *self.factor.shape), np.nan)
        for b, own in enumerate(keep):
            try:
                with quietly():
                    _, centre = locate_in_span(self.fit.span, self.fit.rows[:, own], self.options)
            except ValueError:
                continue
            factors[b] = self.fit.refit(own[None], self.tol, centre)[0]
        return factors
