"""What a set of routes uses and costs, and the rules on shared capacity."""

from collections.abc import Iterator
from typing import TypeVar

from chainplace_solver.check.route import RouteRules
from chainplace_solver.check.violation import Rule, rate_text
from chainplace_solver.model import BPS_PER_MBPS, Commodity, Cost, Instance, Route
from chainplace_solver.model.problem import MAX_INSTANCES

_Key = TypeVar("_Key")

# Every float is a whole multiple of 2**-1074. Sums in that unit are exact, so a cost does not
# depend on the order of the adds and removes that led to it.
_PRICE_BITS = 1074
_ONE = 1 << _PRICE_BITS
_ONE_PER_MBPS = _ONE * BPS_PER_MBPS


def _exact(price: float) -> int:
    numerator, denominator = price.as_integer_ratio()
    return numerator << (_PRICE_BITS + 1 - denominator.bit_length())


class Loads:
    """Bit/s by (link, node it is entered from), and by (node, function)."""

    __slots__ = ("links", "pools")

    def __init__(self) -> None:
        self.links: dict[tuple[str, str], int] = {}
        self.pools: dict[tuple[str, str], int] = {}

    def carry(self, commodity: Commodity, route: Route, sign: int = 1) -> "Loads":
        """Add its traffic and its replies; or take them away, if `sign` is -1."""
        links, pools = self.links, self.pools
        bps = sign * commodity.bandwidth_bps
        for arc in zip(route.links, route.nodes, strict=False):
            links[arc] = links.get(arc, 0) + bps
        if replies := sign * commodity.return_bps:
            for arc in zip(route.links, route.nodes[1:], strict=False):
                links[arc] = links.get(arc, 0) + replies
            bps += replies
        for met in route.assignments:
            pool = met.node, met.function
            pools[pool] = pools.get(pool, 0) + bps
        return self


class Ledger:
    """Running totals. Each update takes time in proportion to the change."""

    def __init__(self, rules: RouteRules) -> None:
        self._rules = rules
        self.loads = Loads()
        self.cores: dict[str, int] = {}
        self.resources: dict[tuple[str, str], int] = {}  # By node and name.
        self._instances_on: dict[str, int] = {}
        self._routing = self._functions = self._activation = 0

    def copy(self) -> "Ledger":
        clone = Ledger(self._rules)
        clone.loads.links, clone.loads.pools = self.loads.links.copy(), self.loads.pools.copy()
        clone.cores, clone._instances_on = self.cores.copy(), self._instances_on.copy()
        clone.resources = self.resources.copy()
        clone._routing, clone._functions = self._routing, self._functions
        clone._activation = self._activation
        return clone

    def cost(self) -> Cost:
        routing = self._routing / _ONE_PER_MBPS
        return Cost(routing, self._functions / _ONE, self._activation / _ONE)

    def instance(self, node: str, function: str) -> Instance:
        pool = node, function
        return Instance(node, function, self.count(pool), self.loads.pools.get(pool, 0))

    def count(self, pool: tuple[str, str]) -> int:
        load = self.loads.pools.get(pool)
        return _count(load, self._rules.functions[pool[1]].capacity_bps) if load else 0

    def instances(self) -> tuple[Instance, ...]:
        nodes, functions = self._rules.node_positions, self._rules.function_positions
        pools = sorted(self.loads.pools, key=lambda pool: (nodes[pool[0]], functions[pool[1]]))
        return tuple(self.instance(*pool) for pool in pools)

    def book(self, change: Loads) -> None:
        """Add loads, or take negative ones away."""
        for arc, bps in change.links.items():
            _add_to(self.loads.links, arc, bps)
            self._routing += _exact(self._rules.links[arc[0]].cost_per_mbps) * bps
        for pool, bps in change.pools.items():
            load = _add_to(self.loads.pools, pool, bps)
            node, function = pool
            capacity = self._rules.functions[function].capacity_bps
            if started := _count(load, capacity) - _count(load - bps, capacity):
                self._start(node, function, started)

    def overloads(self, change: Loads) -> Iterator[tuple[Rule, str]]:
        """The rule and the message for each capacity that these further loads would exceed."""
        yield from self._keep_links_within_bandwidth(change)
        yield from self._keep_nodes_within_limits(change)

    def _keep_links_within_bandwidth(self, change: Loads) -> Iterator[tuple[Rule, str]]:
        for arc, bps in change.links.items():
            link, load = self._rules.links[arc[0]], self.loads.links.get(arc, 0) + bps
            if load > link.bandwidth_bps:
                figures = f"{rate_text(load)}, over its {rate_text(link.bandwidth_bps)}"
                yield Rule.LINKS, f'link "{link.id}" from "{arc[1]}" would carry {figures}'

    def _keep_nodes_within_limits(self, change: Loads) -> Iterator[tuple[Rule, str]]:
        cores: dict[str, int] = {}
        resources: dict[tuple[str, str], int] = {}
        for pool, bps in change.pools.items():
            node, function = pool
            kind, load = self._rules.functions[function], self.loads.pools.get(pool, 0)
            count = _count(load + bps, kind.capacity_bps)
            if count > MAX_INSTANCES:
                figures = f'{count} instances of "{function}", over the limit of {MAX_INSTANCES}'
                yield Rule.INSTANCES, f'node "{node}" would run {figures}'
            if started := count - _count(load, kind.capacity_bps):
                cores[node] = cores.get(node, 0) + started * kind.cores
                for name, amount in kind.resources.items():
                    _add_to(resources, (node, name), started * amount)
        for node, further in cores.items():
            needed, present = self.cores.get(node, 0) + further, self._rules.nodes[node].cores
            if needed > present:
                yield Rule.INSTANCES, f'node "{node}" would need {needed} cores, and has {present}'
        for (node, name), further in resources.items():
            needed = self.resources.get((node, name), 0) + further
            if needed > (present := self._rules.nodes[node].resources.get(name, 0)):
                figures = f'{needed} of "{name}", and has {present}'
                yield Rule.RESOURCES, f'node "{node}" would need {figures}'

    def _start(self, node: str, function_id: str, count: int) -> None:
        function = self._rules.functions[function_id]
        self._functions += _exact(function.cost_at.get(node, function.cost)) * count
        _add_to(self.cores, node, function.cores * count)
        for name, amount in function.resources.items():
            _add_to(self.resources, (node, name), amount * count)
        running = _add_to(self._instances_on, node, count)
        switched_on = (running > 0) - (running - count > 0)
        self._activation += _exact(self._rules.nodes[node].activation_cost) * switched_on


def _count(load_bps: int, capacity_bps: int) -> int:
    """The fewest instances that carry a load."""
    return -(-load_bps // capacity_bps)


def _add_to(totals: dict[_Key, int], key: _Key, amount: int) -> int:
    total = totals[key] = totals.get(key, 0) + amount
    if not total:
        del totals[key]
    return total
