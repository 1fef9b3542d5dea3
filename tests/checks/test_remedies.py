"""Each warning is provoked, and each remedy that it offers is followed and ends it."""

import re
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from common import IRIS, codes, sample
from scipy.signal import lfilter
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from rankpca_sk import (
    ParametricTest,
    PseudoGaussianTest,
    RankCommonAxisTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RotatedPCA,
)
from rankpca_sk._estimators import solvers
from rankpca_sk._rotation import simplicity
from rankpca_sk.covariance import RegularizedShape, TylerShape

rng = np.random.default_rng(0)
N = 300
ROW = np.arange(N)
X = sample(N, 0.5 + np.diag([6, 3, 1, 0.2]), "normal")
FRAME = pd.DataFrame(X, columns=[*"abcd"])
HALVES = ROW % 2
SERIES = lfilter([1], [1, -0.8], X, axis=0)
SKEWED = rng.lognormal(sigma=1.5, size=(N, 4))
UNIFORM = rng.uniform(size=(2000, 3)) * [3, 2, 1]
RATINGS = sample(1000, 0.5 + 0.5 * np.eye(3), "normal").round().clip(-2, 2)
FLAGS = (rng.random((2000, 50)) < 0.3 / np.arange(1, 51)) * 1.0
TIED = sample(N, [9, 3, 1, 1, 1, 1, 1, 1], "normal")
WIDE = sample(30, [60] + [1] * 199, "normal")
COPIED = sample(400, [9, 4] + [1] * 18, "normal")[np.r_[:400, [1] * 40]]
FAR = np.where(ROW[:, None] < 30, 0.1 * X + [0, 0, 20, 20], X)[rng.permutation(N)]


def with_cells(rows, column, value):
    changed = X.copy()
    changed[rows, column] = value
    return changed


def ask(estimator, rows=X, *labels, **options):
    """Return a function that fits the estimator, and asks for its answer."""

    def answer():
        fit = estimator.fit(rows, *labels, **options)
        return fit.test() if hasattr(fit, "test") else fit.summary()

    return answer


def share(rows=X, clusters=None, sample_weight=None, **arguments):
    test = RankEigenvalueTest(1, 0.6, **arguments)
    return ask(test, rows, clusters=clusters, sample_weight=sample_weight)


def groups(rows=X, y=HALVES, **arguments):
    return ask(RankCommonAxisTest(**arguments), rows, y)


def distances(fitted, new, **arguments):
    return lambda: RankPCA(1, **arguments).fit(fitted).distances(new)


def first_to_warn(code, make, *remedies):
    """For a warning that needs a p-value near the level, take the first sample that draws it."""

    def on_that_sample(call):
        seed = next(seed for seed in range(300) if code in codes(make, seed))
        return call(seed)

    return tuple(partial(on_that_sample, call) for call in (make, *remedies))


def less(seed, **arguments):
    test = RankEigenvalueTest(1, 0.6, alternative="less", **arguments)
    return test.fit(sample(100, [1.5, 1], "normal", seed)).test()


def published(seed, **arguments):
    test = PseudoGaussianTest(direction=np.eye(20)[0], **arguments)
    return test.fit(sample(100, 0.8 ** np.arange(20), "normal", seed)).test()


def beside_noise():
    first, second = (sample(16, [900] + [1] * 99, "normal", seed) for seed in (1, 2))
    rows = np.vstack([first, np.roll(second, 1, axis=1), sample(16, [1] * 100, "normal", 3)])
    return RankCommonAxisTest().fit(rows, np.arange(48) // 16)


def tied_groups(seed, n_components=1):
    rows = sample(60, [400, 400] + [1] * 58, "normal", seed)
    return RankCommonAxisTest(n_components=n_components).fit(rows, np.arange(60) % 2).test()


def rotation_on_a_circle(seed, n_components=2):
    angles, own = np.radians(30 * np.arange(6)), np.random.default_rng(seed)
    rows = own.normal(size=(200, 2)) @ [np.cos(angles), np.sin(angles)] + own.normal(size=(200, 6))
    return RotatedPCA(RankPCA(n_components, standardize=True)).fit(rows).confidence_interval()


def hurried_rotation(n_components):
    with patch.object(simplicity, "_MOST_STEPS", 2):
        return RotatedPCA(RankPCA(n_components)).fit(TIED @ sample(8, np.ones(8)))


def seemingly_long(solver):
    with patch.multiple(solvers, _LONG_WORK=1000, _FEW_COLUMNS=2):
        return RankPCA(2, solver=solver).fit(X)


class Fussy(TylerShape):
    """It fails on every fifth sample."""

    n_calls = 0

    def fit(self, X, y=None):
        Fussy.n_calls += 1
        if Fussy.n_calls % 5 == 0:
            raise ValueError("not this one")
        return super().fit(X)


def fussy(**arguments):
    Fussy.n_calls = 0
    return share(shape_estimator=Fussy(), **arguments)()


GAPS = with_cells(ROW % 3 == 0, 1, np.nan)
APART = np.where(np.c_[ROW < 148, ROW > 151, np.zeros((N, 2), bool)], np.nan, X)
WEIGHTS = np.where(ROW < 3, 500.0, 1.0)
SHUFFLED = pd.Series(ROW // 5).sample(frac=1, random_state=0)
FLAT = with_cells(ROW, 3, 1.0)
BOOTSTRAP = {"calibration": "bootstrap", "random_state": 0}
REGULARIZED = {"shape_estimator": RegularizedShape()}

# For each code: what draws the warning, and then each way out that its text names.
CASES = {
    "identifier-column": (share(np.c_[X, ROW]), share(), share(clusters=ROW // 5)),
    "categorical-column": (
        share(FRAME.assign(e=pd.Categorical(ROW % 7))),
        share(FRAME.assign(e=ROW % 7.0)),
        groups(FRAME, pd.Categorical(ROW % 3)),
    ),
    "square-matrix": (ask(RankPCA(1), np.corrcoef(TIED.T)), ask(RankPCA(1), TIED)),
    "missing-value-code": (
        share(with_cells(ROW % 30 == 0, 1, -999)),
        share(with_cells(ROW % 30 == 0, 1, np.nan), nan_policy="keep"),
    ),
    "imputed-values": (
        share(np.nan_to_num(GAPS, nan=np.nanmean(GAPS[:, 1]))),
        share(GAPS, nan_policy="keep"),
    ),
    "totals-row": (share(np.vstack([X + 20, (X + 20).sum(0)])), share(X + 20)),
    "label-spelling": (
        groups(y=np.array(["a", "A", "b"])[ROW % 3]),
        groups(y=np.array(["a", "a", "b"])[ROW % 3]),
    ),
    "index-order": (
        share(FRAME, SHUFFLED),
        share(FRAME, SHUFFLED.loc[FRAME.index]),
        share(FRAME, SHUFFLED.to_numpy()),
    ),
    "columns-by-position": (
        lambda: RankPCA().fit(X).inverse_transform(FRAME),
        lambda: RankPCA().fit(X).inverse_transform(FRAME.to_numpy()),
    ),
    "many-incomplete-rows": (share(GAPS, nan_policy="omit"), share(GAPS, nan_policy="keep")),
    "seldom-observed-column": (
        share(with_cells(ROW > 7, 3, np.nan), nan_policy="keep"),
        share(X[:, :3], nan_policy="keep"),
    ),
    "seldom-observed-pair": (
        share(APART, nan_policy="keep"),
        share(APART[:, 1:], nan_policy="keep"),
    ),
    "dominant-weights": (share(sample_weight=WEIGHTS), share(sample_weight=WEIGHTS.clip(max=5))),
    "scaled-columns": (
        lambda: make_pipeline(StandardScaler(), RankEigenvalueTest()).fit(X),
        lambda: make_pipeline(StandardScaler(), RankEigenvalueTest(standardize=True)).fit(X),
    ),
    "uncorrelated-columns": (
        lambda: make_pipeline(PCA(), RankEigenvalueTest()).fit(X),
        lambda: make_pipeline(RankEigenvalueTest(), PCA()).fit(X),
    ),
    "dependent-columns": (share(FLAT), share(FLAT[:, :3])),
    "constant-in-group": (groups(with_cells(HALVES == 1, 3, 0.0)), groups(X[:, :3])),
    "variance-lost": (
        lambda: RankPCA(0.9).fit(FLAGS),
        lambda: RankPCA(0.9, scatter="covariance").fit(FLAGS),
    ),
    "few-values": (share(RATINGS, scatter="signed-rank"), share(RATINGS, scatter="covariance")),
    "dependent-rows": (
        share(SERIES),
        share(SERIES, ROW // 20),
        share(SERIES, calibration="block-jackknife"),
        share(SERIES, calibration="jackknife"),
        share(SERIES, calibration="asymptotic"),
    ),
    "long-memory": (
        share(X.cumsum(0), calibration="block-jackknife"),
        share(np.diff(X.cumsum(0), axis=0), calibration="block-jackknife"),
    ),
    "single-row-clusters": (share(clusters=ROW), share(clusters=ROW // 5), share()),
    "few-clusters": (
        share(clusters=ROW % 5),
        share(clusters=list(zip(ROW % 4, ROW % 5, strict=True))),
    ),
    "large-cluster": (share(clusters=ROW.clip(150) // 5), share(X[140:], ROW[140:].clip(150) // 5)),
    "few-rows": (
        share(X[:15]),
        share(X[:15, :2]),
        share(X[:15], n_resamples=99, **BOOTSTRAP),
        share(X[:15], **REGULARIZED),
    ),
    "no-power": (share(TIED[:14]), share(TIED[:14, :3]), share(TIED[:14], **REGULARIZED)),
    "small-group": (lambda: RankCommonAxisTest().fit(X, ROW < 2), groups()),
    "not-elliptical": tuple(
        ask(RankEigenvectorTest([1, 0, 0], calibration=name), UNIFORM)
        for name in ("auto", "jackknife", "sandwich")
    ),
    "detached-group": (share(FAR), share(FAR, outlier_policy="omit-rows")),
    "many-outliers": (
        share(IRIS, outlier_policy="omit-rows"),
        share(IRIS[:50], outlier_policy="omit-rows"),
        share(IRIS[50:], outlier_policy="omit-rows"),
    ),
    "repeated-rows": (share(COPIED), share(COPIED[:400])),
    "captured-fit": (share(COPIED, scatter="signed-rank"), share(COPIED)),
    "unsuitable-shape": (
        share(SKEWED, calibration="asymptotic"),
        share(SKEWED),
        share(SKEWED, calibration="asymptotic", scatter="signed-rank"),
    ),
    "frozen-shape": (
        share(shape_estimator=FrozenEstimator(TylerShape().fit(X[:, ::-1]))),
        share(shape_estimator=FrozenEstimator(TylerShape().fit(X))),
        share(shape_estimator=TylerShape()),
    ),
    "wrong-distribution": (
        ask(ParametricTest(), sample(500, law="t3")),
        share(sample(500, law="t3")),
    ),
    "close-eigenvalues": tuple(RankPCA(q).fit(TIED).confidence_interval for q in (4, 2)),
    "poorly-determined-axes": (
        ask(RankPCA(1), WIDE),
        ask(RankPCA(1), sample(190, [60] + [1] * 199, "normal")),
    ),
    "split-tie": (
        lambda: RankEigenvalueTest(4).fit(TIED).confidence_interval(),
        lambda: RankEigenvalueTest(2).fit(TIED).confidence_interval(),
    ),
    "bias-correction": first_to_warn("bias-correction", less, partial(less, bias_correction=False)),
    "published-test": first_to_warn(
        "published-test", published, partial(published, constraint="block")
    ),
    "no-components": (
        lambda: RankPCA("test").fit(TIED[:, 2:]),
        lambda: RankPCA(1).fit(TIED[:, 2:]),
    ),
    "estimated-direction": (ask(RankEigenvectorTest(PCA().fit(X[::2])), X[1::2]), groups()),
    "ignored-arguments": (
        ask(PseudoGaussianTest(proportion=0.6)),
        ask(PseudoGaussianTest(proportion=0.6, hypothesis="eigenvalue")),
    ),
    "tied-subspace": first_to_warn(
        "tied-subspace", tied_groups, partial(tied_groups, n_components=2)
    ),
    "hidden-difference": (
        lambda: beside_noise().test(combine="joint"),
        lambda: beside_noise().compare_pairs(),
    ),
    "failed-refits": (
        partial(fussy, calibration="jackknife"),
        share(calibration="jackknife", **REGULARIZED),
    ),
    "failed-resamples": (
        partial(fussy, n_resamples=99, **BOOTSTRAP),
        share(n_resamples=99, **BOOTSTRAP),
    ),
    "few-resamples": (share(n_resamples=9, **BOOTSTRAP), share(n_resamples=99, **BOOTSTRAP)),
    "rotation-not-converged": (partial(hurried_rotation, 4), partial(hurried_rotation, 1)),
    "unstable-rotation": first_to_warn(
        "unstable-rotation", rotation_on_a_circle, partial(rotation_on_a_circle, n_components=1)
    ),
    "slow-fit": tuple(partial(seemingly_long, solver) for solver in ("auto", "full", "truncated")),
    "unreliable-cutoff": (distances(WIDE[:6], WIDE), distances(WIDE, WIDE)),
    "constant-column-changed": (
        distances(FLAT, X, standardize=True),
        distances(FLAT[:, :3], X[:, :3], standardize=True),
    ),
}


def test_every_code_has_its_case():
    page = (Path(__file__).parents[2] / "docs" / "warnings.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^\| `([a-z-]+)` \|", page, re.MULTILINE))
    assert listed - {"earlier-release"} == set(CASES)


@pytest.mark.parametrize("code", CASES)
def test_following_the_advice_ends_the_warning(code):
    trouble, *remedies = CASES[code]
    assert code in codes(trouble)
    for remedy in remedies:
        assert code not in codes(remedy)
