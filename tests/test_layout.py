"""The order of the folders, and the contributing page's ways to add a hypothesis and a fit."""

import pickle
import re
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pytest
from common import assert_rate, sample

import rankpca_sk
from rankpca_sk import RankEigenvalueTest
from rankpca_sk._scatter import options, select
from rankpca_sk._scatter.covariance import TallCovariance

STEPS = [
    "_input",
    "_rows",
    "_elliptical",
    "_scatter",
    "_rotation",
    "_outliers",
    "_change",
    "_hypotheses",
    "_calibration",
    "_checks",
    "_results",
    "_estimators",
]


@pytest.mark.parametrize("step", STEPS[:-1])
def test_imports_never_point_right(step):
    later = "|".join(STEPS[STEPS.index(step) + 1 :])
    paths = list((Path(rankpca_sk.__file__).parent / step).glob("*.py"))
    assert paths
    for path in paths:
        assert not re.search(rf"from \.\.({later})", path.read_text(encoding="utf-8")), path.name


@pytest.fixture(scope="module")
def ratio_test():
    page = (Path(__file__).parents[1] / "docs" / "contributing.md").read_text(encoding="utf-8")
    (block,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert block.count("\n") <= 50
    names = {"__name__": __name__}
    exec(block, names)
    return names["RankRatioTest"]


@pytest.mark.slow
def test_the_added_test_holds_its_level_and_has_power(ratio_test):
    fits = [ratio_test(2.5).fit(sample(160, [10, 4, 1], "t3", seed)) for seed in range(200)]
    assert_rate(np.mean([fit.test().reject for fit in fits]), 0.05, 200)
    assert np.mean([fit.test(ratio=1.2).reject for fit in fits]) > 0.9


def test_the_added_test_follows_standardize_and_refuses_what_it_lacks(ratio_test):
    X = sample(2000, 0.5 + 0.5 * np.eye(3)) * [100, 1, 1]  # the correlations give 2 / 0.5
    assert (
        ratio_test(4, standardize=True).fit(X).test().pvalue
        > 0.001
        > ratio_test(4).fit(X).test().pvalue
    )
    for name in ("asymptotic", "bootstrap"):
        with pytest.raises(ValueError, match=f"no valid form for calibration='{name}'"):
            ratio_test(calibration=name).fit(X)
    with pytest.raises(ValueError, match="no large-sample power"):
        ratio_test().fit(X).test().power(1)


class Shrunk(TallCovariance):
    """The covariance, with its off-diagonal entries halved."""

    name, title, description = "shrunk", "shrunk covariance", "halfway to diagonal"

    def solve(self, columns, rows, clusters):
        solution = super().solve(columns, rows, clusters)
        return replace(solution, scatter=solution.scatter * (1 + np.eye(rows.k)) / 2)


def test_a_new_scatter_needs_only_its_class_and_its_name(monkeypatch):
    monkeypatch.setitem(select.NAMED, "shrunk", (Shrunk,))
    monkeypatch.setattr(options, "ScatterName", Literal["shrunk"])
    X = sample(100, 1 + np.diag([3, 1, 0.5]))
    test = pickle.loads(pickle.dumps(RankEigenvalueTest(scatter="shrunk").fit(X)))
    values = np.linalg.eigvalsh(np.cov(X.T) * (1 + np.eye(3)) / 2)
    assert test.explained_variance_ratio_[0] == pytest.approx(values[-1] / values.sum())
    result = test.test()
    assert result.calibration == "jackknife" and result.method.endswith("(shrunk covariance)")
    assert "halfway to diagonal" in result.summary()
