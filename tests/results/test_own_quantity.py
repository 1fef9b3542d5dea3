"""Confidence intervals for a user's own quantities."""

import numpy as np
import pandas as pd
import pytest
from common import assert_rate, codes, quiet, sample
from numpy.testing import assert_allclose

from rankpca_sk import RankPCA

SHAPE = np.array([[5, 2, 1], [2, 3, 1], [1, 1, 1]])
X = sample(400, SHAPE)
FITS = [{}, {"calibration": "jackknife"}, {"scatter": "pairwise"}, {"solver": "truncated"}]


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("arguments", FITS, ids=str)
def test_a_loading_gets_its_usual_interval(arguments, standardize):
    pca = RankPCA(1, standardize=standardize, **arguments).fit(X)
    pca.components_[0] *= -1  # the refits must follow a user's flip
    own, usual = pca.interval_for(lambda fit: fit.components_), pca.confidence_interval()
    assert_allclose(own.estimate, usual.estimate)
    # Without a jackknife, the draws leave a relative error of 0.035.
    assert_allclose(own.high - own.low, usual.high - usual.low, rtol=0.02 if arguments else 0.12)


def test_the_mean_gets_students_interval():
    rows = X[:40]  # so that each row is a fold
    low, high = RankPCA(1, scatter="covariance").fit(rows).interval_for(lambda fit: fit.location_)
    assert_allclose((high - low) / 2, 2.02269 * rows.std(0, ddof=1) / np.sqrt(40), rtol=1e-5)


@quiet
@pytest.mark.slow
@pytest.mark.parametrize("arguments", FITS, ids=str)
def test_a_ratio_and_the_centre_are_covered(arguments):
    def quantities(fit):
        return fit.components_[0, 0] / fit.components_[0, 1], fit.location_[0]

    first = np.linalg.eigh(SHAPE)[1][:, -1]
    truth, covered = np.array([first[0] / first[1], 0]), []
    for seed in range(120):
        low, high = (
            RankPCA(1, **arguments).fit(sample(100, SHAPE, "t3", seed)).interval_for(quantities)
        )
        covered.append((low <= truth) & (truth <= high))
    assert_rate(np.mean(covered, axis=0), 0.95, 120)


def test_it_warns_only_of_the_components_that_are_read():
    pca = RankPCA().fit(sample(400, [9, 3, 1, 1]))
    assert not codes(pca.interval_for, lambda fit: fit.components_[0, 1])
    assert codes(pca.interval_for, lambda fit: fit.components_[3, 1]) == {"close-eigenvalues"}


def test_shapes_labels_and_errors():
    pca = RankPCA(2).fit(X)
    named = pca.interval_for(lambda fit: pd.Series(fit.components_[0], [*"abc"]))
    assert named.to_frame().entry.tolist() == [*"abc"]
    assert "1, 2" in repr(pca.interval_for(lambda fit: fit.components_))
    assert isinstance(pca.interval_for(lambda fit: fit.location_[0]).low, float)
    with pytest.raises(TypeError, match="a number or an array"):
        pca.interval_for(lambda fit: "large")
    with pytest.raises(ValueError, match="NaN"):
        pca.interval_for(lambda fit: np.nan)
    with pytest.raises(ValueError, match="location_ has no standard error"):
        RankPCA(1).fit(X, covariates=np.arange(400)).interval_for(lambda fit: fit.location_)
