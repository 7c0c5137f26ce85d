"""What all writes share before they reach the state, and their line in the log."""

import hashlib
import logging
import time
from collections.abc import Callable
from typing import Any

import grpc

from chainplace_server.access import caller_of
from chainplace_server.convert.canonical import canonical, with_sorted_maps
from chainplace_server.logs import log_directly
from chainplace_server.state.adoption import adopt
from chainplace_server.state.call import Call
from chainplace_server.state.keeper import Keeper
from chainplace_server.state.network import set_availability, update_network
from chainplace_server.state.solving import place, reoptimize
from chainplace_server.state.steps import add_commodity, remove_commodity, update_commodity
from chainplace_server.workers.pool import Workers
from chainplace_solver.model.faults import Fault, InvalidInputError, shown

_log = logging.getLogger("chainplace_server.writes")

WRITES: dict[str, Callable[[Keeper, Workers, Call, Any], bytes]] = {
    "Place": place,
    "Reoptimize": reoptimize,
    "AddCommodity": add_commodity,
    "UpdateCommodity": update_commodity,
    "RemoveCommodity": remove_commodity,
    "UpdateNetwork": update_network,
    "SetAvailability": set_availability,
    "Adopt": adopt,
}
MAX_REQUEST_ID_CHARACTERS = 1024
_LOGGED_CHARACTERS = 200


def begin(context: grpc.ServicerContext) -> Call:
    now, remaining = time.monotonic(), context.time_remaining()
    return Call(now, now + remaining, context.is_active)


def read_guards(call: Call, rpc: str, request: Any) -> None:
    call.dry_run = request.dry_run
    if request.HasField("expected_revision"):
        call.expected_revision = request.expected_revision
    if request_id := request.request_id:
        if len(request_id) > MAX_REQUEST_ID_CHARACTERS:
            problem = f"is longer than {MAX_REQUEST_ID_CHARACTERS} characters; use a UUID"
            raise InvalidInputError(
                Fault("request_id", "TOO_LONG", f"{shown(request_id)} {problem}")
            )
        call.request_id = request_id
        # Not the bytes as they came: a client may order a map's entries differently each time.
        call.fingerprint = _fingerprint(rpc, canonical(request))
        call.had = lambda stored: stored == _fingerprint(rpc, with_sorted_maps(request))


def _fingerprint(rpc: str, request: bytes) -> bytes:
    return hashlib.sha256(rpc.encode() + b"\0" + request).digest()[:16]


def log_write(rpc: str, status: str, call: Call, context: grpc.ServicerContext) -> None:
    level = logging.ERROR if status == "INTERNAL" else logging.INFO
    if not _log.isEnabledFor(level):
        return
    fields: dict[str, object] = {"rpc": rpc, "status": status, "caller": caller_of(context)}
    for name, value in call.notes.items():
        text = ",".join(value) if isinstance(value, list) else value
        fields[name] = text[:_LOGGED_CHARACTERS] if isinstance(text, str) else text
    if report := call.report:
        fields.update(algorithm=report.algorithm.value, termination=report.termination.value)
        if report.gap is not None:
            fields["gap"] = report.gap
    if call.request_id:
        fields["request_id"] = call.request_id[:_LOGGED_CHARACTERS]
    if call.dry_run:
        fields["dry_run"] = True
    fields["seconds"] = round(call.seconds(), 6)
    log_directly(level, "write", fields)
