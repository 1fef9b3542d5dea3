"""Data, estimators and bounds that several test modules use."""

import csv
import warnings
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_iris

from rankpca_sk import (
    ParametricTest,
    PseudoGaussianTest,
    RankCommonAxisTest,
    RankCommonShareTest,
    RankEigenvalueTest,
    RankEigenvectorTest,
    RankPCA,
    RankSphericityTest,
)
from rankpca_sk.covariance import (
    DuembgenShape,
    HettmanspergerRandlesMedian,
    RankShape,
    RegularizedShape,
    SpatialMedian,
    TylerShape,
)
from rankpca_sk.datasets import make_elliptical

DATA = Path(__file__).parent / "data"
IRIS = load_iris().data
VERSICOLOR = IRIS[50:100]
TESTS = [
    RankEigenvectorTest(),
    RankEigenvalueTest(),
    PseudoGaussianTest(),
    ParametricTest(law="t5"),
    RankSphericityTest(),
    RankCommonAxisTest(),
    RankCommonShareTest(),
]
ESTIMATORS = [
    *TESTS,
    RankPCA(),
    HettmanspergerRandlesMedian(),
    TylerShape(),
    SpatialMedian(),
    DuembgenShape(),
    RankShape(),
    RegularizedShape(),
]

WEIGHTS_ARE_NOT_COUNTS = {
    f"check_sample_weight_equivalence_on_{kind}_data": "They are sampling weights, and not counts."
    for kind in ("dense", "sparse")
}

# For tests about something other than the warnings, on data that rightly draw one.
quiet = pytest.mark.filterwarnings("ignore::rankpca_sk.RankPCAWarning")


def each(estimators):
    return pytest.mark.parametrize("estimator", estimators, ids=repr)


def read_csv(name):
    with (DATA / name).open(encoding="utf-8") as lines:
        return list(csv.DictReader(lines))


def sample(n=200, values=(10, 4, 2, 1), law="t5", seed=0):
    return make_elliptical(n, values, law, random_state=seed)


def turned(degrees, k=3, toward=1):
    """Return the first coordinate axis, turned toward another."""
    angle = np.radians(degrees)
    return np.cos(angle) * np.eye(k)[0] + np.sin(angle) * np.eye(k)[toward]


def degrees(a, b):
    """Return the angle between two unit vectors, whatever their signs."""
    return np.degrees(np.arccos(min(abs(a @ b), 1)))


def codes(function, *arguments, **options):
    """Return the codes of the warnings that a call gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return {getattr(warning.message, "code", warning.category.__name__) for warning in caught}


def assert_rate(rate, expected, n_repeats, slack=0.0):
    """Allow 3.5 standard errors, and `slack` for what a finite sample adds."""
    error = np.sqrt(expected * (1 - expected) / n_repeats)
    assert np.all(np.abs(np.asarray(rate) - expected) <= 3.5 * error + slack), rate
