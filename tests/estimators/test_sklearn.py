"""The estimators as scikit-learn users meet them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from common import ESTIMATORS, TESTS, WEIGHTS_ARE_NOT_COUNTS, each, quiet, sample
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from rankpca_sk import (
    PseudoGaussianTest,
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankSphericityTest,
)
from rankpca_sk.scores import StudentScore

GROUPS = np.arange(200) % 2


def expected_failures(estimator):
    if isinstance(estimator, RankPCA):
        return WEIGHTS_ARE_NOT_COUNTS
    if isinstance(estimator, PseudoGaussianTest | RankSphericityTest):
        return dict.fromkeys(WEIGHTS_ARE_NOT_COUNTS, "This test needs more rows than columns.")
    if isinstance(estimator, RankCommonAxisTest | RankCommonShareTest):
        reason = "In this check's table a group varies in one column only, and so has no PCA."
        return {f"check_sample_weights_{name}": reason for name in ("shape", "not_overwritten")}
    return {}


@quiet
@parametrize_with_checks(
    [*ESTIMATORS, RankPCA(standardize=True, nan_policy="omit")],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_before_pca_in_a_pipeline():
    X = sample()
    pipeline = make_pipeline(RankEigenvalueTest(2, 0.7), PCA(2)).fit(X)
    assert_array_equal(pipeline.transform(X), PCA(2).fit(X).transform(X))
    assert pipeline[0].test() == RankEigenvalueTest(2, 0.7).fit(X).test()


@quiet
def test_last_step_after_an_imputer_keeps_the_names():
    X = pd.DataFrame(sample(), columns=list("abcd"))
    X.iloc[::40, 2] = np.nan
    pipeline = make_pipeline(SimpleImputer(), RankEigenvectorTest({"a": 1}))
    result = pipeline.set_output(transform="pandas").fit(X)[-1].test()
    expected = RankEigenvectorTest([1, 0, 0, 0]).fit(X.fillna(X.mean())).test()
    assert result.statistic == pytest.approx(expected.statistic)
    assert result.null_hypothesis == "The first principal axis is a alone."


@pytest.mark.parametrize(("law", "best"), [("normal", "vdw"), ("cauchy", "t1")])
def test_grid_search_finds_the_optimal_score(law, best):
    grid = {"score_function": ["vdw", "t3", "t1", "sign", "wilcoxon"]}
    search = GridSearchCV(RankEigenvectorTest(), grid, cv=3).fit(sample(3000, law=law))
    assert search.best_params_ == {"score_function": best}


def test_grid_search_reaches_the_degrees_of_freedom():
    test = RankEigenvalueTest(score_function=StudentScore())
    search = GridSearchCV(test, {"score_function__df": [0.5, 4, 100]}).fit(sample(3000, law="t4"))
    assert search.best_estimator_.score_function_ == StudentScore(4)
    assert test.score_function.df == 3


@pytest.mark.parametrize("component", [0, 1, -1])
def test_frozen_pca_as_the_direction(component):
    pca, X = PCA().fit(sample(50_000, law="normal", seed=1)), sample()
    result = clone(RankEigenvectorTest(FrozenEstimator(pca), component)).fit(X).test()
    expected = RankEigenvectorTest(pca.components_[component], component).fit(X).test()
    assert result.statistic == expected.statistic


def test_a_pca_that_cloning_emptied_is_explained():
    with pytest.raises(ValueError, match="FrozenEstimator"):
        clone(RankEigenvectorTest(PCA().fit(sample()))).fit(sample())


@each(TESTS)
def test_asking_changes_nothing_and_survives_pickling(estimator):
    fit = clone(estimator).fit(sample(), GROUPS)
    before = pickle.dumps(fit)
    result = fit.test()
    result.summary()
    assert pickle.dumps(fit) == before
    assert pickle.loads(before).test() == result == pickle.loads(pickle.dumps(result))


@each(TESTS)
def test_transform_hands_the_data_on(estimator):
    X = pd.DataFrame(sample(), columns=list("abcd"))
    assert clone(estimator).fit_transform(X, GROUPS) is X


@each(TESTS)
def test_a_failed_fit_leaves_no_old_result(estimator):
    fit = clone(estimator).fit(sample(), GROUPS)
    with pytest.raises(ValueError, match="too few rows"):
        fit.fit(sample()[:4], GROUPS[:4])
    with pytest.raises(NotFittedError):
        fit.test()


def test_another_question_equals_another_fit():
    X = sample()
    axis, share = RankEigenvectorTest().fit(X), RankEigenvalueTest().fit(X)
    asked = {"direction": [0, 1, 0, 0], "component": 1}
    assert axis.test(**asked) == RankEigenvectorTest(**asked).fit(X).test()
    assert share.test(proportion=0.5) == RankEigenvalueTest(1, 0.5).fit(X).test()
    with pytest.raises(TypeError, match="cannot change 'score_function'"):
        axis.test(score_function="sign")


def test_fitted_attributes_describe_one_shape():
    fit = RankEigenvectorTest().fit(sample())
    values = np.linalg.eigvalsh(fit.shape_)[::-1]
    assert np.prod(values) == pytest.approx(1)
    assert_allclose(fit.components_.T * values @ fit.components_, fit.shape_, atol=1e-12)
    assert_allclose(fit.explained_variance_ratio_, values / values.sum())
    assert_array_equal(fit.components_.max(1), np.abs(fit.components_).max(1))


@each(ESTIMATORS)
def test_a_subclass_with_other_arguments_and_its_own_attributes(estimator):
    class Tagged(type(estimator)):
        def __init__(self, tag="x"):
            super().__init__(**estimator.get_params(deep=False))
            self.tag = tag

        def fit(self, X, y=None):
            self.n_raw_ = len(X)
            return super().fit(X, y)

    fit, plain = clone(Tagged("y")).fit(sample(), GROUPS), clone(estimator).fit(sample(), GROUPS)
    assert (fit.tag, fit.n_raw_) == ("y", 200)
    assert_array_equal(fit.location_, plain.location_)
    if hasattr(fit, "test"):
        assert fit.test() == plain.test()


@pytest.mark.parametrize("routing", [False, True])
def test_clusters_pass_through_a_pipeline_and_a_search(routing):
    X, clusters = sample(), np.arange(200) // 5
    with config_context(enable_metadata_routing=routing):
        test = RankEigenvectorTest()
        if routing:
            test.set_fit_request(clusters=True)
        name = "clusters" if routing else "rankeigenvectortest__clusters"
        piped = make_pipeline(test, PCA(2)).fit(X, **{name: clusters})[0]
        searched = GridSearchCV(test, {"score_function": ["vdw"]}, cv=2).fit(X, clusters=clusters)
    expected = RankEigenvectorTest().fit(X, clusters=clusters).test()
    assert piped.test() == searched.best_estimator_.test() == expected
    assert expected.calibration == "jackknife"
