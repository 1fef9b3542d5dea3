"""RankPCA and RankShape, against scikit-learn's PCA and against simulation."""

import numpy as np
import pandas as pd
import pytest
from common import assert_rate, quiet, sample
from numpy.testing import assert_allclose
from scipy.stats import ortho_group
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler

from rankpca_sk import RankPCA, RankPCAWarning
from rankpca_sk.covariance import RankShape
from rankpca_sk.plot import ScreeDisplay

AXES = ortho_group.rvs(4, random_state=0)
SHAPE = AXES.T * [10, 4, 2, 0.5] @ AXES


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("whiten", [False, True])
def test_on_normal_data_it_is_pca(standardize, whiten):
    X = 3 + sample(100_000, SHAPE, "normal")
    scaled = StandardScaler(with_std=standardize, with_mean=False).fit_transform(X)
    ours = RankPCA(2, whiten=whiten, standardize=standardize).fit(X)
    plain = PCA(2, whiten=whiten).fit(scaled)
    for name in ("explained_variance", "explained_variance_ratio", "singular_values"):
        assert_allclose(getattr(ours, f"{name}_"), getattr(plain, f"{name}_"), rtol=0.01)
    assert ours.noise_variance_ == pytest.approx(plain.noise_variance_, rel=0.01)
    assert_allclose(ours.components_, plain.components_, atol=0.005)
    assert_allclose(ours.transform(X[:50]), plain.transform(scaled[:50]), atol=0.05)


@pytest.mark.parametrize("standardize", [False, True])
def test_inverse_transform_undoes_transform(standardize):
    X = 3 + sample(200, SHAPE)
    pca = RankPCA(whiten=True, standardize=standardize).fit(X)
    assert_allclose(pca.inverse_transform(pca.transform(X)), X)


def test_output_has_names_and_keeps_missing_rows_in_place():
    X = pd.DataFrame(sample(), columns=list("abcd"), index=range(1000, 1200))
    X.iloc[3, 0] = np.nan
    scores = RankPCA(2, nan_policy="omit").set_output(transform="pandas").fit_transform(X)
    assert list(scores.columns) == ["rankpca0", "rankpca1"]
    assert list(scores.index[scores.isna().any(axis=1)]) == [1003]


def test_a_fraction_keeps_the_fewest_axes_that_explain_it():
    X = sample(5000, [5, 3, 1.5, 0.5])
    assert [RankPCA(share).fit(X).n_components_ for share in (0.4, 0.7, 0.9, 0.99)] == [1, 2, 3, 4]


@quiet
def test_sequential_tests_find_the_number_of_axes():
    draws = (sample(200, [9, 6, 4] + [1] * 7, "t3", seed) for seed in range(200))
    assert_rate(np.mean([RankPCA("test").fit(X).n_components_ == 3 for X in draws]), 0.95, 200)


@quiet
def test_spherical_data_keep_no_axis():
    half = sample(50, [1, 1])
    X = np.vstack([half, -half, half[:, ::-1] * [1, -1], half[:, ::-1] * [-1, 1]])
    with pytest.warns(RankPCAWarning, match="keeps none"):
        assert RankPCA("test").fit_transform(X).shape == (200, 0)


@quiet
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.slow
def test_intervals_cover_under_cauchy_tails(standardize):
    scales = np.sqrt(np.diag(SHAPE)) if standardize else np.ones(4)
    values, vectors = np.linalg.eigh(SHAPE / np.outer(scales, scales))
    covered, repeats = [], 400
    for seed in range(repeats):
        pca = RankPCA(1, standardize=standardize).fit(sample(400, SHAPE, "cauchy", seed))
        truth = vectors[:, -1] * np.sign(vectors[:, -1] @ pca.components_[0])
        low, high = pca.confidence_interval()
        band = ScreeDisplay._of(pca._model, 0.95)
        inside = band.low[0] < values[-1] / values.sum() < band.high[0]
        covered.append([*((low[0] < truth) & (truth < high[0])), inside])
    assert_rate(np.mean(covered, axis=0), 0.95, repeats, slack=0.01)


def test_heavy_tails_cost_it_less_than_pca():
    fits = [
        [kind().fit(sample(200, SHAPE, "t3", seed)) for kind in (PCA, RankPCA)]
        for seed in range(100)
    ]
    plain, ours = np.mean([[1 - abs(f.components_[0] @ AXES[0]) for f in two] for two in fits], 0)
    assert plain > 2 * ours


def test_rank_shape_is_affine_equivariant_and_the_shape_of_rank_pca():
    X, A = sample(), np.random.default_rng(0).normal(size=(4, 4))
    A /= abs(np.linalg.det(A)) ** 0.25
    shape = RankShape().fit(X).shape_
    assert_allclose(RankShape().fit(X @ A).shape_, A.T @ shape @ A, rtol=1e-6)
    assert_allclose(RankPCA().fit(X).shape_, shape)
