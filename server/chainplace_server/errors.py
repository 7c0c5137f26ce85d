"""Why a call fails. Bad input is the solver's `InvalidInputError`; the rest is here."""


class CallError(Exception):
    """`status` names a gRPC status code. `reason` is a stable name for programs to branch on."""

    status = "INTERNAL"

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


class NotFoundError(CallError):
    status = "NOT_FOUND"


class AlreadyExistsError(CallError):
    status = "ALREADY_EXISTS"


class PreconditionError(CallError):
    status = "FAILED_PRECONDITION"


class AbortedError(CallError):
    status = "ABORTED"


class MergeConflictError(AbortedError):
    def __init__(self, problem: str) -> None:
        message = f"the result could not be merged with later writes: {problem}; call again"
        super().__init__("MERGE_CONFLICT", message)


class BusyError(CallError):
    status = "RESOURCE_EXHAUSTED"


class OutOfRangeError(CallError):
    status = "OUT_OF_RANGE"


class UnavailableError(CallError):
    status = "UNAVAILABLE"


class CancelledError(CallError):
    status = "CANCELLED"


class ExpiredError(CallError):
    status = "DEADLINE_EXCEEDED"


class DefectError(CallError):
    """A fault of this program, such as an answer that fails the checker. Nothing was changed."""


class WrongAnswerError(DefectError):
    def __init__(self, problem: str) -> None:
        message = f"the solver's answer was refused, and nothing was changed: {problem}"
        super().__init__("CHECK_FAILED", message)
