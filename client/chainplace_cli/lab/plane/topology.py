"""The lab's nodes, links, pools and hosts, by the ids of the daemon."""

from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import quote

from chainplace_cli.lab.errors import RefusedError
from chainplace_cli.lab.plane.devices import Host, Pool, Switch, interface
from chainplace_cli.lab.plane.namespace import Namespace


class Link(NamedTuple):
    source: str
    target: str
    is_one_way: bool
    is_down: bool


def namespace_name(kind: str, *ids: str) -> str:
    """Unique, and safe to type in a shell."""
    return ":".join([kind, *(quote(each, safe="") for each in ids)])


class Topology:
    def __init__(self) -> None:
        self.switches: dict[str, Switch] = {}
        self.links: dict[str, dict[str, int]] = {}  # The port at each end.
        self.pools: dict[tuple[str, str], Pool] = {}  # With those that are about to go.
        self.hosts: dict[tuple[str, str], Host] = {}  # By node, and "source" or "destination".
        self.blocked: set[int] = set()  # The ports of the links that drop what arrives.

    def set_network(self, nodes: dict[str, bool], links: dict[str, Link]) -> set[int]:
        """`nodes` says whether each is down. Returns the ports that are gone."""
        gone: set[int] = set()
        for key, ends in list(self.links.items()):
            if key not in links or ends.keys() != {links[key].source, links[key].target}:
                gone.update(self._remove_link(key))
        for node in self.switches.keys() - nodes.keys():
            gone.update(self._remove_node(node))
        for node in nodes:
            if node not in self.switches:
                self.switches[node] = Switch()
        blocked: dict[str, set[int]] = {node: set() for node in nodes}
        for key, link in links.items():
            if key not in self.links:
                near, far = self.switches[link.source].link(self.switches[link.target])
                self.links[key] = {link.source: near, link.target: far}
            for node, port in self.links[key].items():
                if link.is_down or nodes[node] or (link.is_one_way and node == link.source):
                    blocked[node].add(port)
        for node, is_down in nodes.items():
            self.switches[node].block(blocked[node], everything=is_down)
        self.blocked = set().union(*blocked.values())
        return gone

    def _remove_link(self, key: str) -> list[int]:
        ends = self.links.pop(key)
        for node, port in ends.items():
            self.switches[node].ignore(port)
        self.switches[node].ip(f"link delete {interface(port)}")
        return list(ends.values())

    def _remove_node(self, node: str) -> list[int]:
        attached: list[Pool | Host] = [self.pools.pop(k) for k in list(self.pools) if k[0] == node]
        attached += [self.hosts.pop(key) for key in list(self.hosts) if key[0] == node]
        for each in (*attached, self.switches.pop(node)):
            each.close()
        return [each.port for each in attached]

    def switch(self, node: str) -> Switch:
        if node not in self.switches:
            raise RefusedError(f'the lab has no node "{node}"')
        return self.switches[node]

    def host(self, node: str, end: str) -> Host:
        """The two ends are apart, or traffic from a node to itself would never leave its host."""
        if (node, end) not in self.hosts:
            self.hosts[node, end] = Host(self.switch(node))
        return self.hosts[node, end]

    def link_ports(self, link: str, node: str, neighbour: str) -> tuple[int, int]:
        if self.links.get(link, {}).keys() != {node, neighbour}:
            raise RefusedError(f'the lab has no link "{link}" from "{node}" to "{neighbour}"')
        return self.links[link][node], self.links[link][neighbour]

    def running_pool(self, node: str, function: str) -> Pool:
        pool = self.pools.get((node, function))
        if pool is None or not pool.count:
            raise RefusedError(f'no instance of "{function}" runs on "{node}"')
        return pool

    def remove_pool(self, node: str, function: str) -> None:
        """The kernel removes the veth pair with the namespace, and nobody waits for that."""
        pool = self.pools.pop((node, function))
        pool.close()
        self.switches[node].ignore(pool.port)

    def namespaces(self) -> Iterator[tuple[str, Namespace, dict[str, Any]]]:
        links: dict[str, dict[str, str]] = {node: {} for node in self.switches}
        for key, ends in self.links.items():
            for node, port in ends.items():
                links[node][interface(port)] = key
        for node, switch in self.switches.items():
            yield namespace_name("node", node), switch, {"node": node, "links": links[node]}
        for (node, function), pool in self.pools.items():
            facts = {"node": node, "function": function, "count": pool.count}
            yield namespace_name("pool", node, function), pool, facts
        for (node, end), host in self.hosts.items():
            yield namespace_name(end, node), host, {"node": node}
