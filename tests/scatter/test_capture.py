"""Copies of a row, and binary columns, must not take the fit further from the truth than PCA."""

import pickle

import numpy as np
import pandas as pd
import pytest
from common import codes, degrees, quiet, sample
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA

from rankpca_sk import RankCommonAxisTest, RankEigenvectorTest, RankPCA
from rankpca_sk.covariance import RankShape, RegularizedShape, TylerShape


def with_copies(n, p, m, noise, seed=0):
    X = sample(n, np.r_[max(9, p / 12), 4, np.ones(p - 2)], "normal", seed)
    X[1:m] = X[0] + noise * np.random.default_rng(seed).normal(size=(m - 1, p))
    return X


@quiet
@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.parametrize(("n", "p", "m"), [(300, 20, 40), (300, 40, 10), (100, 400, 4)])
def test_the_default_stays_as_near_the_truth_as_pca(n, p, m, noise):
    X, truth = with_copies(n, p, m, noise), np.eye(p)[0]
    ours, ordinary = RankPCA(2).fit(X), PCA(2, svd_solver="full").fit(X)
    assert degrees(ours.components_[0], truth) < degrees(ordinary.components_[0], truth) + 5
    assert_allclose(ours.explained_variance_ratio_, ordinary.explained_variance_ratio_, rtol=0.25)


@quiet
@pytest.mark.parametrize("shape", [(300, 40, 10), (100, 400, 4)], ids=["tall", "wide"])
def test_a_mended_fit_has_the_same_errors_once_stored(shape):
    X = with_copies(*shape, 0.2)
    pca = RankPCA(1).fit(X)
    assert_allclose(pickle.loads(pickle.dumps(pca)).components_se_, pca.components_se_, rtol=1e-6)
    # The refits must be as free of the capture as the fit, or the errors would be far larger.
    ordinary = RankPCA(1, scatter="covariance").fit(X)
    assert np.median(pca.components_se_) < 1.3 * np.median(ordinary.components_se_)


@pytest.mark.parametrize(
    ("estimator", "shape"),
    [
        (RankPCA(1, scatter="signed-rank"), (300, 40, 10)),
        (RankPCA(1, scatter="signed-rank"), (100, 400, 4)),
        (RankPCA(1, shape_estimator=RegularizedShape()), (100, 400, 4)),
        (RankShape(), (300, 40, 10)),
        (RegularizedShape(), (100, 400, 4)),
    ],
    ids=str,
)
def test_a_shape_that_was_asked_for_is_kept_with_a_warning(estimator, shape):
    assert "captured-fit" in codes(estimator.fit, with_copies(*shape, 0.2))
    assert "captured-fit" not in codes(estimator.fit, with_copies(*shape[:2], 1, 0))


@pytest.mark.parametrize(
    "option",
    [
        {"calibration": "asymptotic"},
        {"shape_estimator": TylerShape()},
        {"location_estimator": np.zeros(40)},
    ],
)
def test_an_argument_that_needs_the_papers_shape_draws_a_warning(option):
    said = codes(RankEigenvectorTest(**option).fit, with_copies(300, 40, 10, 0.2))
    assert "unsuitable-shape" in said


@quiet
def test_copies_in_one_group_make_no_difference_between_groups():
    X = np.vstack([with_copies(100, 400, 4, 0.2), with_copies(100, 400, 1, 0, seed=1)])
    test = RankCommonAxisTest().fit(X, np.repeat([0, 1], 100))
    assert degrees(test.components_[0, 0], np.eye(400)[0]) < 30 and not test.test(0.01).reject


@quiet
def test_parallel_analysis_keeps_the_mended_axes():
    X = with_copies(300, 40, 10, 0.2) @ np.linalg.qr(sample(40, np.ones(40)))[0]
    pca = RankPCA("parallel", random_state=0).fit(X)
    assert pca.n_components_ >= 2 and degrees(pca.components_[0], PCA(1).fit(X).components_[0]) < 5


def test_exact_copies_are_named_by_the_index():
    X = pd.DataFrame(with_copies(100, 400, 5, 0), index=[f"cell{i}" for i in range(100)])
    with pytest.warns(UserWarning) as caught:
        RankPCA(1).fit(X)
    (text,) = (str(x.message) for x in caught if x.message.code == "repeated-rows")
    assert text.startswith("5 rows (cell0, cell1, cell2, …) are identical")
    clusters = np.maximum(np.arange(100), 4)
    assert "repeated-rows" not in codes(RankPCA(1).fit, X, clusters=clusters)


@quiet
@pytest.mark.parametrize("seed", range(6))
def test_even_binary_columns_keep_their_explained_variance(seed):
    X = (sample(300, 1 + np.eye(4), "normal", seed) > 0.2) * 1.0
    ours, ordinary = RankPCA(1).fit(X), PCA(1).fit(X)
    assert_allclose(ours.explained_variance_ratio_, ordinary.explained_variance_ratio_, atol=0.04)


@quiet
@pytest.mark.parametrize(("n", "p"), [(20, 4), (40, 25), (200, 6), (30, 100)])
def test_elliptical_tables_keep_the_papers_fit(n, p):
    for seed in range(6):
        X = sample(n, np.linspace(5, 1, p), ("normal", "t3", "t1")[seed % 3], seed)
        named = RankPCA(2, scatter="signed-rank").fit(X)
        assert_array_equal(RankPCA(2).fit(X).components_, named.components_)
