"""Covariates, against least squares by hand and against planted effects."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from common import assert_rate, degrees, quiet, sample
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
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
    RotatedPCA,
    plot,
)
from rankpca_sk._estimators.calibrated import model_of

N = 240
rng = np.random.default_rng(0)
Z = pd.DataFrame(
    {
        "age": rng.normal(50, 10, N),
        "site": rng.choice([*"abcde"], N),
        "sex": pd.Categorical(rng.integers(1, 3, N)),
    }
)
TERMS = pd.get_dummies(Z).to_numpy(float)
NOISE = sample(N, [9, 4, 1, 1], "normal")
EFFECTS = 3 * rng.normal(size=(8, 4))
X = NOISE + TERMS @ EFFECTS
FIRST = np.eye(4)[0]


def residuals(rows, terms, weights=None):
    roots = np.ones((len(rows), 1)) if weights is None else np.sqrt(weights)[:, None]
    return rows - terms @ np.linalg.lstsq(roots * terms, roots * rows, rcond=None)[0]


def covariance(q=2, **arguments):
    return RankPCA(q, scatter="covariance", **arguments)


@pytest.mark.parametrize("p", [4, 400])
def test_the_covariance_gives_pca_of_the_least_squares_residuals(p):
    rows = np.c_[X, np.random.default_rng(1).normal(size=(N, p - 4))]
    pca, expected = (
        covariance().fit(rows, covariates=Z),
        PCA(2, svd_solver="full").fit(residuals(rows, TERMS)),
    )
    assert_allclose(pca.components_, expected.components_, atol=1e-9)
    assert_allclose(pca.explained_variance_, expected.explained_variance_)
    assert_allclose(pca.mean_, rows.mean(0), atol=1e-9)
    scores = expected.transform(residuals(rows, TERMS))
    assert_allclose(pca.transform(rows[:9], covariates=Z[:9]), scores[:9], atol=1e-8)
    assert_allclose(covariance().fit_transform(rows, covariates=Z), scores, atol=1e-8)


def test_the_coefficients_give_the_fitted_values():
    pca = covariance().fit(X, covariates=Z)
    assert pca.covariate_names_.tolist() == pd.get_dummies(Z).columns.tolist()
    assert_allclose(pca.mean_ + (TERMS - TERMS.mean(0)) @ pca.coef_.T, X - residuals(X, TERMS))


@pytest.mark.parametrize("weights", [None, np.linspace(1, 3, N)])
def test_the_regression_is_redone_without_each_fold(weights):
    pca = covariance().fit(X, sample_weight=weights, covariates=Z)
    (folds,), shares = model_of(pca).jackknife.folds.of_rows, []
    for kept in folds != np.arange(40)[:, None]:
        own = None if weights is None else weights[kept]
        values = np.linalg.eigvalsh(np.cov(residuals(X[kept], TERMS[kept], own).T, aweights=own))
        shares.append(values[-1] / values.sum())
    interval = pca.interval_for(lambda fit: fit.explained_variance_ratio_[0])
    half = 2.02269 * np.sqrt(39 * np.var(shares))  # Student's t on 39 degrees of freedom
    assert interval.high - interval.estimate == pytest.approx(half, rel=1e-5)


@pytest.mark.lengthy
@quiet
@pytest.mark.parametrize(
    "arguments",
    [{}, {"scatter": "pairwise"}, {"standardize": True}, {"outlier_policy": "omit"}],
    ids=str,
)
@pytest.mark.parametrize("extra", ["nothing", "clusters", "weights", "missing", "wide"])
def test_the_size_of_the_effects_changes_nothing(arguments, extra):
    noise, effects = NOISE.copy(), EFFECTS
    options = {
        "clusters": {"clusters": np.arange(N) // 4},
        "weights": {"sample_weight": np.linspace(1, 2, N)},
    }.get(extra, {})
    if extra == "missing":
        noise[::7, 1] = np.nan
    n = 50 if extra == "wide" else N
    if extra == "wide":
        noise, effects = sample(N, np.r_[90, np.ones(59)]), np.tile(EFFECTS, 15)
        arguments = {key: x for key, x in arguments.items() if key != "scatter"}
    plain, moved = (
        RankPCA(1, nan_policy="keep", **arguments).fit(rows[:n], covariates=Z[:n], **options)
        for rows in (noise, noise + TERMS @ effects)
    )
    assert_allclose(moved.components_, plain.components_, atol=1e-4)
    assert_allclose(moved.components_se_, plain.components_se_, rtol=0.02)
    assert pickle.loads(pickle.dumps(moved)).summary() == moved.summary()


@quiet
@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 4])
def test_small_groups_keep_the_level(size):
    groups, rejected = np.arange(120) // size, []
    for seed in range(120):
        rows = sample(120, [9, 4, 1, 1], "t5", seed) + 10 * sample(120, seed=seed + 500)[groups]
        rejected.append(
            RankEigenvectorTest(FIRST).fit(rows, covariates=groups.astype(str)).test().reject
        )
    assert_rate(np.mean(rejected), 0.05, 120)


def test_an_outlier_does_not_pull_its_groups_centre():
    groups, rows = (np.arange(N) // 6).astype(str), NOISE.copy()
    rows[0] = [0, 0, 0, 3000]
    pca = RankPCA(1).fit(rows, covariates=groups)
    assert np.abs(pca.coef_[3]).max() < 3  # its mean is 500 off
    assert degrees(pca.components_[0], FIRST) < 12


def test_a_faulty_run_is_omitted_from_the_regression_too():
    faulty = np.arange(N) < 24
    rows = X + faulty[:, None] * np.array([0, 0, 30, 30])
    pca = RankPCA(2, outlier_policy="omit-rows").fit(rows, covariates=Z)
    assert (pca.outlier_rows_ == faulty).all()
    clean = RankPCA(2).fit(X[~faulty], covariates=Z[~faulty])
    assert_allclose(pca.transform(X, covariates=Z), clean.transform(X, covariates=Z), atol=0.01)


@quiet
@pytest.mark.parametrize(
    "test",
    [
        RankEigenvalueTest(),
        RankSphericityTest(),
        PseudoGaussianTest(),
        ParametricTest(),
        RankCommonAxisTest(),
        RankCommonShareTest(),
    ],
    ids=repr,
)
def test_every_test_takes_them(test):
    y = np.arange(N) % 2
    plain = test.fit(NOISE, y, covariates=Z).test(), test.score(NOISE, y, covariates=Z)
    moved = test.fit(X, y, covariates=Z).test(), test.score(X, y, covariates=Z)
    assert moved[0].statistic == pytest.approx(plain[0].statistic, rel=0.02)
    assert moved[1] == pytest.approx(plain[1], rel=1e-3)
    assert moved[0].calibration == "jackknife"


@quiet
def test_rotation_and_figures_take_them():
    rotated, expected = RotatedPCA(covariance()), RotatedPCA(covariance()).fit(residuals(X, TERMS))
    scores = rotated.fit_transform(X, covariates=Z)
    assert_allclose(scores, expected.transform(residuals(X, TERMS)), atol=1e-6)
    pca = covariance().fit(X, covariates=Z)
    biplot = plot.BiplotDisplay.from_estimator(pca, X, covariates=Z)
    assert_allclose(biplot.scores, pca.transform(X, covariates=Z))
    for display in (plot.OutlierDisplay, plot.CellDisplay, plot.DistanceDisplay):
        assert display.from_estimator(pca, X, covariates=Z).ax_.has_data()


@pytest.mark.parametrize(
    "form",
    [
        Z.assign(months=12 * Z.age, one=1.0, region=Z.site > "b", again=Z.site),
        Z[["sex", "site", "age"]],
        pl.from_pandas(Z.astype({"sex": str})),
        Z.astype({"sex": str}).to_numpy(),
        Z.astype({"sex": str}).to_numpy().tolist(),
        TERMS,
    ],
    ids=["redundant", "reordered", "polars", "objects", "lists", "indicators"],
)
def test_forms_of_the_same_covariates(form):
    scores = RankPCA(2).fit(X, covariates=form).transform(X, covariates=form)
    assert_allclose(scores, RankPCA(2).fit_transform(X, covariates=Z), atol=1e-6)


def test_a_missing_covariate_follows_the_policy_and_a_lone_level_is_left_out():
    gappy = Z.assign(age=[np.nan, *Z.age[1:]], site=["a", None, "lone", *Z.site[3:]])
    with pytest.raises(ValueError, match=r"NaN.*age and site, in 2 rows"):
        RankPCA().fit(X, covariates=gappy)
    pca = RankPCA(2, nan_policy="omit").fit(X, covariates=gappy)
    assert_allclose(pca.components_, RankPCA(2).fit(X[3:], covariates=Z[3:]).components_)
    assert "alone in a level" in pca.summary()
    assert np.isnan(pca.transform(X[:2], covariates=gappy[:2])).all()


def test_a_lone_row_gets_the_least_squares_residual_of_0():
    lone = Z.assign(
        site=["lone", *Z.site[1:]], sex=["f", "other", *Z.sex[2:].map({1: "f", 2: "m"})]
    )
    expected = PCA(2).fit_transform(residuals(X, pd.get_dummies(lone).to_numpy(float)))
    assert_allclose(covariance().fit_transform(X, covariates=lone), expected, atol=1e-8)


@pytest.mark.parametrize("wild", [999, -999, 1e6])
def test_a_wild_covariate_does_not_decide_the_slopes(wild):
    pca = RankPCA(1).fit(X, covariates=Z.assign(age=[wild, *Z.age[1:]]))
    assert_allclose(pca.coef_[:, 0], EFFECTS[0], atol=3.5 * 3 / 10 / np.sqrt(N))


def test_categoricals_decimals_and_repeated_names():
    def scores(covariates):
        return covariance().fit_transform(X, covariates=covariates)

    assert_allclose(
        scores(pd.cut(Z.age.to_numpy(), 3)), scores(pd.cut(Z.age, 3).astype(str)), atol=1e-9
    )
    assert_allclose(scores([Decimal(age) for age in Z.age]), scores(Z.age), atol=1e-9)
    assert_allclose(scores(Z.set_axis([*"aaa"], axis=1)), scores(Z), atol=1e-9)


def test_errors_name_the_covariate():
    pca = RankPCA(2).fit(X, covariates=Z)
    for message, call in {
        "site has levels that fit did not see: 'z'": lambda: pca.transform(
            X, covariates=Z.assign(site="z")
        ),
        "age, site and sex, so these rows": lambda: pca.distances(X),
        "fit saw the covariates age, site and sex": lambda: pca.score(X, covariates=Z[["age"]]),
        "fit had none": lambda: RankPCA().fit(X).transform(X, covariates=Z),
        "has 10 rows, and X has 240": lambda: RankPCA().fit(X, covariates=Z[:10]),
        "z0 has another level in every row": lambda: RankPCA().fit(
            X, covariates=X[:, 0].astype(str)
        ),
        "explain all of X": lambda: RankPCA().fit(X, covariates=X),
        "'asymptotic'.*covariates": lambda: RankPCA(calibration="asymptotic").fit(X, covariates=Z),
        "truncated.*covariates": lambda: RankPCA(2, solver="truncated").fit(X, covariates=Z),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()


def test_they_pass_through_metadata_routing():
    with sklearn.config_context(enable_metadata_routing=True):
        pca = RankPCA(2).set_fit_request(covariates=True).set_transform_request(covariates=True)
        pipeline = make_pipeline(pca, Ridge()).fit(X[:200], NOISE[:200, 0], covariates=Z[:200])
        predicted = pipeline.predict(X[200:], covariates=Z[200:])
    assert np.corrcoef(predicted, NOISE[200:, 0])[0, 1] > 0.9
