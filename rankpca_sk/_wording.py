"""The words that messages share, and how a warning reaches the user."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from types import FrameType

_MOST_LISTED = 8
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth")


class RankPCAWarning(UserWarning):
    """A result may mislead. The message says why, and what to do.

    Examples
    --------
    >>> import warnings
    >>> from rankpca_sk import RankPCAWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", RankPCAWarning)  # stop instead of warning
    """


@dataclass(frozen=True)
class Remarks:
    """What goes with an answer. A warning says that it may be wrong; a note only informs."""

    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __add__(self, other: "Remarks") -> "Remarks":
        return Remarks(self.warnings + other.warnings, self.notes + other.notes)


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a warning that points at the user's own line."""
    for message in messages:
        frame: FrameType | None = sys._getframe()
        level = 1
        while frame and frame.f_globals.get("__name__", "").startswith(("rankpca_sk.", "sklearn.")):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, RankPCAWarning, stacklevel=level)


def remedy(message: str) -> str:
    """Return a warning's last sentence, which says what to do, and so tells its kind."""
    return message.rpartition(". ")[2]


def once_for_groups(names: Sequence[str], by_group: Iterable[Iterable[str]]) -> Iterator[str]:
    """Yield the first group's warning of each kind, and add which other groups drew one.

    A single sample has no name. With :func:`in_group`, this adds up to nine words.
    """
    kinds: dict[str, list[tuple[int, str]]] = {}
    for g, messages in enumerate(by_group):
        for message in messages:
            kinds.setdefault(remedy(message), []).append((g, message))
    for (_, message), *others in kinds.values():
        if len(others) > 2:
            message += f" Likewise in {len(others):,} other groups."
        elif others:
            message += f" Likewise in {name_groups([names[g] for g, _ in others])}."
        yield message


def in_group(names: Sequence[str], g: int, messages: Iterable[str]) -> list[str]:
    """Open each message with the name of its group, if there are groups."""
    return [f"In group {names[g]}: {message}" if names else message for message in messages]


def name_groups(names: Sequence[str]) -> str:
    """Return "group 'a'" or "groups 'a', 'b' and 3 more"."""
    return f"group {names[0]}" if len(names) == 1 else f"groups {join(names, 3)}"


def join(items: Iterable[str], most: int = _MOST_LISTED) -> str:
    """Return "a, b and c", cut short after ``most`` items."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def count(number: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def ordinal(index: int) -> str:
    """Return "first" for 0, and so on."""
    if index < len(_ORDINALS):
        return _ORDINALS[index]
    number = index + 1
    suffixes = {} if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{suffixes.get(number % 10, 'th')}"


def principal_axes(first: int, n_axes: int) -> str:
    """Return "first principal axis" or "second and third principal axes", counting from 0."""
    if n_axes == 1:
        return f"{ordinal(first)} principal axis"
    link = "and" if n_axes == 2 else "to"
    return f"{ordinal(first)} {link} {ordinal(first + n_axes - 1)} principal axes"


def leading_axes(q: int) -> str:
    """Return "first principal axis" or "first 2 principal axes"."""
    return "first principal axis" if q == 1 else f"first {q} principal axes"
