"""The names under which planners keep each field, and the units that a name may carry."""

import re
from dataclasses import replace
from decimal import Decimal
from functools import cache, lru_cache

from chainplace_cli.importing.formats.units import (
    Column,
    is_per_other,
    measure_of,
    readings,
    unit_size,
)
from chainplace_cli.importing.parts import Kind
from chainplace_client._dicts.errors import nearest
from chainplace_client._dicts.fields import MEMORY_GIB
from chainplace_client._dicts.quantities import MEMORY

_SOURCE = "source, from, src, origin, ingress, start, a, a end, end a, node a, site a, node 1"
_SOURCE += ", side a, a side, device a, a device, termination a, side a device, source device"
_TARGET = "to, dst, dest, egress, end, b, z, b end, z end, end b, node b, site b, site z, node 2"
_TARGET += ", side b, side z, b side, z side, device b, device z, b device, z device, end z"
_TARGET += ", termination b, termination z, side b device, target device, destination device"
# Those that _FILLER cannot part when they are written as one word, like "sourceNode".
_SOURCE += ", source node, src node, from node, source id, source site"
_TARGET += ", target node, destination node, dest node, dst node, to node, target id, target site"
_TARGET += ", destination id, destination site"
_RATE = "bandwidth, rate, bw, throughput, bit rate, mbps, gbps"
_LATENCY = "latency, delay"
_CORES = "cores, core, cpu, cpus, vcpu, vcpus, cpu cores, core count, number of cores"
_STATUS = "availability, status"
_RULES = "anti affinity, apart, keep apart, apart from"
_RESOURCES = {
    "resources": "resources",
    "memory": "memory, ram, mem, memory size",
    "gpus": "gpus, gpu, gpu count, number of gpus",
}
_LABELS = {"labels": "labels"}


def _pairings(firsts: str, seconds: str) -> str:
    """Each first word with each second, in either order."""
    pairs = [(first, second) for first in firsts.split() for second in seconds.split()]
    return ", ".join(f"{a} {b}, {b} {a}" for a, b in pairs)


_BACK = "return reverse reply replies response upstream backward"
_AVOID = "avoid avoided exclude excluded forbidden"

# Each field's names. For id and zone, the earliest one in a table is used.
_NAMES = {
    Kind.NODES: {
        "id": "id, node, site, pop, router, hostname, device, name, label, location, city",
        "cores": _CORES,
        "latitude": "latitude, lat",
        "longitude": "longitude, lon, long, lng",
        "zone": "zone, availability zone, az, failure domain, region",
        "activation_cost": "activation cost, activation, fixed cost, site cost, opening cost",
        "availability": _STATUS,
        **_RESOURCES,
        **_LABELS,
    },
    Kind.LINKS: {
        "id": "id, link, circuit, cid, name, label",
        "source": _SOURCE,
        "target": f"target, destination, {_TARGET}",
        "bandwidth_mbps": f"{_RATE}, capacity, speed, commit rate, port speed, line rate",
        "latency_ms": f"{_LATENCY}, one way latency, one way delay, propagation delay",
        "distance_km": "distance, length, dist, km, fibre length, fiber length",
        "cost_per_mbps": "cost, price, routing cost, unit cost, monthly cost, monthly price",
        "one_way": "one way, directed, unidirectional, simplex",
        "two_way": "two way, bidirectional, duplex",
        "availability": _STATUS,
        "risks": "risks, risk, srlg, srlgs, srg, shared risk, shared risks, risk group, "
        "risk groups, shared risk group, shared risk groups, shared risk link group, "
        "shared risk link groups, duct, ducts, conduit, conduits",
        **_LABELS,
    },
    Kind.FUNCTIONS: {
        "id": "id, function, vnf, nf, network function, name, type",
        "capacity_mbps": f"capacity, {_RATE}",
        "cost": "cost, price, licence, license, licence cost, license cost",
        "cores": _CORES,
        "latency_ms": f"{_LATENCY}, processing latency, processing delay, processing time",
        "nodes": "nodes, allowed nodes, sites, allowed sites, runs on, hosts",
        "cost_at": "cost at, site prices, site costs",
        "anti_affinity": _RULES,
        **_RESOURCES,
        **_LABELS,
    },
    Kind.RULES: {
        "first": "first, function a, function 1",
        "second": "second, function b, function 2",
        "scope": "scope",
    },
    Kind.COMMODITIES: {
        "id": "id, commodity, flow, demand id, name, service, label",
        "source": _SOURCE,
        "destination": f"destination, target, sink, {_TARGET}",
        "bandwidth_mbps": f"{_RATE}, demand, traffic, volume, load, demand value, forward, "
        + _pairings("forward downstream", "bandwidth rate bw traffic")
        + ", downstream",
        "max_latency_ms": f"max latency, maximum latency, max delay, latency limit, "
        f"latency budget, delay budget, sla, {_LATENCY}",
        "chain": "chain, service chain, function chain, sfc",
        "functions": "functions, vnfs",
        "order": "order, partial order, precedence",
        "anti_affinity": _RULES,
        "pins": "pins, pin, pinned",
        "locked": "locked, lock, is locked, route locked, locked route, frozen, do not move",
        "return_mbps": ", ".join([_pairings(_BACK, "bandwidth rate bw traffic"), *_BACK.split()]),
        "priority": "priority, prio, class, priority class, priority level, traffic class, "
        "service class, class of service, cos, qos class",
        "avoid_nodes": _pairings(_AVOID, "nodes node sites site") + ", nodes to avoid",
        "avoid_links": _pairings(_AVOID, "links link circuits circuit") + ", links to avoid",
        "avoid": "avoid, avoids, exclude, excludes, excluded, exclusions",
        "diverse_group": "diverse group, diverse, diversity, diversity group, protection group, "
        "disjoint group, disjointness group, redundancy group",
        **_LABELS,
    },
}
# Tables of other things have columns of such names too, so these say little about a table's kind.
WEAK_FIELDS = frozenset(
    ["locked", "return_mbps", "priority", "avoid_nodes", "avoid_links", "avoid", "diverse_group"]
).union(["risks", "resource", "label"], _RESOURCES, _LABELS)
_KEYED = re.compile(r"(label|resource)s? ?[:.] ?(\S.*)", re.IGNORECASE | re.DOTALL)
# Words that add nothing to a name: "Source node", "Link capacity", "Cost per instance".
_FILLER = re.compile(
    r"^(link|node|site|function|vnf|instance|commodity|demand|flow|service|total|available) "
    r"| (id|name|node|site|pop|router|city|code|per instance|instance)$"
)
# Columns that are kept for people, and that lie close to a field's name.
_REMARKS = frozenset(["note", "notes", "code", "mode", "date", "state", "role", "owner", "no"])
_REMARKS |= {"rack", "racks", "color", "contacts", "comments", "provider", "position", "devices"}
_REMARKS |= {"slug", "tags", "tenant", "created", "type", "unit", "units", "port", "time zone"}
_PRICE = re.compile(r"\b(costs?|prices?|fees?|charges?|rent\w*|lease|mrc|nrc)\b", re.IGNORECASE)
# The fields that a header of nothing but a unit, such as "bps", stands for.
_UNIT_HEADER = re.compile(
    r"[(\[]?([kmgt]?(?:bps|b(?:its?)?[/_ ]s(?:ec)?)|ms|[u\u03bc\xb5]s)[)\]]?", re.I
)
SURELY_MISSPELT = 0.75


@lru_cache(maxsize=4096)
def match_column(kind: Kind, header: str) -> Column | None:
    """The field that a header names. Raises BadValue if its unit cannot be one of that field."""
    if (keyed := _KEYED.fullmatch(header)) and f"{keyed[1].lower()}s" in _NAMES[kind]:
        if (keyed[1].lower(), keyed[2]) == ("resource", MEMORY_GIB):
            return Column(header, "memory", unit=Decimal(1))
        return Column(header, keyed[1].lower(), key=keyed[2])
    if len(header) > 100 or (kind is Kind.LINKS and is_whole_price(header)):
        return None
    if only_unit := _UNIT_HEADER.fullmatch(header):
        unit = only_unit[1]
        if entry := _fields(kind).get("rate" if "b" in unit.lower() else "latency"):
            return Column(header, *entry, unit_size(entry[0], unit, is_stated=True))
    for name, unit in readings(header):
        for candidate in (name, _FILLER.sub("", name, count=1), _FILLER.sub("", name)):
            if entry := _fields(kind).get(candidate.replace(" ", "")):
                field, rank = entry
                if unit and not measure_of(field) and not re.search(r"[(\[]", header):
                    continue
                if field == "gpus" and MEMORY.size_of(unit):  # Their memory, not their number.
                    continue
                return Column(header, field, rank, unit_size(field, unit or name, bool(unit)))
    return None


def is_whole_price(header: str) -> bool:
    """Such as "Cost (EUR/month)", which is a link's, and not that of each Mbit/s on it."""
    return bool(_PRICE.search(header.replace("_", " "))) and is_per_other(header)


def field_column(kind: Kind, field: str) -> Column | None:
    """The column that a user asks for, in plain words or by the name of the API's field."""
    is_own_name = field.lower() in _NAMES[kind]
    column = Column(field, field.lower()) if is_own_name else match_column(kind, field)
    return column and replace(column, rank=-1, is_mapped=True)


def nearest_column(kind: Kind, header: str, cutoff: float) -> Column | None:
    """The column that an unknown header may be a misspelling of, under its right name."""
    names = {name: field for field in _NAMES[kind] for name in _NAMES[kind][field].split(", ")}
    names |= {field: field for field in _NAMES[kind]}
    for name, _ in readings(header[:100]):
        if name not in _REMARKS and (match := nearest(name, names, cutoff)):
            return Column(match, names[match])
    return None


def usual_name(kind: Kind, field: str) -> str:
    return _NAMES[kind][field].partition(",")[0]


def usual_names(kind: Kind) -> list[str]:
    return [usual_name(kind, field) for field in _NAMES[kind]]


@cache
def _fields(kind: Kind) -> dict[str, tuple[str, int]]:
    return {
        name.replace(" ", ""): (field, rank)
        for field, names in _NAMES[kind].items()
        for rank, name in enumerate(names.split(", "))
    }
