"""How many axes a ``RankPCA`` keeps."""

from typing import Any

import numpy as np

from .._calibration.base import Calibration
from .._calibration.batches import with_progress
from .._calibration.flips import ParallelAnalysis, parallel_analysis
from .._fitting.fit import Fit
from .._fitting.setting import Setting
from .._hypotheses.sphericity import Sphericity, first_spherical
from .._input.arguments import check_fraction, check_integer, draw_seed
from .._input.groups import GroupedTable
from .._linalg import Array


def check_n_components(asked: Any, setting: Setting) -> None:
    """Refuse a value that no fit could satisfy."""
    if isinstance(asked, str):
        if asked not in ("parallel", "test"):
            raise ValueError(
                "n_components must be None, an integer, a fraction, 'parallel' or 'test'; got "
                f"{asked!r}."
            )
        if asked == "test":
            Sphericity(setting, 0).check_setting()
    elif isinstance(asked, float | np.floating):
        check_fraction("n_components, as a fraction,", asked)
    elif asked is not None:
        check_integer("n_components", asked, 1)


def count_by_size(asked: Any, fit: Fit, setting: Setting) -> int:
    """Return the axes that None, an integer or a fraction asks for."""
    if asked is None:
        return fit.k
    if isinstance(asked, float | np.floating):
        return min(int(np.searchsorted(fit.spectrum.shares[0].cumsum(), asked, "right")) + 1, fit.k)
    if asked > fit.k:
        message = f"n_components={asked} is more than the {fit.k} axes that the data have"
        if fit.k < len(setting.columns):
            message += f", as {fit.why_fewer_axes(setting.columns)}"
        raise ValueError(f"{message}.")
    return int(asked)


def count_by_test(calibration: Calibration, alpha: float) -> int:
    """Return the fewest axes after which the others do not differ."""
    setting = calibration.fitted.setting
    if not (calibration.uses_refits or setting.standardize):
        return first_spherical(calibration.fitted.signs[0], alpha)
    for q in with_progress(range(setting.k - 1), calibration.options.verbose, "test"):
        if calibration.judge(Sphericity(setting, q)).pvalue[0] > alpha:
            return q
    return setting.k - 1


def dependent_units(table: GroupedTable, calibration: Calibration) -> Array | None:
    """Return each row's cluster or block (n,), or None for independent rows."""
    if calibration.is_for_series and calibration.folds is not None:
        return calibration.folds.of_rows[0]
    return None if table.clusters is None else table.clusters[0]


def count_by_flips(
    table: GroupedTable, calibration: Calibration, alpha: float, random_state: Any
) -> ParallelAnalysis:
    """Run parallel analysis. Rows that may depend on each other flip together."""
    fitted, options = calibration.fitted, calibration.options
    units = dependent_units(table, calibration)
    found = parallel_analysis(
        table.groups[0],
        fitted,
        units,
        alpha,
        draw_seed(random_state),
        options.n_jobs,
        options.verbose,
    )
    k = fitted.setting.k
    return ParallelAnalysis(min(found.n_components, k), found.observed[:k], found.threshold[:k])
