"""Solve a test for the hypothesis at which it changes its mind, or for an effect."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

_LARGEST_LOGIT = 34.0  # 1 - share is lost to rounding beyond it
_EFFECT_GRID = np.concatenate([[1e-15, 1e-9, 1e-6, 1e-4, 1e-2], np.linspace(0.1, 1, 10)])


def solve_share(
    excess: Callable[[float], float], start: float, step: float, least: float, tol: float
) -> float:
    """Return the share in [least, 1] at which the decreasing ``excess`` crosses 0.

    The search walks out from ``start`` in growing steps, so it meets the nearest
    crossing. ``start``, ``step`` and ``tol`` are on the logit scale.
    """

    @cache  # brentq asks again for the ends of its bracket
    def excess_at(log_odds: float) -> float:
        return excess(float(expit(log_odds)))

    lowest = float(logit(least))
    here = min(max(start, lowest), _LARGEST_LOGIT)
    upward = excess_at(here) > 0
    while True:
        if upward:
            there = min(here + step, _LARGEST_LOGIT)
        else:
            there = max(here - step, lowest)
        if there == here:
            return 1.0 if upward else least
        if (excess_at(there) > 0) != upward:
            return float(expit(brentq(excess_at, here, there, xtol=tol, maxiter=500)))
        here = there
        step *= 1.5


def smallest_effect(power: Callable[[float], float], largest: float, target: float) -> float | None:
    """Return the smallest effect that has the target power, or None if none has."""
    below = None
    for effect in (largest * _EFFECT_GRID).tolist():
        if power(effect) >= target:
            if below is None:
                return float(effect)
            root = brentq(
                lambda t: power(np.exp(t)) - target, np.log(below), np.log(effect), xtol=1e-8
            )
            return float(np.exp(root))
        below = effect
    return None
