"""How many axes a ``RankPCA`` keeps."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._calibration.base import Calibration
from .._calibration.batches import with_progress
from .._calibration.by_name import read_options
from .._calibration.flips import ParallelAnalysis, parallel_analysis
from .._calibration.folds import Folds
from .._hypotheses.sphericity import Sphericity, first_spherical
from .._input.arguments import check_fraction, check_integer, draw_seed
from .._input.columns import Columns
from .._input.groups import GroupedTable
from .._input.large import sample_of
from .._linalg import Array
from .._rows.chunking import subsample
from .._rows.working_rows import check_size, describe_span
from .._scatter.column_space import ColumnSpace
from .._scatter.fit import Fit
from .._scatter.options import FitOptions, Params
from .._scatter.select import select

# Each of the 99 flips goes through the sample's cells, and multiplies them by its smaller side.
_FLIPPED_VALUES, _FLIPPED_WORK, _LEAST_FLIPPED_ROWS = 2**21, 10**9, 500


def check_n_components(asked: Any, space: ColumnSpace) -> None:
    """Refuse a value that no fit could satisfy."""
    if isinstance(asked, str):
        if asked not in ("parallel", "test"):
            raise ValueError(
                "n_components must be None, an integer, a fraction, 'parallel' or 'test'; got "
                f"{asked!r}."
            )
        if asked == "test":
            Sphericity(space, 0).check_space()
    elif isinstance(asked, float | np.floating):
        check_fraction("n_components, as a fraction,", asked)
    elif asked is not None:
        check_integer("n_components", asked, 1)


def count_by_size(asked: Any, fit: Fit, columns: Columns) -> int:
    """Return the axes that None, an integer or a fraction asks for."""
    k, coordinates = fit.rows.k, fit.coordinates
    if asked is None:
        return k
    if isinstance(asked, float | np.floating):
        return min(int(np.searchsorted(fit.spectrum.shares[0].cumsum(), asked, "right")) + 1, k)
    if asked > k:
        message = f"n_components={asked} is more than the {k} axes that the data have"
        if fit.finished_refits is not None:
            message += ", in the precision that they came in"
        elif coordinates.is_orthonormal and k < (~coordinates.constant).sum():
            message += f", as its {fit.rows.n:,} rows span no more about their centre"
        elif k < len(columns):
            message += f", as {describe_span(coordinates, columns)}"
        raise ValueError(f"{message}.")
    return int(asked)


def count_by_test(calibration: Calibration, alpha: float) -> int:
    """Return the fewest axes after which the others do not differ."""
    space = calibration.fitted.space
    if not (calibration.uses_refits or space.standardize):
        return first_spherical(calibration.fitted.signs[0], alpha)
    for q in with_progress(range(space.k - 1), calibration.options.verbose, "test"):
        if calibration.judge(Sphericity(space, q)).pvalue[0] > alpha:
            return q
    return space.k - 1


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
    return parallel_analysis(
        table.groups[0],
        fitted,
        units,
        alpha,
        draw_seed(random_state),
        options.n_jobs,
        options.verbose,
    )


def count_on_sample(table: GroupedTable, params: Params, alpha: float) -> ParallelAnalysis:
    """Run parallel analysis on as many rows of a table in blocks as a few seconds allow."""
    (group,), options = table.groups, read_options(params)
    check_size(group)
    p = len(table.columns)
    size = max(min(_FLIPPED_VALUES // p, _FLIPPED_WORK // p**2), _LEAST_FLIPPED_ROWS)
    rows = np.arange(group.n_used)[subsample(group.n_used, size)]
    units = None if table.clusters is None else table.clusters[0][rows]
    if options.kinds[0].is_for_series:
        units = Folds.of_series([group.n_used], False).of_rows[0][rows]
    sample = sample_of(group, rows)
    # The flips take only the columns' scales from this fit.
    fit_options = replace(FitOptions.read_for_ranks(params), scatter="covariance")
    fitted = replace(
        select(replace(table, groups=[sample], clusters=None), fit_options), is_symmetric=False
    )
    seed = draw_seed(params["random_state"])
    return parallel_analysis(sample, fitted, units, alpha, seed, options.n_jobs, options.verbose)
