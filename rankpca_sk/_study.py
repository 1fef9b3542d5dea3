"""Put a question to fitted samples, and assemble the answer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ._calibration import Calibration
from ._cautions import about_ellipticity
from ._columns import count
from ._core.reference import ChiSquare, Gaussian, Outcome
from ._core.resampling import Resampled
from ._core.weights import Weights
from ._diagnostics import Diagnostics
from ._fit import Fit
from ._questions import Question, Space
from ._recipe import Recipe
from ._result import PCATestResult


@dataclass(frozen=True)
class Study:
    """Everything that ``fit`` leaves for ``test``."""

    fits: Sequence[Fit]  # one for each group
    space: Space
    question: Question  # as the estimator's arguments state it
    recipe: Recipe
    calibration: Calibration
    n_omitted: int
    cautions: tuple[str, ...]

    def groups(self) -> list[Weights]:
        """Return copies of the weights, so that what they cache stays out of the fit."""
        return [fit.weights.fresh() for fit in self.fits]

    def evaluate(self, question: Question, groups: Sequence[Weights]) -> Outcome:
        """Return the statistic, or raise if there is none."""
        outcome = self.calibration.evaluate(question, groups)
        if np.isnan(outcome.statistic[0]):
            raise ValueError(question.why_undefined())
        return outcome

    def resample(self, question: Question, groups: Sequence[Weights]) -> Resampled:
        """Return the bootstrap distribution, or raise if there is none."""
        frames = [fit.frame for fit in self.fits]
        resampled = self.calibration.resample(question, groups, frames, self.recipe)
        if not len(resampled.statistics):
            raise ValueError(
                "The fit failed in every bootstrap resample. Use calibration='asymptotic', "
                "more rows, or the default estimators of centre and shape."
            )
        return resampled

    def _calibrated(
        self, question: Question, groups: Sequence[Weights]
    ) -> tuple[Outcome, ChiSquare | Gaussian | Resampled]:
        """Return the outcome, and the null distribution to judge it by."""
        outcome = self.evaluate(question, groups)
        bootstrap = self.calibration.name == "bootstrap"
        return outcome, self.resample(question, groups) if bootstrap else outcome.reference

    def pvalue(self, question: Question, groups: Sequence[Weights]) -> float:
        """Return the p-value alone, without the passes that warnings and estimates take."""
        outcome, null = self._calibrated(question, groups)
        return float(outcome.with_order(null.pvalue(outcome.statistic))[0])

    def test(self, question: Question, alpha: float, method: str) -> PCATestResult:
        """Return the result. Its warnings start with those of the fit."""
        groups = self.groups()
        outcome, null = self._calibrated(question, groups)
        own_pvalue = null.pvalue(outcome.statistic)
        pvalue = float(outcome.with_order(own_pvalue)[0])
        details = question.details(groups, outcome, float(own_pvalue[0]))
        df = _plain_df(outcome)
        cautions = [*self.cautions, *self.about(question, groups, outcome)]
        if isinstance(null, Resampled):
            n_failed = self.calibration.n_resamples - len(null.statistics)
            details["n_failed_resamples"] = lambda: n_failed
            cautions += self.about_resamples(null, alpha)
        n_samples = sum(int(weights.n[0]) for weights in groups)
        return PCATestResult(
            float(outcome.statistic[0]),
            pvalue,
            df,
            float(null.critical_value(alpha)[0]),
            alpha,
            pvalue <= alpha,
            question.estimate(groups, self.calibration.name == "sandwich"),
            n_samples,
            method,
            self.calibration.name,
            *question.sentences(),
            Diagnostics(question, groups, alpha, details),
            self.n_omitted,
            (*question.notes(groups, outcome), *self._notes(n_samples)),
            tuple(cautions),
        )

    def about(
        self, question: Question, groups: Sequence[Weights], outcome: Outcome | None
    ) -> Iterator[str]:
        """Yield the warnings that depend on the question."""
        yield from question.cautions(groups, outcome)
        df = None if outcome is None else _plain_df(outcome)
        if self.calibration.name != "sandwich":
            for part, weights in zip(question.parts(groups), groups, strict=True):
                if found := list(about_ellipticity(part, weights, df or 1, question.has_sandwich)):
                    yield from found
                    return

    def about_resamples(self, resampled: Resampled, alpha: float) -> Iterator[str]:
        """Yield the warnings about a bootstrap."""
        asked, fitted = self.calibration.n_resamples, len(resampled.statistics)
        if fitted < asked:
            yield (
                f"The fit failed in {asked - fitted:,} of {asked:,} bootstrap resamples, and the "
                "p-value rests on the others. More rows, or the default constraint and "
                "estimators, make such failures rarer."
            )
        if not np.isfinite(resampled.critical_value(alpha)[0]):
            yield (
                f"With {count(fitted, 'resample')} the bootstrap cannot reject at the level "
                f"{alpha:g}. Raise n_resamples."
            )

    def _notes(self, n_samples: int) -> Iterator[str]:
        if self.n_omitted:
            yield f"Left out for missing values: {count(self.n_omitted, 'row')}."
        if central := sum(fit.weights.sample.rows.shape[-1] for fit in self.fits) - n_samples:
            yield f"Left out for lying at the centre, without a sign: {count(central, 'row')}."


def _plain_df(outcome: Outcome) -> float | None:
    if outcome.reference.df is None:
        return None
    df: float = np.asarray(outcome.reference.df).item(0)
    return df
