"""containerlab's topology files: the nodes of a lab, and the cables between their interfaces."""

import re

from chainplace_cli.files.documents import Document
from chainplace_cli.files.errors import FileError, Location, counted
from chainplace_cli.files.text import Note, TextFile
from chainplace_cli.importing.formats.elements import Edge, Graph, Vertex, flat_attributes
from chainplace_cli.importing.formats.units import Column
from chainplace_cli.importing.parts import Kind
from chainplace_client._dicts.errors import FieldPath, quoted, some
from chainplace_client._dicts.fields import YamlNull

_Members = dict[str, object]
_OUTSIDE = ("host", "macvlan", "mgmt-net")  # In place of a node, these lead out of the lab.
_POSITIONS = {"graph-geoCoordinateLat": "latitude", "graph-geoCoordinateLng": "longitude"}
_ACTION = re.compile(r"""^[^"'#\n]*?\{[{%]""", re.MULTILINE)  # Commands quote their braces.
_TEMPLATE = "this is a template of a containerlab topology; render it, and give the result"


def refuse_template(file: TextFile) -> None:
    """For a file that is not valid YAML."""
    if re.search(r"^topology:", file.text, re.MULTILINE) and (mark := _ACTION.search(file.text)):
        raise FileError(file.at(mark.start()), _TEMPLATE) from None


def read_containerlab(document: Document, note: Note) -> Graph:
    graph = Graph(document.file.name, "a containerlab topology", lists_once=True)
    graph.meanings = {(Kind.NODES, name): Column(name, to) for name, to in _POSITIONS.items()}
    graph.own_attributes = [key for key in _section(document) if key not in ("name", "topology")]
    places = document.locate_items(("topology", "nodes"))
    for where, name in zip(places, _section(document, "topology", "nodes"), strict=False):
        if "{{" in name:
            raise FileError(where, _TEMPLATE)
        graph.nodes.append(Vertex(where, name, _node_attributes(document, name, graph)))
    # A lab's node has one name. Its label "name", if it has one, is only a label.
    for node in graph.nodes:
        for key in [key for key in node.attributes if key.lower() in ("name", "label", "id")]:
            node.attributes[f"labels.{key}"] = node.attributes.pop(key)
    links = _section(document, "topology").get("links")
    if not isinstance(links, list | YamlNull | None):
        raise FileError(document.locate(("topology", "links")), '"links" must be a list')
    outside, keys = [], {node.key for node in graph.nodes}
    places = document.locate_items(("topology", "links"))
    for where, link in zip(places, links if isinstance(links, list) else (), strict=False):
        ends = _ends(link, where)
        if len(ends) == 1 or any(node in _OUTSIDE and node not in keys for node, _ in ends):
            outside.append(f"line {where.line}")
        else:
            graph.edges.append(Edge(where, ends[0][0], ends[1][0], _link_attributes(link, ends)))
    if outside:
        note(
            f"{graph.name}: left out {counted(len(outside), 'link')} with only one end in the lab: "
            f"{some(outside)}"
        )
    return graph


def _section(document: Document, *path: str) -> _Members:
    """A mapping of the file. One that is missing is empty."""
    data = document.data
    for depth in range(len(path) + 1):
        if data is None or isinstance(data, YamlNull):
            return {}
        if not isinstance(data, dict):
            steps: FieldPath = path[:depth]
            cause = f"{quoted(path[depth - 1])} must hold names with their values"
            raise FileError(document.locate(steps), f"{cause}, as in a containerlab topology")
        members, data = data, data.get(path[depth]) if depth < len(path) else None
    return members


def _node_attributes(document: Document, name: str, graph: Graph) -> dict[str, str]:
    """The node's own, over those of its group, then of its kind, and then the defaults."""
    own = _section(document, "topology", "nodes", name)
    defaults = _section(document, "topology", "defaults")
    group = _inherited(document, "groups", (defaults | own).get("group"))
    kind = _inherited(document, "kinds", (defaults | group | own).get("kind"))
    settings: dict[str, str] = {}
    free: dict[str, str] = {}
    for layer in map(dict, (defaults, kind, group, own)):
        if isinstance(config := layer.get("config"), dict):
            layer["config"] = config = dict(config)
            free |= _taken(config, "vars")
        free |= _taken(layer, "labels")
        settings |= flat_attributes(layer)
    # "cpu" and "memory" limit the container; they are not what the node has for functions.
    graph.meanings |= {(Kind.NODES, key): None for key in settings}
    return settings | {f"labels.{key}" if key in settings else key: free[key] for key in free}


def _inherited(document: Document, section: str, name: object) -> _Members:
    known = _section(document, "topology", section)
    alike = (key for key in known if key.casefold() == str(name).casefold())
    return _section(
        document, "topology", section, str(name) if str(name) in known else next(alike, "")
    )


def _taken(members: _Members, key: str) -> dict[str, str]:
    """Labels and variables are the user's own attributes, so they go by their bare names."""
    if not isinstance(nested := members.get(key), dict):
        return {}
    del members[key]
    return flat_attributes(nested)


def _ends(link: object, where: Location) -> list[tuple[str, str]]:
    """Each end's node and interface, from the brief form or the extended one."""
    given = link.get("endpoints", [link.get("endpoint")]) if isinstance(link, dict) else None
    ends = []
    for end in given if isinstance(given, list) else ():
        if isinstance(end, str):
            node, _, interface = end.partition(":")
            ends.append((node.strip(), interface.strip()))
        elif isinstance(end, dict) and isinstance(end.get("node"), str):
            ends.append((end["node"], str(end.get("interface") or "")))
    if not isinstance(link, dict) or not len(ends) == len(given or ()) == 2 - ("endpoint" in link):
        raise FileError(where, 'a link needs two ends, like endpoints: ["a:eth1", "b:eth1"]')
    return ends


def _link_attributes(link: _Members, ends: list[tuple[str, str]]) -> dict[str, str]:
    members = {key: value for key, value in link.items() if key not in ("endpoints", "type")}
    free = _taken(members, "vars") | _taken(members, "labels")
    sides, given = ("source", "target"), link["endpoints"]
    assert isinstance(given, list)
    for side, (_, interface), end in zip(sides, ends, given, strict=True):
        more = {k: v for k, v in end.items() if k != "node"} if isinstance(end, dict) else {}
        members[side] = more | {"interface": interface}
    return flat_attributes(members) | free
