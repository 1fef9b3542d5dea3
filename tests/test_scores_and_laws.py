import math

import numpy as np
import pytest
from common import sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from sklearn.base import clone

from rankpca_sk import RankEigenvectorTest
from rankpca_sk.datasets import make_elliptical
from rankpca_sk.laws import Normal, PowerExponential, RadialLaw, Student
from rankpca_sk.power import relative_efficiency
from rankpca_sk.scores import (
    CustomScore,
    PowerExponentialScore,
    PowerScore,
    SignScore,
    SpearmanScore,
    StudentScore,
    VanDerWaerdenScore,
    WilcoxonScore,
)

NAMED = {
    "vdw": VanDerWaerdenScore(),
    "sign": SignScore(),
    "wilcoxon": WilcoxonScore(),
    "spearman": SpearmanScore(),
    "t2.5": StudentScore(2.5),
    "e3": PowerExponentialScore(3),
}
U = np.linspace(0.01, 0.99, 25)


@pytest.mark.parametrize("k", [2, 7])
@pytest.mark.parametrize("score", [*NAMED.values(), PowerScore(0.5), CustomScore(np.exp)], ids=repr)
def test_integrals_match_quadrature(score, k):
    assert integrate.quad(score, 0, 1, (k,))[0] == pytest.approx(k)
    assert integrate.quad(lambda u: score(u, k) ** 2, 0, 1)[0] == pytest.approx(
        score.information(k)
    )


@pytest.mark.parametrize("name", NAMED)
def test_a_name_stands_for_an_equal_object(name):
    score = RankEigenvectorTest(score_function=name).fit(sample()).score_function_
    assert score == NAMED[name] == clone(score) != StudentScore(9)
    assert hash(score) == hash(NAMED[name])


@pytest.mark.parametrize("func", [lambda u: 7 * u**2, lambda u: math.pow(u, 2)])
def test_a_users_function_is_normalized(func):
    own, known = (RankEigenvectorTest(score_function=s).fit(sample()) for s in (func, "spearman"))
    assert own.test().statistic == pytest.approx(known.test().statistic)


@pytest.mark.parametrize(
    ("func", "message"),
    [
        (lambda u: u - 0.5, "negative"),
        (lambda u: 0 * u, "zero everywhere"),
        (lambda u: 1 / (1 - u), "no finite integral"),
        (lambda u: (1 - u) ** -0.6, "no finite integral"),
        (lambda u, k: u, "one argument"),
    ],
)
def test_a_function_that_is_no_score(func, message):
    with pytest.raises((ValueError, TypeError), match=message):
        RankEigenvectorTest(score_function=func).fit(sample())


@pytest.mark.parametrize("k", [2, 10, 300])
@pytest.mark.parametrize("n", [1001, 1_000_000])
@pytest.mark.parametrize("score", [NAMED["vdw"], StudentScore(1), NAMED["e3"]], ids=repr)
def test_interpolated_scores_are_accurate(score, n, k):
    ranks = np.r_[1:1000, 1000 : n - 1000 : 997, n - 1000 : n + 1]
    assert_allclose(score.at_ranks(n, k)[ranks - 1], score(ranks / (n + 1), k), 2e-6, 2e-6)


@pytest.mark.parametrize(
    ("law", "low", "high"), [("normal", 12, np.inf), ("t3", 2, 5), ("t1", 1, 1)]
)
def test_adaptive_follows_the_tails(law, low, high):
    fit = RankEigenvectorTest(score_function="adaptive").fit(sample(4000, law=law))
    assert low <= getattr(fit.score_function_, "df", np.inf) <= high


@pytest.mark.parametrize("score", ["vdw", "wilcoxon", "t3"])
def test_estimated_efficacy_matches_the_integral(score):
    X = sample(40_000, law="t8")
    expected = relative_efficiency(score, "t8", 4) / (1 + Student(8).kurtosis(4))
    fit = RankEigenvectorTest(score_function=score).fit(X)
    assert fit.score(X) == pytest.approx(expected, rel=0.015)
    assert fit.test().diagnostics.efficacy == pytest.approx(fit.score(X))


@pytest.mark.parametrize(
    ("law", "log_density"),
    [
        (Normal(), lambda r: -(r**2) / 2),
        (Student(6), lambda r: -4.5 * np.log1p(r**2 / 6)),
        (PowerExponential(2), lambda r: -math.pow(r, 4) / 2),
    ],
    ids=["normal", "t6", "e2"],
)
def test_a_radial_density_gives_the_closed_forms(law, log_density):
    own = RadialLaw(log_density)
    assert own.kurtosis(3) == pytest.approx(law.kurtosis(3), abs=1e-5)
    assert_allclose(own.distance_quantile(U, 3), law.distance_quantile(U, 3), rtol=1e-5)
    assert_allclose(own.optimal_score()(U, 3), law.optimal_score()(U, 3), rtol=1e-4)
    distances = [np.linalg.norm(x.sample(3000, 3, i), axis=1) for i, x in enumerate((own, law))]
    assert stats.ks_2samp(*distances).pvalue > 1e-3


@pytest.mark.parametrize(("law", "margin"), [("normal", stats.norm()), ("t3", stats.t(3))])
def test_draws_have_the_stated_law_and_shape(law, margin):
    shape, b = np.array([[4, 1.5], [1.5, 1]]), np.array([1, -2])
    X = make_elliptical(5000, shape, law, random_state=0)
    assert stats.kstest(X @ b / np.sqrt(b @ shape @ b), margin.cdf).pvalue > 1e-3


@pytest.mark.parametrize("source", [int, np.random.default_rng, np.random.RandomState])
def test_every_kind_of_seed_repeats(source):
    first, again, other = (make_elliptical(5, [2, 1], random_state=source(i)) for i in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_density_without_a_law():
    with pytest.raises(ValueError, match="no distribution"):
        RadialLaw(lambda r: -np.log1p(r)).sample(5, 3)
