"""Warnings and notes, and how a warning reaches the user.

``docs/warnings.md`` lists every code, and a test keeps that list complete.
"""

import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from types import FrameType

from ._wording import name_groups

# These call ``fit`` for the user: in a pipeline or a search, or to compute a cached attribute.
_LIBRARIES = (
    "rankpca_sk.",
    "sklearn.",
    "joblib.",
    "imblearn.",
    "functools",
    "contextlib",
    "numpy.",
)


class RankPCAWarning(UserWarning):
    """A result may mislead. The message says why, and what to do.

    Attributes
    ----------
    code : str
        A short, stable name for the kind of warning, such as ``"dependent-rows"``. The manual
        lists each warning under its code.

    Examples
    --------
    >>> import warnings
    >>> from rankpca_sk import RankEigenvectorTest
    >>> from rankpca_sk.datasets import make_elliptical
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     test = RankEigenvectorTest().fit(make_elliptical(12, [4, 2, 1], random_state=0))
    >>> [warning.message.code for warning in caught]
    ['few-rows']
    """

    code: str = ""


class Message(str):
    """The text of a warning, with its code. It is a string, as results list their warnings.

    One that ``can_wait`` bears only on p-values and confidence intervals.
    """

    code: str
    can_wait: bool

    def __new__(cls, code: str, text: str, can_wait: bool = False) -> "Message":
        """Attach the code to the text."""
        message = super().__new__(cls, text)
        message.code, message.can_wait = code, can_wait
        return message

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        # A stored result holds plain text, and so names no private class.
        return str, (str(self),)


@dataclass(frozen=True)
class Remarks:
    """What goes with an answer. A warning says that it may be wrong; a note only informs."""

    warnings: tuple[Message, ...] = ()
    notes: tuple[str, ...] = ()

    def __add__(self, other: "Remarks") -> "Remarks":
        return Remarks(self.warnings + other.warnings, self.notes + other.notes)

    def without(self, said: "Remarks") -> "Remarks":
        """Return these remarks less the kinds of warning that ``said`` has."""
        codes = {message.code for message in said.warnings}
        return Remarks(tuple(x for x in self.warnings if x.code not in codes), self.notes)


def warn(*messages: Message) -> None:
    """Issue each message as a warning that points at the user's own line."""
    for message in messages:
        warning = RankPCAWarning(str(message))
        warning.code = message.code
        warn_at_users_line(warning)


def warn_at_users_line(warning: Warning) -> None:
    """Issue a warning from the nearest caller that is not one of the libraries between."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def once_for_groups(
    names: Sequence[str], by_group: Iterable[Iterable[Message]], prefix: bool = True
) -> Iterator[Message]:
    """Yield the first group's warning of each kind, and say which groups drew one.

    A single sample has no name. Messages that name their group themselves need no ``prefix``.
    """
    by_code: dict[str, list[tuple[int, Message]]] = {}
    for g, messages in enumerate(by_group):
        for message in messages:
            by_code.setdefault(message.code, []).append((g, message))
    for (first, message), *others in by_code.values():
        text = f"In group {names[first]}: {message}" if names and prefix else message
        if len(others) > 2:
            text += f" Likewise in {len(others):,} other groups."
        elif others:
            text += f" Likewise in {name_groups([names[g] for g, _ in others])}."
        yield Message(message.code, text, message.can_wait)
