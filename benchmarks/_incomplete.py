"""Missing values and sampling weights, beside omitting rows, imputing, and ignoring weights."""

from collections.abc import Callable
from functools import partial

import numpy as np
from _dependent import comparisons, coverages, two_factors
from _report import Report
from _skewed import COLUMNS, SCALES, SIZES, finds_structure
from _trials import Rows, average
from _wide import draw, spectrum
from scipy.special import expit

from rankpca_sk import RankCommonAxisTest, RankEigenvalueTest, RankEigenvectorTest, RankPCA
from rankpca_sk._calibration.base import Calibration
from rankpca_sk._hypotheses.axis import Axis
from rankpca_sk._hypotheses.share import Share
from rankpca_sk._hypotheses.sphericity import Sphericity
from rankpca_sk.datasets import make_elliptical

REPEATS = 500
K = 8
SHAPE = two_factors(K)
AXIS, SHARE = np.full(K, K**-0.5), np.linalg.eigvalsh(SHAPE)[-1] / K
LAWS = {"t3": "t₃", "normal": "Normal"}


def with_gaps(X: np.ndarray, chance: object, rng: np.random.Generator) -> np.ndarray:
    """Remove each cell with this chance, which may differ by column or by row."""
    return np.where(rng.random(X.shape) < chance, np.nan, X)


def mean_filled(X: np.ndarray) -> np.ndarray:
    """Put each column's mean in its gaps."""
    return np.where(np.isnan(X), np.nanmean(X, axis=0), X)


def one_sample(
    calibration: Calibration, axis: np.ndarray = AXIS, share: float = SHARE
) -> list[float]:
    """Tell whether the true axis and share are rejected, and the share and loadings covered."""
    space = calibration.fitted.space
    hypotheses = (
        Axis(space, axis[None, :, None], 0),
        Share(space, 1, share, alternative="two-sided"),
    )
    rejected = [calibration.judge(x).pvalue[0] <= 0.05 for x in hypotheses]
    return [*rejected, *coverages(calibration, share, axis)]


def axis_rejected(X: np.ndarray, axis: np.ndarray = AXIS, **options: str) -> float:
    """Tell whether the default test rejects the true axis. Too few rows count as a rejection."""
    try:
        return RankEigenvectorTest(axis, **options).fit(X).test().reject
    except ValueError:
        return True


def bounded(
    report: Report, case: str, levels: list, covered: list, most: float, least: float
) -> list:
    """Return levels and coverages as text, each held to its bound."""
    cells = [report.judge(case, x, 0, most) for x in levels]
    return cells + [report.judge(case, x, least, 1) for x in covered]


def missing_levels(report: Report) -> Rows:
    """Measure every test at n=300 and k=8, with cells missing completely at random."""

    def trial(law: str, chance: np.ndarray, rng: np.random.Generator) -> list[float]:
        X, found = with_gaps(make_elliptical(600, SHAPE, law, rng), chance, rng), []
        for standardize in (False, True):
            options = {"nan_policy": "keep", "standardize": standardize}
            groups = RankCommonAxisTest(**options).fit(X, np.repeat([0, 1], 300))._model.calibration
            first = groups.among([0])  # the first group's refits serve its own tests too
            sphericity = first.judge(Sphericity(first.fitted.space, 2))
            found += [sphericity.pvalue[0] <= 0.05, *comparisons(groups), *one_sample(first)]
        omitted = axis_rejected(X[:300], nan_policy="omit")
        return [*found, omitted, axis_rejected(mean_filled(X[:300]))]

    for law, shown in LAWS.items():
        for mean in (0.1, 0.3):
            for pattern, profile in (("evenly", np.ones(K)), ("unevenly", np.linspace(0, 2, K))):
                *found, omitted, filled = average(partial(trial, law, mean * profile), REPEATS)
                case, both = f"{shown}, {mean:.0%} {pattern}", np.reshape(found, (2, -1))
                levels = [both[:, 3].max(), np.delete(both[:, :5], 3, axis=1).max()]
                cells = bounded(report, case, levels, both[:, 5:].min(0), 0.075, 0.92)
                yield [case, *cells, f"{omitted:.3f}", f"{filled:.3f}"]


def missing_precision(report: Report) -> Rows:
    """Measure the first axis' squared error with 10% missing, over that with no gaps."""

    def trial(law: str, rng: np.random.Generator) -> list[float]:
        whole = make_elliptical(300, SHAPE, law, rng)
        X = with_gaps(whole, 0.1, rng)
        tables = (whole, "raise"), (X, "keep"), (X, "omit"), (mean_filled(X), "raise")
        fits = (RankPCA(1, nan_policy=policy).fit(table) for table, policy in tables)
        return [2 - 2 * abs(fit.components_[0] @ AXIS) for fit in fits]

    for law, shown in LAWS.items():
        whole, kept, *others = average(partial(trial, law), REPEATS)
        yield [
            shown,
            report.judge(shown, kept / whole, 0, 1.3, 2),
            *(f"{x / whole:.2f}" for x in others),
        ]


def missing_designs(report: Report) -> Rows:
    """Measure gaps that depend on another column, and gaps in high-dimensional tables."""
    values = spectrum((120, 50, 20), 400)

    def at_random(law: str, rng: np.random.Generator) -> np.ndarray:
        X = make_elliptical(500, SHAPE, law, rng)
        X[rng.random(500) < expit(2 * X[:, 0] - 2), 3] = np.nan
        return X

    # Axes that load on every column, as a gap would otherwise hide a whole axis.
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(400, 400)))[0]

    def wide(chance: object, rng: np.random.Generator) -> np.ndarray:
        return with_gaps(draw(values, "t3", rng) @ axes.T, chance, rng)

    def trial(make: Callable, truth: tuple, rng: np.random.Generator) -> list[float]:
        X = make(rng)
        pca = RankPCA(1, nan_policy="keep").fit(X)
        rejected, _, covered, _ = one_sample(pca._model.jackknife, *truth)
        others = (
            axis_rejected(X, truth[0], nan_policy="omit"),
            axis_rejected(mean_filled(X), truth[0]),
        )
        return [rejected, covered, *others]

    tall, in_span = (
        ((AXIS, SHARE), 0.08, 0.91),
        ((axes[:, 0], values[0] / values.sum()), 0.09, 0.88),
    )
    designs = {
        "Missing where another column is high; normal, 500 × 8": (
            partial(at_random, "normal"),
            *tall,
        ),
        "The same, t₅": (partial(at_random, "t5"), *tall),
        "60 × 400, t₃, 10% missing": (partial(wide, 0.1), *in_span),
        "The same, up to 60% in a third of the columns": (
            partial(wide, np.linspace(-1.2, 0.6, 400).clip(0.05)),
            *in_span,
        ),
    }
    for case, (make, truth, most, least) in designs.items():
        rejected, covered, *others = average(partial(trial, make, truth), REPEATS)
        yield [
            case,
            *bounded(report, case, [rejected], [covered], most, least),
            *(f"{x:.3f}" for x in others),
        ]


def missing_skewed(report: Report) -> Rows:
    """Measure false findings among independent skewed columns, with 15% of the cells missing."""

    def trial(make: Callable, n: int, rng: np.random.Generator) -> list[bool]:
        X = with_gaps(make(rng, (n, len(SCALES))) * SCALES, 0.15, rng)
        return finds_structure(X, rng, nan_policy="keep")

    for name, make in COLUMNS.items():
        found = [average(partial(trial, make, n), REPEATS) for n in SIZES]
        yield [name, *(", ".join(report.judge(name, x, 0, 0.09) for x in pair) for pair in found)]


def weighted(report: Report) -> Rows:
    """Measure sampling that favours the rows, or clusters, whose first two columns differ."""

    def trial(law: str, size: int, rng: np.random.Generator) -> list[float]:
        n_units = 1200 // size
        shared = make_elliptical(n_units, SHAPE, law, rng)
        chance = 0.15 + 0.6 * (np.abs(shared[:, 0] - shared[:, 1]) > 1)
        units = np.repeat(np.flatnonzero(rng.random(n_units) < chance), size)
        X, clusters = shared[units], None
        if size > 1:
            X, clusters = X + make_elliptical(len(X), SHAPE, law, rng), units
        pca = RankPCA(1).fit(X, clusters=clusters, sample_weight=1 / chance[units])
        found = one_sample(pca._model.jackknife)
        ignored = RankEigenvalueTest(1, SHARE, alternative="two-sided").fit(X, clusters=clusters)
        return [*found, ignored.test().reject]

    designs = {
        "Normal, about 500 rows": ("normal", 1),
        "t₃, about 550 rows": ("t3", 1),
        "Normal, about 130 clusters of 4": ("normal", 4),
    }
    for case, design in designs.items():
        found = average(partial(trial, *design), REPEATS)
        yield [case, *bounded(report, case, found[:2], found[2:4], 0.075, 0.92), f"{found[4]:.3f}"]


_OTHERWISE = ['Axis test, `"omit"`', "Axis test, mean imputation"]
SECTIONS = {
    missing_levels: [
        "Rows, and cells missing",
        "Axis test",
        "Highest of the other tests",
        "Coverage: explained variance",
        "Coverage: loadings",
        *_OTHERWISE,
    ],
    missing_precision: ["Rows", '`"keep"`', '`"omit"`', "Mean imputation"],
    missing_designs: ["Case", "Axis test", "Coverage: explained variance", *_OTHERWISE],
    missing_skewed: ["Columns", *(f"{n:,} rows" for n in SIZES)],
    weighted: [
        "Sample",
        "Axis test",
        "Explained variance test",
        "Its coverage",
        "Loadings' coverage",
        "That test without weights",
    ],
}
