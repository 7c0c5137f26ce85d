"""How bad input is reported: the field's path, the value and the remedy."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

MAX_FAULTS = 10
_SHOWN_CHARACTERS = 60


@dataclass(frozen=True, slots=True)
class Fault:
    """`reason` is a stable name for programs, such as UNKNOWN_NODE; `description` is for people."""

    field: str
    reason: str
    description: str

    def __str__(self) -> str:
        return f"{self.field}: {self.description}"


class InvalidInputError(ValueError):
    """The input is wrong. `faults` holds the first few causes."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class TooLargeError(InvalidInputError):
    """The input is past one of the stated limits."""


def refuse_any(faults: Iterable[Fault]) -> None:
    """Raise `InvalidInputError` if there is a fault. Looks no further than the first few."""
    if first := tuple(islice(faults, MAX_FAULTS)):
        raise InvalidInputError(*first)


def shown(text: str) -> str:
    """Quote a caller's text so that it is short, and safe in a log line."""
    if len(text) > _SHOWN_CHARACTERS:
        text = text[:_SHOWN_CHARACTERS] + "..."
    return json.dumps(text, ensure_ascii=not text.isprintable())
