"""What the tests and ``RankPCA`` share: the steps from a table to a calibration."""

import inspect
from collections.abc import Callable
from copy import deepcopy
from dataclasses import astuple
from functools import cache
from typing import Any

from .._calibration.base import Calibration
from .._calibration.calibrate import calibrate
from .._calibration.folds import check_clusters, deal_folds, groups_are_linked
from .._calibration.options import CalibrationOptions
from .._fitting.fit import fit_table, on_rows
from .._fitting.options import FitOptions, Params
from .._fitting.setting import Setting
from .._hypotheses.base import Hypothesis
from .._input.groups import GroupedTable
from .._results.cautions import Remarks, about_assumptions, about_fit
from .._storage import State, restore_table, store_table
from .table_estimator import TableEstimator


class CalibratedEstimator(TableEstimator):
    """An estimator whose fit ends in a :class:`Calibration`."""

    _calibration: Calibration
    _remarks: Remarks  # about the fit itself

    _forgotten = (
        *TableEstimator._forgotten,
        "components_",
        "explained_variance_ratio_",
        "_calibration",
        "_remarks",
    )

    def _arguments(self) -> dict[str, Any]:
        """Return the arguments by name, with those that a subclass fixes and does not list."""
        names = _argument_names(type(self))  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    def _fit_options(self, params: Params) -> FitOptions:
        return FitOptions.of_ranks(params)

    def _calibration_options(self, params: Params) -> CalibrationOptions:
        return CalibrationOptions.of(params)

    def _ways_with_few_rows(self, calibration: str) -> list[str] | None:
        """Return the options that would work here, or None if few rows do no harm."""
        return []

    def _fit_table(self, table: GroupedTable, check: Callable[[Setting, str], object]) -> None:
        """Fit and calibrate. ``check`` sees the space and the calibration's name beforehand."""
        # Later changes to the arguments, or to arrays in them, must not reach this fit.
        params = self._params = self._arguments()
        for name in {"direction", "location_estimator"} & params.keys():
            params[name] = deepcopy(params[name])
        fit_options, options = self._fit_options(params), self._calibration_options(params)
        self._clustered, self._n_omitted = table.clusters is not None, table.n_omitted
        check_clusters(table)

        fitted = fit_table(
            table,
            fit_options,
            lambda setting: check(setting, options.name(setting, self._clustered)),
        )
        name = options.name(fitted.setting, self._clustered)
        folds, linked = deal_folds(name, table, fitted), groups_are_linked(name, table)
        self._calibration = calibrate(name, fitted, options, folds, linked)
        self._remarks = about_fit(table, fitted, lambda: self._ways_with_few_rows(name))

    def _efficacy_on(self, X: Any) -> float:
        """Return one sample's efficacy on other rows, under the centre and shape fitted."""
        table = self._read(X)
        fit = on_rows(self._calibration.fitted.groups[0], table.rows, table.columns)
        return float(fit.efficacy[0])

    def _about_assumptions(self, hypothesis: Hypothesis, df: float | None = None) -> Remarks:
        calibration = self._calibration
        asked, used = calibration.options.asked, calibration.name
        return about_assumptions(
            hypothesis, calibration.fitted, asked, used, self._clustered, df or 1
        )

    def _store(self, state: State) -> State:
        calibration, remarks = state.pop("_calibration", None), state.pop("_remarks", Remarks())
        if calibration is not None:
            state["_stored"] = {
                "table": store_table(calibration.fitted),
                "calibration": calibration.name,
                "seed": calibration.options.seed,
                "folds": getattr(calibration, "folds", []),
                "linked": getattr(calibration, "linked", False),
                "remarks": astuple(remarks),
            }
        return state

    def _restore(self, stored: State) -> None:
        # With the seeds that the fit drew, nothing is drawn again.
        fit_options = self._fit_options(self._params | {"random_state": stored["table"]["seed"]})
        options = self._calibration_options(self._params | {"random_state": stored["seed"]})
        fitted = restore_table(stored["table"], fit_options)
        name, folds, linked = stored["calibration"], stored["folds"], stored["linked"]
        self._calibration = calibrate(name, fitted, options, folds, linked)
        self._remarks = Remarks(*stored["remarks"])


@cache
def _argument_names(kind: type) -> tuple[str, ...]:
    inits = [vars(base)["__init__"] for base in kind.__mro__[:-1] if "__init__" in vars(base)]
    return tuple({name: None for init in inits for name in inspect.signature(init).parameters})
