"""A result rejects by its p-value. Its statistic and critical value must tell the same."""

from itertools import product

import numpy as np
import pytest
from common import quiet, sample, turned
from sklearn.base import clone

import rankpca_sk
from rankpca_sk import (
    ParametricTest,
    PseudoGaussianTest,
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankSphericityTest,
)

pytestmark = quiet

X, GROUP = sample(120, (6, 2.2, 1.8)), np.arange(120) % 2
WIDE = sample(24, np.r_[30, np.ones(29)])
CALIBRATIONS = ["asymptotic", "sandwich", "bootstrap", "jackknife", "block-jackknife"]
ALTERNATIVES = ["greater", "less", "two-sided"]

# The order check can reject whatever the statistic is.
AXIS_TESTS = [
    RankEigenvectorTest(check_order=False),
    PseudoGaussianTest(check_order=False),
    PseudoGaussianTest(method="wald", check_order=False),
    ParametricTest(law="t5", check_order=False),
]
SHARE_TESTS = [
    RankEigenvalueTest(),
    PseudoGaussianTest("eigenvalue"),
    ParametricTest("eigenvalue", law="t5"),
]
OTHER_TESTS = [
    (RankSphericityTest(), [{"n_components": 0}, {"n_components": 1}]),
    (RankCommonAxisTest(check_order=False), [{"component": 0}, {"component": 2}]),
    (RankCommonShareTest(), [{"n_components": 1}, {"n_components": 2, "bias_correction": False}]),
]
each_calibration = pytest.mark.parametrize("calibration", CALIBRATIONS)


def pairs(cases):
    """Pair each case with each calibration that it has. Only score tests have a sandwich."""
    for case, calibration in product(cases, CALIBRATIONS):
        test, *more = case if isinstance(case, tuple) else [case]
        is_score_test = test in AXIS_TESTS and getattr(test, "method", "score") == "score"
        if calibration != "sandwich" or is_score_test:
            yield pytest.param(test, *more, calibration, id=f"{test}-{calibration}")


def fitted(estimator, calibration, rows=X, **options):
    test = clone(estimator).set_params(calibration=calibration, n_resamples=39, random_state=0)
    return test.set_params(**options).fit(rows, GROUP[: len(rows)])


def is_beyond(fit, result, hypothesis):
    """Tell from the statistic and the critical values alone whether to reject."""
    alternative = hypothesis.get("alternative", "greater")
    if alternative == "less":
        return result.statistic < result.critical_value
    if alternative == "greater":
        return result.statistic > result.critical_value
    # Only the upper point is given. The bias and the bootstrap both move the null off 0, so the
    # lower point is not its negative: it is that of the one-sided test at half the level.
    lower = fit.test(result.alpha / 2, **hypothesis | {"alternative": "less"}).critical_value
    return not lower <= result.statistic <= result.critical_value


def assert_agreement(fit, hypotheses):
    """Try each hypothesis at fixed levels, and at levels on either side of its own p-value."""
    decisions = set()
    for hypothesis in hypotheses:
        pvalue = fit.test(**hypothesis).pvalue
        near = [0.999 * pvalue, 1.001 * pvalue] if 1e-9 < pvalue < 0.999 else []
        # The bootstrap's p-values lie on a grid, so a level can equal one.
        exact = [pvalue] if near and fit.calibration == "bootstrap" else []
        for alpha in [0.01, 0.2, *near, *exact]:
            result = fit.test(alpha, **hypothesis)
            assert result.reject == is_beyond(fit, result, hypothesis), (
                f"{result} at alpha={alpha}, with the critical value {result.critical_value}"
            )
            decisions.add(result.reject)
    assert decisions == {False, True}


def directions(k=3):
    return [{"direction": turned(degrees, k)} for degrees in (0, 12, 35)]


def shares(alternative):
    return [{"proportion": own, "alternative": alternative} for own in (0.5, 0.6, 0.72)]


def test_every_class_of_test_is_tried():
    tried = [*AXIS_TESTS, *SHARE_TESTS, *(test for test, _ in OTHER_TESTS)]
    # tests/change checks the critical value of that one, which has its own calibrations.
    public = {name for name in rankpca_sk.__all__ if name.endswith("Test")}
    assert {type(test).__name__ for test in tried} == public - {"RankChangeTest"}


@pytest.mark.parametrize(("estimator", "calibration"), list(pairs(AXIS_TESTS)))
def test_an_axis_is_rejected_beyond_the_critical_value(estimator, calibration):
    assert_agreement(fitted(estimator, calibration), directions())


@each_calibration
@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("estimator", SHARE_TESTS, ids=repr)
def test_a_share_is_rejected_beyond_the_critical_value(estimator, alternative, calibration):
    assert_agreement(fitted(estimator, calibration), shares(alternative))


@pytest.mark.parametrize(("estimator", "hypotheses", "calibration"), list(pairs(OTHER_TESTS)))
def test_an_equality_is_rejected_beyond_the_critical_value(estimator, hypotheses, calibration):
    assert_agreement(fitted(estimator, calibration), hypotheses)


@pytest.mark.parametrize(
    ("calibration", "rows", "standardize"),
    [("asymptotic", X + X[:, :1] / 2, True), ("jackknife", WIDE, False)],
    ids=["standardized", "wide"],
)
def test_standardized_and_wide_tests_reject_beyond_the_critical_value(
    calibration, rows, standardize
):
    axis = fitted(AXIS_TESTS[0], calibration, rows, standardize=standardize)
    assert_agreement(axis, [*directions(rows.shape[1]), {"direction": np.ones(rows.shape[1])}])
    share = fitted(SHARE_TESTS[0], calibration, rows, standardize=standardize)
    for alternative in ALTERNATIVES:
        assert_agreement(share, shares(alternative))
