"""The base of every estimator here: it reads tables, and stores itself."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._input.arguments import check_option
from .._input.frames import library_of
from .._input.large import is_sparse, needs_blocks, on_new_rows, open_blocks, read_in_blocks
from .._input.table import Table, hand_on, read_table
from .._linalg import Array
from .._storage.formats import FORMAT, State, current

T = TypeVar("T")

MAX_SQUARE = 10_000  # columns, for a matrix with a row for each


class TooManyColumnsError(ValueError, AttributeError):
    """A p × p matrix was asked for. As an AttributeError, it lets ``hasattr`` say no."""


class TableEstimator(BaseEstimator):
    """An estimator that reads tables under a ``nan_policy``."""

    nan_policy: str
    n_iter_: int
    n_features_in_: int
    feature_names_in_: Array
    _nan_policies: Sequence[str] = ("raise", "omit")

    # What a new fit must forget first. Attributes that a subclass adds are its own affair.
    _forgotten: ClassVar[tuple[str, ...]] = (
        "n_iter_",
        "location_",
        "shape_",
        "score_function_",
        "location_estimator_",
        "shape_estimator_",
    )
    # The private attributes, which a pickle holds only as ``_store`` writes them.
    _private: ClassVar[tuple[str, ...]] = ("_column_labels",)

    if TYPE_CHECKING:  # scikit-learn ships no types

        def get_params(self, deep: bool = True) -> dict[str, Any]: ...

    def __sklearn_tags__(self) -> Tags:
        tags: Tags = super().__sklearn_tags__()  # type: ignore[no-untyped-call]
        tags.input_tags.allow_nan = self.nan_policy != "raise"
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_iter_")

    def __dir__(self) -> list[str]:
        # Notebooks read every attribute that is listed, so one that costs much waits until used.
        def is_ready(name: str) -> bool:
            is_lazy = isinstance(getattr(type(self), name, None), cached_property)
            return name in vars(self) if is_lazy else hasattr(self, name)

        return [name for name in object.__dir__(self) if is_ready(name)]

    def _start_fit(self, X: Any, covariates: Any = None) -> Table:
        """Forget the last fit, so that a failed one cannot leave its results behind."""
        for name in self._forgotten:
            vars(self).pop(name, None)
        if self._is_truncated(X, covariates):
            check_option("nan_policy", self.nan_policy, self._nan_policies)
            table = read_in_blocks(self, X, self.nan_policy)
        else:
            table = self._read(X, reset=True)
        self._column_labels = table.columns.labels
        return table

    def _is_truncated(self, X: Any, covariates: Any) -> bool:
        """Tell whether X goes to the truncated solver, and so stays where it is."""
        return False

    def _read(self, X: Any, reset: bool) -> Table:
        check_option("nan_policy", self.nan_policy, self._nan_policies)
        return read_table(self, X, self.nan_policy, reset, can_keep=self._can_keep())

    def _can_keep(self) -> bool:
        """Tell whether ``nan_policy="keep"`` would work with the other arguments as they are."""
        return "keep" in self._nan_policies

    def _check_square(self, name: str) -> None:
        """Refuse a p × p matrix that would fill the memory."""
        check_is_fitted(self)
        if (p := len(self._column_labels)) > MAX_SQUARE:
            raise TooManyColumnsError(
                f"{name} would be a {p:,} × {p:,} matrix, and its limit is {MAX_SQUARE:,} columns. "
                "Work with components_ and explained_variance_ratio_ of a RankPCA."
            )

    def __getstate__(self) -> State:
        state: State = super().__getstate__()  # type: ignore[no-untyped-call]
        public = {name: value for name, value in state.items() if name not in self._private}
        return public | {"_stored": self._store(), "_format": FORMAT}

    def __setstate__(self, state: State) -> None:
        state = current(self, state)
        stored = state.pop("_stored")
        super().__setstate__(state)  # type: ignore[no-untyped-call]
        self._restore(stored)

    def _store(self) -> State:
        """Return the private attributes as plain values."""
        return {"columns": self._column_labels} if hasattr(self, "_column_labels") else {}

    def _restore(self, stored: State) -> None:
        """Undo :meth:`_store`."""
        if "columns" in stored:
            self._column_labels = stored["columns"]


class CovariateTransformerMixin(TransformerMixin):
    """For a transformer that needs in ``transform`` the covariates that ``fit`` had."""

    def fit_transform(self: Any, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit the rows, and return their scores.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.
        **fit_params
            The other arguments of ``fit``.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The scores.
        """
        self.fit(X, y, **fit_params)
        if fit_params.get("covariates") is None:
            return self.transform(X)
        return self.transform(X, covariates=fit_params["covariates"])


def read_new_rows(estimator: TableEstimator, X: Any) -> Table:
    """Read rows for a fitted estimator, and check their columns against those seen in fit."""
    estimator = unfrozen(estimator)
    check_is_fitted(estimator)
    return estimator._read(X, reset=False)


def measure_new_rows(
    estimator: TableEstimator, X: Any, function: Callable[[Table], Array], lazily: bool = False
) -> Any:
    """Return what a function gives for each row of X. A large table is never copied whole.

    For a Dask collection it is a Dask array, if ``lazily`` asks for that.
    """
    if not needs_blocks(X):
        return function(read_new_rows(estimator, X))
    check_is_fitted(estimator := unfrozen(estimator))
    blocks = open_blocks(estimator, X, reset=False)
    on_chunk = partial(on_new_rows, function, blocks.columns, estimator.nan_policy)
    if lazily and blocks.is_lazy:
        return blocks.lazily(on_chunk, like=on_chunk(np.empty((0, len(blocks.columns)))))
    return np.concatenate(blocks.each_chunk(on_chunk))


def handed_on(test: Any, X: Any) -> Any:
    """Check the columns of X for a fitted test, and return it unchanged."""
    check_is_fitted(test)
    if library_of(X) == "dask" or (test.solver_ == "truncated" and is_sparse(X)):
        open_blocks(test, X, reset=False)  # which reads no row
        return X
    return hand_on(X, read_new_rows(test, X), test.get_feature_names_out())


def unfrozen(estimator: T) -> T:
    """Return the fitted estimator within a ``FrozenEstimator``, and anything else as it is."""
    while isinstance(estimator, FrozenEstimator):
        estimator = estimator.estimator
    return estimator
