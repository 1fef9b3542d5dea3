"""The bootstrap, and the same numbers on every backend."""

import joblib
import numpy as np
import pytest
from common import TESTS, assert_rate, each, sample
from distributed import Client, LocalCluster
from sklearn.base import clone

from rankpca_sk import RankEigenvalueTest, RankEigenvectorTest, RankPCAWarning, RankSphericityTest
from rankpca_sk.covariance import TylerShape
from rankpca_sk.power import simulate_critical_value, simulate_power

BOOTSTRAP = {"calibration": "bootstrap", "random_state": 0}
X = sample(400, [10, 4, 1, 1])


@each(TESTS)
def test_the_bootstrap_agrees_with_the_limit_under_the_null(estimator):
    null = {"direction": [1, 0, 0, 0], "proportion": 10 / 16}
    test = clone(estimator).set_params(**{k: v for k, v in null.items() if hasattr(estimator, k)})
    if isinstance(test, RankSphericityTest):
        test.set_params(n_components=2)
    y = np.arange(400) % 2
    limit = test.fit(X, y).test()
    result = test.set_params(n_resamples=399, **BOOTSTRAP).fit(X, y).test()
    assert result.statistic == limit.statistic
    assert (result.calibration, result.diagnostics.n_failed_resamples) == ("bootstrap", 0)
    assert_rate(result.pvalue, limit.pvalue, 399, slack=0.02)


@pytest.mark.slow
def test_the_bootstrap_holds_the_level_with_few_rows():
    test = RankEigenvalueTest(2, 14 / 17, n_resamples=19, **BOOTSTRAP)
    found = simulate_power(test, [10, 4, 2, 1], 40, "t3", n_repeats=500, random_state=0)
    assert_rate(found.power, 0.05, 500)


def test_the_smallest_p_value_is_one_over_the_resamples():
    fit = RankEigenvalueTest(1, 0.3, n_resamples=99, **BOOTSTRAP).fit(X)
    assert fit.test().pvalue == 0.01
    with pytest.warns(RankPCAWarning, match="cannot reject at the level 0.001"):
        fit.test(0.001)


def test_failed_resamples_are_counted():
    class Fussy(TylerShape):
        calls = 0

        def fit(self, X, y=None):
            Fussy.calls += 1
            if Fussy.calls % 4 == 0:
                raise ValueError("not this one")
            return super().fit(X)

    fit = RankEigenvectorTest(shape_estimator=Fussy(), n_resamples=40, **BOOTSTRAP).fit(X)
    with pytest.warns(RankPCAWarning, match="failed in 10 of 40"):
        assert fit.test().diagnostics.n_failed_resamples == 10


def numbers(n_jobs):
    test, options = RankEigenvectorTest([1, 0.1, 0, 0]), {"n_jobs": n_jobs, "random_state": 0}
    result = clone(test).set_params(n_resamples=299, n_jobs=n_jobs, **BOOTSTRAP).fit(X).test()
    jackknife = clone(test).set_params(calibration="jackknife", n_jobs=n_jobs).fit(X).test()
    return (
        jackknife.pvalue,
        result.pvalue,
        result.critical_value,
        simulate_power(test, [10, 4, 2, 1], 400, n_repeats=300, **options).power,
        simulate_critical_value(test, [10, 4, 2, 1], 400, n_repeats=300, verbose=1, **options),
    )


@pytest.mark.lengthy
@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_give_the_serial_numbers(backend):
    with joblib.parallel_config(backend=backend):
        parallel = numbers(2)
    assert parallel == numbers(1)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_serial_numbers():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            parallel = numbers(None)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) > 0
    assert parallel == numbers(1)
