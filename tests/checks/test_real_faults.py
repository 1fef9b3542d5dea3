"""Tables that would give a wrong answer in silence are named, and their clean twins are not."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
from common import IRIS, assert_rate, codes, quiet, sample
from scipy.signal import lfilter
from sklearn.decomposition import PCA

from rankpca_sk import (
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankPCA,
    RankPCAWarning,
)

X = sample(400, 0.5 + np.eye(4), "normal")


def items(low, high, n=500, p=6, seed=0):
    rng = np.random.default_rng(seed)
    trait = rng.normal(size=(n, 1)) + rng.normal(size=(n, p))
    return ((low + high) / 2 + trait * (high - low) / 5).round().clip(low, high)


def of_fit(rows, **arguments):
    return codes(RankPCA(2, **arguments).fit, rows)


def of_test(rows, **options):
    return codes(lambda: RankEigenvalueTest(1, 0.6).fit(rows, **options).test())


@pytest.mark.parametrize(
    ("low", "high", "missing"),
    [
        (1, 4, [8, 9]),
        (1, 5, [7, 8, 9]),
        (0, 10, [77, 88, 99]),
        (1, 10, [101, 113]),
        (1, 5, [-9, -8]),
        (0, 2, [-1]),
    ],
)
def test_codes_beside_a_short_scale(low, high, missing):
    clean, rng = items(low, high, p=15), np.random.default_rng(1)
    coded = np.where(rng.random(clean.shape) < 0.03, rng.choice(missing, clean.shape), clean)
    assert "missing-value-code" in of_fit(coded)
    assert "missing-value-code" not in of_fit(clean)


@pytest.mark.parametrize(("low", "high"), [(-1, 1), (-3, 3), (1, 9), (0, 10)])
def test_a_scale_that_holds_such_numbers_is_left_alone(low, high):
    assert "missing-value-code" not in of_fit(items(low, high))


@pytest.mark.parametrize("kind", [RankCommonAxisTest, RankCommonShareTest])
@pytest.mark.parametrize("standardize", [False, True])
def test_a_column_that_is_constant_in_one_group(kind, standardize):
    frame, y = pd.DataFrame(X, columns=[*"abcd"]), np.arange(400) % 2
    frame.loc[y == 1, "c"] = 2.0
    with pytest.warns(RankPCAWarning) as caught:
        summary = kind(standardize=standardize).fit(frame, y).test().summary()
    assert "constant-in-group" in {warning.message.code for warning in caught}
    assert "column 'c'" in summary


@pytest.mark.parametrize(
    "summarize", [np.corrcoef, np.cov, lambda Z: np.tril(np.corrcoef(Z)).round(2)]
)
def test_a_matrix_in_the_place_of_the_rows(summarize):
    rows = sample(100, 0.5 + np.eye(7))
    assert "square-matrix" in of_fit(summarize(rows.T))
    assert "square-matrix" not in of_fit(rows[:7])


@pytest.mark.parametrize(
    "respell",
    [
        lambda label: unicodedata.normalize("NFD", label),
        lambda label: label.replace("1", "\uff11"),
        lambda label: "\ufeff" + label,
        lambda label: label.replace(" ", "\u00a0") + "\u200b",
    ],
)
def test_labels_that_look_the_same(respell):
    labels = [f"Zürich {row % 20}" for row in range(400)]
    assert "label-spelling" not in of_test(X, clusters=labels)
    assert "label-spelling" in of_test(X, clusters=[*labels[:200], *map(respell, labels[200:])])


def test_the_ordinary_variance_that_a_fraction_keeps_is_said():
    flags = (np.random.default_rng(0).random((2000, 50)) < 0.3 / np.arange(1, 51)) * 1.0
    with pytest.warns(RankPCAWarning, match="scatter='covariance'") as caught:
        pca = RankPCA(0.9).fit(flags)
    kept = (flags @ pca.components_.T).var(0).sum() / flags.var(0).sum()
    assert f"but {kept:.0%} of the ordinary" in str(caught[0].message)
    assert (
        RankPCA(0.9, scatter="covariance").fit(flags).n_components_
        == PCA(0.9).fit(flags).n_components_
    )


@pytest.mark.parametrize("seed", range(6))
def test_normalized_counts_are_not_called_imputed(seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.uniform(0.5, 4, 40) * rng.lognormal(0, 0.3, (1500, 1)))
    normalized = np.log1p(1e4 * counts / counts.sum(1, keepdims=True))
    assert "imputed-values" not in of_fit(normalized, scatter="covariance")


@pytest.mark.parametrize(
    "key", [lambda Z: Z[:, 0], lambda Z: -Z[:, 2], lambda Z: Z.sum(1)], ids=["up", "down", "total"]
)
def test_sorted_rows_are_no_time_series(key):
    samples = (sample(300, 0.5 + np.eye(4), "normal", seed) for seed in range(40))
    warned = ["dependent-rows" in of_test(Z[np.argsort(key(Z))]) for Z in samples]
    assert_rate(np.mean(warned), 0.03, 40)  # the three checks for a series have 0.01 each


def test_iris_is_sorted_by_species():
    assert "3 runs" in " ".join(RankEigenvalueTest(standardize=True).fit(IRIS).test().notes)


@pytest.mark.parametrize("seed", range(5))
def test_series_and_ordered_clusters_still_warn(seed):
    rows = sample(400, 0.5 + np.eye(4), "normal", seed)
    series, month = lfilter([1], [1, -0.7], rows, axis=0), np.arange(400) // 40
    clustered = rows + sample(40, 0.5 + np.eye(4), "normal", seed + 9).repeat(10, axis=0)
    for dependent in (series, np.c_[series, month], clustered, rows.cumsum(0)):
        assert "dependent-rows" in of_test(dependent)


def test_a_plain_fit_keeps_quiet_about_what_it_was_not_asked():
    assert not of_fit(sample(25, np.ones(15)))
    assert "no-power" in of_test(sample(25, np.ones(15)))


@quiet
def test_a_square_table_of_rows_has_a_summary():
    assert "explained" in RankPCA(2).fit(sample(12, np.arange(1, 13))).summary().lower()
