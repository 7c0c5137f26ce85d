"""The sizes of requests and of the state, which are set so that any state can be adopted."""

from chainplace_solver.model.faults import Fault, TooLargeError

MIB = 1 << 20
MAX_REQUEST_BYTES = 64 * MIB
# A store takes no value of 1 GB.
MAX_STORED_BYTES = 900 * MIB
# The reply to an Adopt lists each route twice, and each id once more in its steps. Its event has
# the state once, and those ids. So neither is more than twice the state, on an empty store.
MAX_STATE_BYTES = 400 * MIB
# Adds stop earlier, so that a repair has room for longer routes.
MAX_STATE_BYTES_FOR_ADDS = 350 * MIB
MAX_ADOPT_BYTES = 512 * MIB


def limit_request(size: int) -> None:
    if size > MAX_REQUEST_BYTES:
        problem = (
            f"has {size / MIB:,.1f} MiB, past the limit of {MAX_REQUEST_BYTES // MIB} MiB; "
            "only Adopt takes more"
        )
        raise TooLargeError(Fault("request", "TOO_LARGE", problem))


def limit_state(size: int, most: int) -> None:
    if size > most:
        problem = (
            f"would bring what is held to {size / MIB:,.1f} MiB, past the limit of "
            f"{most / MIB:,.0f} MiB; use shorter ids, or split the network among several daemons"
        )
        raise TooLargeError(Fault("request", "TOO_LARGE", problem))


def limit_stored(size: int) -> None:
    """For a reply or an event, which may also list all that a write removes, and any detours."""
    if size > MAX_STORED_BYTES:
        problem = (
            f"has changes that take {size / MIB:,.1f} MiB to store, past the limit of "
            f"{MAX_STORED_BYTES / MIB:,.0f} MiB; remove the old commodities in a write of their own"
        )
        raise TooLargeError(Fault("request", "TOO_LARGE", problem))
