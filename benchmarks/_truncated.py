"""Coverage, levels and false components of the truncated solver."""

from functools import partial

import numpy as np
from _report import Report
from _trials import Rows, average
from scipy import sparse
from sklearn.decomposition import PCA

from rankpca_sk import (
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
)

REPEATS = 500
TRUNCATED = {"solver": "truncated"}


def spectrum(kind: str, p: int) -> np.ndarray:
    """Return eigenvalues: three spikes over equal ones, or ones that fall as 1/j."""
    if kind == "flat":
        return np.r_[np.array([0.2, 0.1, 0.05]) * p + 2, np.ones(p - 3)]
    return 1 / np.arange(1, p + 1)


def draw(rng: np.random.Generator, n: int, values: np.ndarray, law: str) -> tuple:
    """Return rows and their first three axes, which spread over all columns."""
    p = len(values)
    X = rng.standard_normal((n, p), np.float32) * np.sqrt(values, dtype=np.float32)
    if law == "t₃":
        X /= np.sqrt(rng.chisquare(3, (n, 1)) / 3)
    # Three reflections carry the first coordinate axes to dense directions.
    axes = np.eye(3, p)
    for j in range(3):
        normal = rng.normal(size=p) / np.sqrt(p) - axes[j]
        normal /= np.linalg.norm(normal)
        X -= np.outer(2 * X @ normal, normal).astype(np.float32)
        axes -= np.outer(2 * axes @ normal, normal)
    return X, axes


def truncated_coverage(report: Report) -> Rows:
    """Measure 95% intervals, the levels of the four tests, and the false alarms on new rows."""

    def trial(n: int, values: np.ndarray, law: str, rng: np.random.Generator) -> list[float]:
        rows, axes = draw(rng, n + 200, values, law)
        X, new, share = rows[:n], rows[n:], values[:3].sum() / values.sum()
        pca = RankPCA(3, **TRUNCATED).fit(X)
        ends, facing = pca.confidence_interval(), np.sign((axes * pca.components_).sum(1))
        truth = axes * facing[:, None]
        test = RankEigenvalueTest(3, share, alternative="two-sided", **TRUNCATED).fit(X)
        halves, found = np.arange(n) % 2, pca.distances(new)
        return [
            np.mean((ends.low <= truth) & (truth <= ends.high)),
            not test.test().reject,
            RankEigenvectorTest(axes[0], **TRUNCATED).fit(X).test().reject,
            RankCommonAxisTest(**TRUNCATED).fit(X, halves).test().reject,
            RankCommonShareTest(**TRUNCATED).fit(X, halves).test().reject,
            np.mean(found.orthogonal > found.orthogonal_cutoff),
        ]

    for n, p, kind, law in CASES:
        case = f"{n:,} × {p:,}, {kind}, {law}"
        loadings, share, *rates = average(partial(trial, n, spectrum(kind, p), law), REPEATS)
        yield [
            case,
            report.judge(case, loadings, 0.93, 0.97),
            report.judge(case, share, 0.90, 1),
            *(f"{rate:.3f}" for rate in rates),
        ]


CASES = [
    *((3000, 200, kind, law) for kind in ("flat", "falling") for law in ("normal", "t₃")),
    (2000, 8, "falling", "t₃"),
    (400, 1000, "flat", "t₃"),
]
INDEPENDENT = {
    "lognormal": lambda rng, shape: rng.lognormal(size=shape),
    "flags, 30% ones": lambda rng, shape: (rng.random(shape) < 0.3) * 1.0,
    "sparse flags, 2% ones": lambda rng, shape: sparse.csr_array((rng.random(shape) < 0.02) * 1.0),
}


def truncated_noise(report: Report) -> Rows:
    """Measure the first eigenvalue of independent columns over that of ordinary PCA."""

    def trial(name: str, shape: tuple[int, int], rng: np.random.Generator) -> list[float]:
        X = INDEPENDENT[name](rng, shape)
        fits = (RankPCA(1, scatter=x, **TRUNCATED) for x in ("auto", "signed-rank"))
        ordinary = PCA(1).fit(X).explained_variance_ratio_[0]
        return [fit.fit(X).explained_variance_ratio_[0] / ordinary for fit in fits]

    for name in INDEPENDENT:
        for shape, repeats in (((20_000, 8), 100), ((5000, 100), 100), ((3000, 5000), 4)):
            case = "{:,} × {:,}, ".format(*shape) + name
            default, named = average(partial(trial, name, shape), repeats)
            yield [case, report.judge(case, default, 0, 1.1, 2), f"{named:.2f}"]


SECTIONS = {
    truncated_coverage: [
        "Table",
        "Loadings covered",
        "Explained variance covered",
        "Axis test",
        "Common axis",
        "Equal explained variance",
        "New rows flagged",
    ],
    truncated_noise: ["Independent columns", "Default", '`scatter="signed-rank"`'],
}
