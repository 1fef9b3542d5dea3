"""Run unfitted tests on batches of samples from a known shape and law."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._calibration.bootstrap import Bootstrap
from .._calibration.folds import MOST_FOLDS, consecutive_blocks, n_blocks
from .._calibration.jackknife import Jackknife
from .._calibration.options import CalibrationOptions
from .._fitting.coordinates import WorkingCoordinates
from .._fitting.fit import FittedTable
from .._fitting.options import FitOptions
from .._fitting.setting import Setting
from .._fitting.shape import FittedShape
from .._fitting.shape_existence import MAX_SCALE_RATIO
from .._fitting.solver import CONVERGED
from .._fitting.spectrum import Correlation, Spectrum
from .._hypotheses.base import JACKKNIVES, Evidence, Hypothesis
from .._input.arguments import check_shape
from .._input.columns import Columns
from .._input.table import is_frame
from .._linalg import Array, squared_norms, svd
from ..laws import Law
from .base import BaseTest
from .grouped import GroupedTest


@dataclass(frozen=True)
class Plan:
    """An unfitted test, with the true shape that it will meet."""

    hypothesis: Hypothesis
    fit_options: FitOptions
    calibration: str
    options: CalibrationOptions
    spectrum: Spectrum  # that of the correlation matrix under standardize=True
    factor: Array  # (k, k), which turns spherical rows into the test's

    @classmethod
    def of(cls, test: Any, shape: Any) -> "Plan":
        """Check the test's arguments against a shape, or against its diagonal."""
        if not isinstance(test, BaseTest) or isinstance(test, GroupedTest):
            raise TypeError(
                f"test must be a test of one sample, such as RankEigenvectorTest(); got {test!r}. "
                "For groups, fit a pilot sample and call power() on its result."
            )
        factor, params = check_shape(shape), test._arguments()
        fit_options, options = test._fit_options(params), CalibrationOptions.of(params)
        if fit_options.always_regularize:
            raise ValueError("There is no power calculation for the regularized shape.")
        scales = np.sqrt(squared_norms(factor.T))
        if not fit_options.standardize and scales.max() / MAX_SCALE_RATIO > scales.min():
            raise ValueError("The diagonal of shape spans too many orders of magnitude.")
        factor = factor / (scales[:, None] if fit_options.standardize else scales.max())
        axes, roots, _ = svd(factor[None])
        spectrum = (Correlation if fit_options.standardize else Spectrum)(roots**2, axes)
        columns = Columns(list(shape.columns) if is_frame(shape) else range(len(factor)))
        setting = Setting(columns, len(factor), fit_options.standardize)
        hypothesis, name = test._hypothesis(setting, params), options.name(setting, clustered=False)
        hypothesis.check_calibration(name)
        return cls(
            hypothesis, fit_options, name, replace(options, n_jobs=1, verbose=0), spectrum, factor
        )

    def under_null(self) -> "Plan":
        """Return the plan with its shape moved onto the null hypothesis."""
        hypothesis = self.hypothesis
        if self.fit_options.standardize:
            if abs(hypothesis.noncentrality([Evidence(self.spectrum, np.ones(1))])[0]) > 1e-8:
                raise ValueError("With standardize=True, shape must satisfy the null hypothesis.")
            return self
        null = hypothesis.constrain(self.spectrum)
        if not (null.values > 0).all():
            raise ValueError(hypothesis.why_undefined())
        if np.allclose(null.unit_determinant(), self.spectrum.unit_determinant(), 1e-9, 1e-9):
            return self  # the same factor lets tests share their fits
        return replace(self, factor=null.factor[0])

    @property
    def coordinates(self) -> WorkingCoordinates:
        """The coordinates in which the samples are spherical."""
        return WorkingCoordinates.of_factor(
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
        if self.calibration in JACKKNIVES:
            return np.transpose([self._jackknife(rows[None]) for rows in shape.rows])
        signs = self.fit_options.weigh(shape)
        statistic = self.hypothesis.evaluate([signs], self.calibration == "sandwich")
        failed = (signs.shape.status != CONVERGED) | np.isnan(statistic.value)
        pvalues = statistic.reference.pvalue(statistic.value)
        if self.calibration == "bootstrap" and seed is not None:
            for b in np.flatnonzero(~failed):
                options = replace(self.options, seed=seed + int(b))
                bootstrap = Bootstrap("bootstrap", self._fit(shape.rows[b : b + 1]), options)
                pvalues[b] = bootstrap.resample(self.hypothesis).pvalue(statistic.value[b : b + 1])[
                    0
                ]
        return np.where(failed, np.nan, [statistic.value, statistic.with_order(pvalues)])

    def _fit(self, rows: Array) -> FittedTable:
        signs = self.fit_options.weigh(self.fit_options.nuisance(rows, self.coordinates))
        return FittedTable([signs], self.hypothesis.setting, self.fit_options)

    def _jackknife(self, rows: Array) -> tuple[float, float]:
        """Return one sample's statistic and p-value. Its rows are in random order already."""
        fitted, n = self._fit(rows), rows.shape[-1]
        if fitted.signs[0].shape.status[0] != CONVERGED:
            return np.nan, np.nan
        n_folds = min(MOST_FOLDS, n) if self.calibration == "jackknife" else n_blocks(n)
        jackknife = Jackknife(
            self.calibration, fitted, self.options, [consecutive_blocks(n, n_folds)]
        )
        try:
            statistic = jackknife.judge(self.hypothesis)
        except ValueError:  # too many refits failed
            return np.nan, np.nan
        return statistic.value[0], statistic.pvalue[0]


def simulate_batch(
    plans: Sequence[Plan], law: Law, n: int, resample: bool, rng: np.random.Generator, size: int
) -> Array:
    """Return statistics and p-values (n_tests, 2, size) on one set of draws."""
    rows = law._draw(rng, size, n, len(plans[0].factor))
    rows /= np.sqrt(np.median(squared_norms(rows), axis=-1))[:, None, None]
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
