"""Columns, cells and rows that are no measurements are named, and honest ones are left alone."""

import io
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest
from common import ESTIMATORS, each, sample
from numpy.testing import assert_allclose
from sklearn.base import clone

from rankpca_sk import RankCommonAxisTest, RankEigenvectorTest, RankPCA, RankPCAWarning
from rankpca_sk._checks.table import about_suspects
from rankpca_sk._input.table import read_table
from rankpca_sk.covariance import SpatialMedian, TylerShape

N = 120
BODY = pd.DataFrame(70 + sample(N, [9, 4, 2]), columns=["arm", "leg", "hip"])
SHUFFLE = np.random.default_rng(1).permutation(N)


def said(X, estimator=None, *labels):
    """Return the warnings of a fit, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        clone(estimator or SpatialMedian(nan_policy="omit")).fit(X, *labels)
    return "\n".join(str(warning.message) for warning in caught)


@each(ESTIMATORS)
def test_every_estimator_names_a_numbering_and_keeps_it(estimator):
    with pytest.warns(RankPCAWarning, match="identifiers in column 'case'.*Drop it"):
        fit = clone(estimator).fit(BODY.assign(case=SHUFFLE), np.arange(N) % 2)
    assert fit.location_.shape[-1] == 4


@pytest.mark.parametrize(
    "numbers",
    [
        np.arange(N),
        SHUFFLE + 20_240_001,
        10.0 * SHUFFLE,
        np.random.default_rng(0).choice(2 * N, N, replace=False),
        np.where(SHUFFLE < 3, np.nan, SHUFFLE),
    ],
    ids=["in order", "shuffled", "in tens", "filtered", "with gaps"],
)
def test_a_numbering_is_known_by_its_values(numbers):
    assert "identifiers in column 1," in said(np.insert(BODY.to_numpy(), 1, numbers, axis=1))


@pytest.mark.parametrize(
    "name", ["Unnamed: 0", "", "...1", "X", "index", "__index_level_0__", "rownames", "PatientID"]
)
def test_a_sparse_numbering_is_known_by_its_name(name):
    numbers = np.sort(np.random.default_rng(0).choice(10**6, N, replace=False))
    assert f"identifiers in column {name!r}" in said(BODY.assign(**{name: numbers}))


def test_names_alone_do_not_condemn_measurements():
    counts = np.random.default_rng(0).poisson(40, (3, N))
    assert not said(BODY.assign(X=counts[0], index=counts[1], lipid=counts[2], id=BODY.arm**2))
    assert not said(BODY.rank())
    assert "as clusters" in said(BODY.assign(subject_id=np.arange(N) // 4))


@pytest.mark.parametrize("code", [-999, 9999, -1, 12345, -999.9, 1e30])
@pytest.mark.parametrize("n_cells", [6, 70])
def test_a_code_in_one_column(code, n_cells):
    X = BODY.assign(leg=BODY.leg.mask(n_cells > SHUFFLE, code))
    assert f"value {code:g} fills {n_cells} cells in column 'leg'" in said(X)
    assert "set nan_policy='keep'" in said(X, RankPCA())
    mended = read_table(RankPCA(), X.replace(code, np.nan), "keep", reset=True)
    assert not about_suspects(mended)


def test_codes_side_by_side_and_at_both_ends():
    X = np.random.default_rng(0).integers(1, 6, (N, 5))
    X[:4, 2], X[4:9, 2], X[9:15, 2] = 98, 99, -99
    assert "values -99, 98 and 99 fill 15 cells in column 2," in said(X)


def test_a_negative_code_among_large_amounts():
    income = np.where(SHUFFLE < 5, -999, np.exp(BODY.arm / 7))
    assert "-999 fills 5 cells in column 'income'" in said(BODY.assign(income=income))


@pytest.mark.parametrize("n_rows", [1, 8])
def test_rows_of_a_code_are_not_mistaken_for_scaling(n_rows):
    X = BODY.copy()
    X.iloc[:n_rows] = -99999
    text = said(X, RankEigenvectorTest())
    assert f"{3 * n_rows} cells in columns 'arm', 'leg' and 'hip'" in text
    assert "scaled" not in text
    assert "already scaled to unit variance" in said(X / X.std(), RankEigenvectorTest())


@pytest.mark.parametrize("position", [0, 50, N])
@pytest.mark.parametrize("centre", [0, 70])
def test_a_row_of_totals_anywhere(position, centre):
    rows = BODY.to_numpy() - 70 + centre
    X = np.insert(rows, position, rows.sum(0), axis=0)
    assert f"row at position {position} seems to hold the totals" in said(X)


def test_totals_that_are_rounded_or_partly_means():
    X = pd.concat([BODY, BODY.agg({"arm": "sum", "leg": "sum", "hip": "mean"}).to_frame("UK").T])
    assert f"Row 'UK', at position {N}, seems to hold the totals" in said(X.round())
    assert "Row 'All'" in said(pd.concat([BODY, BODY.mean().to_frame("All").T]))


def test_totals_that_are_left_out_anyway_go_unmentioned():
    X, y = np.vstack([BODY, BODY.sum()]), [*np.arange(N) % 2, None]
    assert not said(X, RankCommonAxisTest(nan_policy="omit"), y)


@pytest.mark.parametrize("position", [0, 100_000])
@pytest.mark.parametrize("gaps", [False, True])
def test_a_long_tables_totals_are_found_without_a_copy_of_it(position, gaps):
    rows = 70 + sample(100_000, np.ones(10))
    rows[5:500, :6] = np.nan if gaps else 70
    X = np.insert(rows, position, np.nansum(rows, 0), axis=0)
    table = read_table(SpatialMedian(), X, "omit", reset=True)
    tracemalloc.start()
    (warning,) = about_suspects(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert f"row at position {position} seems to hold the totals" in warning
    assert peak < X.nbytes / 2


def test_long_and_wide_tables_are_screened_too():
    rng = np.random.default_rng(0)
    long = np.column_stack([rng.normal(5, 1, (100_000, 3)), rng.permutation(100_000)])
    long[::100, 1] = -999
    assert "identifiers in column 3" in (text := said(long))
    assert "1,000 cells in column 1" in text
    assert "position 100000" in said(np.vstack([long[:, :3], long[:, :3].sum(0)]))

    wide = rng.normal(size=(30, 3000))
    wide[:, 2500], wide[7, :400] = np.arange(30), -999
    assert "identifiers in column 2500" in (text := said(wide, RankPCA(1)))
    assert "-999 fills 400 cells" in text


def test_categories_with_numeric_codes():
    X = BODY.assign(ward=pd.Categorical(np.array([3, 7, 12, 14])[SHUFFLE % 4]))
    for table in (X, pa.table(X)):
        assert "categories in column 'ward'" in said(table)
    with pytest.warns(RankPCAWarning, match="convert them to float"):
        result = RankEigenvectorTest().fit(X).test()
    assert "'ward'" in result.warnings[0]
    assert_allclose(result.statistic, RankEigenvectorTest().fit(X.astype(float)).test().statistic)


def test_a_plug_in_does_not_repeat_the_warning():
    test = RankEigenvectorTest(shape_estimator=TylerShape())
    assert said(BODY.assign(case=SHUFFLE), test).count("identifiers") == 1


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, size: rng.poisson(3, size),
        lambda rng, size: rng.integers(18, 80, size),
        lambda rng, size: rng.integers(1, 10, size),
        lambda rng, size: (5 * rng.standard_t(1.5, size)).round(),
        lambda rng, size: rng.normal(50, 5, size) * (rng.random(size) < 0.7),
        lambda rng, size: rng.lognormal(3, 1, size).round().clip(0, 99),
    ],
    ids=["counts", "ages", "ratings", "heavy tails", "zeros", "a ceiling"],
)
def test_honest_columns_are_left_alone(draw):
    rng = np.random.default_rng(0)
    draws = [draw(rng, (n, 3)) for n in (12, 40, 200) for _ in range(100)]
    tables = [read_table(RankPCA(), X, "raise", reset=True) for X in draws]
    assert np.mean([bool(about_suspects(table)) for table in tables]) <= 0.02


def read_pandas(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def read_polars(text, **options):
    return pl.read_csv(io.StringIO(text), **options)


def read_arrow(text, **options):
    return pyarrow.csv.read_csv(io.BytesIO(text.encode()), **options)


SEMICOLONS = {"parse_options": pyarrow.csv.ParseOptions(delimiter=";")}


@pytest.mark.parametrize(
    ("read", "written", "options", "remedy"),
    [
        (read_pandas, {"sep": ";", "decimal": ","}, {}, r"sep=';'.*decimal=','"),
        (read_pandas, {"sep": "\t"}, {}, r"pandas.read_csv\(..., sep='\\t'"),
        (read_polars, {"sep": ";"}, {}, r"polars.read_csv\(..., separator=';'"),
        (read_polars, {"sep": ";", "decimal": ","}, {"separator": ";"}, "decimal_comma=True"),
        (read_arrow, {"sep": "|"}, {}, r"delimiter='\|'"),
        (read_arrow, {"sep": ";", "decimal": ","}, SEMICOLONS, "decimal_point=','"),
    ],
)
def test_a_misread_file_gets_its_own_librarys_remedy(read, written, options, remedy):
    with pytest.raises(ValueError, match=remedy):
        RankPCA().fit(read(BODY.to_csv(index=False, **written), **options))


@pytest.mark.parametrize(
    ("text", "remedy"),
    [("1,070.5", "thousands=','"), ("(70.5)", "plain '-'"), ("−70", "plain '-'"), ("cm", "units")],
)
def test_numbers_as_a_spreadsheet_writes_them(text, remedy):
    with pytest.raises(ValueError, match=f"column 'leg'.*{remedy}"):
        RankPCA().fit(BODY.assign(leg=[text, *map(str, BODY.leg[1:])]))


def test_the_cast_that_polars_users_are_told_works():
    X = read_polars(BODY.to_csv(index=False, float_format="%12.8f"))
    with pytest.raises(ValueError, match=r"\.str\.strip_chars\(\)\.cast\(polars\.Float64\)"):
        RankPCA().fit(X)
    mended = X.select(pl.all().str.strip_chars().cast(pl.Float64))
    assert_allclose(RankPCA().fit(mended).mean_, RankPCA().fit(BODY).mean_)


def test_a_column_in_large_units_gets_a_note():
    X = BODY.assign(hip=1000 * BODY.hip)
    assert "nearly all column 'hip'" in RankEigenvectorTest().fit(X).test().notes[-1]
    for test in (RankEigenvectorTest(standardize=True).fit(X), RankEigenvectorTest().fit(BODY)):
        assert "nearly all" not in str(test.test().notes)


def test_too_many_components_are_traced_to_the_constant_column():
    with pytest.raises(ValueError, match="column 'ones' is constant"):
        RankPCA(4).fit(BODY.assign(ones=1.0))
