"""Silence warnings in one thread, which ``warnings.catch_warnings`` cannot do.

That saves and restores the filters of the whole process, so threads that overlap can
leave each other's filter behind for good.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_thread = threading.local()


class _MatchesInQuietThreads(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return issubclass(category, getattr(_thread, "ignored", ()))


class _AnyWarningInAQuietThread(Warning, metaclass=_MatchesInQuietThreads):
    """A filter on this category meets the warnings that a thread ignores, and no other."""


_FILTER = ("ignore", None, _AnyWarningInAQuietThread, None, 0)


@contextmanager
def quietly(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore this thread's warnings of a category, and leave the filters as they were."""
    filters: Any = warnings.filters
    before = getattr(_thread, "ignored", ())
    _thread.ignored = (*before, category)
    filters.insert(0, _FILTER)
    try:
        yield
    finally:
        _thread.ignored = before
        with suppress(ValueError):  # the user may have reset the filters meanwhile
            filters.remove(_FILTER)


def is_quiet() -> bool:
    """Tell whether this thread is within :func:`quietly`, so that nobody would hear a warning."""
    return bool(getattr(_thread, "ignored", ()))
