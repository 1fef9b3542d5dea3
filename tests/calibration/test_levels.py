"""Simulated levels and power. benchmarks/validity.py measures them more finely."""

import numpy as np
import pytest
from common import assert_rate, quiet, sample, turned
from sklearn.datasets import load_wine

from rankpca_sk import (
    ParametricTest,
    PseudoGaussianTest,
    RankCommonAxisTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankSphericityTest,
)
from rankpca_sk.covariance import TylerShape
from rankpca_sk.power import simulate_power

REPEATS = 2000
# In Table 2 of the paper, the rank tests' levels at n=100 are up to 0.01 from 0.05.
FINITE = 0.01


def rates(tests, shape, n=200, law="normal", repeats=REPEATS):
    return simulate_power(tests, shape, n, law, n_repeats=repeats, random_state=0).power


@pytest.mark.parametrize("law", ["normal", "t3", "cauchy"])
def test_rank_tests_hold_their_level(law):
    tests = [
        RankEigenvectorTest([0, 1, 0, 0], 1),
        RankEigenvectorTest([1, 0, 0, 0], constraint="gram-schmidt", check_order=False),
        RankEigenvectorTest([[1, 1, 0, 0], [1, -1, 0, 0]]),
        RankEigenvalueTest(2, 14 / 16, alternative="less"),
        RankEigenvalueTest(2, 14 / 16, alternative="two-sided"),
        RankSphericityTest(2),
    ]
    for score in ("vdw", "t3", "sign", "adaptive"):
        tests.append(RankEigenvectorTest([1, 0, 0, 0], score_function=score))
        tests.append(RankEigenvalueTest(1, 10 / 16, score_function=score))
    assert_rate(rates(tests, [10, 4, 1, 1], law=law), 0.05, REPEATS, FINITE)


@pytest.mark.slow
def test_classical_tests_hold_their_level_where_they_are_valid():
    axis, share = {"direction": [1, 0, 0]}, {"hypothesis": "eigenvalue", "proportion": 2 / 3}
    tests = [
        PseudoGaussianTest(**axis),
        PseudoGaussianTest(**axis, method="wald", kurtosis="robust"),
        PseudoGaussianTest(**axis, method="wald", shape_estimator=TylerShape()),
        PseudoGaussianTest(**share),
        ParametricTest(law="t10", **axis),
        ParametricTest(law="t10", **share),
    ]
    assert_rate(rates(tests, [10, 4, 1], 400, "t10", 600), 0.05, 600, FINITE)


def test_pseudo_gaussian_subspace_holds_its_level_with_many_columns():
    rate = rates(PseudoGaussianTest(direction=np.eye(20)[:5]), 0.8 ** np.arange(20), repeats=600)
    assert_rate(rate, 0.05, 600, FINITE)


@pytest.mark.parametrize("k", [4, 12])
@pytest.mark.parametrize("law", ["normal", "t3"])
@pytest.mark.slow
def test_standardized_tests_hold_their_level(k, law):
    scales = np.geomspace(0.01, 100, k)
    shape = (0.5 + 0.5 * np.eye(k)) * np.outer(scales, scales)
    tests = [RankEigenvectorTest(), RankEigenvalueTest(1, 0.5 + 0.5 / k), RankSphericityTest(1)]
    tests = [test.set_params(standardize=True) for test in tests]
    assert_rate(rates(tests, shape, law=law), 0.05, REPEATS, FINITE)


def test_bias_correction_mends_the_level_of_the_share():
    values = 0.7 ** np.arange(10)
    share = values[:3].sum() / values.sum()
    tests = [RankEigenvalueTest(3, share, bias_correction=flag) for flag in (True, False)]
    corrected, plain = rates(tests, values, law="t3")
    assert_rate(corrected, 0.05, REPEATS, FINITE)
    assert_rate(plain, 0.12, REPEATS, FINITE)


def test_order_check_sees_that_the_direction_is_the_second_axis():
    tests = [RankEigenvectorTest(turned(angle)) for angle in (90, 75, 60, 45)]
    without = RankEigenvectorTest(turned(90), check_order=False)
    *checked, unchecked = rates([*tests, without], [10, 4, 1], 100)
    assert min(checked) >= 0.9
    assert_rate(unchecked, 0.05, REPEATS, FINITE)
    result = tests[0].fit(sample(500, [10, 4, 1])).test()
    assert result.diagnostics.position == 1
    assert result.order_pvalue < result.pvalue < result.direction_pvalue
    assert "second principal axis" in result.notes[0]
    assert "asymptotic, from the order check" in result.summary()


@pytest.mark.parametrize("k", [2, 3, 10])
def test_order_check_keeps_the_level_when_eigenvalues_nearly_tie(k):
    rate = rates(RankEigenvectorTest(np.eye(k)[0]), [1.001] + [1] * (k - 1))
    assert_rate(rate, 0.05, REPEATS, FINITE)


def test_block_constraint_keeps_its_power_far_from_the_null():
    tests = [RankEigenvectorTest(turned(angle, toward=2)) for angle in (2, 10, 30, 60, 90)]
    papers = RankEigenvectorTest(turned(30, toward=2), constraint="gram-schmidt", check_order=False)
    *ours, blind = rates([*tests, papers], [1e4, 100, 1], 100, "t3", 200)
    assert min(ours) >= 0.99
    assert blind <= 0.05


@quiet
@pytest.mark.parametrize("toward", [1, 6, 12])
def test_a_direction_30_degrees_off_is_rejected_on_wine(toward):
    fit = RankEigenvectorTest().fit(load_wine().data)
    result = fit.test(direction=turned(30, 13, toward) @ fit.components_)
    assert result.angle == pytest.approx(30)
    assert result.pvalue < 1e-6


@quiet
@pytest.mark.slow
def test_sandwich_mends_the_level_on_uniform_columns():
    rng, repeats = np.random.default_rng(0), 600
    tests = [RankEigenvectorTest([1, 0, 0], calibration=c) for c in ("sandwich", "asymptotic")]
    draws = (rng.uniform(size=(500, 3)) * np.sqrt([10, 4, 1]) for _ in range(repeats))
    sandwich, plain = np.mean([[t.fit(X).test().reject for t in tests] for X in draws], axis=0)
    assert_rate(sandwich, 0.05, repeats)
    assert_rate(plain, 0.113, repeats)


@quiet
@pytest.mark.slow
def test_common_axis_holds_its_level_and_sees_a_turn():
    rng, y = np.random.default_rng(0), np.repeat(["a", "b"], [200, 120])

    def rate(rotation, repeats):
        rejected = []
        for _ in range(repeats):
            first, second = (
                sample(200, [10, 4, 1], "normal", rng),
                sample(120, [9, 1, 2], "t3", rng),
            )
            X = np.vstack([first, 5 + second @ rotation])
            rejected.append(RankCommonAxisTest().fit(X, y).test().reject)
        return np.mean(rejected)

    assert_rate(rate(np.eye(3), 400), 0.05, 400, FINITE)
    power = rate(np.array([turned(40), turned(130), [0, 0, 1]]), 100)
    assert power > 0.95
