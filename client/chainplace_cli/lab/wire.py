"""One call on a Unix socket: a line of JSON each way, with file descriptors beside the reply."""

import json
import os
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from chainplace_cli.lab.errors import LabError, RefusedError

_MOST_DESCRIPTORS = 8
_CALLER_SECONDS = 5  # A caller that stalls must not hold up the others for long.


class Reply(NamedTuple):
    value: Any = None
    descriptors: Sequence[int] = ()  # Whoever holds the reply closes them.


def ask(connection: socket.socket, method: str, arguments: dict[str, Any]) -> Reply:
    connection.sendall(_line([method, arguments]), socket.MSG_NOSIGNAL)
    reply, descriptors = _read(connection)
    if "error" in reply:
        raise (RefusedError if reply["is_refused"] else LabError)(reply["error"])
    return Reply(reply["value"], descriptors)


def answer(connection: socket.socket, handle: Callable[[str, dict[str, Any]], Reply]) -> None:
    with connection, suppress(OSError, ValueError):  # The caller may be killed at any moment.
        connection.settimeout(_CALLER_SECONDS)
        (method, arguments), _ = _read(connection)
        try:
            value, descriptors = handle(method, arguments)
        except Exception as error:
            cause = str(error) if isinstance(error, LabError | OSError) else repr(error)
            refused = isinstance(error, RefusedError)
            connection.sendall(_line({"error": cause, "is_refused": refused}))
            return
        try:
            line = _line({"value": value})
            socket.send_fds(connection, [line[:1]], descriptors)
            connection.sendall(line[1:])
        finally:
            for descriptor in descriptors:
                os.close(descriptor)


def _line(value: object) -> bytes:
    return json.dumps(value).encode() + b"\n"


def _read(connection: socket.socket) -> tuple[Any, list[int]]:
    first, descriptors, _, _ = socket.recv_fds(connection, 1, _MOST_DESCRIPTORS)
    for descriptor in descriptors:
        os.set_inheritable(descriptor, False)
    with connection.makefile("rb") as stream:
        line = first + stream.readline()
    if not line.endswith(b"\n"):
        raise ConnectionResetError
    return json.loads(line), descriptors
