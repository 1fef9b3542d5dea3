"""Fit a table after removing its covariates."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._input.covariates import Design
from .._input.groups import GroupedTable
from .._input.table import Table
from .._linalg import Array
from .._messages import Remarks
from .._rows.adjustment import Adjustment
from .._rows.regression import Effects, Regression, adjusted
from .._scatter.options import FitOptions
from .screening import Screened

WITHOUT_THEORY = "rows that are adjusted for covariates"
# A group stays whole in the folds if it has at most this part of the rows, or at most four.
_SMALL_PART, _SMALL_SIZE = 1 / 20, 4

Adjust = Callable[[GroupedTable], GroupedTable]


def fit_adjusted(
    table: GroupedTable, options: FitOptions, screen: Callable[[GroupedTable, Adjust], Screened]
) -> tuple[Screened, Adjustment | None]:
    """Regress each group on its covariates, and let ``screen`` fit the residuals.

    If it omits outliers, it hands the rest back to be regressed again.
    """
    coding = table.chosen.coding
    if coding is None:
        return screen(table, lambda kept: kept), None
    if options.centre is not None:
        raise ValueError(
            "A known centre has no meaning with covariates. Leave location_estimator out."
        )
    is_robust = bool(options.scores) and options.scatter != "covariance"
    rounds: list[list[Regression]] = []

    def adjust(rows: GroupedTable) -> GroupedTable:
        groups, regressions = zip(
            *rows.map(lambda x: adjusted(x, coding.n_groups, is_robust)), strict=True
        )
        rounds.append(list(regressions))
        return replace(rows, groups=list(groups))

    fitted, kept, omitted, remarks = screen(adjust(table), adjust)
    space = replace(fitted.space, without_theory=fitted.space.without_theory or WITHOUT_THEORY)
    fitted = replace(fitted, space=space, regressions=rounds[-1])
    effects = [_in_all([x.effects for x in of_group]) for of_group in zip(*rounds, strict=True)]
    remarks += Remarks(notes=(f"The rows are adjusted for the covariates {coding.in_words()}.",))
    if table.labels is None and table.chosen.spare is not None:
        centre, design = fitted.groups[0].metric.centre, rounds[0][0].design
        effects = [_with_unused_levels(effects[0], design, centre, *table.chosen.spare)]
    kept = replace(kept, clusters=kept.clusters or _small_groups(kept.groups))
    return Screened(fitted, kept, omitted, remarks), Adjustment(coding, effects)


def _in_all(rounds: list[Effects]) -> Effects:
    """Add up the effects of a regression and of another on its residuals."""
    first, *later = rounds
    for more in later:
        offset = (first.term_means - more.term_means) @ more.slopes
        of_groups = first.of_groups + np.nan_to_num(more.of_groups) + offset
        first = Effects(of_groups, first.slopes + more.slopes, first.term_means)
    return first


def _with_unused_levels(
    effects: Effects, fitted: Design, centre: Array, rows: Array, design: Design
) -> Effects:
    """Give each level that no fitted row has the effect that puts its first row at the centre.

    Least squares would do just that, and ``fit_transform`` needs a score for every row.
    """
    of_groups, slopes = effects.of_groups.copy(), effects.slopes.copy()
    effects, is_unused = (
        replace(effects, of_groups=of_groups, slopes=slopes),
        np.asarray(~fitted.terms.any(0)),
    )
    for i, (group, terms) in enumerate(zip(design.groups, design.terms, strict=True)):
        is_new_group, new_terms = (
            np.isnan(of_groups[group]).all(),
            np.flatnonzero(is_unused & (terms == 1)),
        )
        of_groups[group] = np.nan_to_num(of_groups[group])
        residual = np.nan_to_num(rows[i] - centre - effects.on(design[np.array([i])])[0])
        if is_new_group:
            of_groups[group] = residual
        elif len(new_terms):
            slopes[new_terms[0]] = residual
        is_unused[new_terms] = False
    return effects


def _small_groups(groups: list[Table]) -> list[Array] | None:
    """Return clusters in which each small group of the largest factor is one, if there are any.

    The residuals within a group depend on each other, which matters if they are few.
    """
    clusters, n_so_far, has_small = [], 0, False
    for group in groups:
        assert group.design is not None
        n, levels = group.n_used, group.design.groups
        is_small = group.design.group_sizes() <= max(_SMALL_PART * n, min(_SMALL_SIZE, n / 4))
        codes = np.unique(np.where(is_small, -1 - levels, np.arange(n)), return_inverse=True)[1]
        clusters.append(n_so_far + codes)
        n_so_far, has_small = n_so_far + codes.max() + 1, has_small or bool(is_small.any())
    return clusters if has_small else None
