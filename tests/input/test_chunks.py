"""Dask collections and memory maps are read chunk by chunk, and give what an array gives."""

import os
import threading
import time
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from common import sample
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

from rankpca_sk import RankCommonShareTest, RankEigenvalueTest, RankPCA, RotatedPCA, plot
from rankpca_sk._estimators import solvers

X = sample(2400, np.r_[20, 9, np.ones(38)]) + 3
FRAME = pd.DataFrame(X).add_prefix("x")


def fitted(rows, **options):
    return RankPCA(2, solver="truncated", nan_policy="omit").fit(rows, **options)


def assert_same(first, second):
    assert first.n_samples_ == second.n_samples_
    assert_allclose(first.components_, second.components_, atol=1e-8)
    assert_allclose(first.components_se_, second.components_se_, atol=1e-8)
    assert_allclose(first.explained_variance_, second.explained_variance_, rtol=1e-8)


def of_unknown_size():
    array = da.from_array(np.vstack([X, np.full((600, 40), -1e9)]), (500, 40))
    return array[array[:, 0] > -1e8]  # its last chunk is empty, too


FORMS = {
    "even": lambda: da.from_array(X, (300, 40)),
    "split columns": lambda: da.from_array(X, (700, 13)),
    "an empty chunk": lambda: da.from_array(X, ((1, 0, 2399), (40,))),
    "unknown sizes": of_unknown_size,
    "frame": lambda: dd.from_pandas(FRAME, npartitions=5),
}


@pytest.mark.parametrize("form", FORMS)
def test_chunking_changes_no_answer(form):
    rows, weights, clusters = FORMS[form](), 1 + np.arange(2400) % 3, np.arange(2400) % 100
    options = {"sample_weight": weights, "clusters": clusters}
    pca, expected = fitted(rows, **options), fitted(X, **options)
    assert_same(pca, expected)
    assert_allclose(pca.transform(rows).compute(), expected.transform(X), atol=1e-6)
    assert_allclose(pca.score_samples(rows).compute(), expected.score_samples(X), rtol=1e-6)
    assert_allclose(pca.distances(rows).score, expected.distances(X).score, rtol=1e-5)


def test_parquet_and_memory_maps(tmp_path):
    dd.from_pandas(FRAME, npartitions=4).to_parquet(tmp_path / "table")
    pca = fitted(dd.read_parquet(tmp_path / "table"))
    assert_same(pca, fitted(X))
    assert pca.feature_names_in_.tolist() == FRAME.columns.tolist()
    np.save(tmp_path / "rows.npy", X)
    assert_same(fitted(np.load(tmp_path / "rows.npy", mmap_mode="r")), fitted(X))


def test_a_dask_frame_takes_labels_and_weights_as_series():
    rows, clusters = FORMS["frame"](), pd.Series(np.arange(2400) % 100)
    pca = fitted(rows, clusters=clusters, sample_weight=rows.x0.abs())
    assert_same(pca, fitted(X, clusters=clusters, sample_weight=np.abs(X[:, 0])))
    assert len(plot.OutlierDisplay.from_estimator(pca, rows).ax_.texts) == 5
    assert plot.BiplotDisplay.from_estimator(pca, rows).scores.shape == (2400, 2)


def test_groups_and_rotation():
    y, test = np.arange(2400) % 3, RankCommonShareTest(solver="truncated")
    expected = test.fit(X, y).test().statistic
    assert test.fit(FORMS["even"](), da.from_array(y, 500)).test().statistic == pytest.approx(
        expected
    )
    rotated = RotatedPCA(RankPCA(2, solver="truncated")).fit(FORMS["even"]())
    assert_allclose(rotated.transform(FORMS["even"]()).compute(), rotated.transform(X), atol=1e-9)


def test_flaws_in_a_late_chunk():
    flawed = X.copy()
    flawed[-5, 3] = np.nan
    assert_same(fitted(da.from_array(flawed, (300, 40))), fitted(np.delete(X, -5, axis=0)))
    with pytest.raises(ValueError, match=r"NaN.*column 3, in 1 row.*'omit'"):
        RankPCA(2, solver="truncated").fit(da.from_array(flawed, (300, 40)))
    assert np.isnan(fitted(X).transform(da.from_array(flawed, (300, 40))).compute()[-5]).all()
    flawed[-1, 7] = np.inf
    with pytest.raises(ValueError, match="infinity in column 7"):
        fitted(da.from_array(flawed, (300, 40)))
    with pytest.raises(ValueError, match="'site'"):
        fitted(dd.from_pandas(FRAME.assign(site="north"), npartitions=3))


def test_transforming_reads_nothing_until_it_is_computed():
    def refuse(*_, **__):
        raise AssertionError("Something was computed.")

    pca, test = RankPCA(2).fit(FRAME), RankEigenvalueTest().fit(FRAME)
    with dask.config.set(scheduler=refuse):
        rows = FORMS["frame"]()
        assert dask.is_dask_collection(pca.transform(rows))
        assert dask.is_dask_collection(pca.score_samples(rows))
        assert test.transform(rows) is rows


def test_auto_leaves_a_large_table_where_it_is(monkeypatch, tmp_path):
    np.save(tmp_path / "rows.npy", X)
    tables = (
        FORMS["even"](),
        FORMS["frame"](),
        of_unknown_size(),
        np.load(tmp_path / "rows.npy", "r"),
    )
    assert {RankPCA(2).fit(rows).solver_ for rows in tables} == {"full"}
    monkeypatch.setattr(solvers, "_MOST_LOADED_BYTES", 1000)
    assert {RankPCA(2).fit(rows).solver_ for rows in tables} == {"truncated"}
    assert RankPCA(2).fit(X).solver_ == "full"
    assert RankPCA(2, scatter="pairwise").fit(tables[0]).solver_ == "full"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_cluster_loses_a_worker_in_the_middle_of_a_fit(tmp_path):
    log = str(tmp_path / "reads")

    def read(chunk):
        with open(log, "a") as reads:
            reads.write(f"{os.getpid()}\n")
        time.sleep(0.03)
        return chunk

    def kill_one_worker():
        while len(readers := Path(log).read_text().split()) < 20:  # within the third pass
            time.sleep(0.01)
        os.kill(int(readers[-1]), 9)
        killed.append(readers[-1])

    Path(log).touch()
    rows, killed = da.from_array(X, (300, 40)).map_blocks(read, meta=X[:0]), []
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster):
        threading.Thread(target=kill_one_worker, daemon=True).start()
        pca = fitted(rows)
    readers = Path(log).read_text().split()
    assert killed and killed[0] not in readers[-8:] and str(os.getpid()) not in readers
    assert_same(pca, fitted(X))
