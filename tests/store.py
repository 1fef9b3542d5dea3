"""Write a sample of the current stored format: python tests/store.py <format number>.

Do that once for each new format, with the oldest dependencies, so that every environment can
read it. Beside each object goes what it answered at the time.
"""

import pickle
import sys
import warnings

import numpy as np
import pandas as pd
from common import DATA, ESTIMATORS, VERSICOLOR
from sklearn.base import clone

import rankpca_sk as rp
from rankpca_sk.covariance import RankShape, SpatialMedian, TylerShape
from rankpca_sk.laws import RadialLaw
from rankpca_sk.scores import CustomScore, StudentScore

NAMED = pd.DataFrame(VERSICOLOR, columns=list("abcd"))
TABLES = {
    "plain": VERSICOLOR,
    "named": NAMED,
    "weighted": NAMED,
    "adjusted": NAMED,
    "dependent": NAMED.assign(total=NAMED.a + NAMED.b),
    "missing": NAMED.assign(a=[np.nan, *NAMED.a[1:]]),
    "wide": np.cos(np.outer(np.arange(50), np.arange(60)) ** 1.5) + VERSICOLOR[:, :1],
}
GROUPS = np.array(["u", "v"] * 25)
COVARIATES = {"covariates": pd.DataFrame({"size": np.cos(np.arange(50)), "kind": GROUPS})}
ARGUMENTS = {"weighted": {"sample_weight": 1 + np.arange(50) % 3}, "adjusted": COVARIATES}
BOOTSTRAP = {"calibration": "bootstrap", "n_resamples": 39}


def cases():
    yield from ((clone(estimator), "plain") for estimator in ESTIMATORS)
    for estimator in (
        rp.RankEigenvectorTest({"a": 1, "c": 1}, standardize=True, score_function=StudentScore(5)),
        rp.RankEigenvectorTest(np.eye(4)[:2], score_function="adaptive", calibration="sandwich"),
        rp.RankEigenvectorTest(rp.RankPCA().fit(NAMED), score_function=CustomScore(np.exp)),
        rp.RankEigenvectorTest([3, 1, 3, 1], **BOOTSTRAP),
        rp.RankEigenvalueTest(1, 0.7, shape_estimator=TylerShape(), random_state=3, **BOOTSTRAP),
        rp.RankEigenvalueTest(2, alternative="less", location_estimator=[6, 2.8, 4.3, 1.3]),
        rp.RankSphericityTest(2, standardize=True),
        rp.RankCommonAxisTest(1, location_estimator=SpatialMedian()),
        rp.PseudoGaussianTest("eigenvalue", kurtosis="robust"),
        rp.PseudoGaussianTest(method="wald", shape_estimator=RankShape()),
        rp.ParametricTest(law=RadialLaw(np.negative)),
        rp.RankPCA(2, whiten=True, standardize=True),
    ):
        yield estimator, "named"
    yield rp.RankEigenvectorTest({"c": 1}), "dependent"
    yield rp.RankPCA(3), "dependent"
    yield rp.RankEigenvalueTest(nan_policy="omit"), "missing"
    if hasattr(rp, "RankCommonShareTest"):
        yield rp.RankEigenvectorTest(calibration="jackknife"), "named"
        yield rp.RankCommonShareTest(calibration="block-jackknife"), "named"
        yield rp.RankPCA("parallel", standardize=True, calibration="jackknife"), "named"
        yield rp.RankEigenvalueTest(1, 0.3), "wide"
        yield rp.RankPCA(2, standardize=True), "wide"
        yield rp.covariance.RegularizedShape(), "wide"
    if hasattr(rp, "RotatedPCA"):
        yield rp.RankPCA(2, scatter="pairwise", standardize=True), "named"
        yield rp.RankEigenvectorTest(scatter="covariance"), "named"
        yield rp.RankPCA(2, scatter="covariance"), "wide"
        yield rp.RankPCA(2, nan_policy="keep"), "missing"
        yield rp.RankCommonAxisTest(n_components=2), "named"
        yield rp.RankEigenvalueTest(), "weighted"
        yield rp.RotatedPCA(rp.RankPCA(2), "oblimin"), "named"
    if hasattr(rp.RankPCA, "remove_data"):
        yield rp.RankPCA(2, outlier_policy="omit"), "named"
        yield rp.RankPCA(2, solver="truncated", standardize=True), "wide"
        yield rp.RankCommonShareTest(solver="truncated", scatter="covariance"), "wide"
        yield rp.RankPCA(2), "adjusted"
        yield rp.RankChangeTest(n_resamples=99, random_state=0), "named"


def covariates_for(fit):
    return COVARIATES if hasattr(fit, "coef_") else {}


def answers(fit, X, interval=True):
    """Return, in plain numbers, what a fitted estimator says."""
    names = ["location_", "shape_", "components_", "components_se_", "explained_variance_"]
    names += ["loadings_", "loadings_se_"]
    found = {name: getattr(fit, name) for name in names if hasattr(fit, name)}
    if hasattr(fit, "score"):
        found["score"] = fit.score(X, GROUPS, **covariates_for(fit))
        found["transform"] = fit.transform(X, **covariates_for(fit))[1:3]
    if hasattr(fit, "test"):
        result = fit.test()
        found["test"] = [result.statistic, result.pvalue, result.critical_value]
    if interval and isinstance(fit, rp.RankPCA | rp.RankEigenvalueTest):
        found["interval"] = list(fit.confidence_interval())
    return {name: np.array(value, float) for name, value in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", rp.RankPCAWarning)
    records = []
    for estimator, table in cases():
        fit = estimator.fit(TABLES[table], GROUPS, **ARGUMENTS.get(table, {}))
        record = {"fit": fit, "table": table, "answers": answers(fit, TABLES[table])}
        if hasattr(fit, "test"):
            result = fit.test()
            record |= {"result": result, "fields": result.to_dict()}
            record["power"] = result.diagnostics._curve and result.power(0.05)
        if "interval" in record["answers"]:
            record["interval"] = fit.confidence_interval()
        records.append(record)
    bare = rp.RankPCA(2, scatter="covariance").fit(NAMED)
    found = answers(bare, NAMED)
    records.append({"fit": bare.remove_data(), "table": "named", "answers": found})
    unfitted = [estimator for estimator, table in cases() if table == "plain"]
    (DATA / f"format_{sys.argv[1]}.pickle").write_bytes(pickle.dumps((records, unfitted)))
