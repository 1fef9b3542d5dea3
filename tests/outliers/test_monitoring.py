"""Cutoffs for new rows, contributions, and rows with missing cells."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from common import assert_rate, quiet, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.decomposition import PCA

from rankpca_sk import RankPCA, RankPCAWarning, RowDistances


def factors(n, p, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)) + rng.normal(size=(n, p))


def with_gaps(X, fraction, seed=1):
    """Return X without some cells. The first two columns stay, so that every row counts."""
    missing = np.random.default_rng(seed).random(X.shape) < fraction
    missing[:, :2] = False
    return np.where(missing, np.nan, X)


def beyond(found):
    return np.mean(found.orthogonal > found.orthogonal_cutoff)


def both_rates(found):
    return np.array([beyond(found), np.mean(found.score > found.score_cutoff)])


# The orthogonal cutoff.


@pytest.mark.parametrize("n_components", [0.95, None])
def test_the_cutoff_holds_with_many_components_where_leverages_do_not(n_components):
    rates = []
    for seed in range(10):
        X = factors(230, 200, seed)
        pca = RankPCA(n_components).fit(X[:30])
        rates.append(beyond(pca.distances(X[30:])))
    assert abs(np.mean(rates) - 0.025) < 3.5 * stats.sem(rates) < 0.04
    assert beyond(pca.distances(X[30:], cutoff_method="leverage")) > 0.5


def test_the_cutoff_holds_for_new_clusters():
    rates, specimen = [], np.arange(60) // 3
    for seed in range(10):
        X = factors(220, 150, seed)[np.r_[specimen, 20:220]]
        X += 0.1 * np.random.default_rng(seed + 100).normal(size=X.shape)
        rates.append(beyond(RankPCA(3).fit(X[:60], clusters=specimen).distances(X[60:])))
    assert abs(np.mean(rates) - 0.025) < 3.5 * stats.sem(rates) < 0.06


@quiet
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("p", [12, 80])
def test_held_out_distances_are_those_of_scikit_learn_without_the_fold(p, standardize):
    X = factors(40, p) * np.linspace(1, 3, p)
    pca = RankPCA(6, scatter="covariance", standardize=standardize).fit(X)
    sizes = np.linalg.norm((X - X.mean(0)) / (X.std(0) if standardize else 1), axis=1)
    folds, expected = sizes.argsort().argsort() % 10, []
    for fold in range(10):
        scaled = X / X[folds != fold].std(0) if standardize else X
        others, left_out = PCA(6).fit(scaled[folds != fold]), scaled[folds == fold]
        residuals = left_out - others.inverse_transform(others.transform(left_out))
        expected += list(np.linalg.norm(residuals, axis=1))
    assert_allclose(np.sort(pca._model.projection.held_out), np.sort(expected), rtol=1e-8)


@quiet
@pytest.mark.parametrize(("n", "p", "size"), [(40, 90, 1), (40, 90, 4), (4500, 12, 450)])
def test_the_cutoff_ignores_the_order_of_rows_the_labels_and_the_units(n, p, size):
    rng, clusters = np.random.default_rng(0), np.arange(n) // size
    X = factors(n, p) + factors(n, p, 1)[clusters]
    order, units = rng.permutation(n), 10.0 ** rng.integers(-3, 4, p)
    first, second = (
        RankPCA(5, standardize=True).fit(rows, clusters=labels).distances(rows[:1])
        for rows, labels in ((X, clusters), (X[order] * units, -clusters[order]))
    )
    assert first.orthogonal_cutoff == pytest.approx(second.orthogonal_cutoff, rel=1e-5)


def test_a_column_in_huge_units_does_not_drown_the_cutoff():
    X = factors(40, 90)
    cutoffs = [
        RankPCA(20, scatter="covariance").fit(rows).distances(rows).orthogonal_cutoff
        for rows in (X * np.r_[unit, np.ones(89)] for unit in (1e3, 1e9))
    ]
    assert cutoffs[0] == pytest.approx(cutoffs[1], rel=1e-3)


@pytest.mark.parametrize("calibration", ["auto", "block-jackknife"])
def test_a_long_table_keeps_the_cutoff_by_leverage(calibration):
    X = factors(3000, 8)
    pca = RankPCA(3, calibration=calibration).fit(X)
    by_leverage = pca.distances(X, cutoff_method="leverage")
    assert pca.distances(X).orthogonal_cutoff == by_leverage.orthogonal_cutoff
    with pytest.raises(ValueError, match="cutoff_method"):
        pca.distances(X, cutoff_method="folds")


@pytest.mark.parametrize(("n", "clusters"), [(6, None), (20, np.arange(20) // 4)])
def test_too_few_rows_or_clusters_give_no_cutoff(n, clusters):
    X = factors(n, 50)
    with pytest.warns(RankPCAWarning, match="too few independent rows.*reliable cutoff"):
        RankPCA(1).fit(X, clusters=clusters).distances(X)


def test_a_stored_fit_keeps_its_cutoff():
    X = factors(30, 100)
    pca = RankPCA(0.9, nan_policy="keep").fit(X)
    rows = with_gaps(X, 0.1)
    again, found = pickle.loads(pickle.dumps(pca)).distances(rows), pca.distances(rows)
    assert_allclose(again.to_frame().astype(float), found.to_frame().astype(float))

    state, older = pca.__getstate__(), RankPCA.__new__(RankPCA)
    stored = state["_stored"]["model"]["projection"]
    of_format_2 = {
        "mean",
        "scale",
        "components",
        "roots",
        "rest",
        "noise_variance",
        "n_rows",
        "seen",
    }
    for key in stored.keys() - of_format_2:
        del stored[key]
    older.__setstate__(state)
    by_leverage = pca.distances(X, cutoff_method="leverage").orthogonal_cutoff
    assert older.distances(rows).orthogonal_cutoff == by_leverage < found.orthogonal_cutoff


@quiet
def test_cutoffs_and_likelihood_describe_the_population_that_the_weights_stand_for():
    population, rng = sample(12_000, [9, 4, 1, 1, 1], "t5"), np.random.default_rng(0)
    chances = np.where(np.linalg.norm(population / [3, 2, 1, 1, 1], axis=1) > 3, 0.8, 0.15)
    drawn = rng.random(len(population)) < chances
    pca = RankPCA(2).fit(population[drawn], sample_weight=1 / chances[drawn])
    found = pca.distances(population)
    assert_rate(both_rates(found), 0.025, drawn.sum())
    truth = stats.multivariate_t(shape=np.diag([9, 4, 1, 1, 1]), df=5).logpdf(population)
    assert abs(np.mean(truth - pca.score_samples(population))) < 0.02


# Contributions, and the table.


@pytest.mark.parametrize("standardize", [False, True])
def test_contributions_are_the_squared_residuals(standardize):
    X = factors(200, 6) * np.arange(1, 7)
    pca = RankPCA(3, standardize=standardize).fit(X)
    residuals = (X - pca.inverse_transform(pca.transform(X))) / (pca.scale_ if standardize else 1)
    assert_allclose(pca.contributions(X), residuals**2, atol=1e-12)
    assert not RankPCA().fit(X).contributions(X).any()


def test_the_table_has_the_index_of_x():
    X = pd.DataFrame(factors(100, 5), index=pd.date_range("2020-01-01", periods=100))
    found = RankPCA(3).fit(X).distances(X)
    table = found.to_frame()
    assert table.index.equals(X.index)
    assert_array_equal(table.flagged, found.flagged)
    assert_array_equal(table.orthogonal, found.orthogonal)

    older = replace(found)
    del vars(older)["index"]
    assert pickle.loads(pickle.dumps(older)).to_frame().index.tolist() == list(range(100))
    assert RowDistances(np.ones(1), np.ones(1), 2.0, 0.5).to_frame().flagged.all()


@quiet
@pytest.mark.parametrize("p", [5, 150])
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_a_change_in_a_constant_column_is_flagged_in_any_unit(unit, p):
    X = np.column_stack([factors(60, p), np.full(60, 0.3 * unit)])
    pca = RankPCA(2, standardize=True, nan_policy="keep").fit(X)
    new = np.tile(pca.mean_, (4, 1))
    new[:, -1] = np.array([0.3, np.float32(0.3), np.nan, 0.31]) * unit
    with pytest.warns(RankPCAWarning, match=f"Nothing varied in column {p} .* in 1 row"):
        assert pca.distances(new).flagged.tolist() == [False, False, False, True]
    assert np.argwhere(pca.contributions(new) > 1e-9).tolist() == [[3, p]]


# Rows with missing cells.


@pytest.mark.parametrize(("q", "standardize"), [(1, False), (3, True), (7, False)])
def test_gaps_follow_the_student_distribution_of_get_covariance(q, standardize):
    X = sample(300, np.eye(7) + 0.8, "t5") * np.arange(1, 8)
    pca = RankPCA(q, standardize=standardize, nan_policy="keep").fit(X)
    covariance, rows = pca.get_covariance(), with_gaps(X[:15], 0.5)

    def density(logs, row, seen):
        shape = np.exp(logs[0]) * covariance[np.ix_(seen, seen)]
        return stats.multivariate_t(pca.mean_[seen], shape, np.exp(logs[1])).logpdf(row[..., seen])

    complete = pca.score_samples(X[:5])
    logs = optimize.least_squares(lambda x: density(x, X[:5], range(7)) - complete, [0, 1.5]).x
    for row, scores, found in zip(rows, pca.transform(rows), pca.score_samples(rows), strict=True):
        seen = ~np.isnan(row)
        slopes = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen])
        expected = pca.mean_ + (row - pca.mean_)[seen] @ slopes
        assert_allclose(scores, pca.transform([expected])[0], atol=1e-9)
        assert found == pytest.approx(density(logs, row, seen), abs=1e-5)


@pytest.mark.parametrize("law", ["normal", "t3"])
def test_rows_with_gaps_pass_the_cutoffs_as_often_as_complete_ones(law):
    loadings = np.random.default_rng(0).normal(size=(10, 3))
    X = sample(8000, 4 * loadings @ loadings.T + np.diag([6, *[1] * 8, 6]), law)
    pca = RankPCA(3, nan_policy="keep").fit(X[:5000])
    without_the_noisiest = np.where(np.arange(10) % 9 == 0, np.nan, X[5000:])
    complete = both_rates(pca.distances(X[5000:]))
    for rows in with_gaps(X[5000:], 0.4), without_the_noisiest:
        # Two rates from 3,000 rows differ by at most the error of one from 1,500.
        assert_rate(both_rates(pca.distances(rows)), complete, 1500)


def test_a_fault_is_found_in_its_channel_when_another_is_missing():
    X = factors(400, 12)
    pca = RankPCA(3, nan_policy="keep").fit(X)
    rows = X[:20].copy()
    rows[:, 4] += 30
    rows[:, 7] = np.nan
    found, parts = pca.distances(rows), pca.contributions(rows)
    assert beyond(found) == 1
    assert (parts.argmax(1) == 4).all() and not parts[:, 7].any()
    assert_allclose(parts.sum(1), found.orthogonal**2)


@pytest.mark.parametrize(("policy", "n_answered"), [("keep", 3), ("omit", 2)])
def test_only_rows_with_enough_cells_are_answered(policy, n_answered):
    X = factors(200, 6)
    rows = X[:5].copy()
    rows[2, 0] = rows[3, 1:] = rows[4] = np.nan
    given = rows.copy()

    def answers(pca, rows):
        found = pca.distances(rows)
        others = pca.transform(rows), pca.score_samples(rows), pca.contributions(rows)
        return np.column_stack([found.score, found.orthogonal, *others])

    found = answers(RankPCA(2, nan_policy=policy).fit(X), rows)
    assert np.isfinite(found[:n_answered]).all() and np.isnan(found[n_answered:]).all()
    assert_allclose(found[:2], answers(RankPCA(2).fit(X), rows[:2]))
    assert_array_equal(rows, given)


def test_a_fit_to_rows_with_gaps_has_cutoffs_for_complete_ones():
    X = factors(5000, 8)
    found = RankPCA(3, nan_policy="keep").fit(with_gaps(X[:1500], 0.25)).distances(X[1500:])
    assert_rate(both_rates(found), 0.025, 1000)


def test_gaps_in_a_wide_table_need_no_square_matrix():
    X = factors(12, 4000)
    pca, rows = RankPCA(3, nan_policy="keep").fit(X), with_gaps(X, 0.6)
    tracemalloc.start()
    pca.contributions(rows), pca.score_samples(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4000**2 / 10
