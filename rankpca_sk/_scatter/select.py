"""Choose the scatter matrix, and fit every group of a table with it."""

from contextlib import suppress
from dataclasses import replace

from numpy.linalg import LinAlgError

from .._elliptical.nuisance import Tyler
from .._elliptical.plugins import PlugIns
from .._elliptical.quiet import is_quiet
from .._input.groups import GroupedTable, one_sample
from .._input.table import Table
from .._messages import Message, Remarks
from .._rows.completion import with_rows
from .._rows.working_rows import NoShapeError
from .capture import is_captured
from .covariance import CompleteCovariance, TallCovariance, WideCovariance
from .fit import Check, Fit, FittedTable, Scatter
from .incomplete_signed_rank import IncompleteSignedRank
from .options import FitOptions
from .pairwise import Pairwise
from .regularized import Regularized
from .signed_rank import SignedRank
from .skewness import has_dominant_value, is_skewed, shapes_differ, takes_few_values

_MANY_GAPS = 5  # in a row, on average; from here on, filling takes most of a pairwise fit's time

# The scatters that users can name. Of several forms, the first that suits the rows is taken.
NAMED: dict[str, tuple[type[Scatter], ...]] = {
    "signed-rank": (SignedRank,),
    "pairwise": (Pairwise,),
    "covariance": (CompleteCovariance, TallCovariance, WideCovariance),
}
# These take the place of the paper's fit for rows with missing values or weights.
INCOMPLETE = {kind.name: kind for kind in (IncompleteSignedRank, TallCovariance)}

_SKEWED = (
    "the columns are so skewed or discrete that the signed-rank shape can show false components"
)
_CAPTURED = "a few rows that share a direction, such as copies, capture the signed-rank shape"
_NO_SHAPE = "too many rows are repeated, or share a value or subspace, for the signed-rank shape"


def select(
    table: GroupedTable,
    options: FitOptions,
    check: Check = lambda _: None,
    may_be_skewed: bool = True,
) -> FittedTable:
    """Fit the scatter that the options ask for. This is the whole rule of ``"auto"``.

    The caller may know that what looks like skewness is a group of outliers.
    """
    if unusual := SignedRank.unsupported(table):
        options.check_takes_any_rows(unusual)

    # 1. A scatter that the user has named is fitted as it is.
    if options.always_regularize:
        return regularized(table, options, check)
    if options.names_another_scatter:
        return _fit_named(table, options, check)

    # 2. Otherwise the paper's shape comes first. The regularized one stands in where that does
    # not exist, and a wide table has no other choice.
    signed_rank = _signed_rank_or_none(table, options, check)
    if options.scatter != "auto" or Pairwise.unsupported(table):
        return (
            _warned_if_captured(signed_rank) if signed_rank else regularized(table, options, check)
        )

    # 3. On a tall table, "auto" looks for a reason to prefer the pairwise shape. It judges by the
    # default estimates, whatever plug-ins are given.
    defaults, tyler = options, signed_rank
    if isinstance(options.nuisance, PlugIns) or options.centre is not None:
        defaults = replace(options, nuisance=Tyler(), centre=None, may_regularize=True)
        tyler = _signed_rank_or_none(table, defaults, lambda _: None)
    fits = tyler.groups if tyler else []
    skewed = [may_be_skewed and is_skewed(fit) for fit in fits]
    coarse = [takes_few_values(group) for group in table.groups]
    doubtful = [g for g in range(len(fits)) if skewed[g] or coarse[g]]
    doubtful = [g for g in doubtful if _may_mislead(table.groups[g], fits[g], skewed[g])]
    captured = options.weighs_by_distance and any(map(is_captured, fits))
    pairwise, reason = None, ""
    if tyler is None or doubtful or captured:
        # What captures Tyler's shape pulls this one too, unless its weights are capped. Ties in
        # coarse columns are no such thing, and it has its own floor for them.
        is_capped = (captured or tyler is None) and not any(coarse)
        with suppress(NoShapeError, LinAlgError):  # repeated rows can make a wide table look tall
            pairwise = Pairwise(defaults, weight_floor=float(is_capped)).fit(table, check)
    if pairwise and tyler is None:
        reason = _NO_SHAPE
    elif pairwise and any(_misleads(fits[g], pairwise.groups[g], skewed[g]) for g in doubtful):
        reason = _SKEWED
    elif pairwise and captured:
        reason = _CAPTURED

    # 4. With a reason it takes that shape, unless an argument works only with the paper's.
    if pairwise and reason and not options.pinned_by:
        note = (
            f"The pairwise shape is used, as {reason}. It is a robust covariance matrix of the "
            "differences between rows. scatter='signed-rank' turns this off."
        )
        return replace(pairwise, remarks=Remarks(notes=(note,)), is_stand_in=True)
    fitted = signed_rank or regularized(table, options, check)
    if reason:
        warning = Message(
            "unsuitable-shape",
            f"The signed-rank shape is kept because of {options.pinned_by}, but {reason}. Leave "
            "that argument out to get the pairwise shape, or set scatter='signed-rank'.",
        )
        return replace(fitted, remarks=Remarks((warning,)) + fitted.remarks)
    if signed_rank and captured:  # and there is no pairwise shape either
        return _warned_if_captured(signed_rank)

    # 5. Skewness that is too slight to move the shape still matters to parallel analysis.
    return replace(fitted, is_symmetric=False) if any(skewed) and not options.pinned_by else fitted


def _may_mislead(group: Table, signed_rank: Fit, is_skewed: bool) -> bool:
    """Rule out a reason for the pairwise shape at less cost, if a sample has many missing values.

    A pair lacks the cells of both its rows, and filling c cells costs c³. The rows that the
    signed-rank fit has completed are as skewed, and have none to fill.
    """
    if group.n_gaps < _MANY_GAPS * group.n_used or _is_mostly_tied(signed_rank, is_skewed):
        return True
    coordinates, options = signed_rank.coordinates, signed_rank.scatter.options
    values = coordinates.origin + signed_rank.rows.values[0].T @ coordinates.embed.T
    completed = one_sample(with_rows(group, values * coordinates.scale), None, "raise")
    try:
        (pairwise,) = Pairwise(options).fit(completed, lambda _: None).groups
    except NoShapeError:
        return True
    again = _signed_rank_or_none(completed, options, lambda _: None)
    return again is None or shapes_differ(again.groups[0], pairwise)


def _misleads(signed_rank: Fit, pairwise: Fit, is_skewed: bool) -> bool:
    """Tell whether a sample's skewness or ties are enough to matter to the signed-rank shape."""
    return _is_mostly_tied(pairwise, is_skewed) or shapes_differ(signed_rank, pairwise)


def _is_mostly_tied(iterated: Fit, is_skewed: bool) -> bool:
    # One even flag among measurements does no harm, but a skewed one does, and so do many.
    return bool(has_dominant_value(iterated.solution.rows).mean() > (0.0 if is_skewed else 0.5))


def regularized(table: GroupedTable, options: FitOptions, check: Check) -> FittedTable:
    """Return the regularized fit. Unless the user has named it, a captured one is mended."""
    fitted = Regularized(options).fit(table, check)
    if options.scatter != "auto" or options.always_regularize:
        return _warned_if_captured(fitted)
    if any(map(is_captured, fitted.groups)):
        return Regularized(options, weight_floor=1.0).fit(table, check)
    return fitted


def _warned_if_captured(fitted: FittedTable) -> FittedTable:
    if is_quiet() or not any(map(is_captured, fitted.groups)):  # a plug-in leaves it to its test
        return fitted
    warning = Message(
        "captured-fit",
        "A few rows that share a direction, such as copies of a row, have captured the fit, so a "
        "leading component may be false. Use RankPCA or a rank test with scatter='auto', and with "
        "the default calibration, constraint and estimators.",
    )
    return replace(fitted, remarks=Remarks((warning,)) + fitted.remarks)


def _signed_rank_or_none(
    table: GroupedTable, options: FitOptions, check: Check
) -> FittedTable | None:
    """Return the paper's fit, or None if its shape does not exist and another may stand in."""
    kind = INCOMPLETE[options.with_gaps_or_weights] if SignedRank.unsupported(table) else SignedRank
    try:
        return kind(options).fit(table, check)
    except (NoShapeError, LinAlgError):  # the second is a collapse that went too far to be seen
        if not options.may_regularize:
            raise
    return None


def _fit_named(table: GroupedTable, options: FitOptions, check: Check) -> FittedTable:
    for kind in NAMED[options.scatter]:
        with suppress(NoShapeError):
            return kind(options).fit(table, check)
    raise ValueError(
        f"scatter={options.scatter!r} needs more distinct rows than columns in every group, and "
        "twice as many with missing values. Use scatter='auto' or 'covariance'."
    )
