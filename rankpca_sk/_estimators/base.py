"""What every test does as a scikit-learn estimator."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._calibration.base import Calibration
from .._calibration.by_name import Kind
from .._checks.assumptions import about_assumptions
from .._checks.fits import FewRowsAdvice
from .._hypotheses.base import Hypothesis
from .._hypotheses.holm import single_level
from .._hypotheses.limits import Statistic
from .._input.arguments import (
    CalibrationName,
    NanPolicy,
    OutlierPolicy,
    RandomState,
    ScatterName,
    check_fraction,
)
from .._input.groups import GroupedTable, one_sample
from .._messages import Message, Remarks, warn
from .._results.diagnostics import diagnose
from .._results.estimates import intervals_of
from .._results.interval import ConfidenceInterval
from .._results.models import FittedModel
from .._results.report import distribution_of, report_of
from .._results.result import PCATestResult
from .._scatter.column_space import ColumnSpace
from .._scatter.options import Params
from .._scatter.select import NAMED
from ..laws import Law
from ..scores import _candidates, _ScoreLike
from .calibrated import CalibratedEstimator, ways_to_regularize
from .efficiency import score_efficacy
from .table_estimator import handed_on

_Test = TypeVar("_Test", bound="BaseTest")


class BaseTest(OneToOneFeatureMixin, TransformerMixin, CalibratedEstimator[FittedModel]):
    """A test: a subclass states its hypothesis, and its weights if they are not ranks."""

    _hypothesis_arguments: tuple[str, ...] = ()  # those that ``test`` can change

    def __init__(
        self,
        *,
        scatter: ScatterName = "auto",
        score_function: _ScoreLike | None = "vdw",
        location_estimator: Any = None,
        shape_estimator: Any = None,
        standardize: bool = False,
        calibration: CalibrationName = "auto",
        n_resamples: int = 999,
        nan_policy: NanPolicy = "raise",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
        outlier_policy: OutlierPolicy = "downweight",
    ) -> None:
        if self._uses_ranks:
            self.scatter = scatter
            self.score_function = score_function
            self.outlier_policy = outlier_policy
        self.location_estimator = location_estimator
        self.shape_estimator = shape_estimator
        self.standardize = standardize
        self.calibration = calibration
        self.n_resamples = n_resamples
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @abstractmethod
    def _hypothesis(self, space: ColumnSpace, params: Params) -> Hypothesis:
        """Check and return the hypothesis that ``params`` state."""

    def fit(
        self: _Test,
        X: Any,
        y: Any = None,
        clusters: Any = None,
        sample_weight: Any = None,
        *,
        covariates: Any = None,
    ) -> _Test:
        """Check the hypothesis, and estimate the centre and the scatter matrix.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.
        clusters : array-like of shape (n_samples,), default=None
            The patient, firm or site of each row, as labels of any type. Rows with one label
            may depend on each other.
        sample_weight : array-like of shape (n_samples,), default=None
            Sampling weights, as in a survey: how much of the population each row stands for.
            They are not counts, so their scale does not matter. A weight of 0 drops its row.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._fit(
            one_sample(
                self._start_fit(X, covariates), clusters, self.nan_policy, sample_weight, covariates
            )
        )
        return self

    def _fit(self, table: GroupedTable) -> None:
        model, _ = self._fit_model(table)
        remarks = model.remarks + Remarks(tuple(self._about_fit(model)))
        self._publish(replace(model, remarks=remarks), model.fitted.groups, model.space.k)
        warn(*remarks.warnings)

    def test(self, alpha: float = 0.05, **hypothesis: Any) -> PCATestResult:
        """Test the hypothesis. Nothing in the estimator changes.

        Parameters
        ----------
        alpha : float, default=0.05
            The significance level: the type I error rate that is allowed.
        **hypothesis
            Arguments that state the hypothesis, such as ``direction`` or ``proportion``,
            to ask another question of the same fit.

        Returns
        -------
        PCATestResult
            The statistic, p-value and diagnostics.
        """
        claim, calibration = self._ask(hypothesis)
        alpha = check_fraction("alpha", alpha)
        statistic = calibration.judge(claim)
        new_remarks = self._about(claim, calibration, statistic, alpha)
        warn(*new_remarks.warnings)
        return self._result(claim, calibration, statistic, alpha, new_remarks)

    def _result(
        self,
        claim: Hypothesis,
        calibration: Calibration,
        statistic: Statistic,
        alpha: float,
        new_remarks: Remarks,
    ) -> PCATestResult:
        """Return the result for a statistic, with the remarks of the fit before the new ones."""
        model = self._model
        fits, remarks = calibration.fitted.groups, model.remarks + new_remarks
        pvalue, (null, alternative) = float(statistic.pvalue[0]), claim.sentences()
        intervals = partial(intervals_of, claim, calibration, 1 - alpha)
        return PCATestResult(
            statistic=float(statistic.value[0]),
            pvalue=pvalue,
            df=statistic.df,
            critical_value=float(
                statistic.reference.critical_value(single_level(statistic, alpha))[0]
            ),
            alpha=alpha,
            reject=pvalue <= alpha,
            estimate=calibration.estimate(claim),
            n_samples=sum(fit.n_with_sign for fit in fits),
            method=self._method(claim, calibration),
            calibration=calibration.name,
            null_hypothesis=null,
            alternative_hypothesis=alternative,
            diagnostics=diagnose(claim, calibration, statistic, alpha, intervals),
            n_omitted=model.n_omitted,
            scatter=model.space.scatter if self._uses_ranks else None,
            notes=(*claim.notes(fits, statistic), *remarks.notes, *self._about_scatter()),
            warnings=remarks.warnings,
            distribution=distribution_of(statistic.reference),
            report_line=report_of(statistic, alpha, calibration.options.n_resamples),
        )

    def _check(self, space: ColumnSpace, params: Params, kind: Kind) -> None:
        hypothesis = self._hypothesis(space, params)
        hypothesis.check_space()
        kind.check(hypothesis)

    def _ask(self, changes: Mapping[str, Any]) -> tuple[Hypothesis, Calibration]:
        """Return the fitted hypothesis with some arguments changed, and what judges it."""
        model = self._fitted_model()
        if unknown := [name for name in changes if name not in self._hypothesis_arguments]:
            raise TypeError(
                f"test() cannot change {unknown[0]!r}. It takes alpha and "
                f"{', '.join(self._hypothesis_arguments)}; for the rest, set_params and refit."
            )
        params, space = {**model.arguments, **changes}, model.space
        if space.truncated and space.k < space.n_eigenvalues:
            needed = self._n_axes_of_interest(params, replace(space, k=space.n_eigenvalues))
            if needed >= space.k:
                raise ValueError(
                    f"This needs the first {needed} components, and solver='truncated' has found "
                    f"{space.k - 1}. Give these arguments to the estimator, and fit it again."
                )
        hypothesis = self._hypothesis(space, params)
        return hypothesis, model.calibration_for(hypothesis)

    def _about(
        self,
        hypothesis: Hypothesis,
        calibration: Calibration,
        statistic: Statistic | None,
        alpha: float,
    ) -> Remarks:
        """Return the remarks that depend on the hypothesis. An interval has no statistic."""
        statistics, fits = hypothesis.statistics, calibration.fitted.groups
        assumptions = about_assumptions(
            calibration,
            energy=statistics.energy if statistics else None,
            df=statistic.df if statistic and statistic.df else 1,
            has_sandwich=statistics is not None and statistics.has_sandwich,
            sorted_by=self._model.sorted_by,
        )
        return (
            Remarks(tuple(hypothesis.cautions(fits, statistic, alpha)))
            + assumptions
            + Remarks(tuple(calibration.cautions(statistic, alpha)))
        )

    def _interval(
        self,
        find: Callable[[Any, Calibration, float], ConfidenceInterval],
        confidence_level: float,
        **changes: Any,
    ) -> ConfidenceInterval:
        """Find an interval, warn of what is new, and give it every remark that applies."""
        hypothesis, calibration = self._ask(changes)
        level = check_fraction("confidence_level", confidence_level)
        interval = find(hypothesis, calibration, level)
        new = self._about(hypothesis, calibration, None, 1 - level) + Remarks(
            cast(tuple[Message, ...], interval.warnings)
        )
        warn(*new.warnings)
        remarks = self._model.remarks + new
        return replace(interval, warnings=remarks.warnings, notes=interval.notes + remarks.notes)

    def _about_fit(self, model: FittedModel) -> Iterator[Message]:
        """Yield warnings that only this kind of test has."""
        yield from ()

    def _about_scatter(self) -> Iterator[str]:
        """Name the matrix of a test that has no ``scatter`` argument."""
        yield from ()

    def _few_rows_advice(self, space: ColumnSpace, params: Params, kind: Kind) -> FewRowsAdvice:
        if kind.resamples:
            return FewRowsAdvice(None)
        hypothesis = self._hypothesis(space, params)
        can_resample = hypothesis.statistics and not (space.standardize or kind.uses_refits)
        can_regularize = self._uses_ranks and hypothesis.can_be_high_dimensional
        return FewRowsAdvice(
            ("test with calibration='bootstrap'",) if can_resample else (),
            ways_to_regularize(params) if can_regularize else (),
        )

    def _n_axes_of_interest(self, params: Params, space: ColumnSpace) -> int:
        return self._hypothesis(space, params).n_axes_of_interest()

    def _method(self, hypothesis: Hypothesis, calibration: Calibration) -> str:
        """Return the name of the test."""
        is_wald = hypothesis.statistics is None or hypothesis.statistics.is_wald
        kind = "Signed-rank"
        if is_wald or calibration.uses_refits or hypothesis.space.standardize:
            kind = "Rank-based Wald"
        title = NAMED[hypothesis.space.scatter][0].title
        if hypothesis.space.truncated:
            title = calibration.fitted.groups[0].scatter.title
        if calibration.fitted.groups[0].metric.score is None:
            return f"Wald test of {hypothesis.topic} ({title})"
        scores = ", ".join(
            dict.fromkeys(str(fit.metric.score) for fit in calibration.fitted.groups)
        )
        if len(calibration.fitted.options.scores) > 1:
            scores = f"adaptive: {scores}"
        if title:
            scores = f"{title}, {scores}"
        return f"{kind} test of {hypothesis.topic} ({scores} scores)"

    def _efficacy(self, law: Law, k: int) -> tuple[float, float]:
        """Return the efficacy under a distribution, and the factor by which χ² is too large."""
        return max(score_efficacy(score, law, k) for score in _candidates(self.score_function)), 1.0

    def score(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, covariates: Any = None
    ) -> float:
        """Estimate the test's efficacy on these rows, to choose ``score_function`` by.

        Efficacy is the information that the test draws from each row. It depends only on the
        Mahalanobis distances from the fitted centre, so unlike a choice by p-value, a choice by
        efficacy does not inflate the type I error rate. A grid search over ``score_function``
        needs this method as its scorer: the test does not change X, so a later classifier's
        score is the same for every choice.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows, usually held out.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Sampling weights, as in a survey: how much of the population each row stands for.
            They are not counts, so their scale does not matter. A weight of 0 drops its row.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        float
            The information per row: 1 for the best test on normal data.
        """
        return self._efficacy_on(X, sample_weight, covariates)

    def transform(self, X: Any) -> Any:
        """Hand X on unchanged, so that the test can sit inside a pipeline.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows with the columns seen in ``fit``.

        Returns
        -------
        array or data frame of shape (n_samples, n_features)
            The same data, or an array if X was neither of these.
        """
        return handed_on(self, X)

    def inverse_transform(self, X: Any) -> Any:
        """Hand X back unchanged, so that a pipeline with a test in it can be inverted.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows, as the next step of a pipeline gives them back.

        Returns
        -------
        array or data frame of shape (n_samples, n_features)
            X itself.
        """
        check_is_fitted(self)
        if np.shape(X)[1:] != (len(self._column_labels),):
            raise ValueError(f"X must have {len(self._column_labels)} columns; got {np.shape(X)}.")
        return X


def question_of(test: BaseTest, **changes: Any) -> tuple[Hypothesis, Calibration]:
    """Return the hypothesis that ``test.test(**changes)`` is about, and what judges it."""
    return test._ask(changes)
