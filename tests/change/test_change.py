"""The change test, against planted changes, a statistic by hand, and its level."""

import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from common import assert_rate, codes, quiet, sample
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.signal import lfilter
from sklearn.utils.estimator_checks import parametrize_with_checks

from rankpca_sk import RankChangeTest, RankPCA, plot

VALUES = [9, 4, 1, 1, 1]
X = sample(400, VALUES)


def fitted(rows, q=1, what="any", clusters=None, **arguments):
    arguments = {"n_resamples": 199, "random_state": 0} | arguments
    return RankChangeTest(q, what, **arguments).fit(rows, clusters=clusters)


def changed(kind):
    rows, angle = X.copy(), np.radians(30)
    turn = np.eye(5)
    turn[np.ix_([0, 2], [0, 2])] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    rows[251:] = {
        "centre": X + np.array([0, 0, 0, 1.5, 0]),
        "spread": 2.5 * X,
        "axes": X @ turn,
        "explained-variance": X * [3, 0.7, 0.7, 0.7, 0.7],
    }[kind][251:]
    return rows


@pytest.mark.parametrize("solver", ["full", "truncated"])
@pytest.mark.parametrize("kind", ["centre", "spread", "axes", "explained-variance"])
def test_it_says_what_changed_and_when(kind, solver):
    test = fitted(changed(kind), solver=solver)
    assert test.test().reject and test.test().diagnostics.changed[0] == kind
    assert abs(test.change_point_ - 251) <= 10
    assert fitted(changed(kind), 1, kind, at=251).test().pvalue == 1 / 200


def test_the_paths_are_the_cumulative_sums_of_the_terms():
    rows = X[:150]
    pca = RankPCA().fit(rows)
    white = pca.transform(rows) / np.sqrt(pca.explained_variance_)
    squares, values = (white**2).sum(1), pca.explained_variance_
    u, scores = white / np.sqrt(squares)[:, None], stats.chi2.ppf(stats.rankdata(squares) / 151, 5)
    weights = np.r_[values[:2] / values[:2].sum(), -values[2:] / values[2:].sum()]
    by_hand = {
        "centre": np.sqrt(scores)[:, None] * u,
        "spread": scores[:, None],
        "axes": (scores[:, None, None] * u[:, :2, None] * u[:, None, 2:]).reshape(150, -1),
        "explained-variance": (scores * (u**2 @ weights))[:, None],
    }
    t = np.arange(1, 150)
    for kind, terms in by_hand.items():
        path = ((terms - terms.mean(0)).cumsum(0)[:-1] ** 2).sum(1) / (t * (150 - t))
        shown = plot.ChangeDisplay.from_estimator(fitted(rows, 2, kind)).statistic
        assert np.isnan(shown[:14]).all() and np.isnan(shown[135:]).all()
        assert_allclose(shown[14:135] / shown[70], path[14:135] / path[70], rtol=1e-6)


def test_at_a_known_date_the_spread_gets_the_normal_scores_test():
    squares = RankPCA().fit(X).distances(X).score ** 2
    scores = stats.chi2.ppf(stats.rankdata(squares) / 401, 5)
    expected = stats.ttest_ind(scores[:120], scores[120:]).pvalue
    assert_rate(fitted(X, 1, "spread", at=120, n_resamples=3999).test().pvalue, expected, 3999)


@pytest.mark.lengthy
@quiet
@pytest.mark.parametrize("case", ["cauchy", "wide", "series", "clusters"])
def test_its_level_with_no_change(case):
    found = []
    for seed in range(100):
        rows, arguments = sample(120, VALUES, "cauchy" if case == "cauchy" else "t5", seed), {}
        if case == "wide":
            rows = sample(30, np.r_[30, np.ones(59)], "t3", seed)
        elif case == "series":
            rows, arguments = (
                lfilter([1], [1, -0.6], rows, axis=0),
                {"calibration": "block-permutation"},
            )
        elif case == "clusters":
            rows, arguments = rows + 2 * rows[::4].repeat(4, 0), {"clusters": np.arange(120) // 4}
        test = fitted(rows, n_resamples=79, random_state=seed, **arguments)
        found.append([test.test().reject, test.column_pvalues_.min() <= 0.05])
    assert_rate(np.mean(found, axis=0), 0.05, 100)


def test_a_shifted_column_is_named_by_its_label_and_its_date():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(1000, 2)) @ rng.normal(size=(2, 40)) + rng.normal(size=(1000, 40))
    rows[700:, 11] += 1
    rows[5, 0] = np.nan
    frame = pd.DataFrame(rows, pd.date_range("2020-01-01", periods=1000)).add_prefix("sensor_")
    test = pickle.loads(pickle.dumps(fitted(frame, 2, at=700, nan_policy="omit")))
    result = pickle.loads(pickle.dumps(test.test()))
    assert result.diagnostics.suspects == ("sensor_11",) and test.change_point_ == 700
    assert "2021-12-01" in result.summary() and "sensor_11" in result._repr_html_()
    display = plot.ChangeDisplay.from_estimator(test)
    assert display.change_point == np.datetime64("2021-12-01")
    assert display.threshold == result.critical_value < result.statistic


def test_only_what_is_not_the_change_draws_a_warning():
    series = lfilter([1], [1, -0.6], X, axis=0)
    assert codes(fitted, series) == {"dependent-rows"}
    assert not codes(fitted, series, calibration="block-permutation")
    assert codes(fitted, sample(3000).cumsum(0), calibration="block-permutation") == {"long-memory"}
    assert not codes(fitted, X + 50 * (np.arange(400) >= 300)[:, None])
    assert codes(fitted(X, n_resamples=50).test) == {"few-resamples"}


def test_sparse_and_chunked_rows_give_the_same():
    rows = changed("centre").clip(0)
    dense = fitted(rows, solver="truncated")
    for form in (sparse.csr_array(rows), da.from_array(rows, (70, 5))):
        test = fitted(form, solver="truncated")
        assert test.test().statistic == pytest.approx(dense.test().statistic)
        assert test.change_point_ == dense.change_point_
        assert_allclose(test.column_pvalues_, dense.column_pvalues_)


def test_a_change_in_the_covariates_is_no_change():
    age = np.linspace(0, 1, 400)
    rows, test = X + 5 * age[:, None], RankChangeTest(random_state=0)
    assert test.fit(rows, covariates=age).test().pvalue > 0.01


@pytest.mark.lengthy
@pytest.mark.parametrize("at", [None, 300])
def test_the_groups_of_a_covariate_may_be_scattered_or_change_in_size(at):
    rng, rejected = np.random.default_rng(0), []
    growing = np.r_[np.arange(200) // 2, 100 + np.arange(200) // 10]
    for seed in range(30):
        for groups in (growing, rng.integers(0, 30, 400)):
            test = RankChangeTest(at=at, n_resamples=79, random_state=seed)
            rows = sample(400, VALUES, "normal", seed)
            rejected.append(test.fit(rows, covariates=groups.astype(str)).test().reject)
    assert_rate(np.mean(rejected), 0.05, 60)


def test_a_recent_change_is_dated_beyond_the_middle_rows():
    rows = X + 8 * (np.arange(400) >= 385)[:, None] * np.eye(5)[3]
    test = fitted(rows)
    assert test.test().reject and abs(test.change_point_ - 385) <= 2
    assert "outlier_policy" not in test.test().summary()


@pytest.mark.parametrize("factor", [0.0, 2.0])
def test_a_column_that_dies_or_turns_noisy_is_named(factor):
    rows = sample(1300, np.r_[25, 9, np.ones(48)], "normal")
    rows[1000:, 17] *= factor
    assert fitted(rows, 2, at=1000).test().diagnostics.suspects[0] == "x17"


def test_memory_does_not_grow_with_the_permutations():
    rows, peaks = sample(600, np.arange(1, 41)), []
    for n_resamples in (200, 4000):
        tracemalloc.start()
        fitted(rows, 3, at=400, n_resamples=n_resamples)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": 400}, "at=400 must leave rows"),
        ({"at": 0}, "at=0 must leave rows"),
        ({"what": "mean"}, "what must be"),
        ({"q": 5}, "n_components must be below 5"),
        ({"clusters": np.arange(400) % 20}, "one run of rows"),
        ({"clusters": np.arange(400) % 20, "at": 200}, "both sides"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        fitted(X, **arguments)


@quiet
@parametrize_with_checks([RankChangeTest(n_resamples=19)])
def test_estimator_checks(estimator, check):
    check(estimator)
