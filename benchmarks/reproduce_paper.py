"""Recompute Tables 2 and 3 of Hallin, Paindaveine and Verdebout (2010), cell by cell."""

import csv
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from _report import Report

from rankpca_sk import PseudoGaussianTest, RankEigenvalueTest, RankEigenvectorTest, RankPCAWarning
from rankpca_sk.power import simulate_critical_value, simulate_power

DATA = Path(__file__).parent / "data"
N, VALUES = 100, np.array([10.0, 4, 1])
REPEATS, PAPER_REPEATS, CUTOFF_REPEATS = 10_000, 2500, 100_000
LAWS = ("normal", "t5", "t3", "t1")
# Section 8 gives these for T. Our statistic is z = -T.
PAPER_CUTOFFS = {
    "vdw": 1.7782,
    "t5": 1.8799,
    "t3": 1.8976,
    "t1": 1.9439,
    "sign": 1.9320,
    "wilcoxon": 1.8960,
    "spearman": 1.8229,
}
SCORES = tuple(PAPER_CUTOFFS)
KAPPAS = ("sample", "robust")
Rates = dict[tuple[str, str, int], float]  # by test, law and ξ
Rows = Iterator[list[str]]


def axis_tests() -> dict:
    """Return the tests of Table 2. A label starts with the paper's row."""
    axis = {"direction": [1, 0, 0], "check_order": False}
    tests = {}
    for method, plain, corrected in (
        ("wald", "anderson", "tyler"),
        ("score", "gaussian", "pseudo"),
    ):
        tests[plain] = PseudoGaussianTest(method=method, kurtosis=0, **axis)
        for kappa in KAPPAS:
            test = PseudoGaussianTest(method=method, kurtosis=kappa, **axis)
            tests[f"{corrected}, {kappa} κ"] = test
    for score in SCORES:
        tests[score] = RankEigenvectorTest(constraint="gram-schmidt", score_function=score, **axis)
    return tests


def share_tests() -> dict:
    """Return the tests of Table 3."""
    share = {"n_components": 1, "proportion": 2 / 3, "bias_correction": False}
    tests = {"anderson": PseudoGaussianTest("eigenvalue", kurtosis=0, **share)}
    for kappa in KAPPAS:
        tests[f"davis, {kappa} κ"] = PseudoGaussianTest("eigenvalue", kurtosis=kappa, **share)
    for score in SCORES:
        tests[score] = RankEigenvalueTest(constraint="projection", score_function=score, **share)
    return tests


def turned(step: float) -> list[np.ndarray]:
    """Return the shapes (8.1), with the first two axes turned by ξ steps."""
    shapes = []
    for angle in step * np.arange(4):
        cos, sin = np.cos(angle), np.sin(angle)
        axes = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        shapes.append(axes * VALUES @ axes.T)
    return shapes


STRETCHED = [VALUES + np.array([3 * xi, 0, 0]) for xi in range(4)]  # (8.2)


def simulate(
    tests: dict, shapes: Sequence, repeats: int = REPEATS, **options: object
) -> tuple[Rates, int]:
    """Return the rejection rates, and the most samples in a cell that gave no statistic."""
    rates, failed = {}, 0
    for i, law in enumerate(LAWS):
        for xi, shape in enumerate(shapes):
            options |= {"n_repeats": repeats, "n_jobs": -1, "random_state": 4 * i + xi}
            found = simulate_power(list(tests.values()), shape, N, law, **options)
            rates |= {(name, law, xi): p for name, p in zip(tests, found.power, strict=True)}
            failed = max(failed, found.n_failed.max())
    return rates, failed


def printed(file: str, column: str = "rejection_rate") -> Rates:
    """Return the paper's rates."""
    with (DATA / file).open(encoding="utf-8") as lines:
        cells = [cell for cell in csv.DictReader(lines) if cell[column]]
    return {(c["test"], c["law"], int(c["xi"])): float(c[column]) for c in cells}


def papers(paper: Rates, name: str, law: str, xi: int) -> float:
    """Return the printed rate that one of ours stands beside."""
    return paper[name.split(",")[0], law, xi]


def rms_z(ours: Rates, paper: Rates, names: Sequence[str], repeats: int = REPEATS) -> float:
    """Return the root mean square of the two-sample z-scores in these rows."""
    a, b = np.array([(p, papers(paper, *key)) for key, p in ours.items() if key[0] in names]).T
    pooled = (repeats * a + PAPER_REPEATS * b) / (repeats + PAPER_REPEATS)
    variance = pooled * (1 - pooled) * (1 / repeats + 1 / PAPER_REPEATS)
    return float(np.sqrt(np.mean((a - b) ** 2 / np.maximum(variance, 1e-12))))


def beside(ours: Rates, paper: Rates) -> Rows:
    """Yield a row for each law and test: our rates, with the paper's in brackets."""
    for name, law in dict.fromkeys(key[:2] for key in ours):
        pairs = [(ours[name, law, xi], papers(paper, name, law, xi)) for xi in range(4)]
        yield [law, name, *("{:.3f} ({:.3f})".format(*pair) for pair in pairs)]


class TrueShape:
    """A plug-in that estimates nothing."""

    def fit(self, X: np.ndarray) -> None:
        """Set the centre and shape of the null hypothesis."""
        self.location_, self.shape_ = np.zeros(3), np.diag(VALUES)


def critical_values(repeats: int, **params: object) -> np.ndarray:
    """Return the simulated critical values of the seven rank tests of the share."""
    tests = [share_tests()[score].set_params(**params) for score in SCORES]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RankPCAWarning)  # main reports the failed projections
        options = {"n_repeats": repeats, "n_jobs": -1, "random_state": 0}
        return simulate_critical_value(tests, VALUES, N, **options)


def main() -> None:
    """Print every cell, and how well each group of rows agrees."""
    report, _ = Report.from_command_line([])
    header, agreement = ["Distribution", "Test", *(f"ξ = {xi}" for xi in range(4))], []

    def compare(title: str, ours: Rates, paper: Rates) -> None:
        names = list(dict.fromkeys(name for name, _, _ in ours))
        groups = {
            "rank tests": [name for name in names if name in SCORES],
            "Anderson and Gaussian": [name for name in names if name in ("anderson", "gaussian")],
        }
        for group, members in groups.items():
            if members:
                case = f"{title}: {group}"
                agreement.append([case, report.judge(case, rms_z(ours, paper, members), 0, 1.3, 2)])
        for kappa in KAPPAS:
            if members := [name for name in names if kappa in name]:
                z = rms_z(ours, paper, members)
                agreement.append([f"{title}: corrected with the {kappa} κ", f"{z:.2f}"])

    table2 = printed("hpv2010_table2_eigenvector.csv")
    ours, _ = simulate(axis_tests(), turned(np.pi / 16))
    report.table("table2", header, beside(ours, table2))
    compare("Table 2", ours, table2)
    ranks = {score: axis_tests()[score] for score in SCORES}
    ours, _ = simulate(ranks, turned(np.pi / 12), PAPER_REPEATS)
    z = rms_z(ours, table2, SCORES, PAPER_REPEATS)
    agreement.append(["Table 2: rank tests at the printed angles πξ/12", f"{z:.2f}"])

    table3 = printed("hpv2010_table3_eigenvalue.csv")
    ours, failed = simulate(share_tests(), STRETCHED)
    report.table("table3", header, beside(ours, table3))
    compare("Table 3", ours, table3)
    print(f"\nThe projection failed in up to {failed / REPEATS:.1%} of a cell's samples.")

    cutoffs = critical_values(CUTOFF_REPEATS)
    known = critical_values(REPEATS, shape_estimator=TrueShape())
    columns = zip(SCORES, PAPER_CUTOFFS.values(), cutoffs, known, strict=True)
    rows = ([score, *(f"{-z:.4f}" for z in values)] for score, *values in columns)
    report.table("cutoffs", ["Score", "Paper's", "Ours", "Ours, with θ and V known"], rows)

    table3 = printed("hpv2010_table3_eigenvalue.csv", "rejection_rate_simulated_cutoff")
    ranks = {score: share_tests()[score] for score in SCORES}
    ours, _ = simulate(ranks, STRETCHED, critical_value=cutoffs)
    report.table("table3-cutoffs", header, beside(ours, table3))
    compare("Table 3, at our simulated critical values", ours, table3)

    report.table("agreement", ["Rows", "Root mean square z-score"], agreement)
    report.finish()


if __name__ == "__main__":
    main()
