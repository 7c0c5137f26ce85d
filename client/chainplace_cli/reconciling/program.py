"""Runs the user's program: within a time limit, and for no longer than this process lives."""

import contextlib
import json
import os
import selectors
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from typing import IO, Any

from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.limits import MAX_JSON_BYTES, MIB

# It leads the program's process group, and kills that when its stdin closes, which the kernel
# sees to however this process ends. It is given no data, and does not start the program.
_GUARD = ("/bin/sh", "-c", "trap '' HUP INT QUIT TERM TSTP TTIN TTOU; echo; read _; kill -s KILL 0")
_POLL_SECONDS = 0.05
_STDERR_BYTES = 1000
_STDOUT, _STDERR = range(2)


class ProgramError(Exception):
    """The action is not confirmed."""


def find_program(name: str) -> str:
    """Its absolute path. A bare name is looked for in this folder, and then on the PATH."""
    path = name if os.sep in name or os.path.isfile(name) else shutil.which(name)
    if not path or not os.path.exists(path):
        more = "; it takes no arguments, so put those in a script" if " " in name else ""
        raise FileError(Location(name or "--exec"), f"there is no such program{more}")
    if not os.path.isfile(path):
        raise FileError(Location(name), "it is not a file; give a program")
    if not os.access(path, os.X_OK):
        raise FileError(Location(name), "it is not executable; allow that with chmod +x")
    if cause := _why_it_cannot_start(path):
        raise FileError(Location(name), cause)
    return os.path.abspath(path)


def _why_it_cannot_start(path: str) -> str | None:
    try:
        with open(path, "rb") as file:
            head = file.read(256)
    except PermissionError:  # A binary may be executable and not readable.
        return None
    if not head.startswith(b"#!"):
        return None if b"\0" in head else "a script needs a first line such as #!/bin/sh"
    line = head[2:].partition(b"\n")[0]
    if line.endswith(b"\r"):
        return "its lines end as on Windows; save it with Unix line ends"
    interpreter = os.fsdecode((line.split() or [b""])[0])
    return None if os.path.isfile(interpreter) else f'its interpreter "{interpreter}" is missing'


class Program:
    """The descriptors in `locks` stay open until each run is over or killed."""

    def __init__(self, path: str, limit_seconds: float, locks: tuple[int, ...] = ()) -> None:
        self.name = os.path.basename(path)
        self._path, self._limit_seconds, self._locks = path, limit_seconds, locks

    def run(self, document: Mapping[str, Any], *, wants_answer: bool = False) -> bytes:
        """Its stdout, if that is wanted. Raises ProgramError unless it exits with 0 in time."""
        streams = bytearray(), bytearray()
        with tempfile.TemporaryFile() as stdin, self._group() as group:
            # A file is whole however this process ends, and need not be read.
            stdin.write(json.dumps(document).encode() + b"\n")
            stdin.seek(0)
            with self._start(stdin, group, wants_answer) as process:
                try:
                    cause = self._wait(process, streams)
                finally:
                    if process.returncode != 0:
                        _kill(group)
                        process.kill()  # It may have left the group.
        if cause:
            lines = streams[_STDERR].decode(errors="replace").splitlines()
            said = " | ".join(filter(None, map(str.strip, lines)))
            raise ProgramError(f"{self.name} {cause}{': ' if said else ''}{said}")
        return bytes(streams[_STDOUT])

    @contextlib.contextmanager
    def _group(self) -> Iterator[int]:
        """A group of its own also keeps Ctrl-C from the program."""
        pipe = subprocess.PIPE
        with subprocess.Popen(
            _GUARD, stdin=pipe, stdout=pipe, process_group=0, pass_fds=self._locks, env={}
        ) as guard:
            assert guard.stdout is not None
            try:
                guard.stdout.readline()
                yield guard.pid
            finally:
                guard.kill()  # Alone: what a successful run leaves may be an instance.

    def _start(self, stdin: IO[bytes], group: int, wants_answer: bool) -> subprocess.Popen[bytes]:
        stdout = subprocess.PIPE if wants_answer else subprocess.DEVNULL
        try:
            return subprocess.Popen(
                [self._path],
                stdin=stdin,
                stdout=stdout,
                stderr=subprocess.PIPE,
                process_group=group,
            )
        except OSError as error:
            raise ProgramError(f"{self.name} cannot be started: {error.strerror}") from None

    def _wait(
        self, process: subprocess.Popen[bytes], streams: tuple[bytearray, bytearray]
    ) -> str | None:
        """Why it failed. Its exit counts, and not the end of pipes that a child may hold."""
        deadline = time.monotonic() + self._limit_seconds
        with selectors.DefaultSelector() as selector:
            for pipe, data in zip((process.stdout, process.stderr), streams, strict=True):
                if pipe:
                    selector.register(pipe, selectors.EVENT_READ, data)
            while selector.get_map() and time.monotonic() < deadline:
                has_ended = process.poll() is not None
                for key, _ in selector.select(0 if has_ended else _POLL_SECONDS):
                    if more := os.read(key.fd, MIB):  # All that a pipe can hold.
                        key.data.extend(more)
                    else:
                        selector.unregister(key.fileobj)
                del streams[_STDERR][:-_STDERR_BYTES]
                if len(streams[_STDOUT]) > MAX_JSON_BYTES:
                    return f"printed more than {MAX_JSON_BYTES // MIB} MiB, which is the limit"
                if has_ended:
                    break
        try:
            code = process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            return f"was killed at its time limit of {self._limit_seconds:g} s"
        if code < 0:
            return f"was ended by signal {-code}"
        return f"exited with {code}" if code else None


def _kill(group: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)
