"""RotatedPCA against R, against a jackknife done by hand, and as a scikit-learn estimator."""

import json
import pickle
import pickletools
import re

import numpy as np
import pandas as pd
import pytest
import sklearn
from common import DATA, WEIGHTS_ARE_NOT_COUNTS, quiet, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from rankpca_sk import RankPCA, RankPCAWarning, RotatedPCA
from rankpca_sk._calibration.jackknife import Jackknife
from rankpca_sk._rotation import simplicity
from rankpca_sk._rotation.rotation import Rotation

NAMES = ["varimax", "quartimax", "promax", "oblimin"]
PATTERN = np.kron(np.diag([1.0, 0.9, 0.8]), [[0.9], [0.8], [0.7]])
TWO_BASES = np.vstack([np.eye(4), linalg.hadamard(4) / 2])


def factor_rows(n, pattern=PATTERN, seed=0):
    shape = pattern @ pattern.T
    np.fill_diagonal(shape, 1.0)
    return sample(n, shape, "t5", seed)


def on_a_circle(degrees):
    angles = np.radians(degrees)
    return 0.8 * np.column_stack([np.cos(angles), np.sin(angles)])


def three(**options):
    return RankPCA(3, standardize=True, **options)


X = factor_rows(300)


@quiet
@pytest.mark.parametrize("name", NAMES)
def test_wine_matches_r(name):
    expected = json.loads((DATA / "r_rotations.json").read_text(encoding="utf-8"))[name]
    fit = RotatedPCA(three(scatter="covariance"), name).fit(load_wine().data)
    assert_allclose(fit.loadings_.T, expected["loadings"], atol=1e-6)
    assert_allclose(fit.factor_correlation_, expected["correlations"], atol=1e-6)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("name", ["varimax", "promax", "oblimin", None])
def test_a_rotation_describes_the_same_matrix_and_rows(name, standardize):
    pca = RankPCA(3, standardize=standardize, whiten=name == "promax")
    fit = RotatedPCA(pca, name).fit(X * np.linspace(5, 10, 9))
    pca = fit.estimator_
    unit = np.sqrt(pca.explained_variance_[0] / pca.explained_variance_ratio_[0] / 9)
    assert not standardize or unit == pytest.approx(1)
    loadings = unit * fit.loadings_
    kept = pca.components_.T * pca.explained_variance_ @ pca.components_
    assert_allclose(loadings.T @ fit.factor_correlation_ @ loadings, kept, atol=1e-9)
    assert_allclose(fit.explained_variance_ratio_.sum(), pca.explained_variance_ratio_.sum())
    assert (np.diff(fit.explained_variance_ratio_) < 0).all()
    assert (loadings.sum(1) > 0).all()
    rebuilt = fit.transform(X) @ loadings * (pca.scale_ if standardize else 1) + pca.mean_
    assert_allclose(rebuilt, pca.inverse_transform(pca.transform(X)), atol=1e-9)


@pytest.mark.parametrize("normalize", [True, False])
def test_varimax_is_the_best_angle_on_a_grid(normalize):
    pca = RankPCA(2, standardize=True)
    plain = RotatedPCA(pca, None).fit(X).loadings_.T
    angles = np.linspace(0, np.pi / 2, 5000)
    turns = np.array([[np.cos(angles), -np.sin(angles)], [np.sin(angles), np.cos(angles)]]).T
    lengths = np.linalg.norm(plain, axis=1, keepdims=True) if normalize else 1
    best = plain @ turns[((plain / lengths @ turns) ** 2).var(1).sum(1).argmax()]
    found = RotatedPCA(pca, normalize=normalize).fit(X).loadings_.T
    assert_allclose(np.sort(np.abs(found)), np.sort(np.abs(best)), atol=5e-4)


@pytest.mark.parametrize("name", NAMES)
def test_the_search_escapes_a_local_optimum(name):
    # The unrotated loadings make 4 columns simple, and another basis makes the other 8 simple.
    loadings = np.vstack([TWO_BASES, TWO_BASES[4:]])
    solution = Rotation(name, normalize=True).solve(loadings)
    assert_allclose(np.abs(loadings @ solution.best).max(1), [0.5] * 4 + [1] * 8, atol=1e-6)
    assert len(solution.rivals)


@quiet
@pytest.mark.parametrize(
    ("name", "standardize"), [("varimax", False), ("promax", True), ("oblimin", True), (None, True)]
)
def test_errors_are_those_of_a_jackknife_by_hand(name, standardize):
    model = RotatedPCA(RankPCA(3, scatter="covariance", standardize=standardize), name)
    clusters, weights = np.arange(300) % 10, 1 + np.arange(300) % 3
    interval = model.fit(X, clusters=clusters, sample_weight=weights).confidence_interval(0.9)
    full, errors, refits = model.loadings_, model.loadings_se_, []
    for left_out in range(10):
        kept = clusters != left_out
        loadings = model.fit(X[kept], sample_weight=weights[kept]).loadings_
        loadings = loadings[np.abs(full @ loadings.T).argmax(1)]
        refits.append(loadings * np.sign((loadings * full).sum(1, keepdims=True)))
    assert_allclose(errors, 3 * np.std(refits, axis=0), atol=1e-4)
    half = np.maximum(interval.high - full, full - interval.low)
    assert_allclose(half, stats.t.ppf(0.95, 9) * errors)


def test_the_pca_keeps_its_calibration_and_the_errors_are_the_jackknifes():
    fit = RotatedPCA(three(calibration="asymptotic")).fit(X)
    assert fit.estimator_.get_params() == three(calibration="asymptotic").get_params()
    assert_array_equal(fit.estimator_.components_se_, three().fit(X).components_se_)
    jackknife = RotatedPCA(three(calibration="jackknife")).fit(X)
    assert_array_equal(fit.loadings_se_, jackknife.loadings_se_)


@quiet
def test_the_block_jackknife_leaves_out_stretches_of_rows():
    blocks = RotatedPCA(three(calibration="block-jackknife")).fit(X)
    clusters = RotatedPCA(three()).fit(X, clusters=np.arange(300) * 8 // 300)
    assert_allclose(blocks.loadings_se_, clusters.loadings_se_, rtol=1e-3)


def test_nothing_is_refitted_until_an_error_is_needed(monkeypatch):
    monkeypatch.setattr(
        Jackknife, "refits_by_group", property(lambda _: pytest.fail("It refitted."))
    )
    fit = RotatedPCA(three()).fit(X)
    assert fit.transform(X).shape == (300, 3)
    assert "loadings_se_" not in dir(fit)
    assert fit._repr_html_()
    assert pickle.dumps(fit)


def test_ties_among_the_kept_components_do_no_harm():
    fit = RotatedPCA(three()).fit(factor_rows(300, np.kron(np.eye(3), np.full((3, 1), 0.8))))
    assert not fit.confidence_interval().warnings
    assert fit.loadings_se_.max() < 0.1


def test_it_warns_when_no_rotation_is_better_than_another():
    model = RotatedPCA(RankPCA(2, standardize=True))
    fits = (model.fit(factor_rows(200, on_a_circle(30 * np.arange(6)), s)) for s in range(12))
    with pytest.warns(RankPCAWarning, match="unstable across refits: the direction"):
        warned = [bool(fit.confidence_interval().warnings) for fit in fits]
    assert sum(warned) >= 8


def test_it_warns_of_an_equally_good_solution():
    fit = RotatedPCA(RankPCA(4, standardize=True)).fit(factor_rows(600, 0.85 * TWO_BASES))
    with pytest.warns(RankPCAWarning, match="a different solution is almost as good"):
        fit.confidence_interval()


def test_it_warns_of_a_tie_with_a_component_left_out():
    with pytest.warns(RankPCAWarning, match="too close to the first one left out"):
        assert "too close" in RotatedPCA(RankPCA(5, standardize=True)).fit(X).summary()


def test_it_warns_if_the_search_stops_early(monkeypatch):
    monkeypatch.setattr(simplicity, "_MOST_STEPS", 1)
    with pytest.warns(RankPCAWarning, match="did not converge"):
        RotatedPCA(three()).fit(X)


@quiet
@pytest.mark.parametrize("name", ["promax", "oblimin", None])
def test_one_component_or_none(name):
    one = RotatedPCA(RankPCA(1, standardize=True), name).fit(X)
    pca = one.estimator_
    assert_allclose(abs(one.loadings_), abs(pca.components_) * np.sqrt(pca.explained_variance_))
    assert f"mainly on {'RC1' if one.rotation else 'PC1'}" in one.summary()
    none = RotatedPCA(RankPCA("test", alpha=1e-6), name).fit(sample(200, [1, 1, 1]))
    assert none.loadings_.shape == none.loadings_se_.shape == (0, 3)
    assert none.transform(X[:, :3]).shape == (300, 0)
    assert "None is kept" in none.summary()
    assert none.confidence_interval().to_frame().empty


@quiet
def test_a_constant_column_changes_nothing():
    fit = RotatedPCA(three(), "promax").fit(np.column_stack([X, np.ones(300)]))
    plain = RotatedPCA(three(), "promax").fit(X)
    assert_allclose(fit.loadings_, np.pad(plain.loadings_, [(0, 0), (0, 1)]), atol=1e-6)
    assert_allclose(fit.loadings_se_[:, :9], plain.loadings_se_, atol=1e-3)


@quiet
@pytest.mark.parametrize(("n", "copies"), [(200, 1), (40, 6)])
def test_tall_and_high_dimensional_tables_with_missing_cells(n, copies):
    pattern = np.repeat(PATTERN, copies, axis=0)
    rows = factor_rows(n, pattern)
    rows[np.random.default_rng(0).random(rows.shape) < 0.05] = np.nan
    fit = RotatedPCA(three(nan_policy="keep")).fit(rows)
    found = fit.loadings_[(pattern.T @ fit.loadings_.T).argmax(1)]
    assert np.mean(found.argmax(0) == pattern.argmax(1)) > 0.9
    assert 0.3 < np.median(fit.loadings_se_) * np.sqrt(n) < 2


def test_the_summary_groups_columns_by_their_component():
    names = [f"<b>{letter}{i}" for letter in "abc" for i in range(3)]
    frame = pd.DataFrame(X, columns=names).iloc[:, [8, 0, 4, 1, 7, 3, 2, 6, 5]]
    fit = RotatedPCA(three(), "oblimin").fit(frame)
    text = fit.summary()
    tables = text.split("Columns that load mainly on")[1:]
    assert [re.findall("<b>(.)", table) for table in tables] == [[x] * 3 for x in "abc"]
    line = next(line for line in text.splitlines() if line.startswith("<b>a0"))
    half = fit.confidence_interval().high - fit.loadings_
    expected = np.column_stack([fit.loadings_[:, 1], half[:, 1]]).ravel()
    assert_allclose(np.array(re.findall(r"-?\d\.\d+", line), float), expected, atol=0.005)
    assert "&lt;b&gt;a0" in text._repr_html_()
    assert "<b>" not in text._repr_html_()


def test_a_flipped_component_flips_its_scores_and_intervals():
    fit = RotatedPCA(three()).fit(X)
    scores, high = fit.transform(X), fit.confidence_interval().high
    fit.loadings_[1] *= -1
    fit.estimator_.components_[0] *= -1
    assert_allclose(fit.transform(X), scores * [1, -1, 1], atol=1e-12)
    assert_allclose(fit.confidence_interval().low[1], -high[1])


@pytest.mark.parametrize("calibration", ["auto", "block-jackknife"])
def test_a_pickle_answers_alike_and_names_no_private_class(calibration):
    fit = RotatedPCA(three(calibration=calibration), "promax").fit(X)
    stored = pickle.dumps([fit, fit.summary()])
    texts = {text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)}
    assert {x for x in texts if x.startswith("rankpca_sk._")} == {"rankpca_sk._storage.names"}
    loaded, summary = pickle.loads(stored)
    assert loaded.summary() == summary
    assert_allclose(loaded.loadings_se_, fit.loadings_se_)


def test_pipelines_searches_and_routing():
    clusters, weights = np.arange(300) // 3, 1 + np.arange(300) % 3
    direct = RotatedPCA(three()).fit(X, clusters=clusters, sample_weight=weights)
    with sklearn.config_context(enable_metadata_routing=True):
        step = RotatedPCA(three()).set_fit_request(clusters=True, sample_weight=True)
        search = GridSearchCV(step, {"estimator__score_function": ["vdw", "t5"]}, cv=2)
        assert search.fit(X, clusters=clusters, sample_weight=weights).best_score_ > 0
        pipeline = make_pipeline(step).set_output(transform="pandas")
        scores = pipeline.fit_transform(X, clusters=clusters, sample_weight=weights)
    assert list(scores) == ["rotatedpca0", "rotatedpca1", "rotatedpca2"]
    assert_array_equal(scores, direct.transform(X))
    assert_array_equal(pipeline[0].loadings_se_, direct.loadings_se_)


@quiet
@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (RotatedPCA(PCA(2)), TypeError, "must be a RankPCA or None; got PCA"),
        (RotatedPCA(rotation="equamax"), ValueError, "or None; got 'equamax'"),
        (RotatedPCA(normalize="yes"), TypeError, "normalize must be True or False"),
        (RotatedPCA(), ValueError, "at most 50 can be rotated"),
    ],
)
def test_bad_arguments_are_named(model, error, message):
    with pytest.raises(error, match=message):
        model.fit(sample(60, np.ones(80)))


@quiet
@parametrize_with_checks(
    [RotatedPCA(RankPCA(1, scatter="covariance"))],
    expected_failed_checks=lambda _: WEIGHTS_ARE_NOT_COUNTS,
)
def test_estimator_checks(estimator, check):
    check(estimator)
