"""Judge a statistic by samples drawn under the constrained shape."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._elliptical.draws import Source, batch_size
from .._elliptical.solver import CONVERGED
from .._hypotheses.base import Hypothesis
from .._hypotheses.elliptical_theory import Statistics
from .._hypotheses.holm import single_level
from .._hypotheses.limits import Statistic
from .._hypotheses.share import Share
from .._linalg import Array
from .._messages import Message
from .._scatter.options import FitOptions
from .._wording import count
from .asymptotic import Asymptotic
from .base import Bounds
from .batches import run_seeded


@dataclass(frozen=True)
class Resampled:
    """The null distribution that resampled statistics give."""

    statistics: Array  # (m,), without the resamples that failed
    alternative: str
    df: Array | float | None  # of the limit, which a result still reports

    def tails(self, statistic: float) -> tuple[float, float]:
        """Return (1 + count) / (1 + m) for the lower and the upper tail."""
        below, above = (self.statistics <= statistic).sum(), (self.statistics >= statistic).sum()
        size = 1 + len(self.statistics)
        return float((1 + below) / size), float((1 + above) / size)

    def pvalue(self, statistic: Array) -> Array:
        """Return the p-value. Two tails are counted apart, as the null is off-centre."""
        lower, upper = self.tails(float(statistic[0]))
        pvalues = {"less": lower, "greater": upper, "two-sided": 2 * min(lower, upper, 0.5)}
        return np.array([pvalues[self.alternative]])

    def critical_value(self, alpha: float) -> Array:
        """Return the value beyond which the p-value is at most ``alpha``."""
        tail = alpha / 2 if self.alternative == "two-sided" else alpha
        sign = -1 if self.alternative == "less" else 1
        descending = np.append(np.inf, np.sort(sign * self.statistics)[::-1])
        critical: Array = sign * descending[[int(tail * len(descending) + 1e-9)]]
        return critical


class Bootstrap(Asymptotic):
    """The elliptical statistic, with a null distribution from resamples."""

    name = "bootstrap"
    resamples = True
    allows_standardize = False

    def judge(self, hypothesis: Hypothesis) -> Statistic:
        statistic = super().judge(hypothesis)
        resampled = replace(self.resample(hypothesis), df=statistic.reference.df)
        if not len(resampled.statistics):
            raise ValueError(
                "The fit failed in every bootstrap resample. Use calibration='asymptotic', "
                "more rows, or the default estimators of centre and shape."
            )
        n_failed = self.options.n_resamples - len(resampled.statistics)
        return replace(statistic, reference=resampled, n_failed=n_failed, limit=statistic.reference)

    def resample(self, hypothesis: Hypothesis) -> Resampled:
        """Refit and retest samples drawn under the constrained shape."""
        groups, options = self.fitted.signs, self.options
        statistics = self.statistics(hypothesis)
        nulls = zip(groups, statistics.null_spectra(groups), strict=True)
        sources = [Source.like(signs.shape, null) for signs, null in nulls]
        size = batch_size(sum(signs.n_rows for signs in groups), groups[0].k)
        task = partial(_replicate, statistics, self.fitted.options, sources)
        batches = run_seeded(
            task, options.n_resamples, size, options.seed, options.n_jobs, options.verbose
        )
        values = np.concatenate(batches)
        return Resampled(values[~np.isnan(values)], hypothesis.alternative or "greater", None)

    def share_interval(self, share: Share, level: float) -> Bounds:
        signs, tail = self.fitted.signs[0], (1 - level) / 2
        estimate = share.statistics.estimate([signs], sandwich=False)
        cautions: dict[bool, list[Message]] = {}

        def excess(proportion: float, is_low_end: bool) -> float:
            if math.isnan(share.statistics.centred(signs, False, proportion)):
                return math.nan
            statistic = self.judge(replace(share, proportion=proportion))
            assert isinstance(statistic.reference, Resampled)
            cautions[is_low_end] = list(self.cautions(statistic, 2 * tail))
            lower, upper = statistic.reference.tails(float(statistic.value[0]))
            return tail + 1e-12 - upper if is_low_end else lower - tail - 1e-12

        low, high = (self._end(share, estimate, excess, end, 1e-2) for end in (True, False))
        found = dict.fromkeys(message for messages in cautions.values() for message in messages)
        return Bounds(low, high, estimate, tuple(found))

    def cautions(self, statistic: Statistic | None, alpha: float) -> Iterator[Message]:
        if statistic is None:
            return
        asked, n_failed = self.options.n_resamples, statistic.n_failed or 0
        if n_failed:
            yield Message(
                "failed-resamples",
                f"The fit failed in {n_failed:,} of {asked:,} bootstrap resamples, and the p-value "
                "rests on the others. Add rows, or use the default constraint and estimators.",
            )
        level = single_level(statistic, alpha)
        if not np.isfinite(statistic.reference.critical_value(level)[0]):
            yield Message(
                "few-resamples",
                f"With {count(asked - n_failed, 'resample')} the bootstrap cannot reject at the "
                f"level {level:g}. Raise n_resamples.",
            )


def _replicate(
    statistics: Statistics,
    options: FitOptions,
    sources: Sequence[Source],
    rng: np.random.Generator,
    size: int,
) -> Array:
    """Return the statistics of one batch, with NaN where a fit failed."""
    shapes = [options.nuisance(source.draw(rng, size), source.coordinates) for source in sources]
    groups = [options.make_signs(shape) for shape in shapes]
    fitted = np.all([signs.shape.status == CONVERGED for signs in groups], axis=0)
    return np.where(fitted, statistics.plain(groups).value, np.nan)
