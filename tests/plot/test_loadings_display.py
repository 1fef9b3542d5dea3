"""LoadingsDisplay for rotations, groups and spectra."""

import numpy as np
import pandas as pd
import pytest
from common import quiet, sample
from numpy.testing import assert_allclose

from rankpca_sk import RankCommonAxisTest, RankPCA, RotatedPCA
from rankpca_sk.plot import LoadingsDisplay

X = sample(600, [20, 8, 3, 1])
GROUPS = np.repeat(["$a$", "_b", "c"], 200)


def points(panel):
    return np.array([bars.lines[0].get_xdata() for bars in panel.containers], float)


def spectra(columns):
    rng = np.random.default_rng(0)
    peak = np.exp(-(np.linspace(-3, 3, 50) ** 2))
    rows = rng.normal(size=(20, 1)) * peak + 0.02 * rng.normal(size=(20, 50))
    return RankPCA(1).fit(pd.DataFrame(rows, columns=columns))


@quiet
def test_a_rotation_shows_every_component():
    fit = RotatedPCA(RankPCA(2)).fit(X)
    display = LoadingsDisplay.from_estimator(fit)
    assert_allclose([points(panel)[0] for panel in display.panels_], fit.loadings_)
    last = LoadingsDisplay.from_estimator(fit, component=-1)
    assert_allclose(last.low, fit.confidence_interval().low[1])
    assert last.ax_.get_xlabel() == "Loading on RC2"
    with pytest.raises(ValueError, match="unit vector"):
        LoadingsDisplay.from_estimator(fit, component=0, direction=[1, 0, 0, 0])


def test_groups_share_a_panel():
    test = RankCommonAxisTest(component=1).fit(X, GROUPS)
    display = LoadingsDisplay.from_estimator(test, direction=[0, 1, 0, 0])
    display.figure_.draw_without_rendering()
    assert_allclose(points(display.ax_), test.confidence_interval().estimate)
    names = [text.get_text() for text in display.ax_.get_legend().get_texts()]
    assert names == [r"\$a\$", "_b", "c", "Hypothesis"]
    assert display.ax_.get_title() == "PC2"
    with pytest.raises(ValueError, match="compares only component 1"):
        LoadingsDisplay.from_estimator(test, component=0)


def test_a_subspace_has_a_panel_for_each_component():
    test = RankCommonAxisTest(1, n_components=2).fit(X, GROUPS)
    values = test.confidence_interval().estimate
    panels = LoadingsDisplay.from_estimator(test).panels_
    assert_allclose([points(panel) for panel in panels], [values[::2], values[1::2]])
    assert_allclose(points(LoadingsDisplay.from_estimator(test, component=2).ax_), values[1::2])


@quiet
@pytest.mark.parametrize("name", [float, "{:g} nm".format, "NIR.{:g}".format])
def test_a_spectrum_is_a_curve_over_its_wavelengths(name):
    wavelengths = np.arange(1000, 900, -2.0)
    pca = spectra([name(x) for x in wavelengths])
    display = LoadingsDisplay.from_estimator(pca)
    assert_allclose(display.ax_.lines[-1].get_data(), [wavelengths, pca.components_[0]])
    band = display.ax_.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([band.min(), band.max()], [display.low.min(), display.high.max()])


@quiet
def test_columns_without_an_order_stay_points_unless_asked():
    pca = spectra([f"gene{7 * j % 50}" for j in range(50)])
    assert LoadingsDisplay.from_estimator(pca).ax_.containers
    assert not LoadingsDisplay.from_estimator(pca, kind="curve").ax_.containers
    assert LoadingsDisplay.from_estimator(spectra(None), max_features=5).ax_.containers
    assert LoadingsDisplay.from_estimator(RankPCA(1).fit(sample(20, np.ones(60)))).ax_.containers
    with pytest.raises(ValueError, match="kind must be"):
        LoadingsDisplay.from_estimator(pca, kind="line")
