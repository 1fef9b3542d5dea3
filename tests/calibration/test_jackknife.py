"""Clusters, series and the jackknife that serves them."""

import numpy as np
import pandas as pd
import pytest
from common import TESTS, assert_rate, each, quiet, sample
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import ortho_group
from sklearn.base import clone
from sklearn.covariance import EmpiricalCovariance

from rankpca_sk import (
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankPCAWarning,
)
from rankpca_sk.covariance import SpatialMedian, TylerShape
from rankpca_sk.power import simulate_power

SHAPE = 0.5 + np.diag([2.0, 1, 0.5, 0.2])
X = sample(240, SHAPE)
GROUPS, CLUSTERS = np.arange(240) % 2, np.random.default_rng(0).integers(30, size=240)
FIRST = [1, 0, 0, 0]


def series(n, memory, seed=0):
    return lfilter([1], [1, -memory], sample(n + 50, law="normal", seed=seed), axis=0)[50:]


@quiet
@each(TESTS)
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("clusters", [None, CLUSTERS], ids=["rows", "clusters"])
def test_neither_row_order_nor_labels_change_an_answer(estimator, standardize, clusters):
    test = clone(estimator).set_params(calibration="jackknife", standardize=standardize)
    order = np.random.default_rng(1).permutation(240)
    renamed = None if clusters is None else [f"c{-label}" for label in clusters[order]]
    first, second = (
        test.fit(X, GROUPS, clusters).test(),
        test.fit(X[order], GROUPS[order], renamed).test(),
    )
    assert second.statistic == pytest.approx(first.statistic, rel=1e-5)
    assert second.pvalue == pytest.approx(first.pvalue, rel=1e-3)
    assert "design_effect" in first.summary()


@quiet
@each(
    [RankEigenvalueTest(1, 0.5), RankCommonAxisTest(), RankCommonAxisTest(1), RankCommonShareTest()]
)
@pytest.mark.parametrize("seed", range(4))
def test_the_units_and_the_order_of_columns_change_no_standardized_answer(estimator, seed):
    test, rows = (
        clone(estimator).set_params(standardize=True, calibration="jackknife"),
        sample(240, SHAPE, seed=seed),
    )
    plain, moved = (
        test.fit(own, GROUPS).test() for own in (rows, rows[:, ::-1] * [1e-6, -3, 1, 1e6] + 7)
    )
    assert moved.statistic == pytest.approx(plain.statistic, rel=1e-3)


@quiet
@pytest.mark.parametrize("seed", range(6))
def test_the_jackknifes_common_axis_follows_a_rotation(seed):
    rows, turn = sample(240, SHAPE, seed=seed), ortho_group.rvs(4, random_state=seed)
    test = RankCommonAxisTest(calibration="jackknife")
    plain, turned = (test.fit(own, GROUPS).test() for own in (rows, rows @ turn))
    assert turned.statistic == pytest.approx(plain.statistic, rel=1e-3)


def test_each_groups_share_has_an_interval():
    rows = np.vstack([sample(3000, [10, 4, 1]), sample(3000, [3, 2, 1], seed=1)])
    fit = RankCommonShareTest().fit(rows, np.repeat(["a", "b"], 3000))
    interval = fit.confidence_interval(0.999)
    assert_allclose(interval.estimate, fit.test().estimate)
    assert np.all((interval.low < [2 / 3, 1 / 2]) & (interval.high > [2 / 3, 1 / 2]))
    assert (interval.high - interval.low).max() < 0.1


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("kind", [RankEigenvectorTest, RankEigenvalueTest, RankCommonShareTest])
def test_copies_of_a_row_add_nothing_and_show_in_the_design_effect(kind, standardize):
    rows, groups = sample(1200, SHAPE), np.arange(1200) % 2
    test = kind(standardize=standardize, calibration="jackknife")
    once = test.fit(rows, groups).test()
    copies = test.fit(
        rows.repeat(4, 0) + 1e-3 * sample(4800, seed=1), groups.repeat(4), np.arange(4800) // 4
    ).test()
    # The logarithm of a variance on 39 degrees of freedom has the error √(2/39).
    error = np.sqrt(2 / 39)
    assert abs(np.log(once.diagnostics.design_effect)) < 3.5 * error
    assert abs(np.log(copies.diagnostics.design_effect / 4)) < 3.5 * error
    ratio = copies.diagnostics.detectable_effect / once.diagnostics.detectable_effect
    assert abs(np.log(ratio)) < 3.5 * error / np.sqrt(2)


@quiet
@pytest.mark.slow
def test_the_level_holds_in_a_series_where_the_asymptotic_one_does_not():
    draws = [series(500, 0.8, seed) for seed in range(200)]
    rates = [
        np.mean(
            [RankEigenvectorTest(FIRST, calibration=name).fit(own).test().reject for own in draws]
        )
        for name in ("block-jackknife", "asymptotic")
    ]
    assert_rate(rates[0], 0.05, 200)
    assert rates[1] > 0.4


def test_the_jackknife_can_be_simulated():
    test = RankEigenvalueTest(1, 10 / 15, alternative="two-sided", calibration="jackknife")
    found = simulate_power(test, [10, 4, 1], 80, "t3", n_repeats=300, random_state=0)
    assert_rate(found.power, 0.05, 300)


@quiet
@pytest.mark.slow
def test_the_common_share_holds_its_level_and_sees_a_change():
    def rate(values, repeats):
        draws = (
            np.vstack([sample(150, seed=s), sample(100, values, "t3", s + 500)])
            for s in range(repeats)
        )
        return np.mean(
            [RankCommonShareTest().fit(own, np.arange(250) < 150).test().reject for own in draws]
        )

    assert_rate(rate([3, 1, 3, 10], 300), 0.05, 300)  # other axes and tails, and the same share
    assert rate([3, 1, 3, 30], 100) > 0.9


def test_the_order_check_and_subspaces():
    fit = RankEigenvectorTest(calibration="jackknife").fit(sample(400))
    second = fit.test(direction=[0, 1, 0, 0])
    assert second.direction_pvalue > 0.01 > second.pvalue
    assert second.diagnostics.position == 1
    assert not fit.test(0.01, direction=[0, 1, 0, 0], check_order=False).reject
    assert not fit.test(0.01, direction=[[1, 1, 0, 0], [1, -1, 0, 0]]).reject
    assert fit.test(0.01, direction=[[1, 0, 0, 0], [0, 1, 0, 1]]).reject


@pytest.mark.parametrize(
    "options",
    [
        {"score_function": "adaptive"},
        {"shape_estimator": EmpiricalCovariance()},
        {"location_estimator": SpatialMedian()},
        {"location_estimator": [0, 0, 0, 0]},
    ],
    ids=str,
)
def test_standard_errors_agree_with_the_theory_on_its_own_ground(options):
    rows = sample(800, SHAPE, "t8")
    refitted, limit = (
        RankPCA(1, calibration=name, **options).fit(rows) for name in ("jackknife", "auto")
    )
    assert_allclose(refitted.components_, limit.components_)
    assert np.abs(np.log(refitted.components_se_ / limit.components_se_)).max() < 3.5 / np.sqrt(
        2 * 39
    )


class Counted(TylerShape):
    calls, failing = 0, ()

    def fit(self, X, y=None):
        Counted.calls += 1
        if Counted.calls in self.failing:
            raise ValueError("not this one")
        return super().fit(X)


def test_a_pca_refits_only_when_an_error_is_read_and_only_once():
    Counted.calls = 0
    pca = RankPCA(1, shape_estimator=Counted(), calibration="block-jackknife")
    pca.fit_transform(X)
    assert Counted.calls == 1
    assert pca.components_se_.shape == pca.confidence_interval().low.shape == (1, 4)
    assert Counted.calls == 1 + 8


def test_a_refit_that_fails_is_counted_and_reported():
    class Fussy(Counted):
        failing = (3, 5)

    Counted.calls = 0
    fit = RankEigenvalueTest(shape_estimator=Fussy(), calibration="block-jackknife").fit(X)
    with pytest.warns(RankPCAWarning, match="failed without 2 of the jackknife's 8 folds"):
        result = fit.test()
    assert (result.diagnostics.n_failed_resamples, result.df) == (2, 5)


def test_clusters_lose_the_rows_that_nan_policy_drops():
    gappy, labels = X.copy(), pd.Series(CLUSTERS, dtype="Int64")
    gappy[:3, 1], labels[3:5] = np.nan, pd.NA
    result = RankEigenvectorTest(nan_policy="omit").fit(gappy, clusters=labels).test()
    assert result.n_omitted == 5
    assert result.pvalue == RankEigenvectorTest().fit(X[5:], clusters=CLUSTERS[5:]).test().pvalue


@pytest.mark.parametrize(
    ("options", "clusters", "message"),
    [
        ({}, CLUSTERS[1:], "clusters must hold one label for each of the 240 rows"),
        ({}, [None, *CLUSTERS[1:]], "clusters contains NaN"),
        ({}, CLUSTERS % 3, "too few clusters to test: 3"),
        *(
            ({"calibration": name}, CLUSTERS, "would ignore the clusters")
            for name in ("asymptotic", "bootstrap", "sandwich", "block-jackknife")
        ),
    ],
)
def test_bad_clusters(options, clusters, message):
    with pytest.raises(ValueError, match=message):
        RankEigenvectorTest(**options).fit(X, clusters=clusters)


def test_few_clusters_in_a_group_or_one_that_dominates():
    with pytest.warns(RankPCAWarning, match="only 6 clusters in group True"):
        fit = RankCommonShareTest().fit(X, CLUSTERS < 6, CLUSTERS)
    assert 4.965 < fit.test().critical_value < 6.608  # between F(1, 10) and F(1, 5)
    with pytest.warns(RankPCAWarning, match="holds 50% of the rows"):
        RankEigenvalueTest().fit(X, clusters=np.where(GROUPS, -1, CLUSTERS))


def test_a_cluster_in_both_groups_makes_a_paired_comparison():
    before = sample(200, SHAPE)
    rows, groups = np.vstack([before, before + 0.1 * sample(200, seed=1)]), np.arange(400) // 200
    paired = RankCommonAxisTest().fit(rows, groups, np.arange(400) % 200).test()
    apart = RankCommonAxisTest(calibration="jackknife").fit(rows, groups).test()
    assert paired.statistic > 5 * apart.statistic


def test_alike_rows_warn_under_auto_and_only_when_asked_for_an_answer():
    rows, advice = series(500, 0.6), "clusters.*'block-jackknife'.*'jackknife' or 'asymptotic'"
    test, pca = RankEigenvalueTest().fit(rows), RankPCA(1).fit(rows)
    assert pca.transform(test.transform(rows)).shape == (500, 1)
    for call in (test.test, test.confidence_interval, pca.confidence_interval):
        with pytest.warns(RankPCAWarning, match=advice):
            assert not any("too large" in note for note in call().notes)
    for name in ("asymptotic", "jackknife", "block-jackknife"):
        assert not RankEigenvalueTest(calibration=name).fit(rows).test().warnings
    assert not RankEigenvalueTest().fit(rows, clusters=np.arange(500) // 25).test().warnings


@pytest.mark.parametrize("calibration", ["jackknife", "asymptotic", "bootstrap"])
def test_each_groups_loading_intervals_are_those_of_its_own_pca(calibration):
    rows, groups = sample(400, [20, 4, 1]), np.repeat(["a", "b"], 200)
    found = RankCommonAxisTest(calibration=calibration).fit(rows, groups).confidence_interval(0.9)
    table = found.to_frame()
    assert table["group"].tolist() == list("aaabbb")
    for g, name in enumerate("ab"):
        pca = RankPCA(1, calibration=calibration.replace("bootstrap", "asymptotic"))
        own = pca.fit(rows[groups == name]).confidence_interval(0.9)
        # Each is widened, if need be, to hold the estimate that the test reports.
        ends = np.minimum(own.low[0], found.estimate[g]), np.maximum(own.high[0], found.estimate[g])
        assert_allclose([found.low[g], found.high[g]], ends, atol=1e-6)
