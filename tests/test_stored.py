"""What users pickled with a release must load, and give the same answers, in every later one.

Running this file as a script stores the current version's objects. Do that once for each
release that changes them, with the oldest dependencies, so that every environment can read it.
"""

import pickle

import numpy as np
import pytest
from common import DATA, ESTIMATORS, VERSICOLOR
from numpy.testing import assert_allclose
from sklearn.base import clone

import rankpca_sk
from rankpca_sk import RankEigenvalueTest, RankEigenvectorTest
from rankpca_sk.covariance import TylerShape
from rankpca_sk.scores import StudentScore

GROUPS = np.arange(50) % 2


@pytest.mark.parametrize("path", sorted(DATA.glob("stored_*.pickle")), ids=lambda path: path.stem)
def test_stored_objects_still_answer(path):
    for fit, result in pickle.loads(path.read_bytes()):
        again = clone(fit).fit(VERSICOLOR, GROUPS)
        assert_allclose(fit.location_, again.location_, rtol=1e-6)
        if hasattr(fit, "transform"):
            assert_allclose(fit.transform(VERSICOLOR), again.transform(VERSICOLOR), atol=1e-6)
        if result is not None:
            assert fit.test().pvalue == pytest.approx(result.pvalue, rel=1e-6)
            assert fit.test().power(0.05) == pytest.approx(result.power(0.05), rel=1e-6)
            assert "Verdict" in result.summary()


if __name__ == "__main__":
    others = [
        RankEigenvectorTest(standardize=True, score_function=StudentScore(5)),
        RankEigenvalueTest(shape_estimator=TylerShape(), calibration="sandwich"),
    ]
    fits = [clone(estimator).fit(VERSICOLOR, GROUPS) for estimator in [*ESTIMATORS, *others]]
    stored = [(fit, fit.test() if hasattr(fit, "test") else None) for fit in fits]
    (DATA / f"stored_{rankpca_sk.__version__}.pickle").write_bytes(pickle.dumps(stored))
