"""One direction of a route, as the ports that it passes and the rules that send it there."""

from collections.abc import Iterator
from typing import NamedTuple

from chainplace_cli.lab.plane.devices import Addresses, Host, Pool, Rule, Switch
from chainplace_cli.lab.plane.topology import Topology


class Hop(NamedTuple):
    switch: Switch
    out_port: int
    next_port: int  # Where the packet next enters a switch.
    pool: Pool | None = None


class Path(NamedTuple):
    host: Host  # The sender.
    hops: list[Hop]

    def rules(self, addresses: Addresses, tags: Iterator[int]) -> list[Rule]:
        """It takes a further tag only where it would enter by one port twice with the same."""
        in_port, tag = self.host.port, next(tags)
        rules, entered = [], set[int]()
        for hop in self.hops:
            in_tag = tag
            if hop.next_port in entered:
                tag, entered = next(tags), set()
            entered.add(hop.next_port)
            rules.append(Rule(addresses, in_port, in_tag, hop.out_port, tag))
            in_port = hop.next_port
        return rules


def both_ways(
    topology: Topology, nodes: list[str], links: list[str], hosted: list[list[str]]
) -> tuple[Path, Path]:
    """`hosted` has the functions at each of the nodes."""
    source, destination = topology.host(nodes[0], "source"), topology.host(nodes[-1], "destination")
    out = _hops(topology, nodes, links, hosted, destination)
    back = _hops(topology, nodes[::-1], links[::-1], [each[::-1] for each in hosted[::-1]], source)
    return Path(source, out), Path(destination, back)


def _hops(
    topology: Topology, nodes: list[str], links: list[str], hosted: list[list[str]], last: Host
) -> list[Hop]:
    hops = []
    for index, node in enumerate(nodes):
        switch = topology.switch(node)
        for function in hosted[index]:
            pool = topology.running_pool(node, function)
            hops.append(Hop(switch, pool.port, pool.port, pool))
        if index < len(links):
            hops.append(Hop(switch, *topology.link_ports(links[index], node, nodes[index + 1])))
    return [*hops, Hop(switch, last.port, last.port)]
