"""Run seeded batches through joblib, with the same numbers on every backend."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import threadpool_limits

T = TypeVar("T")

_PROGRESS_STEPS = 25


def run_batches(
    task: Callable[[np.random.Generator, int], T],
    n_total: int,
    size: int,
    seed: int,
    n_jobs: int | None,
    verbose: int,
) -> list[T]:
    """Call ``task(rng, count)`` until the counts add up to ``n_total``.

    Each batch has its own stream, and neither depends on who runs it.
    """
    counts = [min(size, n_total - start) for start in range(0, n_total, size)]
    streams = np.random.SeedSequence(seed).spawn(len(counts))
    calls = [
        delayed(task)(np.random.default_rng(stream), count)
        for stream, count in zip(streams, counts, strict=True)
    ]
    n_workers, results = effective_n_jobs(n_jobs), []
    with ExitStack() as stack:
        if n_workers > 1:  # process backends limit their own workers; threads share ours
            stack.enter_context(threadpool_limits(1, user_api="blas"))
        bar = _progress_bar(n_total) if verbose else None
        # Rounds give progress on backends that cannot stream their results.
        step = len(calls)
        if bar is not None:
            stack.enter_context(bar)
            step = n_workers * max(1, len(calls) // (_PROGRESS_STEPS * n_workers))
        chatter = 10 if verbose and bar is None else 0
        parallel = stack.enter_context(Parallel(n_jobs=n_jobs, verbose=chatter))
        for start in range(0, len(calls), step):
            results += parallel(calls[start : start + step])
            if bar is not None:
                bar.update(sum(counts[start : start + step]))
    return results


def _progress_bar(n_total: int) -> Any:
    """Return a tqdm bar, or None without tqdm: joblib then reports instead."""
    try:
        from tqdm.auto import tqdm
    except ImportError:
        return None
    bar: Any = tqdm
    return bar(total=n_total, unit="sample")
