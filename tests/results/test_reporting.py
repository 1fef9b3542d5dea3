"""What goes into a paper. R's numbers are from R 4.5.3 with psych 2.6.1, on the wine data."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from common import IRIS, assert_rate, quiet, sample
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.datasets import load_wine

from rankpca_sk import (
    RankChangeTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankSphericityTest,
    RotatedPCA,
    plot,
    sampling_adequacy,
)

WINE = load_wine(as_frame=True).data
ORDINARY = RankPCA(3, scatter="covariance", standardize=True, calibration="jackknife")
X = sample(200, [9, 4, 1, 1])


def test_kmo_and_bartlett_are_those_of_psych():
    found = pickle.loads(pickle.dumps(sampling_adequacy(WINE)))
    expected = [0.7786821, 0.7277437, 0.7991415, 0.435684, 1317.181, 78]
    assert_allclose(
        [found.kmo, *found.kmo_per_column[:3], found.statistic, found.df], expected, 1e-6
    )
    assert found.pvalue == pytest.approx(stats.chi2.sf(1317.181, 78), rel=1e-3)


@quiet
def test_missing_values_follow_the_policy_and_bartlett_keeps_its_level():
    rejected = []
    for seed in range(150):
        rows = sample(150, np.ones(4), "normal", seed)
        rows[np.random.default_rng(seed).random(rows.shape) < 0.15] = np.nan
        rejected.append(sampling_adequacy(rows, nan_policy="keep").pvalue <= 0.05)
    assert_rate(np.mean(rejected), 0.05, 150)
    complete = rows[~np.isnan(rows).any(1)]
    assert sampling_adequacy(rows, nan_policy="omit").kmo == sampling_adequacy(complete).kmo
    with pytest.raises(ValueError, match="NaN"):
        sampling_adequacy(rows)


@quiet
def test_a_singular_correlation_matrix_is_refused():
    with pytest.raises(ValueError, match=r"no inverse.*'twice'"):
        sampling_adequacy(WINE.assign(twice=2 * WINE.ash))
    with pytest.raises(ValueError, match="only 10 rows for its 13 columns"):
        sampling_adequacy(WINE[:10])


@quiet
@pytest.mark.parametrize(
    ("rotation", "normalize", "alcohol"),
    [
        (None, True, [0.2493833, 0.3130934, 0.7642573]),
        ("varimax", True, [0.0305045, 0.0968626, 0.8567355]),
        ("quartimax", False, [0.0524846, 0.162342, 0.8456944]),
        ("oblimin", False, [0.0636328, 0.0695787, 0.8540152]),
        ("promax", True, [0.0424565, 0.1209293, 0.8791532]),
    ],
)
def test_the_rotated_table_is_that_of_psych_principal(rotation, normalize, alcohol):
    rotated = RotatedPCA(ORDINARY, rotation, normalize=normalize).fit(WINE)
    table, name = rotated.to_frame(), "RC" if rotation else "PC"
    loadings = table[[f"{name}{j}" for j in (1, 2, 3)]].abs()
    assert_allclose(np.sort(loadings.loc["alcohol"]), alcohol, atol=3e-4)
    assert_allclose(table.communality[WINE.columns[:3]], [0.7443086, 0.4206907, 0.8165526], 1e-6)
    assert_allclose(table.loc[WINE.columns, f"{name}2 SE"], rotated.loadings_se_[1])
    keys = list(zip(loadings.to_numpy().argmax(1), -loadings.max(axis=1), strict=True))
    assert keys == sorted(keys)
    shown = plot.LoadingsDisplay.from_estimator(rotated, sort=True).ax_.get_yticklabels()
    assert [label.get_text()[:8] for label in shown] == [x[:8] for x in table.index]


@quiet
@pytest.mark.parametrize("solver", ["full", "truncated"])
def test_a_communality_is_the_r_squared_of_a_column_on_the_scores(solver):
    rows = np.c_[sample(300, np.eye(40) + 1), np.ones(300)]
    pca = RankPCA(2, scatter="covariance", solver=solver).fit(rows)
    left = np.linalg.lstsq(pca.transform(rows), rows - rows.mean(0), rcond=None)[1]
    table = pca.to_frame()
    assert_allclose(table.communality[:40], 1 - left[:40] / 300 / rows.var(0)[:40], atol=2e-3)
    assert np.isnan(pca.communalities_[40])
    assert table.columns.tolist() == ["PC1", "PC1 SE", "PC2", "PC2 SE", "communality"]
    assert_allclose(table[["PC1", "PC2"]].T, pca.components_)


def recomputed(line):
    """Return the first p-value of a line, and that which a reader gets from its statistic."""
    name, degrees, value, pvalue = re.match(
        r"(\S+?)(?:\((.*?)\))? = (\S+), p = ([^ ;]+)", line
    ).groups()
    law = {"χ²": stats.chi2, "F": stats.f, "t": stats.t, "z": stats.norm}[name]
    law, value = law(*map(float, degrees.split(",") if degrees else ())), float(value)
    if "two-sided" in line:
        return float(pvalue), 2 * law.sf(abs(value))
    return float(pvalue), law.cdf(value) if "lower tail" in line else law.sf(value)


@quiet
@pytest.mark.parametrize("calibration", ["asymptotic", "jackknife"])
@pytest.mark.parametrize(
    "test",
    [
        RankEigenvectorTest([1, 0.1, 0.1, 0]),
        RankEigenvalueTest(1, 0.55),
        RankEigenvalueTest(3, 0.95, alternative="less"),
        RankEigenvalueTest(2, 0.8, alternative="two-sided"),
        RankSphericityTest(1),
        RankCommonShareTest(),
    ],
    ids=repr,
)
def test_a_reader_gets_the_p_value_back_from_the_line(test, calibration):
    result = test.set_params(calibration=calibration).fit(X, np.arange(200) % 3).test()
    assert_allclose(recomputed(result.report()), result.pvalue, rtol=0.05)
    assert result.distribution.replace("z", "normal") + " distribution" in result.summary()


@quiet
def test_the_line_says_what_was_combined():
    second = RankEigenvectorTest([0, 1, 0, 0]).fit(X).test()
    assert_allclose(recomputed(second.report()), second.direction_pvalue, rtol=0.05)
    assert second.report().endswith(f"counts 10 times, p = {second.pvalue:.2g}")
    resampled = RankEigenvalueTest(calibration="bootstrap", n_resamples=99).fit(X).test()
    assert "99 bootstrap resamples" in resampled.report()
    assert "4 kinds of change" in RankChangeTest().fit(X).test().report()


@quiet
def test_pairs_are_a_dict_that_prints_as_a_table():
    pairs = RankCommonShareTest().fit(IRIS, np.repeat(["a", "<b>", "c"], 50)).compare_pairs()
    again = pickle.loads(pickle.dumps(pairs))
    assert isinstance(again, dict) and again == dict(pairs)
    assert repr(again) == repr(pairs) and repr(pairs).count("\n") == 5
    assert "&lt;b&gt; and a" in pairs._repr_html_()
    frame = pairs.to_frame().set_index(["first", "second"])
    assert frame.pvalue.to_dict() == {pair: result.pvalue for pair, result in pairs.items()}
    assert "Holm's correction for 3 pairs" in pairs["a", "c"].report()


@quiet
def test_summaries_and_figures_count_from_1():
    pca, rotated = RankPCA(2).fit(X), RotatedPCA(RankPCA(2)).fit(pd.DataFrame(X))
    for fit, name in ((pca, "PC"), (rotated, "RC")):
        biplot = plot.BiplotDisplay.from_estimator(fit, X)
        assert_allclose(biplot.scores, fit.transform(X))
        assert biplot.ax_.get_ylabel().startswith(f"{name}2 ")
        for text in (fit.summary(), repr(fit.confidence_interval())):
            assert f"{name}1" in text and not re.search("omponent [01]", text)
    assert_allclose(biplot.loadings, rotated.loadings_)
