"""What is wrong with a file, and on which line."""

from typing import NamedTuple

from chainplace_client._dicts.errors import printable


class Location(NamedTuple):
    file: str
    line: int | None = None
    noun: str = "line"  # A sheet has rows.

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}, {self.noun} {self.line}"


class FileError(ValueError):
    """A file cannot be used. The text is the whole message: file, line and cause."""

    def __init__(self, where: Location | None, cause: str) -> None:
        super().__init__(printable(cause if where is None else f"{where}: {cause}"))


def counted(count: int, noun: str) -> str:
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun[:-1]}ies" if noun.endswith("ty") else f"{count:,} {noun}s"
