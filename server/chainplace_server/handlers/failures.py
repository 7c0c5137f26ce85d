"""AnalyzeFailures. A worker repairs copies of one revision, so no write waits for it."""

import math
from collections.abc import Iterator

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert import reading
from chainplace_server.convert.entries import listing_fields
from chainplace_server.convert.failures import failure_reply, read_failures
from chainplace_server.convert.problem import commodity_bytes, network_bytes
from chainplace_server.convert.replies import state_reply
from chainplace_server.state.call import Call, TimeBudget
from chainplace_server.state.held import no_network
from chainplace_server.state.manager import StateManager
from chainplace_server.workers.jobs import FailureJob
from chainplace_server.workers.pool import Workers


def analyze_failures(
    state: StateManager, workers: Workers, call: Call, request: pb.AnalyzeFailuresRequest
) -> Iterator[bytes]:
    limit = reading.read_options(request.options).time_limit_seconds
    entries, usage, report = state.committed.read_all()
    if usage is None:
        raise no_network()
    failures = read_failures(request, usage.network)
    held = state_reply(entries, usage, report) if request.with_state else None
    # Each repair gets the time that a SetAvailability of its own would.
    budget = TimeBudget(Call(0), limit, len(entries), usage.network, len(entries))
    outcomes = listing_fields(entries)
    job = FailureJob(
        network_bytes(usage.network),
        [commodity_bytes(entry.commodity) for entry in entries],
        outcomes["routes"],
        outcomes["rejections"],
        failures,
        reading.read_move_options(request.options),
        budget.search_until,
    )
    for impact in workers.analyze(job, state.deadline(call, math.inf)):
        yield failure_reply(impact, usage.revision, len(failures), held)
        held = None
