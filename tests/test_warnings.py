"""Each warning names its way out, and clean data draw none."""

import numpy as np
import pytest
from common import quiet, sample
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
)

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
    with pytest.warns(RankPCAWarning, match="already scaled to unit.*other rows"):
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


@pytest.mark.parametrize(("law", "way"), [("uniform", "small"), ("laplace", "large")])
def test_data_that_are_not_elliptical(law, way):
    X = getattr(np.random.default_rng(0), law)(size=(2000, 3)) * [3, 2, 1]
    with pytest.warns(RankPCAWarning, match=f"not look elliptical.*too {way}.*'sandwich'"):
        RankEigenvectorTest([1, 0, 0]).fit(X).test()
    assert not RankEigenvectorTest([1, 0, 0], calibration="sandwich").fit(X).test().warnings


@quiet
def test_a_share_that_cuts_through_a_tie_is_not_rejected_in_silence():
    draws = [sample(200, [5, 3] + [1] * 8, "normal", seed) for seed in range(100)]
    results = [RankEigenvalueTest(4, 10 / 16).fit(X).test() for X in draws]
    assert np.mean([r.reject and not r.warnings for r in results]) <= 0.05
    assert all("eigenvalues are close" in r.notes[0] for r in results)
    with pytest.warns(RankPCAWarning, match="cuts through.*n_components='test'"):
        RankEigenvalueTest(4).fit(draws[0]).confidence_interval()
    assert not RankEigenvalueTest(2).fit(draws[0]).confidence_interval().warnings


@quiet
@pytest.mark.parametrize("k", [2, 3])
def test_few_distinct_rows(k):
    ratings = sample(1000, 0.5 + 0.5 * np.eye(k), "normal").round().clip(-2, 2)
    with pytest.warns(RankPCAWarning, match="few values.*PseudoGaussianTest"):
        fit = RankEigenvectorTest().fit(ratings)
    assert 0.5 < fit.test().diagnostics.efficacy < 1.5  # 1 before the rounding


def test_few_rows_per_column():
    with pytest.warns(RankPCAWarning, match="few rows per column.*'bootstrap'"):
        RankEigenvalueTest().fit(sample(15))


def test_a_parametric_test_under_the_wrong_law():
    with pytest.warns(RankPCAWarning, match="do not follow law='normal'.*rank tests"):
        ParametricTest().fit(sample(500, law="t3"))


def test_an_axis_close_to_its_neighbour():
    pca = RankPCA().fit(sample(400, [9, 3, 1, 1]))
    with pytest.warns(RankPCAWarning, match="Components 2 and 3 are too close"):
        pca.confidence_interval()


@quiet
@pytest.mark.parametrize("law", ["normal", "cauchy"])
def test_clean_data_draw_at_most_two_warnings_in_a_hundred(law):
    tests = RankEigenvectorTest([1, 0, 0, 0]), RankEigenvalueTest(1, 0.6)
    draws = (sample(100, law=law, seed=seed) for seed in range(300))
    assert np.mean([any(t.fit(X).test().warnings for t in tests) for X in draws]) <= 0.02
