import itertools
import pickle
import subprocess
import sys
import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from common import quiet, sample, turned
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError

from rankpca_sk import PseudoGaussianTest, RankEigenvalueTest, RankEigenvectorTest, RankPCA
from rankpca_sk.plot import (
    BiplotDisplay,
    DirectionDisplay,
    DistanceDisplay,
    LoadingsDisplay,
    OutlierDisplay,
    PowerDisplay,
    ScreeDisplay,
)

NAMES = [r"$\notacommand$", "cost in $ per $", "_hidden"]
X = pd.DataFrame(sample(300, [10, 4, 1]), columns=NAMES)
WITH_ROWS = [BiplotDisplay, OutlierDisplay]
FOR_PCA = [ScreeDisplay, LoadingsDisplay, DistanceDisplay, *WITH_ROWS]
DISPLAYS = [*FOR_PCA, DirectionDisplay, PowerDisplay]


def estimator_for(kind, **options):
    return RankPCA(2, **options) if kind in FOR_PCA else RankEigenvectorTest(**options)


def draw(kind, estimator, rows, **options):
    return kind.from_estimator(estimator, *[rows] * (kind in WITH_ROWS), **options)


def texts(artists):
    return [artist.get_text() for artist in artists if artist.get_text()]


@pytest.mark.parametrize(
    ("k", "options"), [(3, {}), (30, {"standardize": True, "calibration": "jackknife"})]
)
@pytest.mark.parametrize("kind", DISPLAYS)
@quiet
def test_everything_is_drawn_inside_the_figure(kind, k, options):
    names = [*NAMES, *(f"a rather long name for measurement number {j}" for j in range(k - 3))]
    table = pd.DataFrame(sample(300, np.eye(k) + 0.5), columns=names).rename(r"$\row{}$".format)
    display = draw(kind, estimator_for(kind, **options).fit(table), table)
    display.figure_.draw_without_rendering()  # raises if a name is read as mathematics
    for ax in display.figure_.axes:
        drawn, page = ax.get_tightbbox(), display.figure_.bbox
        assert page.contains(*drawn.p0)
        assert page.contains(*drawn.p1)


@pytest.mark.parametrize("kind", DISPLAYS)
def test_a_stored_display_draws_on_other_axes(kind):
    display = draw(kind, estimator_for(kind).fit(X), X, ax=plt.figure().add_axes((0, 0, 1, 1)))
    _, ax = plt.subplots()
    assert pickle.loads(pickle.dumps(display)).plot(ax).ax_ is ax
    assert ax.has_data()


def test_displays_stored_without_the_later_attributes_still_draw():
    ends = {"low": np.array([0.5, 1]), "high": np.array([0.9, 1]), "confidence_level": 0.95}
    own = {"loadings": np.array([0.6, 1]), "feature_names": ("a", "b"), "component": 0}
    states = {
        ScreeDisplay: {"shares": np.array([0.7, 0.3])},
        LoadingsDisplay: own | {"direction": None},
    }
    for kind, state in states.items():
        display = kind.__new__(kind)
        vars(display).update(state | ends)
        assert display.plot().ax_.has_data()


@pytest.mark.parametrize("kind", DISPLAYS)
def test_the_wrong_estimator_is_named(kind):
    with pytest.raises(TypeError, match=r"needs a fitted.*got PCA"):
        draw(kind, PCA().fit(X), X)
    with pytest.raises(NotFittedError):
        draw(kind, estimator_for(kind), X)


@quiet
@pytest.mark.slow
def test_a_wide_table_is_drawn_without_a_square_matrix():
    rng, p = np.random.default_rng(0), 4000
    wide = rng.normal(size=(20, p)) + 3 * rng.normal(size=(20, 1))
    pca, test = RankPCA(2).fit(wide), RankEigenvectorTest().fit(wide)
    _, panels = plt.subplots(2, 3)
    tracemalloc.start()
    for kind, ax in zip(FOR_PCA, panels.flat, strict=False):
        draw(kind, pca, wide, ax=ax)
    DirectionDisplay.from_estimator(test, n_points=3, ax=panels[1, 2])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * p * p / 4
    largest = np.argsort(-np.abs(pca.components_[0]))[:20]
    assert texts(panels[0, 1].get_yticklabels()) == [f"x{j}" for j in largest]
    longest = np.argsort(-(pca.components_**2).sum(0))[:10]
    assert texts(panels[1, 0].texts)[-10:] == [f"x{j}" for j in longest]
    with pytest.raises(ValueError, match="regularized"):
        PowerDisplay.from_estimator(test)
    with pytest.raises(ValueError, match="Leave X out"):
        DistanceDisplay.from_estimator(pca, wide)


def test_the_biplot_shows_the_scores_by_group():
    pca, y = RankPCA().fit(X), np.array([*NAMES, None] * 75)
    display = BiplotDisplay.from_estimator(pca, X, y, components=(2, 0))
    assert_allclose(display.scores, pca.transform(X)[:, [2, 0]])
    assert_allclose(display.high, pca.confidence_interval().high[[2, 0]])
    legend = [name.replace("\\$", "$") for name in texts(display.ax_.get_legend().get_texts())]
    points = dict(zip(legend, display.ax_.lines[2:], strict=False))
    assert set(legend) == {*NAMES, "(missing)"}
    assert_allclose(points["_hidden"].get_xydata(), display.scores[2::4])


def test_the_biplot_keeps_names_apart_and_far_rows_out_of_view():
    rows = sample(300, np.eye(8) + np.kron(np.diag([5, 2]), np.ones((4, 4))), "cauchy")
    display = BiplotDisplay.from_estimator(RankPCA(2).fit(rows), rows, rows[:, 0])
    hidden = (np.abs(display.scores).max(1) > display.ax_.get_xlim()[1]).sum()
    assert 0 < hidden < 30
    assert f"{hidden} rows out of view" in texts(display.ax_.texts)
    assert display.ax_.get_legend() is None
    boxes = [text.get_window_extent() for text in display.ax_.texts[-8:]]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_the_farthest_rows_are_named_by_their_index():
    rows = X.set_axis(pd.date_range("2020-01-01", periods=300))
    rows.iloc[[4, 9, 20]] = [[0, 0, 500], [300, 0, 0], [np.nan, 0, 0]]
    pca = RankPCA(2, nan_policy="omit").fit(rows)
    display = OutlierDisplay.from_estimator(pca, rows, max_names=2)
    assert texts(display.ax_.texts) == ["2020-01-05", "2020-01-10"]
    assert display.ax_.get_yscale() == "symlog"
    assert display.ax_.get_title().endswith("of 299 rows")


@quiet
def test_rows_with_gaps_and_infinite_distances_are_drawn():
    rows = X.assign(valve=1.0)
    pca = RankPCA(2, standardize=True, nan_policy="keep").fit(rows)
    rows.iloc[[4, 9]] = [[0, 0, 0, 2], [np.nan, 0, 500, 1]]
    display = OutlierDisplay.from_estimator(pca, rows, max_names=2)
    assert texts(display.ax_.texts) == ["4", "9"]
    assert display.ax_.get_title().endswith("of 300 rows")
    assert np.isfinite(display.ax_.get_ylim()).all()
    biplot = BiplotDisplay.from_estimator(pca, rows, max_features=0)
    assert np.isfinite(biplot.scores).all()
    assert_allclose(biplot.scores, pca.transform(rows))
    outside = np.abs(biplot.scores).max(1) > biplot.ax_.get_xlim()[1]
    assert outside[9] and texts(biplot.ax_.texts)[0].startswith(f"{outside.sum()} row")


@quiet
def test_no_outlier_map_is_drawn_without_a_component():
    noise = np.random.default_rng(1).normal(size=(100, 4))
    with pytest.raises(ValueError, match="keeps 0 of 4"):
        OutlierDisplay.from_estimator(RankPCA("parallel", random_state=0).fit(noise), noise)


@pytest.mark.parametrize(
    ("kind", "kept", "options", "message"),
    [
        (BiplotDisplay, 1, {}, "keeps 1 component"),
        (BiplotDisplay, 2, {"components": (1, -1)}, "two different"),
        (BiplotDisplay, 2, {"y": [0, 1]}, "one label for each"),
        (BiplotDisplay, 2, {"y": np.arange(300).astype(str)}, "300 groups"),
        (OutlierDisplay, 3, {}, "n_components from 1 to 2"),
        (LoadingsDisplay, 2, {"component": [0, 1], "direction": [1, 0, 0]}, "single component"),
    ],
)
def test_what_cannot_be_drawn_is_refused(kind, kept, options, message):
    with pytest.raises(ValueError, match=message):
        draw(kind, RankPCA(kept).fit(X), X, **options)


def test_the_parallel_bound_agrees_with_the_count():
    rows = sample(300, np.eye(12) + np.kron(np.diag([3, 2, 1]), np.ones((4, 4))))
    pca = RankPCA("parallel", standardize=True, random_state=0).fit(rows)
    display = ScreeDisplay.from_estimator(pca)
    assert (display.shares > display.threshold)[:4].tolist() == [True, True, True, False]
    assert pca.n_components_ == 3
    assert display.ax_.get_ylim()[1] < 1.2 * display.shares[0]


def test_several_components_stand_side_by_side():
    pca = RankPCA().fit(X)
    display = LoadingsDisplay.from_estimator(pca, component=[2, 0])
    drawn = [panel.containers[0].lines[0].get_xdata() for panel in display.panels_]
    assert_allclose(np.array(drawn, float), pca.components_[[2, 0]])


def test_scree_band_is_close_to_the_inverted_test():
    display = ScreeDisplay.from_estimator(RankPCA(1).fit(X))
    for q in (1, 2):
        low, high = RankEigenvalueTest(q).fit(X).confidence_interval()
        assert_allclose(
            [display.low[q - 1], display.high[q - 1]], [low, high], atol=(high - low) / 10
        )


def test_loadings_are_the_estimators():
    pca = RankPCA().fit(X)
    display = LoadingsDisplay.from_estimator(pca, component=1, direction={NAMES[1]: -2})
    assert_allclose([display.low, display.high], [end[1] for end in pca.confidence_interval()])
    assert_allclose(display.direction, [0, 1, 0])


def test_the_arc_passes_through_the_tests_own_p_value():
    fit = RankEigenvectorTest(turned(12)).fit(X)
    display, result = DirectionDisplay.from_estimator(fit), fit.test()
    assert np.interp(display.angle, display.angles, display.pvalues) == pytest.approx(result.pvalue)
    with pytest.raises(ValueError, match="one axis"):
        DirectionDisplay.from_estimator(RankEigenvalueTest().fit(X))


def test_a_sharp_axis_gets_a_logarithmic_arc():
    display = DirectionDisplay.from_estimator(RankEigenvectorTest().fit(X * [1000, 1, 1]))
    assert display.ax_.get_xscale() == "log"
    assert (display.pvalues > 0.05).sum() >= 10
    assert display.ax_.get_xlim()[1] > 1.2 * display.angle


def test_power_curves_are_the_results():
    display = PowerDisplay.from_estimator(RankEigenvectorTest().fit(X), scores=["vdw", "sign"])
    sign = RankEigenvectorTest(score_function="sign").fit(X).test()
    assert_allclose(display.power["sign"], [sign.power(effect) for effect in display.x])
    fit = PseudoGaussianTest("eigenvalue", proportion=0.6).fit(X)
    display = PowerDisplay.from_estimator(fit, effect=0.05)
    assert display.power["PseudoGaussianTest"][50] == fit.test().power(0.05, display.x[50])


def test_distances_follow_their_own_law():
    display = DistanceDisplay.from_estimator(RankPCA().fit(sample(20_000, law="t3")))
    middle = slice(len(display.distances) // 4, -len(display.distances) // 4)
    assert_allclose(display.distances[middle], display.curves["t3"][middle], rtol=0.1)
    assert display.suggested_score.df == 3


def test_the_suggested_law_is_drawn():
    display = DistanceDisplay.from_estimator(RankPCA().fit(sample(2000, law="cauchy")), laws=[])
    assert texts(display.ax_.get_legend().get_texts()) == ["t1 (suggested)", "Rows"]


def test_the_package_works_without_its_extras():
    script = """
import sys
class Absent:
    def find_spec(self, name, *args):
        if name in ("matplotlib", "tqdm", "pandas", "polars", "dask", "pyarrow"):
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Absent())
import rankpca_sk as r
r.power.simulate_power(r.RankSphericityTest(), [2, 1], 50, n_repeats=5, verbose=1)
r.plot.ScreeDisplay.from_estimator(r.RankPCA().fit(r.datasets.make_elliptical(50, [2, 1])))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ImportError: rankpca_sk.plot needs matplotlib" in run.stderr
