"""What every test does as a scikit-learn estimator."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any, TypeVar

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from ._calibration import Calibration
from ._cautions import warn
from ._checks import check_fraction
from ._core.linalg import Array
from ._core.weights import Weights
from ._efficiency import score_efficacy
from ._estimator import TableEstimator
from ._fit import Fit
from ._questions import Question, Space
from ._questions.either import check_relevant
from ._recipe import Params, Recipe
from ._result import PCATestResult
from ._study import Study
from ._table import Table, is_frame
from .laws import Law
from .scores import _candidates

_Test = TypeVar("_Test", bound="BaseTest")


class BaseTest(OneToOneFeatureMixin, TransformerMixin, TableEstimator, ABC):
    """A test: a subclass names its question, and its weights if they are not ranks."""

    _hypothesis_arguments: tuple[str, ...]
    components_: Array

    @abstractmethod
    def _question(self, space: Space, params: Params) -> Question:
        """Check the hypothesis that ``params`` state."""

    def _recipe(self, params: Params) -> Recipe:
        return Recipe.of_ranks(params)

    def _efficacy(self, law: Law, k: int) -> tuple[float, float]:
        """Return the efficacy under a law, and the factor by which χ² is too large."""
        scores = _candidates(self.get_params(deep=False)["score_function"])
        return max(score_efficacy(score, law, k) for score in scores), 1.0

    def _cautions(self, fit: Fit) -> Iterator[str]:
        """Yield warnings that only this kind of test has."""
        yield from ()

    def _method(self, weights: Weights, question: Question) -> str:
        """Return the name of the test."""
        kind = "Rank-based Wald" if self._params["standardize"] else "Signed-rank"
        return f"{kind} test of {question.topic} ({self._scores()} scores)"

    def _scores(self) -> str:
        name = self._params["score_function"]
        chosen = ", ".join(dict.fromkeys(str(fit.score) for fit in self._study.fits))
        return f"adaptive: {chosen}" if isinstance(name, str) and name == "adaptive" else chosen

    def _start_fit(self, X: Any) -> Table:
        table = super()._start_fit(X)
        # Later changes to the arguments, or to arrays in them, must not reach this fit.
        # This is get_params without its inspection, which takes a tenth of a small fit.
        self._params = {k: v for k, v in vars(self).items() if "_" not in (k[0], k[-1])}
        for name in {"direction", "location_estimator"} & self._params.keys():
            self._params[name] = deepcopy(self._params[name])
        return table

    def fit(self: _Test, X: Any, y: Any = None) -> _Test:
        """Check the hypothesis, and estimate the centre and shape.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Independent rows.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        table = self._start_fit(X)
        recipe, calibration = self._recipe(self._params), Calibration.of(self._params)
        data = recipe.data(table)
        space = Space.of(data, recipe.standardize)
        question = self._question(space, self._params)
        calibration.check(question)
        fit = Fit.of(data, recipe, bootstrap=calibration.name == "bootstrap")
        cautions = (*fit.cautions, *self._cautions(fit))
        self._study = Study([fit], space, question, recipe, calibration, table.n_omitted, cautions)
        self._set(fit.attributes(recipe.standardize))
        warn(cautions)
        return self

    def _ask(self, hypothesis: Mapping[str, Any]) -> Question:
        """Return the fitted question, with some of its arguments changed."""
        self._check_fitted()
        if unknown := [name for name in hypothesis if name not in self._hypothesis_arguments]:
            raise TypeError(
                f"test() cannot change {unknown[0]!r}. It takes alpha and "
                f"{', '.join(self._hypothesis_arguments)}; for the rest, set_params and refit."
            )
        question = self._study.question
        if hypothesis:
            params = self._params | dict(hypothesis)
            question = self._question(self._study.space, params)
            check_relevant(params, hypothesis)
            self._study.calibration.check(question)
        question.check()
        return question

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
        question = self._ask(hypothesis)
        method = self._method(self._study.fits[0].weights, question)
        result = self._study.test(question, check_fraction("alpha", alpha), method)
        warn(result.warnings[len(self._study.cautions) :])
        return result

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
            The information per row: 1 for the best test on normal data.
        """
        table = self._read(X)
        return self._study.fits[0].efficacy(table.rows, table.columns)

    def transform(self, X: Any) -> Any:
        """Hand X on unchanged, so that the test can sit inside a pipeline.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows with the columns seen in ``fit``.

        Returns
        -------
        array or data frame of shape (n_samples, n_features)
            X itself, or an array if X was neither of these.
        """
        values: Array = self._read(X).values
        return X if is_frame(X) or isinstance(X, np.ndarray) else values
