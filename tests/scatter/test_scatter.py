"""The pairwise shape, the covariance, and the choice that "auto" makes."""

import pickle
import warnings
from itertools import combinations

import numpy as np
import pytest
from common import IRIS, VERSICOLOR, assert_rate, quiet, sample
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler

from rankpca_sk import (
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankPCAWarning,
    RankSphericityTest,
    plot,
    power,
)
from rankpca_sk._elliptical import ranks
from rankpca_sk._scatter import skewness
from rankpca_sk.covariance import SpatialMedian, TylerShape

FLAGS = (np.random.default_rng(0).random((61, 4)) < 0.2) * [3.0, 2, 1.5, 1]
SKEWED = np.exp(1.5 * sample(81, 0.5 + np.diag([1, 0.6, 0.4, 0.3]), "normal"))
WINE = load_wine().data


def degrees(first, second):
    cosine = abs(first @ second) / np.linalg.norm(first) / np.linalg.norm(second)
    return np.degrees(np.arccos(min(cosine, 1)))


def pairwise_by_definition(X, score):
    """Take rank steps on all pairs, with exact ranks."""
    z = np.array([a - b for a, b in combinations(X, 2)])
    tied = (z == 0).mean(0)
    floor = tied * (1 - tied) * [np.median(np.abs(x[x != 0])) ** 2 for x in z.T]
    z, shapes = z[z.any(1)], [np.diag(z.var(0))]
    for _ in range(40):
        squares = (z @ np.linalg.inv(shapes[-1] + np.diag(floor)) * z).sum(1)
        weights = score(stats.rankdata(squares.round(10)) / (len(z) + 1)) / squares
        shapes.append(z.T * weights @ z / weights.sum())
    shape = np.mean(shapes[-10:], axis=0)  # exact ranks of tied distances cycle
    return shape / np.linalg.det(shape) ** (1 / X.shape[1])


@quiet
@pytest.mark.parametrize(
    ("X", "name", "score", "tolerance"),
    [
        (SKEWED, "sign", np.ones_like, 1e-4),
        (SKEWED, "vdw", stats.chi2(4).ppf, 1e-4),
        (SKEWED, "wilcoxon", np.asarray, 1e-4),
        (FLAGS, "sign", np.ones_like, 1e-4),
        (FLAGS, "vdw", stats.chi2(4).ppf, 2e-2),
    ],
)
def test_the_pairwise_shape_follows_its_definition(X, name, score, tolerance, monkeypatch):
    expected = pairwise_by_definition(X, score)
    smoothed = RankPCA(scatter="pairwise", score_function=name).fit(X).shape_
    if X is SKEWED:  # on a fine grid the ranks are exact
        monkeypatch.setattr(ranks, "_GRID_STEP", 0.003)
    found = RankPCA(scatter="pairwise", score_function=name).fit(X).shape_
    scales = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert_allclose(found / scales, expected / scales, atol=tolerance)
    assert_allclose(smoothed / scales, found / scales, atol=0.1 / np.sqrt(len(X)))


@pytest.mark.parametrize("score", ["vdw", "sign", "adaptive"])
def test_the_pairwise_fit_of_normal_rows_estimates_their_mean_and_covariance(score):
    X = sample(3000, [9, 4, 1], "normal") + np.array([5, -3, 100])
    pca = RankPCA(scatter="pairwise", score_function=score).fit(X)
    assert_allclose(pca.explained_variance_, [9, 4, 1], rtol=4 * np.sqrt(4 / 3000))
    assert (np.abs(pca.mean_ - [5, -3, 100]) < 4 * np.sqrt(np.array([9, 4, 1]) * 1.5 / 3000)).all()


@quiet
@pytest.mark.parametrize("X", [WINE, sample(12, np.arange(1, 31))], ids=["tall", "wide"])
@pytest.mark.parametrize("standardize", [False, True])
def test_the_covariance_gives_scikit_learns_pca(X, standardize):
    ours = RankPCA(4, scatter="covariance", standardize=standardize).fit(X)
    scaled = StandardScaler(with_std=standardize).fit_transform(X)
    theirs = PCA(4, svd_solver="full").fit(scaled)
    for name in (
        "components_",
        "explained_variance_",
        "explained_variance_ratio_",
        "singular_values_",
    ):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6, atol=1e-8)
    assert_allclose(ours.transform(X), theirs.transform(scaled), rtol=1e-6, atol=1e-7)


@quiet
@pytest.mark.parametrize("X", [VERSICOLOR[:30], sample(12, np.r_[40, np.ones(29)])])
def test_the_covariances_jackknife_leaves_out_each_row(X):
    def logit(rows):
        return stats.logistic.ppf(PCA(svd_solver="full").fit(rows).explained_variance_ratio_[0])

    each = [logit(np.delete(X, i, axis=0)) for i in range(len(X))]
    expected = (logit(X) - stats.logistic.ppf(0.6)) / np.sqrt((len(X) - 1) * np.var(each))
    test = RankEigenvalueTest(1, 0.6, scatter="covariance", bias_correction=False)
    assert test.fit(X).test().statistic == pytest.approx(expected, rel=1e-4)


@quiet
@pytest.mark.parametrize("X", [SKEWED, SKEWED.round()])
def test_pairwise_refits_match_fits_without_the_block(X):
    def logit(rows):
        pca = RankPCA(scatter="pairwise").fit(rows)
        return stats.logistic.ppf(pca.explained_variance_ratio_[0])

    X = np.vstack([X, X[:7] + 1])[:87]  # odd numbers of rows use every pair
    blocks = np.arange(87) * 8 // 87
    each = [logit(X[blocks != block]) for block in range(8)]
    expected = (logit(X) - stats.logistic.ppf(0.5)) / np.sqrt(7 * np.var(each))
    test = RankEigenvalueTest(
        1, 0.5, scatter="pairwise", bias_correction=False, calibration="block-jackknife"
    )
    assert test.fit(X).test().statistic == pytest.approx(expected, rel=0.05)


def test_independent_flags_have_no_leading_component():
    X = np.random.default_rng(1).random((1000, 8)) < 0.2
    result = RankEigenvalueTest(1, 0.2, standardize=True).fit(X).test()
    assert result.scatter == "pairwise" and "pairwise" in result.method and not result.reject
    assert result.estimate < np.linalg.eigvalsh(np.corrcoef(X.T))[-1] / 8 * 1.08
    assert any("pairwise shape is used" in note for note in result.notes)


def test_a_contrast_among_sparse_flags_is_found():
    rng, contrast = np.random.default_rng(2), np.repeat([1.0, -1.0], 5)
    X = rng.random((1500, 10)) < 0.15 + 0.09 * rng.choice([-1, 1], (1500, 1)) * contrast
    assert degrees(RankPCA(1, standardize=True).fit(X).components_[0], contrast) < 20


@quiet
def test_parallel_analysis_holds_its_level_on_skewed_columns():
    rng, pca = np.random.default_rng(3), RankPCA("parallel", standardize=True, random_state=0)
    kept = [pca.fit(rng.lognormal(size=(1001, 10)) ** 2).n_components_ > 0 for _ in range(12)]
    assert sum(kept) <= stats.binom.ppf(0.999, 12, 0.05)


@quiet
def test_elliptical_rows_and_mildly_skewed_tables_keep_the_papers_fit():
    laws = ["normal", "t3", "cauchy"] * 20
    tables = [*(sample(100, law=law, seed=i) for i, law in enumerate(laws)), IRIS, WINE]
    for X in tables:
        found, paper = (RankPCA(scatter=name).fit(X) for name in ("auto", "signed-rank"))
        assert found.scatter_ == "signed-rank"
        assert np.array_equal(found.components_, paper.components_)


def test_the_check_for_skewness_has_its_chi_square_distribution():
    fits = (RankSphericityTest().fit(sample(150, seed=seed)) for seed in range(150))
    found = np.array([skewness._skewness(fit._model.fitted.signs[0].shape, None) for fit in fits])
    assert_rate(np.mean(found > stats.chi2(4).median()), 0.5, 150)


@pytest.mark.parametrize(
    "option",
    [
        {"calibration": "asymptotic"},
        {"calibration": "sandwich"},
        {"constraint": "gram-schmidt"},
        {"shape_estimator": TylerShape()},
        {"location_estimator": SpatialMedian()},
        {"location_estimator": [1, 1, 1, 1]},
    ],
    ids=str,
)
def test_the_papers_options_keep_its_fit_and_warn(option):
    X = np.c_[sample(300, [4, 2, 1], "normal"), np.arange(300) % 5 < 2] ** 2
    with pytest.warns(RankPCAWarning, match=f"kept because of {next(iter(option))}"):
        kept = RankEigenvectorTest(**option).fit(X)
    paper = RankEigenvectorTest(scatter="signed-rank", **option).fit(X)
    assert kept.scatter_ == "signed-rank" and np.array_equal(kept.shape_, paper.shape_)


@quiet
@pytest.mark.parametrize("scatter", ["pairwise", "covariance"])
@pytest.mark.parametrize("X", [FLAGS, np.vstack([SKEWED, FLAGS, FLAGS[:, ::-1], SKEWED / 2])])
def test_row_order_and_units_change_no_answer(scatter, X):
    test = RankEigenvalueTest(1, 0.3, scatter=scatter, standardize=True)
    order, clusters = np.random.default_rng(0).permutation(len(X)), np.arange(len(X)) % 17
    expected = test.fit(X, clusters=clusters).test().statistic
    assert test.fit(X[order], clusters=clusters[order]).test().statistic == pytest.approx(expected)
    moved = test.fit(X * [1e3, 1, 1e-4, 7] + 5, clusters=clusters).test().statistic
    assert moved == pytest.approx(expected, rel=0.2 if X is FLAGS else 1e-3)


@quiet
@pytest.mark.parametrize("scatter", ["auto", "covariance"])
@pytest.mark.parametrize(
    "estimator",
    [
        RankEigenvectorTest(),
        RankEigenvalueTest(1, 0.5),
        RankSphericityTest(1),
        RankCommonAxisTest(),
        RankCommonShareTest(),
    ],
    ids=repr,
)
def test_every_part_of_a_result_works_after_a_switch(estimator, scatter):
    X, y = np.c_[SKEWED, np.arange(81) % 7 == 0], np.arange(81) % 2
    test = clone(estimator).set_params(scatter=scatter).fit(X, y)
    result = test.test()
    assert test.scatter_ == result.scatter != "signed-rank" and result.calibration == "jackknife"
    assert all(
        value is not None for name, value in result.diagnostics.items() if "detect" not in name
    )
    assert result.power(0) == pytest.approx(0.05, abs=0.03) or isinstance(test, RankEigenvalueTest)
    assert result.power(0.1, 10**9) > 0.99 and test.score(X, y) > 0
    assert pickle.loads(pickle.dumps(test)).test() == result
    assert plot.PowerDisplay.from_estimator(test).power


@quiet
@pytest.mark.parametrize("scatter", ["pairwise", "covariance"])
def test_every_display_draws_them(scatter):
    pca = RankPCA("test", scatter=scatter).fit(SKEWED).set_params(n_components=2).fit(SKEWED)
    assert scatter in pca.summary()
    assert np.isfinite(plot.ScreeDisplay.from_estimator(pca).low).all()
    assert plot.LoadingsDisplay.from_estimator(pca).loadings.shape == (4,)
    for display in (plot.BiplotDisplay, plot.OutlierDisplay, plot.DistanceDisplay):
        assert display.from_estimator(pca, SKEWED).ax_.has_data()


@quiet
def test_a_note_gives_the_angle_to_ordinary_pca_when_outliers_pull_it():
    X = sample(400, [9, 3, 1], "normal")
    assert not any("Ordinary" in note for note in RankPCA(1).fit(X).confidence_interval().notes)
    X[:4] = [[0, 60, 0], [0, -60, 0]] * 2
    pca = RankPCA(1).fit(X)
    angle = degrees(pca.components_[0], PCA(1).fit(X).components_[0])
    test = RankEigenvectorTest([1, 0, 0]).fit(X)
    for said in (pca.summary(), pickle.loads(pickle.dumps(pca)).summary(), test.test().summary()):
        assert f"Ordinary PCA's first axis is {angle:.0f}°" in said


@pytest.mark.parametrize("n_components", ["parallel", "test"])
def test_counting_components_of_a_time_series_warns_at_once(n_components):
    X = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(300, 12)), axis=0)
    with pytest.warns(RankPCAWarning, match="Neighbouring rows are alike"):
        RankPCA(n_components, standardize=True, random_state=0).fit(X)
    RankPCA(3).fit(X)  # a pipeline with a fixed number stays quiet


def test_auto_takes_the_jackknife_wherever_nothing_else_is_valid():
    X, y = sample(120, 0.5 + np.diag([3, 2, 1, 0.5])), np.arange(120) % 2
    found, named = (
        RankCommonAxisTest(standardize=True, calibration=name).fit(X, y).test()
        for name in ("auto", "jackknife")
    )
    assert (found.calibration, found.pvalue) == ("jackknife", named.pvalue)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RankPCAWarning)
        test = RankEigenvectorTest(standardize=True).fit(np.c_[X, X[:, :2] + X[:, 2:]])
        assert test.test().calibration == "asymptotic"
        assert test.test(direction=np.eye(6)[:2]).calibration == "jackknife"


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({"scatter": "spearman"}, SKEWED, "scatter must be one of"),
        ({"scatter": "pairwise"}, SKEWED.T[:, :40].repeat(3, 0), "more distinct rows than columns"),
        (
            {"scatter": "pairwise", "calibration": "asymptotic"},
            SKEWED,
            "no valid form on the pairwise",
        ),
        ({"scatter": "covariance", "shape_estimator": TylerShape()}, SKEWED, "takes no shape_est"),
    ],
)
def test_what_has_no_valid_form_is_refused(options, X, message):
    with pytest.raises(ValueError, match=message):
        RankEigenvectorTest(**options).fit(X)


def test_simulations_keep_the_papers_test():
    options = {"shape": [4, 2, 1], "n_samples": 30, "n_repeats": 50, "random_state": 0}
    tests = [RankEigenvectorTest(scatter=name) for name in ("auto", "signed-rank")]
    auto, paper = power.simulate_power(tests, **options).power
    assert auto == paper
    with pytest.raises(ValueError, match="no power calculation for scatter='pairwise'"):
        power.simulate_power(RankEigenvectorTest(scatter="pairwise"), **options)
