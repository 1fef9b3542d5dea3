"""The orthogonal cutoff, against rows that are left out of a plain PCA one fold at a time.

The cutoff's law passes through the 0.85 quantile of the distances, so at that level the cutoff
is the quantile itself.
"""

import direct
import numpy as np
import pytest
from common import quiet

from rankpca_sk import RankPCA

pytestmark = quiet

LEVEL, Q = 0.85, 2


def rows(n, p, noise=1.0):
    """Return rows with two factors, each of a size of its own."""
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(p, Q)))[0].T
    X = rng.normal(size=(n, Q)) * [12, 8] @ axes + noise * rng.normal(size=(n, p))
    return X * rng.uniform(1, 2, (n, 1))


def cutoff(pca, X, **arguments):
    return pca.distances(X, LEVEL, **arguments).orthogonal_cutoff


def folds_of(centred):
    """Deal the rows into ten folds, in the order of their lengths."""
    ranks = np.argsort(np.argsort(np.linalg.norm(centred, axis=1)))
    return [ranks % 10 == fold for fold in range(10)]


def off_the_others(X, fold, weights):
    """Return how far a fold's rows lie from the axes of a weighted PCA of the other rows."""
    centred = X[fold] - np.average(X[~fold], axis=0, weights=weights[~fold])
    axes = direct.eigen(np.cov(X[~fold].T, aweights=weights[~fold]))[1][:, :Q]
    return np.linalg.norm(centred - centred @ axes @ axes.T, axis=1)


def held_out(centred, weights):
    distances = np.empty(len(centred))
    for fold in folds_of(centred):
        distances[fold] = off_the_others(centred, fold, weights)
    return distances


def levels(values, weights):
    """Return the middle of each value's stretch of the weighted distribution."""
    below = [weights[values < value].sum() for value in values]
    return (below + weights / 2) / weights.sum()


def weighted_quantile(values, weights):
    """Return the quantile at ``LEVEL``, with the least value at 0 and the greatest at 1."""
    F = np.sort(levels(values, weights))
    return np.interp(LEVEL, (F - F[0]) / (F[-1] - F[0]), np.sort(values))


def test_the_other_rows_keep_their_rank_weights_in_a_wide_table():
    # This much noise keeps any two rows from counting as near copies in the regularized shape.
    X = rows(30, 40, noise=3.0)
    fit = direct.regularized(X)
    distances = held_out(X - fit.centre, direct.scores(fit.squares, fit.dimension) / fit.squares)
    pca = RankPCA(Q, scatter="signed-rank").fit(X)
    assert cutoff(pca, X) == pytest.approx(np.quantile(distances, LEVEL), rel=1e-6)


def test_the_other_rows_keep_their_sampling_weights_times_their_rank_weights():
    n, p = 30, 15
    X, weights = rows(n, p), np.random.default_rng(1).uniform(1, 1.8, n)
    whole = RankPCA(p, scatter="signed-rank").fit(X, sample_weight=weights)
    centred, ranks = X - whole.location_, np.arange(1, n + 1)
    squares = (centred @ whole.get_precision() * centred).sum(1)
    scores = np.interp(n * levels(squares, weights) + 0.5, ranks, direct.scores(ranks, p))
    distances = held_out(centred, weights * scores / squares)
    pca = RankPCA(Q, scatter="signed-rank").fit(X, sample_weight=weights)
    assert cutoff(pca, X) == pytest.approx(weighted_quantile(distances, weights), rel=1e-6)


def test_the_other_rows_gaps_are_filled_again_without_the_fold():
    # The rows with gaps have so little noise that they stay below the quantile, as if at 0.
    n, p = 30, 40
    gappy = np.arange(n) < 12
    X = rows(n, p, noise=np.where(gappy, 0.2, 1.0)[:, None])
    missing = gappy[:, None] & (np.random.default_rng(1).random((n, p)) < 0.4)
    X[missing] = np.nan
    pca = RankPCA(Q, scatter="covariance", nan_policy="keep").fit(X)

    centred, V = X - pca.location_, pca.get_covariance()
    for z, m in zip(centred, missing, strict=True):
        z[m] = V[m][:, ~m] @ np.linalg.solve(V[~m][:, ~m], z[~m])
    scores = centred @ pca.components_.T
    design = np.column_stack([np.ones(n), scores / np.sqrt(np.mean(scores**2, axis=0))])
    residuals, distances = centred - scores @ pca.components_, np.empty(n)
    for fold in folds_of(centred):
        refilled = centred.copy()
        for j, seen in enumerate(~missing.T):
            # Each column is regressed on the scores, with a ridge that is worth a quarter row.
            A, y = design[seen & ~fold], residuals[seen & ~fold, j]
            change = np.linalg.solve(A.T @ A + np.eye(Q + 1) / 4, A.T @ y)
            fitted = scores @ pca.components_[:, j] + design @ change
            stretched = fitted + (centred[:, j] - fitted) / np.sqrt(seen.mean())
            refilled[~fold, j] = np.where(seen, stretched, fitted)[~fold]
        distances[fold] = off_the_others(refilled, fold, np.ones(n))
    distances[gappy] = 0.0
    assert cutoff(pca, X) == pytest.approx(np.quantile(distances, LEVEL), rel=1e-6)


def test_a_rows_leverage_grows_with_its_share_of_the_weights():
    X, weights = rows(60, 6), np.random.default_rng(1).uniform(1, 5, 60)
    pca = RankPCA(Q, scatter="signed-rank").fit(X, sample_weight=weights)
    centred = X - pca.location_
    scores = centred @ pca.components_.T
    orthogonal = np.linalg.norm(centred - scores @ pca.components_, axis=1)
    # A row pulls on the axes with the part of its squared distance that lies along them.
    along = (scores**2 / pca.explained_variance_).sum(1)
    pull = along / (along + orthogonal**2 / pca.noise_variance_)
    # As in a weighted regression, the leverages add up to 1 for the centre and Q for the axes.
    leverages = weights / weights.sum() + Q * weights * pull / (weights @ pull)
    expected = weighted_quantile(orthogonal / (1 - leverages), weights)
    assert cutoff(pca, X, cutoff_method="leverage") == pytest.approx(expected, rel=1e-6)
