"""The words that messages share."""

from collections.abc import Iterable, Sequence

_MOST_LISTED = 8
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth")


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


def component_name(index: int, rotated: bool = False) -> str:
    """Return "PC1" for component 0, as papers do, or "RC1" if it is rotated."""
    return f"{'RC' if rotated else 'PC'}{index + 1}"
