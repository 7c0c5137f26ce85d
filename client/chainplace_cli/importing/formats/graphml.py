"""GraphML, as the Topology Zoo, networkx, Gephi and yEd write it."""

from chainplace_cli.files.text import Note, TextFile
from chainplace_cli.importing.formats.graphs import Element, graph_part
from chainplace_cli.importing.formats.xml_tree import Tag
from chainplace_cli.importing.parts import Part
from chainplace_client._dicts.errors import quoted

_MAX_KEYS = 1000


def read_graphml(file: TextFile, root: Tag, note: Note) -> Part:
    graphs = root.all("graph")
    if not graphs:
        raise file.error("the file has no <graph>", root.line)
    if len(graphs) > 1:
        raise file.error("a second graph starts here; keep one in a file", graphs[1].line)
    keys = root.all("key")
    if len(keys) > _MAX_KEYS:
        raise file.error(f"more than {_MAX_KEYS:,} keys, which is the limit", keys[-1].line)
    names = {
        key.attributes.get("id", ""): key.attributes.get("attr.name", key.attributes.get("id", ""))
        for key in keys
    }
    defaults = {kind: _defaults(keys, names, kind) for kind in ("node", "edge")}
    directed = str(graphs[0].attributes.get("edgedefault") == "directed").lower()
    elements: dict[str, list[Element]] = {"node": [], "edge": []}
    for tag in graphs[0].descendants():
        if tag.name == "hyperedge":
            raise file.error("a <hyperedge> is not a link; join its ends through a node", tag.line)
        if tag.name in elements:
            attributes = defaults[tag.name] | _data(file, tag, names) | tag.attributes
            is_directed = tag.attributes.get("directed", directed) in ("true", "1")
            attributes["directed"] = "1" if is_directed else ""
            elements[tag.name].append(Element(file.line(tag.line), attributes))
    return graph_part(file.name, elements["node"], elements["edge"], note)


def _defaults(keys: list[Tag], names: dict[str, str], kind: str) -> dict[str, str]:
    return {
        names[key.attributes.get("id", "")]: key.text_at("default")
        for key in keys
        if key.attributes.get("for", "all") in (kind, "all") and key.text_at("default")
    }


def _data(file: TextFile, tag: Tag, names: dict[str, str]) -> dict[str, str]:
    values = {}
    for data in tag.all("data"):
        key = data.attributes.get("key", "")
        if key not in names:
            raise file.error(f"no <key> declares {quoted(key)}", data.line)
        values[names[key]] = data.text
        for drawn in data.descendants():
            if drawn.name in ("NodeLabel", "EdgeLabel"):  # Where yEd keeps a label.
                values.setdefault("label", drawn.text)
    return values
