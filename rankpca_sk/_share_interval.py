"""Invert the share test into a confidence interval."""

import math
from copy import copy

import numpy as np
from scipy.special import ndtri

from ._core.share import Share
from ._interval import ConfidenceInterval
from ._questions import ShareQuestion
from ._questions.share import leading_axes
from ._study import Study


def share_interval(study: Study, question: ShareQuestion, level: float) -> ConfidenceInterval:
    """Return the proportions that the two-sided ``question`` does not reject."""
    groups = study.groups()
    weights, tail = groups[0], (1 - level) / 2
    sandwich = study.calibration.name == "sandwich"
    bootstrap = study.calibration.name == "bootstrap"
    estimate = question.estimate(groups, sandwich)
    cautions = [*study.cautions, *study.about(question, groups, None)]
    resampling: dict[bool, list[str]] = {}

    def end(low: bool) -> float:
        undefined = []

        def excess(share: Share) -> float:
            """Positive below this end of the interval, and negative above it."""
            z = question.centred(share, weights, sandwich)
            if math.isnan(z):  # the projection fails only far from the estimate
                undefined.append(share.proportion)
                return math.copysign(1e3, estimate - share.proportion)
            if not bootstrap:
                return z + float(ndtri(tail)) * (1 if low else -1)
            moved = copy(question)
            moved.hypothesis = share
            resampled = study.resample(moved, groups)
            resampling[low] = list(study.about_resamples(resampled, 2 * tail))
            lower, upper = resampled.tails(float(share.evaluate(weights).statistic[0]))
            return tail + 1e-12 - upper if low else lower - tail - 1e-12

        root = question.solve(weights, excess, 1e-2 if bootstrap else 1e-7)
        if np.isclose(
            undefined, root, rtol=0, atol=0.03 * abs(root - estimate) if bootstrap else 1e-6
        ).any():
            raise ValueError(question.why_undefined())
        return root

    low, high = end(True), end(False)
    cautions += dict.fromkeys(message for found in resampling.values() for message in found)
    description = f"Share of the {leading_axes(question.hypothesis.q)}{study.space.matrix}"
    return ConfidenceInterval(low, high, estimate, level, description, warnings=tuple(cautions))
