"""Writing to the terminal and to files. Whatever passes through here is shown as plain text."""

import json
import math
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import BinaryIO

from google.protobuf.message import Message
from rich.console import Console
from rich.text import Text

from chainplace_cli.files.writing import message_data
from chainplace_client._dicts.errors import printable

# A pipe has no width, and a program that reads it wants one row on one line.
_PIPE_COLUMNS = 10_000
QUIET_SECONDS = 2
LOG_SECONDS = 10
# Longer than the pause between two tries of a call.
_STILL_STARTING_SECONDS = 1

_last_seen_starting = -math.inf


@cache
def console(*, stderr: bool = False) -> Console:
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else _PIPE_COLUMNS
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def say(text: str = "", style: str = "") -> None:
    console().print(plain(text, style))


def note(text: str, style: str = "") -> None:
    console(stderr=True).print(plain(text, style), soft_wrap=True)


def to_json(message: Message, *, with_defaults: bool = False, indent: int | None = 2) -> str:
    """With the field names of the proto. ASCII alone, so it cannot drive a terminal."""
    return json.dumps(message_data(message, with_defaults=with_defaults), indent=indent)


def print_reply(reply: Message, *, indent: int | None = 2) -> None:
    """Zeros and empty lists are printed too, so that a script finds every field."""
    print(to_json(reply, with_defaults=True, indent=indent), flush=True)


def write_file(path: Path | None, text: str) -> None:
    """To stdout if there is no path or it is "-". A file is replaced whole or not at all."""
    if path is None or str(path) == "-":
        sys.stdout.write(text)
    else:
        with replacing(path) as file:
            file.write(text.encode())


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole. A pipe or device is just opened."""
    is_special = path.exists() and not path.is_file()
    try:
        with path.open("wb") if is_special else _draft(path.resolve()) as file:
            yield file
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


@contextmanager
def _draft(path: Path) -> Iterator[BinaryIO]:
    draft = path.with_name(f".chainplace-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def start_notices() -> Callable[[str, str], None]:
    """What a client calls each time that it waits for a daemon to start. It says what is new."""
    said: list[str] = []

    def notice(address: str, state: str) -> None:
        global _last_seen_starting
        _last_seen_starting = time.monotonic()
        line = f"Waiting for {address}: {state}"
        if not any(earlier.startswith(line) for earlier in said):
            said.append(line)
            note(line)

    return notice


@contextmanager
def progress(activity: str, limit_seconds: float | None = None) -> Iterator[None]:
    """Show on stderr that a long step goes on: a live line on a terminal, else a line at times."""
    began = time.monotonic()
    limit = f" of at most {limit_seconds:g} s" if limit_seconds else ""

    def status() -> str:
        now = time.monotonic()
        if _last_seen_starting > max(began, now - _STILL_STARTING_SECONDS):
            return f"Waiting for the daemon to start: {now - began:.0f} s"
        return f"{activity}: {now - max(began, _last_seen_starting):.0f} s{limit}"

    done = threading.Event()
    show = _spin if sys.stderr.isatty() else _log
    thread = threading.Thread(target=show, args=(status, done), daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _spin(status: Callable[[], str], done: threading.Event) -> None:
    if done.wait(0.3):
        return
    with console(stderr=True).status(plain(status())) as spinner:
        while not done.wait(0.2):
            spinner.update(plain(status()))


def _log(status: Callable[[], str], done: threading.Event) -> None:
    pause = QUIET_SECONDS
    while not done.wait(pause):
        note(status())
        pause = LOG_SECONDS
