"""Puts commodities on routes, and makes each new route before it breaks the old one."""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import Any

from chainplace_cli.lab.plane.delays import Delayed
from chainplace_cli.lab.plane.devices import (
    DESTINATIONS,
    NO_ROUTE,
    SOURCES,
    Addresses,
    Pool,
    Rule,
    Switch,
)
from chainplace_cli.lab.plane.paths import Path, both_ways
from chainplace_cli.lab.plane.topology import Link, Topology, namespace_name

_LINGER_SECONDS = 1.0  # An old route or pool outlasts the packets that are on it.
_HANDOVER_SECONDS = 0.02  # For a new firewall to see a stream before its replies come that way.


@dataclass
class _Flow:
    definition: Any  # The caller's, which `deployed` gives back.
    ends: tuple[str, str]
    paths: tuple[Path, Path]  # Out and back.
    rules: dict[Switch, list[Rule]]
    tags: set[int]

    @property
    def ports(self) -> set[int]:
        return {hop.out_port for path in self.paths for hop in path.hops}

    @property
    def firewalls(self) -> set[Pool]:
        return {hop.pool for hop in self.paths[0].hops if hop.pool and hop.pool.is_firewall}


class Forwarding:
    """For one thread, which also runs `handovers` and `removals` when they are due."""

    def __init__(self) -> None:
        self.topology = Topology()
        self.handovers, self.removals = Delayed(_HANDOVER_SECONDS), Delayed(_LINGER_SECONDS)
        self._flows: dict[str, _Flow] = {}
        self._numbers: dict[str, int] = {}  # An id keeps its addresses for the life of the lab.
        self._stops: dict[Pool, object] = {}  # Each lingering pool's latest.
        self._tags: dict[str, set[int]] = defaultdict(set)  # With those of routes that linger.

    def set_network(self, nodes: dict[str, bool], links: dict[str, list[Any]]) -> None:
        self._forget(self.topology.set_network(nodes, {k: Link(*v) for k, v in links.items()}))

    def set_kinds(self, firewalls: dict[str, bool]) -> None:
        for (_, function), pool in self.topology.pools.items():
            if function in firewalls:
                pool.run(is_firewall=firewalls[function])

    def scale(self, node: str, function: str, count: int, is_firewall: bool) -> None:
        pools = self.topology.pools
        if count and (node, function) not in pools:
            pools[node, function] = Pool(self.topology.switch(node))
        if (pool := pools.get((node, function))) is None:
            return
        if count:
            pool.run(is_firewall=is_firewall)
            self._stops.pop(pool, None)
        elif pool not in self._stops:
            self._stops[pool] = stop = object()
            self.removals.add(partial(self._remove_pool, node, function, pool, stop))
        pool.count = count

    def _remove_pool(self, node: str, function: str, pool: Pool, stop: object) -> None:
        if self._stops.get(pool) is not stop:  # It has been started again since.
            return
        del self._stops[pool]
        if self.topology.pools.get((node, function)) is pool:
            self.topology.remove_pool(node, function)
            self._forget({pool.port})

    def _forget(self, ports: set[int]) -> None:
        """A route that has lost a part is no longer deployed, even if such a part comes back."""
        for key in [key for key, flow in self._flows.items() if not ports.isdisjoint(flow.ports)]:
            self.withdraw(key)

    def steer(
        self, key: str, nodes: list[str], links: list[str], hosted: list[list[str]], definition: Any
    ) -> float:
        """`hosted` has the functions at each hop. Returns the seconds until replies follow."""
        old, paths = self._flows.get(key), both_ways(self.topology, nodes, links, hosted)
        if old and old.paths == paths:
            old.definition = definition
            self._switch_replies(key)  # An earlier try may have failed there.
            return 0
        self._numbers.setdefault(key, len(self._numbers) + 1)
        new = _Flow(definition, (nodes[0], nodes[-1]), paths, defaultdict(list), set())
        self._install(key, new)
        if old and old.ends != new.ends:
            self.withdraw(key)
            old = None
        paths[0].host.send(self._addresses(key), min(new.tags))
        self._flows[key] = new
        if old:
            self._retire(key, old)
            if new.firewalls - old.firewalls and self.topology.blocked.isdisjoint(old.ports):
                self.handovers.add(partial(self._switch_replies, key))
                return _HANDOVER_SECONDS
        self._switch_replies(key)
        return 0

    def _install(self, key: str, flow: _Flow) -> None:
        """Under tags that no packet has, so in any order."""
        addresses, taken = self._addresses(key), self._tags[key]
        for path, pair in zip(flow.paths, (addresses, addresses[::-1]), strict=True):
            free = (tag for tag in itertools.count(NO_ROUTE + 1) if tag not in taken)
            for hop, rule in zip(path.hops, path.rules(pair, free), strict=True):
                flow.rules[hop.switch].append(rule)
                flow.tags.add(rule.out_tag)
                if hop.pool:
                    hop.pool.expect(rule.out_tag)
        taken |= flow.tags
        for switch, rules in flow.rules.items():
            switch.add_rules(rules)

    def _switch_replies(self, key: str) -> None:
        if flow := self._flows.get(key):
            flow.paths[1].host.send(self._addresses(key)[::-1], min(flow.tags))

    def withdraw(self, key: str) -> None:
        """The addresses stay, so that open sockets work again if the commodity returns."""
        if (flow := self._flows.get(key)) is None:
            return
        addresses = self._addresses(key)
        for path, pair in zip(flow.paths, (addresses, addresses[::-1]), strict=True):
            if path.host in self.topology.hosts.values():
                path.host.send(pair, NO_ROUTE)
        self._retire(key, self._flows.pop(key))

    def _retire(self, key: str, flow: _Flow) -> None:
        def remove() -> None:
            for switch in flow.rules.keys() & self.topology.switches.values():
                switch.remove_rules(flow.rules[switch])
            self._tags[key] -= flow.tags

        self.removals.add(remove)

    def _addresses(self, key: str) -> Addresses:
        return SOURCES[self._numbers[key]], DESTINATIONS[self._numbers[key]]

    def deployed(self) -> dict[str, Any]:
        pools = self.topology.pools
        return {
            "pools": [[*key, pool.count] for key, pool in pools.items() if pool.count],
            "flows": [flow.definition for flow in self._flows.values()],
        }

    def commodities(self) -> dict[str, Any]:
        return {
            key: {
                end: {"namespace": namespace_name(end, node), "address": str(address)}
                for end, node, address in zip(
                    ("source", "destination"), flow.ends, self._addresses(key), strict=True
                )
            }
            for key, flow in self._flows.items()
        }
