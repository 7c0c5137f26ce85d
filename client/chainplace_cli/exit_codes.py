"""The command's exit codes. Scripts branch on them, so their numbers never change."""

from enum import IntEnum

import grpc


class ExitCode(IntEnum):
    OK = 0
    FAILED = 1
    BAD_INPUT = 2
    REJECTED = 3
    REFUSED = 4
    CONFLICT = 5
    UNAVAILABLE = 6
    NO_ACCESS = 7
    PAST_LIMIT = 8
    DIFFERENT = 9
    INTERRUPTED = 130


BY_STATUS = {
    grpc.StatusCode.INVALID_ARGUMENT: ExitCode.BAD_INPUT,
    grpc.StatusCode.NOT_FOUND: ExitCode.REFUSED,
    grpc.StatusCode.ALREADY_EXISTS: ExitCode.REFUSED,
    grpc.StatusCode.FAILED_PRECONDITION: ExitCode.REFUSED,
    grpc.StatusCode.OUT_OF_RANGE: ExitCode.REFUSED,
    grpc.StatusCode.ABORTED: ExitCode.CONFLICT,
    grpc.StatusCode.UNAVAILABLE: ExitCode.UNAVAILABLE,
    grpc.StatusCode.DEADLINE_EXCEEDED: ExitCode.UNAVAILABLE,
    grpc.StatusCode.UNAUTHENTICATED: ExitCode.NO_ACCESS,
    grpc.StatusCode.PERMISSION_DENIED: ExitCode.NO_ACCESS,
    grpc.StatusCode.RESOURCE_EXHAUSTED: ExitCode.PAST_LIMIT,
}
