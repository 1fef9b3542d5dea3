"""Propositions 3.1 and 3.2, against the likelihood and against the closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

from rankpca_sk import ParametricTest, theory
from rankpca_sk.datasets import make_elliptical
from rankpca_sk.laws import Student

K, DF, N = 3, 5, 300
LAW = Student(DF)
MEDIAN = np.sqrt(K * stats.f.median(K, DF))
AXES = stats.special_ortho_group.rvs(K, random_state=0)
SCATTER = AXES * [10, 4, 1] @ AXES.T
X = make_elliptical(N, SCATTER, LAW, random_state=0) / MEDIAN


def log_likelihood(location, sigma2, values, axes):
    shape = sigma2 / MEDIAN**2 * axes * values @ axes.T
    return stats.multivariate_t(location, shape, df=DF).logpdf(X).sum()


def test_central_sequence_is_the_gradient_of_the_log_likelihood():
    point = theory.Parameter.from_scatter([0.1, 0, -0.1], SCATTER)
    central = theory.central_sequence(X, point, LAW) * np.sqrt(N)
    rng = np.random.default_rng(0)
    for block in range(4):
        move = [
            rng.normal(size=size) * (i == block) for i, size in enumerate([K, 1, K - 1, (K, K)])
        ]
        skew = move[3] - move[3].T

        def along(t, move=move, skew=skew):
            rest = point.eigenvalues[1:] + t * move[2]
            values, axes = np.r_[1 / rest.prod(), rest], point.eigenvectors @ linalg.expm(t * skew)
            return log_likelihood(
                point.location + t * move[0], point.sigma2 + t * move[1], values, axes
            )

        velocity = np.concatenate([*move[:3], (point.eigenvectors @ skew).ravel("F")])
        assert central @ velocity == pytest.approx((along(1e-5) - along(-1e-5)) / 2e-5, rel=1e-5)


def test_information_is_the_covariance_of_the_central_sequence():
    point, repeats = theory.Parameter.from_scatter([0, 0, 0], SCATTER), 3000
    rows = make_elliptical(10 * repeats, SCATTER, LAW, random_state=1) / MEDIAN
    draws = np.array([theory.central_sequence(x, point, LAW) for x in np.split(rows, repeats)])
    products = draws[:, :, None] * draws[:, None, :]
    error = products.std(0) / np.sqrt(repeats)
    assert (np.abs(products.mean(0) - theory.information_matrix(point, LAW)) < 4 * error).all()


class Given:
    def __init__(self, shape):
        self.shape_ = shape

    def fit(self, X):
        return self


def stringent(shape, tangent):
    """Return the statistic of Proposition 3.2 at the maximum likelihood scale."""

    def at(log_scale):
        return theory.Parameter.from_scatter([0, 0, 0], np.exp(log_scale) * shape)

    point = at(optimize.brentq(lambda s: theory.central_sequence(X, at(s), LAW)[K], -5, 5))
    central, gamma = theory.central_sequence(X, point, LAW), theory.information_matrix(point, LAW)
    return theory.most_stringent_statistic(central, gamma, tangent(point))


@pytest.mark.parametrize("component", range(K))
def test_proposition_3_2_gives_equation_4_2(component):
    test = ParametricTest(law=LAW, direction=AXES[:, component], component=component)
    test.set_params(location_estimator=[0, 0, 0], shape_estimator=Given(SCATTER))
    expected = stringent(SCATTER, lambda point: theory.eigenvector_tangent(point, component))
    assert_allclose(test.fit(X).test().statistic, expected, rtol=1e-6)


@pytest.mark.parametrize(("q", "share"), [(1, 10 / 15), (2, 14 / 15)])
def test_proposition_3_2_gives_equation_4_6(q, share):
    test = ParametricTest("eigenvalue", LAW, n_components=q, proportion=share)
    test.set_params(location_estimator=[0, 0, 0], shape_estimator=Given(SCATTER))
    expected = stringent(SCATTER, lambda point: theory.eigenvalue_tangent(point, q, share))
    assert_allclose(test.fit(X).test().statistic ** 2, expected, rtol=1e-6)


def test_equal_eigenvalues_are_refused():
    with pytest.raises(ValueError, match="not identified"):
        theory.Parameter.from_scatter([0, 0], [1, 1])
