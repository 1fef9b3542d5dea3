"""The optional compiled passes give numpy's numbers, whatever the threads."""

import os
import subprocess
import sys

import joblib
import numba
import numpy as np
import pytest
from common import sample
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

from rankpca_sk import RankEigenvectorTest, RankPCA
from rankpca_sk._rows import compiled
from rankpca_sk._rows import rows as passes

X = 3 + sample(170_003, [7, 5, 4, 2, 1, 0.5], "t3")
X[:20] = 3


def numbers(rows=X):
    result, pca = RankEigenvectorTest([1, 0.01, 0, 0, 0, 0]).fit(rows).test(), RankPCA().fit(rows)
    return np.r_[result.statistic, result.estimate, pca.location_, pca.explained_variance_]


def test_the_two_passes_agree_to_rounding(monkeypatch):
    assert passes.load_compiled() is compiled
    fast = numbers()
    monkeypatch.setattr(passes, "load_compiled", lambda: None)
    assert_allclose(fast, numbers(), rtol=1e-7, atol=1e-10)


def test_the_threads_follow_threadpoolctl_and_change_no_number():
    arguments = np.ascontiguousarray(X.T)[None], np.ones((1, 6, 1)), np.triu(np.ones((1, 6, 6)))
    with threadpool_limits(1):
        assert compiled.n_threads() == 1
        serial = passes.Rows(arguments[0]).sign_sums(*arguments[1:])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "n_threads", lambda: 3)
        for threaded, expected in zip(
            passes.Rows(arguments[0]).sign_sums(*arguments[1:]), serial, strict=True
        ):
            assert_array_equal(threaded, expected)


def test_a_worker_thread_starts_no_more():
    work = (joblib.delayed(compiled.n_threads)() for _ in range(2))
    assert joblib.Parallel(2, backend="threading")(work) == [1, 1]


@pytest.mark.lengthy
@pytest.mark.skipif(not hasattr(os, "fork"), reason="This system cannot fork.")
def test_a_forked_child_does_not_wait_for_its_parents_threads():
    script = """
import multiprocessing, numpy as np
from rankpca_sk._rows import compiled
compiled.n_threads = lambda: 2
def total():
    ones = np.ones((1, 2, 50_000))
    return compiled.squared_distances(ones, np.zeros((1, 2, 1)), np.eye(2)[None]).sum()
assert total() == 100_000
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(total).get(30) == 100_000
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.lengthy
def test_small_tables_never_import_numba_and_large_ones_work_without_it():
    script = """
import sys, rankpca_sk as rp
X = rp.datasets.make_elliptical(400_000, [3, 2, 1], random_state=0)
rp.RankPCA().fit(X[:1000])
assert "numba" not in sys.modules
sys.modules["numba"] = None
assert rp.RankPCA().fit(X).components_[0, 0] > 0.99
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def add_stop(number, first, stop):
    return number + stop


@pytest.fixture
def restart(tmp_path, monkeypatch):
    """Stand in for a new process, with a kernel that is quick to compile and a cache to spoil."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiled, "_run_chunks", add_stop)

    def start():
        monkeypatch.setattr(compiled, "_cached_kernel", compiled._compile(add_stop, cache=True))
        monkeypatch.setattr(compiled, "_uncached_kernel", compiled._compile(add_stop))
        kernel = compiled._kernel_for((2,))
        assert kernel(2, 0, 3) == 5
        return kernel

    return start


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("size", [0, 40])
def test_a_damaged_cache_is_written_anew(restart, tmp_path, pattern, size):
    restart()
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[:size])
    assert not restart().stats.cache_hits
    assert restart().stats.cache_hits


@pytest.mark.parametrize("damaged", [False, True])
def test_a_cache_that_cannot_be_written_is_done_without(restart, tmp_path, monkeypatch, damaged):
    def refuse(*paths):
        raise OSError("No space left on device")

    if damaged:
        restart()
        next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    monkeypatch.setattr(os, "replace", refuse)  # the last step in saving each of numba's files
    assert not restart().stats.cache_hits


@pytest.mark.lengthy
@pytest.mark.parametrize(
    "before",
    ["", "from rankpca_sk._rows import compiled; compiled.n_threads = lambda: 2"],
    ids=["numba not yet loaded", "with threads"],
)
def test_a_fit_while_python_exits(before):
    script = f"""
import atexit, rankpca_sk as rp
{before}
X = rp.datasets.make_elliptical(340_000, [3, 2, 1], random_state=0)
atexit.register(lambda: print(rp.RankPCA().fit(X).components_[0, 0] > 0.99))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert done.stdout.strip() == b"True", done.stderr
