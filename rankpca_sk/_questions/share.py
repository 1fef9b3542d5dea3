"""Whether the leading axes explain more than a given share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._cautions import CLEAR_GAP
from .._checks import check_flag, check_fraction, check_integer, check_option
from .._columns import ordinal
from .._core.correlation import CorrelationShare
from .._core.inversion import solve_share
from .._core.reference import Gaussian, Outcome
from .._core.share import Share
from .._core.weights import Weights
from .base import Lazy, Question, Space

UNCONSTRAINED = object()  # Anderson's way, which is no option for a rank test

_WORDS = {
    "greater": ("at most", "more than"),
    "less": ("at least", "less than"),
    "two-sided": ("exactly", "more or less than"),
}


def leading_axes(q: int) -> str:
    """Return "first principal axis" or "first 2 principal axes"."""
    return "first principal axis" if q == 1 else f"first {q} principal axes"


class ShareQuestion(Question):
    """The share of the first ``n_components`` axes against ``proportion``."""

    hypothesis: Share
    topic = "the explained share"
    effect = "a difference in share of {:.3g}"
    effect_label = "Difference between the true and the hypothesized share"

    def __init__(
        self,
        space: Space,
        n_components: Any,
        proportion: Any,
        alternative: Any,
        constraint: Any,
        bias_correction: Any,
    ) -> None:
        q, k = check_integer("n_components", n_components, 1), space.k
        if q >= k:
            raise ValueError(
                f"n_components must be below {k}, the number of axes, since together they "
                f"always explain everything; got {q}."
            )
        proportion = check_fraction("proportion", proportion)
        if proportion <= q / k:
            raise ValueError(
                f"proportion={proportion} cannot hold: the largest {q} of {k} eigenvalues "
                f"always explain at least {q}/{k} = {q / k:.4g}. Choose a larger proportion."
            )
        if constraint is UNCONSTRAINED:
            constraint = "none"
        else:
            check_option("constraint", constraint, ("rescale", "projection"))
        if space.standardize and constraint == "projection":
            raise ValueError(
                "standardize=True gives a Wald test, which has no constraint='projection'. "
                "Leave constraint at its default."
            )
        self.space = space
        self.alternative = check_option("alternative", alternative, tuple(_WORDS))
        self.hypothesis = (CorrelationShare if space.standardize else Share)(
            q, proportion, alternative, constraint, check_flag("bias_correction", bias_correction)
        )
        self.has_sandwich = not space.standardize

    def sentences(self) -> tuple[str, str]:
        q = self.hypothesis.q
        subject = f"The {leading_axes(q)}{self.space.matrix} {'explains' if q == 1 else 'explain'}"
        share = f"{100 * self.hypothesis.proportion:.12g}% of the variation"
        null, other = _WORDS[self.alternative]
        return f"{subject} {null} {share}.", f"{subject} {other} {share}."

    def why_undefined(self) -> str:
        return (
            "constraint='projection' makes an eigenvalue negative for these data and this "
            "proportion. Use constraint='rescale', which is the same test in large samples."
        )

    def solve(self, weights: Weights, excess: Callable[[Share], float], tol: float) -> float:
        """Return the proportion at which ``excess`` is 0, to ``tol`` standard errors."""
        share, spectrum = self.hypothesis, self.hypothesis.spectrum(weights)
        step = max(float(share.log_odds_sd(spectrum)[0] / np.sqrt(weights.n[0])), 1e-9)
        return solve_share(
            lambda proportion: excess(replace(share, proportion=proportion)),
            float(share.log_odds(spectrum)[0]),
            step,
            share.q / self.space.k,
            tol * step,
        )

    def centred(self, share: Share, weights: Weights, sandwich: bool) -> float:
        """Return z - s for one hypothesis; it is NaN where the projection fails."""
        outcome = share.evaluate(weights, sandwich)
        return float(outcome.statistic[0] - _shift(outcome))

    def estimate(self, groups: Sequence[Weights], sandwich: bool) -> float:
        def excess(share: Share) -> float:
            if share.constraint == "projection":  # it may not exist along the way
                share = replace(share, constraint="rescale")
            return self.centred(share, groups[0], sandwich)

        return self.solve(groups[0], excess, 1e-7)

    def details(self, groups: Sequence[Weights], outcome: Outcome, pvalue: float) -> Lazy:
        return {"null_shift": lambda: _shift(outcome)}

    def notes(self, groups: Sequence[Weights], outcome: Outcome) -> Iterator[str]:
        weights, q = groups[0], self.hypothesis.q
        spectrum = self.hypothesis.spectrum(weights)
        gap = self.hypothesis.eigengap(spectrum, weights.n / weights.variance_factor)
        if gap is not None and gap[0] < CLEAR_GAP:
            yield (
                f"The {ordinal(q - 1)} and {ordinal(q)} eigenvalues are close, so the bias of "
                "the share is hard to judge and the p-value is only approximate."
            )

    def cautions(self, groups: Sequence[Weights], outcome: Outcome | None) -> Iterator[str]:
        share, weights = self.hypothesis, groups[0]
        spectrum, v = share.spectrum(weights), weights.variance_factor / weights.n
        if outcome is not None:  # outside this range, the bias that is left cannot matter
            shift = replace(share, bias_correction=True).shift(spectrum, v)[0]
            if not shift + 1 < outcome.statistic[0] < 3 * shift + 4:
                return
        if share.splits_a_tie(spectrum, v)[0]:
            yield (
                f"n_components={share.q} cuts through eigenvalues that look equal, and the share "
                "then comes out too large, even after the bias correction. Keep only axes that "
                "stand out, as RankPCA(n_components='test') counts them."
            )


def _shift(outcome: Outcome) -> float:
    assert isinstance(outcome.reference, Gaussian)
    return float(np.ravel(outcome.reference.shift)[0])
