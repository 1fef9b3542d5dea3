"""What the tests that compare groups share."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._calibration.asymptotic import Asymptotic
from .._calibration.base import Calibration
from .._calibration.jackknife import Jackknife
from .._calibration.pairs import judge_pairs
from .._checks.groups import about_blindness, about_comparison
from .._hypotheses.base import Hypothesis
from .._hypotheses.comparison import Comparison
from .._hypotheses.limits import Statistic
from .._input.arguments import check_fraction
from .._input.groups import GroupedTable, split_groups
from .._input.row_labels import comparable
from .._input.table import Table
from .._linalg import Array
from .._messages import Message, Remarks, warn
from .._results.models import FittedModel
from .._results.pairs import PairwiseResults
from .._rows.working_rows import check_size
from .._storage.formats import State
from .base import BaseTest
from .solvers import in_memory

_Test = TypeVar("_Test", bound="GroupedTest")


class GroupedTest(BaseTest):
    """A test whose ``y`` gives each row's group."""

    groups_: Array

    _forgotten = (*BaseTest._forgotten, "groups_")
    _private = (*BaseTest._private, "_refusal")
    _refusal: str | None = None  # why no group was fitted

    def __sklearn_tags__(self) -> Tags:
        tags: Tags = super().__sklearn_tags__()  # type: ignore[no-untyped-call]
        tags.target_tags.required = True
        return tags

    def fit(
        self: _Test,
        X: Any,
        y: Any = None,
        clusters: Any = None,
        sample_weight: Any = None,
        *,
        covariates: Any = None,
    ) -> _Test:
        """Estimate each group's centre and scatter matrix.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,)
            The group of each row.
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
        whole = self._start_fit(X, covariates)
        check_size(whole)
        table = split_groups(whole, y, clusters, self.nan_policy, sample_weight, covariates)
        if len(table.groups) < 2:
            raise ValueError("y has only one class: at least 2 groups are needed.")
        assert table.labels is not None
        self.groups_ = table.labels
        # scikit-learn expects fit to accept classes of any size, so the refusal waits.
        self._refusal = _too_small(table)
        if self._refusal:
            self.n_iter_ = 0
            warn(
                Message(
                    "small-group", f"{self._refusal} No group was fitted; test() will raise this."
                )
            )
            return self
        self._fit(table)
        return self

    def compare_pairs(self, alpha: float = 0.05, **hypothesis: Any) -> PairwiseResults:
        """Test every two groups, with Holm's correction for the number of pairs.

        The family-wise type I error rate is at most ``alpha``. No group is fitted again, and
        nothing in the estimator changes. Each kind of warning is issued once, and each result
        lists its own.

        Parameters
        ----------
        alpha : float, default=0.05
            The significance level: the type I error rate that is allowed.
        **hypothesis
            Arguments that state the hypothesis, as for :meth:`test`.

        Returns
        -------
        dict of tuple to PCATestResult
            A result for each pair of labels, in the order of ``groups_``. Its ``pvalue``,
            ``reject`` and ``critical_value`` have the correction, and its
            ``diagnostics.unadjusted_pvalue`` and confidence intervals do not.
            It prints as one table, and its ``to_frame()`` gives a pandas frame.

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from rankpca_sk import RankCommonAxisTest
        >>> X, y = load_iris(return_X_y=True)
        >>> pairs = RankCommonAxisTest().fit(X, y).compare_pairs()
        >>> [pair for pair, result in pairs.items() if result.reject]
        [(0, 1), (0, 2)]
        """
        comparison, calibration = self._ask(hypothesis)
        assert isinstance(comparison, Comparison)
        assert isinstance(calibration, Asymptotic | Jackknife)
        alpha, labels = check_fraction("alpha", alpha), _as_keys(self.groups_)
        results = PairwiseResults()
        first_of_kind: dict[str, Message] = {}
        for pair, statistic in judge_pairs(comparison, calibration.among).items():
            claim, of_pair = comparison.among(pair), calibration.among(pair)
            remarks = self._about(claim, of_pair, statistic, alpha)
            for warning in remarks.warnings:
                first_of_kind.setdefault(warning.code, warning)
            key = labels[pair[0]], labels[pair[1]]
            results[key] = self._result(claim, of_pair, statistic, alpha, remarks)
        warn(*first_of_kind.values())
        return results

    def _about(
        self,
        hypothesis: Hypothesis,
        calibration: Calibration,
        statistic: Statistic | None,
        alpha: float,
    ) -> Remarks:
        remarks = super()._about(hypothesis, calibration, statistic, alpha)
        if statistic and isinstance(hypothesis, Comparison) and isinstance(calibration, Jackknife):
            remarks += Remarks(tuple(about_comparison(hypothesis, calibration, statistic, alpha)))
            if statistic.pvalue[0] > alpha:
                remarks += Remarks(notes=tuple(about_blindness(hypothesis, calibration)))
        return remarks

    def _fitted_model(self) -> FittedModel:
        check_is_fitted(self)
        if self._refusal:
            raise ValueError(self._refusal)
        return self._model

    def _check_square(self, name: str) -> None:
        super()._check_square(name)
        if self._refusal:
            raise AttributeError(f"There is no {name}, as no group was fitted. {self._refusal}")

    def _store(self) -> State:
        return super()._store() | {"refusal": self._refusal}

    def _restore(self, stored: State) -> None:
        super()._restore(stored)
        self._refusal = stored.get("refusal")

    def score(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, covariates: Any = None
    ) -> float:
        """Estimate the test's efficacy on these rows, averaged over the groups.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows, usually held out.
        y : array-like of shape (n_samples,)
            Their groups, among those seen in ``fit``.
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
        whole, model = self._read_to_score(X), self._fitted_model()
        # Each group has its own effects. Rows without covariates are left out before any is used.
        table = split_groups(
            self._adjusted(whole, covariates), y, None, self.nan_policy, sample_weight
        )
        warn(*table.chosen.warnings)
        assert table.labels is not None
        places = {label: g for g, label in enumerate(comparable(self.groups_))}

        def efficacy(group: Table, label: Any, rows: Array) -> float:
            if label not in places:
                raise ValueError("fit did not see this label.")
            if covariates is not None:
                group = replace(
                    group, values=self._adjusted(whole, covariates, places[label]).values[rows]
                )
            return model.metrics[places[label]].efficacy(in_memory(group))

        positions = [table.positions(g) for g in range(len(table.groups))]
        efficacies = table.map(efficacy, comparable(table.labels), positions)
        return float(np.average(efficacies, weights=[len(group.rows) for group in table.groups]))


def _as_keys(labels: Array) -> list[Any]:
    """Return the labels as Python objects, but times as they are: those could become integers."""
    return list(labels if labels.dtype.kind in "mM" else labels.tolist())


def _too_small(table: GroupedTable) -> str | None:
    """Say which group, if any, has too few rows for every shape."""
    try:
        table.map(check_size)
    except ValueError as error:
        return str(error)
    return None
