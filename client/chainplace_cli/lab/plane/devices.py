"""The three kinds of namespace: a node's switch, a pool, and a host at a commodity's end.

A frame's destination MAC address holds a tag, which tells a commodity's routes apart, and the
passes of one route over one interface. Tags come from neighbour entries, one gateway for each,
because newer kernels let no user namespace rewrite a packet with nftables.
"""

import itertools
from collections.abc import Iterable, Sequence
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

from chainplace_cli.lab.plane.namespace import Namespace

SOURCES, DESTINATIONS = IPv4Network("10.0.0.0/9"), IPv4Network("10.128.0.0/9")
Addresses = tuple[IPv4Address, IPv4Address]  # From and to.
NO_ROUTE = 0  # A tag that no switch knows.

_GATEWAYS = IPv4Network("100.64.0.0/10")
_USUAL_TAGS = (1, 2, 3)  # A pool knows these from the start, which speeds up a move.
_FIRST_TABLE = 1000
_ports = itertools.count(10)  # An interface's index, which is unique in the lab.

_KEY = "iif . ether daddr . ip saddr . ip daddr"
_KEY_TYPE = "iface_index . ether_addr . ipv4_addr . ipv4_addr"
_SWITCH = f"""
table netdev lab {{
    map port {{ type {_KEY_TYPE} : iface_index; }}
    map retag {{ type {_KEY_TYPE} : ipv4_addr; }}
    chain gate {{ }}
    chain switch {{
        jump gate
        fwd ip to {_KEY} map @retag device {_KEY} map @port
        fwd to {_KEY} map @port
    }}
}}
"""
_HOST = """
table netdev lab {
    chain arrive {
        type filter hook ingress device eth0 priority 0
        meta pkttype set host
    }
}
"""
# IP forwarding writes a new Ethernet header, so the tag crosses the pool as the packet's mark.
_POOL = """
table netdev lab {
    map tags { type ether_addr : mark; }
    chain arrive {
        type filter hook ingress device eth0 priority 0
        meta pkttype set host meta mark set ether daddr map @tags
    }
}
table ip lab {
    chain function { type filter hook forward priority 0; }
}
"""
_COUNTER = ("counter accept",)
_FIREWALL = (
    "ct state established,related counter accept",
    f"ip saddr {SOURCES} ct state new counter accept",
    "counter drop",
)


class Rule(NamedTuple):
    """What a switch does with one pass of a commodity's packets."""

    addresses: Addresses
    in_port: int
    in_tag: int
    out_port: int
    out_tag: int

    @property
    def key(self) -> str:
        return f"{self.in_port} . {_mac(self.in_tag)} . {self.addresses[0]} . {self.addresses[1]}"


def interface(port: int) -> str:
    return f"p{port}"


def _mac(tag: int) -> str:
    return f"02:00:{tag.to_bytes(4).hex(':')}"


def _gateway(tag: int) -> IPv4Address:
    return _GATEWAYS[tag + 1]


def _neighbour(tag: int, device: str) -> str:
    return f"neighbour replace {_gateway(tag)} lladdr {_mac(tag)} dev {device} nud permanent"


def _elements(verb: str, name: str, elements: list[str]) -> list[str]:
    return [f"{verb} element netdev lab {name} {{ {', '.join(elements)} }}"] if elements else []


class Switch(Namespace):
    """It forwards frames, and has no address. Only a change of tag costs a packet any TTL."""

    def __init__(self) -> None:
        super().__init__()
        self.nft(_SWITCH)
        self._gate: list[str] = []

    def plug(self, peer: Namespace, peer_interface: str, peer_port: int) -> int:
        """A veth pair. The peer's end is left down."""
        port = next(_ports)
        self.ip(
            f"link add {interface(port)} index {port} up type veth "
            f"peer name {peer_interface} index {peer_port} netns {peer.path}",
            peer=peer,
        )
        self._listen(port)
        return port

    def link(self, other: "Switch") -> tuple[int, int]:
        far = next(_ports)
        near = self.plug(other, interface(far), far)
        other.ip(f"link set {interface(far)} up")
        other._listen(far)
        self.wait_for_carrier(interface(near))
        return near, far

    def _listen(self, port: int) -> None:
        name = interface(port)
        hook = f"type filter hook ingress device {name} priority 0; policy drop"
        self.nft(f"table netdev lab {{ chain {name} {{ {hook}; goto switch; }}; }}")

    def ignore(self, port: int) -> None:
        chain = f"chain netdev lab {interface(port)}"
        self.nft(f"add {chain}", f"flush {chain}", f"delete {chain}")

    def block(self, ports: Iterable[int], *, everything: bool) -> None:
        """Drop what arrives on these ports, and on no others."""
        rules = ["counter drop"] if everything else [f"iif {p} counter drop" for p in sorted(ports)]
        if rules != self._gate:
            added = (f"add rule netdev lab gate {rule}" for rule in rules)
            self.nft("flush chain netdev lab gate", *added)
            self._gate = rules

    def add_rules(self, rules: Sequence[Rule]) -> None:
        retagging = [rule for rule in rules if rule.out_tag != rule.in_tag]
        if retagging:
            self.ip(*(_neighbour(rule.out_tag, interface(rule.out_port)) for rule in retagging))
        self.nft(
            *_elements("add", "port", [f"{rule.key} : {rule.out_port}" for rule in rules]),
            *_elements("add", "retag", [f"{r.key} : {_gateway(r.out_tag)}" for r in retagging]),
        )

    def remove_rules(self, rules: Sequence[Rule]) -> None:
        self.nft(
            *_elements("delete", "port", [rule.key for rule in rules]),
            *_elements("delete", "retag", [r.key for r in rules if r.out_tag != r.in_tag]),
        )


class Host(Namespace):
    def __init__(self, switch: Switch) -> None:
        super().__init__()
        self.port = switch.plug(self, "eth0", 2)
        self.set("ipv4/ip_default_ttl", 255)
        self.nft(_HOST)
        self.ip("link set lo up", "link set eth0 up")
        switch.wait_for_carrier(interface(self.port))

    def send(self, addresses: Addresses, tag: int) -> None:
        """From now on, with this tag. A program that binds no address gets the right one."""
        own, other = addresses
        self.ip(
            f"address replace {own}/32 dev eth0",
            _neighbour(tag, "eth0"),
            f"route replace {other}/32 via {_gateway(tag)} dev eth0 onlink src {own}",
        )


class Pool(Namespace):
    """It routes each packet back to its switch, with the tag that it came with."""

    def __init__(self, switch: Switch) -> None:
        super().__init__()
        self.port = switch.plug(self, "eth0", 2)
        self.count = 0
        self.is_firewall: bool | None = None
        self._tags: set[int] = set()
        self.set("ipv4/ip_forward", 1)
        self.nft(_POOL)
        self._learn(_USUAL_TAGS, "link set lo up", "link set eth0 up")
        switch.wait_for_carrier(interface(self.port))

    def expect(self, tag: int) -> None:
        if tag not in self._tags:
            self._learn([tag])

    def _learn(self, tags: Sequence[int], *first: str) -> None:
        commands = list(first)
        for tag in tags:
            table = _FIRST_TABLE + tag
            commands += [
                _neighbour(tag, "eth0"),
                f"route replace default via {_gateway(tag)} dev eth0 onlink table {table}",
                f"rule add priority {_FIRST_TABLE} fwmark {tag} table {table}",
            ]
        self.nft(*_elements("add", "tags", [f"{_mac(tag)} : {tag}" for tag in tags]))
        self.ip(*commands)
        self._tags.update(tags)

    def run(self, *, is_firewall: bool) -> None:
        if is_firewall == self.is_firewall:
            return
        rules = _FIREWALL if is_firewall else _COUNTER
        self.nft("flush chain ip lab function", *(f"add rule ip lab function {r}" for r in rules))
        if is_firewall:
            self.set("netfilter/nf_conntrack_tcp_loose", 0)  # It must have seen the handshake.
        self.is_firewall = is_firewall
