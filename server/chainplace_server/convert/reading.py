"""Converts and validates what a caller sent. Sizes are refused before anything is built."""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

from google.protobuf.descriptor import EnumDescriptor

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.answer import REASONS, rejection_from, route_from
from chainplace_server.convert.problem import (
    LEAST_MBPS,
    MOST_MBPS,
    commodity_from,
    names_of,
    network_from,
    options_from,
)
from chainplace_server.convert.sizes import commodity_size_faults, network_size_faults
from chainplace_server.planning.batch import Batch
from chainplace_server.planning.plan import MoveOptions
from chainplace_solver.model import (
    Commodity,
    Network,
    Placement,
    Scenario,
    SolveOptions,
    validation,
)
from chainplace_solver.model.faults import Fault, InvalidInputError, refuse_any, shown
from chainplace_solver.model.validation import Names, range_faults

# Some published topologies give positions on a drawing, so degrees are not enforced.
_MAX_COORDINATE = 1e6


def read_scenario(message: pb.Scenario) -> Scenario:
    require(message.HasField("network"), "scenario.network", "give the nodes and links")
    _limit_network(message.network, "scenario.network")
    validation.limit_commodities(len(message.commodities), "scenario.commodities")
    for index, each in enumerate(message.commodities):
        _limit_commodity(each, _commodity_path(index))
    network, commodities = network_from(message.network), []

    def faults() -> Iterator[Fault]:
        yield from _network_faults(message.network, network, "scenario.network")
        ids = (each.id for each in message.commodities)
        yield from validation.id_faults(ids, "scenario.commodities")
        for index, each in enumerate(message.commodities):
            commodities.append(commodity := commodity_from(each))
            yield from _commodity_faults(each, commodity, names_of(network), _commodity_path(index))

    refuse_any(faults())
    validation.limit_demand(sum(map(validation.demand_bps, commodities)), "scenario.commodities")
    return Scenario(network, tuple(commodities))


def read_network(message: pb.Network) -> Network:
    _limit_network(message, "network")
    network = network_from(message)
    refuse_any(_network_faults(message, network, "network"))
    return network


def read_commodity(message: pb.Commodity, network: Network) -> Commodity:
    _limit_commodity(message, "commodity")
    commodity = commodity_from(message)
    faults = _commodity_faults(message, commodity, names_of(network), "commodity")
    refuse_any(faults if message.id else chain([validation.empty_id("commodity.id")], faults))
    return commodity


def read_batch(request: pb.ChangeCommoditiesRequest, network: Network) -> Batch:
    options, sent = read_options(request.options), {"add": request.add, "update": request.update}
    for name, messages in sent.items():
        validation.limit_commodities(len(messages), name)
        for index, each in enumerate(messages):
            _limit_commodity(each, f"{name}[{index}]")
    read = {name: list(map(commodity_from, messages)) for name, messages in sent.items()}

    def faults() -> Iterator[Fault]:
        yield from _batch_id_faults(request)
        for name, messages in sent.items():
            for index, pair in enumerate(zip(messages, read[name], strict=True)):
                yield from _commodity_faults(*pair, names_of(network), f"{name}[{index}]")

    refuse_any(faults())
    validation.limit_demand(sum(map(validation.demand_bps, chain(*read.values()))), "add")
    moves = read_move_options(request.options)
    remove = list(request.remove)
    return Batch(read["add"], read["update"], remove, request.keep_waiting, options, moves)


def read_placement(message: pb.Placement, scenario: Scenario) -> Placement:
    """Only its routes, and those of its rejections that give a reason and a message."""
    refuse_any(_listing_faults(message, {commodity.id for commodity in scenario.commodities}))
    explained = [each for each in message.rejections if each.reason in REASONS and each.message]
    return Placement(
        routes=tuple(map(route_from, message.routes)),
        rejections=tuple(map(rejection_from, explained)),
    )


def require_availability(availability: int) -> None:
    choices = "AVAILABILITY_UP, AVAILABILITY_DOWN or AVAILABILITY_DRAINING"
    require(bool(availability), "availability", f"give {choices}")
    refuse_any(_enum_faults(availability, pb.Availability.DESCRIPTOR, "", "availability"))


def require_known(nodes: Sequence[str], links: Sequence[str], network: Network) -> None:
    names = names_of(network)
    node_faults = validation.unknown_faults("node", nodes, names.nodes, "", "nodes")
    refuse_any(
        chain(node_faults, validation.unknown_faults("link", links, names.links, "", "links"))
    )


def read_options(message: pb.SolveOptions) -> SolveOptions:
    options = options_from(message)
    algorithm = _enum_faults(message.algorithm, pb.Algorithm.DESCRIPTOR, "options", "algorithm")
    refuse_any(chain(algorithm, validation.option_faults(options, "options")))
    return options


def read_move_options(message: pb.SolveOptions) -> MoveOptions:
    return MoveOptions(message.hitless, message.make_room, message.preempt)


def read_id(value: str, field: str) -> str:
    if not value:
        raise InvalidInputError(validation.empty_id(field))
    return value


def require(present: bool, field: str, remedy: str) -> None:
    if not present:
        raise InvalidInputError(Fault(field, "REQUIRED", f"is not set; {remedy}"))


def _enum_faults(number: int, kind: EnumDescriptor, path: str, name: str) -> tuple[Fault, ...]:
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


def _network_faults(message: pb.Network, network: Network, path: str) -> Iterator[Fault]:
    yield from validation.network_faults(network, names_of(network), path)
    # The rest is what the solver's types do not show.
    availability, far = pb.Availability.DESCRIPTOR, _MAX_COORDINATE
    for index, node in enumerate(message.nodes):
        at = f"{path}.nodes[{index}]"
        yield from _enum_faults(node.availability, availability, at, "availability")
        yield from range_faults(node.latitude, at, "latitude", far, least=-far)
        yield from range_faults(node.longitude, at, "longitude", far, least=-far)
    for index, link in enumerate(message.links):
        at = f"{path}.links[{index}]"
        yield from _enum_faults(link.availability, availability, at, "availability")
        yield from _rate_faults(link.bandwidth_mbps, at, "bandwidth_mbps")
    for index, function in enumerate(message.functions):
        at = f"{path}.functions[{index}]"
        yield from _rate_faults(function.capacity_mbps, at, "capacity_mbps")
    yield from _scope_faults(message.anti_affinity, path)
    yield from network_size_faults(message, path)


def _commodity_faults(
    message: pb.Commodity, commodity: Commodity, names: Names, path: str
) -> Iterator[Fault]:
    yield from validation.commodity_faults(commodity, names, path)
    yield from _rate_faults(message.bandwidth_mbps, path, "bandwidth_mbps")
    if message.return_mbps:
        for fault in _rate_faults(message.return_mbps, path, "return_mbps"):
            yield replace(fault, description=f"{fault.description}, or 0 for no replies")
    yield from _scope_faults(message.anti_affinity, path)
    yield from commodity_size_faults(message, path)


def _rate_faults(mbps: float, path: str, name: str) -> tuple[Fault, ...]:
    return range_faults(mbps, path, name, MOST_MBPS, least=LEAST_MBPS)


def _scope_faults(rules: Iterable[pb.AntiAffinity], path: str) -> Iterator[Fault]:
    for index, rule in enumerate(rules):
        at = f"{path}.anti_affinity[{index}]"
        yield from _enum_faults(rule.scope, pb.Scope.DESCRIPTOR, at, "scope")


def _batch_id_faults(request: pb.ChangeCommoditiesRequest) -> Iterator[Fault]:
    first_at: dict[str, str] = {}
    for field, key in chain(
        ((f"add[{index}].id", each.id) for index, each in enumerate(request.add)),
        ((f"update[{index}].id", each.id) for index, each in enumerate(request.update)),
        ((f"remove[{index}]", each) for index, each in enumerate(request.remove)),
    ):
        if not key:
            yield validation.empty_id(field)
        elif (first := first_at.setdefault(key, field)) != field:
            problem = f"{shown(key)} is a duplicate of {first}; name each commodity once"
            yield Fault(field, "DUPLICATE_ID", problem)


def _listing_faults(given: pb.Placement, ids: Container[str]) -> Iterator[Fault]:
    listed_at: dict[str, str] = {}
    for name in ("routes", "rejections"):
        for index, outcome in enumerate(getattr(given, name)):
            at, commodity = f"placement.{name}[{index}]", outcome.commodity
            if commodity not in ids:
                problem = f"{shown(commodity)} is not in the scenario; add it or drop this entry"
                yield Fault(f"{at}.commodity", "UNKNOWN_COMMODITY", problem)
            elif (first := listed_at.setdefault(commodity, at)) != at:
                problem = f"{shown(commodity)} is a duplicate of {first}; list each commodity once"
                yield Fault(f"{at}.commodity", "DUPLICATE_ID", problem)
            if name == "rejections":
                yield from _enum_faults(outcome.reason, pb.Reason.DESCRIPTOR, at, "reason")
