"""Plan a study: which score, how much power, how many rows.

Throughout, ``test`` is an unfitted test of one sample, and ``shape`` is the true covariance, up
to its scale: a matrix, its diagonal, or a data frame whose columns give the names.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._calibration.batches import run_seeded
from ._checks.fits import MIN_ROWS_PER_COLUMN
from ._elliptical.draws import batch_size
from ._estimators.base import BaseTest
from ._estimators.efficiency import finite_kurtosis, score_efficacy
from ._estimators.simulation import Plan, simulate_batch
from ._hypotheses.elliptical_theory import Evidence
from ._input.arguments import (
    RandomState,
    as_numbers,
    check_draws,
    check_fraction,
    check_integer,
    check_n_jobs,
    check_verbose,
    draw_seed,
)
from ._linalg import Array
from ._messages import Message, warn
from ._rows.coordinates import SPARE_ROWS
from .laws import Law, _as_law
from .scores import _candidates, _ScoreLike

__all__ = [
    "SimulatedPower",
    "asymptotic_power",
    "relative_efficiency",
    "required_n_samples",
    "simulate_critical_value",
    "simulate_power",
]

_MOST_ROWS = 10**12


def relative_efficiency(score_function: _ScoreLike, law: str | Law, n_features: int) -> float:
    """Return a rank test's asymptotic efficiency relative to the pseudo-Gaussian test.

    Parameters
    ----------
    score_function : str, Score or callable
        The rank test's score.
    law : str or Law
        The true distribution.
    n_features : int
        The number of columns.

    Returns
    -------
    float
        How many rows the pseudo-Gaussian test needs to match one of the rank test's.

    Raises
    ------
    ValueError
        If the distribution's fourth moments are infinite.

    Examples
    --------
    >>> from rankpca_sk.power import relative_efficiency
    >>> round(relative_efficiency("vdw", "t5", n_features=3), 2)
    2.27
    """
    true, k = _as_law(law), check_integer("n_features", n_features, 2)
    kappa = finite_kurtosis(true, k)
    return (1 + kappa) * max(score_efficacy(s, true, k) for s in _candidates(score_function))


def _power_by_size(
    test: Any, shape: Any, law: Any, alpha: float
) -> tuple[Callable[[int], float], int]:
    """Return the asymptotic power as a function of n, and the dimension."""
    plan, alpha = Plan.for_test(test, shape), check_fraction("alpha", alpha)
    k = len(plan.factor)
    efficacy, inflation = test._efficacy(_as_law(law), k)

    def power(n: int) -> float:
        truth = Evidence(plan.spectrum, np.array([n * efficacy]))
        return float(plan.power_model.power(truth, alpha, inflation)[0])

    return power, k


def asymptotic_power(
    test: BaseTest, shape: ArrayLike, n_samples: int, law: str | Law = "normal", alpha: float = 0.05
) -> float:
    """Return a test's large-sample power.

    Parameters
    ----------
    test : estimator
        An unfitted test of one sample.
    shape : array-like of shape (n_features, n_features) or (n_features,)
        The true covariance or scatter matrix, or its diagonal. Its scale does not matter.
    n_samples : int
        The number of rows.
    law : str or Law, default="normal"
        The true distribution.
    alpha : float, default=0.05
        The significance level: the type I error rate that is allowed.

    Returns
    -------
    float
        The chance of rejecting.

    Raises
    ------
    ValueError
        If the test is not valid under the distribution, as the pseudo-Gaussian tests are not
        when fourth moments are infinite.

    Examples
    --------
    >>> from rankpca_sk import RankEigenvectorTest
    >>> from rankpca_sk.power import asymptotic_power
    >>> test = RankEigenvectorTest(direction=[1, 0.2, 0])
    >>> round(asymptotic_power(test, [10, 4, 1], n_samples=300), 2)
    0.8
    """
    return _power_by_size(test, shape, law, alpha)[0](check_integer("n_samples", n_samples, 1))


def required_n_samples(
    test: BaseTest,
    shape: ArrayLike,
    law: str | Law = "normal",
    power: float = 0.8,
    alpha: float = 0.05,
) -> int:
    """Return the fewest rows at which :func:`asymptotic_power` reaches ``power``.

    Below about 200 rows the answer is rough: check it with :func:`simulate_power`.

    Parameters
    ----------
    test : estimator
        An unfitted test of one sample.
    shape : array-like of shape (n_features, n_features) or (n_features,)
        The true covariance or scatter matrix, or its diagonal. Its scale does not matter.
    law : str or Law, default="normal"
        The true distribution.
    power : float, default=0.8
        The chance of rejecting that you want.
    alpha : float, default=0.05
        The significance level: the type I error rate that is allowed.

    Returns
    -------
    int
        The number of rows.

    Examples
    --------
    >>> from rankpca_sk import RankEigenvalueTest
    >>> from rankpca_sk.power import required_n_samples
    >>> test = RankEigenvalueTest(n_components=1, proportion=0.6)
    >>> required_n_samples(test, [10, 4, 1], law="t5")
    332
    """
    at, k = _power_by_size(test, shape, law, alpha)
    if check_fraction("power", power) <= alpha:
        raise ValueError(f"power must be above alpha={alpha}; got {power}.")
    if at(_MOST_ROWS) < power:
        raise ValueError(
            "No number of rows gives that power: this shape satisfies the null hypothesis, or "
            "departs from it in a way that the test cannot see. Give the shape that you "
            "want to detect."
        )
    n = bisect_left(range(_MOST_ROWS), power, lo=k + SPARE_ROWS, key=at)
    if n < MIN_ROWS_PER_COLUMN * k:
        warn(
            Message(
                "few-rows",
                f"{n} rows are few for {k} columns, so check the power with simulate_power.",
            )
        )
    return n


@dataclass(frozen=True)
class SimulatedPower:
    """Rejection rates. For a list of tests the fields are arrays, and ``[i]`` is one test.

    Attributes
    ----------
    power : float or ndarray of shape (n_tests,)
        The proportion of all samples in which the test rejected.
    standard_error : float or ndarray of shape (n_tests,)
        Its simulation error.
    n_failed : int or ndarray of shape (n_tests,)
        Samples that gave no statistic. They count as not rejected.
    n_repeats : int
        The number of samples.

    Examples
    --------
    >>> from rankpca_sk import RankSphericityTest
    >>> from rankpca_sk.power import simulate_power
    >>> simulate_power(RankSphericityTest(), [9, 1], 100, n_repeats=50, random_state=0)
    SimulatedPower(power=1.0, standard_error=0.0, n_failed=0, n_repeats=50)
    """

    power: Any
    standard_error: Any
    n_failed: Any
    n_repeats: int

    def __len__(self) -> int:
        return int(np.size(self.power))

    def __getitem__(self, index: int) -> "SimulatedPower":
        fields = (self.power, self.standard_error, self.n_failed)
        power, error, n_failed = (np.atleast_1d(field)[index].item() for field in fields)
        return SimulatedPower(power, error, n_failed, self.n_repeats)


def _plans(test: Any, shape: Any) -> list[Plan]:
    tests = test if isinstance(test, list | tuple) else [test]
    if not tests:
        raise ValueError("test is an empty list; give at least one test.")
    return [Plan.for_test(one, shape) for one in tests]


def _simulate(
    plans: Sequence[Plan],
    n_samples: int,
    law: Any,
    resample: bool,
    n_repeats: int,
    n_jobs: int | None,
    random_state: RandomState,
    verbose: int,
) -> tuple[Array, Array]:
    """Return the statistics and the p-values, each (n_tests, n_repeats)."""
    k = len(plans[0].factor)
    n = check_integer("n_samples", n_samples, k + SPARE_ROWS)
    batches = run_seeded(
        partial(simulate_batch, plans, _as_law(law), n, resample),
        check_draws("n_repeats", n_repeats),
        batch_size(n, k),
        draw_seed(random_state),
        check_n_jobs(n_jobs),
        check_verbose(verbose),
    )
    results = np.concatenate(batches, axis=-1)
    return results[:, 0], results[:, 1]


def simulate_power(
    test: BaseTest | Sequence[BaseTest],
    shape: ArrayLike,
    n_samples: int,
    law: str | Law = "normal",
    alpha: float = 0.05,
    *,
    n_repeats: int = 2000,
    critical_value: ArrayLike | None = None,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    verbose: int = 0,
) -> SimulatedPower:
    """Simulate how often a test rejects. Under the null, that is its type I error rate.

    Parameters
    ----------
    test : estimator or list of estimators
        Unfitted tests of one sample. All tests in a list meet the same samples.
    shape : array-like of shape (n_features, n_features) or (n_features,)
        The true covariance or scatter matrix, or its diagonal. Its scale does not matter.
    n_samples : int
        The number of rows.
    law : str or Law, default="normal"
        The true distribution.
    alpha : float, default=0.05
        The significance level: the type I error rate that is allowed.
    n_repeats : int, default=2000
        How many samples to draw.
    critical_value : float or array-like of shape (n_tests,), default=None
        Reject by the statistic alone, beyond this value from
        :func:`simulate_critical_value`, and not by the p-value.
    n_jobs : int, default=None
        Workers for joblib. The numbers do not depend on it.
    random_state : int, Generator or RandomState, default=None
        Makes the draws repeatable.
    verbose : int, default=0
        Show a progress bar.

    Returns
    -------
    SimulatedPower
        ``power`` and ``standard_error``.

    Examples
    --------
    >>> from rankpca_sk import PseudoGaussianTest, RankEigenvectorTest
    >>> from rankpca_sk.power import simulate_power
    >>> anderson = PseudoGaussianTest(direction=[1, 0, 0], method="wald", kurtosis=0)
    >>> tests = [RankEigenvectorTest(direction=[1, 0, 0]), anderson]
    >>> simulate_power(tests, [10, 4, 1], 100, law="t3", random_state=0).power.round(1)
    array([0. , 0.5])
    """
    plans, alpha = _plans(test, shape), check_fraction("alpha", alpha)
    by_pvalue = critical_value is None
    cutoffs = as_numbers("critical_value", 0.0 if critical_value is None else critical_value)
    if cutoffs.shape not in ((), (len(plans),)):
        raise ValueError("critical_value must be one number, or one for each test.")
    statistics, pvalues = _simulate(
        plans, n_samples, law, by_pvalue, n_repeats, n_jobs, random_state, verbose
    )
    if by_pvalue:
        rejected = pvalues <= alpha
    else:
        rejected = _evidence(plans, statistics) > _evidence(
            plans, np.resize(cutoffs, (len(plans), 1))
        )
    rate = rejected.mean(-1)
    error = np.sqrt(rate * (1 - rate) / n_repeats)
    result = SimulatedPower(rate, error, np.isnan(statistics).sum(-1), int(n_repeats))
    return result if isinstance(test, list | tuple) else result[0]


def _evidence(plans: Sequence[Plan], statistics: Array) -> Array:
    """Turn each test's row of statistics so that large values reject."""
    turn = {"greater": np.positive, "less": np.negative, "two-sided": np.abs}
    rows = zip(plans, statistics, strict=True)
    return np.array([turn[plan.hypothesis.alternative or "greater"](row) for plan, row in rows])


def simulate_critical_value(
    test: BaseTest | Sequence[BaseTest],
    shape: ArrayLike,
    n_samples: int,
    law: str | Law = "normal",
    alpha: float = 0.05,
    *,
    n_repeats: int = 10_000,
    n_jobs: int | None = None,
    random_state: RandomState = None,
    verbose: int = 0,
) -> Any:
    """Simulate the critical value of a test's ``statistic`` at this sample size.

    The centre and shape are estimated again in every sample. If ``shape`` does not
    satisfy the null hypothesis, the test's constraint first moves it there.

    Parameters
    ----------
    test : estimator or list of estimators
        Unfitted tests of one sample. All tests in a list meet the same samples.
    shape : array-like of shape (n_features, n_features) or (n_features,)
        The true covariance or scatter matrix, or its diagonal. Its scale does not matter.
    n_samples : int
        The number of rows.
    law : str or Law, default="normal"
        The true distribution.
    alpha : float, default=0.05
        The significance level: the type I error rate that is allowed.
    n_repeats : int, default=10000
        How many samples to draw.
    n_jobs : int, default=None
        Workers for joblib. The numbers do not depend on it.
    random_state : int, Generator or RandomState, default=None
        Makes the draws repeatable.
    verbose : int, default=0
        Show a progress bar.

    Returns
    -------
    float or ndarray of shape (n_tests,)
        Reject above it; for ``alternative="less"``, below it; and for ``"two-sided"``,
        when the absolute value is above it. Samples that give no statistic count as
        not rejected, and a warning says how many there were.

    Examples
    --------
    >>> from rankpca_sk import RankEigenvectorTest
    >>> from rankpca_sk.power import simulate_critical_value
    >>> test = RankEigenvectorTest(direction=[1, 0, 0], score_function="sign")
    >>> round(simulate_critical_value(test, [10, 4, 1], 50, n_repeats=2000, random_state=0))
    6
    """
    plans = [plan.under_null() for plan in _plans(test, shape)]
    alpha = check_fraction("alpha", alpha)
    statistics, _ = _simulate(
        plans, n_samples, law, False, n_repeats, n_jobs, random_state, verbose
    )
    failed = np.isnan(statistics)
    if (n_repeats - failed.sum(-1).max()) < 1 / alpha or failed.mean(-1).max() > 1 - 2 * alpha > 0:
        raise ValueError(
            f"Too few samples gave a statistic for a quantile at alpha={alpha}. Raise n_repeats."
        )
    if failed.any():
        warn(
            Message(
                "failed-resamples",
                f"{failed.sum(-1).max():,} of {n_repeats:,} samples gave no statistic, and count "
                "as not rejected. Use the default constraint and estimators to avoid that.",
            )
        )
    evidence = _evidence(plans, statistics)
    evidence = np.where(failed, np.nanmin(evidence, axis=-1, keepdims=True), evidence)
    values = _evidence(plans, np.quantile(evidence, 1 - alpha, axis=-1))
    return values if isinstance(test, list | tuple) else float(values[0])
