"""Judge a residual by how it varies when the shape is refitted without each fold."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.special import expit

from .._fitting.choice import FittedTable
from .._fitting.fit import Refitter
from .._fitting.refits import Refits
from .._hypotheses.base import Hypothesis
from .._hypotheses.elliptical_theory import Energy
from .._hypotheses.limits import Signed, Statistic
from .._hypotheses.share import Share
from .._input.groups import GroupedTable
from .._linalg import Array
from .base import Bounds, Calibration
from .batches import run_batches
from .errors import Errors, JackknifeErrors
from .folds import MIN_FOLDS, Folds, folds_reached
from .rao_scott import rao_scott

_BATCH_VALUES = 2**19
_TOL = 0.1  # a refit moves by about 1 / √(nG), and needs to be found to this part of that
_MOST_STRATA = 4  # each costs an evaluation of the residual, and more gain little


class Jackknife(Calibration):
    """For independent rows or clusters of any distribution. It refits once, when first asked."""

    name = "jackknife"
    refits = allows_clusters = True
    folds: Folds

    @classmethod
    def deal(cls, fitted: FittedTable, table: GroupedTable | None = None) -> Folds:
        if table is None or table.clusters is None:
            return Folds.of_single_rows(fitted.groups)
        return Folds.of_clusters(fitted.groups, table.clusters)

    @cached_property
    def groups(self) -> list[Refits]:
        """Each group's shapes, less the folds without which any group could not be fitted."""
        fits, options, n_folds = self.fitted.groups, self.options, len(self.folds)
        refitters = [fit.refitter(_TOL / np.sqrt(fit.n_rows * n_folds)) for fit in fits]
        tasks, n_refits = self._tasks(refitters), n_folds * len(fits)
        batches = run_batches(tasks, n_refits, options.n_jobs, options.verbose, "refit")

        # For each group, the factors (G, k, k) of its shape without each fold.
        factors = [np.empty((n_folds, *refitter.factor.shape)) for refitter in refitters]
        for group, left_out, batch_factors in batches:
            factors[group][left_out] = batch_factors
        worked = np.all([np.isfinite(stack).all((1, 2)) for stack in factors], axis=0)
        if worked.sum() < max(MIN_FOLDS, n_folds / 2):
            raise ValueError(
                f"The fit failed without {(~worked).sum()} of the jackknife's {n_folds} folds. Add "
                "rows, or use shape_estimator=RegularizedShape(), which needs fewer."
            )
        return [
            Refits.of(
                refitter.basis,
                np.concatenate([refitter.factor[None], stack[worked]]),
                fit.standardize,
                fit.n_rows,
                fit.effective_n,
                n_folds,
                fit.inflation,
            )
            for fit, refitter, stack in zip(fits, refitters, factors, strict=True)
        ]

    def _tasks(
        self, refitters: Sequence[Refitter]
    ) -> Iterator[tuple[Callable[[], tuple[int, Array, Array]], int]]:
        """Batch the folds that leave equally many rows, as far as the memory allows."""
        for group, (refitter, folds) in enumerate(zip(refitters, self.folds.of_rows, strict=True)):
            fold_sizes = np.bincount(folds, minlength=len(self.folds))
            batch_size = max(1, _BATCH_VALUES // (len(folds) * len(refitter.factor)))
            for fold_size in np.unique(fold_sizes):
                alike = np.flatnonzero(fold_sizes == fold_size)
                for start in range(0, len(alike), batch_size):
                    left_out = alike[start : start + batch_size]
                    yield partial(_refit, refitter, folds, group, left_out), len(left_out)

    @property
    def n_failed(self) -> int:
        """The folds without which the fit failed."""
        return len(self.folds) + 1 - len(self.groups[0].values)

    @cached_property
    def error_df(self) -> int:
        """G - 1: the degrees of freedom of the variance."""
        return max(folds_reached(self.folds.of_rows) - self.n_failed - 1, 1)

    def _strata(self) -> list[list[Refits]]:
        """Return the refits with some groups held at their full fit, so that variances add up.

        A fold leaves linked groups at once. Doing that to independent ones would let chance
        agreement between unrelated folds into the variance.
        """
        n_strata = 1 if self.folds.linked else min(len(self.groups), _MOST_STRATA)
        strata = [[refits.held() for refits in self.groups] for _ in range(n_strata)]
        for g, refits in enumerate(self.groups):
            strata[g % n_strata][g] = refits
        return strata

    def judge(self, hypothesis: Hypothesis) -> Statistic:
        # The strata give only the variance, since a held group loses its bias correction.
        residuals, strata = hypothesis.residual(self.groups), self._strata()
        by_stratum = map(hypothesis.residual, strata) if len(strata) > 1 else [residuals]
        statistic = self._judge(residuals[0], by_stratum, hypothesis.df(), hypothesis.alternative)
        statistic = replace(statistic, n_failed=self.n_failed)
        order = hypothesis.order(self.groups)
        if order is None:
            return statistic
        order_pvalue = np.ones(1)
        for crossing, df, factor in order.residuals:
            pvalue = self._judge(crossing[0], [crossing], df).pvalue
            order_pvalue = np.minimum(order_pvalue, factor * pvalue)
        return replace(statistic, order_check=lambda: order_pvalue, place=order.place)

    def _judge(
        self, full: Array, parts: Iterable[Array], most_df: float, alternative: str | None = None
    ) -> Statistic:
        """Judge the full fit's residual by the residuals (1 + G, ...) of each stratum."""
        deviations = [self.groups[0].deviations(part.reshape(len(part), -1)) for part in parts]
        trace, distribution = rao_scott(deviations, most_df, self.error_df)
        if alternative is None:
            return Statistic(np.array([np.vdot(full, full) / trace]), distribution)
        return Statistic(np.ravel(full) / np.sqrt(trace), Signed(alternative, df=self.error_df))

    def estimate(self, hypothesis: Hypothesis) -> float | Array:
        return hypothesis.estimate(self.groups)

    def axes(self, places: slice) -> list[Array]:
        return [refits.full_axes(places) for refits in self.groups]

    def errors(self, group: int = 0, energy: Energy | None = None) -> Errors:
        return JackknifeErrors(self.groups[group], self.error_df)

    def gaps(self, group: int) -> Array:
        return self.errors(group).gaps()

    def share_interval(self, share: Share, level: float) -> Bounds:
        errors = self.errors()
        odds, error = errors.log_odds(share.q, share.bias_correction)
        ends = np.array([*errors.share_ends(odds, error, level), expit(odds)])
        return Bounds(*ends.clip(share.setting.least_share(share.q)).tolist())

    def design_effect(self, hypothesis: Hypothesis) -> float | None:
        if not self.fitted.setting.span_is_fixed:
            return None
        effects = [hypothesis.design_effect(stratum) for stratum in self._strata()]
        return None if None in effects else sum(filter(None, effects))

    def cautions(self, statistic: Statistic | None, alpha: float) -> Iterator[str]:
        if self.n_failed:
            yield (
                f"The fit failed without {self.n_failed} of the jackknife's {len(self.folds)} "
                "folds, so the variance rests on the others and may be too small. Add rows, or "
                "use shape_estimator=RegularizedShape(), which needs fewer."
            )


class BlockJackknife(Jackknife):
    """For rows in time order."""

    name = "block-jackknife"
    allows_clusters = False
    is_for_series = True

    @classmethod
    def deal(cls, fitted: FittedTable, table: GroupedTable | None = None) -> Folds:
        return Folds.of_series(fitted.groups, table is not None and table.interleaved)


def _refit(
    refitter: Refitter, folds: Array, group: int, left_out: Array
) -> tuple[int, Array, Array]:
    """Return the factors without each of the folds ``left_out``, and where they belong."""
    return group, left_out, refitter(folds != left_out[:, None])
