"""Check that every estimator and option gives the numbers that a released commit gave."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, product
from pathlib import Path

import numpy as np
from sklearn.covariance import EmpiricalCovariance, MinCovDet
from sklearn.datasets import load_iris, load_wine

import rankpca_sk as rp
from rankpca_sk import covariance, power

ROOT = Path(__file__).resolve().parents[1]
TOLERANCE = 1e-6
Outputs = Iterator[tuple[str, object]]

BOOTSTRAP = {"calibration": "bootstrap", "n_resamples": 39, "random_state": 1}
OPTIONS = [
    {},
    {"standardize": True},
    {"calibration": "sandwich"},
    BOOTSTRAP,
    {"score_function": "adaptive"},
    {"score_function": "sign"},
    {"score_function": "t3", "check_order": False, "bias_correction": False},
    {"location_estimator": covariance.SpatialMedian()},
    {"shape_estimator": MinCovDet(), "random_state": 2},
    {"shape_estimator": EmpiricalCovariance(), **BOOTSTRAP},
    {"calibration": "jackknife"},
    {"calibration": "jackknife", "standardize": True, "score_function": "adaptive"},
    {"calibration": "block-jackknife"},
    {"calibration": "jackknife", "clusters": True},
]
HAS_JACKKNIFE = hasattr(rp, "RankCommonShareTest")
HAS_SCATTERS = hasattr(rp, "RotatedPCA")
OLD_CUTOFF = {"cutoff_method": "leverage"} if HAS_SCATTERS else {}


def tables() -> dict[str, np.ndarray]:
    """Return real, heavy-tailed, dependent, tied, long and wide tables."""
    heavy = rp.datasets.make_elliptical(150, 0.5 + np.diag([6, 3, 1, 0.5]), "t3", 0)
    return {
        "iris": load_iris().data[50:],
        "wine": np.log(load_wine().data[:, :6]),
        "heavy": heavy,
        "constant": np.c_[heavy, np.ones(150)],
        "tied": heavy.round(),
        "long": rp.datasets.make_elliptical(40_000, [5, 3, 2, 1], "t5", 1),
        "wide": rp.datasets.make_elliptical(40, [40, 15, *[1] * 48], "t5", 2),
    }


def estimators(X: np.ndarray) -> list:
    """Return each estimator in each of its forms."""
    varies = X.std(0) > 0
    b, plane = varies * np.linspace(1, 0.1, X.shape[1]), np.eye(X.shape[1])[:2]
    return [
        rp.RankEigenvectorTest(b),
        rp.RankEigenvectorTest(b, 1, constraint="gram-schmidt"),
        rp.RankEigenvectorTest(plane),
        rp.RankEigenvalueTest(1, 0.55),
        rp.RankEigenvalueTest(2, 0.85, alternative="less", constraint="projection"),
        rp.RankSphericityTest(2),
        rp.RankCommonAxisTest(),
        rp.PseudoGaussianTest(direction=b),
        rp.PseudoGaussianTest(direction=b, method="wald", kurtosis="robust"),
        rp.PseudoGaussianTest("eigenvalue", proportion=0.55, kurtosis=0),
        rp.ParametricTest(law="t5", direction=b),
        rp.ParametricTest("eigenvalue", "t5", proportion=0.55),
        rp.RankPCA(2, whiten=True),
        rp.RankPCA("test"),
        covariance.RankShape(),
        covariance.TylerShape(),
        covariance.SpatialMedian(),
        covariance.HettmanspergerRandlesMedian(),
        *([covariance.DuembgenShape()] if len(X) < 1000 else []),
        *(
            [rp.RankCommonShareTest(), rp.RankPCA("parallel", random_state=0)]
            if HAS_JACKKNIFE
            else []
        ),
    ]


def answers(fit: object, X: np.ndarray, y: np.ndarray) -> Outputs:
    """Yield everything that a fitted estimator can be asked."""
    for name in (
        *("location_", "shape_", "components_", "components_se_", "explained_variance_"),
        *("explained_variance_ratio_", "noise_variance_", "scale_", "variance_factor_"),
        *("loadings_", "loadings_se_"),
    ):
        if getattr(fit, name, None) is not None:
            yield name, getattr(fit, name)
    if hasattr(fit, "score"):
        yield "score", fit.score(X[:90], y[:90])
    if isinstance(fit, rp.RankPCA):
        yield "transform", fit.transform(X[:5])
        if HAS_JACKKNIFE:
            found = fit.distances(X[:5], **OLD_CUTOFF)
            yield "distances", [found.score, found.orthogonal, fit.score_samples(X[:5])]
            yield "score cutoff", found.score_cutoff
            yield "orthogonal cutoff", found.orthogonal_cutoff
    if hasattr(fit, "test"):
        result = fit.test()
        for name in ("statistic", "pvalue", "df", "critical_value", "estimate", "n_samples"):
            yield name, getattr(result, name)
        yield from result.diagnostics.items()
        if result.diagnostics["noncentrality"] is not None:
            yield "power", result.power(0.04, 500)
    if isinstance(fit, rp.RankPCA | rp.RankEigenvalueTest):
        yield "interval", list(fit.confidence_interval())


def monitoring(pca: rp.RankPCA, X: np.ndarray) -> Outputs:
    """Yield what a PCA says of new rows, some of which have missing values."""
    new = np.where(np.arange(X[:8].size).reshape(8, -1) % 11 == 0, np.nan, 1.1 * X[:8])
    found = pca.distances(new)
    yield "new distances", [found.score, found.orthogonal, pca.score_samples(new)]
    yield "cross-validated cutoff", found.orthogonal_cutoff
    yield "contributions", pca.contributions(new)
    yield "new scores", pca.transform(new)
    yield "new efficacy", pca.score(new)


def other_scatters() -> Outputs:
    """Yield the numbers of every scatter, with missing values, weights and clusters."""
    rng, some = np.random.default_rng(0), tables()
    skewed = np.exp(some["heavy"].clip(-4, 4) / 2)
    flags = np.c_[some["heavy"][:, :3], rng.random(150) < 0.15]
    chosen = {name: some[name] for name in ("heavy", "constant", "tied", "wide")}
    chosen |= {"skewed": skewed, "flags": flags, "long": some["long"][:5000]}
    scatters = ("auto", "signed-rank", "pairwise", "covariance")
    kinds = ("complete", "missing", "weighted", "clustered")
    for name, scatter, kind, standardize in product(chosen, scatters, kinds, (False, True)):
        if name == "long" and (standardize or kind == "clustered"):
            continue
        X, per_row = chosen[name].copy(), {}
        y, case = np.arange(len(X)) % 2, f"{name}, {scatter}, {kind}, standardize={standardize}"
        if kind in ("missing", "clustered"):
            X[rng.random(X.shape) < 0.06] = np.nan
        if kind in ("weighted", "clustered"):
            per_row["sample_weight"] = rng.uniform(0.5, 2, len(X))
        if kind == "clustered":
            per_row["clusters"] = np.arange(len(X)) // 2
        options = {"scatter": scatter, "standardize": standardize, "nan_policy": "keep"}
        for estimator in (
            rp.RankPCA(2, **options),
            rp.RankEigenvalueTest(1, 0.55, score_function="adaptive", **options),
            rp.RankCommonAxisTest(**options),
            rp.RotatedPCA(rp.RankPCA(2, **options), "oblimin"),
        )[: 1 if name == "long" else None]:
            with suppress(ValueError):
                fit = estimator.fit(X, y, **per_row)
                found = answers(fit, X, y)
                if isinstance(fit, rp.RankPCA):
                    found = chain(found, monitoring(fit, chosen[name]))
                for key, value in found:
                    yield f"{case}, {type(fit).__name__}: {key}", value


def outputs() -> Outputs:
    """Yield named numbers. A refusal ends its case, and is not compared."""
    if HAS_SCATTERS:
        yield from other_scatters()
    for (name, X), (i, options) in product(tables().items(), enumerate(OPTIONS)):
        if name == "long" and ("random_state" in options or "location_estimator" in options):
            continue
        if "jackknife" in options.get("calibration", "") and (name == "long" or not HAS_JACKKNIFE):
            continue
        y = np.arange(len(X)) % 2
        for j, estimator in enumerate(estimators(X)):
            known = {key: value for key, value in options.items() if hasattr(estimator, key)}
            if isinstance(estimator, rp.RankPCA) and "jackknife" not in known.get(
                "calibration", ""
            ):
                known.pop("calibration", None)  # it has no bootstrap or sandwich
            clusters = {"clusters": np.arange(len(X)) // 3} if "clusters" in options else {}
            if options and not known:
                continue
            if hasattr(estimator, "scatter"):
                known["scatter"] = "signed-rank"
            try:
                fit = estimator.set_params(**known).fit(X, y, **clusters)
                for key, value in answers(fit, X, y):
                    yield f"{name}, option {i}, estimator {j}: {key}", value
            except ValueError:
                continue
    shape = 0.3 + np.diag([6.0, 3, 1, 0.5])
    for j, test in enumerate(estimators(shape)[:12]):
        if not isinstance(test, rp.RankCommonAxisTest):
            seeded = {"n_repeats": 200, "random_state": 3}
            yield f"{j}: power", power.asymptotic_power(test, shape, 90, "t5")
            yield f"{j}: simulated", power.simulate_power(test, shape, 60, "t5", **seeded).power
            yield f"{j}: cutoff", power.simulate_critical_value(test, shape, 60, "t5", **seeded)
            seeded["n_repeats"] = 20
            test.set_params(**BOOTSTRAP)
            yield f"{j}: bootstrap", power.simulate_power(test, shape, 60, **seeded).power


def record() -> dict[str, list]:
    """Return the outputs of the package that is imported, as flat lists."""
    warnings.simplefilter("ignore")
    return {name: np.ravel(np.array(value, float)).tolist() for name, value in outputs()}


def record_release(commit: str) -> dict[str, list]:
    """Run this script on the package as it stood at a commit."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "rankpca_sk"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        command = [sys.executable, __file__, "--print"]
        return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": folder}))


def differences(released: dict[str, list], current: dict[str, list]) -> Iterator[str]:
    """Yield each released output that is gone or has moved."""
    for name, old in released.items():
        new = current.get(name)
        if new is None or len(new) != len(old):
            yield f"{name}: gone, or of another size"
        elif not np.allclose(new, old, TOLERANCE, TOLERANCE, equal_nan=True):
            yield f"{name}: {old[:3]} became {new[:3]}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="845ce28")
    parser.add_argument("--print", action="store_true", help="only print the outputs, as JSON")
    arguments = parser.parse_args()
    if arguments.print:
        print(json.dumps(record()))
    else:
        released = record_release(arguments.commit)
        moved = list(differences(released, record()))
        print(*moved, f"{len(moved)} of {len(released):,} outputs differ.", sep="\n")
        sys.exit(bool(moved))
