"""Judge a residual by how it varies when the shape is refitted without each fold."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .._hypotheses.base import Hypothesis
from .._hypotheses.comparison import Comparison
from .._hypotheses.elliptical_theory import Energy
from .._hypotheses.limits import Signed, Statistic
from .._hypotheses.share import Share
from .._input.groups import GroupedTable
from .._linalg import Array
from .._messages import Message
from .._rows.chunking import chunks
from .._rows.coordinates import SPARE_ROWS
from .._rows.regression import Regression
from .._scatter.fit import Fit, FittedTable, Refitter
from .._scatter.refits import AxisBasis, Refits
from .base import Bounds, Calibration
from .batches import stream_batches
from .errors import JackknifeErrors
from .folds import MIN_FOLDS, MOST_FOLDS, Folds, folds_reached
from .pairs import judge_pairs
from .rao_scott import rao_scott

_BATCH_VALUES = 2**19
_TOL = 0.1  # a refit moves by about 1 / √(nG), and needs to be found to this part of that
_MOST_PARTS = 4  # each costs an evaluation of the residual, and more gain little


class _Batch(NamedTuple):
    """One group's shapes without each of some folds."""

    group: int
    left_out: Array  # (batch,), the folds
    shapes: Refits  # here without the full fit at index 0
    worked: Array  # (batch,) booleans


class Jackknife(Calibration):
    """For independent rows or clusters of any distribution. It refits once, when first asked."""

    name = "jackknife"
    uses_refits = allows_clusters = True
    folds: Folds

    @classmethod
    def deal(cls, fitted: FittedTable, table: GroupedTable | None = None) -> Folds:
        if table is None or table.clusters is None:
            return Folds.of_single_rows(fitted.groups)
        return Folds.of_clusters(fitted.groups, table.clusters)

    @classmethod
    def deal_unseen(cls, table: GroupedTable) -> Folds:
        """Return folds that need no fit, for a solver that sums by fold as it reads the rows."""
        return Folds.by_position([group.n_used for group in table.groups], table.clusters)

    def lacks_rows(self) -> bool:
        """Tell whether the folds leave too few rows to refit a shape of all the columns."""
        n_spent = max((x.effects.n_spent for x in self.fitted.regressions), default=0)
        is_tight = any(
            fit.rows.n - n_spent - np.bincount(folds).max() < fit.rows.k + SPARE_ROWS
            for fit, folds in zip(self.fitted.groups, self.folds.of_rows, strict=True)
        )
        if self.fitted.space.high_dimensional or not is_tight:
            return False
        try:
            return not self.refits_by_group
        except ValueError:
            return True

    @cached_property
    def refits_by_group(self) -> list[Refits]:
        """Each group's shapes, less the folds without which any group could not be fitted."""
        fits, options, n_folds = self.fitted.groups, self.options, len(self.folds)
        if finished := [fit.finished_refits for fit in fits if fit.finished_refits is not None]:
            return finished
        # Every place starts as a copy of the full fit, so the batches need no second array.
        groups = [fit.decomposition.part(np.zeros(1 + n_folds, int)) for fit in fits]
        worked, n_refits = np.ones(n_folds, bool), n_folds * len(fits)
        batches = stream_batches(self._tasks(), n_refits, options.n_jobs, options.verbose, "refit")
        for group, left_out, shapes, batch_worked in batches:
            refits, places = groups[group], 1 + left_out
            refits.values[places], refits.coefficients[places] = shapes.values, shapes.coefficients
            if refits.scales is not None:
                refits.scales[places] = shapes.scales
            worked[left_out] &= batch_worked
        if worked.sum() < max(MIN_FOLDS, n_folds / 2):
            raise ValueError(
                f"The fit failed without {(~worked).sum()} of the jackknife's {n_folds} folds. Add "
                "rows, or use shape_estimator=RegularizedShape(), which needs fewer."
            )
        if not worked.all():
            groups = [refits.part(np.r_[True, worked]) for refits in groups]
        return [
            replace(
                refits,
                n_rows=fit.rows.n,
                effective_n=fit.effective_n,
                n_folds=n_folds,
                inflation=fit.inflation,
                left_out=np.flatnonzero(worked),
            )
            for fit, refits in zip(fits, groups, strict=True)
        ]

    def _tasks(self) -> Iterator[tuple[Callable[[], _Batch], int]]:
        """Batch the folds that leave equally many rows, as far as the memory allows."""
        for group, (fit, folds) in enumerate(
            zip(self.fitted.groups, self.folds.of_rows, strict=True)
        ):
            tol = _TOL / np.sqrt(fit.rows.n * len(self.folds))
            refitter = fit.scatter.refitter(fit, tol)
            if self.fitted.regressions:
                refitter = partial(_with_new_regression, fit, self.fitted.regressions[group], tol)
            refit = partial(_refit, refitter, fit.basis, folds, group)
            fold_sizes = np.bincount(folds, minlength=len(self.folds))
            values_each = fit.rows.values.size
            for fold_size in np.unique(fold_sizes):
                alike = np.flatnonzero(fold_sizes == fold_size)
                for batch in chunks(len(alike), values_each, _BATCH_VALUES):
                    left_out = alike[batch]
                    yield partial(refit, left_out), len(left_out)

    def among(self, groups: Sequence[int]) -> "Jackknife":
        """Return the calibration of the groups with these numbers.

        They keep their refits, unless a small group that is not among them limited the folds.
        """
        key = tuple(groups)
        if key not in self._among:
            fitted, folds = self.fitted.among(groups), self.folds.among(groups)
            part = type(self)(fitted, self.options, folds)
            could_have_more = len(self.folds) < MOST_FOLDS and not fitted.space.truncated
            if could_have_more and len(own := part._dealt_anew()) > len(self.folds):
                part = type(self)(fitted, self.options, own)
            else:
                part.refits_by_group = [self.refits_by_group[g] for g in groups]
            self._among[key] = part
        return self._among[key]

    @cached_property
    def _among(self) -> dict[tuple[int, ...], "Jackknife"]:
        return {}

    def _dealt_anew(self) -> Folds:
        if self.folds.clusters is not None:
            return Folds.of_clusters(self.fitted.groups, self.folds.clusters)
        return replace(self.deal(self.fitted), linked=self.folds.linked)

    @property
    def has_refitted(self) -> bool:
        """Whether the refits are there, so that an error costs little."""
        return "refits_by_group" in vars(self) or self.fitted.space.truncated

    @property
    def n_failed(self) -> int:
        """The folds without which the fit failed."""
        return self.refits_by_group[0].n_folds + 1 - len(self.refits_by_group[0].values)

    @cached_property
    def error_df(self) -> int:
        """G - 1: the degrees of freedom of the variance."""
        return max(folds_reached(self.folds.of_rows) - self.n_failed - 1, 1)

    def _independent_parts(self) -> list[list[Refits]]:
        """Return the refits with some groups held at their full fit, so that variances add up.

        A fold leaves linked groups at once. Doing that to independent ones would let chance
        agreement between unrelated folds into the variance.
        """
        n_parts = 1 if self.folds.linked else min(len(self.refits_by_group), _MOST_PARTS)
        parts = [[refits.held() for refits in self.refits_by_group] for _ in range(n_parts)]
        for g, refits in enumerate(self.refits_by_group):
            parts[g % n_parts][g] = refits
        return parts

    def judge(self, hypothesis: Hypothesis) -> Statistic:
        if isinstance(hypothesis, Comparison) and hypothesis.goes_by_pairs:
            return min(judge_pairs(hypothesis, self.among).values(), key=lambda pair: pair.rank)
        # The parts give only the variance, since a held group loses its bias correction.
        residuals, parts = hypothesis.residual(self.refits_by_group), self._independent_parts()
        by_part = map(hypothesis.residual, parts) if len(parts) > 1 else [residuals]
        statistic = self._judge(residuals[0], by_part, hypothesis.df(), hypothesis.alternative)
        statistic = replace(statistic, n_failed=self.n_failed)
        order = hypothesis.order(self.refits_by_group)
        if order is None:
            return statistic
        order_pvalue = np.ones(1)
        for crossing in order.residuals:
            pvalue = self._judge(crossing.residual[0], [crossing.residual], crossing.df).pvalue
            order_pvalue = np.minimum(order_pvalue, crossing.pvalue_factor * pvalue)
        return replace(statistic, order_check=lambda: order_pvalue, place=order.place)

    def _judge(
        self, full: Array, by_part: Iterable[Array], most_df: float, alternative: str | None = None
    ) -> Statistic:
        """Judge the full fit's residual by the residuals (1 + G, ...) of each part."""
        # Where groups lack different numbers of cells, the one that lacks most sets the variance.
        refits = max(self.refits_by_group, key=_mean_inflation)
        deviations = [refits.deviations(part.reshape(len(part), -1)) for part in by_part]
        trace, distribution = rao_scott(deviations, most_df, self.error_df)
        if alternative is None:
            return Statistic(np.array([np.vdot(full, full) / trace]), distribution)
        return Statistic(np.ravel(full) / np.sqrt(trace), Signed(alternative, df=self.error_df))

    def estimate(self, hypothesis: Hypothesis) -> float | Array:
        return hypothesis.estimate(self.refits_by_group)

    def axes(self, places: slice) -> list[Array]:
        return [refits.full_axes(places) for refits in self.refits_by_group]

    def errors(self, group: int = 0, energy: Energy | None = None) -> JackknifeErrors:
        return JackknifeErrors(self.refits_by_group[group], self.error_df)

    def gaps(self, group: int) -> Array:
        return self.errors(group).gaps()

    def share_interval(self, share: Share, level: float) -> Bounds:
        errors = self.errors()
        odds, error = errors.log_odds(share.q, share.bias_correction)
        ends = np.array([*errors.share_ends(odds, error, level), expit(odds)])
        return Bounds(*ends.clip(share.space.least_share(share.q)).tolist())

    def design_effect(self, hypothesis: Hypothesis) -> float | None:
        if not self.fitted.space.span_is_fixed:
            return None
        effects = [hypothesis.design_effect(part) for part in self._independent_parts()]
        return None if None in effects else sum(filter(None, effects))

    def cautions(self, statistic: Statistic | None, alpha: float) -> Iterator[Message]:
        if self.n_failed:
            n_folds = self.refits_by_group[0].n_folds
            yield Message(
                "failed-refits",
                f"The fit failed without {self.n_failed} of the jackknife's {n_folds} "
                "folds, so the variance rests on the others and may be too small. Add rows, or "
                "use shape_estimator=RegularizedShape(), which needs fewer.",
            )


class BlockJackknife(Jackknife):
    """For rows in time order."""

    name = "block-jackknife"
    allows_clusters = False
    is_for_series = True

    @classmethod
    def deal(cls, fitted: FittedTable, table: GroupedTable | None = None) -> Folds:
        return Folds.of_series(
            [fit.n_rows for fit in fitted.groups], table is not None and table.interleaved
        )

    @classmethod
    def deal_unseen(cls, table: GroupedTable) -> Folds:
        return Folds.of_series([group.n_used for group in table.groups], table.interleaved)


def _mean_inflation(refits: Refits) -> float:
    return 1.0 if refits.inflation is None else float(refits.inflation.mean())


def _with_new_regression(fit: Fit, regression: Regression, tol: float, keep: Array) -> Array:
    """Refit each of a batch to the residuals of its own rows' regression."""
    factors = []
    for kept in keep:
        moves, staying = regression.without(kept)
        refitter = fit.scatter.refitter(fit.scatter.with_moved_rows(fit, moves), tol)
        factors.append(refitter(staying[None]))
    return np.concatenate(factors)


def _factors_or_nan(refitter: Refitter, keep: Array, basis: AxisBasis) -> Array:
    """Refit a batch. If its algebra breaks down, only the folds that cause it count as failed."""
    try:
        return refitter(keep)
    except np.linalg.LinAlgError:
        if len(keep) == 1:
            return np.full((1, *basis.from_coordinates.shape), np.nan)
    return np.concatenate([_factors_or_nan(refitter, kept[None], basis) for kept in keep])


def _refit(
    refitter: Refitter, basis: AxisBasis, folds: Array, group: int, left_out: Array
) -> _Batch:
    factors = basis.from_coordinates @ _factors_or_nan(refitter, folds != left_out[:, None], basis)
    worked = np.asarray(np.isfinite(factors).all((1, 2)))
    factors[~worked] = basis.factor  # a stand-in, as NaN cannot be decomposed
    return _Batch(group, left_out, basis.decompose(factors), worked)
