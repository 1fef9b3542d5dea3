"""Judge a residual by how it varies when the shape is refitted without each fold."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np
from scipy.special import expit

from .._fitting.fit import FittedTable
from .._fitting.refits import Refits
from .._fitting.refitting import Refitter, refitter
from .._hypotheses.base import Hypothesis
from .._hypotheses.limits import Signed, Statistic
from .._hypotheses.share import Share
from .._linalg import Array
from .base import Bounds, Calibration
from .batches import run_batches
from .errors import Errors, JackknifeErrors
from .folds import MIN_FOLDS, folds_reached
from .options import CalibrationOptions
from .rao_scott import rao_scott

_BATCH_VALUES = 2**19
_MOST_STRATA = 4  # each costs an evaluation of the residual, and more gain little


class Jackknife(Calibration):
    """``"jackknife"`` and ``"block-jackknife"``. It refits when first asked, and only once."""

    def __init__(
        self,
        name: str,
        fitted: FittedTable,
        options: CalibrationOptions,
        folds: Sequence[Array],
        linked: bool = False,
    ) -> None:
        super().__init__(name, fitted, options)
        self.folds = folds  # each row's, for each group
        self.linked = linked  # whether the groups' errors can be correlated
        self.n_folds = int(max(own.max() for own in folds)) + 1

    @cached_property
    def refits(self) -> list[Refits]:
        """Each group's shapes, less the folds without which any group could not be fitted."""
        fitted, options, n_folds = self.fitted, self.options, self.n_folds
        # A refit moves by about 1 / √(nG), and needs to be found to a tenth of that.
        refitters = [
            refitter(fit, fitted.options, 0.1 / np.sqrt(fit.n_rows * n_folds))
            for fit in fitted.groups
        ]
        factors = [np.empty((n_folds, *own.factor.shape)) for own in refitters]
        total = n_folds * len(refitters)
        for group, left_out, found in run_batches(
            self._tasks(refitters), total, options.n_jobs, options.verbose, "refit"
        ):
            factors[group][left_out] = found
        worked = np.all([np.isfinite(own).all((1, 2)) for own in factors], axis=0)
        if worked.sum() < max(MIN_FOLDS, n_folds / 2):
            raise ValueError(
                f"The fit failed without {(~worked).sum()} of the jackknife's {n_folds} folds. Add "
                "rows, or use shape_estimator=RegularizedShape(), which needs fewer."
            )
        return [
            Refits.of(
                own.basis,
                np.concatenate([own.factor[None], found[worked]]),
                fitted.setting.standardize,
                fit.n_rows,
                float(fit.effective_n[0]),
                n_folds,
            )
            for fit, own, found in zip(fitted.groups, refitters, factors, strict=True)
        ]

    def _tasks(
        self, refitters: Sequence[Refitter]
    ) -> Iterator[tuple[Callable[[], tuple[int, Array, Array]], int]]:
        """Batch the folds that leave equally many rows, as far as the memory allows."""
        for group, (own, folds) in enumerate(zip(refitters, self.folds, strict=True)):
            sizes = np.bincount(folds, minlength=self.n_folds)
            step = max(1, _BATCH_VALUES // (len(folds) * len(own.factor)))
            for size in np.unique(sizes):
                alike = np.flatnonzero(sizes == size)
                for start in range(0, len(alike), step):
                    left_out = alike[start : start + step]
                    yield partial(_refit, own, folds, group, left_out), len(left_out)

    @property
    def n_failed(self) -> int:
        """The folds without which the fit failed."""
        return self.n_folds + 1 - len(self.refits[0].values)

    @cached_property
    def error_df(self) -> int:
        """G - 1: the degrees of freedom of the variance."""
        return max(folds_reached(self.folds) - self.n_failed - 1, 1)

    def _strata(self) -> list[list[Refits]]:
        """Return the refits with some groups held at their full fit, so that variances add up.

        A fold leaves linked groups at once. Doing that to independent ones would let chance
        agreement between unrelated folds into the variance.
        """
        n_strata = 1 if self.linked else min(len(self.refits), _MOST_STRATA)
        return [
            [own if g % n_strata == stratum else own.held() for g, own in enumerate(self.refits)]
            for stratum in range(n_strata)
        ]

    def judge(self, hypothesis: Hypothesis) -> Statistic:
        # The strata give only the variance, since a held group loses its bias correction.
        residual, strata = hypothesis.residual(self.refits), self._strata()
        parts = map(hypothesis.residual, strata) if len(strata) > 1 else [residual]
        own = self._judge(residual[0], parts, hypothesis.df(), hypothesis.alternative)
        order = hypothesis.order(self.refits)
        if order is None:
            return Statistic(own.value, own.reference, n_failed=self.n_failed)
        pvalues = [weight * self._judge(h[0], [h], df).pvalue for h, df, weight in order.residuals]
        least = np.min([np.ones(1), *pvalues], axis=0)
        return Statistic(own.value, own.reference, lambda: least, order.place, self.n_failed)

    def _judge(
        self, full: Array, parts: Iterable[Array], most_df: float, alternative: str | None = None
    ) -> Statistic:
        """Judge the full fit's residual by the residuals (1 + G, ...) of each stratum."""
        deviations = [self.refits[0].deviations(own.reshape(len(own), -1)) for own in parts]
        trace, law = rao_scott(deviations, most_df, self.error_df)
        if alternative is None:
            return Statistic(np.array([np.vdot(full, full) / trace]), law)
        return Statistic(np.ravel(full) / np.sqrt(trace), Signed(alternative, df=self.error_df))

    def estimate(self, hypothesis: Hypothesis) -> float | Array:
        return hypothesis.estimate(self.refits)

    def axes(self, own: slice) -> list[Array]:
        return [refits.full_axes(own) for refits in self.refits]

    def errors(self, group: int = 0, about: Hypothesis | None = None) -> Errors:
        return JackknifeErrors(self.refits[group], self.error_df)

    def share_interval(self, share: Share, level: float) -> Bounds:
        errors = self.errors()
        odds, error = errors.log_odds(share.q, share.bias_correction)
        ends = np.array([*errors.share_ends(odds, error, level), expit(odds)])
        return Bounds(*ends.clip(share.least).tolist())

    def design_effect(self, hypothesis: Hypothesis) -> float | None:
        if not self.fitted.setting.span_is_fixed:
            return None
        effects = [hypothesis.design_effect(refits) for refits in self._strata()]
        return None if None in effects else sum(filter(None, effects))

    def cautions(self, statistic: Statistic | None, alpha: float) -> Iterator[str]:
        if self.n_failed:
            yield (
                f"The fit failed without {self.n_failed} of the jackknife's {self.n_folds} folds, "
                "so the variance rests on the others and may be too small. Add rows, or use "
                "shape_estimator=RegularizedShape(), which needs fewer."
            )


def _refit(own: Refitter, folds: Array, group: int, left_out: Array) -> tuple[int, Array, Array]:
    return group, left_out, own(folds != left_out[:, None])
