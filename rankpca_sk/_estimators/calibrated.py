"""What the tests and ``RankPCA`` share: the steps from a table to a fitted model."""

import inspect
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._calibration.base import CalibrationOptions
from .._calibration.choice import Kind, choose, kinds_named, read_options
from .._calibration.folds import check_clusters
from .._fitting.choice import fit_table
from .._fitting.fit import Fit
from .._fitting.options import FitOptions, Params, allows_signed_rank
from .._fitting.setting import Setting
from .._fitting.spectrum import Spectrum
from .._input.arguments import NAN_POLICIES
from .._input.groups import GroupedTable, one_sample
from .._linalg import Array, flip_signs
from .._results.cautions import about_fit
from .._results.models import FittedModel
from .._storage.formats import State
from .._storage.models import restore_model, store_model
from .._values import Value
from .table_estimator import TableEstimator, read_new_rows


class CalibratedEstimator(TableEstimator):
    """An estimator whose fit ends in a :class:`FittedModel`."""

    _model: FittedModel
    _uses_ranks = True  # if so, it has the arguments scatter and score_function
    _nan_policies = NAN_POLICIES
    # A search hands the weights that fit takes on to score too.
    __metadata_request__score: ClassVar = {"sample_weight": True}

    _forgotten = (
        *TableEstimator._forgotten,
        "components_",
        "explained_variance_ratio_",
        "scatter_",
        "_model",
    )
    _private = (*TableEstimator._private, "_model")

    # What a subclass decides.

    def _fit_options(self, params: Params) -> FitOptions:
        return FitOptions.of_ranks(params)

    def _calibration_options(self, params: Params) -> CalibrationOptions:
        return read_options(params)

    def _check(self, setting: Setting, params: Params, kind: Kind) -> None:
        """Raise, before the long work, if the arguments cannot work with this calibration."""

    def _ways_with_few_rows(self, setting: Setting, params: Params, kind: Kind) -> list[str] | None:
        """Return the options that would work here, or None if few rows do no harm."""
        return []

    def _shown_spectrum(self, fit: Fit) -> Spectrum:
        """Return the estimate that the fitted attributes show."""
        return fit.tested

    # The steps.

    def _arguments(self) -> dict[str, Any]:
        """Return the arguments by name, with those that a subclass fixes and does not list."""
        names = _argument_names(type(self))  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    def _fit_model(self, table: GroupedTable) -> FittedModel:
        """Fit and calibrate. The model's remarks leave out the table's own warnings."""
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

        def choose_calibration(setting: Setting) -> Kind:
            return choose(options.kinds, setting, clustered, partial(self._check, setting, params))

        fitted = fit_table(table, fit_options, check=choose_calibration)
        kind = choose_calibration(fitted.setting)
        calibration = kind(fitted, options, kind.deal(fitted, table))
        ways = partial(self._ways_with_few_rows, fitted.setting, params, kind)
        remarks = about_fit(table, fitted, ways)
        return FittedModel(calibration, params, remarks, table.n_omitted, clustered)

    def _publish(self, model: FittedModel, n_axes: int) -> None:
        """Keep the model, and set the attributes that every estimator has from it."""
        self._model, fits = model, model.fitted.groups
        spectra = [self._shown_spectrum(fit) for fit in fits]
        self.location_ = self._by_group([fit.centre for fit in fits])
        self.components_ = self._by_group([flip_signs(x.axes[0, :, :n_axes].T) for x in spectra])
        self.explained_variance_ratio_ = self._by_group([x.shares[0, :n_axes] for x in spectra])
        if not model.setting.high_dimensional:
            self.shape_ = self._shapes()
        if self._uses_ranks:
            self.scatter_ = model.setting.scatter
        if fits[0].score is not None:
            self.score_function_ = self._by_group([fit.score for fit in fits])
        if "location_estimator" in fits[0].plugins:
            self.location_estimator_ = self._by_group(
                [f.plugins["location_estimator"] for f in fits]
            )
        if "shape_estimator" in fits[0].plugins:
            self.shape_estimator_ = self._by_group([f.plugins["shape_estimator"] for f in fits])
        self.n_iter_ = max(fit.n_iter for fit in fits)

    def _by_group(self, values: Sequence[Any]) -> Any:
        """Return a single sample's value, or the groups' values in one array or list."""
        if not self._model.setting.groups:
            return values[0]
        return np.stack(values) if isinstance(values[0], np.ndarray) else list(values)

    def _shapes(self) -> Array:
        spectra = map(self._shown_spectrum, self._model.fitted.groups)
        return np.asarray(self._by_group([spectrum.unit_determinant()[0] for spectrum in spectra]))

    @cached_property
    def shape_(self) -> Array:
        """The shape matrix. A regularized one is built only when it is read."""
        self._check_square("shape_")
        return self._shapes()

    def _fitted_model(self) -> FittedModel:
        check_is_fitted(self)
        return self._model

    def _efficacy_on(self, X: Any, sample_weight: Any) -> float:
        """Return one sample's efficacy on other rows, under the centre and shape fitted."""
        table = read_new_rows(self, X)
        if sample_weight is not None:
            (table,) = one_sample(table, None, self.nan_policy, sample_weight).groups
        return self._model.fitted.groups[0].efficacy_on(table)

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


def model_of(estimator: CalibratedEstimator) -> FittedModel:
    """Return what a fitted estimator knows. For a ``RankPCA`` that is a ``FittedPCA``."""
    return estimator._fitted_model()


def ways_to_regularize(params: Params) -> list[str]:
    """Return the advice to use the regularized shape, with a calibration that allows it."""
    if not allows_signed_rank(params["scatter"]):
        return []
    advice = "use shape_estimator=RegularizedShape()"
    if not kinds_named(params["calibration"])[-1].uses_refits:
        advice += " with calibration='auto'"
    return [advice]


@cache
def _argument_names(kind: type) -> tuple[str, ...]:
    inits = [vars(base)["__init__"] for base in kind.__mro__[:-1] if "__init__" in vars(base)]
    return tuple({name: None for init in inits for name in inspect.signature(init).parameters})
