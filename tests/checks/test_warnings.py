"""Each warning names its way out, and clean data draw none."""

import re

import numpy as np
import pytest
from common import quiet, sample
from sklearn.base import clone
from sklearn.datasets import load_diabetes
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler

from rankpca_sk import (
    ParametricTest,
    PseudoGaussianTest,
    RankCommonAxisTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankPCAWarning,
    RankSphericityTest,
)
from rankpca_sk.covariance import RegularizedShape

CORRELATED = sample(200, 0.5 + 0.5 * np.eye(4))


@pytest.mark.parametrize("ddof", [0, 1])
def test_scaled_columns(ddof):
    X = CORRELATED / CORRELATED.std(0, ddof=ddof)
    with pytest.warns(RankPCAWarning, match="unit variance.*standardize=True"):
        fit = RankEigenvectorTest().fit(X)
    assert "standardize=True" in fit.test().warnings[0]
    assert not RankEigenvectorTest(standardize=True).fit(X).test().warnings


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("scaler", [StandardScaler(), RobustScaler(), MinMaxScaler()], ids=repr)
def test_other_ways_to_scale(scaler, missing):
    X = CORRELATED.copy()
    X[:5, 1] = np.nan if missing else 0
    X = scaler.fit_transform(X)
    with pytest.warns(RankPCAWarning, match="already scaled to unit.*standardize=True"):
        RankEigenvectorTest(nan_policy="omit").fit(X)
    with pytest.warns(RankPCAWarning, match="already scaled to unit.*standardize=True"):
        RankCommonAxisTest(nan_policy="omit").fit(X, np.arange(200) % 2)


def test_diabetes_comes_scaled_and_ratings_do_not():
    with pytest.warns(RankPCAWarning, match="already scaled to equal variances"):
        RankEigenvectorTest().fit(load_diabetes().data)
    ratings = (CORRELATED + 0.3).round().clip(-1, 1)
    assert not PseudoGaussianTest(calibration="sandwich").fit(ratings).test().warnings


def test_a_direction_from_the_same_rows():
    with pytest.warns(RankPCAWarning, match="these very rows, the test is circular"):
        RankEigenvectorTest(PCA().fit(CORRELATED)).fit(CORRELATED).test()


def test_a_warning_points_at_the_users_line():
    with pytest.warns(RankPCAWarning) as caught:
        make_pipeline(StandardScaler(), RankEigenvectorTest()).fit(CORRELATED)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("pca", [PCA(), PCA(2), PCA(whiten=True)], ids=repr)
def test_the_samples_own_components(pca):
    with pytest.warns(RankPCAWarning, match="circular.*before PCA"):
        make_pipeline(pca, RankEigenvectorTest()).fit(CORRELATED)


@pytest.mark.parametrize("kind", [PCA, RankPCA])
def test_a_direction_from_too_few_rows(kind):
    direction = FrozenEstimator(kind().fit(sample(300, seed=1)))
    with pytest.warns(RankPCAWarning, match="300 rows.*RankCommonAxisTest"):
        RankEigenvectorTest(direction).fit(sample()).test()


@pytest.mark.parametrize("calibration", ["sandwich", "jackknife"])
def test_data_that_are_not_elliptical(calibration):
    X = np.random.default_rng(0).uniform(size=(2000, 3)) * [3, 2, 1]
    with pytest.warns(RankPCAWarning, match=f"not look elliptical.*too small.*'{calibration}'"):
        RankEigenvectorTest([1, 0, 0]).fit(X).test()
    assert not RankEigenvectorTest([1, 0, 0], calibration=calibration).fit(X).test().warnings


def test_a_p_value_that_is_only_too_large_is_a_note():
    X = np.random.default_rng(0).laplace(size=(2000, 3)) * [3, 2, 1]
    result = RankEigenvectorTest([1, 0, 0]).fit(X).test()
    assert not result.warnings
    assert "p-values are likely too large" in result.notes[0]


@quiet
@pytest.mark.parametrize(
    "estimator",
    [RankPCA(), RankCommonAxisTest(), RankEigenvectorTest(standardize=True), RankSphericityTest()],
    ids=repr,
)
@pytest.mark.parametrize("n", [18, 2000], ids=["few rows", "uniform"])
def test_every_option_that_a_warning_recommends_works(estimator, n):
    def answer(own):
        fit = own.fit(X, np.arange(n) % 2)
        return fit.test() if hasattr(fit, "test") else fit.confidence_interval()

    X = np.random.default_rng(0).uniform(size=(n, 4)) * [4, 3, 2, 1]
    X[:, 1:] += 0.2 * X[:, :1]
    said = " ".join(answer(clone(estimator)).warnings)
    options = [{"calibration": name} for name in set(re.findall(r"calibration='([a-z-]+)'", said))]
    options += [{"shape_estimator": RegularizedShape()}] * ("RegularizedShape" in said)
    assert options or n > 18  # not every statistic feels the uniform columns
    for option in options:
        assert answer(clone(estimator).set_params(**option)) is not None


@pytest.mark.lengthy
@quiet
@pytest.mark.parametrize(
    ("test", "n", "values"),
    [
        (PseudoGaussianTest(direction=np.eye(20)[0]), 100, 0.8 ** np.arange(20)),
        (RankEigenvalueTest(1, 0.6, alternative="less"), 100, [1.5, 1]),
    ],
    ids=["many columns", "less"],
)
def test_a_true_null_is_seldom_rejected_in_silence(test, n, values):
    results = [test.fit(sample(n, values, "normal", seed)).test() for seed in range(300)]
    silent = np.mean([result.reject and not result.warnings for result in results])
    assert silent <= 0.05 + 3.5 * np.sqrt(0.05 * 0.95 / 300)
    assert np.mean([result.reject for result in results]) > silent


@quiet
def test_a_share_that_cuts_through_a_tie_is_not_rejected_in_silence():
    draws = [sample(200, [5, 3] + [1] * 8, "normal", seed) for seed in range(100)]
    results = [RankEigenvalueTest(4, 10 / 16).fit(X).test() for X in draws]
    assert np.mean([r.reject and not r.warnings for r in results]) <= 0.05
    assert all("eigenvalues are close" in r.notes[0] for r in results)
    with pytest.warns(RankPCAWarning, match="cuts through.*n_components='parallel'"):
        RankEigenvalueTest(4).fit(draws[0]).confidence_interval()
    assert not RankEigenvalueTest(2).fit(draws[0]).confidence_interval().warnings


@quiet
@pytest.mark.parametrize("k", [2, 3])
def test_few_distinct_rows(k):
    ratings = sample(1000, 0.5 + 0.5 * np.eye(k), "normal").round().clip(-2, 2)
    with pytest.warns(RankPCAWarning, match="few values.*covariance"):
        fit = RankEigenvectorTest(scatter="signed-rank").fit(ratings)
    assert 0.5 < fit.test().diagnostics.efficacy < 1.5  # 1 before the rounding


def test_few_rows_per_column():
    with pytest.warns(RankPCAWarning, match="few rows per column.*'bootstrap'"):
        RankEigenvalueTest().fit(sample(15))


def test_a_parametric_test_under_the_wrong_law():
    with pytest.warns(RankPCAWarning, match="do not follow law='normal'.*rank tests"):
        ParametricTest().fit(sample(500, law="t3"))


def test_an_axis_close_to_its_neighbour():
    pca = RankPCA().fit(sample(400, [9, 3, 1, 1]))
    with pytest.warns(RankPCAWarning, match="PC3 and PC4 are too close"):
        pca.confidence_interval()


@quiet
@pytest.mark.parametrize("law", ["normal", "cauchy"])
@pytest.mark.slow
def test_clean_data_draw_at_most_two_warnings_in_a_hundred(law):
    tests = RankEigenvectorTest([1, 0, 0, 0]), RankEigenvalueTest(1, 0.6)
    draws = (sample(100, law=law, seed=seed) for seed in range(300))
    assert np.mean([any(t.fit(X).test().warnings for t in tests) for X in draws]) <= 0.02
