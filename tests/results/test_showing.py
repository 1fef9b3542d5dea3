"""What is shown is one estimate, and showing or changing an estimator leaves its fit alone."""

import pickle
import re

import numpy as np
import pytest
from common import VERSICOLOR, each, quiet, sample
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.covariance import ShrunkCovariance
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from rankpca_sk import (
    ParametricTest,
    RankCommonAxisTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankSphericityTest,
    RotatedPCA,
)
from rankpca_sk._calibration.jackknife import Jackknife
from rankpca_sk.covariance import RegularizedShape, TylerShape
from rankpca_sk.plot import DirectionDisplay, LoadingsDisplay

EQUAL = np.full(4, 0.5)


def degrees(a, b):
    return np.degrees(np.arccos(abs(a @ b)))


@pytest.mark.parametrize("calibration", ["asymptotic", "sandwich", "bootstrap", "jackknife"])
def test_everything_shown_of_an_axis_is_the_axis_of_rank_pca(calibration):
    axis = RankPCA().fit(VERSICOLOR).components_[0]
    fit = RankEigenvectorTest(calibration=calibration, n_resamples=19).fit(VERSICOLOR)
    angle, interval, text = degrees(axis, EQUAL), fit.confidence_interval(), fit.test().summary()
    assert interval.estimate == pytest.approx(angle) == (interval.low + interval.high) / 2
    assert f"axis: {angle:.1f}°" in text
    shown = re.findall(r"^x\d +(\S+) ±", text, re.MULTILINE)
    assert_allclose(np.array(shown, float), axis, atol=5e-4)
    assert DirectionDisplay.from_estimator(fit, n_points=2).angle == pytest.approx(angle)


def test_the_attributes_keep_tylers_axis():
    tylers = np.linalg.eigh(TylerShape().fit(VERSICOLOR).shape_)[1][:, -1]
    fit = RankEigenvectorTest().fit(VERSICOLOR)
    result = pickle.loads(pickle.dumps(fit.test()))
    assert_allclose(np.abs([result.estimate, fit.components_[0]]), np.abs([tylers] * 2), atol=1e-6)
    assert result.angle == pytest.approx(degrees(tylers, EQUAL))
    assert abs(result.angle - fit.confidence_interval().estimate) > 0.2
    assert result.summary() == fit.test().summary()


def test_each_group_is_shown_by_the_axis_of_its_own_pca():
    X, y = sample(200), np.arange(200) % 2
    axes = [RankPCA().fit(X[y == g]).components_[0] for g in (0, 1)]
    fit = RankCommonAxisTest().fit(X, y)
    assert_allclose(fit.confidence_interval().estimate, axes, atol=1e-6)
    assert_allclose(LoadingsDisplay.from_estimator(fit).loadings, axes, atol=1e-6)
    assert f"groups' axes: {degrees(*axes):.3g}°" in fit.test().summary()


def test_sphericity_shows_the_eigenvalues_of_rank_pca():
    values = RankPCA().fit(VERSICOLOR).explained_variance_
    text = RankSphericityTest(1).fit(VERSICOLOR).test().summary()
    assert f"these eigenvalues: {values[1] / values[-1]:.3f}\n" in text


@quiet
def test_only_a_rank_test_of_the_first_axis_points_to_ordinary_pca():
    def notes(test):
        return " ".join(test.fit(X).confidence_interval().notes)

    X = sample(400, [9, 3, 1], "normal")
    assert not notes(RankEigenvectorTest([1, 0, 0]))
    X[:4] = [[0, 60, 0], [0, -60, 0]] * 2
    angle = degrees(RankPCA().fit(X).components_[0], PCA().fit(X).components_[0])
    assert f"first axis is {angle:.0f}°" in notes(RankEigenvectorTest([1, 0, 0]))
    assert "Ordinary" not in notes(RankEigenvectorTest([0, 1, 0], 1))
    assert "Ordinary" not in ParametricTest(law="t3").fit(X).test().summary()  # it has no scatter


def no_preference(estimator, X, y=None):
    return 0.0


@quiet
@each([RankPCA(2), RotatedPCA(RankPCA(2)), RankEigenvalueTest(), RegularizedShape()])
def test_a_notebook_refits_nothing_and_stores_nothing(estimator, monkeypatch):
    monkeypatch.setattr(
        Jackknife, "refits_by_group", property(lambda _: pytest.fail("It refitted."))
    )
    X = np.random.default_rng(0).normal(size=(16, 300))
    search = GridSearchCV(clone(estimator), {}, cv=2, scoring=no_preference)
    for fit in (clone(estimator).fit(X), make_pipeline(clone(estimator)).fit(X), search.fit(X)):
        size = len(pickle.dumps(fit))
        assert type(estimator).__name__ in fit._repr_html_()
        assert "fit" in dir(fit)
        assert len(pickle.dumps(fit)) == size


@quiet
def test_a_fit_whose_jackknife_fails_can_be_shown():
    pca = RankPCA(2, shape_estimator=TylerShape())
    pca.fit(sample(12, np.ones(9)), clusters=np.arange(12) % 4)
    assert "components_" in dir(pca)
    assert "RankPCA" in pca._repr_html_()
    with pytest.raises(ValueError, match="jackknife"):
        pca.summary()


def test_changing_a_plug_in_takes_effect_only_at_the_next_fit():
    def fit():
        plug_in = ShrunkCovariance(shrinkage=0.01)
        return RankEigenvalueTest(1, 0.7, shape_estimator=plug_in, calibration="jackknife").fit(X)

    X = sample(80)
    before, changed = fit().test(), fit().set_params(shape_estimator__shrinkage=0.7)
    assert changed.test() == before
    assert changed.fit(X).test().pvalue != before.pvalue


@quiet
def test_groups_that_are_named_like_components_are_drawn_as_groups():
    names = [f"{pump}, component {j}" for pump in "ab" for j in (1, 2)]
    display = LoadingsDisplay.from_estimator(RankCommonAxisTest().fit(sample(), names * 50))
    assert (list(display.groups), display.component) == (names, 0)
