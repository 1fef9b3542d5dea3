"""What a result and an interval say."""

import dataclasses
import json
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from common import TESTS, VERSICOLOR, assert_rate, each, quiet, sample, turned
from scipy import stats
from sklearn.base import clone

from rankpca_sk import RankCommonAxisTest, RankEigenvalueTest, RankEigenvectorTest, RankPCA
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
        RankPCA(2).fit(X).confidence_interval(),
    ]
    for item in shown:
        page = Page(item._repr_html_())
        assert page.tags <= {"div", "table", "caption", "tr", "th", "td"}
        assert all(name in page.text for name in MARKUP)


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
def test_the_interval_covers_the_share():
    draws = (sample(200, [10, 4, 1], "t3", seed) for seed in range(400))
    intervals = (RankEigenvalueTest().fit(X).confidence_interval() for X in draws)
    assert_rate(np.mean([low < 2 / 3 < high for low, high in intervals]), 0.95, 400)
