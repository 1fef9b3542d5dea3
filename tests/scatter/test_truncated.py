"""The truncated solver, against ordinary PCA, explicit refits, and planted axes."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from common import assert_rate, codes, degrees, quiet, sample
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.signal import lfilter
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA

from rankpca_sk import (
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RotatedPCA,
    plot,
)
from rankpca_sk._calibration.folds import Folds
from rankpca_sk.covariance import TylerShape

TRUNCATED = {"solver": "truncated"}
VALUES = np.r_[30, 15, 8, np.ones(57)]
TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(60, 60)))[0]


def planted(n=1500, law="normal", seed=0):
    """Return rows whose axes are the rows of TURN."""
    return sample(n, VALUES, law, seed) @ TURN + 5


X = planted()


def facing(axes, others):
    return axes * np.sign((axes * others).sum(1, keepdims=True))


@pytest.mark.parametrize("standardize", [False, True])
def test_the_covariance_gives_ordinary_pca_of_digits(standardize):
    digits = load_digits().data  # three of its columns are constant
    scales = digits.std(0) if standardize else np.ones(64)
    scaled = digits / np.where(scales > 0, scales, 1)
    ordinary = PCA(6).fit(scaled)
    pca = RankPCA(6, scatter="covariance", standardize=standardize, **TRUNCATED).fit(digits)
    assert_allclose(facing(pca.components_, ordinary.components_), ordinary.components_, atol=2e-3)
    assert_allclose(pca.explained_variance_, ordinary.explained_variance_, rtol=1e-4)
    assert_allclose(pca.explained_variance_ratio_, ordinary.explained_variance_ratio_, rtol=1e-4)
    assert_allclose(pca.noise_variance_, ordinary.noise_variance_, rtol=1e-4)
    assert_allclose(pca.transform(digits).var(0, ddof=1), ordinary.explained_variance_, rtol=1e-4)


@pytest.mark.parametrize("standardize", [False, True])
def test_standard_errors_are_those_of_forty_ordinary_refits(standardize):
    def axes(rows):
        return PCA(3).fit(rows / rows.std(0) if standardize else rows).components_

    pca = RankPCA(3, scatter="covariance", standardize=standardize, **TRUNCATED).fit(X)
    (folds,) = Folds.by_position([len(X)], None).of_rows
    refits = [facing(axes(X[folds != fold]), pca.components_) for fold in range(40)]
    assert_allclose(pca.components_se_, np.sqrt(39 * np.var(refits, axis=0)), rtol=0.08)


@pytest.mark.lengthy
@quiet
@pytest.mark.parametrize("law", ["normal", "t3"])
def test_intervals_cover_and_tests_keep_their_level(law):
    covered, rejected = [], []
    for seed in range(80):
        rows = planted(800, law, seed)
        pca = RankPCA(3, **TRUNCATED).fit(rows)
        ends, truth = pca.confidence_interval(), facing(TURN[:3], pca.components_)
        covered.append(np.mean((ends.low <= truth) & (truth <= ends.high)))
        share = RankEigenvalueTest(2, 45 / 110, alternative="two-sided", **TRUNCATED)
        tests = share, RankEigenvectorTest(TURN[1], component=1, **TRUNCATED)
        rejected.append([test.fit(rows).test().reject for test in tests])
    assert np.mean(covered) == pytest.approx(0.95, abs=3.5 * np.std(covered) / np.sqrt(80))
    assert_rate(np.mean(rejected, axis=0), 0.05, 80)


def test_false_hypotheses_are_rejected():
    test = RankEigenvectorTest(TURN[0] + 0.2 * TURN[30], **TRUNCATED).fit(X)
    assert test.test().pvalue < 1e-6
    assert test.test(direction=TURN[1]).pvalue < 1e-6  # an axis, but not the first
    assert test.test(direction=TURN[40]).pvalue < 1e-6  # one that the fit has not even found
    assert RankEigenvalueTest(1, 0.22, **TRUNCATED).fit(X).test().pvalue < 1e-3
    other = sample(1500, np.r_[15, 60, 8, np.ones(57)], "normal", 1) @ TURN
    both, y = np.vstack([X, other]), np.arange(3000) // 1500
    assert RankCommonAxisTest(**TRUNCATED).fit(both, y).test().pvalue < 1e-6
    assert RankCommonAxisTest(n_components=2, **TRUNCATED).fit(both, y).test().pvalue > 1e-3
    assert RankCommonShareTest(**TRUNCATED).fit(both, y).test().pvalue < 1e-6


def test_heavy_tails_leave_the_axes_and_variances_alone():
    rows = planted(4000, "cauchy")
    pca = RankPCA(3, **TRUNCATED).fit(rows)
    assert (
        degrees(pca.components_[0], TURN[0]) < 4 < degrees(PCA(1).fit(rows).components_[0], TURN[0])
    )
    assert_allclose(pca.explained_variance_ratio_, VALUES[:3] / 110, rtol=3.5 * np.sqrt(2 / 4000))
    normal = RankPCA(3, **TRUNCATED).fit(planted(4000))
    assert_allclose(normal.explained_variance_, VALUES[:3], rtol=3.5 * np.sqrt(2 / 4000))


@pytest.mark.parametrize("noise", [0.0, 0.3])
def test_copies_of_a_row_do_not_capture_it(noise):
    rows = sample(1000, np.r_[9, 4, np.ones(190)], "normal")
    rows[1:12] = rows[0] + noise * np.random.default_rng(0).normal(size=(11, 192))
    first, ordinary = (x.fit(rows).components_[0] for x in (RankPCA(1, **TRUNCATED), PCA(1)))
    assert degrees(first, np.eye(192)[0]) < degrees(ordinary, np.eye(192)[0]) + 2


@pytest.mark.parametrize("p", [8, 400])
@pytest.mark.parametrize("kind", ["lognormal", "even flags", "rare flags"])
def test_independent_columns_show_no_component(kind, p):
    rng, shape = np.random.default_rng(0), (400_000 // p, p)
    rows = rng.lognormal(size=shape)
    if kind != "lognormal":
        rows = 1.0 * (rng.random(shape) < (0.4 if kind == "even flags" else 0.02))
    pca = RankPCA(1, standardize=True, **TRUNCATED).fit(rows)
    edge = (1 + np.sqrt(p / len(rows))) ** 2  # of Marchenko and Pastur's distribution
    assert pca.explained_variance_[0] < 1.03 * edge


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_a_sparse_table_gives_what_the_dense_one_does(form, standardize):
    rows = np.where(X > 6.5, X, 0.0)
    rows[:, 7], rows[:, 8] = 0.0, 3.0
    arguments = {"standardize": standardize, "scatter": "signed-rank", **TRUNCATED}
    dense, thin = (RankPCA(2, **arguments).fit(x) for x in (rows, form(rows)))
    assert_allclose(thin.components_, dense.components_, atol=1e-7)
    assert_allclose(thin.components_se_, dense.components_se_, atol=1e-7)
    many = np.tile(rows, (50, 1))  # so many that they are not made dense
    assert_allclose(thin.transform(form(many))[:1500], dense.transform(rows), atol=1e-6)
    assert_allclose(thin.score_samples(form(many))[:1500], dense.score_samples(rows), rtol=1e-6)
    found, expected = thin.distances(form(many)), dense.distances(rows)
    assert_allclose(found.orthogonal[:1500], expected.orthogonal, rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-15, 1.0, 1e15])
def test_single_precision_with_an_offset_and_any_unit(unit):
    single = ((X + 1000) * unit).astype(np.float32)
    pca, double = RankPCA(2, **TRUNCATED).fit(single), RankPCA(2, **TRUNCATED).fit(X)
    assert_allclose(pca.components_, double.components_, atol=1e-3)
    assert_allclose(pca.explained_variance_ / unit**2, double.explained_variance_, rtol=1e-3)
    assert pca.transform(single).dtype == np.float32


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame])
def test_the_table_is_neither_copied_nor_stored(form):
    rows = np.random.default_rng(0).standard_normal((60_000, 200), np.float32)
    rows[:, 0] *= 3
    given = form(rows)
    tracemalloc.start()
    pca = RankPCA(1, **TRUNCATED).fit(given)
    pca.transform(given), pca.distances(given), pca.score(given)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < rows.nbytes / 2
    assert len(pickle.dumps(pca)) < rows.nbytes / 100


@quiet
def test_one_wild_row_is_harmless_unless_its_square_overflows():
    wild = np.vstack([np.full(60, 1e30), X[:800]])
    assert degrees(RankPCA(1, **TRUNCATED).fit(wild).components_[0], TURN[0]) < 10
    with pytest.raises(ValueError, match="too large to be squared"):
        RankPCA(1, **TRUNCATED).fit(wild.astype(np.float32))


@quiet
@pytest.mark.parametrize("with_flag", [False, True])
def test_outliers_on_one_side_are_not_taken_for_skewness(with_flag):
    rows = np.c_[X, np.arange(1500) % 2] if with_flag else X.copy()
    rows[::30, :60] = 50 * np.abs(np.random.default_rng(0).normal(size=(50, 60)))
    pca = RankPCA(1, **TRUNCATED).fit(rows)
    assert pca.scatter_ == "signed-rank" and degrees(pca.components_[0, :60], TURN[0]) < 10


def test_a_sparse_column_may_have_a_large_offset():
    rows = X + 1e9 * np.eye(60)[5]
    thin, dense = (RankPCA(2, **TRUNCATED).fit(x) for x in (sparse.csr_array(rows), X))
    assert_allclose(thin.components_, dense.components_, atol=1e-5)


def test_one_large_column_does_not_drown_the_others():
    units = np.r_[3000, np.ones(59)]
    single, arguments = (X * units).astype(np.float32), {"scatter": "covariance", **TRUNCATED}
    expected = PCA(3, svd_solver="full").fit(single.astype(float)).noise_variance_
    assert RankPCA(3, **arguments).fit(single).noise_variance_ == pytest.approx(expected, rel=1e-3)
    with pytest.raises(ValueError, match=r"column 0.*standardize=True"):
        RankPCA(3, **arguments).fit(X * units**3)


@quiet
def test_uneven_weights_leave_the_cutoffs_steady():
    for seed in range(4):
        rows = sample(30_000, np.r_[25, 9, np.ones(18)], "normal", seed)
        weights = np.where(np.arange(30_000) % 150 == 7, 150.0, 1.0)
        found = RankPCA(2, **TRUNCATED).fit(rows, sample_weight=weights).distances(rows)
        assert_rate(np.mean(found.orthogonal > found.orthogonal_cutoff), 0.025, 200)


def test_ordered_clusters_draw_the_warning_and_empty_columns_an_error():
    clustered = X + 1.5 * np.random.default_rng(0).normal(size=(150, 60)).repeat(10, axis=0)
    assert "dependent-rows" in codes(RankPCA(2, **TRUNCATED).fit(clustered).summary)
    with pytest.raises(ValueError, match=r"Every row.*column 60"):
        RankPCA(2, nan_policy="omit", **TRUNCATED).fit(np.c_[X, np.full(1500, np.nan)])
    with pytest.raises(ValueError, match="too few rows"):
        RankPCA(2, **TRUNCATED).fit(X, sample_weight=1.0 * (np.arange(1500) < 3))


def test_weights_are_like_repeated_rows():
    counts = 1 + 3 * (X[:, 0] > 5)
    pca = RankPCA(2, scatter="covariance", **TRUNCATED).fit(X, sample_weight=counts)
    expected = PCA(2).fit(X.repeat(counts, axis=0))
    assert_allclose(pca.mean_, expected.mean_, atol=1e-9)
    assert_allclose(pca.explained_variance_ratio_, expected.explained_variance_ratio_, rtol=1e-4)


def test_clusters_and_blocks_widen_the_errors():
    def error(rows, **options):
        calibration = options.pop("calibration", "jackknife")
        return (
            RankPCA(1, calibration=calibration, **TRUNCATED)
            .fit(rows, **options)
            .components_se_.mean()
        )

    repeated, series = X[:400].repeat(4, axis=0), lfilter([1], [1, -0.9], X - 5, axis=0)
    assert error(repeated, clusters=np.arange(1600) // 4) == pytest.approx(
        2 * error(repeated), rel=0.2
    )
    assert error(series, calibration="block-jackknife") > 2 * error(series)
    assert "dependent-rows" in codes(RankPCA(1, **TRUNCATED).fit(series).summary)


@pytest.mark.parametrize("fraction", [0.3, 0.8, 0.95])
def test_a_fraction_keeps_as_many_as_ordinary_pca(fraction):
    rows = sample(2000, 1 / np.arange(1, 151), "normal")
    pca = RankPCA(fraction, scatter="covariance", **TRUNCATED).fit(rows)
    assert pca.n_components_ == PCA(fraction).fit(rows).n_components_


def test_parallel_analysis_counts_on_a_sample():
    pca = RankPCA("parallel", standardize=True, random_state=0, **TRUNCATED).fit(X)
    assert pca.n_components_ == 3
    assert "too few" in pca.summary().replace("\n", " ").replace("      ", "")
    assert len(plot.ScreeDisplay.from_estimator(pca).shares) == 4


@pytest.mark.parametrize(("n", "p"), [(3000, 60), (150, 2000)])
def test_cutoffs_hold_for_new_rows(n, p):
    rng, rates = np.random.default_rng(0), []
    for _ in range(10):
        rows = rng.normal(size=(n + 400, p)) * np.r_[12, 9, np.ones(p - 2)]
        found = RankPCA(2, **TRUNCATED).fit(rows[:n]).distances(rows[n:])
        rates.append(np.mean(found.orthogonal > found.orthogonal_cutoff))
    assert np.mean(rates) == pytest.approx(0.025, abs=3.5 * np.std(rates, ddof=1) / np.sqrt(10))


@quiet
def test_rotation_agrees_with_the_full_solver():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(2000, 3)) @ np.kron(np.eye(3), np.ones(15)) + rng.normal(
        size=(2000, 45)
    )
    full, truncated = (
        RotatedPCA(RankPCA(3, standardize=True, scatter="covariance", solver=solver)).fit(rows)
        for solver in ("full", "truncated")
    )
    assert_allclose(truncated.loadings_, full.loadings_, atol=1e-3)
    assert truncated.loadings_se_.mean() == pytest.approx(full.loadings_se_.mean(), rel=0.1)


@pytest.mark.parametrize(
    "arguments",
    [
        {"scatter": "pairwise"},
        {"outlier_policy": "omit"},
        {"calibration": "asymptotic"},
        {"shape_estimator": TylerShape()},
        {"n_components": "test"},
    ],
    ids=str,
)
def test_what_it_cannot_take_is_refused_by_name(arguments):
    with pytest.raises(ValueError, match=f"truncated.*{next(iter(arguments))}"):
        RankPCA(**{"n_components": 2} | arguments, **TRUNCATED).fit(X)


def test_results_that_need_more_components_are_refused_by_name():
    pca, test = RankPCA(2, **TRUNCATED).fit(X), RankEigenvalueTest(**TRUNCATED).fit(X)
    for result in (
        lambda: pca.shape_,
        lambda: pca.flag_cells(X),
        lambda: test.test(n_components=20),
        lambda: RankEigenvectorTest(component=-1, **TRUNCATED).fit(X),
        lambda: RankPCA(501, **TRUNCATED).fit(sparse.identity(3000, format="csr")),
    ):
        with pytest.raises(ValueError, match="solver='truncated'"):
            result()


def test_auto_takes_it_only_past_the_full_solvers_limit():
    assert RankPCA(2).fit(X).solver_ == "full"
    thin = sparse.random(2500, 2500, 0.002, "csr", random_state=np.random.default_rng(0))
    assert RankPCA(1).fit(thin).solver_ == "truncated"
    with pytest.raises(ValueError, match="solver='truncated'"):
        RankPCA(1, solver="full").fit(thin)
    with pytest.raises(ValueError, match="n_components=None"):
        RankPCA().fit(thin)


@pytest.mark.parametrize("solver", ["full", "truncated"])
def test_verbose_shows_progress(solver, capsys, monkeypatch):
    monkeypatch.setattr("rankpca_sk._progress._PAUSE", 0.0)
    RankPCA(2, solver=solver).fit(X)
    assert not capsys.readouterr().err
    RankPCA(2, solver=solver, verbose=1).fit(X)
    assert capsys.readouterr().err.count("\n") > 2


@quiet
@pytest.mark.parametrize(
    ("arguments", "rows"),
    [({"scatter": "covariance"}, X), (TRUNCATED, X), ({}, X[:40]), ({}, X)],
    ids=["covariance", "truncated", "wide", "asymptotic"],
)
def test_remove_data_keeps_every_answer(arguments, rows):
    def answers(fit):
        band = plot.ScreeDisplay.from_estimator(fit).low
        return fit.summary(0.9), np.r_[fit.distances(rows).orthogonal, fit.score(rows), band]

    pca = RankPCA(2, **arguments).fit(rows)
    summary, numbers = answers(pca)
    stored = pickle.dumps(pca.remove_data())
    again = answers(pickle.loads(stored))
    assert again[0] == summary
    assert_allclose(again[1], numbers)
    assert len(rows) < 60 or len(stored) < rows.nbytes / 3


def test_errors_that_were_not_computed_go_with_the_rows():
    pca = RankPCA(2, scatter="covariance").fit(X).remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        pca.summary()
    assert pca.transform(X).shape == (1500, 2)
