"""Tables with more columns than rows, against formulas in the columns' own space."""

from itertools import combinations

import direct
import numpy as np
import pytest
from common import quiet
from numpy.testing import assert_allclose
from scipy import stats

from rankpca_sk import RankPCA

pytestmark = quiet

N, P = 24, 40
# This much noise keeps any two rows from counting as near copies in the regularized shape.
APART = 3.0


def wide(n=N, noise=1.0):
    """Return rows with five factors, each of a size of its own."""
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(P, 5)))[0].T
    X = rng.normal(size=(n, 5)) * [16, 7, 6, 5, 5] @ axes + noise * rng.normal(size=(n, P))
    return X * rng.uniform(1, 1.5, (n, 1))


def with_gaps(X):
    """Take a sixth of the cells from each of ten columns, and a third from ten others."""
    rng, X = np.random.default_rng(1), X.copy()
    for j in range(20):
        X[rng.choice(len(X), len(X) // (6 if j < 10 else 3), replace=False), j] = np.nan
    return X


def levels(values, weights):
    """Return the middle of each value's stretch of the weighted distribution."""
    below = [weights[values < value].sum() for value in values]
    return (below + weights / 2) / weights.sum()


def regularized(X, weights, ridge=0.3):
    """Return the centre and the covariance, with each row's distance taken without that row."""
    squares, ranks = np.ones(N), np.arange(1, N + 1)
    for _ in range(60):
        centre = np.average(X, axis=0, weights=weights / np.sqrt(squares))
        z = X - centre
        parts = np.einsum("i,ij,ih->ijh", weights / squares, z, z)
        parts /= np.trace(parts.sum(0))
        V = parts.sum(0) + ridge / (N - 1) * np.eye(P)
        squares = np.array([z[i] @ np.linalg.solve(V - parts[i], z[i]) for i in range(N)])

    u, _ = direct.signs_and_distances(z, np.linalg.cholesky(V))
    dimension = min(round(1 / np.mean([(a @ b) ** 2 for a, b in combinations(u, 2)])), P)
    F = levels(squares, weights)
    scores = np.interp(N * F + 0.5, ranks, direct.scores(ranks, dimension))
    shape = z.T * (weights * scores / squares) @ z / weights.sum()
    typical = np.median(np.interp((ranks - 0.5) / N, np.sort(F), np.sort(squares)))
    return centre, shape * typical / stats.chi2.median(dimension)


def completed(X, rank=5):
    """Return x̂ in the gaps and x̂ + (x - x̂) / √π elsewhere, for a shrunken fit x̂ of few axes."""
    observed = ~np.isnan(X)
    fitted = np.nanquantile(X, 0.5, axis=0, method="higher")
    squares = np.nanmean((X - fitted) ** 2, axis=1)
    weights = 1 / np.maximum(squares, np.median(squares))
    for _ in range(200):
        filled = np.where(observed, X, fitted)
        centre = np.average(filled, axis=0, weights=weights)
        _, roots, axes = np.linalg.svd((filled - centre) * np.sqrt(weights)[:, None], False)
        shrinkage = 1 - np.mean(roots[rank : N - 1] ** 2) / roots[:rank] ** 2
        fitted = centre + (filled - centre) @ axes[:rank].T * shrinkage @ axes[:rank]
    return np.where(observed, fitted + (X - fitted) / np.sqrt(observed.mean(0)), fitted)


def efficacy(centred, fit):
    """Return the efficacy of van der Waerden's score at these rows' distances under a fit."""
    _, distances = direct.signs_and_distances(centred, np.linalg.cholesky(fit.with_ridge))
    k = fit.dimension
    return (direct.cross_information(distances, k) / (k * (k + 2))) ** 2


def test_the_weighted_regularized_fit_solves_its_equations():
    X = wide(noise=APART)
    lengths = np.linalg.norm(X, axis=1)
    weights = lengths / lengths.min()
    pca = RankPCA(3, scatter="signed-rank").fit(X, sample_weight=weights)
    centre, covariance = regularized(X, weights)
    values, axes = direct.eigen(covariance)
    assert_allclose(pca.location_, centre, atol=1e-4)
    assert_allclose(pca.explained_variance_, values[:3], rtol=1e-4)
    assert_allclose(np.abs(pca.components_ @ axes[:, :3]), np.eye(3), atol=1e-4)


@pytest.mark.parametrize("gappy", [False, True])
def test_new_rows_are_measured_under_the_ridge_inside_and_outside_the_span(gappy):
    # The new rows are doubled, so that none is raised to the least distance in the fit.
    X, new = np.split(wide(N + 60, APART), [N])
    new = with_gaps(2 * new) if gappy else 2 * new
    pca, fit = RankPCA(3, scatter="signed-rank", nan_policy="keep").fit(X), direct.regularized(X)
    # The observed cells stand for the whole row, so its mean square stays theirs.
    observed = (~np.isnan(new)).mean(1, keepdims=True)
    centred = np.nan_to_num(new - fit.centre) / np.sqrt(observed)
    assert pca.score(new) == pytest.approx(efficacy(centred, fit), rel=1e-4)


def test_gaps_are_completed_by_a_shrunken_fit_of_few_axes():
    X = with_gaps(wide())
    pca = RankPCA(8, scatter="covariance", nan_policy="keep").fit(X)
    # The library stops completing at a relative step of 1e-3, which leaves a few times that.
    values = direct.eigen(np.cov(completed(X).T))[0]
    assert_allclose(pca.explained_variance_, values[:8], rtol=1e-2)


def test_a_loadings_variance_is_divided_by_the_observed_fraction_of_its_column():
    X = with_gaps(wide())
    pca = RankPCA(1, scatter="covariance", nan_policy="keep").fit(X)
    observed = (~np.isnan(X)).mean(0)
    shapes = direct.refits(completed(X), np.arange(N), lambda rows: np.cov(rows.T))
    variances = direct.jackknife_variance([direct.axis(V, 0, pca.components_[0]) for V in shapes])
    # The stretch near a tie is common to all columns. Its gap has the columns' mean inflation.
    sine = 2 / max(direct.jackknife_gap(shapes, 0) / np.sqrt(np.mean(1 / observed)), 2)
    expected = np.sqrt(variances / observed) * np.arcsin(sine) / sine
    assert_allclose(pca.components_se_[0], expected, rtol=2e-2)
