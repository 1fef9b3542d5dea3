"""Flags on new rows' cells, contributions to the score distance, and its cutoff."""

import numpy as np
import pandas as pd
import pytest
from common import assert_rate, quiet, sample
from numpy.testing import assert_allclose, assert_array_equal

from rankpca_sk import RankPCA
from rankpca_sk.plot import CellDisplay, OutlierDisplay

pytestmark = quiet


def fit_and_new(n, p, law="normal", **options):
    X = sample(n + 1000, np.eye(p) + 4, law) * np.linspace(1, 3, p)
    return RankPCA(1, **options).fit(X[:n]), X[n:]


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(("n", "p", "law"), [(1000, 6, "normal"), (1000, 6, "t3"), (80, 200, "t5")])
def test_a_cell_that_breaks_its_row_is_flagged_and_few_others(n, p, law, standardize):
    pca, new = fit_and_new(n, p, law, standardize=standardize)
    assert pca.flag_cells(new).mean() < 0.004  # the aim is 0.001, and the fit adds its own error
    # It stays within its column's range, so only the other cells can show it.
    row = np.linspace(1, 3, p) * 5
    row[2] *= -1
    assert_array_equal(pca.flag_cells([row])[0], np.arange(p) == 2)


def test_a_residual_is_that_of_a_regression_on_the_other_cells():
    pca, new = fit_and_new(20_000, 4)
    new = new[np.abs(new).max(1) < 4][:20]
    precision = np.linalg.inv((np.eye(4) + 4) * np.outer(*[np.linspace(1, 3, 4)] * 2))
    expected = new @ precision / np.sqrt(np.diag(precision))
    assert_allclose(CellDisplay.from_estimator(pca, new).residuals, expected, atol=0.12)


def test_two_bad_cells_do_not_hide_each_other_under_heavy_tails():
    pca, _ = fit_and_new(1000, 8, "t3")
    assert_array_equal(pca.flag_cells([[40, 50, 0, 1, 0, 1, 0, 1]])[0], np.arange(8) < 2)


@pytest.mark.parametrize("p", [6, 60])
@pytest.mark.parametrize("policy", ["keep", "omit"])
def test_missing_cells_and_constant_columns(p, policy):
    X = np.c_[sample(300, np.eye(p) + 4, "normal"), np.full(300, 7.0)]
    new = np.tile(np.r_[np.zeros(p), 7.0], (3, 1))
    new[0, :2], new[1, -1], new[2] = (np.nan, 30), 8, np.nan
    flagged = RankPCA(1, nan_policy=policy, standardize=True).fit(X).flag_cells(new)
    assert np.argwhere(flagged).tolist() == [[0, 1], [1, p]][policy == "omit" :]


def test_score_contributions_split_hotellings_statistic():
    X = sample(300, np.diag([9, 4, 1, 1]) + 1, "normal")
    pca, new = RankPCA(2, scatter="covariance", nan_policy="keep").fit(X), X[:30].copy()
    values, axes = np.linalg.eigh(np.cov(X.T))
    z = new - X.mean(0)
    expected = z * (z @ axes[:, 2:] / values[2:] @ axes[:, 2:].T)
    assert_allclose(pca.contributions(new, kind="score"), expected, atol=1e-6)
    new[::3, 1] = np.nan
    parts = pca.contributions(new, kind="score")
    assert_allclose(parts.sum(1), pca.distances(new).score ** 2)
    assert not parts[::3, 1].any()
    with pytest.raises(ValueError, match="kind must be one of"):
        pca.contributions(new, kind="T2")


def test_the_score_cutoff_holds_with_few_rows_for_each_component():
    rates = []
    for seed in range(60):
        X = sample(250, np.linspace(3, 1, 10) ** 2, "normal", seed)
        pca = RankPCA(10).fit(X[:50])
        found = (pca.distances(X[50:], cutoff_method=method) for method in ("auto", "leverage"))
        rates.append([np.mean(each.score > each.score_cutoff) for each in found])
    default, in_sample = np.mean(rates, axis=0)
    assert abs(default - 0.025) < 3.5 * np.std(rates, axis=0)[0] / np.sqrt(60)
    assert in_sample > 0.1


def test_a_wide_fit_does_not_flag_its_own_scores():
    X = sample(40, np.r_[20, 10, np.ones(598)], "normal")
    found = RankPCA(2).fit(X).distances(X)
    assert_rate(np.mean(found.score > found.score_cutoff), 0.025, 40)


def test_the_cell_map_shows_the_worst_rows_by_name():
    X = pd.DataFrame(sample(200, np.eye(5) + 1, "normal"), columns=[*"abcd", "$e$"]).rename(str)
    X.iloc[[150, 20], [4]] = [[-30], [30]]
    display = CellDisplay.from_estimator(RankPCA(1).fit(X), X, max_rows=2)
    assert display.row_names == ["20", "150"]
    assert_array_equal(np.sign(display.residuals[:, 4]), [1, -1])
    (red, _, blue, _), (low_red, _, low_blue, _) = display.ax_.images[0].get_array()[:, 4]
    assert red > blue and low_blue > low_red
    assert display.ax_.get_xticklabels()[-1].get_text() == r"\$e\$"


def test_the_outlier_map_marks_the_omitted_rows_wherever_they_stand():
    X = sample(200, [9, 4, 1, 1], "normal")
    X[:10, 2] += 20
    pca = RankPCA(2, outlier_policy="omit-rows").fit(X)
    display = OutlierDisplay.from_estimator(pca, X[::-2])
    assert_array_equal(display.omitted, np.arange(100) >= 95)
    assert display.ax_.get_legend().get_texts()[0].get_text() == "Omitted from the fit: 5"
    assert not OutlierDisplay.from_estimator(pca, X + 0.1).omitted.any()
