"""The format number, and the way from each older format to today's."""

from collections.abc import Mapping
from typing import Any

from . import format_1, format_2, format_3

FORMAT = 4

State = dict[str, Any]


def current(owner: object, state: State) -> State:
    """Return a stored state in today's format, without its number."""
    state = dict(state)
    number = state.pop("_format", 1)
    if number > FORMAT:
        raise ValueError(
            f"This {type(owner).__name__} was stored in format {number}, and this version of "
            f"rankpca_sk reads formats up to {FORMAT}. Upgrade the package."
        )
    if number <= 1:
        state = format_1.migrate(owner, state)
    if number <= 2:
        state = format_2.migrate(owner, state)
    if number <= 3:
        state = format_3.migrate(owner, state)
    return state


class Keys:
    """The stored keys of one kind of record, each with the name of its field today.

    A field that is renamed keeps its key: ``Keys("old")`` becomes ``Keys(old="new")``.
    """

    def __init__(self, *same: str, **renamed: str) -> None:
        self.fields = {key: key for key in same} | renamed

    def store(self, record: object) -> State:
        """Return the record's values by key."""
        return {key: getattr(record, field) for key, field in self.fields.items()}

    def restore(self, state: Mapping[str, Any]) -> State:
        """Return the stored values by field. One that an older format lacks keeps its default."""
        return {field: state[key] for key, field in self.fields.items() if key in state}
