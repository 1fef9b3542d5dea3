"""Every kind of warning is short and says a thing once, and all text uses the usual words."""

import inspect
import re
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from common import ESTIMATORS, TESTS, each, quiet, sample
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from test_docstrings import OBJECTS

import rankpca_sk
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
    RotatedPCA,
)
from rankpca_sk.covariance import TylerShape
from rankpca_sk.power import required_n_samples, simulate_critical_value

MOST_WORDS = 45
GROUPS = np.array(["east", "north", "south", "west", "abroad"])
DIALECT = re.compile(r"\b(laws?|shares|cones?|gaps|wide tables?|(the|a|its|their) share)\b", re.I)


def heard(call):
    """Return the warnings that a call issues, and those that only a result's summary has."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        answer = call()
    said = [str(warning.message) for warning in caught]
    if hasattr(answer, "diagnostics"):
        said += [text for interval in answer.diagnostics._intervals for text in interval.warnings]
    return said


def named(X):
    return pd.DataFrame(X).rename(columns="sepal width {}".format)


def normal(n, p, seed=0):
    return np.random.default_rng(seed).normal(size=(n, p))


def changed(X, where, value):
    X = X.copy()
    X[where] = value
    return X


def in_groups(X, kind=RankCommonShareTest, clusters=None, sample_weight=None, **options):
    """Fit the same rows as five groups, so that each group draws the same warnings."""
    given = {"clusters": clusters, "sample_weight": sample_weight}
    per_row = {name: np.tile(x, 5) for name, x in given.items() if x is not None}
    return kind(**options).fit(named(np.tile(X, (5, 1))), GROUPS.repeat(len(X)), **per_row)


def fitted(X, **options):
    return RankPCA(2, **options).fit(named(X))


def result_of(estimator, X, *y):
    return estimator.fit(X, *y).test()


def first_draw(make):
    """Try samples until one draws a warning that only some samples draw."""
    for seed in range(100):
        if (result := make(seed)).warnings:
            return result


X3, X20 = sample(120, [9, 3, 1]), normal(120, 20)
SCALED = X3 / (np.quantile(X3, 0.75, axis=0) - np.quantile(X3, 0.25, axis=0))
WALK = normal(300, 3).cumsum(0)
SPIKED = normal(30, 200) * [12, *[1] * 199]
APART = changed(changed(normal(60, 6), np.s_[:30, :3], np.nan), np.s_[30:, 3:5], np.nan)

# Each kind by its opening words, with a call that draws it at its longest.
KINDS = {
    "X seems to have row numbers": lambda: RankPCA(2).fit(
        named(X20[:, :12]).assign(**{f"{x}_id": np.arange(120) * 7 for x in "abcdefghij"})
    ),
    "X has categories": lambda: RankPCA(2).fit(named(X20.round()).astype("category")),
    "The value -999": lambda: fitted(changed(X20, np.s_[:6], -999)),
    "The row .* totals": lambda: fitted(np.vstack([X3 + 50, (X3 + 50).sum(0)])),
    "Missing values seem": lambda: fitted(changed(X20, np.s_[:30], X20[30:].mean(0))),
    "nan_policy='omit' left out": lambda: fitted(
        changed(X20, np.s_[:40], np.nan), nan_policy="omit"
    ),
    "In group .*: Too few values": lambda: in_groups(
        changed(normal(60, 9), np.s_[8:, :5], np.nan)[:, ::-1], nan_policy="keep"
    ),
    "In group .*: Too few rows have both": lambda: in_groups(APART, nan_policy="keep"),
    "In group .*: A few weights": lambda: in_groups(X3, sample_weight=1.2 ** np.arange(120)),
    "Labels in clusters differ": lambda: RankPCA().fit(
        X3, clusters=[x for i in range(40) for x in (f"p{i}", f"P{i}", f"p{i} ")]
    ),
    "The index of clusters": lambda: RankPCA().fit(
        named(X3), clusters=pd.Series(np.arange(120) // 3)[::-1]
    ),
    "X has columns .* by position": lambda: (
        RankPCA(2).fit(X20).transform(pd.DataFrame(X20).iloc[:, ::-1])
    ),
    "The scores in": lambda: (
        RankPCA().fit(X20).inverse_transform(named(X20).add_suffix(" (cm)").iloc[:, ::-1])
    ),
    "In group .*: X has too few rows": lambda: RankCommonAxisTest().fit(X3, [0] * 118 + [1] * 2),
    "The signed-rank shape is kept": lambda: fitted(
        np.c_[normal(300, 3), np.arange(300) % 5 < 2] ** 2, calibration="asymptotic"
    ),
    "The centre and shape did not": lambda: TylerShape(max_iter=1).fit(X3),
    "In group .*: The 32 columns span": lambda: in_groups(
        np.c_[X20[:, :10], X20[:, :10] @ normal(10, 10), np.ones((120, 12))]
    ),
    "In group .*: The columns are exactly": lambda: in_groups(PCA().fit_transform(X3)),
    "In group .*: The columns were already": lambda: in_groups(SCALED),
    "In group .*: There are few rows.*large-sample": lambda: in_groups(X3[:12]),
    "In group .*: There are few rows.*no power": lambda: in_groups(
        X20[:30], calibration="asymptotic"
    ),
    "In group .*: The frozen": lambda: in_groups(
        X3, shape_estimator=FrozenEstimator(TylerShape().fit(named(X3[:, ::-1])))
    ),
    "In group .*: The columns take": lambda: in_groups(
        (normal(400, 2) * [1.3, 1]).round(), scatter="signed-rank"
    ),
    "There are only 6 clusters": lambda: in_groups(X3, clusters=np.arange(120) % 6),
    "One of the clusters": lambda: in_groups(X3, clusters=np.arange(120).clip(60)),
    "Neighbouring rows are alike": lambda: result_of(RankEigenvalueTest(), WALK),
    "The time series has": lambda: result_of(
        RankEigenvalueTest(calibration="block-jackknife"), WALK
    ),
    "The data do not look elliptical": lambda: result_of(
        RankEigenvectorTest([1, 0, 0]), np.random.default_rng(0).random((2000, 3)) * [3, 2, 1]
    ),
    "PC2, .* too close.*biplot": lambda: RankPCA().fit(X20 * [9, *[1] * 19]).confidence_interval(),
    "PC1 is poorly": lambda: RankPCA(1).fit(SPIKED).summary(),
    "PC2, .* too close.*PC1.* poorly": lambda: RankPCA(6).fit(SPIKED).summary(),
    "The axis is too close": lambda: result_of(RankEigenvectorTest(), X20),
    "The axis of groups": lambda: in_groups(X20[:, :3], RankCommonAxisTest).confidence_interval(),
    "No axis stands out": lambda: RankPCA("test", alpha=1e-6).fit(X20),
    "If the PCA was fitted": lambda: result_of(RankEigenvectorTest(PCA().fit(X3)), X3),
    "n_components=5 cuts": lambda: RankEigenvalueTest(5).fit(X20).confidence_interval(),
    "The share is significantly": lambda: first_draw(
        lambda seed: result_of(
            RankEigenvalueTest(1, 0.6, alternative="less"), sample(100, [1.5, 1], "normal", seed)
        )
    ),
    "The published test": lambda: first_draw(
        lambda seed: result_of(
            PseudoGaussianTest(direction=np.eye(20)[0], method="wald"),
            normal(100, 20, seed) * 0.9 ** np.arange(20),
        )
    ),
    "This tests whether": lambda: PseudoGaussianTest(proportion=0.5).fit(X3),
    "The distances do not follow": lambda: ParametricTest().fit(sample(500, law="t3")),
    "With 9 resamples": lambda: result_of(
        RankEigenvalueTest(calibration="bootstrap", n_resamples=9), X3
    ),
    "The fit has too few independent": lambda: (
        RankPCA(3).fit(SPIKED[:12], clusters=np.arange(12) // 3).distances(SPIKED)
    ),
    "Nothing varied": lambda: fitted(changed(X20, np.s_[:, 5:], 1), standardize=True).distances(
        named(X20)
    ),
    "The last component kept": lambda: RotatedPCA(RankPCA(2)).fit(X20[:, :5]).summary(),
    "The rotation is unstable": lambda: (
        RotatedPCA(RankPCA(8)).fit(X20[:, :8] @ normal(8, 20) + X20 / 9).summary()
    ),
    r"\d+ rows are few": lambda: required_n_samples(RankSphericityTest(), [900, 1, 1, 1]),
    r"\d+ of 200 samples": lambda: simulate_critical_value(
        RankEigenvalueTest(1, 0.9, constraint="projection"),
        [90, 9.9, 0.1],
        15,
        n_repeats=200,
        random_state=0,
    ),
}


@pytest.mark.parametrize("opening", KINDS)
def test_a_warning_is_short_and_comes_once(opening):
    said = heard(KINDS[opening])
    assert len({text for text in said if re.match(opening, text)}) == 1, said
    for text in said:
        assert len(text.split()) <= MOST_WORDS, text


def test_a_warning_names_the_other_groups_that_drew_it():
    X, y = sample(224, [9, 3, 1]), np.repeat(["a", "b", "c"], [11, 200, 13])
    (said,) = heard(lambda: RankCommonShareTest().fit(X, y))
    assert said.startswith("In group 'a': There are few rows per column (11 rows")
    assert said.endswith("Likewise in group 'c'.")
    (said,) = heard(lambda: in_groups(X3[:12]))
    assert said.endswith("Likewise in 4 other groups.")


def test_pairs_of_groups_do_not_repeat_a_warning():
    fit = RankCommonShareTest().fit(normal(900, 3).cumsum(0), np.arange(900) // 180)
    assert sum("Neighbouring rows" in text for text in heard(fit.compare_pairs)) == 1


def test_a_weak_axis_draws_one_warning():
    noise = normal(30, 200)
    assert len(heard(RankPCA(3).fit(noise).confidence_interval)) == 1
    assert len(heard(RankEigenvectorTest().fit(noise).test)) == 1


def test_too_few_clusters_point_to_strata_and_the_advice_works():
    stratum, unit = np.arange(120) // 12, np.arange(120) % 2
    with pytest.raises(ValueError, match=r"too few clusters.*within each stratum.*zip\(stratum"):
        RankEigenvalueTest().fit(X3, clusters=unit)
    fit = RankEigenvalueTest().fit(X3, clusters=list(zip(stratum, unit, strict=True)))
    assert "The rows are in 20 clusters." in fit.test().notes


@quiet
@pytest.mark.parametrize(
    ("memory", "n", "n_series", "least", "most"),
    [(1.0, 500, 60, 0.9, 1), (0.8, 1000, 100, 0, 0.02)],
    ids=["random walk", "AR(0.8)"],
)
def test_the_block_jackknife_warns_of_long_memory_alone(memory, n, n_series, least, most):
    def warns(seed):
        X = lfilter([1], [1, -memory], normal(n, 3, seed) * [3, 2, 1], axis=0)
        result = RankEigenvalueTest(calibration="block-jackknife").fit(X).test()
        return any("long memory" in text for text in result.warnings)

    assert least <= np.mean([warns(seed) for seed in range(n_series)]) <= most


def test_45_rows_of_30_columns_have_next_to_no_power():
    with pytest.warns(RankPCAWarning, match="45 rows, 30 dim.*next to no power.*RegularizedShape"):
        RankEigenvectorTest().fit(normal(45, 30))
    assert not any("no power" in x for x in heard(lambda: RankEigenvectorTest().fit(X20[:45])))


def summary_of(fit):
    summary = fit.summary() if hasattr(fit, "summary") else fit.test().summary()
    return " ".join(summary.split())


@quiet
@each([*TESTS, RankPCA(2), RotatedPCA(RankPCA(2))])
def test_a_summary_says_what_was_fitted_in_the_usual_words(estimator):
    X, y, clusters = sample(120), np.arange(120) % 2, np.arange(120) // 5
    plain = summary_of(clone(estimator).fit(X, y))
    assert re.search(r"signed-rank scatter|Scatter matrix signed-rank|The scatter matrix", plain)
    assert not DIALECT.search(plain)
    if isinstance(estimator, ParametricTest):  # it takes neither missing values nor weights
        assert "24 clusters" in summary_of(clone(estimator).fit(X, clusters=clusters))
        return
    policy = "estimator__nan_policy" if isinstance(estimator, RotatedPCA) else "nan_policy"
    X[:7, 0], weights = np.nan, np.tile([1.0, 1.0, 3.0, 3.0], 30)
    fit = clone(estimator).set_params(**{policy: "keep"})
    text = summary_of(fit.fit(X, y, clusters=clusters, sample_weight=weights))
    assert "24 clusters" in text
    assert "7 of 480 cells" in text
    assert re.search(r"Effective sample size.*(96 of 120|48 of 60) rows", text)


@pytest.mark.parametrize("scatter", ["pairwise", "covariance"])
@each([RankPCA(2), RankEigenvectorTest(), RankCommonShareTest()])
def test_a_summary_names_another_scatter(estimator, scatter):
    fit = clone(estimator).set_params(scatter=scatter).fit(X3, np.arange(120) % 2)
    assert re.search(f"{scatter} scatter|Scatter matrix {scatter}", summary_of(fit))


def test_public_docstrings_use_the_usual_words():
    modules = [item for item in vars(rankpca_sk).values() if inspect.ismodule(item)]
    public = [item for item in modules if not Path(item.__name__).suffix.startswith("._")]
    for item in [*public, *OBJECTS.values()]:
        prose = (inspect.getdoc(item) or "").partition("Examples\n")[0]
        prose = re.sub(r"`[^`]*`|^.* : .*$", "", prose, flags=re.MULTILINE)  # names stay
        assert not DIALECT.search(" ".join(prose.split())), item


@quiet
@each([*ESTIMATORS, RotatedPCA()])
def test_no_error_names_a_private_attribute(estimator):
    y = np.arange(120) % 2
    names = dir(clone(estimator).fit(X3, y)) + list(dir(type(estimator)))
    failed, refused = clone(estimator).fit(X3, y), clone(estimator)
    with pytest.raises(ValueError):
        failed.fit(X3[:, :1], y)
    with suppress(ValueError):
        refused.fit(X3[:5], [0, 0, 0, 1, 1])  # a test of groups accepts this, and fits nothing
    errors = []
    for own in (clone(estimator), failed, refused):
        for name in {name for name in names if not name.startswith(("_", "set_", "fit"))}:
            try:
                if inspect.ismethod(member := getattr(own, name)):
                    takes = inspect.signature(member).parameters
                    given = {"X": X3, "y": y, "function": lambda fit: fit.components_}
                    member(*[value for key, value in given.items() if key in takes])
            except (AttributeError, ValueError) as error:
                errors.append(f"{name}: {error}")
    assert errors
    assert not [text for text in errors if re.search(r"(?<!\w)_[a-z]", text)]
