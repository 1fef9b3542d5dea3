"""Run batches through joblib, with the same numbers on every backend."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

T = TypeVar("T")

_PROGRESS_STEPS = 25
_LARGE_ARRAY = 2**21


def stream_batches(
    tasks: Iterable[tuple[Callable[[], T], int]],
    n_total: int,
    n_jobs: int | None,
    verbose: int,
    unit: str,
) -> Iterator[T]:
    """Yield the results of tasks, each given with how many of the ``n_total`` units it does.

    They are taken from ``tasks`` only as they are needed.
    """
    bar, pending = _progress_bar(n_total, unit) if verbose else None, iter(tasks)
    n_workers = effective_n_jobs(n_jobs)
    if n_workers == 1 and not verbose:  # each result can be put away before the next is made
        yield from (_run(task) for task, _ in pending)
        return
    with ExitStack() as stack:
        chatter = 10 if verbose and bar is None else 0
        parallel = stack.enter_context(Parallel(n_jobs=n_jobs, verbose=chatter))
        if bar is None:
            yield from parallel(delayed(_run)(task) for task, _ in pending)
            return
        # Rounds give progress on backends that cannot stream their results.
        stack.enter_context(bar)
        step = n_workers
        while tasks_now := list(islice(pending, step)):
            yield from parallel(delayed(_run)(task) for task, _ in tasks_now)
            bar.update(sum(size for _, size in tasks_now))
            step = n_workers * max(1, n_total // (_PROGRESS_STEPS * n_workers * tasks_now[0][1]))


def _run(task: Callable[[], T]) -> T:
    # Until a process has freed one large array, glibc hands every temporary of a batch back to
    # the system. That halves a new worker's speed, so that two would be slower than none.
    np.empty(_LARGE_ARRAY)
    return task()


def run_seeded(
    task: Callable[[np.random.Generator, int], T],
    n_total: int,
    size: int,
    seed: int,
    n_jobs: int | None,
    verbose: int,
    unit: str = "sample",
) -> list[T]:
    """Call ``task(rng, count)`` until the counts add up to ``n_total``.

    Each batch has its own stream, and neither depends on who runs it.
    """

    def batch(index: int, start: int) -> tuple[Callable[[], T], int]:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
        count = min(size, n_total - start)
        return partial(task, rng, count), count

    tasks = (batch(index, start) for index, start in enumerate(range(0, n_total, size)))
    return list(stream_batches(tasks, n_total, n_jobs, verbose, unit))


def with_progress(items: Sequence[T], verbose: int, unit: str) -> Iterator[T]:
    """Yield the items, with a progress bar if ``verbose`` asks for one and tqdm is there."""
    bar = _progress_bar(len(items), unit) if verbose else None
    with ExitStack() as stack:
        if bar is not None:
            stack.enter_context(bar)
        for item in items:
            yield item
            if bar is not None:
                bar.update()


def _progress_bar(n_total: int, unit: str) -> Any:
    """Return a tqdm bar, or None without tqdm: joblib then reports instead."""
    try:
        from tqdm.auto import tqdm
    except ImportError:
        return None
    bar: Any = tqdm
    return bar(total=n_total, unit=unit)
