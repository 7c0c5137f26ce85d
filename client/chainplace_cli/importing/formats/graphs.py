"""A graph with free attributes as nodes and links, whichever format it came in."""

import re
from collections import Counter
from dataclasses import replace

from chainplace_cli.files.errors import FileError, Location, counted
from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.attributes import Attributes
from chainplace_cli.importing.formats.elements import Edge, Graph, Vertex
from chainplace_cli.importing.formats.link_speeds import speed_in
from chainplace_cli.importing.formats.positions import place_by_points, set_position
from chainplace_cli.importing.formats.units import Column
from chainplace_cli.importing.mapping import IGNORE, Mappings, map_flag
from chainplace_cli.importing.naming import node_ids
from chainplace_cli.importing.options import Options
from chainplace_cli.importing.parts import Kind, Listing, Part, Record
from chainplace_client._dicts.errors import quoted, some, suggestion
from chainplace_client._dicts.fields import MAX_RATE_MBPS, MIN_RATE_MBPS, clean_name
from chainplace_client._dicts.quantities import RATE

_DIRECTED = "directed"  # The name by which --map leaves the edges' directions out.
_COUNTER = re.compile(r"(n\d+::)*e?\d*")
_ZOO_RAW, _ZOO_FIGURE = "LinkSpeedRaw", ("LinkSpeed", "LinkSpeedUnits")
_ZOO_MEANINGS: dict[tuple[Kind, str], Column | None] = {
    (Kind.LINKS, _ZOO_RAW): Column(_ZOO_RAW, "bandwidth_mbps", -1, RATE.units["bps"]),
    (Kind.LINKS, "LinkSpeed"): None,  # Only the figure of a label, without its unit.
}


def graph_part(graph: Graph, options: Options, note: Note) -> Part:
    """Its nodes keep the graph's order."""
    if not graph.nodes:
        raise FileError(Location(graph.name), "the graph has no nodes")
    graph = replace(graph, meanings=_ZOO_MEANINGS | graph.meanings)
    _check_keys(graph)
    for node in graph.nodes:
        node.attributes.setdefault("id", node.key)
    for edge in graph.edges:
        if not edge.attributes.get(_ZOO_RAW, "").strip("0. "):
            edge.attributes.pop(_ZOO_RAW, None)
    part = Part(graph.name, _listing(graph, options.mappings), is_topology=True)
    part.format = graph.format
    of_nodes, of_links = (Attributes(graph, k, options.mappings) for k in (Kind.NODES, Kind.LINKS))
    ids = _add_nodes(part, graph, of_nodes, note)
    place_by_points(graph, part.records[Kind.NODES], of_nodes, options.coordinates, note)
    _add_links(part, graph, of_links, ids, note)
    of_nodes.report(note)
    of_links.report(note)
    if names := list(dict.fromkeys(map(quoted, graph.own_attributes))):
        note(f"{graph.name}: unused on the graph as a whole: {some(names)}")
    return part


def _check_keys(graph: Graph) -> None:
    keys = set()
    for node in graph.nodes:
        if not node.key:
            raise FileError(node.where, "this node has no id")
        if node.key in keys:
            raise FileError(node.where, f"the node id {quoted(node.key)} is used twice")
        keys.add(node.key)
    for edge in graph.edges:
        for end, key in (("source", edge.source), ("target", edge.target)):
            if not key:
                raise FileError(edge.where, f"this edge has no {end}")
            if key not in keys:
                hint = "" if key.isdigit() else suggestion(key, (each.key for each in graph.nodes))
                raise FileError(
                    edge.where, f"the {end} {quoted(key)} is not the id of a node{hint}"
                )


def _listing(graph: Graph, mappings: Mappings) -> Listing:
    directed = [edge for edge in graph.edges if edge.is_directed]
    if directed:
        mappings.saw(Kind.LINKS, _DIRECTED)
    if directed and getattr(mappings.mapped(Kind.LINKS, _DIRECTED), "field", "") == IGNORE:
        for edge in directed:
            edge.is_directed = False
        return Listing.UNSTATED
    if directed and len(directed) == len(graph.edges):
        return Listing.DIRECTED
    return Listing.EXACT if graph.lists_once else Listing.UNDIRECTED


def _add_nodes(part: Part, graph: Graph, attributes: Attributes, note: Note) -> dict[str, str]:
    """Returns each node's id, by its key in the file."""
    naming = attributes.free("label", "name")
    if graph.has_named_keys:
        naming = [name for name in naming if _tells_apart(name, graph.nodes)]
    naming = attributes.mapped_to("id") or naming
    labels = {node.key: _first(node, naming, attributes) for node in graph.nodes}
    ids = node_ids(labels, graph.name, note)
    if all(node.attributes["id"] == node.key for node in graph.nodes):
        attributes.use("id")
    off_earth = []
    for node in graph.nodes:
        cells = attributes.cells(node)
        east, north = (cells.pop(name, (None, ""))[1] for name in ("longitude", "latitude"))
        record = attributes.record(list(cells.values()), node.where)
        record.fields["id"] = ids[node.key]
        if (east or north) and not set_position(record, east, north):
            off_earth.append(f"{ids[node.key]} (line {node.where.line})")
        part.add(Kind.NODES, record)
    if off_earth:
        note(f"{graph.name}: ignored what is no latitude and longitude on {some(off_earth)}")
    return ids


def _tells_apart(name: str, nodes: list[Vertex]) -> bool:
    return len({node.attributes.get(name, "").strip() for node in nodes} - {""}) == len(nodes)


def _first(node: Vertex, names: list[str], attributes: Attributes) -> str:
    for name in names:
        if text := node.attributes.get(name, "").strip():
            attributes.use(name)
            return text
    return ""


def _add_links(
    part: Part, graph: Graph, attributes: Attributes, ids: dict[str, str], note: Note
) -> None:
    naming = _id_attribute(graph.edges, attributes)
    speeds = _LabelSpeeds(attributes)
    one_way = []
    for edge in graph.edges:
        link = attributes.record(list(attributes.cells(edge).values()), edge.where)
        link.fields |= {"source": ids[edge.source], "target": ids[edge.target]}
        if naming and (id := clean_name(edge.attributes.get(naming, ""))):
            link.fields["id"] = id
        if edge.is_directed and part.listing is not Listing.DIRECTED:
            link.fields.setdefault("one_way", True)
            one_way.append(f"{ids[edge.source]}-{ids[edge.target]}")
        speeds.fill(link, edge)
        part.add(Kind.LINKS, link)
    # The Zoo's two formats list one network's edges in different orders.
    rank = {node.fields["id"]: index for index, node in enumerate(part.records[Kind.NODES])}
    part.records[Kind.LINKS].sort(
        key=lambda link: sorted((rank[link.fields["source"]], rank[link.fields["target"]]))
    )
    part.two_way_flag = map_flag(_DIRECTED, IGNORE)
    if one_way:
        note(
            f"{graph.name}: took {counted(len(one_way), 'link')} with a direction for one-way: "
            f"{some(one_way, 3)} ({part.two_way_flag} makes them two-way)"
        )
    speeds.report(graph.name, note)


def _id_attribute(edges: list[Edge], attributes: Attributes) -> str | None:
    """Ids like e17 are only a tool's counter; the names of a link's ends say more."""
    if mapped := attributes.mapped_to("id"):
        attributes.use(mapped[0])
        return mapped[0]
    for name in attributes.free("id", "key", "circuit", "circuit_id"):
        ids = [id for edge in edges if (id := edge.attributes.get(name, "").strip())]
        counters = [id for id in ids if _COUNTER.fullmatch(id)]
        if counters == ids and not name.lower().startswith("circuit"):
            attributes.use(name)
        elif len(set(ids)) == len(edges):
            attributes.use(name)
            return name
    return None


class _LabelSpeeds:
    """The bandwidths that links have only in their labels, as most in the Topology Zoo do."""

    def __init__(self, attributes: Attributes) -> None:
        self._attributes = attributes
        self._sources = [(name,) for name in attributes.free("LinkLabel", "label", "LinkType")]
        self._figure = tuple(attributes.free(*_ZOO_FIGURE))
        self._readings: Counter[tuple[str, float]] = Counter()

    def fill(self, link: Record, edge: Edge) -> None:
        has_figure = len(self._figure) == 2 and edge.attributes.get(self._figure[1])
        for names in [self._figure, *self._sources] if has_figure else self._sources:
            label = " ".join(edge.attributes.get(name, "").strip() for name in names)
            speed = speed_in(label)
            if not speed or not MIN_RATE_MBPS <= speed <= MAX_RATE_MBPS:
                continue
            if "bandwidth_mbps" not in link.fields:
                link.fields["bandwidth_mbps"] = speed
                self._readings[label, speed] += 1
            if link.fields["bandwidth_mbps"] == speed:
                self._attributes.use(*names)

    def report(self, file: str, note: Note) -> None:
        if labels := self._readings:
            readings = ", ".join(f"{quoted(label)} as {speed:,.10g}" for label, speed in labels)
            note(
                f"{file}: read the bandwidth of {counted(labels.total(), 'link')} "
                f"from labels, in Mbit/s: {readings}"
            )
