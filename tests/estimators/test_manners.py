"""The user's objects and process stay as they were, and limits refuse before the work."""

import pickle
import threading
import warnings

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from common import sample
from numpy.testing import assert_allclose
from sklearn.covariance import EmpiricalCovariance, MinCovDet
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_info, threadpool_limits

from rankpca_sk import RankEigenvalueTest, RankEigenvectorTest, RankPCAWarning
from rankpca_sk._elliptical.quiet import quietly
from rankpca_sk.covariance import DuembgenShape, TylerShape
from rankpca_sk.power import simulate_power

X = sample(150, [9, 4, 1])


@pytest.mark.filterwarnings("ignore:X has feature names")
@pytest.mark.parametrize(
    ("library", "frame"),
    [
        ("pandas", pd.DataFrame(X, columns=[7, 8, 9])),
        ("pandas", pd.DataFrame(X, columns=list("abc"))),
        ("polars", pl.DataFrame(X, schema=list("abc"))),
    ],
)
def test_set_output_leaves_the_callers_labels(library, frame):
    labels = list(frame.columns)
    out = RankEigenvectorTest().set_output(transform=library).fit(X).transform(frame)
    assert list(out.columns) == ["x0", "x1", "x2"]
    assert list(frame.columns) == labels


def test_a_pipeline_with_a_test_can_be_inverted():
    pipeline = make_pipeline(RankEigenvalueTest(), PCA()).fit(X)
    assert_allclose(pipeline.inverse_transform(pipeline.transform(X)), X, atol=1e-10)


def test_a_threaded_bootstrap_leaves_filters_and_thread_limits():
    def state():
        return list(warnings.filters), [pool["num_threads"] for pool in threadpool_info()]

    test = RankEigenvectorTest(
        shape_estimator=EmpiricalCovariance(), calibration="bootstrap", n_resamples=99, n_jobs=2
    )
    with threadpool_limits(2), joblib.parallel_config(backend="threading"):
        before = state()
        test.fit(X).test()
        assert state() == before


def test_silence_holds_for_one_thread_and_one_category():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with quietly(), quietly(RankPCAWarning):
            warnings.warn("hidden", stacklevel=1)
            other = threading.Thread(target=warnings.warn, args=["from another thread"])
            other.start()
            other.join()
        with quietly(RankPCAWarning):
            warnings.warn("hidden", RankPCAWarning, stacklevel=1)
            warnings.warn("of another kind", stacklevel=1)
    assert [str(w.message) for w in caught] == ["from another thread", "of another kind"]


def test_frozen_plug_ins_are_used_as_they_are():
    frozen = FrozenEstimator(MinCovDet().fit(sample(400, [9, 4, 1], seed=1)))
    before, matrix = pickle.dumps(frozen), frozen.covariance_
    test = RankEigenvectorTest(shape_estimator=frozen, random_state=0).fit(X)
    assert_allclose(test.shape_, matrix / np.linalg.det(matrix) ** (1 / 3))
    known = RankEigenvectorTest(location_estimator=frozen.location_).fit(X).test()
    assert RankEigenvectorTest(location_estimator=frozen).fit(X).test() == known
    assert pickle.dumps(frozen) == before


def test_a_frozen_shape_of_other_rows():
    frozen = FrozenEstimator(TylerShape().fit(X[:, ::-1]))
    with pytest.warns(RankPCAWarning, match="frozen shape_estimator does not fit"):
        RankEigenvectorTest(shape_estimator=frozen).fit(X)


class Untouched:
    def fit(self, X):
        raise AssertionError("The work began.")


def test_limits_refuse_before_the_work():
    with pytest.raises(ValueError, match="n_resamples may be at most"):
        RankEigenvectorTest(shape_estimator=Untouched(), n_resamples=10**9).fit(X)
    with pytest.raises(ValueError, match="n_repeats may be at most"):
        simulate_power(RankEigenvectorTest(), [3, 1], 50, n_repeats=10**9)
    test = RankEigenvectorTest(
        np.eye(100)[:50], shape_estimator=Untouched(), calibration="sandwich"
    )
    with pytest.raises(ValueError, match="2,000"):
        test.fit(sample(110, np.ones(100)))
    with pytest.raises(ValueError, match="500,000"):
        DuembgenShape().fit(sample(20_000, np.ones(30)))


def test_the_distance_in_the_message_is_the_one_refused():
    rows = X.copy()
    rows[0, 1] = 1e58
    assert 0 <= RankEigenvectorTest().fit(rows).test().pvalue <= 1
    rows[0, 1] = 1e62
    with pytest.raises(ValueError, match=r"column 1 more than 1e\+60 times"):
        RankEigenvectorTest().fit(rows)
