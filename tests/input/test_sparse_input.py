"""Sparse tables are made dense, up to a limit."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from common import sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from rankpca_sk import RankEigenvectorTest, RankPCA
from rankpca_sk._input.table import read_table

DENSE = sample(40) * (np.random.default_rng(0).random((40, 4)) < 0.8)


@pytest.mark.parametrize("layout", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
@pytest.mark.parametrize("kind", ["array", "matrix"])
def test_every_format_is_fitted_and_handed_on_as_it_came(layout, kind):
    X = getattr(sparse, f"{layout}_{kind}")(DENSE)
    assert_allclose(RankPCA().fit(X).transform(X), RankPCA().fit_transform(DENSE), atol=1e-9)
    assert RankEigenvectorTest().fit(X).transform(X) is X
    assert_array_equal(X.toarray(), DENSE)


@pytest.mark.parametrize("fill", [0, np.nan])
def test_sparse_columns_of_pandas(fill):
    dense = pd.DataFrame(np.where(DENSE == 0, fill, DENSE), dtype=np.float32)
    table = read_table(RankPCA(), dense.astype(pd.SparseDtype(np.float32, fill)), "keep", True)
    assert_array_equal(table.values, dense)
    assert_array_equal(table.eps, np.finfo(np.float32).eps)


def test_sparse_scores():
    pca = RankPCA().fit(DENSE)
    for scores in (sparse.csr_array(DENSE), pd.DataFrame(DENSE).astype(pd.SparseDtype(float, 0))):
        assert_allclose(pca.inverse_transform(scores), pca.inverse_transform(DENSE))


def test_the_limit_is_checked_before_any_memory_is_taken():
    column = pd.arrays.SparseArray(np.zeros(10**6))
    tables = sparse.coo_array((10**6, 101)), pd.DataFrame(dict.fromkeys(range(101), column))
    tracemalloc.start()
    for X in tables:
        with pytest.raises(ValueError, match=r"sparse.*101,000,000 cells.*limit is 100,000,000"):
            RankPCA().fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**6
