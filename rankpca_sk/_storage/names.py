"""Pickle a class's instances under its public name. Pickles name this module, so it must stay."""

import copyreg
from collections.abc import Mapping
from typing import Any

_CLASSES: dict[str, type] = {}


def register(classes: Mapping[str, type]) -> None:
    """Store instances of exactly these classes by name. A user's subclass keeps its own."""
    _CLASSES.update(classes)
    for kind in classes.values():
        if not issubclass(kind, Warning | dict):
            copyreg.pickle(kind, _reduce)


def _reduce(instance: Any) -> Any:
    return blank, (type(instance).__name__,), instance.__reduce_ex__(2)[2]


def blank(name: str) -> Any:
    """Return an instance that waits for its state."""
    kind: Any = _CLASSES[name]
    return kind.__new__(kind)
