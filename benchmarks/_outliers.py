"""How often clean new rows pass the orthogonal cutoff."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from _report import Report
from _trials import Rows, average
from scipy.signal import lfilter

from rankpca_sk import RankPCA

REPEATS = 500
N_NEW, N_WITH_GAPS = 100, 40


@dataclass(frozen=True)
class Design:
    """Three factors and equal noise, in n independent rows or clusters."""

    n: int
    p: int
    n_components: float
    standardize: bool = False
    df: float | None = None  # of Student tails
    replicates: int = 1
    memory: float = 0.0  # the correlation of neighbouring rows
    missing: float = 0.0  # the fraction of the fitted cells


DESIGNS = {
    "300 × 10, 3 components, t₃": Design(300, 10, 3, df=3),
    "500 × 50, 25 components": Design(500, 50, 25),
    "30 × 500, 3 components": Design(30, 500, 3),
    "30 × 500, 3 components, t₃": Design(30, 500, 3, df=3),
    "30 × 500, 95% of the variance, standardized": Design(30, 500, 0.95, standardize=True),
    "30 × 500, 99% of the variance": Design(30, 500, 0.99),
    "100 × 500, 3 components": Design(100, 500, 3),
    "100 × 500, 99% of the variance": Design(100, 500, 0.99),
    "20 clusters of 3 replicates × 300, 3 components": Design(20, 300, 3, replicates=3),
    "300 × 20, 3 components, AR(0.8) in blocks": Design(300, 20, 3, memory=0.8),
    "30 × 100, 3 components, 10% missing in the fit": Design(30, 100, 3, missing=0.1),
}


def beyond(design: Design, rng: np.random.Generator) -> list[float]:
    """Return the rates by leverage, by default, and by default for rows with gaps."""
    n, p = design.n, design.p
    sources = lfilter([1], [1, -design.memory], rng.normal(size=(n + N_NEW, 3 + p)), axis=0)
    rows = sources[:, :3] @ rng.normal(size=(3, p)) + sources[:, 3:]
    if design.df:
        rows /= np.sqrt(rng.chisquare(design.df, (len(rows), 1)) / design.df)
    X, new, clusters = rows[:n], rows[n:], None
    if design.replicates > 1:
        clusters = np.repeat(np.arange(n), design.replicates)
        X, new = (part + 0.1 * rng.normal(size=part.shape) for part in (X[clusters], new))
    X[rng.random(X.shape) < design.missing] = np.nan
    pca = RankPCA(
        design.n_components,
        standardize=design.standardize,
        calibration="block-jackknife" if design.memory else "auto",
        nan_policy="keep",
    ).fit(X, clusters=clusters)
    gappy = np.where(rng.random((N_WITH_GAPS, p)) < 0.2, np.nan, new[:N_WITH_GAPS])
    results = pca.distances(new, cutoff_method="leverage"), pca.distances(new), pca.distances(gappy)
    return [np.mean(found.orthogonal > found.orthogonal_cutoff) for found in results]


def new_rows(report: Report) -> Rows:
    """Measure the fraction of clean new rows beyond the 97.5% orthogonal cutoff."""
    for case, design in DESIGNS.items():
        by_leverage, *rates = average(partial(beyond, design), REPEATS)
        yield [case, *(report.judge(case, x, 0.005, 0.07) for x in rates), f"{by_leverage:.3f}"]


SECTIONS = {new_rows: ["Fit", "Complete rows", "20% of cells missing", '`"leverage"`']}
