"""The base of every estimator here."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._table import Table, read_table


class TableEstimator(BaseEstimator):
    """An estimator that reads tables under a ``nan_policy``."""

    nan_policy: str

    if TYPE_CHECKING:  # scikit-learn ships no types

        def get_params(self, deep: bool = True) -> dict[str, Any]: ...

    def __sklearn_tags__(self) -> Tags:
        tags: Tags = super().__sklearn_tags__()  # type: ignore[no-untyped-call]
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)  # raises scikit-learn's own error

    def _read(self, X: Any) -> Table:
        """Read new rows for a fitted estimator."""
        self._check_fitted()
        return read_table(self, X, self.nan_policy, reset=False)

    def _start_fit(self, X: Any) -> Table:
        """Forget the last fit, so that a failed one cannot leave its results behind."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        return read_table(self, X, self.nan_policy, reset=True)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_iter_")

    def _set(self, attributes: Mapping[str, Any]) -> None:
        for name, value in attributes.items():
            setattr(self, f"{name}_", value)
