"""Run unfitted tests on batches of samples from a known shape and distribution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._calibration.asymptotic import Asymptotic, Sandwich
from .._calibration.base import CalibrationOptions
from .._calibration.bootstrap import Bootstrap
from .._calibration.by_name import Kind, choose, read_options
from .._calibration.folds import MOST_FOLDS, Folds, consecutive_blocks, n_blocks
from .._calibration.power_curve import no_power_curve
from .._elliptical.shape import FittedShape
from .._elliptical.solver import CONVERGED
from .._elliptical.spectrum import Correlation, Spectrum
from .._hypotheses.base import Hypothesis
from .._hypotheses.elliptical_theory import Evidence, PowerModel, Statistics
from .._input.arguments import check_shape
from .._input.columns import Columns
from .._input.table import is_frame
from .._linalg import Array, squared_norms, svd
from .._rows.coordinates import Coordinates
from .._rows.rows import Rows
from .._rows.working_rows import MAX_SCALE_RATIO
from .._scatter.column_space import ColumnSpace
from .._scatter.fit import Fit, FittedTable
from .._scatter.options import FitOptions
from .._scatter.signed_rank import SignedRank
from ..laws import Law
from .base import BaseTest
from .grouped import GroupedTest


@dataclass(frozen=True)
class Plan:
    """An unfitted test, with the true shape that it will meet."""

    hypothesis: Hypothesis
    fit_options: FitOptions
    calibration: Kind
    options: CalibrationOptions
    spectrum: Spectrum  # that of the correlation matrix under standardize=True
    factor: Array  # (k, k), which turns spherical rows into the test's

    @classmethod
    def for_test(cls, test: Any, shape: Any) -> "Plan":
        """Check the test's arguments against a shape, or against its diagonal."""
        if not isinstance(test, BaseTest) or isinstance(test, GroupedTest):
            raise TypeError(
                f"test must be a test of one sample, such as RankEigenvectorTest(); got {test!r}. "
                "For groups, fit a pilot sample and call power() on its result."
            )
        factor, params = check_shape(shape), test._arguments()
        fit_options, options = test._fit_options(params), read_options(params)
        if fit_options.always_regularize:
            raise ValueError("There is no power calculation for the regularized shape.")
        if fit_options.names_another_scatter:
            raise ValueError(
                f"There is no power calculation for scatter={fit_options.scatter!r}. Fit a pilot "
                "sample, and call power() on its result."
            )
        scales = np.sqrt(squared_norms(factor.T))
        if not fit_options.standardize and scales.max() / MAX_SCALE_RATIO > scales.min():
            raise ValueError("The diagonal of shape spans too many orders of magnitude.")
        factor = factor / (scales[:, None] if fit_options.standardize else scales.max())
        axes, roots, _ = svd(factor[None])
        spectrum = (Correlation if fit_options.standardize else Spectrum)(roots**2, axes)
        columns = Columns(list(shape.columns) if is_frame(shape) else range(len(factor)))
        space = ColumnSpace(columns, len(factor), fit_options.standardize)
        hypothesis = test._hypothesis(space, params)
        kind = choose(options.kinds, space, False, lambda kind: kind.check(hypothesis))
        options = replace(options, n_jobs=1, verbose=0)
        return cls(hypothesis, fit_options, kind, options, spectrum, factor)

    @property
    def statistics(self) -> Statistics:
        """The hypothesis' elliptical statistics."""
        return Asymptotic.statistics(self.hypothesis)

    @property
    def power_model(self) -> PowerModel:
        """The hypothesis' large-sample power."""
        if self.hypothesis.power_model is None:
            raise no_power_curve()
        return self.hypothesis.power_model

    def under_null(self) -> "Plan":
        """Return the plan with its shape moved onto the null hypothesis."""
        if self.fit_options.standardize:
            if abs(self.power_model.noncentrality([Evidence(self.spectrum, np.ones(1))])[0]) > 1e-8:
                raise ValueError("With standardize=True, shape must satisfy the null hypothesis.")
            return self
        null = self.statistics.constrain(self.spectrum)
        if not (null.values > 0).all():
            raise ValueError(self.statistics.why_undefined())
        if np.allclose(null.unit_determinant(), self.spectrum.unit_determinant(), 1e-9, 1e-9):
            return self  # the same factor lets tests share their fits
        return replace(self, factor=null.factor[0])

    @property
    def coordinates(self) -> Coordinates:
        """The coordinates in which the samples are spherical."""
        return Coordinates.spherical_under(
            np.zeros(len(self.factor)), self.factor, np.linalg.inv(self.factor)
        )

    def shares_fit_with(self, other: "Plan") -> bool:
        """Tell whether one estimate of the nuisance serves both."""
        same = self.fit_options.nuisance == other.fit_options.nuisance
        return same and np.array_equal(self.factor, other.factor)

    def run(self, shape: FittedShape, seed: int | None) -> Array:
        """Return statistics and p-values (2, batch), with NaN where the test fails.

        Without a ``seed`` there is no bootstrap, and only the statistics are of use.
        """
        samples = [shape.rows.samples(slice(b, b + 1)) for b in range(shape.rows.batch_size)]
        if self.calibration.uses_refits:
            return np.transpose([self._jackknife(rows) for rows in samples])
        signs = self.fit_options.make_signs(shape)
        statistic = self.statistics.evaluate([signs], self.calibration is Sandwich)
        failed = (signs.shape.status != CONVERGED) | np.isnan(statistic.value)
        pvalues = statistic.reference.pvalue(statistic.value)
        if self.calibration.resamples and seed is not None:
            for b in np.flatnonzero(~failed):
                bootstrap = Bootstrap(
                    self._fit(samples[b]), replace(self.options, seed=seed + int(b))
                )
                pvalues[b] = bootstrap.resample(self.hypothesis).pvalue(statistic.value[[b]])[0]
        return np.where(failed, np.nan, [statistic.value, statistic.with_order(pvalues)])

    def _fit(self, rows: Rows) -> FittedTable:
        options = self.fit_options
        signs = options.make_signs(options.nuisance(rows, self.coordinates))
        return FittedTable([Fit.from_signs(SignedRank(options), signs)], self.hypothesis.space)

    def _jackknife(self, rows: Rows) -> tuple[float, float]:
        """Return one sample's statistic and p-value. Its rows are in random order already."""
        fitted = self._fit(rows)
        if fitted.signs[0].shape.status[0] != CONVERGED:
            return np.nan, np.nan
        n_folds = n_blocks(rows.n) if self.calibration.is_for_series else min(MOST_FOLDS, rows.n)
        folds = Folds([consecutive_blocks(rows.n, n_folds)])
        try:
            statistic = self.calibration(fitted, self.options, folds).judge(self.hypothesis)
        except ValueError:  # too many refits failed
            return np.nan, np.nan
        return statistic.value[0], statistic.pvalue[0]


def simulate_batch(
    plans: Sequence[Plan], law: Law, n: int, resample: bool, rng: np.random.Generator, size: int
) -> Array:
    """Return statistics and p-values (n_tests, 2, size) on one set of draws."""
    draws = law._draw(rng, size, n, len(plans[0].factor))
    rows = Rows(draws / np.sqrt(np.median(squared_norms(draws), axis=-1))[:, None, None])
    seed = int(rng.integers(2**62)) if resample else None
    fitted: list[tuple[Plan, FittedShape]] = []
    results = []
    for plan in plans:
        shape = next((shape for other, shape in fitted if plan.shares_fit_with(other)), None)
        if shape is None:
            shape = plan.fit_options.nuisance(rows, plan.coordinates)
            fitted.append((plan, shape))
        results.append(plan.run(shape, seed))
    return np.stack(results)
