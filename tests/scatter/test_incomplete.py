"""Missing values and sampling weights."""

import json
import pickle

import numpy as np
import pytest
import sklearn
from common import DATA, VERSICOLOR, assert_rate, quiet, sample
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.base import clone
from sklearn.covariance import MinCovDet
from sklearn.datasets import load_wine
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from rankpca_sk import (
    ParametricTest,
    PseudoGaussianTest,
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankSphericityTest,
)
from rankpca_sk.covariance import RankShape, RegularizedShape, TylerShape

pytestmark = quiet

R = json.loads((DATA / "r_incomplete.json").read_text())
ROW, COLUMN = np.indices(VERSICOLOR.shape)
GAPPY_IRIS = np.where((4 * ROW + COLUMN) % 7 == 0, np.nan, VERSICOLOR)
SHAPE = 0.5 + np.diag([2, 1, 0.5, 0.3])
TALL, WIDE = sample(90, SHAPE), sample(24, 1 + np.eye(40))
SCATTERS = ["signed-rank", "pairwise", "covariance"]
CASES = [(TALL, name) for name in SCATTERS] + [(WIDE, "signed-rank"), (WIDE, "covariance")]
each_case = pytest.mark.parametrize(("X", "scatter"), CASES)


def with_gaps(X, chance=0.1, seed=0):
    return np.where(np.random.default_rng([seed, 1]).random(X.shape) < chance, np.nan, X)


def weights_for(X):
    return 1.0 + np.arange(len(X)) % 4


def test_tylers_shape_with_gaps_is_that_of_shapena():
    expected = R["missing"]["tyler"]
    test = RankSphericityTest(location_estimator=expected["centre"], nan_policy="keep")
    assert_allclose(test.fit(GAPPY_IRIS).shape_, expected["shape"], rtol=1e-6)


def test_the_covariance_with_gaps_is_that_of_lavaan():
    expected = R["missing"]["normal"]
    pca = RankPCA(scatter="covariance", nan_policy="keep").fit(GAPPY_IRIS)
    assert_allclose(pca.mean_, expected["mean"], rtol=1e-7)
    assert_allclose(pca.get_covariance() * 49 / 50, expected["covariance"], rtol=1e-6)
    assert_allclose(PseudoGaussianTest(nan_policy="keep").fit(GAPPY_IRIS).shape_, pca.shape_)


def test_weighted_estimates_and_errors_are_those_of_survey():
    expected, row = R["weights"], np.arange(178)
    design = {"clusters": row % 23, "sample_weight": 1 + row % 5}
    pca = RankPCA(1, scatter="covariance", standardize=True).fit(load_wine().data, **design)
    assert_allclose(pca.explained_variance_ratio_, expected["share"], rtol=1e-7)
    assert_allclose(pca.components_[0], expected["axis"], atol=1e-8)
    # Ours also allow for the nearness of the second axis.
    errors = pca._model.errors()
    sine = 2 / errors.gaps()[0]
    assert_allclose(pca.components_se_[0] * sine / np.arcsin(sine), expected["axis_se"], rtol=1e-4)
    share = expected["share"]  # the logit's error is the share's, to first order
    logit_error = errors.log_odds(1, bias_correction=False)[1]
    assert logit_error * share * (1 - share) == pytest.approx(expected["share_se"], rel=0.01)


@each_case
@pytest.mark.parametrize("standardize", [False, True])
def test_nearly_equal_weights_give_nearly_the_unweighted_fit(X, scatter, standardize):
    pca = RankPCA(2, scatter=scatter, standardize=standardize, calibration="block-jackknife")
    plain = clone(pca).fit(X)
    assert np.array_equal(pca.fit(X, sample_weight=np.full(len(X), 7)).shape_, plain.shape_)
    pca.fit(X, sample_weight=1 + 1e-9 * weights_for(X))
    for name in ("components_", "mean_", "explained_variance_"):
        assert_allclose(getattr(pca, name), getattr(plain, name), rtol=1e-4, atol=1e-5)
    assert_allclose(pca.components_se_[0], plain.components_se_[0], rtol=0.1)


@pytest.mark.parametrize("scatter", ["signed-rank", "covariance"])
def test_whole_weights_estimate_what_repeated_rows_do(scatter):
    weights = weights_for(TALL)
    test = RankSphericityTest(scatter=scatter)
    expected = test.fit(TALL.repeat(weights.astype(int), axis=0)).shape_
    assert_allclose(test.fit(TALL, sample_weight=1e-3 * weights).shape_, expected, rtol=1e-5)


def test_a_weighted_rank_step_scores_the_middle_of_each_rows_stretch():
    X, weights = TALL, weights_for(TALL)
    weights[[np.argmin((X**2).sum(1)), np.argmax((X**2).sum(1))]] = 4
    tyler = RankSphericityTest(scatter="signed-rank").fit(X, sample_weight=weights)
    factor = np.linalg.cholesky(tyler.shape_)
    z = np.linalg.solve(factor, (X - tyler.location_).T)
    squares = (z**2).sum(0)
    middles = ((squares[:, None] > squares) @ weights + weights / 2) / weights.sum()
    scatter = z * weights * (90 * middles + 0.5) / squares @ z.T  # Wilcoxon's score is linear
    pca = RankPCA(scatter="signed-rank", score_function="wilcoxon").fit(X, sample_weight=weights)
    step = np.linalg.solve(factor, np.linalg.solve(factor, pca.shape_).T)
    logs = [np.log(np.linalg.eigvalsh(matrix)) for matrix in (scatter, step)]
    ratios = np.diff(logs[1]) / np.diff(logs[0])  # the step is a power of that scatter
    assert_allclose(ratios, ratios[0], rtol=0.01)
    assert_allclose(step @ scatter, scatter @ step, rtol=0.01, atol=1e-4 * scatter.max())


@each_case
def test_a_weight_of_zero_drops_its_row(X, scatter):
    pca, weights = RankPCA(2, scatter=scatter), weights_for(X) - 1
    expected = pca.fit(X[weights > 0], sample_weight=weights[weights > 0]).components_se_
    assert_allclose(pca.fit(X, sample_weight=weights).components_se_, expected)


@each_case
def test_gaps_and_weights_together_ignore_row_order_and_survive_a_pickle(X, scatter):
    X, weights, order = with_gaps(X), weights_for(X), np.random.default_rng(0).permutation(len(X))
    pca = RankPCA("parallel", scatter=scatter, standardize=True, nan_policy="keep", random_state=0)
    before = X.copy()
    first = pickle.loads(pickle.dumps(pca.fit(X, sample_weight=weights)))
    pca.fit(X[order], sample_weight=weights[order])
    assert np.array_equal(X, before, equal_nan=True) and pca.n_components_ == 1
    assert_allclose(first.components_se_, pca.components_se_, rtol=1e-5)
    assert_allclose(first.transform(X), pca.transform(X), atol=1e-6)
    assert pca.score(X, sample_weight=weights) > 0
    used = X[(~np.isnan(X)).sum(1) >= 2]
    assert f"{np.isnan(used).sum()} of {used.size} cells" in pca.summary()
    assert "effective sample size" in pca.summary().lower()


@pytest.mark.parametrize("scatter", SCATTERS)
def test_uneven_gaps_leave_the_estimate_consistent(scatter):
    X = with_gaps(sample(4000, SHAPE, "normal") + 3, [0.5, 0.3, 0.1, 0])
    pca = RankPCA(scatter=scatter, nan_policy="keep").fit(X)
    # An entry's standard error is at most √(2 · 1.5 / 2000) times its scale.
    scales = np.sqrt(np.outer(SHAPE.diagonal(), SHAPE.diagonal()))
    assert np.abs((pca.get_covariance() - SHAPE) / scales).max() < 3.5 * np.sqrt(3 / 2000)
    assert np.abs(pca.mean_ - 3).max() < 3.5 * np.sqrt(2.5 * 1.5 / 2000)


def test_gaps_do_not_shrink_the_variance_of_a_flag():
    X = np.random.default_rng(1).random((4000, 4)) < 0.25
    shape = RankPCA(nan_policy="keep").fit(with_gaps(X, [0.4, 0, 0, 0])).shape_
    assert shape[0, 0] / shape[1, 1] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("scatter", SCATTERS)
def test_a_total_of_other_columns_is_recognized_through_gaps(scatter):
    whole = np.c_[TALL, TALL[:, 0] + TALL[:, 1]]
    pca = RankPCA(scatter=scatter, nan_policy="keep").fit(with_gaps(whole))
    assert pca.n_components_ == 4
    assert_allclose(pca.components_ @ [1, 1, 0, 0, -1], 0, atol=1e-4)


def test_the_axis_test_holds_its_level_with_gaps():
    test = RankEigenvectorTest([1, 0, 0], nan_policy="keep", calibration="block-jackknife")
    tables = (with_gaps(sample(100, [6, 2, 1], "t3", seed), 0.2, seed) for seed in range(60))
    assert_rate(np.mean([test.fit(X).test().reject for X in tables]), 0.05, 60)


def test_a_wide_table_with_gaps_keeps_its_explained_variance():
    test, shifts, ratios = RankEigenvalueTest(1, 0.2, nan_policy="keep"), [], []
    for seed in range(12):
        X = sample(60, 0.3 + np.eye(200), seed=seed)
        whole = test.fit(X).confidence_interval()
        gappy = test.fit(with_gaps(X, 0.3, seed)).confidence_interval()
        shifts.append(special.logit(gappy.estimate) - special.logit(whole.estimate))
        ratios.append(np.ptp(special.logit(list(gappy))) / np.ptp(special.logit(list(whole))))
    # Filling with the fit alone would raise the logit by log(1 / 0.7) = 0.36.
    for found, expected in ((shifts, 0), (ratios, 0.7**-0.5)):
        assert np.mean(found) == pytest.approx(expected, abs=3.5 * stats.sem(found))


def test_weights_undo_informative_sampling():
    rng, population = np.random.default_rng(0), sample(6000, [4, 2, 1], "normal")
    chance = np.where(np.abs(population[:, 1]) > 1.5, 0.9, 0.15)
    drawn = rng.random(6000) < chance
    test = RankEigenvalueTest(1, 4 / 7, alternative="two-sided")
    assert test.fit(population[drawn]).test().pvalue < 1e-6
    assert test.fit(population[drawn], sample_weight=1 / chance[drawn]).test().pvalue > 1e-3


@pytest.mark.parametrize(
    "test",
    [
        RankEigenvectorTest(),
        RankSphericityTest(),
        RankCommonAxisTest(),
        RankCommonShareTest(),
        PseudoGaussianTest("eigenvalue"),
        RankEigenvalueTest(shape_estimator=TylerShape()),
        RankEigenvalueTest(shape_estimator=RegularizedShape()),
    ],
    ids=repr,
)
def test_every_test_keeps_every_row(test):
    X, y = with_gaps(TALL), np.arange(90) % 2
    X[0, 1:] = np.nan
    test = clone(test).set_params(nan_policy="keep").fit(X, y, sample_weight=weights_for(X))
    result = test.test()
    n_bare = ((~np.isnan(X)).sum(1) < 2).sum()  # one cell shows no relation between columns
    assert (result.n_samples, result.n_omitted) == (90 - n_bare, n_bare)
    assert result.calibration == "jackknife"
    assert 0 <= result.pvalue <= 1 and "Verdict" in result.summary() and test.score(X, y) > 0


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (RankPCA(shape_estimator=MinCovDet()), "cannot be fitted with missing values"),
        (RankPCA(calibration="asymptotic"), "no valid form on rows with missing values"),
        (ParametricTest(), "nan_policy must be one of 'raise', 'omit'"),
        (RankShape(), "nan_policy must be one of 'raise', 'omit'"),
    ],
)
def test_what_cannot_take_gaps_says_so(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.set_params(nan_policy="keep").fit(GAPPY_IRIS)


def test_weights_pass_through_pipelines_searches_and_routing():
    weights, grid = weights_for(TALL), {"score_function": ["vdw"]}
    expected = RankPCA(2).fit(TALL, sample_weight=weights).components_
    found = [make_pipeline(RankPCA(2)).fit(TALL, rankpca__sample_weight=weights)[0]]
    found.append(
        GridSearchCV(RankPCA(2), grid, cv=2).fit(TALL, sample_weight=weights).best_estimator_
    )
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(RankPCA(2).set_fit_request(sample_weight=True), grid, cv=2)
        found.append(search.fit(TALL, sample_weight=weights).best_estimator_)
    for pca in found:
        assert_allclose(pca.components_, expected)


def test_a_weighted_score_is_that_of_the_population():
    light, heavy = (sample(2000, [3, 2, 1], law, 1) for law in ("normal", "cauchy"))
    pca = RankPCA(1, scatter="covariance").fit(light)
    mixed, weights = np.vstack([light, heavy.clip(-9, 9)]), np.repeat([1, 1e-9], 2000)
    assert pca.score(mixed, sample_weight=weights) == pytest.approx(pca.score(light), rel=0.02)
    assert pca.score(mixed) < 0.8 * pca.score(light)
