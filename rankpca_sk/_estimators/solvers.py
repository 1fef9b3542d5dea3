"""The rule of ``solver="auto"``, and the steps that only the truncated solver has."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from .._calibration.base import CalibrationOptions
from .._calibration.by_name import Kind
from .._calibration.jackknife import Jackknife
from .._elliptical.quiet import is_quiet
from .._input.arguments import MAX_DIMENSION, MAX_SPARSE_CELLS, SolverName, check_option
from .._input.groups import GroupedTable
from .._input.large import is_elsewhere, is_sparse, sample_of, shape_of
from .._input.table import Table
from .._linalg import Array
from .._messages import Message, warn
from .._rows.chunking import subsample
from .._rows.working_rows import check_size
from .._scatter.column_space import ColumnSpace
from .._scatter.options import FitOptions
from .._scatter.truncated import Truncated, check_affordable, leading_space
from .._scatter.truncated_fit import Sampled

_MOST_LOADED_BYTES = 10**9
_LONG_WORK = 8e9  # n p min(n, p), from which a full fit takes about half a minute
_FEW_COLUMNS = 200  # with which the truncated solver would gain little
# A sample of 1,000 rows gives a median to a few per cent. With many columns each row tells more.
_SAMPLE_ROWS, _SAMPLE_VALUES, _LEAST_SAMPLE_ROWS = 1000, 2**21, 200
_RUN = 4  # neighbouring rows are sampled together, so that a series still shows


def is_truncated(X: Any, params: Mapping[str, Any], refusal: str) -> bool:
    """Choose the solver. ``refusal`` names an argument that the truncated one cannot take."""
    solver = check_option("solver", params["solver"], get_args(SolverName))
    if solver == "truncated" and refusal:
        raise ValueError(f"solver='truncated' cannot take {refusal}. Change that, or use 'full'.")
    if solver != "auto":
        return solver == "truncated"
    shape = shape_of(X)
    if shape is None:
        return False
    n, p = shape
    if min(n, p) > MAX_DIMENSION or (is_sparse(X) and n * p > MAX_SPARSE_CELLS):
        if refusal:
            size, limit = f"has {n:,} rows and {p:,} columns", f"{MAX_DIMENSION:,} for the smaller"
            if min(n, p) <= MAX_DIMENSION:
                size, limit = f"is sparse, with {n * p:,} cells", f"{MAX_SPARSE_CELLS:,}"
            raise ValueError(
                f"X {size}, and for solver='full' the limit is {limit}. solver='truncated' has "
                f"room, but cannot take {refusal}."
            )
        return True
    # What only the full solver can do is still done by it, wherever the table is.
    if refusal or params["nan_policy"] == "keep":
        return False
    if is_elsewhere(X) and n * p * _bytes_per_cell(X) > _MOST_LOADED_BYTES:
        return True
    if n * p * min(n, p) > _LONG_WORK and min(n, p) > _FEW_COLUMNS and not is_quiet():
        message = Message(
            "slow-fit",
            f"Fitting all {min(n, p):,} components of {n:,} rows and {p:,} columns can take "
            "minutes. solver='truncated' finds the leading ones in seconds. To wait without this "
            "warning, set solver='full'.",
        )
        warn(message)
    return False


def refused_by_truncated(params: Mapping[str, Any]) -> str:
    """Name an argument that only the full solver can take, if there is one."""
    for name in ("location_estimator", "shape_estimator"):
        if params[name] is not None:
            return f"a {name}"
    refused = {
        "scatter": ("pairwise",),
        "outlier_policy": ("omit-rows", "omit"),
        "calibration": ("asymptotic", "sandwich", "bootstrap"),
        "constraint": ("gram-schmidt", "projection"),
    }
    for name, values in refused.items():
        if isinstance(params.get(name), str) and params[name] in values:
            return f"{name}={params[name]!r}"
    return ""


def fit_truncated(
    table: GroupedTable,
    fit_options: FitOptions,
    options: CalibrationOptions,
    choose_calibration: Callable[[ColumnSpace], Kind],
    count_wanted: Callable[[ColumnSpace], int | float],
) -> tuple[Jackknife, GroupedTable]:
    """Deal the folds, and fit the leading axes. It also returns each group's sample."""
    table.map(check_size)
    space = leading_space(table, fit_options.standardize)
    kind = choose_calibration(space)
    assert issubclass(kind, Jackknife)
    wanted, folds = count_wanted(space), kind.deal_unseen(table)
    if isinstance(wanted, int):
        check_affordable(wanted, len(table.columns))
    sampled = table.map(_sampled, folds.of_rows)
    fitted = Truncated(fit_options, wanted, sampled).fit(table, choose_calibration)
    folds = folds.of_some_rows([x.rows for x in sampled])
    samples = [x.sample for x in sampled]
    clusters = None if folds.clusters is None else list(folds.clusters)
    return kind(fitted, options, folds), replace(table, groups=samples, clusters=clusters)


def in_memory(table: Table) -> Table:
    """Return the table itself, or a sample of its rows if it is in blocks."""
    if not table.is_in_blocks:
        return table
    return _sampled(table, np.zeros(table.n_used, np.int8)).sample


def _sampled(table: Table, folds: Array) -> Sampled:
    """Draw short runs of rows from all over a group, and from every fold."""
    n, p = table.n_used, len(table.columns)
    n_wanted = int(np.clip(_SAMPLE_VALUES // p, _LEAST_SAMPLE_ROWS, _SAMPLE_ROWS)) // _RUN
    starts = np.arange(0, n, _RUN)
    chances, runs = np.ones(len(starts)), np.arange(len(starts))[subsample(len(starts), n_wanted)]
    if table.row_weights is not None and len(starts) > n_wanted:
        # The runs that weigh most are drawn most often, or a few would decide the sample.
        chances = np.minimum(np.add.reduceat(table.row_weights, starts) * (n_wanted / n), 1.0)
        runs = np.flatnonzero(np.random.RandomState(0).random_sample(len(starts)) < chances)
    lacking = np.setdiff1d(np.arange(folds.max() + 1), folds[starts[runs]])
    runs = np.union1d(runs, [np.argmax(folds == fold) // _RUN for fold in lacking]).astype(int)
    rows = (starts[runs, None] + np.arange(_RUN)).ravel()
    rows = rows[rows < n]
    return Sampled(folds, rows, sample_of(table, rows, chances[rows // _RUN]))


def _bytes_per_cell(X: Any) -> float:
    dtypes = X.dtypes if hasattr(X, "dtypes") else [X.dtype]
    return float(np.mean([getattr(dtype, "itemsize", 8) for dtype in dtypes]))
