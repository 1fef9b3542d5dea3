"""Groups of outlying rows and outlying cells, against what was planted and the clean table."""

import pickle

import numpy as np
import pandas as pd
import pytest
from common import assert_rate, codes, degrees, quiet, sample
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.covariance import MinCovDet
from sklearn.datasets import load_breast_cancer, load_iris, load_wine

from rankpca_sk import (
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankPCAWarning,
    RankSphericityTest,
    RotatedPCA,
)
from rankpca_sk._estimators import screening
from rankpca_sk.power import simulate_power

VALUES = [9, 4, 1, 1, 1, 1]
ROWS = {"outlier_policy": "omit-rows"}


def with_cluster(n=300, m=30, values=VALUES, law="normal", seed=0, distance=20):
    """Return a table whose first m rows lie far off, along the first three columns."""
    X = sample(n, values, law, seed)
    X[:m] = 0.3 * sample(m, values, "normal", seed + 1000)
    X[:m, :3] += distance / np.sqrt(3)
    return X


def with_bad_cells(n, p, law="normal", seed=0):
    """Return a clean table, the same with 5% of its cells moved by six deviations, and which."""
    rng = np.random.default_rng(seed)
    clean = sample(n, np.eye(p) + 0.8, law, seed)
    bad = rng.random((n, p)) < 0.05
    return clean, clean + 6 * clean.std(0) * bad * rng.choice([-1, 1], (n, p)), bad


@quiet
@pytest.mark.parametrize("m", [6, 30, 90])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("values", [VALUES, np.r_[60, 20, np.ones(398)]], ids=["tall", "wide"])
def test_omitting_a_cluster_gives_the_fit_of_the_other_rows(m, standardize, values):
    X = with_cluster(300, m, values, distance=20 if len(values) == 6 else 60)
    if len(values) > 6:  # spread over all columns, so that standardizing leaves it far off
        X = X @ np.linalg.qr(sample(400, np.ones(400)))[0]
    pca, clean = RankPCA(2, standardize=standardize, **ROWS), RankPCA(2, standardize=standardize)
    pca.fit(X), clean.fit(X[m:])
    assert_array_equal(pca.outlier_rows_, np.arange(300) < m)
    assert pca.outlier_cells_.shape == X.shape and not pca.outlier_cells_.any()
    assert_allclose(pca.transform(X), clean.transform(X))
    found, expected = pca.distances(X), clean.distances(X)
    assert found.orthogonal_cutoff == pytest.approx(expected.orthogonal_cutoff)
    assert found.flagged[:m].all()


@quiet
@pytest.mark.parametrize("law", ["normal", "t3"])
def test_a_true_axis_keeps_its_level_after_omitting(law):
    test = RankEigenvectorTest(np.eye(6)[0], **ROWS)
    tables = (with_cluster(200, 20, law=law, seed=seed) for seed in range(100))
    assert_rate(np.mean([test.fit(X).test().reject for X in tables]), 0.05, 100)


@quiet
def test_clean_elliptical_samples_lose_no_rows_and_draw_no_warning():
    tables = [sample(150, VALUES, ("normal", "t3")[seed % 2], seed) for seed in range(60)]
    # At a rate of 1%, three or more of 60 have a chance of 2%.
    assert sum(RankPCA(2, **ROWS).fit(X).outlier_rows_.any() for X in tables) <= 2
    assert sum("detached-group" in codes(RankPCA(2).fit, X) for X in tables) <= 2


@quiet
def test_real_tables_lose_their_subpopulation_and_not_their_skewed_tails():
    assert_array_equal(RankPCA(2, **ROWS).fit(load_iris().data).outlier_rows_, np.arange(150) < 50)
    for load in (load_wine, load_breast_cancer):
        assert RankPCA(2, standardize=True, **ROWS).fit(load().data).outlier_rows_.mean() < 0.03


@quiet
def test_two_groups_and_a_rare_flag():
    X = np.c_[with_cluster(), np.arange(300) % 20 == 0]
    X[30:45, 4] -= 15
    assert_array_equal(RankPCA(2, **ROWS).fit(X).outlier_rows_, np.arange(300) < 45)


@quiet
@pytest.mark.parametrize(("n", "p"), [(300, 6), (60, 100), (7000, 4)])
def test_the_order_of_the_rows_does_not_matter(n, p):
    _, X, _ = with_bad_cells(n, p, "t5")
    X[: n // 10] += 25
    order = np.random.default_rng(0).permutation(n)
    first, second = (RankPCA(1, outlier_policy="omit").fit(rows) for rows in (X, X[order]))
    assert first.outlier_rows_[: n // 10].all()
    assert_array_equal(first.outlier_rows_[order], second.outlier_rows_)
    assert_array_equal(first.outlier_cells_[order], second.outlier_cells_)
    assert_allclose(first.components_, second.components_, atol=1e-6)


@quiet
@pytest.mark.parametrize("calibration", ["auto", "block-jackknife"])
def test_positions_are_those_of_x_among_gaps_weights_and_clusters(calibration):
    X, row = with_cluster()[::-1].copy(), np.arange(300)
    X[:5], X[row % 9 == 0, 4] = np.nan, np.nan
    per_row = {"sample_weight": (1 + row % 3) * (row != 7)}
    if calibration == "auto":
        per_row["clusters"] = row // 10
    test = RankEigenvalueTest(1, 0.5, nan_policy="keep", calibration=calibration)
    expected = clone(test).fit(X[:270], **{name: x[:270] for name, x in per_row.items()}).test()
    result = test.set_params(**ROWS).fit(X, **per_row).test()
    assert_array_equal(test.outlier_rows_, row >= 270)
    assert result.pvalue == pytest.approx(expected.pvalue)
    assert "Omitted as outliers: 30 of 294 rows (270, 271, 272, …)." in result.notes


@quiet
@pytest.mark.parametrize("kind", [RankCommonAxisTest, RankCommonShareTest])
def test_each_group_is_screened_by_itself(kind):
    X, y = np.empty((600, 6)), np.arange(600) % 2
    X[::2], X[1::2] = sample(300, VALUES, "normal", 5) + 50, with_cluster()
    planted = (y == 1) & (np.arange(600) < 60)
    test = kind(**ROWS).fit(X, y)
    assert_array_equal(test.outlier_rows_, planted)
    assert test.test().pvalue == pytest.approx(kind().fit(X[~planted], y[~planted]).test().pvalue)
    with pytest.warns(RankPCAWarning, match=r"In group 1: 30 rows \(1, 3, 5, …\) lie together"):
        kind().fit(X, y)


@quiet
def test_a_rotation_and_a_stored_fit_keep_what_was_omitted():
    X = with_cluster()
    rotated = pickle.loads(pickle.dumps(RotatedPCA(RankPCA(2, **ROWS)).fit(X)))
    clean = RotatedPCA(RankPCA(2)).fit(X[30:])
    assert_allclose(rotated.loadings_se_, clean.loadings_se_, rtol=1e-6)
    assert rotated.estimator_.outlier_rows_.sum() == 30
    assert "Omitted as outliers: 30 of 300" in rotated.summary()


def test_the_default_names_a_detached_group_and_distances_repeats_it():
    X = pd.DataFrame(with_cluster(m=12), index=pd.date_range("2020-01-01", periods=300))
    with pytest.warns(RankPCAWarning, match=r"12 rows \(2020-01-01, .*outlier_policy='omit-rows'"):
        pca = RankPCA(2).fit(X)
    assert not pca.outlier_rows_.any() and pca.n_samples_ == 300
    assert (
        codes(pca.distances, X)
        == codes(pickle.loads(pickle.dumps(pca)).distances, X)
        == {"detached-group"}
    )
    assert not codes(RankPCA(2, **ROWS).fit, X)
    assert "detached-group" in codes(RankSphericityTest(2).fit, X)


def test_a_group_that_leaves_the_answer_alone_gets_a_note():
    X = sample(300, [400, 100, 1, 1], "normal")
    X[:8, 3] += 14
    result = RankEigenvectorTest([1, 0, 0, 0], calibration="jackknife").fit(X).test()
    assert not result.warnings and any("8 rows" in note for note in result.notes)


@quiet
def test_a_long_table_is_searched_too():
    X = with_cluster(30_000, 900)
    assert "detached-group" in codes(RankPCA(2).fit, X)
    assert_array_equal(RankPCA(2, **ROWS).fit(X).outlier_rows_, np.arange(30_000) < 900)


@quiet
def test_a_small_cluster_is_not_taken_for_skewness():
    pca = RankPCA(1).fit(with_cluster(400, 16, [9, 4, 2, *[1] * 7], distance=30))
    assert pca.scatter_ == "signed-rank"


def test_over_a_quarter_omitted_draws_a_warning_and_half_is_never_omitted():
    assert codes(RankPCA(2, **ROWS).fit, with_cluster(m=90)) == {"many-outliers"}
    X = sample(200, VALUES, "normal")
    X[::2, 2] += 30
    pca = RankPCA(2, **ROWS)
    codes(pca.fit, X)
    assert pca.outlier_rows_.sum() < 100


@quiet
@pytest.mark.parametrize(
    ("n", "p", "law"), [(300, 8, "normal"), (300, 8, "t5"), (60, 200, "normal")]
)
def test_bad_cells_are_found_and_leave_no_bias(n, p, law):
    clean, X, bad = with_bad_cells(n, p, law)
    before, truth = X.copy(), RankPCA(1).fit(clean)
    pca = RankPCA(1, outlier_policy="omit").fit(X)
    assert_array_equal(X, before)
    assert pca.outlier_cells_[bad].mean() > 0.9 and pca.outlier_cells_[~bad].mean() < 0.006
    assert_allclose(pca.explained_variance_ratio_, truth.explained_variance_ratio_, atol=0.02)
    assert degrees(pca.components_[0], truth.components_[0]) < 5
    assert f"and {pca.outlier_cells_.sum():,} cells of the others" in " ".join(
        pca.summary().split()
    )
    as_missing = RankPCA(1, nan_policy="keep").fit(np.where(pca.outlier_cells_, np.nan, X))
    assert_allclose(pca.components_, as_missing.components_)


@quiet
def test_one_bad_column_makes_no_group():
    X = sample(300, np.eye(8) + 0.8, "normal")
    X[:30, 2] += 15
    pca = RankPCA(1, outlier_policy="omit").fit(X)
    assert pca.outlier_cells_[:30, 2].all() and not pca.outlier_rows_.any()


@quiet
def test_missing_constant_and_binary_cells_are_never_flagged():
    _, X, _ = with_bad_cells(300, 6)
    X = np.c_[X, np.full(300, 3.0), np.arange(300) % 25 == 0]
    X[::7, 1] = np.nan
    cells = RankPCA(1, outlier_policy="omit", nan_policy="keep").fit(X).outlier_cells_
    assert cells.any() and not cells[:, 6:].any() and not cells[::7, 1].any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"outlier_policy": "drop"}, "outlier_policy must be one of"),
        ({"outlier_policy": "omit", "calibration": "bootstrap"}, "outlier_policy='omit-rows'"),
        ({"outlier_policy": "omit", "shape_estimator": MinCovDet()}, "outlier_policy='omit' makes"),
    ],
)
def test_what_cannot_work_is_refused_by_name(options, cause):
    with pytest.raises(ValueError, match=cause):
        RankEigenvectorTest(**options).fit(sample())


def test_simulations_skip_the_checks(monkeypatch):
    monkeypatch.setattr(screening, "may_have_detached_group", None)
    test = RankEigenvectorTest([1, 0, 0], calibration="jackknife")
    assert simulate_power(test, [9, 4, 1], 40, n_repeats=5, random_state=0).power < 1
