"""What the tests and ``RankPCA`` share: the steps from a table to a fitted model."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, ClassVar, Generic, TypeVar, get_args

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._calibration.base import Calibration, CalibrationOptions
from .._calibration.by_name import ALL, Kind, choose, kinds_named, read_options
from .._calibration.jackknife import Jackknife
from .._checks.clusters import check_clusters
from .._checks.fits import FewRowsAdvice, about_fit, warn_unless_converged
from .._checks.sorting import sorting_key
from .._checks.table import about_suspects, about_table
from .._input.arguments import NAN_POLICIES, OutlierPolicy, check_option
from .._input.groups import GroupedTable, one_sample
from .._input.large import needs_blocks, read_in_blocks
from .._input.table import Table
from .._linalg import Array, explaining_breakdowns, flip_signs
from .._messages import Remarks
from .._outliers.policy import Omitted
from .._progress import showing_progress
from .._results.models import FittedModel, FittedPCA
from .._rows.adjustment import without_covariates
from .._scatter.column_space import ColumnSpace
from .._scatter.fit import Check, Fit, FittedTable
from .._scatter.options import FitOptions, Params, allows_signed_rank, takes_any_rows
from .._scatter.select import regularized, select
from .._storage.formats import State
from .._storage.models import restore_model, store_model
from .._values import Value
from .adjusting import WITHOUT_THEORY, Adjust, fit_adjusted
from .screening import Screened, fit_all_rows, fit_without_outliers
from .solvers import fit_truncated, in_memory, is_truncated, refused_by_truncated
from .table_estimator import TableEstimator, TooManyColumnsError, read_new_rows, unfrozen

_SPARE_AXES = 5  # so that test() can ask about the first few, whichever the fit was for

Model = TypeVar("Model", FittedModel, FittedPCA)


class CalibratedEstimator(TableEstimator, ABC, Generic[Model]):
    """An estimator whose fit ends in a :class:`FittedModel` or a :class:`FittedPCA`."""

    calibration: str
    location_estimator: Any
    shape_estimator: Any
    location_: Array
    components_: Array
    explained_variance_ratio_: Array
    scatter_: str
    coef_: Array
    covariate_names_: Array
    score_function_: Any  # a Score, or a list with one for each group

    _model: Model
    _uses_ranks = True  # if so, it has the arguments scatter and score_function
    _nan_policies = NAN_POLICIES
    # A search hands the weights that fit takes on to score too.
    __metadata_request__score: ClassVar = {"sample_weight": True}

    _forgotten = (
        *TableEstimator._forgotten,
        "components_",
        "explained_variance_ratio_",
        "scatter_",
        "coef_",
        "covariate_names_",
        "_model",
    )
    _private = (*TableEstimator._private, "_model")

    # What a subclass decides.

    def _fit_options(self, params: Params) -> FitOptions:
        return FitOptions.read_for_ranks(params)

    def _calibration_options(self, params: Params) -> CalibrationOptions:
        return read_options(params)

    def _check(self, space: ColumnSpace, params: Params, kind: Kind) -> None:
        """Raise, before the long work, if the arguments cannot work with this calibration."""

    @abstractmethod
    def _few_rows_advice(self, space: ColumnSpace, params: Params, kind: Kind) -> FewRowsAdvice:
        """Return the options that would work here if the rows are few."""

    @abstractmethod
    def _n_axes_of_interest(self, params: Params, space: ColumnSpace) -> int:
        """Return how many leading axes the answer rests on."""

    def _refused_by_truncated(self, params: Params, X: Any) -> str:
        """Name an argument that only the full solver can take, if there is one."""
        return refused_by_truncated(params)

    def _n_axes_to_find(self, params: Params, space: ColumnSpace) -> int | float:
        """Return how many axes the truncated solver must find, or what fraction they explain."""
        return max(self._n_axes_of_interest(params, space), _SPARE_AXES)

    # The steps.

    def _arguments(self) -> dict[str, Any]:
        """Return the arguments by name, with those that a subclass fixes and does not list."""
        names = _argument_names(type(self))
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    def _is_truncated(self, X: Any, covariates: Any) -> bool:
        if not hasattr(self, "solver"):
            return False
        params = self._arguments()
        refusal = self._refused_by_truncated(params, X) if covariates is None else "covariates"
        return is_truncated(X, params, refusal)

    def _fit_model(
        self, table: GroupedTable, n_counted: int | None = None
    ) -> tuple[FittedModel, GroupedTable]:
        """Check the table, fit it, and choose the calibration.

        It also returns the rows kept, or a sample of them if the table stays in blocks. The
        truncated solver finds ``n_counted`` axes, if they have been counted already.
        """
        of_table = about_table(table, self.nan_policy)
        # Later changes to the arguments, or to arrays in them, must not reach this fit.
        params = self._arguments()
        for name in {"direction", "location_estimator", "shape_estimator"} & params.keys():
            params[name] = deepcopy(params[name])
        for name in {"score_function", "law"} & params.keys():
            params[name] = clone(params[name]) if isinstance(params[name], Value) else params[name]
        fit_options, options = self._fit_options(params), self._calibration_options(params)
        if not options.kinds[-1].uses_refits:  # every other scatter needs the jackknife
            fit_options = replace(fit_options, pinned_by=f"calibration={options.kinds[0].name!r}")
        clustered = table.clusters is not None
        check_clusters(table)

        def choose_calibration(space: ColumnSpace) -> Kind:
            if table.chosen.coding is not None:
                space = replace(space, without_theory=space.without_theory or WITHOUT_THEORY)
            return choose(options.kinds, space, clustered, partial(self._check, space, params))

        def count_wanted(space: ColumnSpace) -> int | float:
            return self._n_axes_to_find(params, space) if n_counted is None else max(n_counted, 1)

        def calibrate(fitted: FittedTable, kept: GroupedTable) -> Calibration:
            kind = choose_calibration(fitted.space)
            return kind(fitted, options, kind.deal(fitted, kept))

        if params.get("outlier_policy") == "omit":
            _check_takes_gaps(fit_options, options)
        calibration: Calibration
        omitted: Omitted | None
        adjustment = None
        with explaining_breakdowns(), showing_progress(options.verbose):
            if table.chosen.table.is_in_blocks:
                calibration, kept = fit_truncated(
                    table, fit_options, options, choose_calibration, count_wanted
                )
                fitted, omitted = calibration.fitted, Omitted(table.chosen.table.values.shape)
                of_values = Remarks(about_suspects(kept.groups[0]))
            else:
                screen = partial(self._screen, params, fit_options, choose_calibration)
                (fitted, kept, omitted, of_values), adjustment = fit_adjusted(
                    table, fit_options, screen
                )
                calibration = calibrate(fitted, kept)
            can_regularize = fit_options.may_regularize and not fit_options.names_another_scatter
            if can_regularize and isinstance(calibration, Jackknife) and calibration.lacks_rows():
                regressions = fitted.regressions
                fitted = replace(
                    regularized(kept, fit_options, choose_calibration), regressions=regressions
                )
                calibration = calibrate(fitted, kept)
        warn_unless_converged(fitted)
        advice = partial(self._few_rows_advice, fitted.space, params, type(calibration))
        remarks = of_table + of_values + about_fit(table, fitted, advice)
        n_omitted, sorted_by = table.chosen.n_omitted, tuple(map(sorting_key, kept.groups))
        return FittedModel(
            calibration, params, remarks, n_omitted, clustered, omitted, sorted_by, adjustment
        ), kept

    def _screen(
        self, params: Params, options: FitOptions, check: Check, table: GroupedTable, adjust: Adjust
    ) -> Screened:
        """Fit the table under its ``outlier_policy``."""
        if not self._uses_ranks:  # the classical tests are kept as published
            return Screened(select(table, options, check), table, None, Remarks())
        policy = params.get("outlier_policy", "downweight")
        if check_option("outlier_policy", policy, get_args(OutlierPolicy)) == "downweight":
            return fit_all_rows(table, options, check, partial(self._n_axes_of_interest, params))
        return fit_without_outliers(table, options, check, policy == "omit", adjust)

    def _can_keep(self) -> bool:
        uses_refits = not any(self.calibration == kind.name for kind in ALL if not kind.uses_refits)
        plugins = (self.location_estimator, self.shape_estimator)
        return (
            super()._can_keep()
            and uses_refits
            and all(takes_any_rows(plugin, self._uses_ranks) for plugin in plugins)
        )

    def _publish(self, model: Model, fits: Sequence[Fit], n_axes: int) -> None:
        """Keep the model, and set the attributes that every estimator has."""
        self._model, spectra = model, model.spectra
        self.location_ = self._by_group([fit.metric.centre for fit in fits])
        self.components_ = self._by_group([flip_signs(x.axes[0, :, :n_axes].T) for x in spectra])
        self.explained_variance_ratio_ = self._by_group([x.shares[0, :n_axes] for x in spectra])
        if not model.space.high_dimensional:
            self.shape_ = self._by_group([x.unit_determinant()[0] for x in spectra])
        if self._uses_ranks:
            self.scatter_ = model.space.scatter
        if fits[0].metric.score is not None:
            self.score_function_ = self._by_group([fit.metric.score for fit in fits])
        for name in fits[0].plugins:  # location_estimator_ and shape_estimator_
            setattr(self, f"{name}_", self._by_group([fit.plugins[name] for fit in fits]))
        if (adjustment := model.adjustment) is not None:
            self.coef_ = self._by_group([adjustment.coefficients(g) for g in range(len(fits))])
            names = [name for names in adjustment.coding.term_names() for name in names]
            self.covariate_names_ = np.array(names, object)
        self.n_iter_ = max(fit.n_iter for fit in fits)

    def _by_group(self, values: Sequence[Any]) -> Any:
        """Return a single sample's value, or the groups' values in one array or list."""
        if not self._model.space.groups:
            return values[0]
        return np.stack(values) if isinstance(values[0], np.ndarray) else list(values)

    @cached_property
    def shape_(self) -> Array:
        """The shape matrix. A regularized one is built only when it is read."""
        self._check_square("shape_")
        if self._model.space.truncated:
            raise TooManyColumnsError(
                "shape_ needs all the components, and solver='truncated' finds only the leading "
                "ones. Use get_covariance() of a RankPCA, or solver='full'."
            )
        return np.asarray(self._by_group([x.unit_determinant()[0] for x in self._model.spectra]))

    @property
    def solver_(self) -> str:
        """The solver that was used: "full" or "truncated"."""
        check_is_fitted(self)
        return "truncated" if hasattr(self, "_model") and self._model.space.truncated else "full"

    @property
    def outlier_rows_(self) -> Array:
        """Booleans for the rows of X that ``outlier_policy`` omitted."""
        return self._omitted().row_mask()

    @property
    def outlier_cells_(self) -> Array:
        """Booleans for the cells of X that ``outlier_policy`` treated as missing."""
        return self._omitted().cell_mask()

    def _omitted(self) -> Omitted:
        check_is_fitted(self)
        if not hasattr(self, "_model") or self._model.omitted is None:
            raise AttributeError("This fit was made without an outlier_policy.")
        return self._model.omitted

    def _fitted_model(self) -> Model:
        check_is_fitted(self)
        return self._model

    def _efficacy_on(self, X: Any, sample_weight: Any, covariates: Any) -> float:
        """Return one sample's efficacy on other rows, under the centre and shape fitted."""
        table = self._adjusted(self._read_to_score(X), covariates)
        if sample_weight is not None:
            (table,) = one_sample(table, None, self.nan_policy, sample_weight).groups
        return self._model.metrics[0].efficacy(in_memory(table))

    def _adjusted(self, table: Table, covariates: Any, group: int = 0) -> Table:
        """Return new rows less the effects of their covariates, if the fit had any."""
        return without_covariates(table, self._model.adjustment, covariates, self.nan_policy, group)

    def _read_to_score(self, X: Any) -> Table:
        if self.solver_ == "truncated" and needs_blocks(X):
            return read_in_blocks(self, X, self.nan_policy, reset=False)
        return read_new_rows(self, X)

    def _store(self) -> State:
        stored = super()._store()
        if hasattr(self, "_model"):
            stored["model"] = store_model(self._model)
        return stored

    def _restore(self, stored: State) -> None:
        super()._restore(stored)
        if "model" in stored:
            self._model = restore_model(
                stored["model"], self._fit_options, self._calibration_options
            )


def model_of(estimator: CalibratedEstimator[Model]) -> Model:
    """Return what a fitted estimator knows. For a ``RankPCA`` that is a ``FittedPCA``."""
    return estimator._fitted_model()


def read_adjusted_rows(estimator: CalibratedEstimator[Any], X: Any, covariates: Any) -> Table:
    """Read rows for a fitted estimator, less the effects of their covariates."""
    table = read_new_rows(estimator, X)
    return unfrozen(estimator)._adjusted(table, covariates)


def _check_takes_gaps(fit_options: FitOptions, options: CalibrationOptions) -> None:
    """Refuse, whatever the screening would find, what cannot work with missing cells."""
    fit_options.check_takes_any_rows("the missing values that outlier_policy='omit' makes")
    if not options.kinds[-1].uses_refits:
        raise ValueError(
            f"outlier_policy='omit' treats outlying cells as missing, for which calibration="
            f"{options.kinds[0].name!r} has no valid form. Use calibration='auto', or "
            "outlier_policy='omit-rows'."
        )


def ways_to_regularize(params: Params) -> tuple[str, ...]:
    """Return the advice to use the regularized shape, with a calibration that allows it."""
    if not allows_signed_rank(params["scatter"]):
        return ()
    advice = "use shape_estimator=RegularizedShape()"
    if not kinds_named(params["calibration"])[-1].uses_refits:
        advice += " with calibration='auto'"
    return (advice,)


@cache
def _argument_names(kind: type) -> tuple[str, ...]:
    inits = [vars(base)["__init__"] for base in kind.__mro__[:-1] if "__init__" in vars(base)]
    return tuple({name: None for init in inits for name in inspect.signature(init).parameters})
