"""The estimators beside other libraries, and on tables at the edge of what they can fit."""

import os
import subprocess
import sys
import tracemalloc
import types

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from common import quiet, sample
from matplotlib import rc_context
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from numpy.testing import assert_allclose
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline, make_union

from rankpca_sk import (
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankPCAWarning,
    RotatedPCA,
    plot,
)

X = sample(200, 0.5 + np.diag([6, 3, 1, 0.2]), "normal")
PCA = RankPCA(2).fit(X)
DISPLAYS = {
    "scree": lambda pca, ax: plot.ScreeDisplay.from_estimator(pca, ax=ax),
    "loadings": lambda pca, ax: plot.LoadingsDisplay.from_estimator(pca, ax=ax),
    "biplot": lambda pca, ax: plot.BiplotDisplay.from_estimator(pca, X, ax=ax),
    "outlier": lambda pca, ax: plot.OutlierDisplay.from_estimator(pca, X, ax=ax),
    "cell": lambda pca, ax: plot.CellDisplay.from_estimator(pca, X, ax=ax),
}


def texts(display):
    return [text.get_text() for text in display.figure_.findobj(Text)]


@pytest.mark.parametrize("name", DISPLAYS)
def test_a_frozen_fit_is_drawn_like_the_fit(name):
    plain, frozen = (DISPLAYS[name](x, Figure().subplots()) for x in (PCA, FrozenEstimator(PCA)))
    assert texts(plain) == texts(frozen)


def test_a_frozen_fit_is_rotated():
    expected = RotatedPCA(RankPCA(2)).fit(X).loadings_
    assert_allclose(RotatedPCA(FrozenEstimator(PCA)).fit(X).loadings_, expected, atol=1e-6)


@pytest.mark.parametrize(
    "name",
    ["scree", "loadings"],  # the others need LaTeX itself to place their names
)
def test_latex_gets_no_bare_percent_sign(name):
    with rc_context({"text.usetex": True}):
        display = DISPLAYS[name](PCA, Figure().subplots())
    for_latex = [text.get_text() for text in display.figure_.findobj(Text) if text.get_usetex()]
    assert "%" not in "".join(for_latex).replace(r"\%", "")


@pytest.mark.parametrize("n_groups", [11, 20])
def test_each_group_has_its_own_colour(n_groups):
    y = np.array([f"site {row % n_groups}" for row in range(200)])
    display = plot.BiplotDisplay.from_estimator(PCA, X, y, ax=Figure().subplots())
    handles = [x for legend in display.figure_.findobj(Legend) for x in legend.legend_handles]
    assert len({to_hex(handle.get_color()) for handle in handles}) >= n_groups


def test_warnings_point_at_this_file_through_searches():
    coded = np.where(np.arange(200)[:, None] % 10 == [1, 2, 3, 4], -999, X)
    pipeline = make_pipeline(make_union(RankPCA(2)), Ridge())
    with pytest.warns(RankPCAWarning) as caught:
        GridSearchCV(pipeline, {"ridge__alpha": [1]}, cv=2).fit(coded, X[:, 0])
        cross_val_score(pipeline, coded, X[:, 0], cv=2)
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.lengthy
@pytest.mark.parametrize("trouble", ["raise OSError('no library')", "njit = None"])
def test_a_broken_numba_leaves_the_work_to_numpy(tmp_path, trouble):
    (tmp_path / "numba.py").write_text(trouble)
    code = (
        "import numpy as np, rankpca_sk as rp;"
        "X = np.random.default_rng(0).normal(size=(120_000, 10)) * np.r_[3, np.ones(9)];"
        "print(rp.RankPCA(1).fit(X).explained_variance_ratio_[0].round(2))"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.stdout.strip() == b"0.5", done.stderr


def test_an_annotated_matrix_is_told_to_pass_its_values():
    kind = type("AnnData", (types.SimpleNamespace,), {"__module__": "anndata"})
    with pytest.raises((TypeError, ValueError), match=r"\.X"):
        RankPCA().fit(kind(X=X, obs=None, var=None, shape=X.shape))


@pytest.mark.parametrize(
    "column",
    [pa.array(["a", "b"] * 100).dictionary_encode(), pa.array([[1]] * 200), pa.array([b"x"] * 200)],
    ids=["dictionary", "list", "binary"],
)
def test_an_arrow_column_that_is_no_number_is_named(column):
    with pytest.raises((TypeError, ValueError), match="odd_one") as caught:
        RankPCA().fit(pa.table([*X.T, column], names=[*"abcd", "odd_one"]))
    assert not isinstance(caught.value, pa.ArrowException)


@pytest.mark.parametrize("other", [pd.RangeIndex(200).astype(str), pd.interval_range(0, 200)])
def test_weights_with_another_kind_of_index_go_by_position(other):
    frame, weights = pd.DataFrame(X, pd.date_range("2020", periods=200)), np.linspace(1, 2, 200)
    pca = RankPCA(2).fit(frame, sample_weight=pd.Series(weights, other))
    assert_allclose(pca.components_, RankPCA(2).fit(X, sample_weight=weights).components_)


@pytest.mark.lengthy
@quiet
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(40))
def test_no_raw_error_comes_from_a_degenerate_table(seed):
    rng = np.random.default_rng(seed)
    p = rng.integers(2, 9)
    n = p + rng.integers(1, 14)
    rows = rng.lognormal(size=(n, p)).round(rng.choice([0, 0, 3]))[rng.integers(0, n, 2 * n)]
    rows[rng.random(rows.shape) < rng.choice([0, 0.2])] = np.nan
    arguments = {
        "scatter": rng.choice(["auto", "signed-rank", "pairwise", "covariance"]),
        "standardize": bool(seed % 2),
        "nan_policy": "keep",
        "calibration": "jackknife",
    }
    for answer in (
        lambda: RankPCA(1, **arguments).fit(rows).summary(),
        lambda: RankCommonShareTest(**arguments).fit(rows, np.arange(2 * n) % 2).test().summary(),
    ):
        try:
            assert "xplained" in answer()
        except ValueError as error:
            assert not isinstance(error, np.linalg.LinAlgError)
            assert "array must not contain" not in str(error)


@quiet
@pytest.mark.parametrize("n", [21, 22, 23, 24])
def test_a_table_just_taller_than_wide_gets_its_jackknife(n):
    rows = sample(n, [40] + [1] * 19, "normal")
    interval = RankEigenvalueTest(calibration="jackknife").fit(rows).confidence_interval()
    assert 0 < interval.low < interval.high < 1


def test_the_covariance_of_single_precision_rows_takes_little_memory():
    rows = sample(60_000, np.arange(1, 51), "normal").astype(np.float32)
    tracemalloc.start()
    RankPCA(2, scatter="covariance").fit(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * rows.nbytes  # the jackknife's own copy, in double precision, is twice that


@quiet
def test_the_pairwise_shape_of_ratings_ignores_the_order_of_the_columns():
    ratings, order = (X + 1).round().clip(0, 4), [2, 0, 3, 1]
    first, second = (RankPCA(2, scatter="pairwise").fit(x) for x in (ratings, ratings[:, order]))
    assert_allclose(first.components_[:, order], second.components_, atol=1e-6)


@quiet
@pytest.mark.parametrize("calibration", ["asymptotic", "jackknife"])
@pytest.mark.parametrize("toward_last", [0.0, 0.03, 0.06, 0.1])
def test_the_angles_interval_leaves_out_0_if_the_test_rejects(calibration, toward_last):
    rows = sample(300, [4, 3, 1, 0.05])
    test = RankEigenvectorTest([1, 0, 0, toward_last], calibration=calibration).fit(rows)
    assert (test.confidence_interval().low > 0) == test.test().reject


@quiet
def test_unshrunk_scores_of_new_rows_spread_like_the_fitted_ones():
    rows = np.random.default_rng(0).normal(size=(1080, 3000)) * np.r_[6, np.ones(2999)]
    pca = RankPCA(1).fit(rows[:80])
    fitted = pca.transform(rows[:80]).std()
    assert pca.transform(rows[80:]).std() / fitted < 0.75
    # The spread of 80 scores has a relative standard error of 0.08.
    assert pca.transform(rows[80:], unshrink=True).std() / fitted == pytest.approx(1, abs=0.25)


@quiet
def test_rows_with_few_cells_are_flagged_no_more_than_others():
    rates = []
    for seed in range(6):
        rows = sample(100, [30, 15] + [1] * 598, "normal", seed)
        rows[:30][np.random.default_rng(seed).random((30, 600)) < 0.9] = np.nan
        rates += [*RankPCA(2, nan_policy="keep").fit(rows).distances(rows).flagged[:30]]
    assert np.mean(rates) < 0.05 + 3.5 * np.sqrt(0.05 * 0.95 / len(rates))
