"""Numbers computed elsewhere. data/README.md says where."""

import json

import numpy as np
import pytest
from common import DATA, IRIS, VERSICOLOR, quiet, read_csv
from numpy.testing import assert_allclose
from scipy import optimize, stats

from rankpca_sk import (
    PseudoGaussianTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankSphericityTest,
)
from rankpca_sk.covariance import (
    DuembgenShape,
    HettmanspergerRandlesMedian,
    SpatialMedian,
    TylerShape,
)
from rankpca_sk.power import relative_efficiency

R = json.loads((DATA / "r_reference.json").read_text())
ROWS = {
    "iris_setosa": IRIS[:50],
    "iris_versicolor": VERSICOLOR,
    "iris_virginica": IRIS[100:],
    "iris_all": IRIS,
}
CLASSICAL = {
    "anderson": {"method": "wald", "kurtosis": 0},
    "tyler": {"method": "wald"},
    "gaussian": {"kurtosis": 0},
    "pseudo": {},
}


@pytest.mark.parametrize("name", ROWS)
@pytest.mark.parametrize("kind", [HettmanspergerRandlesMedian, TylerShape, RankEigenvectorTest])
def test_centre_and_shape_match_icsnp(name, kind):
    fit, expected = kind().fit(ROWS[name]), R[name]["ICSNP::HR.Mest"]
    assert_allclose(fit.location_, expected["location"], atol=1e-6, rtol=0)
    assert_allclose(fit.shape_, expected["shape"], atol=1e-6, rtol=0)


def test_tyler_about_a_known_centre_matches_icsnp():
    expected = R["iris_versicolor"]["ICSNP::HR.Mest"]
    fit = TylerShape(assume_centered=True).fit(VERSICOLOR - expected["location"])
    assert_allclose(fit.shape_, expected["shape"], atol=1e-6, rtol=0)
    assert_allclose(fit.location_, 0, atol=1e-15)


def test_duembgen_matches_icsnp():
    expected = R["iris_setosa"]["ICSNP::duembgen.shape"]
    assert_allclose(DuembgenShape().fit(IRIS[:50]).shape_, expected, atol=1e-6, rtol=0)


@quiet
def test_sign_sphericity_matches_spatialnp():
    expected = R["iris_setosa"]["SpatialNP::sr.sphere.test, signs about the HR median"]
    result = RankSphericityTest(score_function="sign").fit(IRIS[:50]).test()
    assert result.statistic == pytest.approx(expected["statistic"], abs=1e-6)
    assert result.df == expected["df"]


def test_spatial_median_matches_a_general_minimizer():
    def total(centre):
        return np.linalg.norm(IRIS - centre, axis=1).sum()

    best = optimize.minimize(total, IRIS.mean(0), method="BFGS", jac="3-point", tol=1e-9).x
    assert_allclose(SpatialMedian().fit(IRIS).location_, best, atol=1e-6)


@pytest.mark.parametrize("row", read_csv("versicolor_statistics.csv"), ids=lambda row: row["test"])
def test_versicolor_statistics_match_the_prototype(row):
    name = row.pop("test")
    if name in CLASSICAL:
        axis = PseudoGaussianTest(**CLASSICAL[name])
        share = PseudoGaussianTest("eigenvalue", proportion=0.7, **CLASSICAL[name])
        tests = [axis, axis, share, share]
    else:
        tests = [
            RankEigenvectorTest(score_function=name),
            RankEigenvectorTest(score_function=name, constraint="gram-schmidt"),
            RankEigenvalueTest(1, 0.7, score_function=name),
            RankEigenvalueTest(1, 0.7, score_function=name, constraint="projection"),
        ]
    found = [test.fit(VERSICOLOR).test().statistic for test in tests]
    assert_allclose(found, [float(value) for value in row.values()], atol=1e-6, rtol=0)


def test_anderson_matches_equation_1_1():
    S, b = np.cov(VERSICOLOR.T, bias=True), np.full(4, 0.5)
    value = np.linalg.eigvalsh(S)[-1]
    expected = 50 * (value * b @ np.linalg.solve(S, b) + b @ S @ b / value - 2)
    result = PseudoGaussianTest(**CLASSICAL["anderson"]).fit(VERSICOLOR).test()
    assert result.statistic == pytest.approx(expected, rel=1e-10)
    assert result.pvalue == pytest.approx(stats.chi2.sf(expected, 3), rel=1e-7, abs=0)


def test_table_1_of_the_paper():
    cells = [cell for cell in read_csv("hpv2010_table1_are.csv") if cell["k"].isdigit()]
    assert len(cells) == 105
    found = [relative_efficiency(c["score"], c["law"], int(c["k"])) for c in cells]
    assert_allclose(found, [float(cell["are"]) for cell in cells], atol=1e-3, rtol=0)
