"""The shortcuts of large tables change no answer, and memory follows the table."""

import tracemalloc

import numpy as np
import pytest
from common import quiet, sample
from numpy.testing import assert_allclose
from sklearn.base import clone

from rankpca_sk import RankEigenvectorTest, RankPCA, RankSphericityTest
from rankpca_sk._calibration import batches, flips, jackknife
from rankpca_sk._elliptical import solver
from rankpca_sk._linalg import svd
from rankpca_sk._rows import chunking, rows
from rankpca_sk._rows.rows import Rows

pytestmark = quiet

X = sample(3500, 0.2 + np.diag(1 / np.arange(1.0, 41)), "t3") * np.logspace(-1, 1, 40) + 1e4


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("n_copies", [0, 300], ids=["plain", "many rows at the centre"])
def test_single_precision_gives_the_answers_of_double_precision(monkeypatch, n_copies):
    table = np.vstack([X, np.full((n_copies, 40), 1e4)])
    pca = RankPCA("parallel", standardize=True, calibration="block-jackknife", random_state=0)
    exact = clone(pca).fit(table)
    errors = exact.components_se_
    monkeypatch.setattr(rows, "_VERY_MANY_VALUES", table.size)
    monkeypatch.setattr(flips, "_SINGLE_PRECISION_VALUES", table.size)
    pca.fit(table)
    assert not np.array_equal(pca.components_, exact.components_)
    assert pca._model.jackknife.fitted.groups[0].n_with_sign == 3500
    for name in ("components_", "explained_variance_", "scale_"):
        assert_allclose(getattr(pca, name), getattr(exact, name), rtol=1e-5)
    assert_allclose(pca._model.parallel, exact._model.parallel, rtol=1e-5)
    assert_allclose(pca.components_se_, errors, rtol=1e-3)


@pytest.mark.parametrize("bend", [np.positive, np.exp], ids=["normal", "lognormal"])
def test_refits_that_skip_their_last_pass_keep_the_standard_errors(monkeypatch, bend):
    rng = np.random.default_rng(0)
    table = bend(rng.normal(size=(4000, 40)) + rng.normal(size=(4000, 1))) / np.arange(1, 41)
    pca = RankPCA(2, scatter="signed-rank", calibration="block-jackknife")
    exact = pca.fit(table).components_se_
    monkeypatch.setattr(rows, "_VERY_MANY_VALUES", table.size)
    # With 40 folds, a standard error is itself uncertain by 11%.
    assert_allclose(pca.fit(table).components_se_, exact, rtol=0.01)


@pytest.mark.parametrize("smallest", [0.5, 2e-3, 1e-9])
def test_the_svd_of_many_columns_finds_planted_values(smallest):
    rng = np.random.default_rng(0)
    left, right = np.linalg.qr(rng.normal(size=(2, 256, 256)))[0]
    values = np.geomspace(1, smallest, 256)
    (u,), (found,), (vt,) = svd((left * values @ right)[None])
    assert_allclose(found, values, rtol=1e-9, atol=1e-14)
    assert_allclose(u * found @ vt, left * values @ right, atol=1e-12)
    assert_allclose(u.T @ u, np.eye(256), atol=1e-6)


def test_the_flips_are_numpys_fair_coins():
    ours, numpys = np.random.default_rng(0), np.random.default_rng(0)
    for size in (7, 1, 64):
        coins = numpys.integers(2, size=size, dtype=np.int8)
        assert np.array_equal(flips._random_signs(ours, size), 1 - 2 * coins)


@pytest.mark.parametrize("cluster_size", [1, 2])
def test_the_order_of_the_rows_moves_no_fold_in_single_precision(monkeypatch, cluster_size):
    monkeypatch.setattr(rows, "_VERY_MANY_VALUES", X.size)

    def errors(order):
        clusters = order // cluster_size if cluster_size > 1 else None
        return RankPCA(2, calibration="jackknife").fit(X[order], clusters=clusters).components_se_

    shuffled = np.random.default_rng(0).permutation(len(X))
    assert_allclose(errors(shuffled), errors(np.arange(len(X))), rtol=1e-3)


@pytest.mark.parametrize("decimals", [10, 0], ids=["continuous", "whole numbers"])
def test_the_order_of_many_rows_moves_no_fold(decimals):
    # Some of these columns' spreads lie near a power of two, on either side in a subsample.
    table = (sample(5000, np.ones(30)) * np.linspace(1, 4, 30)).round(decimals)
    shuffled = np.random.default_rng(0).permutation(table)
    pca = RankPCA(2, scatter="signed-rank", calibration="jackknife")
    assert_allclose(pca.fit(shuffled).components_se_, pca.fit(table).components_se_, rtol=1e-4)


def test_a_foreseen_last_step_still_meets_the_tolerance():
    white = Rows(sample(20_000, np.linspace(1.2, 1, 8), "t3").T[None].copy())
    found, exact = solver.solve(white), solver.solve(white, tol=1e-13, warm=True)
    assert found.n_iter < solver.solve(white, warm=True).n_iter
    assert_allclose(found.location, exact.location, atol=solver.TOL)
    shapes = [x.factor[0] @ x.factor[0].T for x in (found, exact)]
    assert_allclose(*(8 * shape / shape.trace() for shape in shapes), atol=2 * solver.TOL)


@pytest.mark.parametrize("thinnest", [1, 1e-7])
def test_a_weighted_scatter_of_many_columns_keeps_its_thin_directions(thinnest):
    rng = np.random.default_rng(0)
    white, weights = rng.normal(size=(32, 500)), rng.random((1, 500))
    factor = np.linalg.qr(rng.normal(size=(32, 32)))[0] * np.r_[np.ones(31), thinnest]
    found = Rows((factor @ white)[None]).weighted_scatter(
        np.zeros((1, 32, 1)), np.linalg.inv(factor)[None], weights
    )
    assert_allclose(found[0], white * weights @ white.T, atol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_counting_by_test_stops_where_the_sphericity_test_first_accepts(seed):
    table = sample(150, [6, 3, 1.9, 1.5, 1.1, 1, 1], seed=seed)
    rejects = [RankSphericityTest(q).fit(table).test().reject for q in range(6)]
    assert RankPCA("test").fit(table).n_components_ == [*rejects, False].index(False)


def test_a_high_dimensional_summary_holds_one_matrix_for_each_fold(monkeypatch):
    # At 2,000 rows every batch is one shape.
    monkeypatch.setattr(jackknife, "_BATCH_VALUES", 1)
    monkeypatch.setattr(chunking, "_CHUNK_VALUES", 120**2)
    monkeypatch.setattr(batches, "_LARGE_ARRAY", 1)
    table = np.random.default_rng(0).normal(size=(120, 300)) * np.r_[30, 20, np.ones(298)]
    pca, test = RankPCA(10).fit(table), RankEigenvectorTest().fit(table)
    for summary in (pca.summary, lambda: test.test().summary()):
        assert peak_bytes(summary) < 2 * 41 * 120**2 * 8
