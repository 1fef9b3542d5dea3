"""Sampling weights are read from any container, checked, and lined up with the rows used."""

from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from common import sample
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator

from rankpca_sk._checks.table import about_table
from rankpca_sk._input.groups import one_sample, split_groups
from rankpca_sk._input.table import read_table

N = 120
ROWS, ROW = sample(N), np.arange(N)
WEIGHTS = 1 + ROW % 3


def read(X, policy="raise"):
    return read_table(BaseEstimator(), X, policy, reset=True)


def said(table):
    return about_table(table, "omit")


def weighted(weights, X=ROWS, policy="raise"):
    return one_sample(read(X, policy), None, policy, weights)


class OnlyConvertible:
    def __array__(self, dtype=None, copy=None):
        return WEIGHTS


@pytest.mark.parametrize(
    "weights",
    [
        WEIGHTS.tolist(),
        WEIGHTS[:, None],
        WEIGHTS.astype(np.float16),
        WEIGHTS * 5e307,
        WEIGHTS * 5e-324,
        list(map(Decimal, WEIGHTS.tolist())),
        OnlyConvertible(),
        pd.Series(WEIGHTS, dtype="Int64"),
        pd.DataFrame({"w": WEIGHTS}),
        pl.Series(WEIGHTS),
        pl.DataFrame({"w": WEIGHTS}),
        pa.array(WEIGHTS),
        pa.table({"w": WEIGHTS}),
        dd.from_pandas(pd.Series(WEIGHTS), npartitions=2),
    ],
    ids=lambda weights: type(weights).__name__,
)
def test_any_container_and_scale_gives_a_mean_of_one(weights):
    found = weighted(weights).groups[0].row_weights
    assert found.dtype == np.float64
    assert_allclose(found, WEIGHTS / 2)


def test_the_users_weights_are_neither_changed_nor_kept():
    weights = WEIGHTS / 2
    assert not np.shares_memory(weighted(weights).groups[0].row_weights, weights)
    assert_array_equal(weights, WEIGHTS / 2)


def test_weights_too_far_apart_for_floats_stay_positive():
    assert weighted(np.where(ROW < 60, 1e-300, 1e300)).groups[0].row_weights.min() > 0


@pytest.mark.parametrize("weights", [None, [3] * N, np.where(ROW < 5, 0, 0.1)])
def test_equal_weights_are_no_weights(weights):
    assert weighted(weights).groups[0].row_weights is None


def test_a_weight_of_zero_is_counted_apart_from_missing_values():
    X = ROWS.copy()
    X[28:33, 0] = np.nan
    table = weighted(np.where(ROW < 30, 0, WEIGHTS), X, "omit")
    assert (table.chosen.n_weightless, table.chosen.n_omitted, said(table).warnings) == (30, 3, ())
    assert_array_equal(table.groups[0].rows, ROWS[33:])
    assert_allclose(table.groups[0].row_weights, WEIGHTS[33:] / 2)
    assert said(table).notes == (
        "Left out for missing values: 3 rows.",
        "Effective sample size under the weights (Kish): 75 of 87 rows.",  # 87 × 2² / (14 / 3)
        "Left out for a weight of 0: 30 rows.",
    )
    with pytest.raises(ValueError, match="zero in every row that is not left out"):
        weighted(ROW == 30, X, "omit")


def test_each_group_has_its_weights_and_clusters():
    y, weights = ROW % 2, np.where(ROW % 2, 7, WEIGHTS) * (ROW >= 6)
    table = split_groups(read(ROWS), y, ROW // 6, "raise", sample_weight=weights)
    assert_array_equal(table.groups[0].rows, ROWS[6::2])
    assert_allclose(table.groups[0].row_weights, WEIGHTS[6::2] / 2)
    assert table.groups[1].row_weights is None
    assert_array_equal(table.clusters[0], ROW[6::2] // 6 - 1)
    assert "49 of 57 rows in group 0 and 57 of 57 rows in group 1" in said(table).notes[0]
    assert said(table).notes[-1] == "The rows are in 19 clusters."


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([1, -1, *WEIGHTS[2:]], "negative weights in 1 row, first at position 1"),
        ([None, np.nan, pd.NA, *WEIGHTS[3:]], "missing weights.* 3 rows"),
        (np.ma.masked_equal(WEIGHTS, 1), "missing weights.* 40 rows"),
        (pl.DataFrame({"w": [None, *range(1, N)]}), "missing weights"),
        ([np.inf, 10**400, *WEIGHTS[2:]], "infinity in 2 rows"),
        (np.zeros(N), "weight is zero in every row"),
        (WEIGHTS.astype(str), "real numbers"),
        (WEIGHTS.astype("m8[s]"), "real numbers"),
        (WEIGHTS + 1j, "real numbers"),
        (np.ones(2 * N), r"one weight for each of the 120 rows.*\(240,\)"),
        (np.ones((N, 2)), "one weight for each"),
        ("w", "one weight for each"),
    ],
)
def test_bad_weights(weights, cause):
    with pytest.raises(ValueError, match=cause):
        weighted(weights, policy="omit")


def test_a_weight_column_in_another_order_goes_by_position_with_a_warning():
    table = weighted(pd.Series(WEIGHTS), pd.DataFrame(ROWS)[::-1])
    assert "sample_weight.loc[X.index]" in said(table).warnings[0]
    assert_allclose(table.groups[0].row_weights, WEIGHTS / 2)


def test_a_few_weights_that_dominate():
    (warning,) = said(weighted(np.where(ROW < 3, 100, 1))).warnings
    assert warning.startswith("A few weights dominate: 120 rows have an effective sample size of 6")
    assert len(warning.split()) <= 45
    assert not said(weighted(np.where(ROW < 60, 10, 1))).warnings
