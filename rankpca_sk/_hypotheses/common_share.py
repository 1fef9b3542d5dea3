"""The hypothesis that the leading axes explain the same share in every group."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from .._elliptical.spectrum import Spectrum
from .._elliptical.weighted_signs import WeightedSigns
from .._input.arguments import check_flag
from .._linalg import Array
from .._messages import Message
from .._scatter.column_space import ColumnSpace
from .._scatter.fit import Fit
from .._scatter.refits import Refits
from .._wording import join, leading_axes
from .comparison import Comparison, is_always_joint
from .corrected_log_odds import corrected_log_odds
from .elliptical_theory import Evidence, PowerModel, Statistics
from .limits import ChiSquare, Statistic
from .log_odds import log_odds, log_odds_sd, refitted_log_odds
from .share import check_leading, note_close_cut, warn_of_split_tie
from .share_statistics import SharePower, ShareStatistics


@dataclass(frozen=True)
class CommonShare(Comparison):
    """The first ``q`` eigenvalues make up the same share in every group; all else may differ."""

    q: int
    bias_correction: bool = True

    topic = "equal explained variance"
    can_be_high_dimensional = True

    @classmethod
    def from_arguments(
        cls, space: ColumnSpace, n_components: object, bias_correction: object, combine: object
    ) -> "CommonShare":
        """Check the user's arguments."""
        q = check_leading(space, n_components)
        corrected = check_flag("bias_correction", bias_correction)
        return cls(space, q, corrected, always_joint=is_always_joint(combine))

    def sentences(self) -> tuple[str, str]:
        axes = leading_axes(self.q) + self.space.matrix
        share = f"The proportion of variance explained by the {axes}"
        return (
            f"{share} is the same in the groups {join(self.space.groups)}.",
            f"{share} differs between some of these groups.",
        )

    @property
    def statistics(self) -> "CommonShareStatistics":
        return CommonShareStatistics(self.space, self.q, self.bias_correction)

    @property
    def power_model(self) -> "CommonSharePower":
        return CommonSharePower(self.q)

    def _log_odds(self, groups: Sequence[Refits]) -> Array:
        """Return each group's logit in the full fit and in each refit, (1 + G, n_groups)."""
        each = [refitted_log_odds(refits, self.q, self.bias_correction) for refits in groups]
        return np.stack(each, axis=-1)

    def residual(self, groups: Sequence[Refits]) -> Array:
        sizes = np.array([refits.n_rows for refits in groups])
        return _deviations(self._log_odds(groups), sizes)

    def group_variance(self, refits: Refits) -> float:
        return float(refits.n_rows * refits.variance(self._log_odds([refits])).sum())

    def df(self) -> float:
        return len(self.space.groups) - 1

    def estimate(self, groups: Sequence[Refits]) -> Array:
        return np.asarray(expit(self._log_odds(groups)[0]).clip(self.space.least_share(self.q)))

    def design_effect(self, groups: Sequence[Refits]) -> float:
        # Through the residual, so that clusters which several groups share count rightly.
        sizes = np.array([refits.n_rows for refits in groups])
        odds = np.stack([log_odds(refits.values, self.q) for refits in groups], axis=-1)
        each = np.array([log_odds_sd(g.full(), self.q)[0] ** 2 / g.effective_n for g in groups])
        elliptical = (sizes * (1 - sizes / sizes.sum()) * each).sum()
        return float(groups[0].variance(_deviations(odds, sizes)).sum() / elliptical)

    def boundaries(self) -> list[int]:
        return [self.q - 1]

    def notes(self, groups: Sequence[Fit], statistic: Statistic) -> Iterator[str]:
        yield from self.note_holm(statistic)
        yield from note_close_cut(groups, self.q)

    def cautions(
        self, groups: Sequence[Fit], statistic: Statistic | None, alpha: float
    ) -> Iterator[Message]:
        # The bias that a tie leaves differs between groups of different sizes.
        if statistic is None or 1e-6 < statistic.pvalue[0] <= alpha:
            yield from warn_of_split_tie(groups, self.q)


@dataclass(frozen=True)
class CommonShareStatistics(Statistics):
    """The groups' logits are independent and nearly normal, so the statistic is Cochran's Q."""

    q: int
    bias_correction: bool

    is_wald = True

    def _log_odds(self, groups: Sequence[WeightedSigns]) -> tuple[Array, Array]:
        """Return the logits of the one-step shapes, and their errors, each (batch, n_groups)."""
        pairs = []
        for signs in groups:
            shape = signs.estimate(self.space.standardize)
            pairs.append(corrected_log_odds(shape, self.q, signs.effective_n, self.bias_correction))
        odds, errors = np.stack(pairs, axis=-1)
        return odds, errors

    def plain(self, groups: Sequence[WeightedSigns]) -> Statistic:
        odds, errors = self._log_odds(groups)
        value = (_deviations(odds, errors**-2.0) ** 2).sum(-1)
        return Statistic(value, ChiSquare(len(groups) - 1))

    standardized = plain

    def estimate(self, groups: Sequence[WeightedSigns], sandwich: bool) -> Array:
        shares = expit(self._log_odds(groups)[0][0])
        return np.asarray(shares.clip(self.space.least_share(self.q)))

    def null_spectra(self, groups: Sequence[WeightedSigns]) -> list[Spectrum]:
        odds, errors = self._log_odds(groups)
        pooled = float(expit(np.average(odds[0], weights=errors[0] ** -2.0)))
        pooled = max(pooled, self.space.least_share(self.q) + 1e-6)
        return ShareStatistics(self.space, self.q, pooled).null_spectra(groups)

    def energy(self, squared_signs: Array, spectrum: Spectrum) -> tuple[Array, Array | float]:
        return ShareStatistics(self.space, self.q, 0.5).energy(squared_signs, spectrum)


@dataclass(frozen=True)
class CommonSharePower(PowerModel):
    """An effect is the amount by which the least informative group's share exceeds the others'."""

    q: int

    effect = SharePower.effect
    effect_label = "Amount by which one group's explained variance ratio exceeds the others'"

    def _precisions(self, groups: Sequence[Evidence]) -> tuple[Array, Array]:
        """Return the logits at these shapes, and one over their variances, each (n_groups,)."""
        odds = [log_odds(spectrum.values, self.q)[0] for spectrum, _ in groups]
        precisions = [n[0] / log_odds_sd(spectrum, self.q)[0] ** 2 for spectrum, n in groups]
        return np.array(odds), np.array(precisions)

    def noncentrality(self, groups: Sequence[Evidence]) -> Array:
        return np.asarray((_deviations(*self._precisions(groups)) ** 2).sum(keepdims=True))

    def power_at(self, effect: float, groups: Sequence[Evidence], alpha: float) -> Array:
        weakest, *others = np.sort(self._precisions(groups)[1])
        pooled = 1 - self.largest_effect(groups)
        distance = np.diff(logit(np.clip([pooled, pooled + effect], 1e-16, 1 - 1e-16)))
        return ChiSquare(len(others)).power(distance**2 / (1 / weakest + 1 / sum(others)), alpha)

    def largest_effect(self, groups: Sequence[Evidence]) -> float:
        odds, precisions = self._precisions(groups)
        return float(expit(-np.average(odds, weights=precisions)))


def _deviations(odds: Array, weights: Array) -> Array:
    """Return √w (y - ȳ) along the last axis, ȳ being the mean under the weights w."""
    mean = (weights * odds).sum(-1, keepdims=True) / weights.sum(-1, keepdims=True)
    return np.asarray(np.sqrt(weights) * (odds - mean))
