"""Turns an error into a gRPC status with `google.rpc` details."""

from collections.abc import Sequence
from typing import NoReturn

import grpc
from google.rpc import error_details_pb2, status_pb2

from chainplace_server.errors import CallError
from chainplace_solver.model.faults import Fault, InvalidInputError, TooLargeError

# Clients drop trailers past 8 kB. The message travels twice, once percent-encoded at up to three
# times its size, and the details travel as base64.
_MESSAGE_BYTES = 800
_DETAILS_BYTES = 3000
_DOMAIN = "chainplace"

Refusal = CallError | InvalidInputError


def code_of(error: Refusal) -> grpc.StatusCode:
    if isinstance(error, CallError):
        return grpc.StatusCode[error.status]
    too_large = isinstance(error, TooLargeError)
    return grpc.StatusCode.RESOURCE_EXHAUSTED if too_large else grpc.StatusCode.INVALID_ARGUMENT


def message_of(error: Refusal) -> str:
    if isinstance(error, CallError):
        return _clipped(str(error))
    first, *others = error.faults
    if not others:
        return _clipped(str(first))
    fields = ", ".join(dict.fromkeys(fault.field for fault in others))
    return _clipped(f"{first} (more faults at {fields})")


def refuse(context: grpc.ServicerContext, error: Refusal) -> NoReturn:
    code, message = code_of(error), message_of(error)
    status = status_pb2.Status(code=code.value[0], message=message)
    if isinstance(error, InvalidInputError):
        status.details.add().Pack(_bad_request(error.faults, _DETAILS_BYTES - status.ByteSize()))
    reason = error.reason if isinstance(error, CallError) else error.faults[0].reason
    status.details.add().Pack(error_details_pb2.ErrorInfo(reason=reason, domain=_DOMAIN))
    context.set_trailing_metadata((("grpc-status-details-bin", status.SerializeToString()),))
    context.abort(code, message)


def _bad_request(faults: Sequence[Fault], room: int) -> error_details_pb2.BadRequest:
    details = error_details_pb2.BadRequest()
    for fault in faults:
        details.field_violations.add(
            field=_clipped(fault.field),
            description=_clipped(fault.description),
            reason=fault.reason,
        )
        if details.ByteSize() > room:
            del details.field_violations[-1]
            break
    return details


def _clipped(text: str) -> str:
    encoded = text.encode(errors="replace")
    if len(encoded) <= _MESSAGE_BYTES:
        return encoded.decode()
    # The remedy is at the end, so the middle goes.
    half = _MESSAGE_BYTES // 2 - 3
    return b" ... ".join((encoded[:half], encoded[-half:])).decode(errors="ignore")
