"""Reads the files that hold secrets."""

from pathlib import Path

from chainplace_server.settings import StartError

_MAX_BYTES = 1 << 20


def read_small_file(flag: str, path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise StartError(f"{flag}: cannot read {path}: {error.strerror}") from None
    if len(content) > _MAX_BYTES:
        raise StartError(f"{flag}: {path} is larger than 1 MiB; is it the right file?")
    return content
