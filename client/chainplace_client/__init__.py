"""The Python client of chainplace. Its messages are in `chainplace.v1.placement_pb2`."""

from chainplace_client._changes import apply_changes
from chainplace_client._client import Client
from chainplace_client._errors import (
    AbortedError,
    AlreadyExistsError,
    ChainplaceError,
    DeadlineExceededError,
    FailedPreconditionError,
    FieldViolation,
    InvalidArgumentError,
    NotFoundError,
    OutOfRangeError,
    PermissionDeniedError,
    ResourceExhaustedError,
    UnauthenticatedError,
    UnavailableError,
)
from chainplace_client._follower import Follower, apply_event
from chainplace_client._reconciling.driver import Deployment, Driver
from chainplace_client._reconciling.reconciler import Reconciler
from chainplace_client._reconciling.status import ReconcilerStatus
from chainplace_client._watch import Watch

__all__ = [
    "AbortedError",
    "AlreadyExistsError",
    "ChainplaceError",
    "Client",
    "DeadlineExceededError",
    "Deployment",
    "Driver",
    "FailedPreconditionError",
    "FieldViolation",
    "Follower",
    "InvalidArgumentError",
    "NotFoundError",
    "OutOfRangeError",
    "PermissionDeniedError",
    "Reconciler",
    "ReconcilerStatus",
    "ResourceExhaustedError",
    "UnauthenticatedError",
    "UnavailableError",
    "Watch",
    "apply_changes",
    "apply_event",
]
