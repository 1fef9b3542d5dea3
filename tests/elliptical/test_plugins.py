"""Other estimators of centre and shape, inside a test."""

import tracemalloc

import numpy as np
import pytest
from common import assert_rate, sample
from numpy.testing import assert_allclose
from sklearn.covariance import EmpiricalCovariance, LedoitWolf, MinCovDet

from rankpca_sk import PseudoGaussianTest, RankEigenvalueTest, RankEigenvectorTest
from rankpca_sk.covariance import (
    DuembgenShape,
    HettmanspergerRandlesMedian,
    RankShape,
    SpatialMedian,
    TylerShape,
)
from rankpca_sk.power import simulate_power

X = sample() + 5
FIRST = [1, 0, 0, 0]


class Returns:
    def __init__(self, **attributes):
        self.attributes = attributes

    def fit(self, X):
        vars(self).update(self.attributes, seen_=X)
        return self


def unit(matrix):
    return matrix / np.linalg.det(matrix) ** (1 / len(matrix))


@pytest.mark.parametrize(
    "plugin",
    [MinCovDet(random_state=0), LedoitWolf(), EmpiricalCovariance(), DuembgenShape(), RankShape()],
    ids=repr,
)
def test_a_shape_estimator_gives_the_centre_too(plugin):
    fit = RankEigenvectorTest(FIRST, shape_estimator=plugin).fit(X)
    assert not hasattr(plugin, "location_")
    plugin.fit(X)
    assert_allclose(fit.location_, plugin.location_)
    matrix = plugin.shape_ if hasattr(plugin, "shape_") else plugin.covariance_
    assert_allclose(fit.shape_, unit(matrix), atol=1e-9)
    assert fit.test(direction=[1, 1, 0, 0]).pvalue < 1e-3 < fit.test().pvalue


@pytest.mark.parametrize(
    "plugins",
    [{"shape_estimator": TylerShape()}, {"location_estimator": HettmanspergerRandlesMedian()}],
    ids=str,
)
def test_spelling_out_the_default_changes_nothing(plugins):
    result, expected = (RankEigenvalueTest(1, 0.5, **p).fit(X).test() for p in (plugins, {}))
    assert result.pvalue == pytest.approx(expected.pvalue, rel=1e-6)


@pytest.mark.parametrize("location", [[5, 5, 5, 5], SpatialMedian()], ids=repr)
def test_a_centre_alone_gets_tylers_shape_about_it(location):
    centre = location if isinstance(location, list) else SpatialMedian().fit(X).location_
    fit = RankEigenvectorTest(location_estimator=location).fit(X)
    assert_allclose(fit.location_, centre)
    assert_allclose(fit.shape_, TylerShape(assume_centered=True).fit(X - centre).shape_, atol=1e-7)


def test_the_shape_estimator_gets_centred_rows():
    shape = Returns(shape_=np.eye(4))
    fit = RankEigenvectorTest(location_estimator=[5, 5, 5, 5], shape_estimator=shape).fit(X)
    assert_allclose(fit.shape_estimator_.seen_, X - 5, atol=1e-12)


def test_tylers_wald_test_uses_the_variance_factor():
    test = PseudoGaussianTest(direction=FIRST, method="wald", shape_estimator=TylerShape())
    V = TylerShape().fit(X).shape_
    value = np.linalg.eigvalsh(V)[-1]
    expected = len(X) * (value * np.linalg.inv(V)[0, 0] + V[0, 0] / value - 2) / (6 / 4)
    assert test.fit(X).test().statistic == pytest.approx(expected)


def test_an_unstated_variance_factor_is_simulated():
    class Unstated:
        def fit(self, X):
            self.shape_ = TylerShape().fit(X).shape_

    tests = [
        PseudoGaussianTest(direction=FIRST, method="wald", shape_estimator=plugin)
        for plugin in (Unstated(), TylerShape())
    ]
    simulated, exact = (test.fit(X).test().statistic for test in tests)
    assert simulated == pytest.approx(exact, rel=0.11)  # 3.5 times the simulation's 3%


def test_the_level_holds_with_a_plugin():
    test = RankEigenvectorTest([1, 0, 0], shape_estimator=EmpiricalCovariance())
    found = simulate_power(test, [10, 4, 1], 200, "t8", n_repeats=600, random_state=0)
    assert_rate(found.power, 0.05, 600)


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({}, "must set shape_ or covariance_"),
        ({"shape_": np.eye(3)}, r"must have shape \(4, 4\)"),
        ({"shape_": np.ones((4, 4))}, "not positive definite"),
        ({"shape_": np.tri(4)}, "not symmetric"),
        ({"covariance_": np.full((4, 4), np.nan)}, "NaN"),
        ({"shape_": np.eye(4), "location_": [0]}, r"location_.*shape \(4,\)"),
    ],
)
def test_a_plugin_without_a_usable_matrix(attributes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        RankEigenvectorTest(shape_estimator=Returns(**attributes)).fit(X)


def test_duembgen_does_not_hold_the_pairs():
    rows = sample(2000, [2, 1])
    tracemalloc.start()
    DuembgenShape().fit(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * rows.nbytes * len(rows) / 2
