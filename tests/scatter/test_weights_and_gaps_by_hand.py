"""Fits with sampling weights or missing cells, against loops over the rows."""

import direct
import numpy as np
import pytest
from common import quiet, sample
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from rankpca_sk import RankPCA
from rankpca_sk.plot import DistanceDisplay

pytestmark = quiet

SCATTER = np.array([[4, 2, 1, 0], [2, 3, 1, 1], [1, 1, 2, 0.5], [0, 1, 0.5, 1]])


def with_gaps(X):
    """Take one cell from a third of the rows, and a second one from some of those."""
    X = X.copy()
    X[::6, 0] = X[3::6, 2] = X[::9, 3] = np.nan
    return X


def measured(centred, V):
    """Return the filled rows, each d² times k / |o|, and the conditional covariances."""
    n, k = centred.shape
    filled, squares, unseen = np.empty((n, k)), np.empty(n), np.empty((n, k, k))
    for i, z in enumerate(centred):
        o = ~np.isnan(z)
        inverse = np.linalg.inv(V[o][:, o])
        filled[i] = V[:, o] @ inverse @ z[o]
        squares[i] = z[o] @ inverse @ z[o] * k / o.sum()
        unseen[i] = V - V[:, o] @ inverse @ V[o]
    return filled, squares, unseen


def step(centred, V, weights):
    """Return the weighted mean of k zz' / d² + C."""
    z, squares, unseen = measured(centred, V)
    terms = len(V) * np.einsum("i,ij,ih->ijh", 1 / squares, z, z) + unseen
    return np.average(terms, axis=0, weights=weights)


def levels(values, weights):
    """Return the middle of each value's stretch of the weighted distribution."""
    below = [weights[values < value].sum() for value in values]
    return (below + weights / 2) / weights.sum()


def evenly_weighted(values, weights):
    """Return as many values of equal weight, at evenly spaced weighted quantiles."""
    wanted = (np.arange(len(values)) + 0.5) / len(values)
    return np.interp(wanted, np.sort(levels(values, weights)), np.sort(values))


def signed_rank_fit(X, weights):
    """Return the centre and the covariance: Tyler's shape, one rank step, and the normal scale."""
    (n, k), centre, V = X.shape, np.nanmean(X, axis=0), np.eye(X.shape[1])
    for _ in range(60):
        z, squares, _ = measured(X - centre, V)
        V = step(X - centre, V, weights)
        centre = centre + np.average(z, axis=0, weights=weights / np.sqrt(squares))

    squares, ranks = measured(X - centre, V)[1], np.arange(1, n + 1)
    scores = np.interp(n * levels(squares, weights) + 0.5, ranks, direct.scores(ranks, k))
    cross = direct.cross_information(np.sqrt(evenly_weighted(squares, weights)), k)
    L = np.linalg.cholesky(V)
    white = np.linalg.solve(L, np.linalg.solve(L, step(X - centre, V, weights * scores)).T)
    values, axes = direct.eigen(white)
    V = L @ (axes * values ** (k * (k + 2) / cross) @ axes.T) @ L.T

    typical = np.median(evenly_weighted(measured(X - centre, V)[1], weights))
    return centre, V * typical / stats.chi2.median(k)


@pytest.mark.parametrize(("weighted", "gappy"), [(True, False), (False, True), (True, True)])
def test_the_signed_rank_fit_solves_its_equations(weighted, gappy):
    X = sample(60, SCATTER)
    weights = np.exp(np.tanh(X[:, 0] * X[:, 1] / 4)) if weighted else np.ones(60)
    X = with_gaps(X) if gappy else X
    pca = RankPCA(4, scatter="signed-rank", nan_policy="keep").fit(X, sample_weight=weights)
    centre, covariance = signed_rank_fit(X, weights)
    assert_allclose(pca.location_, centre, atol=1e-5)
    assert_allclose(pca.get_covariance(), covariance, atol=1e-4)


def test_a_row_with_gaps_is_shown_at_the_distance_of_its_observed_cells():
    X = with_gaps(sample(60, SCATTER))
    pca = RankPCA(4, scatter="covariance", nan_policy="keep").fit(X)
    distances = np.sort(np.sqrt(measured(X - pca.location_, pca.get_covariance())[1]))
    shown = DistanceDisplay.from_estimator(pca).distances
    assert_allclose(shown / shown[0], distances / distances[0], rtol=1e-5)


def test_the_likelihood_of_a_row_with_a_gap_integrates_over_the_missing_cell():
    pca = RankPCA(2, scatter="signed-rank", nan_policy="keep").fit(sample(100, SCATTER))
    # The tangent maps a bounded grid on the whole line.
    angles = np.linspace(-np.pi / 2, np.pi / 2, 401)[1:-1]
    for j in range(4):
        rows = np.tile([1.0, -0.5, 0.5, 1.0], (len(angles) + 1, 1))
        rows[:, j] = [np.nan, *np.tan(angles)]
        with_gap, *complete = np.exp(pca.score_samples(rows))
        integral = integrate.trapezoid(complete / np.cos(angles) ** 2, angles)
        assert with_gap == pytest.approx(integral, rel=1e-4)


def test_the_student_tails_maximize_the_weighted_likelihood():
    X = sample(200, SCATTER, "t3")
    weights = np.where(np.abs(X[:, 0]) > 2, 3.0, 1.0)
    pca = RankPCA(2, scatter="signed-rank").fit(X, sample_weight=weights)
    covariance = pca.get_covariance()

    def log_densities(logs):
        df, scale = np.exp(logs)
        return stats.multivariate_t.logpdf(X, pca.location_, scale * covariance, df)

    best = optimize.minimize(lambda logs: -np.average(log_densities(logs), weights=weights), [1, 0])
    assert_allclose(pca.score_samples(X), log_densities(best.x), atol=1e-2)
