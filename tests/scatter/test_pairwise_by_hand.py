"""The pairwise shape, against a plain iteration over all pairs of rows.

The tables have an odd number of rows below 200, so that the library takes every pair too.
"""

import direct
import numpy as np
import pytest
from common import quiet, sample
from numpy.testing import assert_allclose
from scipy import stats

from rankpca_sk import RankPCA
from rankpca_sk.scores import StudentScore, VanDerWaerdenScore

pytestmark = quiet


def fitted(X, score_function="sign", **arguments):
    pca = RankPCA(X.shape[1], scatter="pairwise", score_function=score_function, nan_policy="keep")
    return pca.fit(X, **arguments)


def all_pairs(X, weights=None):
    """Return the difference and the weight of every pair of rows."""
    weights = np.ones(len(X)) if weights is None else weights
    i, j = np.triu_indices(len(X), 1)
    return X[i] - X[j], weights[i] * weights[j]


def floor_of(X):
    """Return D: t (1 - t) times the squared median of each column's non-zero differences."""
    floors = []
    for column in np.abs(all_pairs(X)[0]).T:
        sizes = column[~np.isnan(column)]
        tied = np.mean(sizes == 0)
        floors.append(tied * (1 - tied) * np.median(sizes[sizes > 0]) ** 2)
    return np.diag(floors)


def measured(z, V, D):
    """Return the filled items, their d² over its normal mean, and what the filling leaves out."""
    z, S, seen = z.copy(), V + D, ~np.isnan(z)
    relative, unseen = np.empty(len(z)), np.zeros((len(z), *V.shape))
    codes = seen @ 2 ** np.arange(len(V))
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        o, m = seen[rows[0]], ~seen[rows[0]]
        inverse, known = np.linalg.inv(S[o][:, o]), z[rows][:, o]
        relative[rows] = (known @ inverse * known).sum(1) / np.trace(inverse @ V[o][:, o])
        z[np.ix_(rows, m)] = known @ inverse @ S[o][:, m]
        unseen[np.ix_(rows, m, m)] = V[m][:, m] - S[m][:, o] @ inverse @ S[o][:, m]
    return z, relative, unseen


def levels(values, weights):
    """Return the middle of each value's stretch of the weighted distribution."""
    order = np.argsort(values)
    return (np.cumsum(weights[order]) - weights[order] / 2)[np.argsort(order)] / weights.sum()


def sign(u):
    return np.ones(len(u))


def wilcoxon(u):
    return u


def shape_of_pairs(X, D, weights=None, score=sign):
    """Iterate V ← Σ ω K (zz' / d² + C), under the weights ω K / d² scaled to a sum of 1."""
    z, weights = all_pairs(X, weights)
    has_sign = np.nan_to_num(z).any(1)
    z, weights, V = z[has_sign], weights[has_sign], np.diag(np.nanvar(z, axis=0))
    for _ in range(500):
        filled, relative, unseen = measured(z, V, D)
        scores = weights * score(levels(relative, weights))
        total = filled.T * (scores / relative) @ filled + np.tensordot(scores, unseen, 1)
        old, V = V, total / (scores / relative).sum()
        # Exact ranks keep changing places, so an iteration with them settles less closely.
        if np.abs(V - old).max() < (1e-7 if score is sign else 1e-4) * np.abs(V).max():
            return V
    raise AssertionError("The plain iteration did not converge.")


def covariance_of_rows(X, weights=None, score=sign):
    """Give the non-zero differences the median distance of normal ones, and halve the result."""
    V, k = shape_of_pairs(X, floor_of(X), weights, score), X.shape[1]
    z, weights = all_pairs(X, weights)
    has_sign = np.nan_to_num(z).any(1)
    squares = k * measured(z[has_sign], V, 0 * V)[1]
    median = np.interp(0.5, np.sort(levels(squares, weights[has_sign])), np.sort(squares))
    # The pairs of equal rows add nothing to a covariance, but count in its denominator.
    return V * median / stats.chi2.median(k) * has_sign.mean() / 2


def assert_same_scatter(found, expected, tolerance):
    """Compare the two matrices in the coordinates in which the expected one is the identity."""
    whitener = np.linalg.inv(np.linalg.cholesky(expected))
    assert_allclose(whitener @ found @ whitener.T, np.eye(len(found)), atol=tolerance)


def with_flag(n=45):
    """Return three continuous columns, and a flag that marks the top of a noisy first one."""
    X = sample(n, (4, 2, 1, 1), "normal")
    noisy = X[:, 0] + X[:, 3]
    X[:, 3] = 4.0 * (noisy > np.quantile(noisy, 0.75))
    return X


# Ranks are smoothed over a tenth of a standard deviation, which moves the shape by less than
# the square of that. The sign score needs no ranks, so only the median's interpolation is left.
@pytest.mark.parametrize(("score", "tolerance"), [(sign, 1e-3), (wilcoxon, 1e-2)])
def test_a_pair_weighs_the_product_of_its_rows_weights(score, tolerance):
    X = sample(61)
    weights = np.exp(np.tanh(X[:, 0] * X[:, 1] / 4))
    found = fitted(X, score.__name__, sample_weight=weights).get_covariance()
    assert_same_scatter(found, covariance_of_rows(X, weights, score), tolerance)


def test_pairs_of_equal_rows_shrink_the_variances_by_their_share():
    X = (sample(61, 0.5 + 0.5 * np.eye(4), "normal") > 0.5).astype(float)
    assert 0.1 < np.mean(~all_pairs(X)[0].any(1)) < 0.5
    assert_same_scatter(fitted(X).get_covariance(), covariance_of_rows(X), 1e-3)


def test_a_flag_is_measured_with_its_floor():
    X = with_flag()
    assert_same_scatter(fitted(X).get_covariance(), covariance_of_rows(X), 1e-3)


def test_the_floor_adds_no_variance_to_the_missing_cells_of_a_flag():
    X = with_flag()
    X[::4, 3] = X[1::9, 1] = np.nan
    assert_same_scatter(fitted(X).get_covariance(), covariance_of_rows(X), 1e-3)


def test_the_centre_is_the_mean_under_weights_that_level_off_near_it():
    X = np.exp(sample(45, (1, 0.5, 0.5, 0.25), "normal"))
    weights = np.random.default_rng(0).uniform(1, 4, len(X))
    V, centre = shape_of_pairs(X, floor_of(X), weights) / 2, X.mean(0)
    for _ in range(200):
        relative = measured(X - centre, V, 0 * V)[1]
        centre = np.average(X, axis=0, weights=weights / np.maximum(relative, 0.5))
    assert_allclose(fitted(X, sample_weight=weights).location_, centre, rtol=1e-4)


def test_the_jackknife_drops_every_pair_with_a_row_in_the_fold_and_keeps_the_floor():
    X, clusters = with_flag(), np.arange(45) % 9
    D = floor_of(X)
    shapes = direct.refits(X, clusters, lambda rows: shape_of_pairs(rows, D))
    pca = fitted(X, clusters=clusters)
    expected = direct.loading_errors(shapes, 0, pca.components_[0])
    # A refit is solved to a tenth of the step by which it moves.
    assert_allclose(pca.components_se_[0], expected, rtol=0.1)


def test_the_adaptive_score_suits_the_rows_that_carry_the_weight():
    light = np.random.default_rng(0).uniform(-1, 1, (60, 4))
    X, is_light = np.vstack([light, sample(61, (1, 1, 1, 1), "cauchy")]), np.arange(121) < 60
    for_light = fitted(X, "adaptive", sample_weight=np.where(is_light, 1, 1e-4)).score_function_
    for_heavy = fitted(X, "adaptive", sample_weight=np.where(is_light, 1e-4, 1)).score_function_
    assert isinstance(for_light, VanDerWaerdenScore)
    assert isinstance(for_heavy, StudentScore) and for_heavy.df <= 3
