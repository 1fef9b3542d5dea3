"""Time a whole test against the peers' Tyler shape alone, on t3 data."""

import multiprocessing
import os
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from unittest import mock

import numpy as np
from _report import Report
from joblib import Parallel, delayed
from pyriemann.geometry.covariance import covariance_mest
from scipy.stats import ortho_group
from sklearn.decomposition import PCA
from statsmodels.robust.covariance import cov_tyler
from threadpoolctl import threadpool_info

from rankpca_sk import RankEigenvalueTest, RankEigenvectorTest, RankPCA, RankPCAWarning
from rankpca_sk._rows import rows as passes
from rankpca_sk.datasets import make_elliptical
from rankpca_sk.laws import Student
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


def without_extra(job: Callable[..., object], *arguments: object) -> object:
    """Run a job as if numba were not installed."""
    with mock.patch.object(passes, "load_compiled", lambda: None):
        return job(*arguments)


def best_times(jobs: list[Callable[[], object]], rounds: int) -> list[float]:
    """Run the jobs in turn, and return each one's best time in seconds.

    BLAS's threads spin for about 0.12 s after another job's work, and take a core meanwhile.
    So a turn lasts at least twice that, and at least three runs.
    """
    best = [np.inf] * len(jobs)
    for _, j in np.ndindex(rounds, len(jobs)):
        times: list[float] = []
        while len(times) < 3 or sum(times) < 0.25:
            start = time.perf_counter()
            jobs[j]()
            times.append(time.perf_counter() - start)
        best[j] = min(best[j], *times)
    return best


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
    """Our whole test with and without the extra, and the peers."""
    assert passes.load_compiled(), "Install the fast extra."
    for n, k, floors, rounds in (
        (10**6, 10, (5, 2), 3),
        (10**5, 10, (3, 0), 8),
        (99_999, 10, (3, 0), 8),
        (70_000, 10, (3, 0), 8),
        (50_000, 10, (3, 0), 8),
        (14_000, 10, (0, 0), 4),
        (13_000, 10, (0, 0), 4),
        (3300, 10, (0, 0), 4),
        (3200, 10, (0, 0), 4),
        (22_000, 100, (1.3, 1.3), 4),
        (20_000, 100, (1.3, 1.3), 4),
        (10**4, 100, (1.3, 1.3), 8),
        (100, 3, (0.25, 0.25), 8),
    ):
        X = data(n, k)
        jobs = [
            partial(whole_test, X),
            partial(without_extra, whole_test, X),
            partial(cov_tyler, X, eps=TOL),
            partial(covariance_mest, X.T, "tyl", tol=TOL, n_iter_max=100, assume_centered=True),
            partial(PCA().fit, X),
        ]
        times = best_times(jobs, rounds)
        ratios = [
            report.judge(f"{n}×{k}", times[2] / own, floor, np.inf, 2)
            for own, floor in zip(times, floors, strict=False)
        ]
        yield [f"{n:,} × {k}", *map(ms, times), *ratios]


def speed_ups(n: int, k: int) -> list[float]:
    """Return cov_tyler's time over ours, with the fast extra and without."""
    X = data(n, k)
    jobs = [
        partial(whole_test, X),
        partial(without_extra, whole_test, X),
        partial(cov_tyler, X, eps=TOL),
    ]
    *ours, theirs = best_times(jobs, 3)
    return [theirs / own for own in ours]


def fresh_processes(report: Report) -> Rows:
    """Yield the range of the speed-ups over five processes."""
    for n, k in ((10**6, 10), (10**4, 100), (100, 3)):
        found = []
        for _ in range(5):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                found.append(pool.apply(speed_ups, (n, k)))
        yield [f"{n:,} × {k}", *(f"{x.min():.2g} to {x.max():.2g}" for x in np.transpose(found))]


def others(report: Report) -> Rows:
    """Resampling, standardizing and wide tables, each against its own yardstick."""
    small, middling, broad, million = (
        data(200, 6),
        data(20_000, 10),
        data(3000, 250),
        data(10**6, 10),
    )
    wide = Student(3).sample(100, 20_000, 0) * np.r_[50, 30, np.ones(19_998)]
    rng = np.random.default_rng(0)
    spectra = rng.standard_t(5, (215, 8)) @ np.cos(np.outer(range(8), np.linspace(0, 3, 100)))
    spectra += 1e-3 * rng.normal(size=spectra.shape)

    def test(X: np.ndarray, **options: object) -> object:
        return RankEigenvectorTest(random_state=0, **options).fit(X).test()

    cases = [
        (
            "999 resamples at 200 × 6",
            partial(test, small, calibration="bootstrap"),
            "999 `cov_tyler` calls",
            lambda: [cov_tyler(small, eps=TOL) for _ in range(999)],
            1 / 3,
        ),
        (
            "199 resamples at 215 × 100",
            partial(test, spectra, calibration="bootstrap", n_resamples=199),
            "a plain test",
            partial(test, spectra),
            np.inf,
        ),
        (
            "The jackknife at 20,000 × 10",
            partial(test, middling, calibration="jackknife"),
            "a plain test",
            partial(test, middling),
            25,
        ),
        (
            "A fit and the explained variance's interval at 1,000,000 × 10",
            lambda: RankEigenvalueTest().fit(million).confidence_interval(),
            "an axis test",
            partial(test, million),
            np.inf,
        ),
        (
            "`RankPCA(standardize=True)` at 3,000 × 250",
            partial(RankPCA(standardize=True).fit, broad),
            "a plain fit",
            partial(RankPCA().fit, broad),
            2,
        ),
        (
            "`RankPCA(5)` at 100 × 20,000",
            partial(RankPCA(5).fit, wide),
            '`PCA(5, svd_solver="full")`',
            partial(PCA(5, svd_solver="full").fit, wide),
            2,
        ),
    ]
    for case, ours, yardstick, theirs, most in cases:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RankPCAWarning)
            own, other = best_times([ours, theirs], 2)
        yield [case, ms(own), yardstick, ms(other), report.judge(case, own / other, 0, most, 2)]


def long_tables(report: Report) -> Rows:
    """Time and memory as the rows grow, and on rows in awkward orders."""
    warnings.filterwarnings("ignore", "Neighbouring rows are alike")  # as sorted ones are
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
        fast, plain = best_times([partial(whole_test, X), partial(without_extra, whole_test, X)], 1)
        peak, most = (
            max(peak_memory(X), without_extra(peak_memory, X)),
            2 if len(X) >= 10**6 else np.inf,
        )
        yield [case, ms(fast), ms(plain), report.judge(f"memory {case}", peak, 0, most, 2)]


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

    one, two = best_times([simulate(1), simulate(2)], 1)
    threads = max(Parallel(2)(delayed(blas_threads)() for _ in range(4)))
    yield ["1", ms(one), "1.00", str(blas_threads())]
    in_all = report.judge("BLAS threads", 2 * threads, 0, max(os.cpu_count(), 2), 0)
    yield ["2", ms(two), report.judge("n_jobs=2", one / two, 1.2, np.inf, 2), in_all]


SECTIONS = {
    peers: [
        "Size",
        "Ours, `fast`",
        "Ours",
        "`cov_tyler`",
        "pyriemann",
        "`PCA`",
        "Speed-up, `fast`",
        "Speed-up",
    ],
    fresh_processes: ["Size", "Speed-up, `fast`", "Speed-up"],
    others: ["Work", "Time", "Yardstick", "Its time", "Ratio"],
    long_tables: ["Rows", "Time, `fast`", "Time", "Peak memory / data"],
    jobs: ["`n_jobs`", "Time", "Speed-up", "BLAS threads in all"],
}
