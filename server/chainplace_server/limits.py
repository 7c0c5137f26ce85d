"""The sizes of requests and of the state, which are set so that any state can be adopted."""

from chainplace_solver.model.faults import Fault, TooLargeError

MIB = 1 << 20
MAX_REQUEST_BYTES = 64 * MIB
# The reply to an Adopt lists each route twice, and a store takes no value of 1 GB.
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
