"""Nodes and edges with free attributes, as GML and GraphML hold them for the Topology Zoo."""

import re
from collections import Counter
from dataclasses import dataclass, field

from chainplace_cli.files.errors import FileError, Location, counted
from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.cells import read_record
from chainplace_cli.importing.formats.columns import Column, assumed_unit, match_column
from chainplace_cli.importing.formats.link_speeds import speed_in
from chainplace_cli.importing.formats.service_cells import other_meaning
from chainplace_cli.importing.geography import on_earth
from chainplace_cli.importing.naming import node_ids
from chainplace_cli.importing.parts import Kind, Listing, Part, Record, faults_at
from chainplace_client._dicts.errors import BadValue, quoted, some
from chainplace_client._dicts.fields import MAX_RATE_MBPS, MIN_RATE_MBPS
from chainplace_client._dicts.quantities import LATITUDE, LONGITUDE, RATE, parse_quantity

_NODE_FIELDS: tuple[str, ...] = ("cores", "zone", "activation_cost", "latitude", "longitude")
_NODE_FIELDS += ("resources", "resource", "memory", "gpus", "labels", "label")
_LINK_FIELDS: tuple[str, ...] = ("bandwidth_mbps", "latency_ms", "distance_km", "cost_per_mbps")
_LINK_FIELDS += ("risks", "labels", "label")
_ZOO_SPEED = Column("LinkSpeedRaw", "bandwidth_mbps", unit=RATE.units["bps"])


@dataclass(frozen=True)
class Element:
    """A node has an attribute id; an edge has source and target, and directed if it is."""

    where: Location
    attributes: dict[str, str]

    def get(self, *names: str) -> str:
        return next(filter(None, (self.attributes.get(name, "").strip() for name in names)), "")


@dataclass
class _Findings:
    off_earth: list[str] = field(default_factory=list)
    speed_labels: Counter[tuple[str, float]] = field(default_factory=Counter)
    assumed_units: dict[str, str] = field(default_factory=dict)


def graph_part(name: str, nodes: list[Element], edges: list[Element], note: Note) -> Part:
    if not nodes:
        raise FileError(Location(name), "the graph has no nodes")
    is_directed = bool(edges) and all(edge.get("directed") for edge in edges)
    part = Part(name, Listing.DIRECTED if is_directed else Listing.UNDIRECTED, is_topology=True)
    ids = node_ids(_labels(nodes), name, note)
    findings = _Findings()
    for node in nodes:
        part.add(Kind.NODES, _node(node, ids[node.get("id")], findings))
    keep_ids = _have_meaningful_ids(edges)
    for edge in edges:
        link = _link(edge, ids, findings)
        if keep_ids:
            link.fields["id"] = edge.get("id")
        if edge.get("directed") and not is_directed:
            link.fields["one_way"] = True
        part.add(Kind.LINKS, link)
    # The Zoo's two formats list one network's edges in different orders.
    rank = {node.fields["id"]: index for index, node in enumerate(part.records[Kind.NODES])}
    part.records[Kind.LINKS].sort(
        key=lambda link: sorted((rank[link.fields["source"]], rank[link.fields["target"]]))
    )
    _report(name, findings, note)
    return part


def _labels(nodes: list[Element]) -> dict[str, str]:
    labels = {}
    for node in nodes:
        if not (key := node.get("id")):
            raise FileError(node.where, "this node has no id")
        if key in labels:
            raise FileError(node.where, f"the node id {quoted(key)} is used twice")
        labels[key] = node.get("label", "Label", "name", "Name")
    return labels


def _have_meaningful_ids(edges: list[Element]) -> bool:
    """Ids like e17 are only a tool's counter; the names of a link's ends say more."""
    ids = {edge.get("id") for edge in edges}
    return len(ids) == len(edges) and not any(re.fullmatch(r"e?\d*", each) for each in ids)


def _node(node: Element, node_id: str, findings: _Findings) -> Record:
    texts = _known_attributes(Kind.NODES, node, _NODE_FIELDS, findings)
    east, north = (texts.pop(name, (None, ""))[1] for name in ("longitude", "latitude"))
    record = read_record(Kind.NODES, ((*cell, ".") for cell in texts.values()), node.where)
    record.fields["id"] = node_id
    if east or north:
        try:
            point = (parse_quantity(east, LONGITUDE), parse_quantity(north, LATITUDE))
        except BadValue:
            point = None
        if point and on_earth(point):
            record.fields |= {"longitude": point[0], "latitude": point[1]}
        else:
            findings.off_earth.append(f"{node_id} (line {node.where.line})")
    return record


def _link(edge: Element, ids: dict[str, str], findings: _Findings) -> Record:
    texts = _known_attributes(Kind.LINKS, edge, _LINK_FIELDS, findings)
    if edge.get("LinkSpeedRaw").strip("0."):
        texts["bandwidth_mbps"] = (_ZOO_SPEED, edge.get("LinkSpeedRaw"))
    link = read_record(Kind.LINKS, ((*cell, ".") for cell in texts.values()), edge.where)
    for end in ("source", "target"):
        if not (key := edge.get(end)):
            raise FileError(edge.where, f"this edge has no {end}")
        if key not in ids:
            raise FileError(edge.where, f"the {end} {quoted(key)} is not the id of a node")
        link.fields[end] = ids[key]
    if "bandwidth_mbps" not in link.fields:
        stated = (
            edge.get("LinkSpeedUnits") and f"{edge.get('LinkSpeed')} {edge.get('LinkSpeedUnits')}"
        )
        for label in (stated, edge.get("LinkLabel", "label"), edge.get("LinkType")):
            if (speed := speed_in(label)) and MIN_RATE_MBPS <= speed <= MAX_RATE_MBPS:
                link.fields["bandwidth_mbps"] = speed
                findings.speed_labels[label, speed] += 1
                break
    return link


def _known_attributes(
    kind: Kind, element: Element, wanted: tuple[str, ...], findings: _Findings
) -> dict[str, tuple[Column, str]]:
    known = {}
    with faults_at(element.where):
        for name in element.attributes:
            # The Zoo's LinkSpeed is only the figure of a label, without its unit.
            column = None if name.startswith("LinkSpeed") else match_column(kind, name)
            if column and column.field in wanted and (text := element.get(name)):
                if other_meaning(column, text):  # Such as Neo4j's labels, which are types.
                    continue
                known[name if column.field == "risks" else column.slot] = (column, text)
                if text[-1].isdigit() and (unit := assumed_unit(column)):
                    findings.assumed_units[name] = unit
    return known


def _report(name: str, findings: _Findings, note: Note) -> None:
    if findings.off_earth:
        note(f"{name}: ignored what is no latitude and longitude on {some(findings.off_earth)}")
    for attribute, unit in findings.assumed_units.items():
        note(f"{name}: {quoted(attribute)} names no unit; assumed {unit}")
    if labels := findings.speed_labels:
        readings = ", ".join(f"{quoted(label)} as {speed:,.10g}" for label, speed in labels)
        note(
            f"{name}: read the bandwidth of {counted(labels.total(), 'link')} "
            f"from labels, in Mbit/s: {readings}"
        )
