"""What all requests share: parsing, and the guards of a write."""

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.canonical import canonical, with_sorted_maps
from chainplace_server.limits import limit_request
from chainplace_solver.model.faults import Fault, InvalidInputError, shown

MAX_REQUEST_ID_CHARACTERS = 1024


class Guards(NamedTuple):
    dry_run: bool = False
    expected_revision: int | None = None
    request_id: str = ""
    fingerprint: bytes = b""  # Tells a repeat from another request with the same id.
    older_fingerprint: Callable[[], bytes] = lambda: b""  # That a store may still hold.

    def has_fingerprint(self, stored: bytes) -> bool:
        return stored == self.fingerprint or stored == self.older_fingerprint()


def parse_request(rpc: str, serialized: bytes) -> Any:
    name = f"{rpc}Request"
    if rpc != "Adopt":
        limit_request(len(serialized))
    try:
        return getattr(pb, name).FromString(serialized)
    except DecodeError:
        problem = f"is not a valid {name}; generate the client from placement.proto"
        raise InvalidInputError(Fault("request", "MALFORMED", problem)) from None


def read_guards(rpc: str, request: Any) -> Guards:
    expected = request.expected_revision if request.HasField("expected_revision") else None
    if not (request_id := request.request_id):
        return Guards(request.dry_run, expected)
    if len(request_id) > MAX_REQUEST_ID_CHARACTERS:
        problem = f"is longer than {MAX_REQUEST_ID_CHARACTERS} characters; use a UUID"
        raise InvalidInputError(Fault("request_id", "TOO_LONG", f"{shown(request_id)} {problem}"))
    return Guards(
        request.dry_run,
        expected,
        request_id,
        # Not the bytes as they came: a client may order a map's entries differently each time.
        _fingerprint(rpc, canonical(request)),
        lambda: _fingerprint(rpc, with_sorted_maps(request)),
    )


def _fingerprint(rpc: str, request: bytes) -> bytes:
    return hashlib.sha256(rpc.encode() + b"\0" + request).digest()[:16]
