"""Efficacy under a known distribution."""

import math

import numpy as np

from .._elliptical.weighted_signs import efficacy
from .._values import integrate
from ..laws import Law
from ..scores import Score


def score_efficacy(score: Score, law: Law, k: int) -> float:
    """Return the efficacy of a rank test, from J(K, g) = ∫ K K_g."""
    optimal = law.optimal_score()
    optimal.information(k)  # raises if the law has no such score
    cross = integrate(
        lambda u: score(u, k) * optimal(u, k), f"The product of {score!r} and {optimal!r}"
    )
    return float(efficacy(np.array(cross), np.array(score.information(k)), k))


def finite_kurtosis(law: Law, k: int) -> float:
    """Return κ, or say that tests built on the covariance have no limit here."""
    kappa = law.kurtosis(k)
    if not math.isfinite(kappa):
        raise ValueError(
            f"The fourth moments of {law!r} are infinite, so the pseudo-Gaussian tests are "
            "not valid under it and have no asymptotic power or efficiency. The rank tests "
            "do; simulate_power shows what happens to either."
        )
    return kappa
