"""What the parts of the daemon's benchmark share."""

import statistics
import time
from itertools import count

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.generate import generate

GREEDY = {"algorithm": "ALGORITHM_GREEDY", "time_limit_seconds": 60}
_request_numbers = count()


def scaled(full, scale):
    return max(2, round(full * scale))


def timed(call, *arguments, **fields):
    started = time.perf_counter()
    reply = call(*arguments, **fields)
    return time.perf_counter() - started, reply


def ms(seconds):
    return f"{seconds * 1000:,.2f} ms"


def p99(seconds):
    return statistics.quantiles(seconds, n=100, method="inclusive")[-1]


def scenario_sized_for(commodities, topology="sndlib/geant"):
    """The paper's set-up, with cores and links enough for this many commodities."""
    return generate(
        topology,
        commodities=commodities,
        cores=max(20, commodities // 10),
        link_bandwidth_mbps=max(40_000, commodities * 100),
    )


def with_commodities(scenario, commodities):
    return pb.Scenario(network=scenario.network, commodities=commodities)


def add_and_remove(stub, commodity, **fields):
    """The seconds that the add takes, and whether it is served. Both carry request ids."""
    request_id = f"{next(_request_numbers):032}"
    request = pb.AddCommodityRequest(commodity=commodity, request_id=request_id, **fields)
    seconds, reply = timed(stub.AddCommodity, request)
    if served := reply.HasField("route"):
        stub.RemoveCommodity(
            pb.RemoveCommodityRequest(id=commodity.id, request_id=request_id + "-")
        )
    return seconds, served


def median_adds(daemons, commodities, rounds):
    """The median add on each daemon. They alternate, so that noise hits all alike."""
    seconds = [[] for _ in daemons]
    for _ in range(rounds):
        for daemon, times in zip(daemons, seconds, strict=True):
            for commodity in commodities:
                took, served = add_and_remove(daemon.stub, commodity)
                assert served, f"{commodity.id} was rejected"
                times.append(took)
    return [statistics.median(times) for times in seconds]
