"""The hypothesis that the leading axes explain a given share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from .._input.arguments import check_flag, check_fraction, check_integer, check_option
from .._linalg import Array
from .._messages import Message
from .._scatter.column_space import ColumnSpace
from .._scatter.fit import Fit
from .._scatter.refits import Refits
from .._wording import leading_axes, ordinal
from .base import Hypothesis, Lazy
from .limits import CLEAR_GAP, ChiSquare, Signed, Statistic
from .log_odds import log_odds, log_odds_sd, refitted_log_odds
from .share_statistics import SharePower, ShareStatistics, null_shift

UNCONSTRAINED = object()  # Anderson's way, which is no option for a rank test

_WORDS = {
    "greater": ("at most", "more than"),
    "less": ("at least", "less than"),
    "two-sided": ("exactly", "more or less than"),
}


def check_leading(space: ColumnSpace, n_components: object) -> int:
    """Return ``n_components`` if it leaves at least one axis out."""
    q = check_integer("n_components", n_components, 1)
    if q >= space.k:
        raise ValueError(
            f"n_components must be below {space.k}, the number of axes, since together they "
            f"always explain everything; got {q}."
        )
    return q


@dataclass(frozen=True)
class Share(Hypothesis):
    """The first ``q`` eigenvalues make up ``proportion`` of their sum."""

    q: int
    proportion: float
    constraint: str = "rescale"
    bias_correction: bool = True
    rows_have_terms: bool = True  # which a sandwich needs

    topic = "the explained variance"
    can_be_high_dimensional = True

    @classmethod
    def from_arguments(
        cls,
        space: ColumnSpace,
        n_components: object,
        proportion: object,
        alternative: object,
        constraint: object,
        bias_correction: object,
    ) -> "Share":
        """Check the user's arguments."""
        q, share = check_leading(space, n_components), check_fraction("proportion", proportion)
        if share <= space.least_share(q):
            raise ValueError(
                f"proportion={share} cannot hold: the largest {q} of {space.n_eigenvalues} "
                f"eigenvalues always explain at least {q}/{space.n_eigenvalues} = "
                f"{space.least_share(q):.4g}. Choose a larger proportion."
            )
        way = "none"
        if constraint is not UNCONSTRAINED:
            way = check_option("constraint", constraint, ("rescale", "projection"))
        if space.standardize and way == "projection":
            raise ValueError(
                "standardize=True gives a Wald test, which has no constraint='projection'. "
                "Leave constraint at its default."
            )
        side = check_option("alternative", alternative, tuple(_WORDS))
        corrected = check_flag("bias_correction", bias_correction)
        return cls(space, q, share, way, corrected, alternative=side)

    def sentences(self) -> tuple[str, str]:
        verb = "explains" if self.q == 1 else "explain"
        subject = f"The {leading_axes(self.q)}{self.space.matrix} {verb}"
        share = f"{100 * self.proportion:.12g}% of the variance"
        null, other = _WORDS[str(self.alternative)]
        return f"{subject} {null} {share}.", f"{subject} {other} {share}."

    @property
    def statistics(self) -> ShareStatistics:
        return ShareStatistics(
            self.space,
            self.q,
            self.proportion,
            str(self.alternative),
            self.constraint,
            self.bias_correction,
            self.rows_have_terms,
        )

    @property
    def power_model(self) -> SharePower:
        return SharePower(self.statistics)

    # The jackknife.

    def residual(self, groups: Sequence[Refits]) -> Array:
        odds = refitted_log_odds(groups[0], self.q, self.bias_correction)
        return np.asarray(odds - logit(self.proportion))[:, None]

    def estimate(self, groups: Sequence[Refits]) -> float:
        odds = refitted_log_odds(groups[0], self.q, self.bias_correction)[0]
        return max(float(expit(odds)), self.space.least_share(self.q))

    def design_effect(self, groups: Sequence[Refits]) -> float:
        (refits,) = groups
        elliptical = log_odds_sd(refits.full(), self.q)[0] ** 2 / refits.effective_n
        return float(refits.variance(log_odds(refits.values, self.q)) / elliptical)

    # What a result says.

    def boundaries(self) -> list[int]:
        return [self.q - 1]

    def details(self, axes: Callable[[slice], list[Array]], statistic: Statistic) -> Lazy:
        return {"null_shift": lambda: null_shift(statistic)}

    def notes(self, groups: Sequence[Fit], statistic: Statistic) -> Iterator[str]:
        return note_close_cut(groups, self.q)

    def cautions(
        self, groups: Sequence[Fit], statistic: Statistic | None, alpha: float
    ) -> Iterator[Message]:
        (fit,) = groups
        if statistic is not None and fit.tested_n is not None:
            corrected = replace(self.statistics, bias_correction=True)
            shift, z = (
                corrected.shift(fit.tested, np.array([1 / fit.tested_n]))[0],
                statistic.value[0],
            )
            if statistic.df is not None and self.bias_correction:  # a t statistic is less its bias
                z += shift
            if _rejects_by_correction(statistic, z, alpha) and _cut_is_close(fit, self.q):
                yield Message(
                    "bias-correction",
                    "The share is significantly small only after its bias correction. With the "
                    f"{ordinal(self.q - 1)} and {ordinal(self.q)} eigenvalues this close, "
                    "correcting the explained variance can overshoot. Trust the rejection only if "
                    "bias_correction=False gives it too.",
                )
            if not shift + 1 < z < 3 * shift + 4:  # the bias that is left cannot matter
                return
        yield from warn_of_split_tie(groups, self.q)


def note_close_cut(fits: Sequence[Fit], q: int) -> Iterator[str]:
    """Tell when the last eigenvalue kept is close to the first one left out."""
    if any(_cut_is_close(fit, q) for fit in fits):
        yield (
            f"The {ordinal(q - 1)} and {ordinal(q)} eigenvalues are close, so the bias of the "
            "explained variance is hard to judge, and the p-value is only approximate."
        )


def warn_of_split_tie(fits: Sequence[Fit], q: int) -> Iterator[Message]:
    """Tell when the first q axes end within a long run of equal eigenvalues."""
    if any(fit.tested_n and _splits_a_tie(fit.tested.values[0], q, fit.tested_n) for fit in fits):
        yield Message(
            "split-tie",
            f"n_components={q} cuts through eigenvalues that look equal, and the explained "
            "variance then comes out too large, even after the bias correction. Keep only "
            "components that stand out, as RankPCA(n_components='parallel') counts them.",
        )


def _cut_is_close(fit: Fit, q: int) -> bool:
    if fit.tested_n is None:
        return False
    return bool(fit.tested.gaps()[0, q - 1] * np.sqrt(fit.tested_n) < CLEAR_GAP)


def _rejects_by_correction(statistic: Statistic, z: float, alpha: float) -> bool:
    if not isinstance(statistic.reference, Signed):  # the bootstrap corrects nothing
        return False
    below = statistic.value[0] < null_shift(statistic)
    uncorrected = replace(statistic.reference, shift=0.0).pvalue(np.array([z]))[0]
    return bool(below and statistic.pvalue[0] <= alpha < uncorrected)


def _splits_a_tie(values: Array, q: int, precision: float) -> bool:
    """Tell whether four eigenvalues around the cut pass for equal, at the 5% level.

    The correction removes about half of the bias of a long tie. A short one does little harm.
    """
    limit = ChiSquare(4 * 5 // 2 - 1).critical_value(0.05)[0]
    fours = (values[start : start + 4] for start in range(max(q - 3, 0), min(q, len(values) - 3)))
    return any(((four / four.mean() - 1) ** 2).sum() * precision / 2 < limit for four in fours)
