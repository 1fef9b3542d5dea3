"""Time every public call at a usual size, at ten times the rows, and at ten times the columns."""

import resource
import time
import warnings
from collections.abc import Callable

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
from _report import Report
from _timing import Rows, ms

import rankpca_sk as rp
from rankpca_sk import covariance, plot, power
from rankpca_sk.laws import Student

MEMORY_CAP = 6 * 2**30
Call = Callable[[np.ndarray], object]


def table(n: int, p: int) -> np.ndarray:
    """Return t₅ rows with three factors."""
    loadings = np.random.default_rng(0).normal(size=(3, p)) * [[3], [2], [1]]
    rows = Student(5).sample(n, p + 3, 0)
    return rows[:, 3:] + rows[:, :3] @ loadings


def halves(X: np.ndarray) -> np.ndarray:
    """Return two groups."""
    return np.arange(len(X)) % 2


def drawn(display: type, estimator: object, with_rows: bool = False) -> Call:
    """Return a call that fits, and draws a figure."""

    def call(X: np.ndarray) -> None:
        display.from_estimator(estimator.fit(X), *[X] * with_rows).figure_.canvas.draw()
        plt.close("all")

    return call


def summary(test: object) -> Call:
    """Return a call that fits, tests and reads every diagnostic."""
    return lambda X: test.fit(X, halves(X)).test().summary()


def both_ways(name: str, make: Callable[..., Call]) -> dict[str, Call]:
    """Return a call, plain and standardized."""
    return {name: make(), f"{name}, standardized": make(standardize=True)}


ANY_SHAPE: dict[str, Call] = {
    **both_ways("Axis test and summary", lambda **own: summary(rp.RankEigenvectorTest(**own))),
    **both_ways(
        "Explained variance test and summary",
        lambda **own: summary(rp.RankEigenvalueTest(2, **own)),
    ),
    "Common axis and summary": summary(rp.RankCommonAxisTest()),
    "Common explained variance and summary": summary(rp.RankCommonShareTest()),
    **both_ways("`RankPCA.summary`", lambda **own: lambda X: rp.RankPCA(**own).fit(X).summary()),
    '`RankPCA("parallel")`': rp.RankPCA("parallel", standardize=True).fit,
    "`distances` and `score_samples`": lambda X: [
        (pca.distances(X), pca.score_samples(X)) for pca in [rp.RankPCA(3).fit(X)]
    ],
    "`RegularizedShape`": covariance.RegularizedShape().fit,
    **both_ways("`ScreeDisplay`", lambda **own: drawn(plot.ScreeDisplay, rp.RankPCA(**own))),
    "`LoadingsDisplay`": drawn(plot.LoadingsDisplay, rp.RankPCA(3)),
    "`BiplotDisplay`": drawn(plot.BiplotDisplay, rp.RankPCA(3), with_rows=True),
    "`OutlierDisplay`": drawn(plot.OutlierDisplay, rp.RankPCA(3), with_rows=True),
    "`DistanceDisplay`": drawn(plot.DistanceDisplay, rp.RankPCA(3)),
    "`DirectionDisplay`": drawn(plot.DirectionDisplay, rp.RankEigenvectorTest()),
}
LONG_ONLY: dict[str, Call] = {
    **both_ways("Sphericity and summary", lambda **own: summary(rp.RankSphericityTest(3, **own))),
    **both_ways('`RankPCA("test")`', lambda **own: rp.RankPCA("test", **own).fit),
    **both_ways(
        "All loading intervals",
        lambda **own: lambda X: rp.RankPCA(**own).fit(X).confidence_interval(),
    ),
    "The jackknife": summary(rp.RankEigenvectorTest(calibration="jackknife")),
    "The jackknife, clusters of 5": lambda X: (
        rp.RankPCA(3).fit(X, clusters=np.arange(len(X)) // 5).summary()
    ),
    "The sandwich": summary(rp.RankEigenvectorTest(calibration="sandwich")),
    "19 resamples": summary(rp.RankEigenvectorTest(calibration="bootstrap", n_resamples=19)),
    "`PseudoGaussianTest`": summary(rp.PseudoGaussianTest()),
    "`ParametricTest`": summary(rp.ParametricTest(law="t5")),
    "`TylerShape`": covariance.TylerShape().fit,
    "`RankShape`": covariance.RankShape().fit,
    "`SpatialMedian`": covariance.SpatialMedian().fit,
    "`DuembgenShape` on a tenth of the rows": lambda X: covariance.DuembgenShape().fit(X[::10]),
    "`PowerDisplay`": drawn(plot.PowerDisplay, rp.RankEigenvectorTest()),
    "10 simulated samples": lambda X: power.simulate_power(
        rp.RankEigenvectorTest(), np.cov(X.T), len(X), n_repeats=10
    ),
    "`required_n_samples`": lambda X: power.required_n_samples(
        rp.RankEigenvectorTest(), np.cov(X.T)
    ),
}


def timed(calls: dict[str, Call], n: int, p: int) -> dict[str, np.ndarray]:
    """Print each call's time and return its two factors of growth, with the memory capped."""
    matplotlib.use("Agg")
    limits = resource.getrlimit(resource.RLIMIT_DATA)
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, limits[1]))
    tables = [table(n, p), table(10 * n, p), table(n, 10 * p)]
    factors = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rp.RankPCAWarning)
        for name, call in calls.items():
            call(tables[0])  # imports and caches are no part of the growth
            times = []
            for X in tables:
                start = time.perf_counter()
                call(X)
                times.append(time.perf_counter() - start)
            factors[name] = np.divide(times[1:], times[0])
            print(f"{name}: {ms(times[0])} ms at {n:,} × {p:,}, factors {factors[name].round(1)}")
    resource.setrlimit(resource.RLIMIT_DATA, limits)
    return factors


def growth(report: Report) -> Rows:
    """Give the median and the largest factor, from a tall and from a high-dimensional table."""
    for calls, n, p in ((ANY_SHAPE | LONG_ONLY, 3000, 20), (ANY_SHAPE, 30, 2500)):
        factors = timed(calls, n, p)
        names = list(factors)
        for side, by_call in zip(("rows", "columns"), np.array([*factors.values()]).T, strict=True):
            largest = f"{by_call.max():.0f}: {names[by_call.argmax()]}"
            yield [f"{n:,} × {p:,}", side, f"{np.median(by_call):.1f}", largest]


SECTIONS = {growth: ["From", "10 times the", "Median factor", "Largest factor"]}
