"""The request and the replies of AnalyzeFailures."""

from itertools import chain

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.answer import TERMINATIONS, cost_message, mbps, outcome_bytes
from chainplace_server.convert.availability import with_availability
from chainplace_server.convert.wire import joined
from chainplace_server.planning.failures import Failure, Impact, failures_of, possible_failures
from chainplace_solver.model import Network
from chainplace_solver.model.faults import refuse_any
from chainplace_solver.model.validation import unknown_faults


def read_failures(request: pb.AnalyzeFailuresRequest, network: Network) -> list[Failure]:
    named = {"node": request.nodes, "link": request.links, "risk": request.risks}
    if not any(named.values()):
        return possible_failures(network)
    known = failures_of(network)
    refuse_any(
        chain.from_iterable(
            unknown_faults(kind, ids, frozenset(k for of, k in known if of == kind), "", f"{kind}s")
            for kind, ids in named.items()
        )
    )
    return [known[kind, key] for kind, ids in named.items() for key in dict.fromkeys(ids)]


def network_after(failure: Failure, network: Network) -> Network:
    return with_availability(network, set(failure.nodes), set(failure.links), pb.AVAILABILITY_DOWN)


def impact_fields(failure: Failure, impact: Impact) -> bytes:
    """The part of a reply that is about its own failure."""
    reply = pb.AnalyzeFailuresResponse(
        rerouted=impact.rerouted,
        lost_mbps=mbps(sum(entry.commodity.total_bps for entry in impact.lost)),
        cost=cost_message(impact.cost),
        termination=TERMINATIONS[impact.termination],
    )
    setattr(reply, failure.kind, failure.id)
    return joined(reply, lost=[outcome_bytes(entry.outcome) for entry in impact.lost])


def failure_reply(impact: bytes, revision: int, total: int, state: bytes | None) -> bytes:
    reply = pb.AnalyzeFailuresResponse(revision=revision, total=total)
    return impact + joined(reply, state=[] if state is None else [state])
