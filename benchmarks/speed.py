"""Time a whole test against the peers' Tyler shape alone, on t3 data."""

import os
import time
import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np
from _report import Report
from joblib import Parallel, delayed
from pyriemann.geometry.covariance import covariance_mest
from scipy.stats import ortho_group
from sklearn.decomposition import PCA
from statsmodels.robust.covariance import cov_tyler
from threadpoolctl import threadpool_info

from rankpca_sk import RankEigenvectorTest
from rankpca_sk.datasets import make_elliptical
from rankpca_sk.power import simulate_power

TOL = 1e-8
Rows = Iterator[list[str]]


def data(n: int, k: int) -> np.ndarray:
    """Return t3 rows about the origin, with eigenvalues from k down to 1."""
    axes = ortho_group.rvs(k, random_state=0)
    return make_elliptical(n, axes @ np.diag(np.arange(k, 0, -1)) @ axes.T, "t3", random_state=0)


def whole_test(X: np.ndarray) -> float:
    """Validate, fit and test. The package keeps no scores between estimators."""
    return RankEigenvectorTest().fit(X).test().pvalue


def best_times(jobs: list[Callable[[], object]], rounds: int) -> list[float]:
    """Run the jobs in turn, and return each one's best time in seconds."""
    times = np.empty((rounds, len(jobs)))
    for i, j in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[j]()
        times[i, j] = time.perf_counter() - start
    return times.min(0).tolist()


def peak_memory(X: np.ndarray) -> float:
    """Return the most that a whole test allocates, as a multiple of the data's size."""
    tracemalloc.start()
    whole_test(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / X.nbytes


def ms(seconds: float) -> str:
    """Format a time in milliseconds."""
    return f"{1e3 * seconds:,.0f}" if seconds >= 0.1 else f"{1e3 * seconds:.3g}"


def peers(report: Report) -> Rows:
    """Our whole test, both peers, and the floors."""
    for n, k, floor, rounds in (
        (10**6, 10, 3, 7),
        (10**5, 10, 2, 40),
        (10**4, 100, 1.2, 40),
        (100, 3, 0.5, 2000),
    ):
        X = data(n, k)
        times = best_times(
            [
                lambda X=X: whole_test(X),
                lambda X=X: cov_tyler(X, eps=TOL),
                lambda X=X: covariance_mest(
                    X.T, "tyl", tol=TOL, n_iter_max=100, assume_centered=True
                ),
                lambda X=X: np.cov(X.T),
                lambda X=X: PCA().fit(X),
            ],
            rounds,
        )
        ratio = report.judge(f"{n}×{k}", times[1] / times[0], floor, np.inf, 2)
        yield [f"{n:,} × {k}", *map(ms, times), ratio, str(floor)]
    X = data(200, 6)
    bootstrap = RankEigenvectorTest(calibration="bootstrap", random_state=0)
    ours, theirs = best_times(
        [lambda: bootstrap.fit(X).test(), lambda: [cov_tyler(X, eps=TOL) for _ in range(999)]], 10
    )
    ratio = report.judge("bootstrap", theirs / ours, 3, np.inf, 2)
    yield ["999 resamples at 200 × 6", ms(ours), ms(theirs), "", "", "", ratio, "3"]


def growth(report: Report) -> Rows:
    """Time and memory as the rows grow, and on rows in awkward orders."""
    million = data(10**6, 10)
    periodic = million * np.where(np.arange(10**6) % 64 == 0, 100.0, 1.0)[:, None]
    cases = {
        "100,000": lambda: data(10**5, 10),
        "1,000,000": lambda: million,
        "10,000,000": lambda: data(10**7, 10),
        "1,000,000, sorted by a column": lambda: million[million[:, 0].argsort()],
        "1,000,000, every 64th far out": lambda: periodic,
    }
    for case, make in cases.items():
        X = make()
        (seconds,) = best_times([lambda X=X: whole_test(X)], 5)
        memory = report.judge(
            f"memory {case}", peak_memory(X), 0, 2 if len(X) >= 10**6 else np.inf, 2
        )
        passes = RankEigenvectorTest().fit(X).n_iter_
        yield [case, ms(seconds), f"{1e9 * seconds / len(X):.0f}", memory, str(passes)]


def blas_threads() -> int:
    """Return the most threads that any BLAS here may use."""
    return max(info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas")


def jobs(report: Report) -> Rows:
    """Time a long simulation on one process and on two."""
    test, shape = RankEigenvectorTest(), np.arange(10, 0, -1)

    def simulate(n_jobs: int) -> Callable[[], object]:
        return lambda: simulate_power(
            test, shape, 200, "t3", n_repeats=20_000, n_jobs=n_jobs, random_state=0
        )

    one, two = best_times([simulate(1), simulate(2)], 3)
    threads = max(Parallel(2)(delayed(blas_threads)() for _ in range(4)))
    yield ["1", ms(one), "1.00", str(blas_threads())]
    in_all = report.judge("BLAS threads", 2 * threads, 0, max(os.cpu_count(), 2), 0)
    yield ["2", ms(two), report.judge("n_jobs=2", one / two, 1.2, np.inf, 2), in_all]


SECTIONS = {
    peers: [
        "Work",
        "Ours",
        "`cov_tyler`",
        "pyriemann",
        "`np.cov`",
        "`PCA`",
        "`cov_tyler` / ours",
        "Target",
    ],
    growth: ["Rows", "Time (ms)", "ns per row", "Peak memory / data", "Iterations"],
    jobs: ["`n_jobs`", "Time (ms)", "Speed-up", "BLAS threads in all"],
}

if __name__ == "__main__":
    Report.run("speed.md", SECTIONS)
