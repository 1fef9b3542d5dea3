"""The test of whether, when and where a table changed."""

from typing import Any, Literal

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._change.change import Change
from .._change.stretches import cut, runs_of_small_groups
from .._change.terms import KINDS, Terms, with_equal_variances
from .._checks.change import about_neighbours
from .._checks.table import table_counts
from .._hypotheses.share import check_leading
from .._input.arguments import (
    NAN_POLICIES,
    NanPolicy,
    RandomState,
    SolverName,
    check_draws,
    check_fraction,
    check_integer,
    check_option,
    check_verbose,
    draw_seed,
)
from .._input.frames import row_names
from .._input.groups import GroupedTable, one_sample
from .._linalg import Array
from .._messages import Remarks, warn
from .._outliers.projection import Projection
from .._progress import showing_progress
from .._results.change import FittedChange
from .._results.result import PCATestResult
from .._storage.changes import restore_change, store_change
from .._storage.formats import State
from .pca import RankPCA
from .table_estimator import TableEstimator, handed_on

_FEWEST_UNITS = 10  # rows or clusters; fewer have too few orders that differ


class RankChangeTest(OneToOneFeatureMixin, TransformerMixin, TableEstimator):
    """Test for a change point, or for drift, in a table's centre, spread or principal components.

    The rows are taken in their order. The test says whether something changed, what, when, and
    in which columns. With ``at`` it compares a new batch with a reference. Its p-value comes
    from permutations, so it needs no particular distribution.

    Parameters
    ----------
    n_components : int, default=1
        How many leading components the axes and the explained variance are about.
    what : {"any", "centre", "spread", "axes", "explained-variance"}, default="any"
        The change to look for. ``"any"`` takes the least of the four p-values, times four.
    at : int, default=None
        The position in X of the first row after a known date, such as the length of the
        reference. None looks for the date, in the middle 80% of the rows.
    standardize : bool, default=False
        Use the components of the correlation matrix. All rows share one scale for each column.
    calibration : {"permutation", "block-permutation"}, default="permutation"
        Whether rows are independent, or a time series whose blocks are permuted whole.
    n_resamples : int, default=999
        The number of permutations.
    nan_policy : {"raise", "omit", "keep"}, default="raise"
        Whether to refuse rows with missing values, leave them out, or use their observed cells.
    random_state : int, Generator or RandomState, default=None
        Seeds the permutations.
    verbose : int, default=0
        Show a progress bar.
    solver : {"auto", "full", "truncated"}, default="auto"
        ``"full"`` fits all components of a table in memory. ``"truncated"`` finds only the leading
        ones and their jackknife, in a few passes over a large, sparse, memory-mapped or Dask
        table. ``"auto"`` takes it where the full solver would refuse the table, or would load
        over 1 GB from disk or from Dask.

    Attributes
    ----------
    change_point_ : int
        The position in X of the first row after the change. It means little unless the test
        rejects.
    column_pvalues_ : ndarray of shape (n_features,)
        Each column's p-value for having changed there, corrected for the number of columns.
    solver_ : {"full", "truncated"}
        The solver that was used.
    n_iter_ : int
        The iterations that the fit took.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they are all strings.

    See Also
    --------
    RankCommonAxisTest : Compares the components of groups, with confidence intervals.
    rankpca_sk.plot.ChangeDisplay : Draws the statistic over time.

    Examples
    --------
    >>> from rankpca_sk import RankChangeTest
    >>> from rankpca_sk.datasets import make_elliptical
    >>> X = make_elliptical(400, [9, 4, 1, 1], random_state=0)
    >>> X[250:, 3] += 3
    >>> test = RankChangeTest(random_state=0).fit(X)
    >>> test.test().reject, test.change_point_, int(test.column_pvalues_.argmin())
    (True, 250, 3)
    """

    change_point_: int
    column_pvalues_: Array
    solver_: str

    _model: FittedChange
    _nan_policies = NAN_POLICIES
    _forgotten = (
        *TableEstimator._forgotten,
        "change_point_",
        "column_pvalues_",
        "solver_",
        "_model",
    )
    _private = (*TableEstimator._private, "_model")

    def __init__(
        self,
        n_components: int = 1,
        what: Literal["any", "centre", "spread", "axes", "explained-variance"] = "any",
        *,
        at: int | None = None,
        standardize: bool = False,
        calibration: Literal["permutation", "block-permutation"] = "permutation",
        n_resamples: int = 999,
        nan_policy: NanPolicy = "raise",
        random_state: RandomState = None,
        verbose: int = 0,
        solver: SolverName = "auto",
    ) -> None:
        self.n_components = n_components
        self.what = what
        self.at = at
        self.standardize = standardize
        self.calibration = calibration
        self.n_resamples = n_resamples
        self.nan_policy = nan_policy
        self.random_state = random_state
        self.verbose = verbose
        self.solver = solver

    def fit(
        self, X: Any, y: Any = None, clusters: Any = None, *, covariates: Any = None
    ) -> "RankChangeTest":
        """Fit one PCA to all rows, and permute their contributions to it.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.
        clusters : array-like of shape (n_samples,), default=None
            The patient, firm or site of each row, as labels of any type. Rows with one label
            may depend on each other.
        covariates : array-like or data frame of shape (n_samples, n_covariates), default=None
            Columns whose linear effect is removed from X, such as age, sex or batch. Text, dates
            and categorical dtypes are categories, and numbers are amounts. If ``fit`` had them,
            new rows need theirs too.

        Returns
        -------
        self
            The fitted estimator.
        """
        q = check_integer("n_components", self.n_components, 1)
        what = check_option("what", self.what, ("any", *KINDS))
        calibration = check_option(
            "calibration", self.calibration, ("permutation", "block-permutation")
        )
        n_resamples, in_blocks = (
            check_draws("n_resamples", self.n_resamples),
            calibration != "permutation",
        )
        whole = self._start_fit(X, covariates)
        table = one_sample(whole, clusters, self.nan_policy, None, covariates)
        positions, at = table.positions(0), self._rows_before_date(table)

        model, kept = self._pca()._fit_model(table)
        check_leading(model.space, q)
        estimate = model.fitted.groups[0].estimate()
        rows = table.groups[0] if whole.is_in_blocks else kept.groups[0]
        units = table.clusters[0] if table.clusters else None
        if (design := rows.design) is not None:
            rows, estimate = with_equal_variances(rows, estimate)
            if units is None:
                units = runs_of_small_groups(design, at)
        stretches = cut(len(positions), at, units, in_blocks, (2 + q) * len(whole.columns))
        if stretches.of_rows.max() + 1 < _FEWEST_UNITS:
            raise ValueError(f"A change test needs at least {_FEWEST_UNITS} rows or clusters.")
        with showing_progress(check_verbose(self.verbose)):
            terms = Terms.from_fit(
                rows, estimate, Projection.in_sample(estimate, q, kept.groups[0])
            )
            change = Change.find(terms, stretches, what, n_resamples, draw_seed(self.random_state))

        # Permutations are valid whatever the fit is, and a detached group may be the change itself.
        warnings = [
            x for x in model.remarks.warnings if not x.can_wait and x.code != "detached-group"
        ]
        notes = list(table_counts(table))
        if table.chosen.coding is not None:
            notes.append(
                f"The rows are adjusted for the covariates {table.chosen.coding.in_words()}. A "
                "change that they explain, such as a shift between their levels, is not seen."
            )
        if units is None:
            warnings += about_neighbours(terms, stretches, change.n_before, in_blocks)
        self.change_point_ = int(positions[change.n_before] if self.at is None else self.at)
        shown = np.r_[self.change_point_, positions[change.ends]]
        self._model = FittedChange(
            change,
            q,
            calibration,
            is_date_known=at is not None,
            positions=shown,
            labels=np.asarray(shown if whole.index is None else whole.index[shown]),
            date=row_names(whole.index, shown[:1])[0],
            feature_names=tuple(whole.columns.names),
            n_rows=len(positions),
            n_omitted=model.n_omitted,
            remarks=Remarks(tuple(warnings), tuple(notes)),
        )
        self.column_pvalues_ = change.column_pvalues.copy()
        self.solver_ = "truncated" if model.space.truncated else "full"
        self.n_iter_ = model.fitted.groups[0].n_iter
        warn(*warnings)
        return self

    def _pca(self) -> RankPCA:
        shared = ("standardize", "nan_policy", "verbose", "solver")
        return RankPCA(self.n_components, **{name: getattr(self, name) for name in shared})

    def _is_truncated(self, X: Any, covariates: Any) -> bool:
        return self._pca()._is_truncated(X, covariates)

    def _rows_before_date(self, table: GroupedTable) -> int | None:
        """Return how many of the rows used precede a known date."""
        if self.at is None:
            return None
        at, positions = check_integer("at", self.at), table.positions(0)
        n_before = int(np.searchsorted(positions, at))
        if not 0 < n_before < len(positions):
            raise ValueError(
                f"at={at} must leave rows on both sides. It is the position of the first row after "
                f"the date, and X has {len(table.chosen.table.values):,} rows."
            )
        return n_before

    def test(self, alpha: float = 0.05) -> PCATestResult:
        """Test that nothing changed.

        Parameters
        ----------
        alpha : float, default=0.05
            The significance level: the type I error rate that is allowed.

        Returns
        -------
        PCATestResult
            Its ``estimate`` is ``change_point_``. Its ``diagnostics`` have each kind's p-value,
            the kinds that ``changed``, the ``date`` by X's index, and the ``suspects`` among
            the columns.
        """
        return change_of(self).result(check_fraction("alpha", alpha))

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

    def _store(self) -> State:
        stored = super()._store()
        if hasattr(self, "_model"):
            stored["model"] = store_change(self._model)
        return stored

    def _restore(self, stored: State) -> None:
        super()._restore(stored)
        if "model" in stored:
            self._model = restore_change(stored["model"])


def change_of(test: RankChangeTest) -> FittedChange:
    """Return what a fitted test has found."""
    check_is_fitted(test)
    return test._model
