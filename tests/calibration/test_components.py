"""How many components, how far off, and which rows."""

import numpy as np
import pytest
from common import assert_rate, quiet, sample, turned
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.datasets import load_wine
from sklearn.model_selection import GridSearchCV

from rankpca_sk import RankEigenvectorTest, RankPCA, RankPCAWarning


def factors(n_factors, law, seed, n=200, k=12):
    loadings = 1.0 * (np.arange(k)[:, None] % 3 == np.arange(n_factors))
    return sample(n, loadings @ loadings.T + np.diag(np.linspace(0.5, 1.5, k)), law, seed)


def count(X, clusters=None, **options):
    pca = RankPCA("parallel", standardize=True, random_state=0, **options)
    return pca.fit(X, clusters=clusters).n_components_


@quiet
@pytest.mark.parametrize("law", ["normal", "cauchy"])
def test_parallel_analysis_finds_the_factors_and_no_others(law):
    assert_rate(np.mean([count(factors(0, law, seed)) > 0 for seed in range(60)]), 0.05, 60)
    assert {count(factors(3, law, seed)) for seed in range(10)} == {3}


@pytest.mark.lengthy
def test_parallel_analysis_on_wine_and_on_a_wide_table():
    assert count(load_wine().data, calibration="jackknife") == 3  # its rows are sorted by class
    assert count(factors(3, "t3", 0, n=40, k=300)) == 3


@quiet
def test_a_seed_repeats_the_flips_in_any_row_order():
    X = factors(1, "t3", 0)
    first, second = (
        RankPCA("parallel", random_state=3).fit(rows)._model.parallel[1] for rows in (X, X[::-1])
    )
    assert_array_equal(first.round(10), second.round(10))


def test_rows_that_depend_on_each_other_flip_together():
    X = factors(0, "normal", 0, n=40).repeat(10, 0) + 0.1 * factors(0, "normal", 1, n=400)
    with pytest.warns(RankPCAWarning, match="Neighbouring rows are alike"):
        assert count(X) > 0
    with pytest.warns(RankPCAWarning, match="'parallel' keeps none"):
        assert count(X, np.arange(400) // 10) == count(X, calibration="block-jackknife") == 0


@pytest.mark.lengthy
@quiet
@pytest.mark.parametrize("degrees", [0, 5, 30])
def test_the_angles_interval_covers(degrees):
    test = RankEigenvectorTest(turned(degrees))
    intervals = (
        test.fit(sample(200, [10, 4, 1], "t3", s)).confidence_interval() for s in range(200)
    )
    assert_rate(np.mean([low <= degrees <= high for low, high in intervals]), 0.95, 200)


def test_with_many_rows_the_interval_says_how_far_off():
    fit = RankEigenvectorTest(turned(6)).fit(sample(60_000, [10, 4, 1]))
    low, high = fit.confidence_interval(0.999)
    assert fit.test().pvalue < 1e-50
    assert 4 < low < 6 < high < 8


@pytest.mark.parametrize("law", ["normal", "t3"])
def test_clean_rows_held_out_seldom_pass_a_cutoff(law):
    X = sample(8000, [10, 4, 1, 0.8, 0.5, 0.2], law)
    found = RankPCA(2).fit(X[:4000]).distances(X[4000:])
    beyond = [
        np.mean(found.score > found.score_cutoff),
        np.mean(found.orthogonal > found.orthogonal_cutoff),
    ]
    assert 0.01 < min(beyond) <= max(beyond) < 0.05


@pytest.mark.parametrize("n, p", [(100, 300), (40, 600)])
def test_the_orthogonal_cutoff_holds_for_new_rows_of_a_wide_table(n, p):
    def beyond(seed):
        X = sample(n + 200, [0.6 * p, 0.3 * p] + [1] * (p - 2), "normal", seed)
        found = RankPCA(2).fit(X[:n]).distances(X[n:])
        return np.mean(found.orthogonal > found.orthogonal_cutoff)

    rates = [beyond(seed) for seed in range(25)]
    assert abs(np.mean(rates) - 0.025) < 3 * stats.sem(rates)


def test_outliers_in_the_fit_do_not_hide_themselves():
    X = sample(500, [10, 4, 1, 1], "normal")
    X[:15, 0] += 60
    X[15:30, 3] += 12
    with pytest.warns(RankPCAWarning, match="30 rows.*lie together"):
        found = RankPCA(2).fit(X).distances(X)
    assert (found.score[:15] > found.score_cutoff).all()
    assert (found.orthogonal[15:30] > found.orthogonal_cutoff).all()


def test_held_out_likelihood_chooses_the_number_of_components():
    X = sample(300, [9, 6, 4] + [1] * 17, "t3")
    search = GridSearchCV(
        RankPCA(),
        {"n_components": [1, 2, 3, 5, 10]},
        scoring=lambda pca, X: pca.score_samples(X).mean(),
    )
    assert search.fit(X).best_params_ == {"n_components": 3}
