"""Levels, power and coverage for independent elliptical rows."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np
from _report import Report
from _trials import REPEATS, SEED, Rows, average
from scipy.stats import ortho_group
from sklearn.decomposition import PCA

from rankpca_sk import (
    PseudoGaussianTest,
    RankCommonAxisTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankSphericityTest,
)
from rankpca_sk.datasets import make_elliptical
from rankpca_sk.plot import ScreeDisplay
from rankpca_sk.power import required_n_samples, simulate_power

LEVEL = (0.025, 0.07)
COVERAGE = (0.93, 0.97)
DESIGNS = {
    "n=200, k=10, q=3, λ=0.7ʲ": (200, 3, 0.7 ** np.arange(10)),
    "n=500, k=30, q=8, λ=0.85ʲ": (500, 8, 0.85 ** np.arange(30)),
}

Anderson = partial(
    PseudoGaussianTest, method="wald", kurtosis=0, check_order=False, bias_correction=False
)


def rates(tests: list, shape: np.ndarray, n: int, law: str, repeats: int = REPEATS) -> np.ndarray:
    """Return each test's rejection rate on the same elliptical samples."""
    return simulate_power(
        tests, shape, n, law, n_repeats=repeats, n_jobs=-1, random_state=SEED
    ).power


def rotated(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a shape with these eigenvalues in general position, and its axes as rows."""
    axes = ortho_group.rvs(len(values), random_state=SEED)
    return axes.T @ np.diag(values) @ axes, axes


def axis_tests(direction: np.ndarray, **options: str) -> list:
    """Return our axis test, the paper's and Anderson's."""
    return [
        RankEigenvectorTest(direction, **options),
        RankEigenvectorTest(direction, constraint="gram-schmidt", check_order=False),
        Anderson(direction=direction),
    ]


def share_tests(q: int, share: float, **options: object) -> list:
    """Return our share test, the paper's and Anderson's."""
    return [
        RankEigenvalueTest(q, share, **options),
        RankEigenvalueTest(q, share, constraint="projection", bias_correction=False),
        Anderson("eigenvalue", n_components=q, proportion=share),
    ]


def row(report: Report, case: str, values: object, low: float, high: float) -> list[str]:
    """Return a row in which the first value is held to its bounds."""
    ours, *others = np.atleast_1d(values)
    return [case, report.judge(case, ours, low, high), *(f"{x:.3f}" for x in others)]


def remedies(report: Report) -> Rows:
    """Measure the defaults, beside the paper's exact test and Anderson's."""
    for name, (n, q, values) in DESIGNS.items():
        share = values[:q].sum() / values.sum()
        found = rates(share_tests(q, share), values, n, "t3")
        yield row(report, f"Explained variance, type I error: {name}, t₃", found, 0.03, 0.07)
        tests = share_tests(q, share, calibration="bootstrap", n_resamples=99)
        yield row(
            report, "The same, by 99 resamples", rates(tests, values, n, "t3", 2000), 0.02, 0.08
        )
    for name, (n, _, values) in {
        **DESIGNS,
        "n=200, k=10, λ=(1.05, 1, …, 1)": (200, 0, [1.05] + [1] * 9),
    }.items():
        found = rates(axis_tests(np.eye(len(values))[0]), values, n, "t3")
        yield row(report, f"Axis, type I error: {re.sub(r', q=.', '', name)}, t₃", found, *LEVEL)

    def least_power(values: list, law: str, toward: int, angles: list) -> np.ndarray:
        turned = [
            np.cos(a) * np.eye(3)[0] + np.sin(a) * np.eye(3)[toward] for a in np.radians(angles)
        ]
        tests = [test for direction in turned for test in axis_tests(direction)]
        return rates(tests, values, 100, law).reshape(-1, 3).min(0)

    found = least_power([10, 4, 1], "normal", 1, list(range(45, 91)))
    yield row(
        report, "Axis, least power, 45° to 90°: n=100, Λ=(10, 4, 1), normal", found, 0.9, np.inf
    )
    found = least_power([1e4, 100, 1], "t3", 2, [2, 3, *range(5, 86, 5), 88, 89, 90])
    yield row(
        report, "Axis, least power, 2° to 90°: n=100, Λ=(10⁴, 100, 1), t₃", found, 0.99, np.inf
    )

    for law in ("uniform", "laplace"):

        def rejects(rng: np.random.Generator, law: str = law) -> list[bool]:
            X = getattr(rng, law)(size=(500, 3)) * np.sqrt([10, 4, 1])
            return [t.fit(X).test().reject for t in axis_tests([1, 0, 0], calibration="sandwich")]

        case = f"Axis with sandwich, type I error: n=500, Λ=(10, 4, 1), independent {law} columns"
        yield row(report, case, average(rejects), 0.035, 0.065)

    n = 200
    for label, q, values in (
        ("k=10, q=3, λ=0.7ʲ", 3, 0.7 ** np.arange(10)),
        ("Λ=(10, 4, 1), q=1", 1, np.array([10, 4, 1])),
    ):
        for law in ("normal", "t3"):
            share = values[:q].sum() / values.sum()

            def covers(
                rng: np.random.Generator,
                law: str = law,
                q: int = q,
                values: np.ndarray = values,
                share: float = share,
            ) -> bool:
                X = make_elliptical(n, values, law, rng)
                low, high = RankEigenvalueTest(q).fit(X).confidence_interval()
                return low <= share <= high

            # The others' intervals hold the share when their two-sided tests accept it.
            others = [
                test.set_params(alternative="two-sided") for test in share_tests(q, share)[1:]
            ]
            found = [average(covers), *(1 - rates(others, values, n, law))]
            yield row(
                report, f"Explained variance, coverage: n=200, {label}, {law}", found, *COVERAGE
            )


def weaknesses(report: Report) -> Rows:
    """Measure the cases in which the level is known to be off."""

    def measure(case: str, test: object, draw: Callable) -> list[str]:
        def trial(rng: np.random.Generator) -> list[bool]:
            result = test.fit(draw(rng)).test()
            return [result.reject, result.reject and not result.warnings]

        rejected, silently = average(trial, 2000)
        return [case, f"{rejected:.3f}", report.judge(case, silently, 0, 0.075)]

    def normal(n: int, shape: object) -> Callable:
        return partial(make_elliptical, n, shape, "normal")

    yield measure(
        "Explained variance, among equal eigenvalues: n=200, λ=(5, 3, 1, …, 1), k=10, q=4",
        RankEigenvalueTest(4, 10 / 16),
        normal(200, [5, 3] + [1] * 8),
    )
    yield measure(
        'Explained variance, `"less"`, close eigenvalues: n=100, Λ=(1.5, 1)',
        RankEigenvalueTest(1, 0.6, alternative="less"),
        normal(100, [1.5, 1]),
    )
    yield measure(
        "Standardized axis of three five-point ratings: n=3,000",
        RankEigenvectorTest(standardize=True),
        lambda rng: normal(3000, 0.5 + 0.5 * np.eye(3))(rng).round().clip(-2, 2),
    )
    yield measure(
        "Pseudo-Gaussian axis with many columns: n=100, k=20, λ=0.8ʲ",
        PseudoGaussianTest(direction=np.eye(20)[0]),
        normal(100, 0.8 ** np.arange(20)),
    )
    yield measure(
        'The same, with `constraint="block"`',
        PseudoGaussianTest(direction=np.eye(20)[0], constraint="block"),
        normal(100, 0.8 ** np.arange(20)),
    )


def silence(report: Report) -> Rows:
    """How often clean elliptical data draw a warning from any of three tests, at worst."""
    by_size = []
    for n, k in ((50, 4), (100, 3), (200, 10), (500, 30), (5000, 5)):
        values = 0.7 ** np.arange(k)
        cells = []
        for law in ("normal", "t3", "cauchy"):

            def warns(
                rng: np.random.Generator, n: int = n, values: np.ndarray = values, law: str = law
            ) -> bool:
                X = make_elliptical(n, values, law, rng)
                tests = (
                    RankEigenvectorTest(np.eye(len(values))[0]),
                    RankEigenvalueTest(1, 0.5),
                    RankSphericityTest(1),
                )
                return any(test.fit(X).test().warnings for test in tests)

            cells.append(average(warns, 2000))
        by_size.append(cells)
    worst = np.max(by_size, axis=0)
    yield ["The worst size", *(report.judge("false warnings", x, 0, 0.02) for x in worst)]


def pca(report: Report) -> Rows:
    """RankPCA's precision, intervals and choice of the number of components."""
    values = np.array([10, 4, 2, 1, 0.5])
    (shape, axes), cumulative = rotated(values), values.cumsum() / values.sum()
    floors = {"normal": 0.97, "t5": 1.7, "t3": 4, "cauchy": 4}
    for law, floor in floors.items():

        def trial(rng: np.random.Generator, law: str = law) -> list[float]:
            X = make_elliptical(200, shape, law, rng)
            ours, plain = RankPCA().fit(X), PCA().fit(X)
            truth = axes * np.sign((axes * ours.components_).sum(1, keepdims=True))
            low, high = ours.confidence_interval()
            errors = [2 - 2 * abs(fit.components_[0] @ axes[0]) for fit in (plain, ours)]
            band = ScreeDisplay._of(ours._model, 0.95)  # its numbers, without the drawing
            shares = (band.low <= cumulative) & (cumulative <= band.high)
            return [*errors, shares[:-1].mean(), *((low <= truth) & (truth <= high)).mean(1)]

        plain, ours, scree, *coverage = average(trial)
        yield row(
            report,
            f"Squared error of the first axis, PCA's over ours: {law}",
            plain / ours,
            floor,
            np.inf,
        )
        yield row(report, f"95% coverage of its loadings: {law}", coverage[0], *COVERAGE)
        yield row(report, f"95% coverage of all 25 loadings: {law}", np.mean(coverage), *COVERAGE)
        yield row(report, f"95% coverage of the scree band: {law}", scree, *COVERAGE)

    def picks_three(rng: np.random.Generator) -> bool:
        X = make_elliptical(200, [9, 6, 4] + [1] * 7, "t3", rng)
        return RankPCA("test").fit(X).n_components_ == 3

    yield row(
        report,
        '`n_components="test"` picks 3: λ=(9, 6, 4, 1, …, 1), k=10, t₃',
        average(picks_three),
        0.9,
        np.inf,
    )


def correlation_design(k: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a scatter matrix with scales from 0.01 to 100, and its correlation matrix.

    The correlation has two factors, and its other eigenvalues are equal.
    """
    second = np.resize([1.0, -1.0], k)
    correlation = 0.4 + 0.2 * np.outer(second, second) + 0.4 * np.eye(k)
    scales = np.geomspace(0.01, 100, k)
    return correlation * np.outer(scales, scales), correlation


def extensions(report: Report) -> Rows:
    """Levels of the tests that go past the paper, at n=200."""

    def levels(case: str, level: Callable[[str], float]) -> list[str]:
        cells = [report.judge(f"{case}, {law}", level(law), *LEVEL) for law in ("normal", "t3")]
        return [case, *cells]

    def of(test: object, shape: object) -> Callable[[str], float]:
        return lambda law: rates([test], shape, 200, law)[0]

    for k, r in ((4, 2), (10, 3)):
        values = np.r_[np.linspace(9, 4, r), 0.8 ** np.arange(k - r)]
        yield levels(f"Subspace: k={k}, r={r}", of(RankEigenvectorTest(np.eye(k)[:r]), values))
    for k, q in ((3, 0), (10, 0), (10, 3)):
        yield levels(
            f"Sphericity: k={k}, q={q}", of(RankSphericityTest(q), [9, 6, 4][:q] + [1] * (k - q))
        )
    for k, sizes in ((3, (200, 200)), (10, (200, 200)), (5, (200, 100, 400))):

        def rejects(law: str, rng: np.random.Generator, k: int = k, sizes: tuple = sizes) -> bool:
            groups = [
                g
                + make_elliptical(
                    n, [3 + g, *0.8 ** rng.permutation(k - 1)], "t5" if g == 2 else law, rng
                )
                for g, n in enumerate(sizes)
            ]
            labels = np.repeat(range(len(sizes)), sizes)
            return RankCommonAxisTest().fit(np.vstack(groups), labels).test().reject

        yield levels(
            f"Common axis: k={k}, groups of {', '.join(map(str, sizes))}",
            lambda law, f=rejects: average(partial(f, law)),
        )
    for k in (4, 10):
        shape, correlation = correlation_design(k)
        values, axes = np.linalg.eigh(correlation)
        share = values[-2:].sum() / k
        tests = {
            "axis": RankEigenvectorTest(axes[:, -1]),
            "subspace": RankEigenvectorTest(axes[:, -2:].T),
            "explained variance": RankEigenvalueTest(2, share),
            "sphericity": RankSphericityTest(2),
        }
        for name, test in tests.items():
            yield levels(
                f"Standardized {name}: k={k}", of(test.set_params(standardize=True), shape)
            )
        test = PseudoGaussianTest(direction=axes[:, -1], standardize=True)
        case = f"Standardized pseudo-Gaussian axis: k={k}"
        yield [*row(report, case, of(test, shape)("normal"), *LEVEL), "not valid"]
        test = PseudoGaussianTest("eigenvalue", n_components=2, proportion=share, standardize=True)
        case = f"Standardized pseudo-Gaussian explained variance: k={k}"
        yield [*row(report, case, of(test, shape)("normal"), *LEVEL), "not valid"]


def planning(report: Report) -> Rows:
    """Simulate the power at the size that required_n_samples gives for 80%."""

    def off(degrees: float, k: int) -> RankEigenvectorTest:
        return RankEigenvectorTest([1, np.tan(np.radians(degrees))] + [0] * (k - 2))

    cases = {
        "Axis 13° off, Λ=(10, 4, 1)": (off(13, 3), [10, 4, 1]),
        "Axis 5° off, Λ=(10, 4, 1)": (off(5, 3), [10, 4, 1]),
        "Axis 30° off, Λ=(1.5, 1, 0.5)": (off(30, 3), [1.5, 1, 0.5]),
        "Axis 10° off, Λ=(4, 1, …, 1), k=10": (off(10, 10), [4] + [1] * 9),
        "Explained variance above 0.585, Λ=(10, 4, 1)": (RankEigenvalueTest(1, 0.585), [10, 4, 1]),
        "Explained variance below 0.73, Λ=(10, 4, 1)": (
            RankEigenvalueTest(1, 0.73, alternative="less"),
            [10, 4, 1],
        ),
        "Explained variance above 0.9, q=2, Λ=(10, 4, 1, 0.2)": (
            RankEigenvalueTest(2, 0.9),
            [10, 4, 1, 0.2],
        ),
        "Explained variance above 0.64, q=3, k=10, λ=0.7ʲ": (
            RankEigenvalueTest(3, 0.64),
            0.7 ** np.arange(10),
        ),
    }
    for case, (test, values) in cases.items():
        cells = []
        for law in ("normal", "t5"):
            n = required_n_samples(test, values, law)
            cells += [
                str(n),
                report.judge(f"{case}, {law}", rates([test], values, n, law)[0], 0.75, 0.85),
            ]
        yield [case, *cells]


SECTIONS = {
    remedies: ["Case", "Ours", "Paper's", "Anderson's"],
    weaknesses: ["Case", "Rejected", "Rejected with no warning"],
    silence: ["Size", "Normal", "t₃", "Cauchy"],
    pca: ["Case", "Measured"],
    extensions: ["Test", "Normal", "t₃"],
    planning: ["Effect", "Rows, normal", "Power", "Rows, t₅", "Power"],
}
