"""Changes to the data that must not move a statistic."""

import numpy as np
import pytest
from common import quiet, sample
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ortho_group

from rankpca_sk import (
    ParametricTest,
    PseudoGaussianTest,
    RankCommonAxisTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankSphericityTest,
)
from rankpca_sk.covariance import TylerShape

pytestmark = quiet
SEEDS = st.integers(0, 2**32 - 1)
SCORES = st.sampled_from(["vdw", "sign", "wilcoxon", "spearman", "t3", "adaptive"])


def numbers(tests, X, y=None):
    results = [test.fit(X, y).test() for test in tests]
    return [value for result in results for value in (result.statistic, result.pvalue)]


def all_tests(directions, score, share):
    b, rank = directions[0], {"score_function": score}
    return [
        RankEigenvectorTest(b, **rank),
        RankEigenvectorTest(b, 1, constraint="gram-schmidt", **rank),
        RankEigenvectorTest(b, calibration="sandwich", **rank),
        RankEigenvectorTest(directions, **rank),
        RankEigenvalueTest(1, share, **rank),
        RankEigenvalueTest(1, share, constraint="projection", **rank),
        RankEigenvalueTest(1, share, calibration="sandwich", **rank),
        RankSphericityTest(1, **rank),
        RankCommonAxisTest(**rank),
        PseudoGaussianTest(direction=b),
        PseudoGaussianTest(direction=b, method="wald", kurtosis="robust"),
        PseudoGaussianTest(direction=b, method="wald", shape_estimator=TylerShape()),
        PseudoGaussianTest("eigenvalue", proportion=share),
        ParametricTest(law="t5", direction=b),
        ParametricTest("eigenvalue", "t5", proportion=share),
    ]


@pytest.mark.lengthy
@pytest.mark.parametrize("change", ["order", "translation", "scale", "rotation"])
@settings(max_examples=12)
@given(SEEDS, st.integers(3, 5), st.sampled_from(["normal", "t3"]), SCORES, st.floats(-200, 200))
def test_statistics_are_invariant(change, seed, k, law, score, exponent):
    rng = np.random.default_rng(seed)
    X, y = sample(120, 0.6 ** np.arange(k), law, seed), np.arange(120) % 2
    directions = np.eye(k)[:2] + 0.2 * rng.normal(size=(2, k))
    share = RankEigenvalueTest().fit(X).explained_variance_ratio_[0] + 0.02
    before = numbers(all_tests(directions, score, share), X, y)
    if change == "order":
        order = rng.permutation(len(X))
        X, y = X[order], y[order]
    elif change == "translation":
        X = X + 1000 * rng.normal(size=k)
    elif change == "scale":
        X, directions = X * 10**exponent, -3 * directions
    else:
        rotation = ortho_group.rvs(k, random_state=rng)
        X, directions = X @ rotation, directions @ rotation
    after = numbers(all_tests(directions, score, share), X, y)
    assert after == pytest.approx(before, rel=1e-5, abs=1e-6)


@settings(max_examples=15)
@given(SEEDS, st.lists(st.floats(-100, 100), min_size=4, max_size=4))
def test_standardized_results_ignore_each_columns_unit(seed, exponents):
    X = sample(100, 0.5 + 0.5 * np.eye(4), seed=seed)

    def results(X):
        tests = [
            RankEigenvectorTest(),
            RankEigenvectorTest([1, -1, 0.2, 0]),
            RankEigenvalueTest(1, 0.6),
            RankSphericityTest(1),
            PseudoGaussianTest(),
            PseudoGaussianTest("eigenvalue", proportion=0.6),
        ]
        found = numbers([test.set_params(standardize=True) for test in tests], X)
        pca = RankPCA(1, standardize=True).fit(X)
        interval = tests[2].confidence_interval()
        return [*found, *interval, *pca.transform(X)[:5, 0], *pca.components_se_[0]]

    assert results(X * 10.0 ** np.array(exponents)) == pytest.approx(results(X), rel=1e-5, abs=1e-6)


def test_rank_statistics_ignore_a_monotone_change_of_distance():
    X = sample()

    class Known:
        def fit(self, X):
            self.shape_ = np.diag([10.0, 4, 2, 1])

    test = RankEigenvectorTest([1, 0, 0, 0], location_estimator=[0] * 4, shape_estimator=Known())
    stretched = X * (X**2 / [10, 4, 2, 1]).sum(1, keepdims=True)
    assert numbers([test], stretched) == pytest.approx(numbers([test], X))
