"""Time the truncated solver beside scikit-learn and dask-ml, in one run."""

import contextlib
import io
import time
import timeit
import tracemalloc
import warnings
from collections.abc import Callable

import dask.array as da
import numpy as np
from _report import Report
from _trials import Rows
from distributed import Client, LocalCluster
from scipy import sparse
from sklearn.decomposition import PCA, IncrementalPCA

from rankpca_sk import RankChangeTest, RankPCA, RankPCAWarning

N_COMPONENTS = 10


def embeddings(n: int, p: int, seed: int = 0) -> np.ndarray:
    """Return single-precision rows whose eigenvalues fall as 1/j, about a mean."""
    X = np.random.default_rng(seed).standard_normal((n, p), np.float32)
    X /= np.sqrt(np.arange(1, p + 1, dtype=np.float32))
    return X + np.float32(0.5)


def counts(n: int, p: int, density: float) -> sparse.csr_array:
    """Return sparse counts from twelve kinds of rows, each with its own frequent columns."""
    rng, parts = np.random.default_rng(0), []
    rates = rng.gamma(0.7, size=(12, p)) + rng.gamma(0.7, size=p)
    rates *= 1.05 * density / rates.mean()
    for _ in range(n // 1000):
        drawn = rng.poisson(rates[rng.choice(12, 1000, p=np.arange(1, 13) / 78)])
        parts.append(sparse.csr_array(drawn.astype(np.float32)))
    return sparse.vstack(parts, format="csr")


def ours(X: object) -> RankPCA:
    """Fit, and compute every standard error."""
    pca = RankPCA(N_COMPONENTS, solver="truncated").fit(X)
    assert pca.components_se_.shape == pca.components_.shape
    return pca


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Return the least time of a few runs."""
    return min(timeit.repeat(work, number=1, repeat=repeats))


def large_tables(report: Report) -> Rows:
    """Yield the time of a fit with its jackknife, of scikit-learn's fit, and our extra memory."""
    cases = [
        ("20,000 × 3,072, float32", lambda: embeddings(20_000, 3072), "auto", 3, 5),
        (
            "20,000 × 384, float64",
            lambda: embeddings(20_000, 384).astype(float),
            "covariance_eigh",
            8,
            9,
        ),
        (
            "Sparse 100,000 × 20,000, 5% filled",
            lambda: counts(100_000, 20_000, 0.05),
            "arpack",
            5,
            1,
        ),
    ]
    for name, make, solver, most, repeats in cases:
        X = make()
        theirs = seconds(lambda: PCA(N_COMPONENTS, svd_solver=solver).fit(X), repeats)  # noqa: B023
        own = seconds(lambda: ours(X), repeats)  # noqa: B023
        tracemalloc.start()
        n_passes, peak = ours(X).n_iter_, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        size = X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes
        ratio = report.judge(name, own / theirs, 0, most, 1)
        memory = report.judge(f"{name}, memory", peak / size, 0, 2, 2)
        yield [name, f"{own:.2f} s", f"{theirs:.2f} s", ratio, str(n_passes), memory]


def large_growth(report: Report) -> Rows:
    """Yield the time at ten times the rows, and at ten times the columns."""
    first = None
    for n, p in ((20_000, 1000), (200_000, 1000), (20_000, 10_000)):
        X = embeddings(n, p)
        own = seconds(lambda: ours(X), 3)  # noqa: B023
        first, name = first or own, f"{n:,} × {p:,}"
        yield [name, f"{own:.2f} s", report.judge(name, own / first, 0, 12, 1)]


def adjusting_and_drift(report: Report) -> Rows:
    """Yield the cost of a drift check, and of a factor with many levels, in plain fits."""
    X, Y = embeddings(2500, 384), embeddings(20_000, 10).astype(float)
    levels = (np.arange(20_000) // 4).astype(str)
    for name, work, plain in (
        ("A drift check of 2,000 + 500 × 384", lambda: RankChangeTest(3, at=2000).fit(X).test(), X),
        ("A fit of 20,000 × 10 with 5,000 levels", lambda: RankPCA(3).fit(Y, covariates=levels), Y),
    ):
        own, yardstick = seconds(work, 3), seconds(lambda: RankPCA(3).fit(plain), 3)  # noqa: B023
        yield [name, f"{own:.2f} s", report.judge(name, own / yardstick, 0, 5, 1)]


def large_dask(report: Report) -> Rows:
    """Yield the times for 8 GB, whose chunks are drawn anew in each pass, on two small workers."""
    from dask_ml.decomposition import PCA as DaskPCA

    n, p, rows = 2_000_000, 1000, 20_000

    def chunk(block_id: tuple[int, int]) -> np.ndarray:
        return embeddings(rows, p, block_id[0])

    X = da.map_blocks(
        chunk, chunks=((rows,) * (n // rows), (p,)), meta=np.empty((0, p), np.float32)
    )
    with (
        LocalCluster(
            2, threads_per_worker=1, memory_limit="1.5GB", dashboard_address=None
        ) as cluster,
        Client(cluster),
    ):
        yield ["Reading it once", f"{seconds(X.sum().compute):.0f} s", "1"]
        start, pca = time.perf_counter(), RankPCA(N_COMPONENTS).fit(X)
        # One pass looks for missing values, and one draws the sample.
        n_passes = report.judge("passes", pca.n_iter_ + 2, 0, 25, 0)
        yield ["`RankPCA`, with its jackknife", f"{time.perf_counter() - start:.0f} s", n_passes]
        their_pca = DaskPCA(N_COMPONENTS, svd_solver="randomized", iterated_power=2)
        try:
            with contextlib.redirect_stderr(io.StringIO()):
                theirs = f"{seconds(lambda: their_pca.fit(X)):.0f} s"
        except Exception as error:
            theirs = f"It fails with {type(error).__name__}"
        yield ["dask-ml's randomized `PCA`, 2 power iterations", theirs, ""]
    # Each batch costs the same, so a tenth of them gives the time.
    incremental = IncrementalPCA(N_COMPONENTS)
    tenth = seconds(
        lambda: [incremental.partial_fit(chunk((i, 0))) for i in range(n // rows // 10)]
    )
    yield ["`IncrementalPCA`, from a tenth of the batches", f"{10 * tenth:.0f} s", "1"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", RankPCAWarning)
    Report.run(
        {
            large_tables: [
                "Table",
                "`RankPCA`",
                "`PCA`",
                "Ratio",
                "Passes",
                "Extra memory, in tables",
            ],
            large_growth: ["Table", "Time", "Over the first"],
            adjusting_and_drift: ["Work", "Time", "In plain fits"],
            large_dask: ["2,000,000 × 1,000 in Dask", "Time", "Passes"],
        }
    )
