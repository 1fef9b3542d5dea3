"""Planning: formulas against simulation."""

import numpy as np
import pytest
from common import assert_rate, turned
from numpy.testing import assert_array_equal
from scipy import stats

from rankpca_sk import (
    ParametricTest,
    PseudoGaussianTest,
    RankCommonAxisTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankSphericityTest,
)
from rankpca_sk.power import (
    asymptotic_power,
    relative_efficiency,
    required_n_samples,
    simulate_critical_value,
    simulate_power,
)

VALUES = [10, 4, 1]


@pytest.mark.parametrize("law", ["normal", "t5"])
@pytest.mark.parametrize(
    "test",
    [
        RankEigenvectorTest(turned(12)),
        RankEigenvalueTest(1, 0.6),
        RankEigenvalueTest(1, 0.73, alternative="less", score_function="sign"),
    ],
    ids=["axis", "share", "smaller share"],
)
def test_the_required_size_gives_the_power(test, law):
    n = required_n_samples(test, VALUES, law)
    assert n >= 200
    assert (
        asymptotic_power(test, VALUES, n - 1, law) < 0.8 <= asymptotic_power(test, VALUES, n, law)
    )
    assert (
        0.75 <= simulate_power(test, VALUES, n, law, n_repeats=1500, random_state=0).power <= 0.85
    )


def test_local_power_is_the_papers():
    angle, n = 0.1, 3_000_000
    shift = n * (10 - 4) ** 2 / (10 * 4) * np.sin(np.radians(angle)) ** 2
    expected = stats.ncx2.sf(stats.chi2.isf(0.05, 2), 2, shift)
    for kind in (RankEigenvectorTest, PseudoGaussianTest, ParametricTest):
        found = asymptotic_power(kind(direction=turned(angle)), VALUES, n)
        assert found == pytest.approx(expected, abs=1e-4)
    share = 2 / 3 - 5e-4
    terms = np.array([1 - share, -share, -share]) * VALUES
    mean = np.sqrt(n) * terms.sum() / np.sqrt(2 * (terms**2).sum())
    found = asymptotic_power(RankEigenvalueTest(1, share), VALUES, n)
    assert found == pytest.approx(stats.norm.sf(stats.norm.isf(0.05) - mean), abs=1e-3)


def test_power_at_the_null_is_the_level_unless_the_kurtosis_is_wrong():
    for test in (RankEigenvectorTest([1, 0, 0]), RankEigenvalueTest(1, 2 / 3)):
        assert asymptotic_power(test, VALUES, 100, "t3", alpha=0.1) == pytest.approx(0.1)
    anderson = PseudoGaussianTest(direction=[1, 0, 0], kurtosis=0)
    assert asymptotic_power(anderson, VALUES, 100, "t6") == pytest.approx(np.sqrt(0.05))


def test_the_ratio_of_sizes_is_the_relative_efficiency():
    rank, pseudo = (
        required_n_samples(kind(direction=turned(0.5)), VALUES, "t5")
        for kind in (RankEigenvectorTest, PseudoGaussianTest)
    )
    assert pseudo / rank == pytest.approx(relative_efficiency("vdw", "t5", 3), rel=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: relative_efficiency("vdw", "t4", 3), "fourth moments.*infinite"),
        (lambda: asymptotic_power(PseudoGaussianTest(), VALUES, 99, "t3"), "fourth moments"),
        (lambda: required_n_samples(PseudoGaussianTest(), VALUES, "cauchy"), "fourth moments"),
        (lambda: asymptotic_power(ParametricTest(), VALUES, 99, "t5"), "not valid under"),
        (lambda: required_n_samples(RankEigenvalueTest(), VALUES), "No number of rows"),
        (lambda: required_n_samples(RankEigenvectorTest(), VALUES, power=0.01), "above alpha"),
        (lambda: simulate_power(RankCommonAxisTest(), VALUES, 99), "test of one sample"),
        (lambda: simulate_power(RankEigenvectorTest(), [1, -1], 99), "not positive definite"),
        (lambda: simulate_power(RankEigenvectorTest(), VALUES, 4), "n_samples must be at least"),
        (lambda: simulate_power([], VALUES, 99), "empty list"),
    ],
)
def test_questions_without_an_answer(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_list_of_tests_meets_the_same_samples():
    tests = [RankEigenvectorTest(turned(15)), PseudoGaussianTest(direction=turned(15))]
    options = {"n_repeats": 300, "random_state": 0}
    together = simulate_power(tests, VALUES, 80, **options)
    assert list(together) == [simulate_power(test, VALUES, 80, **options) for test in tests]
    assert_array_equal(
        together.standard_error, np.sqrt(together.power * (1 - together.power) / 300)
    )


def test_a_failed_projection_is_counted():
    test = RankEigenvalueTest(1, 2 / 3, constraint="projection")
    found = simulate_power(test, VALUES, 100, n_repeats=2000, random_state=0)
    assert_rate(found.n_failed / 2000, 0.02, 2000, slack=0.005)  # 2%, rounded, in a prototype


@pytest.mark.parametrize(
    "test",
    [RankEigenvalueTest(1, 2 / 3, alternative="less"), RankEigenvectorTest([1, 0, 0])],
    ids=["share", "axis"],
)
def test_a_simulated_critical_value_gives_the_level_with_few_rows(test):
    cutoff = simulate_critical_value(test, VALUES, 25, n_repeats=4000, random_state=0)
    options = {"critical_value": cutoff, "n_repeats": 4000, "random_state": 1}
    assert_rate(simulate_power(test, VALUES, 25, **options).power, 0.05, 2000)  # two simulations


def test_a_shape_far_from_the_null_is_moved_onto_it():
    # Rescaling alone gives (0.4, 0.48, 0.12), whose largest share is not 0.4.
    test, options = RankEigenvalueTest(1, 0.4), {"n_repeats": 500, "random_state": 0}
    moved, null = (simulate_critical_value(test, v, 500, **options) for v in (VALUES, [2, 2, 1]))
    assert moved == pytest.approx(null)


@pytest.mark.parametrize(("direction", "component"), [([1, -1, 0, 0], 2), ([0, 0, 1, 1], 0)])
def test_planning_for_the_order_of_standardized_axes(direction, component):
    shape = np.kron(np.diag([0.65, 0.5]), [[0, 1], [1, 0]]) + np.eye(4)
    test = RankEigenvectorTest(direction, component, standardize=True)
    n = required_n_samples(test, shape)
    assert 0.75 <= simulate_power(test, shape, n, n_repeats=1500, random_state=0).power <= 0.85


def test_verbose_shows_progress(capsys):
    simulate_power(RankSphericityTest(), VALUES, 50, n_repeats=20, verbose=1)
    assert "20/20" in capsys.readouterr().err
