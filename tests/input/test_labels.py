"""Whatever has labels is matched by them or refused."""

import datetime
import enum
import pickle
from pathlib import PurePath

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from common import sample
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator

from rankpca_sk import RankCommonAxisTest, RankEigenvectorTest, RankPCA, RankPCAWarning
from rankpca_sk._checks.table import about_table
from rankpca_sk._input.groups import split_groups
from rankpca_sk._input.table import read_table
from rankpca_sk.covariance import TylerShape

N = 120
ROWS, OTHERS = sample(N, [9, 4, 1]) + np.array([1, 2, 3]), sample(3000, [9, 4, 1], seed=1)
GROUPS, SUBJECTS = np.arange(N) % 2, np.arange(N) // 6
TURN = [1, 2, 0]  # not its own inverse, so a permutation applied backwards shows
TEXT = ["u", "v", "w"]

KINDS = {
    "default": (range(3), lambda X: X),
    "numbers": ([450, 550, 650], lambda X: X),
    "floats": ([0.5, np.nan, 2.0], lambda X: X),
    "dates": (pd.date_range("2024-01-01", periods=3), lambda X: X),
    "tuples": (pd.MultiIndex.from_tuples([("l", 1), ("l", 2), ("r", 1)]), lambda X: X),
    "polars": (TEXT, pl.from_pandas),
    "arrow": (TEXT, pa.table),
    "arrow batch": (TEXT, pa.RecordBatch.from_pandas),
    "dask": (TEXT, lambda X: dd.from_pandas(X, npartitions=2)),
}
each_kind = pytest.mark.parametrize("kind", KINDS)


def frame(kind, rows, order=slice(None)):
    labels, convert = KINDS[kind]
    return convert(pd.DataFrame(np.atleast_2d(rows), columns=labels).iloc[:, order])


def statistic(X, *direction, **arguments):
    return RankEigenvectorTest(*direction, **arguments).fit(X).test().statistic


@each_kind
def test_new_rows_must_have_the_columns_seen_in_fit(kind):
    X, turned = frame(kind, ROWS), frame(kind, ROWS, TURN)
    pca, test = pickle.loads(pickle.dumps(RankPCA().fit(X))), RankEigenvectorTest().fit(X)
    assert_allclose(pca.transform(X), RankPCA().fit_transform(ROWS), atol=1e-9)
    for method in (pca.transform, pca.score, pca.distances, test.transform, test.score):
        with pytest.raises(ValueError, match="same order"):
            method(turned)


def test_an_arrow_table_may_repeat_a_name():
    X = pa.table(list(ROWS.T), names=["u", "u", "w"])
    pca = RankPCA().fit(X)
    assert_allclose(pca.transform(X), RankPCA().fit_transform(ROWS), atol=1e-9)
    with pytest.raises(ValueError, match="same order"):
        pca.transform(X.select(TURN))


def test_other_labels_are_refused_and_no_labels_go_by_position():
    pca, expected = RankPCA().fit(frame("numbers", ROWS)), RankPCA().fit_transform(ROWS)
    with pytest.raises(ValueError, match=r"550, 650 and 750, but fit saw.*450"):
        pca.transform(pd.DataFrame(ROWS, columns=[550, 650, 750]))
    assert_allclose(pca.transform(ROWS), expected)
    assert_allclose(RankPCA().fit(ROWS).transform(frame("numbers", ROWS)), expected)
    with pytest.warns(RankPCAWarning, match="by position"):
        assert_allclose(pca.transform(pd.DataFrame(ROWS)), expected)


@each_kind
def test_directions_and_centres_go_by_label(kind):
    X, b, centre = frame(kind, ROWS), np.array([3.0, 1, -0.5]), np.array([1.0, 2, 3])
    labels = KINDS[kind][0]
    expected = statistic(ROWS, b, location_estimator=centre)
    for form in (lambda x: frame(kind, x, TURN), lambda x: pd.Series(x, labels).iloc[TURN]):
        assert statistic(X, form(b), location_estimator=form(centre)) == pytest.approx(expected)


def test_a_dask_series_and_a_named_tuple_keep_their_labels():
    X, centre = frame("dask", ROWS), frame("dask", ROWS, TURN).mean()
    (b,) = pd.DataFrame([[1, 0, 4]], columns=["v", "w", "u"]).itertuples(index=False)
    expected = statistic(ROWS, [4, 1, 0], location_estimator=ROWS.mean(0))
    assert statistic(X, b, location_estimator=centre) == pytest.approx(expected)


@each_kind
def test_a_frozen_pca_and_a_frozen_centre_go_by_label(kind):
    X, turned = frame(kind, ROWS), frame(kind, OTHERS, TURN)
    axis, shape = RankPCA().fit(OTHERS).components_[0], TylerShape().fit(OTHERS)
    pca, centre = FrozenEstimator(RankPCA().fit(turned)), FrozenEstimator(TylerShape().fit(turned))
    expected = statistic(ROWS, axis, location_estimator=shape.location_)
    assert statistic(X, pca, location_estimator=centre) == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"frozen shape_estimator.*another order"):
        RankEigenvectorTest(shape_estimator=centre).fit(X)


def test_a_frozen_pca_of_other_columns_is_refused():
    pca = FrozenEstimator(RankPCA().fit(frame("numbers", OTHERS)))
    with pytest.raises(ValueError, match=r"fitted on columns 450, 550 and 650.*X has.*'u'"):
        RankEigenvectorTest(pca).fit(frame("polars", ROWS))
    from_a_file = frame("numbers", ROWS, TURN).rename(columns=str)
    assert statistic(from_a_file, pca) == pytest.approx(statistic(ROWS, pca))


def test_scikit_learns_pca_meets_an_arrow_table_by_name():
    pca = FrozenEstimator(PCA().fit(pd.DataFrame(OTHERS, columns=TEXT)))
    assert statistic(frame("arrow", ROWS, TURN), pca) == pytest.approx(statistic(ROWS, pca))


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
@pytest.mark.parametrize("labels", [["rankpca0", "rankpca1", "rankpca2"], ["PC1", "PC2", "PC3"]])
def test_scores_go_by_label(convert, labels):
    pca = RankPCA().fit(ROWS)
    scores = pd.DataFrame(pca.transform(ROWS), columns=labels)
    assert_allclose(pca.inverse_transform(convert(scores.iloc[:, TURN])), ROWS)


def test_scores_whose_labels_tell_nothing_or_are_wrong():
    pca = RankPCA().fit(ROWS)
    scores = pca.transform(ROWS)
    assert_allclose(pca.inverse_transform(pd.DataFrame(scores)), ROWS)
    with pytest.warns(RankPCAWarning, match="by position"):
        assert_allclose(pca.inverse_transform(pd.DataFrame(scores, columns=TEXT)), ROWS)
    with pytest.raises(ValueError, match="the scores are"):
        pca.inverse_transform(pd.DataFrame(scores, columns=["rankpca1", "rankpca2", "age"]))


def test_rows_given_as_series_must_agree_on_the_order():
    rows = [pd.Series(row, TEXT) for row in ROWS]
    assert statistic(rows) == pytest.approx(statistic(ROWS))
    with pytest.raises(ValueError, match="different orders"):
        RankPCA().fit([*rows, rows[0].iloc[TURN]])


def test_row_labels_with_the_index_in_another_order():
    X, y = pd.DataFrame(ROWS).sample(frac=1, random_state=0), pd.Series(GROUPS)
    with pytest.warns(RankPCAWarning, match=r"index of y.*y\.loc\[X\.index\]"):
        test = RankCommonAxisTest().fit(X, y)
    with pytest.warns(RankPCAWarning, match="index of y"):
        test.score(X, y)
    with pytest.warns(RankPCAWarning, match="index of clusters"):
        RankPCA().fit(X, clusters=pd.DataFrame(SUBJECTS))
    expected = RankCommonAxisTest().fit(ROWS, GROUPS).test().pvalue
    assert test.fit(X, y.loc[X.index]).test().pvalue == pytest.approx(expected)
    assert not test.fit(X, y.set_axis(y.index + 500)).test().warnings


Subject = enum.Enum("Subject", [f"s{j}" for j in range(20)])
PAIRS = [(j // 5, "abcde"[j % 5]) for j in SUBJECTS.tolist()]
CLUSTERS = {
    "mixed": [j if j % 2 else f"s{j}" for j in SUBJECTS.tolist()],
    "tuples": PAIRS,
    "enums": [Subject(j + 1) for j in SUBJECTS.tolist()],
    "dates": pd.to_datetime(SUBJECTS, unit="D", utc=True),
    "periods": pd.period_range("2020", periods=20, freq="M").repeat(6),
    "MultiIndex": pd.MultiIndex.from_tuples(PAIRS),
    "Categorical": pd.Categorical(SUBJECTS, categories=range(30)),
    "lists": pd.Series(map(list, PAIRS)),
    "polars": pl.Series(SUBJECTS.astype(str), dtype=pl.Categorical),
    "polars struct": pl.DataFrame({"a": SUBJECTS // 5, "b": SUBJECTS % 5}).to_struct(),
    "arrow": pa.chunked_array([SUBJECTS.astype(str)]).dictionary_encode(),
    "dask": dd.from_pandas(pd.Series(SUBJECTS), npartitions=2),
}


@pytest.mark.parametrize("kind", CLUSTERS)
def test_clusters_of_any_type(kind):
    test = RankEigenvectorTest()
    expected = test.fit(ROWS, clusters=SUBJECTS).test().pvalue
    assert test.fit(ROWS, clusters=CLUSTERS[kind]).test().pvalue == pytest.approx(expected)


# As floats, these two labels would be one.
LONG = [None] * 10 + (2**60 + GROUPS[10:]).tolist()
MASKED = np.ma.masked_array(2**60 + GROUPS, np.arange(N) < 10)


@pytest.mark.parametrize(
    "y",
    [
        MASKED,
        list(MASKED),
        pd.array(LONG, "Int64"),
        pd.Categorical(pd.array(LONG, "Int64")),
        pl.Series(LONG),
        pa.array(LONG),
    ],
    ids=lambda y: type(y).__name__,
)
def test_missing_labels(y):
    with pytest.raises(ValueError, match=r"missing labels.*10 rows"):
        RankCommonAxisTest().fit(ROWS, y)
    test = RankCommonAxisTest(nan_policy="omit").fit(ROWS, y)
    assert test.groups_.tolist() == [2**60, 2**60 + 1]
    assert_allclose(test.location_, RankCommonAxisTest().fit(ROWS[10:], GROUPS[10:]).location_)


def test_masked_rows_in_a_list_and_nulls_in_arrow():
    mask = np.outer(np.arange(N) < 7, [False, True, False])
    arrow = pa.table([pa.array(x, mask=m) for x, m in zip(ROWS.T, mask.T, strict=True)], TEXT)
    for X in (list(np.ma.masked_array(ROWS, mask)), arrow):
        assert_allclose(RankPCA(nan_policy="omit").fit(X).mean_, RankPCA().fit(ROWS[7:]).mean_)


@pytest.mark.parametrize("unit", ["D", "s", "ns"])
def test_dates_as_groups(unit):
    days = [datetime.date(2023, 5, 1 + g) for g in GROUPS.tolist()]
    test = RankCommonAxisTest().fit(ROWS, np.array(days, f"datetime64[{unit}]"))
    assert "groups 2023-05-01 and 2023-05-02" in test.test().null_hypothesis
    expected = RankCommonAxisTest().fit(ROWS, GROUPS).score(ROWS, GROUPS)
    assert test.score(ROWS, days) == test.score(ROWS, pd.to_datetime(days)) == expected


def test_a_label_called_fit_is_just_a_label():
    X = pd.DataFrame(ROWS, columns=["fit", "components_", "price"])
    expected = statistic(ROWS, ROWS.std(0, ddof=1), location_estimator=ROWS.mean(0))
    assert statistic(X, X.std(), location_estimator=X.mean()) == pytest.approx(expected)


def test_tied_loadings_have_the_same_signs_in_any_row_order():
    # The axes of two standardized columns are (1, 1) and (1, -1), whatever the rows.
    X, rng = sample(50, [[2, 1], [1, 3]]), np.random.default_rng(0)
    for _ in range(20):
        axes = RankPCA(standardize=True).fit(rng.permutation(X)).components_
        assert_array_equal(np.sign(axes), [[1, 1], [1, -1]])


def said(table):
    return about_table(table, "omit")


def grouped(y, clusters=None, policy="omit"):
    return split_groups(read_table(RankPCA(), ROWS, policy, reset=True), y, clusters, policy)


@pytest.mark.parametrize("other", ["Ward", "ward ", "\xa0ward", "ward\u202f", "\ufeffward"])
@pytest.mark.parametrize("convert", [list, np.array, pd.Categorical, pl.Series, pa.array])
def test_labels_that_differ_only_in_case_or_outer_spaces(other, convert):
    table = grouped(convert(["ward", other, "home"] * 40))
    (warning,) = said(table).warnings
    assert repr(other) in warning
    assert "'ward'" in warning
    assert "home" not in warning
    assert len(table.groups) == 3


def test_many_clusters_that_are_spelled_in_two_ways():
    clusters = [("north", f"{'sS'[row % 2]}{row // 6}") for row in range(N)]
    with pytest.warns(RankPCAWarning, match="Labels in clusters.*40 labels, not 20") as caught:
        RankPCA().fit(ROWS, clusters=clusters)
    assert len(str(caught[0].message).split()) <= 45


@pytest.mark.parametrize("convert", [list, np.array, pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize("policy", ["omit", "keep"])
def test_blank_text_is_a_missing_label(convert, policy):
    y = convert(["", " ", "\xa0\t", *"ab" * 58, "a"])
    table = grouped(y, policy=policy)
    assert (table.plain_names, table.chosen.n_omitted, said(table).warnings) == (("a", "b"), 3, ())
    with pytest.raises(ValueError, match=r"blank text.*3 rows"):
        grouped(y, policy="raise")


@pytest.mark.parametrize("labels", [LONG, (2**60 + GROUPS).tolist()], ids=["gaps", "no gaps"])
@pytest.mark.parametrize(
    "convert",
    [
        lambda x: pd.DataFrame({"id": pd.array(x, "Int64")}),
        lambda x: pd.DataFrame({"id": pd.array(x, "int64[pyarrow]")}),
        lambda x: pd.DataFrame({"id": pd.Categorical(pd.array(x, "Int64"))}),
        lambda x: dd.from_pandas(pd.DataFrame({"id": pd.array(x, "Int64")}), npartitions=2),
        lambda x: pl.DataFrame({"id": x}),
        lambda x: pl.DataFrame({"id": x}).cast(pl.Int128),
        lambda x: pa.table({"id": x}),
        lambda x: pa.record_batch({"id": x}),
        lambda x: pa.table({"id": pa.array(x).dictionary_encode()}),
        lambda x: [[label] for label in x],
    ],
)
def test_long_integers_in_a_frame_of_one_column(labels, convert):
    table = grouped(convert(labels), convert(labels))
    assert table.labels.tolist() == [2**60, 2**60 + 1]
    assert said(table).notes[-1] == "The rows are in 2 clusters."


def test_plain_names_come_from_the_labels():
    assert grouped(['"a"', "it's\\"] * 60).plain_names == ('"a"', "it's\\")
    assert grouped([PurePath("'tis"), PurePath("x")] * 60).plain_names == ("'tis", "x")
    assert grouped(GROUPS.astype("M8[D]")).plain_names == ("1970-01-01", "1970-01-02")
