"""A property over damaged arrays: a finite answer or our own error, and mostly an answer."""

import numpy as np
import pytest
from common import ESTIMATORS, quiet
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

from rankpca_sk import RankEigenvalueTest, RankPCA

DAMAGE = {
    "round": lambda X, rng: X.round(),
    "binary": lambda X, rng: np.column_stack([X[:, 1:], X[:, 0] > rng.normal()]),
    "constant": lambda X, rng: np.column_stack([X, np.full(len(X), 0.1)]),
    "copy": lambda X, rng: np.column_stack([X, X[:, 0]]),
    "near copy": lambda X, rng: np.column_stack([X, X[:, 0] + 1e-9 * rng.normal(size=len(X))]),
    "repeat": lambda X, rng: X[rng.integers(rng.integers(1, len(X) + 1), size=len(X))],
    "zeros": lambda X, rng: X * (rng.random(X.shape) < rng.random()),
    "outlier": lambda X, rng: X * np.where(np.arange(len(X)), 1, 10 ** rng.uniform(0, 60))[:, None],
    "scales": lambda X, rng: X * 10.0 ** rng.integers(-40, 40, X.shape[1]),
    "offset": lambda X, rng: X + 10.0 ** rng.integers(17),
}
OPTIONS = [
    {},
    {"standardize": True},
    {"score_function": "adaptive"},
    {"calibration": "sandwich"},
    {"calibration": "bootstrap", "n_resamples": 9, "random_state": 0},
    {"calibration": "jackknife"},
    {"calibration": "block-jackknife", "standardize": True},
    {"outlier_policy": "omit"},
    {"outlier_policy": "omit-rows", "standardize": True},
    {"hypothesis": "eigenvalue"},
    {"method": "wald", "kurtosis": "robust"},
]


def answers(estimator, options, seed, damages):
    """Tell whether the estimator answers, and check the answer or the refusal."""
    rng = np.random.default_rng(seed)
    X = rng.standard_t(
        rng.choice([1, 3, 30]), (rng.integers(1, 120), rng.choice([1, 2, 3, 3, 4, 4, 5, 5, 6, 40]))
    )
    for damage in damages:
        X = DAMAGE[damage](X, rng).astype(float)
    known = {name: value for name, value in options.items() if hasattr(estimator, name)}
    try:
        fit = clone(estimator).set_params(**known).fit(X, np.arange(len(X)) % 2)
        result = fit.test() if hasattr(fit, "test") else None
        found = [fit.location_, getattr(fit, "shape_", 0)]
        if result:
            assert 0 <= result.pvalue <= 1
            found += [result.statistic, result.estimate, *filter(None, result.diagnostics.values())]
        if isinstance(fit, RankPCA) or (isinstance(fit, RankEigenvalueTest) and len(known) < 2):
            found += fit.confidence_interval()
    except ValueError as error:
        origin = error.__traceback__
        while origin.tb_next:
            origin = origin.tb_next
        assert not isinstance(error, np.linalg.LinAlgError)
        assert origin.tb_frame.f_globals["__name__"].startswith("rankpca_sk")
        assert str(error).endswith(".")  # numpy's own messages are no sentences
        return False
    assert all(np.isfinite(value).all() for value in found)
    return True


@quiet
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.slow
def test_awkward_arrays_give_finite_results_or_our_own_errors():
    answered = []

    @settings(max_examples=300)
    @given(
        st.sampled_from(ESTIMATORS),
        st.sampled_from(OPTIONS),
        st.integers(0, 2**32 - 1),
        st.lists(st.sampled_from(list(DAMAGE)), max_size=3, unique=True),
    )
    def check(estimator, options, seed, damages):
        answered.append(answers(estimator, options, seed, damages))

    check()
    # Refusing everything would pass the property too.
    assert np.mean(answered) > 0.5
