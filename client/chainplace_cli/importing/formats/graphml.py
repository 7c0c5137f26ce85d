"""GraphML, as the Topology Zoo, networkx, Gephi and yEd write it."""

from chainplace_cli.files.text import Note, TextFile
from chainplace_cli.importing.formats.drawings import dissolve_groups, follow_arrowheads
from chainplace_cli.importing.formats.elements import Edge, Graph, Vertex
from chainplace_cli.importing.formats.xml_tree import Tag
from chainplace_client._dicts.errors import quoted

_Shared = dict[str | None, Tag]  # yEd Live writes a style that recurs only once, under a key.
_MAX_KEYS = 1000
_ENDS = ("source", "target")
# What the XML attributes of an element say beside its data.
_STRUCTURE = (*_ENDS, "directed", "sourceport", "targetport", "yfiles.foldertype")


def read_graphml(file: TextFile, root: Tag, note: Note) -> Graph:
    graphs = root.all("graph")
    if not graphs:
        raise file.error("the file has no <graph>", root.line)
    if len(graphs) > 1:
        raise file.error("a second graph starts here; keep one in a file", graphs[1].line)
    keys = _Keys(file, root.all("key"))
    graph = Graph(file.name, "GraphML")
    graph.own_attributes = [name for name, text in keys.data(graphs[0]).items() if text]
    directed = str(graphs[0].attributes.get("edgedefault") == "directed").lower()
    resources = root.all("data", "SharedData")
    shared = {each.attributes.get("x:Key"): each for tag in resources for each in tag.children}
    groups, parents = set[str](), dict[str, str]()
    for tag in graphs[0].descendants():
        where, given = file.line(tag.line), tag.attributes
        if tag.name == "hyperedge":
            raise file.error("a <hyperedge> is not a link; join its ends through a node", tag.line)
        if tag.name == "node":
            key = given.get("id", "").strip()
            graph.nodes.append(Vertex(where, key, keys.attributes(tag)))
            members = [each.attributes.get("id", "").strip() for each in tag.all("graph", "node")]
            parents |= dict.fromkeys(members, key)
            if members or "yfiles.foldertype" in given:
                groups.add(key)
        elif tag.name == "edge":
            source, target = (given.get(end, "").strip() for end in _ENDS)
            is_directed = given.get("directed", directed) in ("true", "1")
            graph.edges.append(Edge(where, source, target, keys.attributes(tag), is_directed))
            if heads := _arrowheads(tag, shared):
                follow_arrowheads(graph.edges[-1], at_source=heads[0], at_target=heads[1])
                graph.format, graph.lists_once = "a yEd drawing", True
    dissolve_groups(graph, groups, parents, note)
    return graph


class _Keys:
    """The declarations that give each <data> its name and its default."""

    def __init__(self, file: TextFile, keys: list[Tag]) -> None:
        if len(keys) > _MAX_KEYS:
            raise file.error(f"more than {_MAX_KEYS:,} keys, which is the limit", keys[-1].line)
        self._file = file
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        for key in keys:
            id = key.attributes.get("id", "")
            self._names[id] = key.attributes.get("attr.name", id)
            for kind, defaults in self._defaults.items():
                if key.attributes.get("for", "all") in (kind, "all") and key.text_at("default"):
                    defaults[self._names[id]] = key.text_at("default")

    def data(self, tag: Tag) -> dict[str, str]:
        values = {}
        for data in tag.all("data"):
            key = data.attributes.get("key", "")
            if key not in self._names:
                raise self._file.error(f"no <key> declares {quoted(key)}", data.line)
            values[self._names[key]] = data.text
        return values

    def attributes(self, tag: Tag) -> dict[str, str]:
        values = self._defaults[tag.name] | self.data(tag)
        if labels := [text for each in _drawn(tag) if (text := _label(each))]:
            # A line's speed may stand in any of its labels.
            text = labels[0] if tag.name == "node" else ", ".join(labels)
            values["label"] = values.get("label") or text
        own = {name: text for name, text in tag.attributes.items() if name not in _STRUCTURE}
        return own | {name: text for name, text in values.items() if text or name not in own}


def _drawn(tag: Tag) -> list[Tag]:
    return [each for data in tag.all("data") for each in data.descendants()]


def _label(tag: Tag) -> str:
    """yEd keeps a label in <NodeLabel> or <EdgeLabel>, and yEd Live in <Label>."""
    if tag.name == "Label":
        return tag.attributes.get("Text") or tag.text_at("Label.Text")
    return tag.text if tag.name in ("NodeLabel", "EdgeLabel") else ""


def _arrowheads(edge: Tag, shared: _Shared) -> list[bool] | None:
    """Whether the source and the target have one. None if the edge is not drawn."""
    for tag in _drawn(edge):
        tag = shared.get(tag.attributes.get("ResourceKey", ""), tag)
        if tag.name == "Arrows":
            return [tag.attributes.get(end, "none") != "none" for end in _ENDS]
        if tag.name.endswith("EdgeStyle"):
            return [_has_live_arrow(tag, f"{end}Arrow", shared) for end in _ENDS]
    return None


def _has_live_arrow(style: Tag, name: str, shared: _Shared) -> bool:
    shape = style.attributes.get(name, "none")
    arrow = shared.get(shape.removeprefix("{y:GraphMLReference ").removesuffix("}"))
    if arrow := next(iter(style.all(f"{style.name}.{name}", "Arrow")), arrow):
        shape = arrow.attributes.get("type", "")
    return "none" not in shape.lower()
