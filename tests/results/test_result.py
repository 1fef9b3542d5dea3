"""What a result and an interval say."""

import dataclasses
import json
import pickle
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from common import TESTS, VERSICOLOR, assert_rate, each, quiet, sample, turned
from scipy import stats
from sklearn.base import clone

from rankpca_sk import (
    ConfidenceInterval,
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankSphericityTest,
)
from rankpca_sk.power import asymptotic_power

MARKUP = ["<script>alert(1)</script>", "a & b", '"><img src=x>', "{0} $x$"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@each(TESTS)
def test_a_result_is_frozen_and_fit_for_json(estimator):
    result = clone(estimator).fit(sample(600), np.arange(600) % 2).test(alpha=0.1)
    plain = result.to_dict()
    assert json.loads(json.dumps(plain, allow_nan=False)) == plain
    assert (
        plain["reject"] is (result.pvalue <= 0.1) is bool(result.statistic > result.critical_value)
    )
    assert result.power(0) == pytest.approx(0.1)
    assert result.power(result.diagnostics.detectable_effect) == pytest.approx(0.8)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 1


def test_p_values_follow_their_laws():
    axis = RankEigenvectorTest().fit(VERSICOLOR).test()
    assert axis.pvalue == pytest.approx(stats.chi2.sf(axis.statistic, 3))
    fit = RankEigenvalueTest(1, 0.7).fit(VERSICOLOR)
    greater, less, both = (fit.test(alternative=a) for a in ("greater", "less", "two-sided"))
    assert greater.pvalue == pytest.approx(stats.norm.sf(greater.statistic - greater.null_shift))
    assert (less.pvalue, both.pvalue) == pytest.approx((1 - greater.pvalue, 2 * greater.pvalue))
    assert fit.test(bias_correction=False).null_shift == 0 < greater.null_shift


def test_tiny_p_values_keep_their_digits():
    result = RankEigenvalueTest(1, 0.3).fit(sample(1000)).test()
    assert 0 < result.pvalue < 1e-30
    assert f"{result.pvalue:.3g}" in repr(result)
    assert f"{result.pvalue:.3g}" in result.summary()
    underflow = RankEigenvectorTest().fit(sample(20_000)).test()
    assert "< 1e-300" in underflow.summary()
    assert "pvalue<1e-300" in repr(underflow)


def test_diagnostics_estimate_their_population_values():
    n, test = 50_000, RankEigenvectorTest(turned(10))
    result = test.fit(sample(n, [10, 4, 1], "normal")).test()
    expected = {
        "noncentrality": n * 0.9 * np.sin(np.radians(result.angle)) ** 2,
        "efficacy": 1,
        "cross_information": 15,
        "relative_efficiency": 1,
        "eigengap": np.log(10 / 4) * np.sqrt(n) / 2,
        "variance_ratio": 1,
    }
    assert {name: result.diagnostics[name] for name in expected} == pytest.approx(
        expected, rel=0.08
    )
    assert result.power(10, 300) == pytest.approx(asymptotic_power(test, [10, 4, 1], 300), abs=0.04)


def test_the_verdict_never_confirms():
    result = RankEigenvectorTest([1, 0, 0, 0]).fit(sample()).test()
    for text in (result.summary(), Page(result._repr_html_()).text):
        assert "not rejected" in text
        assert "confirm" not in text
        assert f"80% power against an angle of {result.diagnostics.detectable_effect:.3g}°" in text


@quiet
def test_names_stay_text_in_html():
    X = pd.DataFrame(sample(), columns=MARKUP)
    shown = [
        RankEigenvectorTest().fit(X).test(),
        RankEigenvalueTest().fit(X.assign(total=X.sum(axis=1))).confidence_interval(),
        RankCommonAxisTest().fit(X, MARKUP * 50).test(),
        RankCommonShareTest().fit(X, MARKUP * 50).test(),
        RankPCA(2).fit(X).confidence_interval(),
    ]
    for item in shown:
        page = Page(item._repr_html_())
        assert page.tags <= {"div", "table", "tr", "th", "td", "details", "summary"}
        assert all(name in page.text for name in MARKUP)


def numbers_after(label, text):
    """Return the numbers on the first line that starts with this label."""
    line = next(line for line in text.splitlines() if line.startswith(f"{label} "))
    return [float(x) for x in re.findall(r"-?\d+\.\d+", line[len(label) :])]


@pytest.mark.parametrize("calibration", ["asymptotic", "jackknife"])
@each(
    [
        RankEigenvectorTest(),
        RankEigenvalueTest(),
        RankSphericityTest(),
        RankCommonAxisTest(),
        RankCommonShareTest(),
    ]
)
def test_a_summary_gives_the_answer_before_the_diagnostics(estimator, calibration):
    test = clone(estimator).set_params(calibration=calibration)
    result = test.fit(sample(400), np.arange(400) % 2).test()
    answer, diagnostics = result.summary().split("\nDiagnostics\n")
    for label in ("Null hypothesis", "Alternative", "Verdict", "p-value", "Estimate"):
        assert label in answer
    assert "efficacy" not in answer
    assert ("design_effect" in diagnostics) == (calibration == "jackknife")
    assert not re.search(r"\b(nan|none|inf)\b", answer + diagnostics, re.IGNORECASE)
    assert max(map(len, result.summary().splitlines())) <= 88
    seen, folded = result._repr_html_().split("<details>")
    assert "Verdict" in seen
    assert "efficacy" in folded


def test_a_summary_has_the_angle_and_the_loadings_by_name():
    fit = RankEigenvectorTest(turned(20, 4)).fit(pd.DataFrame(sample(), columns=[*"abcd"]))
    interval, axis = fit.confidence_interval(), RankPCA().fit(sample()).components_[0]
    text, expected = fit.test().summary(), [interval.estimate, *interval]
    assert numbers_after("Estimate", text) == pytest.approx(expected, abs=0.05)
    shown = [numbers_after(name, text)[0] for name in "abcd"]
    assert shown == pytest.approx(axis, abs=5e-4)


def test_a_tie_is_told_under_the_loadings():
    text = RankEigenvectorTest([1, 0, 0]).fit(sample(200, [4, 4, 1])).test().summary()
    assert text.index("Loadings") < text.index("too close") < text.index("Diagnostics")


def test_a_bootstrap_summary_says_where_its_intervals_come_from():
    test = RankEigenvalueTest(calibration="bootstrap", n_resamples=19, random_state=0)
    assert "The confidence intervals are" in test.fit(sample()).test().summary()


def test_the_pca_summary_has_the_fitted_numbers():
    pca = RankPCA(2).fit(sample(2000))
    text, half = pca.summary(0.9), stats.norm.ppf(0.95) * pca.components_se_
    share, low, high, cumulative, cone = numbers_after("PC2", text)
    assert [share, cumulative] == pytest.approx(
        [100 * pca.explained_variance_ratio_[1], 100 * pca.explained_variance_ratio_.sum()],
        abs=0.05,
    )
    assert low < share < high
    assert np.degrees(half[1].max()) < cone < np.degrees(np.linalg.norm(half[1]))
    expected = np.column_stack([pca.components_[:, 2], half[:, 2]]).ravel()
    assert numbers_after("x2", text) == pytest.approx(expected, abs=5e-4)


def test_the_pca_summary_is_text_that_a_notebook_shows_as_tables():
    summary = RankPCA(2).fit(pd.DataFrame(sample(), columns=MARKUP)).summary()
    stored = pickle.dumps(summary)
    assert isinstance(summary, str)
    assert {summary} == {str(summary), pickle.loads(stored)}
    assert b"rankpca_sk" not in stored
    page = Page(summary._repr_html_())
    assert page.tags == {"div", "table", "tr", "th", "td"}
    for words in (*MARKUP, "signed-rank scatter", "Explained variance", "Angle is"):
        assert words in summary
        assert words in page.text
    assert all(number in page.text for number in re.findall(r"\d+\.\d+", summary))


@quiet
@each([RankCommonAxisTest(), RankCommonShareTest()])
def test_no_group_is_left_out(estimator):
    periods = np.repeat([f"period {i}" for i in range(9)], 80)
    fit = clone(estimator).fit(sample(720), periods)
    result, interval = fit.test(), fit.confidence_interval()
    for text in (result.summary(), result._repr_html_(), repr(interval)):
        assert all(period in text for period in set(periods))
    assert not re.search(r"^Column +Interval", repr(interval), re.MULTILINE)


def test_a_frame_parts_the_group_from_the_component():
    def frame(labels, **fields):
        values = np.arange(2.0 * len(labels)).reshape(-1, 2)
        return ConfidenceInterval(
            values, values, values, 0.95, "", labels=labels, **fields
        ).to_frame()

    labels = [f"Group {name}, component {j}" for name in ("a, b", "c") for j in (1, 2)]
    both = frame(labels, components=(1, 2, 1, 2))
    assert both.set_index(["group", "component", "column"]).low["c", 1, "x1"] == 5
    named_so = frame(["Group pump, component 1", "Group pump, component 2"])
    assert "component" not in named_so
    assert named_so.group[0] == "pump, component 1"


@quiet
def test_a_pca_that_keeps_nothing_says_so():
    pca = RankPCA("test", alpha=1e-6).fit(sample(200, [1, 1, 1]))
    assert "None is kept" in pca.summary()
    assert "No component is kept" in repr(pca.confidence_interval())
    assert pca.confidence_interval().to_frame().empty


@quiet
def test_many_columns_print_by_their_largest_loadings():
    X = np.random.default_rng(0).normal(size=(30, 500))
    X[:, [7, 400]] *= [60, 20]
    pca = RankPCA(2).fit(X)
    for text in (pca.summary(), repr(pca.confidence_interval())):
        names = re.findall(r"^x\d+", text, re.MULTILINE)
        assert names[0] == "x7"
        assert "x400" in names
        assert f"the largest {len(names)} of 500 columns" in text
        assert len(names) <= 12
    assert len(pca.confidence_interval().to_frame()) == 1000


def test_a_frame_has_one_row_to_an_interval():
    pca = RankPCA(2).fit(pd.DataFrame(sample(), columns=[*"abcd"]))
    interval = pca.confidence_interval()
    row = interval.to_frame().set_index(["component", "column"]).loc[1, "c"].to_dict()
    ends = {"low": interval.low[1, 2], "high": interval.high[1, 2]}
    assert row == {"estimate": pca.components_[1, 2], **ends}
    share = RankEigenvalueTest().fit(VERSICOLOR).confidence_interval()
    assert share.to_frame().to_numpy().tolist() == [[share.estimate, share.low, share.high]]


@pytest.mark.parametrize(
    ("numbers", "unit", "expected"),
    [
        ((0.7141, 0.8667, 0.791), "share", "79.1% (95% confidence interval 71.4% to 86.7%)"),
        (
            (0.99981, 0.99993, 0.99988),
            "share",
            "99.988% (95% confidence interval 99.981% to 99.993%)",
        ),
        ((0.0, 12.34, 3.0), "degrees", "3.0° (95% confidence interval 0.0° to 12.3°)"),
        ((-0.2, 0.2, -1e-9), "", "0.000 (95% confidence interval -0.200 to 0.200)"),
    ],
)
def test_an_interval_prints_with_the_digits_that_it_needs(numbers, unit, expected):
    interval = ConfidenceInterval(*numbers, 0.95, "It", unit=unit)
    assert repr(interval).endswith(f"It: {expected}")
    assert expected in Page(interval._repr_html_()).text


@pytest.mark.parametrize(
    "options",
    [{}, {"calibration": "sandwich"}, {"standardize": True}, {"bias_correction": False}],
    ids=str,
)
def test_the_interval_agrees_with_the_test_at_its_ends(options):
    fit = RankEigenvalueTest(2, **options).fit(VERSICOLOR)
    interval = fit.confidence_interval(0.9)
    assert interval.low < interval.estimate == fit.test().estimate < interval.high
    assert fit.test(proportion=interval.low).pvalue == pytest.approx(0.05, abs=1e-3)
    assert fit.test(proportion=interval.high).pvalue == pytest.approx(0.95, abs=1e-3)


def test_the_bootstrap_interval_agrees_with_its_test():
    fit = RankEigenvalueTest(calibration="bootstrap", n_resamples=99, random_state=0)
    low, high = fit.fit(VERSICOLOR).confidence_interval(0.9)
    near = [low - 0.005, low + 0.005, high - 0.005, high + 0.005]
    rejected = [fit.test(0.1, proportion=p, alternative="two-sided").reject for p in near]
    assert rejected == [True, False, False, True]


@quiet
@pytest.mark.slow
def test_the_interval_covers_the_share():
    draws = (sample(200, [10, 4, 1], "t3", seed) for seed in range(400))
    intervals = (RankEigenvalueTest().fit(X).confidence_interval() for X in draws)
    assert_rate(np.mean([low < 2 / 3 < high for low, high in intervals]), 0.95, 400)
