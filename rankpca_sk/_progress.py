"""Say how far a long fit has come, under ``verbose=1``.

The iterations lie deep below ``fit``, so they report here, and need no argument for it.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_PAUSE = 1.0  # seconds between lines, unless a step is always worth one


@dataclass
class _Clock:
    start: float
    last_line: float


_clock: ContextVar[_Clock | None] = ContextVar("rankpca_sk progress", default=None)


@contextmanager
def showing_progress(verbose: int) -> Iterator[None]:
    """Print what :func:`report` gets within this block, if ``verbose`` asks for it."""
    now = time.monotonic()
    token = _clock.set(_Clock(now, now) if verbose else None)
    try:
        yield
    finally:
        _clock.reset(token)


def report(step: str, always: bool = False) -> None:
    """Print a line to standard error, if progress is shown and the last line is not too recent."""
    clock = _clock.get()
    if clock is None:
        return
    now = time.monotonic()
    if always or now - clock.last_line > _PAUSE:
        clock.last_line = now
        print(f"[rankpca_sk] {now - clock.start:6.1f} s  {step}", file=sys.stderr, flush=True)
