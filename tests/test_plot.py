import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from common import sample, turned
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError

from rankpca_sk import PseudoGaussianTest, RankEigenvalueTest, RankEigenvectorTest, RankPCA
from rankpca_sk.plot import (
    DirectionDisplay,
    DistanceDisplay,
    LoadingsDisplay,
    PowerDisplay,
    ScreeDisplay,
)

NAMES = [r"$\notacommand$", "cost in $ per $", "_hidden"]
X = pd.DataFrame(sample(300, [10, 4, 1]), columns=NAMES)
FOR_PCA = [ScreeDisplay, LoadingsDisplay, DistanceDisplay]
DISPLAYS = [*FOR_PCA, DirectionDisplay, PowerDisplay]


def estimator_for(kind):
    return RankPCA() if kind in FOR_PCA else RankEigenvectorTest()


@pytest.mark.parametrize("k", [3, 30])
@pytest.mark.parametrize("kind", DISPLAYS)
def test_everything_is_drawn_inside_the_figure(kind, k):
    names = [*NAMES, *(f"a rather long name for measurement number {j}" for j in range(k - 3))]
    table = pd.DataFrame(sample(600, [9, *0.9 ** np.arange(k - 1)]), columns=names)
    display = kind.from_estimator(estimator_for(kind).fit(table))
    display.figure_.canvas.draw()  # raises if a name is read as mathematics
    drawn, page = display.ax_.get_tightbbox(), display.figure_.bbox
    assert page.contains(*drawn.p0)
    assert page.contains(*drawn.p1)
    _, ax = plt.subplots()
    assert display.plot(ax).ax_ is ax


@pytest.mark.parametrize("kind", DISPLAYS)
def test_the_wrong_estimator_is_named(kind):
    with pytest.raises(TypeError, match=r"needs a fitted.*got PCA"):
        kind.from_estimator(PCA().fit(X))
    with pytest.raises(NotFittedError):
        kind.from_estimator(estimator_for(kind))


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
    assert np.interp(result.angle, display.angles, display.pvalues) == pytest.approx(result.pvalue)
    with pytest.raises(ValueError, match="one axis"):
        DirectionDisplay.from_estimator(RankEigenvalueTest().fit(X))


def test_a_sharp_axis_gets_a_logarithmic_arc():
    display = DirectionDisplay.from_estimator(RankEigenvectorTest().fit(X * [1000, 1, 1]))
    assert display.ax_.get_xscale() == "log"
    assert (display.pvalues > 0.05).sum() >= 10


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
