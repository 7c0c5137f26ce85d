"""Converts and validates what a caller sent. Sizes are refused before anything is built."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from google.protobuf.descriptor import EnumDescriptor

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.canonical import canonical
from chainplace_server.convert.problem import (
    DEFAULT_OPTIONS,
    LEAST_MBPS,
    MOST_MBPS,
    commodity_from,
    options_from,
)
from chainplace_server.convert.topology import Topology
from chainplace_solver.model import Commodity, SolveOptions, validation
from chainplace_solver.model.faults import Fault, InvalidInputError, refuse_any
from chainplace_solver.model.validation import Names, range_faults

# Some published topologies give positions on a drawing, so degrees are not enforced.
_MAX_COORDINATE = 1e6


@dataclass(frozen=True, slots=True)
class Demand:
    """A commodity in the solver's form, beside the message that was sent."""

    commodity: Commodity
    serialized: bytes


@dataclass(frozen=True, slots=True)
class Problem:
    """A scenario; `demands` go by id, in the order given."""

    topology: Topology
    demands: dict[str, Demand]


def read_scenario(message: pb.Scenario) -> Problem:
    require(message.HasField("network"), "scenario.network", "give the nodes and links")
    _limit_network(message.network, "scenario.network")
    validation.limit_commodities(len(message.commodities), "scenario.commodities")
    for index, each in enumerate(message.commodities):
        _limit_commodity(each, _commodity_path(index))
    topology = Topology(message.network)
    demands: dict[str, Demand] = {}

    def faults() -> Iterator[Fault]:
        yield from _network_faults(message.network, topology, "scenario.network")
        ids = (each.id for each in message.commodities)
        yield from validation.id_faults(ids, "scenario.commodities")
        for index, each in enumerate(message.commodities):
            demand = demands[each.id] = Demand(commodity_from(each), canonical(each))
            yield from _commodity_faults(each, demand, topology.names, _commodity_path(index))

    refuse_any(faults())
    total_bps = sum(validation.demand_bps(each.commodity) for each in demands.values())
    validation.limit_demand(total_bps, "scenario.commodities")
    return Problem(topology, demands)


def read_network(message: pb.Network) -> Topology:
    _limit_network(message, "network")
    topology = Topology(message)
    refuse_any(_network_faults(message, topology, "network"))
    return topology


def read_commodity(message: pb.Commodity, names: Names) -> Demand:
    _limit_commodity(message, "commodity")
    demand = Demand(commodity_from(message), canonical(message))
    faults = _commodity_faults(message, demand, names, "commodity")
    refuse_any(faults if message.id else chain([validation.empty_id("commodity.id")], faults))
    return demand


def read_options(message: pb.SolveOptions) -> SolveOptions:
    if not message.ListFields():
        return DEFAULT_OPTIONS
    options = options_from(message)
    algorithm = enum_faults(message.algorithm, pb.Algorithm.DESCRIPTOR, "options", "algorithm")
    refuse_any(chain(algorithm, validation.option_faults(options, "options")))
    return options


def read_id(value: str, field: str) -> str:
    if not value:
        raise InvalidInputError(validation.empty_id(field))
    return value


def require(present: bool, field: str, remedy: str) -> None:
    if not present:
        raise InvalidInputError(Fault(field, "REQUIRED", f"is not set; {remedy}"))


def enum_faults(number: int, kind: EnumDescriptor, path: str, name: str) -> tuple[Fault, ...]:
    if not number or number in kind.values_by_number:
        return ()
    choices = ", ".join(value.name for value in kind.values if value.number)
    problem = f"{number} is not a known {kind.name}; use one of {choices}"
    return (Fault(f"{path}.{name}" if path else name, "UNKNOWN_ENUM_VALUE", problem),)


def _commodity_path(index: int) -> str:
    return f"scenario.commodities[{index}]"


def _limit_network(message: pb.Network, path: str) -> None:
    validation.limit_network(len(message.nodes), len(message.links), len(message.functions), path)


def _limit_commodity(message: pb.Commodity, path: str) -> None:
    in_chain, in_order = len(message.chain), len(message.functions)
    validation.limit_chain(in_chain, in_order, path)
    if not in_chain and validation.may_exceed_order_limit(in_order):
        order = ((pair.before, pair.after) for pair in message.order)
        validation.limit_order(message.functions, order, path)


def _network_faults(message: pb.Network, topology: Topology, path: str) -> Iterator[Fault]:
    yield from validation.network_faults(topology.network, topology.names, path)
    # The rest is what the solver's types do not show.
    availability, far = pb.Availability.DESCRIPTOR, _MAX_COORDINATE
    for index, node in enumerate(message.nodes):
        at = f"{path}.nodes[{index}]"
        yield from enum_faults(node.availability, availability, at, "availability")
        yield from range_faults(node.latitude, at, "latitude", far, least=-far)
        yield from range_faults(node.longitude, at, "longitude", far, least=-far)
    for index, link in enumerate(message.links):
        at = f"{path}.links[{index}]"
        yield from enum_faults(link.availability, availability, at, "availability")
        yield from _rate_faults(link.bandwidth_mbps, at, "bandwidth_mbps")
    for index, function in enumerate(message.functions):
        at = f"{path}.functions[{index}]"
        yield from _rate_faults(function.capacity_mbps, at, "capacity_mbps")
    yield from _scope_faults(message.anti_affinity, path)


def _commodity_faults(
    message: pb.Commodity, demand: Demand, names: Names, path: str
) -> Iterator[Fault]:
    yield from validation.commodity_faults(demand.commodity, names, path)
    yield from _rate_faults(message.bandwidth_mbps, path, "bandwidth_mbps")
    if demand.commodity.anti_affinity:
        yield from _scope_faults(message.anti_affinity, path)


def _rate_faults(mbps: float, path: str, name: str) -> tuple[Fault, ...]:
    return range_faults(mbps, path, name, MOST_MBPS, least=LEAST_MBPS)


def _scope_faults(rules: Iterable[pb.AntiAffinity], path: str) -> Iterator[Fault]:
    for index, rule in enumerate(rules):
        at = f"{path}.anti_affinity[{index}]"
        yield from enum_faults(rule.scope, pb.Scope.DESCRIPTOR, at, "scope")
