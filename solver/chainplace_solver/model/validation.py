"""What a scenario must be like before any algorithm sees it.

Only the form is judged. Demand that cannot be met is valid, and gets a rejection.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from numbers import Integral

from chainplace_solver.model.faults import Fault, TooLargeError, refuse_any, shown
from chainplace_solver.model.orders import find_cycle, has_more_states, predecessors_of
from chainplace_solver.model.problem import (
    CORES,
    MAX_RESOURCE_NAMES,
    PRIORITIES,
    AntiAffinity,
    Commodity,
    Network,
    Scenario,
)
from chainplace_solver.model.solving import Algorithm, SolveOptions, UnsupportedScenarioError

MAX_NODES = 5_000
MAX_LINKS = 50_000
MAX_COMMODITIES = 100_000
MAX_NODE_FUNCTION_PAIRS = 10_000_000
MAX_CHAIN_FUNCTIONS = 32
MAX_ORDER_STATES = 4_096
MAX_RATE_BPS = 10**15
MAX_DEMAND_BPS = 2 * 10**18  # So that every sum of rates fits in 64 bits.
MAX_COST = 1e12
MAX_LATENCY_MS = 1e9
MAX_CORES = 2**32 - 1
MAX_TIME_LIMIT_SECONDS = 1e9
MAX_THREADS = 256


class Names:
    """The ids that a network's other parts, and its commodities, may refer to."""

    def __init__(self, network: Network) -> None:
        self.nodes = frozenset(node.id for node in network.nodes)
        self.links = frozenset(link.id for link in network.links)
        self.functions = frozenset(function.id for function in network.functions)


def validate(scenario: Scenario) -> None:
    """Raise `InvalidInputError` with the first faults, or `TooLargeError` past a limit."""
    network = scenario.network
    limit_network(len(network.nodes), len(network.links), len(network.functions), "network")
    limit_commodities(len(scenario.commodities), "commodities")
    refuse_any(_scenario_faults(scenario))
    limit_demand(sum(map(demand_bps, scenario.commodities)), "commodities")


def limit_network(nodes: int, links: int, functions: int, path: str) -> None:
    split = "split the network among several daemons"
    _limit(f"{path}.nodes", nodes, "nodes", MAX_NODES, split)
    _limit(f"{path}.links", links, "links", MAX_LINKS, split)
    pairs, fewer = nodes * functions, "list fewer functions"
    _limit(f"{path}.functions", pairs, "node and function pairs", MAX_NODE_FUNCTION_PAIRS, fewer)


def limit_commodities(count: int, path: str) -> None:
    _limit(path, count, "commodities", MAX_COMMODITIES, "merge those with the same ends and chain")


def demand_bps(commodity: Commodity) -> int:
    """What it counts towards `MAX_DEMAND_BPS`: its rates, once for each of its functions."""
    return int(commodity.total_bps) * max(len(commodity.chain or commodity.functions), 1)


def limit_demand(total_bps: int, path: str) -> None:
    if total_bps > MAX_DEMAND_BPS:
        problem = (
            f"brings the demand to {total_bps / 1e6:.12g} Mbit/s, with each commodity counted once "
            f"for each of its functions; the limit is {MAX_DEMAND_BPS / 1e6:.12g} Mbit/s, so check "
            "the unit of bandwidth_mbps"
        )
        raise TooLargeError(Fault(path, "TOO_LARGE", problem))


def limit_chain(chain: int, functions: int, path: str) -> None:
    if chain > MAX_CHAIN_FUNCTIONS or functions > MAX_CHAIN_FUNCTIONS:
        field = f"{path}.chain" if chain > functions else f"{path}.functions"
        _limit(field, max(chain, functions), "functions", MAX_CHAIN_FUNCTIONS, "split the chain")


def may_exceed_order_limit(functions: int) -> bool:
    return 1 << functions > MAX_ORDER_STATES


def limit_order(functions: Sequence[str], order: Iterable[tuple[str, str]], path: str) -> None:
    """A malformed order passes: `commodity_faults` says what is wrong with it."""
    if len(set(functions)) < len(functions):
        return
    try:
        predecessors = predecessors_of(functions, order)
    except KeyError:
        return
    if not find_cycle(predecessors):
        _limit_states(predecessors, path)


def _limit_states(predecessors: tuple[int, ...], path: str) -> None:
    size = len(predecessors)
    if may_exceed_order_limit(size) and has_more_states(predecessors, MAX_ORDER_STATES):
        problem = (
            f"leaves its {size} functions more order states than the limit of "
            f"{MAX_ORDER_STATES:,}; order more pairs"
        )
        raise TooLargeError(Fault(f"{path}.order", "TOO_LARGE", problem))


def network_faults(network: Network, names: Names, path: str) -> Iterator[Fault]:
    yield from id_faults((node.id for node in network.nodes), f"{path}.nodes")
    for index, node in enumerate(network.nodes):
        at = f"{path}.nodes[{index}]"
        yield from _count_faults(node.cores, at, "cores", MAX_CORES)
        yield from range_faults(node.activation_cost, at, "activation_cost", MAX_COST)
    yield from _link_faults(network, names, f"{path}.links")
    yield from _function_faults(network, names, f"{path}.functions")
    yield from _rule_faults(network.anti_affinity, names, path)
    yield from _resource_faults(network, path)


def commodity_faults(commodity: Commodity, names: Names, path: str) -> Iterator[Fault]:
    """The faults of one commodity, but for its id. Raises `TooLargeError` past a limit."""
    limit_chain(len(commodity.chain), len(commodity.functions), path)
    if commodity.source not in names.nodes:
        yield unknown("node", commodity.source, f"{path}.source")
    if commodity.destination not in names.nodes:
        yield unknown("node", commodity.destination, f"{path}.destination")
    yield from _count_faults(commodity.bandwidth_bps, path, "bandwidth_bps", MAX_RATE_BPS, least=1)
    if commodity.max_latency_ms is not None:
        yield from range_faults(commodity.max_latency_ms, path, "max_latency_ms", MAX_LATENCY_MS)
    yield from unknown_faults("function", commodity.chain, names.functions, path, "chain")
    if commodity.functions or commodity.order:
        yield from _partial_order_faults(commodity, names, path)
    if commodity.anti_affinity:
        yield from _rule_faults(commodity.anti_affinity, names, path)
    for function, node in sorted(commodity.pins.items()):
        if function not in names.functions:
            yield unknown("function", function, f"{path}.pins[{shown(function)}]")
        if node not in names.nodes:
            yield unknown("node", node, f"{path}.pins[{shown(function)}]")
    if commodity.return_bps:
        yield from _count_faults(commodity.return_bps, path, "return_bps", MAX_RATE_BPS)
    if commodity.priority:
        yield from _priority_faults(commodity.priority, path)
    if commodity.avoid_nodes or commodity.avoid_links:
        yield from unknown_faults("node", commodity.avoid_nodes, names.nodes, path, "avoid_nodes")
        yield from unknown_faults("link", commodity.avoid_links, names.links, path, "avoid_links")


def option_faults(options: SolveOptions, path: str) -> Iterator[Fault]:
    limit = options.time_limit_seconds
    yield from range_faults(limit, path, "time_limit_seconds", MAX_TIME_LIMIT_SECONDS)
    yield from range_faults(options.gap, path, "gap", 1)
    yield from range_faults(options.move_cost, path, "move_cost", MAX_COST)
    if (threads := options.threads) is not None:
        is_int = isinstance(threads, Integral) and not isinstance(threads, bool)
        if not is_int or not 1 <= threads <= MAX_THREADS:
            choices = f"an int from 1 to {MAX_THREADS}, or None for every usable core"
            problem = f"{threads!r} is not a number of threads; give {choices}"
            yield Fault(f"{path}.threads", "OUT_OF_RANGE", problem)


def refuse_unsupported(options: SolveOptions) -> None:
    """Raise `UnsupportedScenarioError` if a re-plan's algorithm cannot honour an option."""
    if options.hitless and options.algorithm in (Algorithm.ILP, Algorithm.LP_HEURISTIC):
        raise UnsupportedScenarioError(
            f"options.hitless: ALGORITHM_{options.algorithm.name} knows nothing of the order of "
            "moves; use ALGORITHM_AUTO or ALGORITHM_GREEDY"
        )


def id_faults(ids: Iterable[str], path: str) -> Iterator[Fault]:
    first_at: dict[str, int] = {}
    for index, each in enumerate(ids):
        if not each:
            yield empty_id(f"{path}[{index}].id")
        elif (first := first_at.setdefault(each, index)) != index:
            problem = f"{shown(each)} is a duplicate of {path}[{first}].id; give each its own id"
            yield Fault(f"{path}[{index}].id", "DUPLICATE_ID", problem)


def empty_id(field: str) -> Fault:
    return Fault(field, "EMPTY_ID", '"" is empty; give an id of at least one character')


def unknown(kind: str, value: str, field: str) -> Fault:
    problem = f"{shown(value)} is not a {kind} of the network; add it or name an existing {kind}"
    return Fault(field, f"UNKNOWN_{kind.upper()}", problem)


def unknown_faults(
    kind: str, values: Collection[str], known: frozenset[str], path: str, name: str
) -> Iterable[Fault]:
    if known.issuperset(values):
        return ()
    field = f"{path}.{name}" if path else name
    return (
        unknown(kind, value, f"{field}[{index}]")
        for index, value in enumerate(values)
        if value not in known
    )


def range_faults(
    value: float, path: str, name: str, most: float, *, least: float = 0
) -> tuple[Fault, ...]:
    if least <= value <= most:  # False for NaN too.
        return ()
    problem = f"{value!r} is out of range; give a finite number from {least:g} to {most:g}"
    return (Fault(f"{path}.{name}", "OUT_OF_RANGE", problem),)


def _count_faults(
    value: int, path: str, name: str, most: int, *, least: int = 0
) -> tuple[Fault, ...]:
    """For cores and bit/s, which only a caller of the library can give as floats."""
    if not isinstance(value, (int, Integral)):
        return (Fault(f"{path}.{name}", "OUT_OF_RANGE", f"{value!r} is not an int; round it"),)
    return range_faults(value, path, name, most, least=least)


def _priority_faults(priority: int, path: str) -> Iterator[Fault]:
    if not isinstance(priority, Integral) or priority not in range(PRIORITIES):
        choices = f"a whole number from 0, the lowest, to {PRIORITIES - 1}"
        problem = f"{priority!r} is out of range; give {choices}"
        yield Fault(f"{path}.priority", "OUT_OF_RANGE", problem)


def _resource_faults(network: Network, path: str) -> Iterator[Fault]:
    seen: list[str] = []
    nodes = [node.resources for node in network.nodes]
    for kind, parts in (("nodes", nodes), ("functions", [f.resources for f in network.functions])):
        for index, resources in enumerate(parts):
            for name, amount in sorted(resources.items()):
                at, key = f"{path}.{kind}[{index}]", f"resources[{shown(name)}]"
                yield from _count_faults(amount, at, key, MAX_CORES)
                if not name:
                    yield Fault(f"{at}.{key}", "EMPTY_ID", "has an empty name; name the resource")
                elif name == CORES:
                    problem = f"is a field of its own; set {at}.cores instead"
                    yield Fault(f"{at}.{key}", "DUPLICATE_ID", problem)
                elif name not in seen and len(seen) == MAX_RESOURCE_NAMES:
                    problem = (
                        f"is a resource name past the limit of {MAX_RESOURCE_NAMES} in a network; "
                        f"the others are {', '.join(map(shown, seen))}"
                    )
                    yield Fault(f"{at}.{key}", "TOO_MANY_RESOURCES", problem)
                elif name not in seen:
                    seen.append(name)


def _limit(field: str, count: int, things: str, most: int, remedy: str) -> None:
    if count > most:
        problem = f"{count:,} {things} are past the limit of {most:,}; {remedy}"
        raise TooLargeError(Fault(field, "TOO_LARGE", problem))


def _scenario_faults(scenario: Scenario) -> Iterator[Fault]:
    names = Names(scenario.network)
    yield from network_faults(scenario.network, names, "network")
    yield from id_faults((commodity.id for commodity in scenario.commodities), "commodities")
    for index, commodity in enumerate(scenario.commodities):
        yield from commodity_faults(commodity, names, f"commodities[{index}]")


def _link_faults(network: Network, names: Names, path: str) -> Iterator[Fault]:
    yield from id_faults((link.id for link in network.links), path)
    for index, link in enumerate(network.links):
        at = f"{path}[{index}]"
        if link.source not in names.nodes:
            yield unknown("node", link.source, f"{at}.source")
        if link.target not in names.nodes:
            yield unknown("node", link.target, f"{at}.target")
        elif link.source == link.target:
            problem = f"{shown(link.target)} is also its source; join two nodes or drop the link"
            yield Fault(f"{at}.target", "SELF_LOOP", problem)
        yield from _count_faults(link.bandwidth_bps, at, "bandwidth_bps", MAX_RATE_BPS, least=1)
        yield from range_faults(link.latency_ms, at, "latency_ms", MAX_LATENCY_MS)
        yield from range_faults(link.cost_per_mbps, at, "cost_per_mbps", MAX_COST)
        if "" in link.risks:
            field = f"{at}.risks[{link.risks.index('')}]"
            yield Fault(field, "EMPTY_ID", '"" is empty; name the risk, or leave it out')


def _function_faults(network: Network, names: Names, path: str) -> Iterator[Fault]:
    yield from id_faults((function.id for function in network.functions), path)
    for index, function in enumerate(network.functions):
        at = f"{path}[{index}]"
        yield from _count_faults(function.capacity_bps, at, "capacity_bps", MAX_RATE_BPS, least=1)
        yield from range_faults(function.cost, at, "cost", MAX_COST)
        yield from _count_faults(function.cores, at, "cores", MAX_CORES)
        yield from range_faults(function.latency_ms, at, "latency_ms", MAX_LATENCY_MS)
        yield from unknown_faults("node", function.nodes, names.nodes, at, "nodes")
        for node, cost in function.cost_at.items():
            if not 0 <= cost <= MAX_COST:
                yield from range_faults(cost, at, f"cost_at[{shown(node)}]", MAX_COST)


def _rule_faults(rules: Sequence[AntiAffinity], names: Names, path: str) -> Iterator[Fault]:
    for index, rule in enumerate(rules):
        for side, function in (("first", rule.first), ("second", rule.second)):
            if function not in names.functions:
                yield unknown("function", function, f"{path}.anti_affinity[{index}].{side}")


def _partial_order_faults(commodity: Commodity, names: Names, path: str) -> Iterator[Fault]:
    functions, order = commodity.functions, commodity.order
    if commodity.chain:
        other = "functions" if functions else "order"
        problem = f"is set together with {other}; give either chain, or functions with order"
        yield Fault(f"{path}.chain", "CHAIN_AND_FUNCTIONS", problem)
        return
    yield from unknown_faults("function", functions, names.functions, path, "functions")
    if len(set(functions)) < len(functions):
        index = next(i for i, function in enumerate(functions) if function in functions[:i])
        problem = f"{shown(functions[index])} is a duplicate; list it once, or repeat it in chain"
        yield Fault(f"{path}.functions[{index}]", "DUPLICATE_ID", problem)
        return
    try:
        predecessors = predecessors_of(functions, order)
    except KeyError:
        yield from _unlisted_faults(commodity, path)
        return
    if cycle := find_cycle(predecessors):
        loop = " -> ".join(shown(functions[position])[1:-1] for position in cycle)
        problem = f"has the cycle {loop}; drop one of these pairs"
        yield Fault(f"{path}.order", "ORDER_CYCLE", problem)
    else:
        _limit_states(predecessors, path)


def _unlisted_faults(commodity: Commodity, path: str) -> Iterator[Fault]:
    for index, pair in enumerate(commodity.order):
        for side, function in zip(("before", "after"), pair, strict=True):
            if function not in commodity.functions:
                problem = f"{shown(function)} is not in its functions; list it or drop this pair"
                yield Fault(f"{path}.order[{index}].{side}", "UNKNOWN_FUNCTION", problem)
