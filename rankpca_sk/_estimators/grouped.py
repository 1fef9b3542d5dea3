"""What the tests that compare groups share."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._fitting.fit import on_rows
from .._fitting.shape_existence import check_size
from .._hypotheses.base import Hypothesis
from .._input.groups import GroupedTable, naming_group, split_groups
from .._input.row_labels import comparable
from .._linalg import flip_signs
from .._wording import warn
from .base import BaseTest

_Test = TypeVar("_Test", bound="GroupedTest")


class GroupedTest(BaseTest):
    """A test whose ``y`` gives each row's group."""

    _forgotten = (*BaseTest._forgotten, "groups_")

    def __sklearn_tags__(self) -> Tags:
        tags: Tags = super().__sklearn_tags__()  # type: ignore[no-untyped-call]
        tags.target_tags.required = True
        return tags

    def fit(self: _Test, X: Any, y: Any = None, clusters: Any = None) -> _Test:
        """Estimate each group's centre and shape.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows.
        y : array-like of shape (n_samples,)
            The group of each row.
        clusters : array-like of shape (n_samples,), default=None
            The patient, firm or site of each row, as labels of any type. Rows with one label
            may depend on each other.

        Returns
        -------
        self
            The fitted estimator.
        """
        whole = self._start_fit(X)
        check_size(whole)
        table = split_groups(whole, y, clusters, self.nan_policy)
        if len(table.groups) < 2:
            raise ValueError("y has only one class: at least 2 groups are needed.")
        assert table.labels is not None
        self.groups_ = table.labels
        # scikit-learn expects fit to accept classes of any size, so the refusal waits.
        self._refusal = _too_small(table)
        if self._refusal:
            self.n_iter_ = 0
            warn([f"{self._refusal} No group was fitted, and test() will raise this error."])
            return self
        self._fit_table(table, self._check_hypothesis)

        fitted, k = self._calibration.fitted, self._calibration.fitted.setting.k
        spectra = [fit.tested(fitted.setting.standardize) for fit in fitted.groups]
        self.location_ = np.stack([fit.centre for fit in fitted.groups])
        self.components_ = np.stack([flip_signs(own.axes[0, :, :k].T) for own in spectra])
        self.explained_variance_ratio_ = np.stack([own.shares[0, :k] for own in spectra])
        if not fitted.setting.regularized:
            self.shape_ = np.stack([own.unit_determinant()[0] for own in spectra])
        self.score_function_ = [fit.score for fit in fitted.groups]
        if "location_estimator" in fitted.plugins[0]:
            self.location_estimator_ = [own["location_estimator"] for own in fitted.plugins]
        if "shape_estimator" in fitted.plugins[0]:
            self.shape_estimator_ = [own["shape_estimator"] for own in fitted.plugins]
        self.n_iter_ = max(fit.n_iter for fit in fitted.groups)
        warn(self._remarks.warnings)
        return self

    def _check_groups(self) -> None:
        check_is_fitted(self)
        if self._refusal:
            raise ValueError(self._refusal)

    def _ask(self, changes: Mapping[str, Any]) -> Hypothesis:
        self._check_groups()
        return super()._ask(changes)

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
            What a row is worth.
        """
        table = split_groups(self._read(X), y, None, self.nan_policy, fitting=False)
        self._check_groups()
        warn(table.warnings)
        assert table.labels is not None
        fits = dict(zip(comparable(self.groups_), self._calibration.fitted.groups, strict=True))
        efficacies = []
        for g, (label, own) in enumerate(zip(comparable(table.labels), table.groups, strict=True)):
            with naming_group(table.names, g):
                if label not in fits:
                    raise ValueError("fit did not see this label.")
                efficacies.append(float(on_rows(fits[label], own.rows, own.columns).efficacy[0]))
        return float(np.average(efficacies, weights=[len(own.rows) for own in table.groups]))


def _too_small(table: GroupedTable) -> str | None:
    """Say which group, if any, has too few rows for every shape."""
    try:
        for g, own in enumerate(table.groups):
            with naming_group(table.names, g):
                check_size(own)
    except ValueError as error:
        return str(error)
    return None
