"""The node-link form of networkx and d3: a list of nodes, and a list of links or edges."""

import re
from decimal import Decimal

from chainplace_cli.files.documents import Document
from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.elements import Edge, Graph, Vertex, flat_attributes
from chainplace_cli.importing.formats.graphs import graph_part
from chainplace_cli.importing.formats.sndlib import SndlibDemand, add_demands, amount
from chainplace_cli.importing.mapping import Mappings, map_flag
from chainplace_cli.importing.options import Options
from chainplace_cli.importing.parts import Kind, Part, faults_at
from chainplace_client._dicts.errors import BadValue, quoted, some
from chainplace_client._dicts.quantities import parse_boolean

_Members = dict[str, object]
_NODE_KEYS = ("id", "key", "name", "label")
_END_KEYS = {"source": ("source", "from", "src"), "target": ("target", "to", "dst", "dest")}


def read_node_link(document: Document, options: Options, note: Note) -> Part:
    assert isinstance(document.data, dict)
    data = dict(document.data)
    graph = Graph(document.file.name, "a node-link graph", point=("pos",))
    lists = [key for key in ("links", "edges") if data.get(key)]
    if len(lists) > 1:
        raise FileError(document.locate(("edges",)), 'has both "links" and "edges"; keep one')
    if "adjacency" in data:
        cause = "this is networkx's adjacency form; write the graph with node_link_data"
        raise FileError(document.locate(("adjacency",)), cause)
    graph.nodes = _nodes(_entries(document, "nodes"))
    graph.has_named_keys = not all(node.key.isdigit() for node in graph.nodes)
    with faults_at(document.locate(("directed",))):
        is_directed = parse_boolean(str(data.get("directed") or False))
    for where, members in _entries(document, lists[0]) if lists else ():
        ends = [_end(members, end, where, options.mappings) for end in _END_KEYS]
        graph.edges.append(Edge(where, ends[0], ends[1], flat_attributes(members), is_directed))
    _follow_indexes(graph, _is_before_networkx_2(document), note)
    about = dict(data["graph"]) if isinstance(data.get("graph"), dict) else {}
    demands = about.pop("demands") if _is_matrix(about.get("demands")) else {}
    structure = ("nodes", "links", "edges", "directed", "multigraph", "graph")
    graph.own_attributes = [*about, *(key for key in data if key not in structure)]
    part = graph_part(graph, options, note)
    if demands:
        _add_matrix(part, graph, demands, document.locate(("graph", "demands")), note)
    return part


def _entries(document: Document, key: str) -> list[tuple[Location, _Members]]:
    assert isinstance(document.data, dict)
    if not isinstance(items := document.data.get(key), list):
        raise FileError(document.locate((key,)), f"{quoted(key)} must be a list")
    entries = []
    for where, item in zip(document.locate_items((key,)), items, strict=False):
        if not isinstance(item, dict):
            example = '{"id": "a"}' if key == "nodes" else '{"source": "a", "target": "b"}'
            raise FileError(where, f"each of the {key} must be like {example}")
        entries.append((where, dict(item)))
    return entries


def _nodes(entries: list[tuple[Location, _Members]]) -> list[Vertex]:
    naming = next((key for key in _NODE_KEYS if any(key in each for _, each in entries)), None)
    if naming in ("name", "label"):  # Only a label, unless it tells the nodes apart.
        keys = {_key(members.get(naming)) for _, members in entries} - {""}
        naming = naming if len(keys) == len(entries) else None
    nodes = []
    for index, (where, members) in enumerate(entries):
        key = _key(members.pop(naming, None)) if naming else str(index)
        if naming in ("name", "label"):
            members[naming] = key
        nodes.append(Vertex(where, key, flat_attributes(members)))
    return nodes


def _key(value: object) -> str:
    """networkx writes a tuple as a list, and d3 puts the node itself at a link's end."""
    if isinstance(value, dict):
        return _key(next((value[key] for key in (*_NODE_KEYS, "index") if key in value), None))
    if isinstance(value, list):
        return "_".join(map(_key, value))
    return "" if value is None else str(value).strip()


def _end(members: _Members, end: str, where: Location, mappings: Mappings) -> str:
    """Takes it out of `members`."""
    mapped = [n for n in members if getattr(mappings.mapped(Kind.LINKS, n), "field", "") == end]
    for name in (*mapped, *_END_KEYS[end]):
        if name in members:
            mappings.saw(Kind.LINKS, name)
            return _key(members.pop(name))
    has = some(list(map(quoted, members)), 12) or "nothing"
    raise FileError(where, f"this link has no {end}, but {has}; name it: {map_flag('NAME', end)}")


def _is_before_networkx_2(document: Document) -> bool:
    """Its ids may be "1", "0", "2", which only their quotes tell from the ends 0, 1 and 2."""
    assert isinstance(document.data, dict)
    text = document.file.text
    if isinstance(document.data.get("graph"), list):
        return True
    return bool(re.search(r'"source"\s*:\s*\d', text)) and not re.search(r'"id"\s*:\s*\d', text)


def _follow_indexes(graph: Graph, is_likely: bool, note: Note) -> None:
    """d3, and networkx before version 2, give an end as the node's place in the list."""
    ends = {end for edge in graph.edges for end in (edge.source, edge.target)}
    by_index = {str(index): node.key for index, node in enumerate(graph.nodes)}
    keys = set(by_index.values())
    if not ends <= by_index.keys() or all(by_index[end] == end for end in ends):
        return
    # Where only some of the ends are ids, a wrong id is as likely, and is refused later.
    if not is_likely and (ends <= keys or (ends & keys and ends != by_index.keys())):
        return
    for edge in graph.edges:
        edge.source, edge.target = by_index[edge.source], by_index[edge.target]
    note(f"{graph.name}: took the links' ends for places in the list of nodes, counted from 0")


def _is_matrix(demands: object) -> bool:
    return isinstance(demands, dict) and all(isinstance(row, dict) for row in demands.values())


def _add_matrix(
    part: Part, graph: Graph, matrix: dict[str, _Members], where: Location, note: Note
) -> None:
    """The demands as topohub keeps them: by source, and then by destination."""
    nodes = zip(graph.nodes, part.records[Kind.NODES], strict=True)
    ids = {vertex.key: node.fields["id"] for vertex, node in nodes}
    demands = []
    with faults_at(where):
        for source, row in matrix.items():
            for target, value in row.items():
                if unknown := [key for key in (source, target) if key not in ids]:
                    raise BadValue(f"{quoted(unknown[0])} in the demands is not the id of a node")
                rate = amount(str(value), "demands")
                demands.append(SndlibDemand(where, "", ids[source], ids[target], rate))
    note(f"{part.name}: the demands name no unit; assumed Mbit/s (--scale changes them)")
    add_demands(part, demands, Decimal(1), note)
