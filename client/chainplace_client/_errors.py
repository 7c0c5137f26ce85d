"""One exception for each gRPC status that the daemon answers with."""

from dataclasses import dataclass

import grpc
from google.rpc import error_details_pb2, status_pb2


@dataclass(frozen=True, slots=True)
class FieldViolation:
    """One fault of a request. `field` is a path such as `commodity.chain[2]`."""

    field: str
    description: str
    reason: str = ""


class ChainplaceError(Exception):
    """A call failed. Demand that does not fit is a rejection in the reply, never an error.

    `reason` is the daemon's stable name for the cause, such as STALE_REVISION, if it gave one.
    `request_id` is that of a failed write. Repeat the write with it to learn whether it happened.
    """

    code: grpc.StatusCode = grpc.StatusCode.UNKNOWN
    reason: str = ""
    violations: tuple[FieldViolation, ...] = ()

    def __init__(self, message: str, request_id: str = "") -> None:
        super().__init__(message)
        self.request_id = request_id


class InvalidArgumentError(ChainplaceError, ValueError):
    """Bad input; `violations` lists the first faults."""

    code = grpc.StatusCode.INVALID_ARGUMENT


class NotFoundError(ChainplaceError):
    """No commodity of this id is held."""

    code = grpc.StatusCode.NOT_FOUND


class AlreadyExistsError(ChainplaceError):
    """A commodity of this id is held already."""

    code = grpc.StatusCode.ALREADY_EXISTS


class FailedPreconditionError(ChainplaceError):
    """There is no network yet, `replace` is needed, or the algorithm cannot take the scenario."""

    code = grpc.StatusCode.FAILED_PRECONDITION


class AbortedError(ChainplaceError):
    """`expected_revision` is stale, or a solve could not be merged with later writes."""

    code = grpc.StatusCode.ABORTED


class ResourceExhaustedError(ChainplaceError):
    """The request is past a limit, or the queue of solves is full."""

    code = grpc.StatusCode.RESOURCE_EXHAUSTED


class OutOfRangeError(ChainplaceError):
    """The history that a watch needs is gone. Read the state, and watch from its revision."""

    code = grpc.StatusCode.OUT_OF_RANGE


class UnavailableError(ChainplaceError):
    """No daemon served the call, retries included.

    A write may or may not have happened, unless `reason` is NOT_WRITTEN.
    """

    code = grpc.StatusCode.UNAVAILABLE


class DeadlineExceededError(ChainplaceError):
    """No reply came in time. A write may or may not have happened."""

    code = grpc.StatusCode.DEADLINE_EXCEEDED


class UnauthenticatedError(ChainplaceError):
    """The token is missing or unknown."""

    code = grpc.StatusCode.UNAUTHENTICATED


class PermissionDeniedError(ChainplaceError):
    """The token may only read."""

    code = grpc.StatusCode.PERMISSION_DENIED


_DETAILS_KEY = "grpc-status-details-bin"
_BY_CODE = {kind.code: kind for kind in ChainplaceError.__subclasses__()}


def from_rpc_error(error: grpc.RpcError, request_id: str = "") -> ChainplaceError:
    code = error.code()
    result = _BY_CODE.get(code, ChainplaceError)(error.details() or code.name, request_id)
    result.code = code
    trailers = dict(error.trailing_metadata() or ())  # type: ignore[arg-type, var-annotated]
    for detail in status_pb2.Status.FromString(trailers.get(_DETAILS_KEY, b"")).details:
        if detail.Unpack(info := error_details_pb2.ErrorInfo()):
            result.reason = info.reason
        elif detail.Unpack(bad_request := error_details_pb2.BadRequest()):
            result.violations = tuple(
                FieldViolation(fault.field, fault.description, fault.reason)
                for fault in bad_request.field_violations
            )
    return result
