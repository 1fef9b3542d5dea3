"""The signed-rank test that groups share a principal axis."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.utils import Tags

from ._base import BaseTest
from ._calibration import Calibration
from ._cautions import about_scaling, warn
from ._checks import CalibrationName, NanPolicy, RandomState
from ._data import SPARE_ROWS, too_few_rows
from ._docstrings import documented
from ._fit import Fit
from ._groups import check_same_span, split_groups
from ._preprocessing import detect
from ._questions import CommonAxisQuestion, Question, Space
from ._recipe import Params
from ._study import Study
from ._table import Table
from .scores import _ScoreLike

_RESCALE = "Divide the columns by scales that are known or come from other rows."


@documented
class RankCommonAxisTest(BaseTest):
    """Test that two or more groups, or periods, share a principal axis.

    Their sizes, centres, eigenvalues and tails may all differ. Use this, and not a
    fitted PCA as the direction of :class:`RankEigenvectorTest`, when both axes are
    estimates. It has no ``standardize=True`` and no sandwich.

    Parameters
    ----------
    $component
    $check_order
    $score_function
    $common

    Attributes
    ----------
    groups_ : ndarray of shape (n_groups,)
        The labels, sorted. The next five attributes follow this order.
    location_ : ndarray of shape (n_groups, n_features)
        Each group's centre.
    shape_ : ndarray of shape (n_groups, n_features, n_features)
        Each group's shape.
    components_ : ndarray of shape (n_groups, n_axes, n_features)
        Each group's principal axes.
    explained_variance_ratio_ : ndarray of shape (n_groups, n_axes)
        Their shares.
    score_function_ : list of Score
        Each group's score.
    $seen_

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from rankpca_sk import RankCommonAxisTest
    >>> X, y = load_iris(return_X_y=True)
    >>> RankCommonAxisTest().fit(X, y).test().reject
    True
    """

    _hypothesis_arguments = ("component", "check_order")

    def __init__(
        self,
        component: int = 0,
        *,
        check_order: bool = True,
        score_function: _ScoreLike = "vdw",
        location_estimator: Any = None,
        shape_estimator: Any = None,
        standardize: bool = False,
        calibration: CalibrationName = "asymptotic",
        n_resamples: int = 999,
        nan_policy: NanPolicy = "raise",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: int = 0,
    ) -> None:
        self.component = component
        self.check_order = check_order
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

    def __sklearn_tags__(self) -> Tags:
        tags: Tags = super().__sklearn_tags__()  # type: ignore[no-untyped-call]
        tags.target_tags.required = True
        return tags

    def _question(self, space: Space, params: Params) -> Question:
        labels = self.groups_.tolist()
        return CommonAxisQuestion(space, labels, params["component"], params["check_order"])

    def _ask(self, hypothesis: Mapping[str, Any]) -> Question:
        self._check_groups()
        return super()._ask(hypothesis)

    def _check_groups(self) -> None:
        self._check_fitted()
        if self._refusal:
            raise ValueError(self._refusal)

    def fit(self, X: Any, y: Any = None) -> "RankCommonAxisTest":
        """Estimate each group's centre and shape.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Independent rows.
        y : array-like of shape (n_samples,)
            The group of each row.

        Returns
        -------
        self
            The fitted estimator.
        """
        table = self._start_fit(X)
        recipe, calibration = self._recipe(self._params), Calibration.of(self._params)
        if recipe.standardize:
            raise ValueError(
                f"There is no valid common-axis test with standardize=True. {_RESCALE}"
            )
        pooled = recipe.data(table)
        space = Space.of(pooled, standardize=False)
        _, scaled = detect(pooled, standardize=False)
        self.groups_, tables, n_omitted = split_groups(table, y, self.nan_policy)
        if len(tables) < 2:
            raise ValueError("y has only one class: at least 2 groups are needed.")
        calibration.check(self._question(space, self._params))
        groups = dict(zip(self.groups_.tolist(), tables, strict=True))
        # scikit-learn expects fit to accept classes of any size, so the refusal waits.
        self._refusal = next(_too_small(groups, space.k), None)
        if self._refusal:
            self.n_iter_ = 0
            warn([f"{self._refusal} No group was fitted, and test() will raise this error."])
            return self
        fits, data = [], []
        cautions = [about_scaling(scaled, _RESCALE)] if scaled else []
        for label, rows in groups.items():
            with _naming(label):
                data.append(recipe.data(rows))
                check_same_span(data[-1], data[0])
                fits.append(Fit.of(data[-1], recipe, calibration.name == "bootstrap"))
            cautions += [f"In group {label!r}: {caution}" for caution in fits[-1].cautions]
        space = Space.of(data[0], standardize=False)  # a group can span less than all rows do
        question = self._question(space, self._params)
        self._study = Study(fits, space, question, recipe, calibration, n_omitted, tuple(cautions))
        each = [fit.attributes(standardize=False) for fit in fits]
        for name in each[0]:
            values = [attributes[name] for attributes in each]
            self._set({name: np.stack(values) if isinstance(values[0], np.ndarray) else values})
        self.n_iter_ = max(attributes["n_iter"] for attributes in each)
        warn(cautions)
        return self

    def score(self, X: Any, y: Any = None) -> float:
        """Estimate the test's efficacy on these rows, averaged over the groups.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Rows, usually held out.
        y : array-like of shape (n_samples,)
            Their groups, among those seen in ``fit``.

        Returns
        -------
        float
            The information per row.
        """
        labels, tables, _ = split_groups(self._read(X), y, self.nan_policy)
        self._check_groups()
        fits = dict(zip(self.groups_.tolist(), self._study.fits, strict=True))
        efficacies = []
        for label, table in zip(labels.tolist(), tables, strict=True):
            with _naming(label):
                if label not in fits:
                    raise ValueError("fit did not see this label.")
                efficacies.append(fits[label].efficacy(table.rows, table.columns))
        return float(np.average(efficacies, weights=[len(table.rows) for table in tables]))


def _too_small(groups: Mapping[Any, Table], k: int) -> Iterator[str]:
    for label, table in groups.items():
        if len(table.rows) < k + SPARE_ROWS:
            yield f"In group {label!r}: {too_few_rows(table)}"


@contextmanager
def _naming(label: Any) -> Iterator[None]:
    """Say in which group an error arose."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In group {label!r}: {error}") from error
