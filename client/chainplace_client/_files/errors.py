"""What is wrong with a file, where, and what was probably meant."""

import difflib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

FieldPath = tuple[str | int, ...]


class Location(NamedTuple):
    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}, line {self.line}"


class FileError(ValueError):
    """A file cannot be used. The text is the whole message: file, line and cause."""

    def __init__(self, where: Location | None, cause: str) -> None:
        super().__init__(printable(cause if where is None else f"{where}: {cause}"))


class BadValue(ValueError):
    """A fault found by code that does not know the file. `path` leads to the field."""

    def __init__(self, cause: str, path: FieldPath = ()) -> None:
        super().__init__(cause)
        self.cause = cause
        self.path = path

    def inside(self, *steps: str | int) -> "BadValue":
        self.path = (*steps, *self.path)
        return self

    def __str__(self) -> str:
        steps = (f"[{step}]" if isinstance(step, int) else f".{step[:60]}" for step in self.path)
        path = "".join(steps).removeprefix(".")
        joint = " " if self.cause.startswith(("is ", "has ", "holds ")) else ": "
        return path + joint + self.cause if path else self.cause


def printable(text: str) -> str:
    """Escape control characters, so that a file cannot drive the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def some(names: Sequence[str], shown: int = 5) -> str:
    more = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + more


def counted(count: int, noun: str) -> str:
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun[:-1]}ies" if noun.endswith("ty") else f"{count:,} {noun}s"


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(name[:100].casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest one, or else the choices."""
    choices = list(known)
    if match := nearest(name, choices):
        return f"; did you mean {quoted(match)}?"
    return f"; choose from {some(choices, 12)}" if choices else "; there are none"
