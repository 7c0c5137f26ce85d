"""What is wrong with a value, in which field, and what was probably meant."""

import difflib
from collections.abc import Iterable, Sequence

FieldPath = tuple[str | int, ...]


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
