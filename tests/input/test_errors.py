"""Input that has no answer gets a message that names the cause."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from common import ESTIMATORS, VERSICOLOR, each, quiet, sample
from sklearn.base import clone
from sklearn.datasets import load_digits, load_wine
from sklearn.exceptions import ConvergenceWarning

from rankpca_sk import (
    ParametricTest,
    PseudoGaussianTest,
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankPCAWarning,
    RankSphericityTest,
)
from rankpca_sk.covariance import (
    DuembgenShape,
    RankShape,
    RegularizedShape,
    SpatialMedian,
    TylerShape,
)
from rankpca_sk.scores import StudentScore

REFUSED = (ValueError, TypeError)
X = pd.DataFrame(sample(60), columns=list("abcd"))
GROUPS = np.arange(60) % 2

BAD_TABLES = {
    "NaN.*column 'b', in 1 row.*nan_policy='omit'": X.assign(b=[np.nan, *X.b[1:]]),
    "NaN.*column 'b', in 2 rows": pl.from_pandas(X.assign(b=[np.nan, np.nan, *X.b[2:]])),
    "NaN.*column 3": np.ma.masked_equal(X.to_numpy(), X.d[0]),
    "only NaN in column 'Unnamed'. Drop": X.assign(Unnamed=np.nan),
    "whole lines.*sep=';'": pd.DataFrame({"a;b": ["1.5;2"] * 60}),
    "infinity in column 'c'": X.assign(c=[-np.inf, *X.c[1:]]),
    "text in column 'site'.*'north'.*Drop or encode": X.assign(site="north"),
    "text in column 'kind'": X.assign(kind=pd.Categorical(["x", "y"] * 30)),
    "text in column 'label'": pl.from_pandas(X.assign(label="x")),
    "numbers stored as text in column 'a'": X.astype({"a": str}),
    "dates or times in column 'day'": X.assign(day=pd.date_range("2020-01-01", periods=60)),
    "commas.*column 'd'.*decimal=','": X.assign(d=[f"{x:.2f}".replace(".", ",") for x in X.d]),
    "complex numbers in column 'a'": X.assign(a=X.a + 1j),
    "too few rows: 4 samples. At least 5": X[:4],
    "1 feature.*at least 2": X[["a"]],
    "span 1 dimension.*'a' and 'b' are linearly dependent": X[["a"]].assign(b=2 * X.a),
    "span 0 dimensions.*constant": X * 0,
    "limit is 1,000,000": np.broadcast_to(0.0, (10, 10**6 + 1)),
    "2-dimensional": X.a.to_numpy(),
    "differ in length": [[1, 2], [3]],
    "must be a table": "measurements.csv",
    "limit is 2,000": np.broadcast_to(0.0, (10**6, 2001)),
    "column 'a' more than.*missing value": X.assign(a=[1e300, *X.a[1:]]),
    "spread of column 'a'.*column 'd'.*Rescale": X * [1e80, 1, 1, 1e-80],
}


@each(ESTIMATORS)
def test_bad_tables(estimator):
    for message, table in BAD_TABLES.items():
        with pytest.raises(REFUSED, match=message):
            full = {"solver": "full"} if "solver" in estimator.get_params() else {}
            clone(estimator).set_params(**full).fit(table, GROUPS)


WITH_TYLER = [
    RankEigenvectorTest(shape_estimator=TylerShape()),
    ParametricTest(law="t5"),
    TylerShape(),
    DuembgenShape(),
    RankShape(),
]


@each([*WITH_TYLER, PseudoGaussianTest()])
def test_too_few_rows_for_the_columns(estimator):
    with pytest.raises(ValueError, match=r"5 samples for 4 columns.*Add rows.*RegularizedShape"):
        clone(estimator).fit(X[:5])


@each(WITH_TYLER[1:])
def test_too_many_rows_in_one_subspace(estimator):
    rare = X.assign(d=np.where(np.arange(60) < 4, X.d, 0))
    with pytest.raises(ValueError, match=r"one subspace.*column 'd'. Drop.*RegularizedShape"):
        clone(estimator).fit(rare, GROUPS)


def test_digits_names_its_nearly_constant_pixels():
    with pytest.raises(ValueError, match=r"one subspace.*'pixel_1_0'"):
        TylerShape().fit(load_digits(as_frame=True).data)


def test_a_relation_in_most_rows_names_its_columns():
    with pytest.raises(ValueError, match=r"exact relation.*columns 'a', 'b' and 'd'"):
        TylerShape().fit(X.assign(d=np.where(np.arange(60) < 6, X.d, X.a + X.b)))


BAD_ARGUMENTS = [
    (RankEigenvectorTest([0, 0, 0, 0]), "direction is zero"),
    (RankEigenvectorTest([1, 1]), "wrong length.*4 columns"),
    (RankEigenvectorTest({"e": 1}), "unknown column names: 'e'.*'a', 'b'"),
    (RankEigenvectorTest([1, np.nan, 0, 0]), "direction contains NaN"),
    (RankEigenvectorTest("a"), "direction must be an array"),
    (RankEigenvectorTest([[1, 0, 0, 0], [2, 0, 0, 0]]), "linearly dependent"),
    (RankEigenvectorTest(np.eye(4)), "some but not all"),
    (RankEigenvectorTest(component=4), "component=4 is out of range"),
    (RankEigenvectorTest(component=0.5), "component must be an integer"),
    (RankEigenvectorTest(constraint="rescale"), "constraint must be one of"),
    (RankEigenvectorTest(check_order="no"), "check_order must be True or False"),
    (RankEigenvectorTest(score_function="t0"), "df must"),
    (RankEigenvectorTest(score_function="normal"), "score_function must be"),
    (RankEigenvectorTest(score_function=StudentScore), "score_function must be"),
    (RankEigenvectorTest(calibration="exact"), "calibration must be one of"),
    (RankEigenvectorTest(n_resamples=0), "n_resamples must be at least 1"),
    (RankEigenvectorTest(nan_policy="propagate"), "nan_policy must be one of"),
    (RankEigenvectorTest(n_jobs=0), "n_jobs must not be 0"),
    (RankEigenvectorTest(random_state="x"), "random_state must be"),
    (RankEigenvectorTest(verbose=-1), "verbose must be"),
    (RankEigenvectorTest(location_estimator=[0, 0]), "each of the 4 columns"),
    (RankEigenvectorTest(shape_estimator=TylerShape), "with brackets"),
    (RankEigenvectorTest(shape_estimator=np.eye(4)), "shape_estimator must be an estimator"),
    (RankEigenvectorTest(standardize=True, calibration="bootstrap"), "no valid test"),
    (RankEigenvectorTest(standardize=True, calibration="sandwich"), "no valid test"),
    (RankEigenvectorTest(standardize=True, constraint="gram-schmidt"), "Wald test"),
    (RankEigenvectorTest(RankPCA().fit(X), standardize=True), "Set both alike"),
    (RankEigenvectorTest(RankPCA(standardize=True).fit(X)), "Set both alike"),
    (RankEigenvalueTest(2, 0.5), "cannot hold.*at least 2/4"),
    (RankEigenvalueTest(1, 90), "proportion must lie strictly between 0 and 1"),
    (RankEigenvalueTest(4), "n_components must be below 4"),
    (RankEigenvalueTest(alternative="more"), "alternative must be one of"),
    (RankEigenvalueTest(standardize=True, constraint="projection"), "Wald test"),
    (RankSphericityTest(3), "at most 2"),
    (RankSphericityTest(calibration="sandwich"), "only for score tests of one sample"),
    (RankCommonAxisTest(calibration="sandwich"), "only for score tests of one sample"),
    (
        RankCommonAxisTest(standardize=True, calibration="asymptotic"),
        "no valid form.*Use calibration='jackknife'",
    ),
    (RankCommonShareTest(calibration="sandwich"), "only for score tests of one sample"),
    (RankCommonShareTest(4), "n_components must be below 4"),
    (PseudoGaussianTest(constraint="rescale"), "constraint must be one of"),
    (PseudoGaussianTest(method="wald", constraint="block"), "has no constraint"),
    (RankPCA(calibration="bootstrap"), "calibration must be one of"),
    (RankPCA("parallel", alpha=1e-9), "number of flips, may be at most"),
    (RankPCA(shape_estimator=RegularizedShape(-1)), "ridge must"),
    (RegularizedShape(0), "ridge must"),
    (PseudoGaussianTest("axis"), "hypothesis must be one of"),
    (PseudoGaussianTest(method="ratio"), "method must be one of"),
    (PseudoGaussianTest(kurtosis=-1), "kurtosis must"),
    (ParametricTest(law="gamma"), "law must be"),
    (RankPCA(5), "more than the 4 axes"),
    (RankPCA(1.5), "between 0 and 1"),
    (RankPCA("mle"), "a fraction, 'parallel' or 'test'"),
    (TylerShape(tol=0), "tol must"),
    (DuembgenShape(max_iter=0), "max_iter must"),
]


@pytest.mark.parametrize(("estimator", "message"), BAD_ARGUMENTS, ids=str)
def test_bad_arguments(estimator, message):
    with pytest.raises(REFUSED, match=message):
        estimator.fit(X, GROUPS)


@each([PseudoGaussianTest(), ParametricTest(law="t5")])
def test_an_argument_of_the_other_hypothesis(estimator):
    fit = clone(estimator).fit(X)
    with pytest.raises(ValueError, match=r"proportion has no effect.*hypothesis='eigenvalue'"):
        fit.test(proportion=0.5)
    assert "50%" in fit.test(hypothesis="eigenvalue", proportion=0.5).null_hypothesis
    with pytest.warns(RankPCAWarning, match="set hypothesis='eigenvalue'"):
        fit.set_params(proportion=0.5).fit(X)


@pytest.mark.parametrize("alpha", [0, 5, np.nan, "0.05"])
def test_bad_alpha(alpha):
    with pytest.raises(REFUSED, match="alpha must"):
        RankEigenvectorTest().fit(X).test(alpha)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "requires y"),
        (GROUPS[1:], "one label for each of the 60 rows"),
        (GROUPS * 0, "at least 2 groups"),
        ([None, *GROUPS[1:]], "missing labels"),
        (["a", *GROUPS[1:]], "all text or all numbers"),
    ],
)
def test_bad_groups(y, message):
    with pytest.raises(REFUSED, match=message):
        RankCommonAxisTest().fit(X, y)


def test_a_group_that_is_too_small_gives_no_result():
    fit = RankCommonAxisTest().fit(X, GROUPS)
    with pytest.warns(RankPCAWarning, match="In group 'few'.*too few rows"):
        fit.fit(X, ["few"] * 3 + ["many"] * 57)
    for call in (fit.test, lambda: fit.score(X, GROUPS)):
        with pytest.raises(ValueError, match=r"In group 'few'.*too few rows"):
            call()


@quiet
def test_a_direction_outside_the_span():
    fit = RankEigenvectorTest().fit(X.assign(total=X.a + X.b))
    with pytest.raises(ValueError, match=r"outside the span.*'a', 'b' and 'total' are linearly"):
        fit.test()
    near, inside = (fit.test(direction={"a": 1, "total": t}) for t in (1.01, 1))
    assert near.angle == pytest.approx(inside.angle, abs=0.5)


@quiet
def test_a_standardized_subspace_of_twice_dependent_columns():
    fit = RankEigenvectorTest([{"a": 1}, {"b": 1}], standardize=True, calibration="asymptotic")
    with pytest.raises(ValueError, match=r"no valid elliptical test.*dependent in 2 ways"):
        fit.fit(X.assign(total=X.a + X.b, gap=X.a - X.c)).test()


def test_two_standardized_columns_have_no_axis_to_test():
    with pytest.raises(ValueError, match="nothing to test"):
        RankEigenvectorTest(standardize=True).fit(X[["a", "b"]])


def test_a_projection_that_turns_negative():
    with pytest.raises(ValueError, match="constraint='rescale'"):
        RankEigenvalueTest(1, 0.95, constraint="projection").fit(VERSICOLOR).test()


def test_duembgen_states_its_limit():
    with pytest.raises(ValueError, match="limit is 50,000"):
        DuembgenShape().fit(sample(50_001))


@pytest.mark.parametrize("kind", [TylerShape, SpatialMedian, DuembgenShape])
def test_running_out_of_iterations_warns(kind):
    with pytest.warns(ConvergenceWarning, match="did not converge in 2 iterations"):
        assert kind(max_iter=2).fit(load_wine().data).n_iter_ == 2
