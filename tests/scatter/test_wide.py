"""Tables on which Tyler's shape does not exist."""

import tracemalloc

import numpy as np
import pytest
from common import assert_rate, each, quiet, sample
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import ortho_group
from sklearn.base import clone
from sklearn.covariance import MinCovDet
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA

from rankpca_sk import (
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankPCAWarning,
    RankSphericityTest,
)
from rankpca_sk._scatter import regularized
from rankpca_sk.covariance import RegularizedShape, SpatialMedian
from rankpca_sk.laws import Student


def wide(n=40, p=200, df=3, seed=0, leading=(150, 40)):
    return Student(df).sample(n, p, seed) * np.sqrt(np.r_[leading, np.ones(p - len(leading))])


X, GROUPS, FIRST = wide(), np.arange(40) % 2, np.eye(200)[0]
FLAGGED = np.column_stack([sample(), np.arange(200) % 20 == 0])
ALL = [
    RankEigenvectorTest(),
    RankEigenvalueTest(1, 0.3),
    RankCommonAxisTest(),
    RankCommonShareTest(),
]


@quiet
@each(ALL)
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(
    ("table", "scatter"), [(X, "auto"), (FLAGGED, "signed-rank")], ids=["wide", "rare flag"]
)
def test_it_takes_over_says_so_and_ignores_row_order(estimator, standardize, table, scatter):
    test = clone(estimator).set_params(standardize=standardize, scatter=scatter)
    groups = np.arange(len(table)) // 3 % 2
    result, reversed_ = test.fit(table, groups).test(), test.fit(table[::-1], groups[::-1]).test()
    assert result.calibration == "jackknife"
    assert any("regularized" in note for note in result.notes)
    assert reversed_.statistic == pytest.approx(result.statistic, rel=1e-4)
    assert "nan" not in result.summary()


def test_digits_fit_without_a_warning_and_span_what_pca_does():
    digits = load_digits().data
    ours, plain = RankPCA(10).fit(digits), PCA(10).fit(digits)
    assert ours.transform(digits).var(0).sum() > 0.99 * plain.transform(digits).var(0).sum()


def test_on_normal_rows_it_gives_what_pca_gives():
    rows = wide(df=1e6) + 5
    ours, plain = RankPCA(2).fit(rows), PCA(2, svd_solver="full").fit(rows)
    # The weights of 200 normal columns vary by about a tenth, and 40 rows average that.
    assert_allclose(ours.explained_variance_, plain.explained_variance_, rtol=0.1)
    assert_allclose(np.abs(ours.components_ @ plain.components_.T), np.eye(2), atol=0.05)
    assert_allclose(RankPCA(2, standardize=True).fit(rows).scale_, rows.std(0, ddof=1), rtol=0.1)


def test_it_follows_rotations_shifts_and_a_common_scale():
    turn = ortho_group.rvs(200, random_state=0)
    plain, moved = RegularizedShape().fit(X), RegularizedShape().fit(1e9 * (X @ turn + 3))
    assert_allclose(moved.location_, 1e9 * (plain.location_ @ turn + 3), rtol=1e-4)
    assert_allclose(moved.shape_, turn.T @ plain.shape_ @ turn, atol=1e-4)


@pytest.mark.parametrize("noise", [0, 0.1], ids=["copies", "near copies"])
@pytest.mark.parametrize("n_copies", [1, 3, 40])
def test_repeated_rows_do_not_become_an_axis(n_copies, noise):
    rows = wide(df=1e6, leading=(40, 20))
    rows = np.vstack([rows, rows[:n_copies] + noise * wide(n_copies, df=1e6, seed=1, leading=(1,))])
    ours, plain = RankPCA(3).fit(rows), PCA(3, svd_solver="full").fit(rows)
    assert_allclose(ours.explained_variance_ratio_, plain.explained_variance_ratio_, rtol=0.15)


def test_one_huge_row_changes_little():
    spoiled = RankPCA(1).fit(np.vstack([X, 1e30 * np.linspace(2, 3, 200)]))
    assert abs(spoiled.components_[0] @ RankPCA(1).fit(X).components_[0]) > 0.99


def test_rows_that_are_mostly_all_zeros():
    rows = sample(300, [100, 4, 2, 1]) * (np.arange(300) % 5 == 0)[:, None]
    with pytest.warns(RankPCAWarning, match="240 rows.*identical"):
        pca = RankPCA(1).fit(rows)
    assert abs(pca.components_[0, 0]) > 0.99
    assert np.abs(pca.mean_).max() < 0.1


@quiet
@pytest.mark.slow
def test_the_level_the_share_and_the_cone_hold():
    found = []
    for seed in range(100):
        rows = wide(20, 60, seed=seed, leading=(60, 10))
        axis, (low, high) = (
            RankEigenvectorTest(FIRST[:60]).fit(rows),
            RankEigenvalueTest().fit(rows).confidence_interval(),
        )
        found.append(
            [axis.test().reject, axis.confidence_interval().low > 0, not low < 60 / 128 < high]
        )
    assert_rate(np.mean(found, axis=0), 0.05, 100)


@quiet
def test_it_sees_a_wrong_direction_and_a_wrong_place():
    fit = RankEigenvectorTest().fit(wide(80, leading=(300, 40)))
    assert fit.test(direction=FIRST + np.eye(200)[-1]).pvalue < 1e-6
    second = fit.test(direction=np.eye(200)[1])
    assert second.order_pvalue < 0.005 and second.diagnostics.position == 1
    assert fit.test(direction=np.eye(200)[1], component=1).order_pvalue == 1


@quiet
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("estimator", [RankEigenvectorTest(), RankEigenvalueTest(1, 0.3)])
def test_a_fitted_test_keeps_only_two_arrays_as_large_as_the_table(estimator, standardize):
    # One is the basis of the rows' span, and the other is components_.
    rows = wide(100, 5000)
    tracemalloc.start()
    fit = clone(estimator).set_params(standardize=standardize).fit(rows)
    fit.test()
    sizes = [trace.size for trace in tracemalloc.take_snapshot().traces]
    tracemalloc.stop()
    assert sum(size > 0.9 * rows.nbytes for size in sizes) == 2


@quiet
@pytest.mark.parametrize("standardize", [False, True])
def test_nothing_is_as_large_as_the_columns_squared(standardize):
    rows = wide(20, 12_000)
    tracemalloc.start()
    pca = RankPCA("parallel", standardize=standardize).fit(rows)
    fit = RankEigenvectorTest(standardize=standardize).fit(rows)
    texts = fit.test().summary(), pca.summary(), pca.distances(rows), pca.score_samples(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12_000**2 * 8 / 20 and len(texts[0]) < 5000
    assert not hasattr(fit, "shape_")
    with pytest.raises(ValueError, match="limit is 10,000 columns"):
        pca.get_covariance()


@pytest.mark.parametrize(
    "estimator",
    [
        RankSphericityTest(),
        RankPCA("test"),
        RankPCA(calibration="asymptotic"),
        RankEigenvectorTest(calibration="bootstrap"),
        RankEigenvalueTest(calibration="sandwich"),
    ],
    ids=repr,
)
def test_what_has_no_valid_form_is_refused_by_name(estimator):
    with pytest.raises(ValueError, match="no valid form on the regularized shape"):
        estimator.fit(X)


def test_a_refit_that_runs_out_of_iterations_has_failed(monkeypatch):
    fit = RankEigenvalueTest().fit(X)
    monkeypatch.setattr(regularized, "_MAX_ITER", 1)
    with pytest.raises(ValueError, match="failed without 40 of the jackknife's 40 folds"):
        fit.test()


@pytest.mark.slow
def test_alike_rows_are_noticed():
    rows = wide(200, 300, df=1e6)
    assert not any("alike" in text for text in RankEigenvalueTest().fit(rows).test().warnings)
    with pytest.warns(RankPCAWarning, match="alike"):
        RankEigenvalueTest().fit(lfilter([1], [1, -0.9], rows, axis=0)).test()


def test_it_has_no_power_function():
    with pytest.raises(ValueError, match="no formula covers high-dimensional"):
        RankEigenvalueTest().fit(X).test().power(0.01)


@quiet
def test_as_a_plug_in_and_with_other_centres():
    pca = RankPCA(1, shape_estimator=RegularizedShape(1.0)).fit(sample())
    assert_allclose(pca.shape_, RegularizedShape(1.0).fit(sample()).shape_)
    assert "ridge=1" in pca.confidence_interval().notes[0]
    assert_allclose(RankPCA(1, location_estimator=np.zeros(200)).fit(X).mean_, 0, atol=1e-12)
    pca = RankPCA(1, location_estimator=SpatialMedian(), calibration="block-jackknife").fit(X)
    offsets = X - pca.mean_
    assert_allclose((offsets.T / np.linalg.norm(offsets, axis=1)).mean(1), 0, atol=1e-6)
    assert pca.components_se_.min() > 0


def test_a_wide_cone_warns_that_loadings_shrink():
    with pytest.warns(RankPCAWarning, match="PC1 is poorly determined.*shrink"):
        RankPCA(1).fit(wide(leading=(30,))).confidence_interval()
    assert not RankPCA(1).fit(wide(leading=(3000,))).confidence_interval().warnings


@quiet
def test_a_cluster_of_outliers_captures_the_default_shape_and_not_min_cov_det():
    rows = sample(400, [10, 4, 2, 1, 1, 1], "normal")
    rows[:80] = sample(80, np.ones(6), "normal", 1) + 30 * np.eye(6)[-1]
    assert abs(RankPCA(1).fit(rows).components_[0, 0]) < 0.5
    resistant = RankPCA(1, shape_estimator=MinCovDet(random_state=0)).fit(rows)
    assert abs(resistant.components_[0, 0]) > 0.95
