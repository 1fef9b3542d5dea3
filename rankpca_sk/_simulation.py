"""Run unfitted tests on batches of samples from a known shape and law."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._base import BaseTest
from ._calibration import Calibration
from ._checks import check_shape
from ._columns import Columns
from ._common_axis import RankCommonAxisTest
from ._core.frame import Frame
from ._core.linalg import Array, squared_norms, svd
from ._core.sample import Sample
from ._core.solver import CONVERGED
from ._core.spectrum import Correlation, Spectrum
from ._data import MAX_SCALE_RATIO
from ._questions import Question, Space
from ._recipe import Recipe
from ._table import is_frame
from .laws import Law


@dataclass(frozen=True)
class Plan:
    """An unfitted test, with the true shape that it will meet."""

    question: Question
    recipe: Recipe
    calibration: Calibration
    spectrum: Spectrum  # that of the correlation matrix under standardize=True
    factor: Array  # (k, k), which turns spherical rows into the test's

    @classmethod
    def of(cls, test: Any, shape: Any) -> "Plan":
        """Check the test's arguments against a shape, or against its diagonal."""
        if not isinstance(test, BaseTest) or isinstance(test, RankCommonAxisTest):
            raise TypeError(
                f"test must be a test of one sample, such as RankEigenvectorTest(); got {test!r}. "
                "For groups, fit a pilot sample and call power() on its result."
            )
        factor, params = check_shape(shape), test.get_params(deep=False)
        recipe, calibration = test._recipe(params), Calibration.of(params)
        scales = np.sqrt(squared_norms(factor.T))
        if not recipe.standardize and scales.max() / MAX_SCALE_RATIO > scales.min():
            raise ValueError("The diagonal of shape spans too many orders of magnitude.")
        factor = factor / (scales[:, None] if recipe.standardize else scales.max())
        axes, roots, _ = svd(factor[None])
        spectrum = (Correlation if recipe.standardize else Spectrum)(roots**2, axes)
        columns = Columns(list(shape.columns) if is_frame(shape) else range(len(factor)))
        question = test._question(Space(columns, len(factor), recipe.standardize), params)
        calibration.check(question)
        return cls(question, recipe, replace(calibration, n_jobs=1, verbose=0), spectrum, factor)

    def under_null(self) -> "Plan":
        """Return the plan with its shape moved onto the null hypothesis."""
        hypothesis = self.question.hypothesis
        if self.recipe.standardize:
            if abs(hypothesis.noncentrality(self.spectrum, np.ones(1))[0]) > 1e-8:
                raise ValueError("With standardize=True, shape must satisfy the null hypothesis.")
            return self
        null = hypothesis.null_spectrum(self.spectrum)
        if not (null.values > 0).all():
            raise ValueError(self.question.why_undefined())
        if np.allclose(null.unit_determinant(), self.spectrum.unit_determinant(), 1e-9, 1e-9):
            return self  # the same factor lets tests share their fits
        return replace(self, factor=null.factor[0])

    @property
    def frame(self) -> Frame:
        """The frame in which the samples are spherical."""
        return Frame.of_factor(np.zeros(len(self.factor)), self.factor, np.linalg.inv(self.factor))

    def shares_fit_with(self, other: "Plan") -> bool:
        """Tell whether one estimate of the nuisance serves both."""
        same = self.recipe.nuisance == other.recipe.nuisance
        return same and np.array_equal(self.factor, other.factor)

    def run(self, sample: Sample, seed: int | None) -> Array:
        """Return statistics and p-values (2, batch), with NaN where the test fails.

        Without a ``seed`` there is no bootstrap, and only the statistics are of use.
        """
        weights = self.recipe.weigh(sample)
        outcome = self.calibration.evaluate(self.question, [weights])
        failed = (weights.sample.status != CONVERGED) | np.isnan(outcome.statistic)
        pvalues = outcome.reference.pvalue(outcome.statistic)
        if self.calibration.name == "bootstrap" and seed is not None:
            for b in np.flatnonzero(~failed):
                one = self.recipe.refit(sample.rows[b : b + 1], self.frame)
                calibration = replace(self.calibration, seed=seed + int(b))
                null = calibration.resample(self.question, [one], [self.frame], self.recipe)
                pvalues[b] = null.pvalue(outcome.statistic[b : b + 1])[0]
        return np.where(failed, np.nan, [outcome.statistic, outcome.with_order(pvalues)])


def simulate_batch(
    plans: Sequence[Plan], law: Law, n: int, resample: bool, rng: np.random.Generator, size: int
) -> Array:
    """Return statistics and p-values (n_tests, 2, size) on one set of draws."""
    rows = law._draw(rng, size, n, len(plans[0].factor))
    rows /= np.sqrt(np.median(squared_norms(rows), axis=-1))[:, None, None]
    seed = int(rng.integers(2**62)) if resample else None
    fitted: list[tuple[Plan, Sample]] = []
    results = []
    for plan in plans:
        sample = next((sample for other, sample in fitted if plan.shares_fit_with(other)), None)
        if sample is None:
            sample = plan.recipe.nuisance(rows, plan.frame)
            fitted.append((plan, sample))
        results.append(plan.run(sample, seed))
    return np.stack(results)
