"""The regularized shape on wide tables, and on those that are mostly zeros."""

import tracemalloc
from functools import partial

import numpy as np
from _report import Report
from _trials import SEED, Rows, average, turned
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from rankpca_sk import RankCommonAxisTest, RankEigenvectorTest, RankPCA
from rankpca_sk._hypotheses.common_share import CommonShare
from rankpca_sk._hypotheses.share import Share
from rankpca_sk.laws import _as_law

REPEATS = 500
N_ROWS = 60


def spectrum(leading: tuple, p: int) -> np.ndarray:
    """Return the leading eigenvalues, followed by noise that falls from 1.5 to 0.5."""
    return np.r_[leading, np.linspace(1.5, 0.5, p - len(leading))]


DESIGNS = {
    "p=1,000, λ=(300, 120, 50)": spectrum((300, 120, 50), 1000),
    "p=1,000, λ=(60, 25, 10)": spectrum((60, 25, 10), 1000),
    "p=60, λ=(20, 8, 4)": spectrum((20, 8, 4), 60),
    "p=1,000, λ=(40, 30)": spectrum((40, 30), 1000),
}


def draw(values: np.ndarray, law: str, rng: np.random.Generator, n: int = N_ROWS) -> np.ndarray:
    """Draw rows whose axes are the columns. The unstandardized fit follows any rotation."""
    return _as_law(law).sample(n, len(values), rng) * np.sqrt(values)


def wide_levels(report: Report) -> Rows:
    """Levels and coverages."""

    def trial(values: np.ndarray, law: str, rng: np.random.Generator) -> list[bool]:
        X, axis = draw(values, law, rng, 2 * N_ROWS), np.eye(1, len(values))[0]
        one = RankEigenvectorTest(axis).fit(X[:N_ROWS])
        two = RankCommonAxisTest().fit(X, np.repeat([0, 1], N_ROWS))
        # Asking the calibrations directly lets the hypotheses share their refits.
        alone, grouped = one._model.calibration, two._model.calibration
        low, high, *_ = alone.share_interval(Share(alone.fitted.space, 1, 0.9), 0.95)
        return [
            one.test().reject,
            two.test().reject,
            grouped.judge(CommonShare(grouped.fitted.space, 1)).pvalue[0] <= 0.05,
            low <= values[0] / values.sum() <= high,
            one.confidence_interval().low == 0,
        ]

    for i, (design, values) in enumerate(DESIGNS.items()):
        bounds = [(0, 0.09)] * 3 + [(0.89, 1)] * 2 if i < 3 else [(0, 0.09)] + [(0, 1)] * 4
        for law, shown in (("normal", "normal"), ("t2", "t₂")):
            found, case = average(partial(trial, values, law), REPEATS), f"{design}, {shown}"
            yield [
                case,
                *(report.judge(case, x, *own) for x, own in zip(found, bounds, strict=True)),
            ]


def wide_use(report: Report) -> Rows:
    """Precision, power, use in a classifier, and memory."""
    values = next(iter(DESIGNS.values()))
    first, second, *_, noise = np.eye(len(values))

    def errors(law: str, rng: np.random.Generator) -> list[float]:
        X = draw(values, law, rng)
        fits = PCA(3, svd_solver="full").fit(X), RankPCA(3).fit(X)
        return [(2 - 2 * np.abs(fit.components_.diagonal())).sum() for fit in fits]

    for law, shown, least in (("normal", "normal", 0.97), ("t3", "t₃", 2.5)):
        plain, ours = average(partial(errors, law), REPEATS)
        case = f"Squared error of three axes, `PCA`'s over ours: {shown}"
        yield [case, report.judge(case, plain / ours, least, np.inf)]

    def rejects(rng: np.random.Generator) -> list[bool]:
        test = RankEigenvectorTest().fit(draw(values, "t3", rng))
        return [test.test(direction=b).reject for b in (turned(first, noise, 30), second)]

    cases = {"30° toward a noise axis": 0.95, "at the second axis": 0.65}
    for (case, least), power in zip(cases.items(), average(rejects, REPEATS), strict=True):
        yield [f"Power of the axis test, t₃: {case}", report.judge(case, power, least, 1)]

    X, y = load_digits(return_X_y=True)
    ours, plain = (
        cross_val_score(make_pipeline(kind(20), LogisticRegression(max_iter=5000)), X, y).mean()
        for kind in (RankPCA, PCA)
    )
    found = report.judge("digits", ours, plain - 0.01, plain + 0.01)
    yield ["Digits, 20 components, logistic regression: accuracy", f"{found} (`PCA`: {plain:.3f})"]

    X = draw(spectrum((3000, 1200), 50_000), "t3", np.random.default_rng(SEED), 100)
    for standardize, case in (
        (False, "100 × 50,000, fit and test"),
        (True, "The same, standardized"),
    ):
        tracemalloc.start()
        RankEigenvectorTest(standardize=standardize).fit(X).test()
        peak = tracemalloc.get_traced_memory()[1] / X.nbytes
        tracemalloc.stop()
        yield [f"{case}: peak memory over the data's", report.judge(case, peak, 0, 4, 1)]


SECTIONS = {
    wide_levels: [
        "Design",
        "Axis",
        "Common axis",
        "Common explained variance",
        "Explained variance covered",
        "Axis covered",
    ],
    wide_use: ["Case", "Measured"],
}
