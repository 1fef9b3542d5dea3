"""The conditions under which an answer may mislead, each with a way out that works here."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.frozen import FrozenEstimator

from .._input.columns import Columns
from .._input.groups import GroupedTable
from .._input.table import Table
from .._linalg import Array
from .._messages import Message, Remarks, once_for_groups, warn_at_users_line
from .._rows.chunking import subsample
from .._rows.coordinates import Coordinates
from .._rows.working_rows import describe_span
from .._scatter.column_space import ColumnSpace
from .._scatter.fit import Fit, FittedTable
from .._wording import count, name_groups
from .assumptions import (
    shape_misfits,
)
from .clusters import about_clusters
from .preprocessing import detect

MIN_ROWS_PER_COLUMN = 5
_POWERLESS_ROWS_PER_COLUMN = 2
_FEW_CONSTANT = 0.01  # of the columns; so few of a wide table's counts move no answer
_SPAN_WORDS = 18  # for the cause of a smaller span


class FewRowsAdvice(NamedTuple):
    """The options that would help a table with few rows for its columns."""

    for_level: tuple[str, ...] | None  # None if the calibration keeps its level anyway
    for_power: tuple[str, ...] = ()
    is_test: bool = True


def about_fit(
    table: GroupedTable, fitted: FittedTable, advice: Callable[[], FewRowsAdvice]
) -> Remarks:
    """Tell of everything that the fits show, whatever is asked of them."""
    space, warnings = fitted.space, [*about_clusters(table), *fitted.remarks.warnings]
    if table.names:
        warnings += _about_constants(fitted)
    if space.truncated:  # the other checks need all the rows
        return Remarks(tuple(warnings), tuple(_notes(fitted)))
    if table.names:  # a scaler has seen all the groups together
        _, spread = detect(table.chosen.table, fitted.groups[0].coordinates, space.standardize)
        if spread:
            warnings.append(_about_scaling(spread))
    by_group = table.map(partial(_about_group, space, advice), fitted.groups)
    warnings += once_for_groups(table.names, by_group)
    return Remarks(tuple(warnings), tuple(_notes(fitted)))


def warn_unless_converged(fitted: FittedTable) -> None:
    """Warn of the fit that is kept. Those that "auto" only tried say nothing."""
    if not all(fit.scatter.has_converged(fit) for fit in fitted.groups):
        advice = "Drop the columns with the most missing values."
        if fitted.space.truncated:
            advice = "Keep fewer components, or set scatter='covariance'."
        message = (
            f"The {fitted.space.scatter} scatter matrix did not converge, so the results may be "
            f"off. {advice}"
        )
        warn_at_users_line(ConvergenceWarning(message))


def _about_constants(fitted: FittedTable) -> Iterator[Message]:
    """Tell of columns that are constant in some groups only, which alone makes them differ."""
    space = fitted.space
    constant = np.array([fit.coordinates.constant for fit in fitted.groups])
    in_some = np.asarray(constant.any(0) & ~constant.all(0))
    if in_some.mean() > _FEW_CONSTANT:
        groups = [space.groups[g] for g in np.flatnonzero(constant[:, in_some].any(1))]
        yield Message(
            "constant-in-group",
            f"Nothing varies in {space.columns.brief().listed(in_some)} within "
            f"{name_groups(groups)}. That alone can make the groups differ. Drop such columns, "
            "unless it is the difference that you mean.",
        )


def _about_group(
    space: ColumnSpace, advice: Callable[[], FewRowsAdvice], table: Table, fit: Fit
) -> Iterator[Message]:
    is_tall = not space.high_dimensional
    if is_tall:
        yield from about_span(fit.coordinates, space.columns)
    yield from _about_preprocessing(table, fit)
    if is_tall and fit.rows.n < MIN_ROWS_PER_COLUMN * fit.rows.k:
        yield from _about_few_rows(fit, advice())
    if fit.signs is None:
        return
    if isinstance(fit.plugins.get("shape_estimator"), FrozenEstimator) and shape_misfits(fit.signs):
        yield Message(
            "frozen-shape",
            "The frozen shape_estimator does not fit these rows, so p-values and confidence "
            "intervals may be far off. Check that it saw the same columns, order and units, or "
            "pass it without FrozenEstimator.",
            can_wait=True,
        )
    if fit.scatter.has_theory and fit.signs.uses_ranks:
        yield from _about_lattice(table.rows)


def _about_few_rows(fit: Fit, ways: FewRowsAdvice) -> Iterator[Message]:
    opening = f"There are few rows per column ({fit.rows.n} rows, {fit.rows.k} dimensions), so"
    if ways.is_test and fit.rows.n < _POWERLESS_ROWS_PER_COLUMN * fit.rows.k:
        advice = ", or ".join(["For power, add rows or drop columns", *ways.for_power])
        yield Message(
            "no-power",
            f"{opening} a test has next to no power, and its results may be off. {advice}.",
            can_wait=True,
        )
    elif ways.for_level is not None:
        advice = ", or ".join(["Add rows or drop columns", *ways.for_level, *ways.for_power])
        yield Message(
            "few-rows",
            f"{opening} large-sample p-values and confidence intervals may be off. {advice}.",
            can_wait=True,
        )


def _notes(fitted: FittedTable) -> Iterator[str]:
    if central := sum(fit.n_rows - fit.n_with_sign for fit in fitted.groups):
        yield f"Left out for lying at the centre, with no direction: {count(central, 'row')}."
    yield from fitted.remarks.notes
    if not fitted.space.standardize:
        yield from _about_units(fitted.groups[0], fitted.space.columns)


def about_span(coordinates: Coordinates, columns: Columns) -> Iterator[Message]:
    """Tell of constant and dependent columns."""
    if coordinates.k == len(columns):
        return
    cause = describe_span(coordinates, columns.brief(_SPAN_WORDS - 3))
    if len(cause.split()) > _SPAN_WORDS:  # constant and dependent columns must share the room
        cause = describe_span(coordinates, columns.brief(6))
    yield Message(
        "dependent-columns",
        f"The {len(columns)} columns span only {coordinates.k} dimensions: {cause}. The fit uses "
        "that span. If unintended, drop such columns.",
        can_wait=True,
    )


def _about_preprocessing(table: Table, fit: Fit) -> Iterator[Message]:
    circular, spread = detect(table, fit.coordinates, fit.standardize)
    if circular:
        yield Message(
            "uncorrelated-columns",
            "The columns are exactly uncorrelated, so they look like this same sample's "
            "principal components, and a test on them is circular. Test the original "
            "columns: put the test before PCA in a pipeline.",
            can_wait=True,
        )
    elif spread:
        yield _about_scaling(spread)


def _about_scaling(spread: str) -> Message:
    return Message(
        "scaled-columns",
        f"The columns were already scaled to {spread}. Scales estimated from the same rows make "
        "p-values and confidence intervals wrong. Set standardize=True, which allows for them; in "
        "a pipeline, keep the scaler too.",
        can_wait=True,
    )


def _about_lattice(X: Array) -> Iterator[Message]:
    """Tell when coarse columns leave so few distinct rows that their ranks are unstable."""
    if len(np.unique(X[:60, 0])) > 20:  # one fine column settles it
        return
    rows = X[subsample(len(X), 20_000)]
    if len(np.unique(rows[:, 0])) <= 20:
        counts = np.unique(rows, axis=0, return_counts=True)[1]
        twins = (counts @ counts / len(rows) - 1) * (len(X) - 1) / (len(rows) - 1)
        if twins >= 2:
            yield Message(
                "few-values",
                f"The columns take so few values that a typical row occurs {1 + twins:,.0f} times. "
                "Ranks are then unstable, so confidence intervals, explained variance and "
                "standardized tests may be off. Compare with scatter='covariance', which uses no "
                "ranks.",
                can_wait=True,
            )


def _about_units(fit: Fit, columns: Columns) -> Iterator[str]:
    """Tell when the first axis is one column, whose numbers are just far larger."""
    spectrum = fit.tested
    first, axes = spectrum.axes[0, :, 0] ** 2, spectrum.axes[0]
    if first.max() > 0.9:
        variances = np.einsum("pk,k,pk->p", axes, spectrum.values[0], axes)
        ratio = np.sqrt(variances.max() / max(np.partition(variances, -2)[-2], 1e-300))
        if ratio >= 5:
            yield (
                f"The first axis is nearly all {columns.listed([int(first.argmax())])}, which "
                f"spreads {ratio:.3g} times as widely as any other. If that is only because of its "
                "units, set standardize=True."
            )
