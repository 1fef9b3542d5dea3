"""Which rows with missing values are used, and what is said of them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from common import sample
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler

from rankpca_sk._checks.preprocessing import detect
from rankpca_sk._checks.table import about_table
from rankpca_sk._input.groups import one_sample, split_groups
from rankpca_sk._input.table import read_scores, read_table
from rankpca_sk._rows.coordinates import Coordinates
from rankpca_sk.covariance import TylerShape

N = 200
FULL = pd.DataFrame(50 + sample(N), columns=list("abcd"))
ROW = np.arange(N)
WITHOUT_KEEP = {"can_keep": False}


def read(X, policy="keep", **options):
    return read_table(BaseEstimator(), X, policy, reset=True, **options)


def warnings_of(X, policy="keep", **options):
    found = about_table(one_sample(read(X, policy, **options), None, policy), policy).warnings
    assert all(len(warning.split()) <= 45 for warning in found)
    return "\n".join(found)


def with_gaps(X, share, seed=0):
    return np.where(np.random.default_rng(seed).random(np.shape(X)) < share, np.nan, X)


@pytest.mark.parametrize("convert", [np.array, pd.DataFrame, pl.from_pandas, pa.table])
@pytest.mark.parametrize("fitting", [True, False])
def test_a_row_needs_two_observed_cells(convert, fitting):
    X = FULL.copy()
    for row in range(4):
        X.iloc[row, : row + 1] = np.nan
    estimator = BaseEstimator()
    read_table(estimator, convert(FULL), "keep", reset=True)
    table = read_table(estimator, convert(X), "keep", reset=fitting)
    assert_array_equal(table.rows, X.drop([2, 3]))
    assert (table.n_gaps, table.n_omitted, table.n_used) == (3, 2, N - 2)


def test_no_gaps_are_looked_for_where_there_are_none(monkeypatch):
    tables = [read(FULL), read(with_gaps(FULL, 0.1), "omit")]
    monkeypatch.setattr(np, "isnan", None)
    assert [table.n_gaps for table in tables] == [0, 0]
    assert tables[0].used is None


def test_each_group_counts_its_gaps_and_a_missing_label_leaves_its_row_out():
    X, y = FULL.assign(b=FULL.b.mask(ROW < 7)), [None, *(ROW[1:] // 100)]
    table = split_groups(read(X), y, None, "keep")
    assert [group.n_gaps for group in table.groups] == [6, 0]
    assert about_table(table, "keep").notes == (
        "Left out for missing values: 1 row.",
        "Missing values in the rows used: 6 of 796 cells (0.8%).",
    )
    assert one_sample(read(X), y, "keep").groups[0].n_gaps == 6


def test_the_error_recommends_only_what_the_estimator_allows():
    X = with_gaps(FULL, 0.1)
    with pytest.raises(ValueError, match=r"nan_policy='keep'.*'omit'") as caught:
        read(X, "raise")
    assert "impute" not in str(caught.value)
    with pytest.raises(
        ValueError, match=r"rows\. Set nan_policy='omit' to leave those rows out\.$"
    ):
        read(X, "raise", **WITHOUT_KEEP)
    with pytest.raises(ValueError, match="one of 'raise', 'omit'; got 'keep'"):
        TylerShape(nan_policy="keep").fit(X)


def test_scores_may_have_gaps():
    scores = with_gaps(FULL, 0.1)
    assert_array_equal(read_scores(scores, FULL.columns.to_numpy(), "keep"), scores)


def test_a_column_that_the_rows_used_never_have():
    X = FULL.assign(c=FULL.c.mask(ROW >= 100))
    y = np.where(ROW < 100, "early", "late")
    with pytest.raises(ValueError, match=r"In group 'late': .*no observed value in column 'c'"):
        about_table(split_groups(read(X), y, None, "keep"), "keep")
    assert split_groups(read(X), y, None, "keep").groups[1].n_gaps == 100
    with pytest.raises(ValueError, match="column 'c' among the 100 rows used"):
        about_table(one_sample(read(X), None, "keep", sample_weight=ROW >= 100), "keep")
    with pytest.raises(ValueError, match="No row of X has 2 or more"):
        read(np.where(np.eye(4), 1, np.nan))


def test_a_column_seen_too_seldom():
    assert "column 'c': as few as 9 in 200" in warnings_of(FULL.assign(c=FULL.c.mask(ROW >= 9)))
    assert not warnings_of(FULL.assign(c=FULL.c.mask(ROW >= 10)))
    assert not warnings_of(with_gaps(FULL, 0.3))
    table = split_groups(read(FULL.assign(c=FULL.c.mask(ROW > 104))), ROW // 100, None, "keep")
    (warning,) = about_table(table, "keep").warnings
    assert warning.startswith("In group 1: Too few values are observed in column 'c'")


@pytest.mark.parametrize("n", [200, 5000])
def test_a_pair_seen_too_seldom(n):
    X = sample(n)
    X[: n // 2, 1] = X[n // 2 + 9 :, 3] = X[::7, 0] = np.nan
    assert f"both columns 1 and 3: 9 of {n:,}." in warnings_of(X)
    X[-1, 3] = 0.5
    assert not warnings_of(X)
    table = one_sample(read(X), None, "keep", sample_weight=np.arange(n) < n - 1)
    assert "both columns 1 and 3: 9 of" in about_table(table, "keep").warnings[0]


def test_pairs_are_not_counted_in_a_wide_table():
    X = np.random.default_rng(0).normal(size=(40, 100))
    X[:20, 0] = X[20:, 1] = np.nan
    assert not warnings_of(X)


def test_omit_tells_when_it_loses_over_a_fifth():
    X = FULL.assign(a=FULL.a.mask(ROW < 2), c=FULL.c.mask(ROW < 41))
    text = warnings_of(X, "omit")
    assert "41 of 200 rows" in text
    assert "in column 'c'." in text
    assert "nan_policy='keep'" in text
    assert "'keep'" not in warnings_of(X, "omit", **WITHOUT_KEEP)
    assert not warnings_of(FULL.assign(c=FULL.c.mask(ROW < 40)), "omit")
    table = one_sample(read(FULL, "omit"), np.where(ROW < 50, np.nan, ROW), "omit")
    (warning,) = about_table(table, "omit").warnings
    assert "missing values in clusters." in warning


@pytest.mark.parametrize("strategy", ["mean", "median"])
@pytest.mark.parametrize("n", [200, 50_000])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_filled_columns_are_named_even_after_a_scaler(strategy, n, dtype):
    X = np.exp(sample(n, law="normal") / 4).astype(dtype)
    X[:, 1:3] = with_gaps(X[:, 1:3], 0.08)
    filled = SimpleImputer(strategy=strategy).fit_transform(X)
    for table in (filled, StandardScaler().fit_transform(filled)):
        assert "mean or median in columns 1 and 2." in warnings_of(table)


def test_ratings_filled_with_their_means():
    ratings = np.random.default_rng(0).integers(1, 6, (N, 5))
    assert "mean or median" in warnings_of(SimpleImputer().fit_transform(with_gaps(ratings, 0.05)))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, size: rng.choice(5, size, p=[0.05, 0.1, 0.7, 0.1, 0.05]),
        lambda rng, size: rng.poisson(20, size),
        lambda rng, size: rng.random(size) < 0.5,
        lambda rng, size: rng.lognormal(size=size) * (rng.random(size) < 0.5),
        lambda rng, size: rng.normal(size=size) * (rng.random(size) < 0.5),
        lambda rng, size: rng.normal(5, 1, size).round(1),
        lambda rng, size: rng.permuted(
            np.resize([-1.68, -1, 0, 0, 0, 1, 1, 1.68, -1, 0], size[::-1]).T, axis=0
        ),
    ],
    ids=["ratings", "counts", "flags", "amounts", "changes", "rounded", "designed"],
)
def test_columns_with_natural_ties_are_not_called_filled(draw):
    rng = np.random.default_rng(0)
    tables = [draw(rng, (n, 6)) for n in (30, 200, 3000) for _ in range(30)]
    tables += [StandardScaler().fit_transform(X) for X in tables]
    assert np.mean(["mean or median" in warnings_of(X) for X in tables]) <= 0.02


def test_identifiers_codes_and_totals_are_found_among_gaps():
    X = pd.DataFrame(with_gaps(FULL, 0.1), columns=FULL.columns)
    X = X[X.notna().sum(axis=1) >= 2]
    place = np.arange(len(X))
    assert "identifiers in column 'case'" in warnings_of(X.assign(case=with_gaps(place, 0.2)))
    saved_index = with_gaps(place**2, 0.2)
    assert "identifiers in column 'index'" in warnings_of(X.assign(index=saved_index))
    assert not warnings_of(X.assign(has_id=with_gaps(place % 2, 0.2)))
    coded = X.assign(b=X.b.mask(place < 8, -999))
    assert "NaN, and set nan_policy='keep'" in warnings_of(coded)
    assert "NaN, and set nan_policy='omit'" in warnings_of(coded, "omit", **WITHOUT_KEEP)
    assert "seems to hold the totals" in warnings_of(np.vstack([X, X.sum()]))


@pytest.mark.parametrize(
    ("scale", "spread"),
    [
        (lambda X: X, None),
        (StandardScaler().fit_transform, "unit variance"),
        (lambda X: X / np.nanstd(X, axis=0, ddof=1), "unit variance"),
        (RobustScaler().fit_transform, "unit interquartile range"),
        (MinMaxScaler().fit_transform, "unit range"),
    ],
)
def test_a_scaler_is_recognized_among_gaps(scale, spread):
    table = read(scale(with_gaps(FULL, np.array([0.0, 0.0, 0.1, 0.6]))))
    columns = Coordinates.spherical_under(np.zeros(4), np.eye(4), np.eye(4))
    assert detect(table, columns, False) == (False, spread)
    assert detect(table, columns, True) == (False, None)


def test_warnings_stay_short_when_many_columns_are_at_fault():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(50, 1, (N, 60))).add_prefix("x")
    X.iloc[:9, :15] = -999
    X.iloc[:, 15:30] = SimpleImputer().fit_transform(with_gaps(X.iloc[:, 15:30], 0.1))
    X.iloc[5:, 30:45] = np.nan
    for j in range(15):
        X[f"n{j}"], X[f"c{j}"] = rng.permutation(N), pd.Categorical(rng.integers(3, size=N))
    assert len(warnings_of(X).splitlines()) == 5
    assert "left out 195" in warnings_of(X, "omit")
