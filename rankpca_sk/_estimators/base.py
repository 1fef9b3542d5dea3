"""What every test does as a scikit-learn estimator."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._calibration.base import Calibration
from .._fitting.options import Params
from .._fitting.setting import Setting
from .._hypotheses.base import JACKKNIVES, Hypothesis
from .._hypotheses.limits import Statistic
from .._input.arguments import CalibrationName, NanPolicy, RandomState, check_fraction
from .._input.groups import one_sample
from .._input.table import hand_on
from .._linalg import Array, flip_signs
from .._results.cautions import Remarks
from .._results.diagnostics import diagnose
from .._results.interval import ConfidenceInterval
from .._results.result import PCATestResult
from .._results.shown import intervals_of
from .._wording import warn
from ..laws import Law
from ..scores import _candidates, _ScoreLike
from .calibrated import CalibratedEstimator
from .efficiency import score_efficacy

_Test = TypeVar("_Test", bound="BaseTest")


class BaseTest(OneToOneFeatureMixin, TransformerMixin, CalibratedEstimator, ABC):
    """A test: a subclass states its hypothesis, and its weights if they are not ranks."""

    _hypothesis_arguments: tuple[str, ...] = ()  # those that ``test`` can change
    components_: Array

    def __init__(
        self,
        *,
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
    ) -> None:
        if self._has_score:
            self.score_function = score_function
        self.location_estimator = location_estimator
        self.shape_estimator = shape_estimator
        self.standardize = standardize
        self.calibration = calibration
        self.n_resamples = n_resamples
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    _has_score = True

    @abstractmethod
    def _hypothesis(self, setting: Setting, params: Params) -> Hypothesis:
        """Check and return the hypothesis that ``params`` state."""

    def fit(self: _Test, X: Any, y: Any = None, clusters: Any = None) -> _Test:
        """Check the hypothesis, and estimate the centre and shape.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.
        clusters : array-like of shape (n_samples,), default=None
            The patient, firm or site of each row, as labels of any type. Rows with one label
            may depend on each other.

        Returns
        -------
        self
            The fitted estimator.
        """
        table = one_sample(self._start_fit(X), clusters, self.nan_policy)
        self._fit_table(table, self._check_hypothesis)
        self._remarks += Remarks(tuple(self._about_fit()))

        fitted = self._calibration.fitted
        (fit,), (plugins,) = fitted.groups, fitted.plugins
        spectrum = fit.tested(fitted.setting.standardize)
        self.location_ = fit.centre
        self.components_ = flip_signs(spectrum.axes[0].T)
        self.explained_variance_ratio_ = spectrum.shares[0]
        if not fitted.setting.regularized:
            self.shape_ = spectrum.unit_determinant()[0]
        if fit.score is not None:
            self.score_function_ = fit.score
        if "location_estimator" in plugins:
            self.location_estimator_ = plugins["location_estimator"]
        if "shape_estimator" in plugins:
            self.shape_estimator_ = plugins["shape_estimator"]
        self.n_iter_ = fit.n_iter
        warn(self._remarks.warnings)
        return self

    @cached_property
    def shape_(self) -> Array:
        """The shape matrix. A regularized one is built only when it is read."""
        self._check_square("shape_")
        fitted = self._calibration.fitted
        shapes = [
            fit.tested(fitted.setting.standardize).unit_determinant()[0] for fit in fitted.groups
        ]
        return np.stack(shapes) if fitted.setting.groups else shapes[0]

    def test(self, alpha: float = 0.05, **hypothesis: Any) -> PCATestResult:
        """Test the hypothesis. Nothing in the estimator changes.

        Parameters
        ----------
        alpha : float, default=0.05
            The level.
        **hypothesis
            Arguments that state the hypothesis, such as ``direction`` or ``proportion``,
            to ask another question of the same fit.

        Returns
        -------
        PCATestResult
            The statistic, p-value and diagnostics.
        """
        asked, alpha = self._ask(hypothesis), check_fraction("alpha", alpha)
        calibration = self._calibration
        statistic = calibration.judge(asked)
        remarks = self._about(asked, statistic, alpha)
        warn(remarks.warnings)

        remarks, pvalue = self._remarks + remarks, float(statistic.pvalue[0])
        intervals = partial(intervals_of, asked, calibration, 1 - alpha)
        return PCATestResult(
            float(statistic.value[0]),
            pvalue,
            statistic.df,
            float(statistic.reference.critical_value(alpha)[0]),
            alpha,
            pvalue <= alpha,
            calibration.estimate(asked),
            sum(int(fit.n[0]) for fit in calibration.fitted.groups),
            self._method(asked, calibration),
            calibration.name,
            *asked.sentences(),
            diagnose(asked, calibration, statistic, alpha, intervals),
            self._n_omitted,
            (*asked.notes(calibration.fitted.groups, statistic), *remarks.notes),
            remarks.warnings,
        )

    def _check_hypothesis(self, setting: Setting, calibration: str) -> None:
        self._hypothesis(setting, self._params).check_calibration(calibration)

    def _ask(self, changes: Mapping[str, Any]) -> Hypothesis:
        """Return the fitted hypothesis, with some of its arguments changed."""
        check_is_fitted(self)
        if unknown := [name for name in changes if name not in self._hypothesis_arguments]:
            raise TypeError(
                f"test() cannot change {unknown[0]!r}. It takes alpha and "
                f"{', '.join(self._hypothesis_arguments)}; for the rest, set_params and refit."
            )
        hypothesis = self._hypothesis(
            self._calibration.fitted.setting, self._params | dict(changes)
        )
        hypothesis.check_calibration(self._calibration.name)
        hypothesis.check_data(self._calibration.name)
        return hypothesis

    def _about(self, hypothesis: Hypothesis, statistic: Statistic | None, alpha: float) -> Remarks:
        """Return the remarks that depend on the hypothesis. An interval has no statistic."""
        calibration = self._calibration
        own = Remarks(tuple(hypothesis.cautions(calibration.fitted.groups, statistic, alpha)))
        assumptions = self._about_assumptions(
            hypothesis, None if statistic is None else statistic.df
        )
        return own + assumptions + Remarks(tuple(calibration.cautions(statistic, alpha)))

    def _finish_interval(
        self, hypothesis: Hypothesis, interval: ConfidenceInterval
    ) -> ConfidenceInterval:
        """Warn of what is new, and give the interval every remark that applies."""
        new = self._about(hypothesis, None, 1 - interval.confidence_level) + Remarks(
            interval.warnings
        )
        warn(new.warnings)
        remarks = self._remarks + new
        return replace(interval, warnings=remarks.warnings, notes=interval.notes + remarks.notes)

    def _about_fit(self) -> Iterator[str]:
        """Yield warnings that only this kind of test has."""
        yield from ()

    def _ways_with_few_rows(self, calibration: str) -> list[str] | None:
        if calibration == "bootstrap":
            return None
        fitted, ways = self._calibration.fitted, []
        hypothesis = self._hypothesis(fitted.setting, self._params)
        if hypothesis.offers("null_spectra") and not (
            fitted.setting.standardize or calibration in JACKKNIVES
        ):
            ways.append("test with calibration='bootstrap'")
        if self._has_score and hypothesis.can_be_regularized:
            auto = " with calibration='auto'" * (
                self._params["calibration"] in ("asymptotic", "sandwich")
            )
            ways.append(f"use shape_estimator=RegularizedShape(){auto}")
        return ways

    def _method(self, hypothesis: Hypothesis, calibration: Calibration) -> str:
        """Return the name of the test."""
        kind = "Signed-rank"
        if calibration.name in JACKKNIVES or hypothesis.setting.standardize or hypothesis.is_wald:
            kind = "Rank-based Wald"
        name, scores = (
            self._params["score_function"],
            (fit.score for fit in calibration.fitted.groups),
        )
        chosen = ", ".join(dict.fromkeys(map(str, scores)))
        adaptive = "adaptive: " * (isinstance(name, str) and name == "adaptive")
        return f"{kind} test of {hypothesis.topic} ({adaptive}{chosen} scores)"

    def _efficacy(self, law: Law, k: int) -> tuple[float, float]:
        """Return the efficacy under a law, and the factor by which χ² is too large."""
        return max(score_efficacy(score, law, k) for score in _candidates(self.score_function)), 1.0

    def score(self, X: Any, y: Any = None) -> float:
        """Estimate the test's efficacy on these rows, to choose a score by.

        It looks only at distances from the fitted centre. Unlike a choice by p-value,
        a choice by efficacy leaves the level of the test intact.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows, usually held out.
        y : None
            Ignored.

        Returns
        -------
        float
            What a row is worth: 1 for the best test on normal data.
        """
        return self._efficacy_on(X)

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
        return hand_on(X, self._read(X), self.get_feature_names_out())  # type: ignore[no-untyped-call]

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
