"""Levels, power and coverage with covariates, of the change test, and of interval_for."""

from functools import partial

import numpy as np
from _report import Report
from _trials import Rows, average, turned
from scipy.signal import lfilter

from rankpca_sk import RankChangeTest, RankEigenvalueTest, RankEigenvectorTest, RankPCA
from rankpca_sk.datasets import make_elliptical

REPEATS = 500
VALUES = np.array([9.0, 4, 1, 1, 1, 1])
AXES = np.eye(6)


def with_effects(rng: np.random.Generator, rows: np.ndarray, design: str | int) -> tuple:
    """Return rows plus the effects of groups of a size, or of ten numbers, and the covariates."""
    n, p = rows.shape
    if design == "numeric":
        covariates = rng.normal(size=(n, 10))
        return rows + covariates @ rng.normal(size=(10, p)), covariates
    groups = np.arange(n) // design
    return rows + 5 * rng.normal(size=(n, p))[groups], groups.astype(str)


def covariates(report: Report) -> Rows:
    """Measure the levels and the power against a turn of 10°, at 240 × 6."""

    def trial(design: str | int, law: str, rng: np.random.Generator) -> list[bool]:
        rows = make_elliptical(240, VALUES, law, rng)
        X, Z = with_effects(rng, rows, design)
        terms = Z if design == "numeric" else Z[:, None] == np.unique(Z)
        by_hand = X - terms @ np.linalg.lstsq(terms * 1.0, X, rcond=None)[0]
        axis, off = RankEigenvectorTest(AXES[0]), turned(AXES[0], AXES[1], 10)
        share = RankEigenvalueTest(1, 9 / 17, alternative="two-sided")
        known = RankEigenvectorTest(off, calibration="jackknife").fit(rows)
        return [
            axis.fit(by_hand).test().reject,
            axis.fit(X, covariates=Z).test().reject,
            share.fit(X, covariates=Z).test().reject,
            axis.test(direction=off).reject,
            known.test().reject,
        ]

    names = {2: "Pairs", 4: "Groups of four", 60: "Four groups of 60", "numeric": "Ten numbers"}
    for design, name in names.items():
        for law in ("normal", "t3"):
            by_hand, *levels, power, known = average(partial(trial, design, law), REPEATS)
            case = f"{name}, {law.replace('t3', 't₃')}"
            judged = (report.judge(case, level, 0, 0.075) for level in levels)
            yield [case, f"{by_hand:.3f}", *judged, f"{power:.2f}", f"{known:.2f}"]


def series(rng: np.random.Generator, memory: float) -> np.ndarray:
    """Return 400 rows of a stationary AR(1) series."""
    return lfilter([1], [1, -memory], make_elliptical(500, VALUES, "normal", rng), axis=0)[100:]


def volatile(rng: np.random.Generator) -> np.ndarray:
    """Return 400 rows whose log volatility is an AR(0.95) series with a spread of 0.5."""
    logs = lfilter([0.5 * np.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(size=600))[200:]
    return make_elliptical(400, VALUES, "normal", rng) * np.exp(logs)[:, None]


UNCHANGED = {
    "400 × 6, normal": (lambda rng: make_elliptical(400, VALUES, "normal", rng), 0.07),
    "400 × 6, Cauchy": (lambda rng: make_elliptical(400, VALUES, "cauchy", rng), 0.07),
    "400 × 6, lognormal": (lambda rng: rng.lognormal(size=(400, 6)) * VALUES, 0.07),
    "60 × 300, t₃": (lambda rng: make_elliptical(60, np.r_[50, np.ones(299)], "t3", rng), 0.07),
    "400 × 6, AR(0.6)": (partial(series, memory=0.6), 1),
    "400 × 6, persistent volatility": (volatile, 1),
}


def change_level(report: Report) -> Rows:
    """Measure how often a change is found, or a column named, when nothing changes."""

    def trial(name: str, rng: np.random.Generator) -> list[bool]:
        X, options = UNCHANGED[name][0](rng), {"n_resamples": 399, "random_state": rng}
        plain = RankChangeTest(**options).fit(X)
        dated = RankChangeTest(at=len(X) * 3 // 4, **options).fit(X)
        blocks = RankChangeTest(calibration="block-permutation", **options).fit(X).test()
        result, named = plain.test(), plain.column_pvalues_.min() <= 0.05
        warned = any("Neighbouring" in warning for warning in result.warnings)
        return [result.reject, dated.test().reject, named, warned, blocks.reject]

    for name, (_, most) in UNCHANGED.items():
        *rates, warned, in_blocks = average(partial(trial, name), REPEATS)
        judged = [report.judge(name, rate, 0, most) for rate in rates]
        most_in_blocks = 1 if "volatility" in name else 0.10
        yield [name, *judged, f"{warned:.3f}", report.judge(name, in_blocks, 0, most_in_blocks)]


def change_power(report: Report) -> Rows:
    """Measure how well a turned axis and a shifted column are found."""

    def turn(law: str, rng: np.random.Generator) -> np.ndarray:
        X = make_elliptical(400, VALUES, law, rng)
        first, third = turned(AXES[0], AXES[2], 25), turned(AXES[2], -AXES[0], 25)
        X[200:] = X[200:] @ np.vstack([first, AXES[1], third, AXES[3:]])
        test = RankChangeTest(n_resamples=399, random_state=rng).fit(X)
        # The errors come back as a distribution function, whose mean over the samples is theirs.
        return np.r_[test.test().reject, abs(test.change_point_ - 200) <= np.arange(200)]

    def shift(size: float, rng: np.random.Generator) -> list[bool]:
        X = rng.normal(size=(1300, 3)) @ rng.normal(size=(3, 100)) + rng.normal(size=(1300, 100))
        X[1000:, 7] += size
        named = (
            RankChangeTest(3, at=1000, n_resamples=399, random_state=rng).fit(X).column_pvalues_
            <= 0.05
        )
        return [named[7], named.any()]

    for law in ("normal", "t3"):
        found, *within = average(partial(turn, law), REPEATS)
        name = f"A turn of 25° at row 200 of 400, {law.replace('t3', 't₃')}"
        yield [f"{name}: found", report.judge(name, found, 0.9, 1)]
        yield [
            "Its date's median error, in rows",
            report.judge(name, np.searchsorted(within, 0.5), 0, 10, 0),
        ]
    name = "One of 100 columns shifted by its noise in 300 of 1,300 rows: named"
    yield [name, report.judge(name, average(partial(shift, 1.0), REPEATS)[0], 0.85, 1)]
    name = "No column shifted: some column named"
    yield [name, report.judge(name, average(partial(shift, 0.0), REPEATS)[1], 0, 0.07)]


def own_quantities(report: Report) -> Rows:
    """Measure the coverage of interval_for, on 300 rows with the first axis (1, 2, 2) / 3."""
    axes = np.array([[1, 2, 2], [2, 1, -2], [2, -2, 1]]) / 3
    published = np.array([0.6, 0.8, 0.0])

    def quantities(fit: RankPCA) -> list[float]:
        first, shares = fit.components_[0], fit.explained_variance_ratio_
        return [
            first[1] / first[0],
            abs(first @ published),
            shares[0] - shares[1],
            fit.location_[0],
        ]

    def trial(law: str, options: dict, rng: np.random.Generator) -> np.ndarray:
        X = make_elliptical(300, [9, 2, 1], law, rng) @ axes
        low, high = RankPCA(2, **options).fit(X).interval_for(quantities)
        truth = np.array([2, axes[0] @ published, 7 / 12, 0])
        return (low <= truth) & (truth <= high)

    for name, law, options in (
        ("Asymptotic, t₃", "t3", {}),
        ("Jackknife, normal", "normal", {"calibration": "jackknife"}),
        ("Jackknife, t₃", "t3", {"calibration": "jackknife"}),
        ("Covariance, normal", "normal", {"scatter": "covariance"}),
        ("Truncated, t₃", "t3", {"solver": "truncated"}),
    ):
        rates = average(partial(trial, law, options), 2 * REPEATS)
        yield [name, *(report.judge(name, rate, 0.93, 0.97) for rate in rates)]


SECTIONS = {
    covariates: [
        "Covariates",
        "Axis, residuals by hand",
        "Axis",
        "Explained variance",
        "Power",
        "Power with known effects",
    ],
    change_level: ["Table", "Unknown date", "Known date", "A column named", "Warned", "In blocks"],
    change_power: ["Case", "Result"],
    own_quantities: [
        "Fit",
        "Ratio of loadings",
        "Congruence",
        "Gap in explained variance",
        "Centre",
    ],
}
