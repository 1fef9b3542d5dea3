"""Awkward tables that have an answer, and must get it."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from common import ESTIMATORS, TESTS, each, quiet, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from scipy.stats import chi2, ortho_group, rankdata
from sklearn.base import clone
from sklearn.datasets import load_diabetes

from rankpca_sk import (
    PseudoGaussianTest,
    RankCommonAxisTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCAWarning,
    RankSphericityTest,
)
from rankpca_sk.covariance import HettmanspergerRandlesMedian, RegularizedShape, SpatialMedian

# Whole numbers from 0 to 255, which every dtype below holds exactly.
WHOLE = (128 + 9 * sample(120)).round().clip(0, 255)
NAMES = list("abcd")


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


FORMS = {
    "list": lambda X: X.tolist(),
    "object": lambda X: X.astype(object),
    "uint8": lambda X: X.astype(np.uint8),
    "int64": lambda X: X.astype(np.int64),
    "float16": lambda X: X.astype(np.float16),
    "float32": lambda X: X.astype(np.float32),
    "longdouble": lambda X: X.astype(np.longdouble),
    "big-endian": lambda X: X.astype(">f8"),
    "read-only": read_only,
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(np.repeat(X, 2, 0), 3, 1)[::2, ::3],
    "pandas": lambda X: pd.DataFrame(X, columns=NAMES),
    "nullable": lambda X: pd.DataFrame(X, columns=NAMES).astype("Int64"),
    "arrow": lambda X: pd.DataFrame(X, columns=NAMES).astype("double[pyarrow]"),
    "mixed": lambda X: pd.DataFrame(X, columns=NAMES).astype({"a": "uint8", "b": "Float32"}),
    "polars": lambda X: pl.DataFrame(X, schema=NAMES),
    "polars integers": lambda X: pl.DataFrame(X, schema=NAMES).cast(pl.UInt8),
}


def answer(estimator, X, y=None, **params):
    """Return what the estimator finds that depends on neither units nor origin."""
    fit = clone(estimator).set_params(**params).fit(X, np.arange(len(X)) % 2 if y is None else y)
    if hasattr(fit, "test"):
        result = fit.test()
        return np.array([result.statistic, result.pvalue])
    if hasattr(fit, "shape_"):
        return fit.shape_
    low, high = np.percentile(pd.DataFrame(np.asarray(X, float)).dropna(), [25, 75], axis=0)
    return (fit.location_ - low) / (high - low)


def assert_balanced(X):
    """Check the estimating equations themselves, allowing for rows at the centre."""
    fit, (n, k) = HettmanspergerRandlesMedian().fit(X), X.shape
    z = np.linalg.solve(np.linalg.cholesky(fit.shape_), (X - fit.location_).T).T
    d = np.linalg.norm(z, axis=1)
    central = d < 1e-7 * np.median(d)
    u = z[~central] / d[~central, None]
    assert np.linalg.norm(u.sum(0)) <= central.sum() + 1e-6 * n
    assert np.abs(k * u.T @ u / len(u) - np.eye(k)).max() <= 1e-6 + k * central.mean()


@each(ESTIMATORS)
def test_every_container_and_dtype_gives_the_same_answer(estimator):
    expected = answer(estimator, WHOLE)
    for name, form in FORMS.items():
        assert_allclose(answer(estimator, form(WHOLE)), expected, rtol=1e-7, err_msg=name)


@each(ESTIMATORS)
def test_offsets_and_units_do_not_matter(estimator):
    expected = answer(estimator, WHOLE)
    offset = (WHOLE + 1e6).astype(np.float32)
    for X in (offset, WHOLE + 1e12, WHOLE * 1e-300, WHOLE * 1e305, WHOLE * 2.0**-1040):
        assert_allclose(answer(estimator, X), expected, rtol=1e-4, atol=1e-5)


@each(ESTIMATORS)
@pytest.mark.parametrize("library", ["numpy", "nullable", "polars"])
def test_missing_rows_are_left_out_on_request(estimator, library):
    X, y = WHOLE.copy(), np.arange(120) % 2
    X[:6, 1] = np.nan
    table = {
        "numpy": X,
        "nullable": pd.DataFrame(X).astype("Int64"),
        "polars": pl.DataFrame(X, nan_to_null=True),
    }[library]
    fit = clone(estimator).set_params(nan_policy="omit").fit(table, y)
    assert_allclose(fit.location_, clone(estimator).fit(WHOLE[6:], y[6:]).location_)
    if hasattr(fit, "test"):
        assert (fit.test().n_samples, fit.test().n_omitted) == (114, 6)
        assert "Left out for missing values: 6 rows" in fit.test().summary()


@each(TESTS)
def test_the_callers_array_is_neither_changed_nor_kept(estimator):
    X, y = WHOLE.copy(), np.arange(120) % 2
    fit = clone(estimator).fit(X, y)
    assert_array_equal(X, WHOLE)
    X[:] = 0
    assert fit.test() == clone(estimator).fit(WHOLE, y).test()


def test_the_direction_is_not_kept_either():
    direction = np.array([1.0, 0, 0, 0])
    fit = RankEigenvectorTest(direction).fit(WHOLE)
    before, direction[1] = fit.test(), 5
    assert fit.test() == before


@pytest.mark.parametrize(
    "direction",
    [
        [-2e200, 0, 1e200, 0],
        {"c": -1, "a": 2},
        pd.Series({"c": -1, "a": 2}),
        pd.Series([2, 0, -1, 0]),
        pd.DataFrame([{"c": -1, "a": 2}]),
        pl.Series([2, 0, -1, 0]),
    ],
    ids=lambda direction: type(direction).__name__,
)
def test_forms_of_a_direction(direction):
    fit = RankEigenvectorTest([2, 0, -1, 0]).fit(FORMS["pandas"](WHOLE))
    assert fit.test(direction=direction).statistic == pytest.approx(fit.test().statistic)


@quiet
@pytest.mark.parametrize("constant", [0, 1])
@pytest.mark.parametrize("widest", [6, 12, 45])
def test_columns_on_very_different_scales(widest, constant):
    # Under the block constraint, a test of whole columns cannot depend on their units.
    rng = np.random.default_rng(0)
    for _ in range(10):
        X = sample(100, 0.3 + np.eye(5), seed=rng)
        scaled = np.c_[X * 10 ** rng.uniform(-widest, widest, 5), np.ones((100, constant))]
        for r in (1, 2):
            columns = rng.permutation(5)[:r]
            expected = RankEigenvectorTest(np.eye(5)[columns]).fit(X).test()
            result = RankEigenvectorTest(np.eye(5 + constant)[columns]).fit(scaled).test()
            assert result.statistic == pytest.approx(expected.statistic, rel=1e-6)


@pytest.mark.parametrize("component", range(4))
def test_statistics_reach_their_limit_as_the_scales_part(component):
    asked = {"direction": np.eye(4)[::-1][component], "component": component}
    tests = [
        RankEigenvectorTest(constraint="gram-schmidt", **asked),
        PseudoGaussianTest(**asked),
        PseudoGaussianTest(method="wald", **asked),
        RankCommonAxisTest(component),
    ]
    mild, wild = (sample() * step ** np.arange(4) for step in (1e3, 1e20))
    for test in tests:
        assert_allclose(answer(test, wild), answer(test, mild), rtol=1e-3)


def test_nearly_collinear_columns():
    thin, rotation = sample() * [1, 1, 1, 1e-8], ortho_group.rvs(4, random_state=0)
    expected = answer(RankEigenvectorTest([1, 0, 0, 0]), thin)
    assert_allclose(answer(RankEigenvectorTest(rotation[0]), thin @ rotation), expected, rtol=1e-4)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("kind", ["constant", "dependent"])
def test_rows_in_a_subspace_are_fitted_in_it(kind, dtype):
    X = sample()
    basis = np.eye(5)[:4] if kind == "constant" else ortho_group.rvs(5, random_state=0)[:4]
    wide, b = (X @ basis + 7).astype(dtype), np.array([1, 0.1, 0, 0])
    pairs = [(RankEigenvectorTest(b), RankEigenvectorTest(b @ basis))]
    pairs += [(test, test) for test in TESTS if not hasattr(test, "direction")]
    for narrow_test, wide_test in pairs:
        with pytest.warns(RankPCAWarning, match=f"span only 4 dimensions: column.* {kind}"):
            assert_allclose(answer(wide_test, wide), answer(narrow_test, X), rtol=1e-3, atol=1e-6)
    for estimator in ESTIMATORS[len(TESTS) :]:
        if isinstance(estimator, RegularizedShape):  # it is made for such tables, and says nothing
            continue
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = clone(estimator).fit(wide)
            if hasattr(fit, "summary"):  # which speaks only when asked for its errors
                fit.summary()
        assert any(kind in str(warning.message) for warning in caught)
        assert_allclose(fit.location_, clone(estimator).fit(X).location_ @ basis + 7, atol=1e-4)


@quiet
def test_the_last_common_axis_when_a_column_is_constant_within_groups():
    X, y, test = sample(), np.arange(200) % 2, RankCommonAxisTest(component=-1)
    assert_allclose(answer(test, np.c_[X, y], y), answer(test, X, y), rtol=1e-6)


def test_hundreds_of_columns():
    X = sample(1500, [30] + [1] * 199)
    assert_balanced(X)
    fit = RankEigenvectorTest(np.eye(200)[0]).fit(X)
    assert fit.test().pvalue > 1e-3 > fit.test(direction=np.ones(200)).pvalue


def test_the_statistic_with_many_columns_matches_equation_6_3():
    n, k = 3000, 40
    X = sample(n, [9] + [1] * (k - 1))
    fit = RankEigenvectorTest(np.eye(k)[0]).fit(X)
    z = np.linalg.solve(
        np.linalg.cholesky(block_diag(fit.shape_[:1, :1], fit.shape_[1:, 1:])),
        (X - fit.location_).T,
    )
    squares = (z**2).sum(0)
    scores = z[1:] @ (z[0] * chi2.ppf(rankdata(squares) / (n + 1), k) / squares) / n
    assert fit.test().statistic == pytest.approx(n * scores @ scores, rel=1e-4)


@quiet
@pytest.mark.parametrize("name", ["ratings", "two ratings", "diabetes", "repeated"])
def test_tied_data_solve_the_equations_in_any_order(name):
    X = {
        "ratings": (3 + sample(300, 0.5 + 0.5 * np.eye(5), "normal")).round().clip(1, 5),
        "two ratings": (3 + sample(300, [2, 1], "normal")).round().clip(1, 5),
        "diabetes": load_diabetes(scaled=False).data,
        "repeated": np.repeat(sample(40), np.arange(40) % 4 + 1, axis=0),
    }[name]
    assert_balanced(X)
    shuffled = np.random.default_rng(0).permutation(X)
    for test in (RankEigenvectorTest(), RankEigenvalueTest(), RankSphericityTest()):
        assert_allclose(answer(test, shuffled), answer(test, X), rtol=1e-6)


def test_rows_at_the_centre_are_left_out_of_the_statistic():
    half = sample(60)
    X, test = np.vstack([half, -half]), RankEigenvectorTest([1, 0, 0, 0])
    result = test.fit(np.vstack([X, np.zeros((3, 4))])).test()
    assert result.n_samples == 120
    assert "centre" in result.notes[0]
    assert result.statistic == pytest.approx(test.fit(X).test().statistic, rel=1e-6)


def test_the_median_may_land_on_a_row():
    landed = 0
    for seed in range(200):
        X = sample(15, [2, 1], "t3", seed)
        assert_balanced(X)
        landed += np.abs(X - SpatialMedian().fit(X).location_).max(1).min() < 1e-9
    assert landed > 0


@pytest.mark.parametrize("order", ["sorted", "periodic"])
def test_the_subsample_start_survives_ordered_rows(order):
    X = sample(50_000, law="t3")
    if order == "sorted":
        X = X[X[:, 0].argsort()]
    else:
        X[::8] *= [1, 1, 50, 50]
    assert_balanced(X)
    shuffled = np.random.default_rng(0).permutation(X)
    fits = [HettmanspergerRandlesMedian().fit(rows) for rows in (X, shuffled)]
    assert fits[0].n_iter_ <= fits[1].n_iter_ + 2
