"""GML. networkx refuses repeated labels and parallel links, and most of the Zoo has them."""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from chainplace_cli.files.limits import MAX_DEPTH, MAX_ELEMENTS, TOO_DEEP
from chainplace_cli.files.text import Note, TextFile
from chainplace_cli.importing.formats.drawings import dissolve_groups, follow_arrowheads
from chainplace_cli.importing.formats.elements import Edge, Graph, Vertex, nested_name
from chainplace_client._dicts.errors import quoted

_TOKEN = re.compile(
    r"""(?P<comment>\#.*)
    | "[^"]*+"(?=[ \t]*+(?:[\n\]\#]|\Z)|[ \t]++\w++\s++["\[\d.+-])  # A string, and what may follow.
    | "[^\n]{0,2000}"(?=[ \t]*+\n)  # A string with quotes inside, which ends with its line.
    | [\[\]] | [^\s\[\]"]++ | "
    """,
    re.VERBOSE,
)
_KEY = re.compile(r"[^\W\d][\w.:-]*")
_LIST_MARK = "_networkx_list_start"  # networkx writes it before the only item of a list.
_EMPTY_LISTS = ("[]", "()")
_ARROWS = ("graphics.sourceArrow", "graphics.targetArrow", "graphics.arrow")
_LOOKS = ("graphics.", "LabelGraphics.", "edgeAnchor.")
_ENTITY = re.compile(r"&#?\w{1,10};")


class KeyValue(NamedTuple):
    key: str
    value: "str | list[KeyValue]"
    line: int


def read_gml(file: TextFile, note: Note) -> Graph:
    top = parse(file)
    graphs = [entry for entry in top if entry.key.lower() == "graph"]
    if len(graphs) > 1:
        raise file.error("a second graph starts here; keep one in a file", graphs[1].line)
    if not graphs or isinstance(graphs[0].value, str):
        raise file.error("not GML: it has no graph [ ... ]")
    entries = graphs[0].value
    is_directed = ("directed", "1") in (entry[:2] for entry in entries)
    graph = Graph(file.name, "GML")
    groups = set()
    for entry in entries:
        where = file.line(entry.line)
        if entry.key.lower() == "node":
            given = _attributes(file, entry)
            graph.nodes.append(Vertex(where, key := given.pop("id", "").strip(), given))
            if given.pop("isGroup", "0") != "0":
                groups.add(key)
        elif entry.key.lower() == "edge":
            given = _attributes(file, entry)
            source, target = (given.pop(end, "").strip() for end in ("source", "target"))
            is_one_way = given.pop("directed", str(int(is_directed))) not in ("", "0")
            graph.edges.append(Edge(where, source, target, given, is_one_way))
        elif entry.key not in ("directed", "multigraph", "hierarchic") and entry.value:
            graph.own_attributes.append(entry.key)
    parents = {node.key: node.attributes.pop("gid", "") for node in graph.nodes if groups}
    if any(key == "Creator" and "yFiles" in value for key, value, _ in top) or any(
        name in edge.attributes for edge in graph.edges for name in _ARROWS
    ):
        _read_as_drawing(graph, entries)
    dissolve_groups(graph, groups, parents, note)
    return graph


def _read_as_drawing(graph: Graph, entries: list[KeyValue]) -> None:
    graph.format, graph.lists_once = "a yEd drawing", True
    listed = (entry.value for entry in entries if entry.key.lower() == "edge")
    for edge, members in zip(graph.edges, listed, strict=True):
        # yEd draws an arrowhead where an edge says nothing of its looks.
        if any(member[0] == "graphics" for member in members):
            first, last, both = (edge.attributes.get(name, "none") for name in _ARROWS)
            at_source = first != "none" or both in ("first", "both")
            at_target = last != "none" or both in ("last", "both")
            follow_arrowheads(edge, at_source=at_source, at_target=at_target)
    for attributes in [each.attributes for each in graph.nodes] + [
        e.attributes for e in graph.edges
    ]:
        attributes["label"] = attributes.get("label") or attributes.get("LabelGraphics.text", "")
        for name in [name for name in attributes if name.startswith(_LOOKS)]:
            del attributes[name]


def parse(file: TextFile) -> list[KeyValue]:
    file.limit_lines()
    open_lists = [KeyValue("", top := list[KeyValue](), 1)]
    entries = top
    tokens = _tokens(file)
    for count, (key, line) in enumerate(tokens):
        if count > MAX_ELEMENTS:
            raise file.error(f"holds more than {MAX_ELEMENTS:,} entries, which is the limit", line)
        if key == "]" and len(open_lists) > 1:
            open_lists.pop()
        elif not _KEY.fullmatch(key):
            raise file.error(f"not valid GML: expected a key, but found {quoted(key)}", line)
        elif (value := next(tokens, ("]", line))[0]) == "]":
            raise file.error(f"not valid GML: {quoted(key)} has no value", line)
        elif value == "[":
            open_lists.append(KeyValue(key, [], line))
            entries.append(open_lists[-1])
            if len(open_lists) > MAX_DEPTH + 1:
                raise file.error(TOO_DEEP, line)
        else:
            entries.append(KeyValue(key, _unquoted(value), line))
        assert isinstance(open_lists[-1].value, list)
        entries = open_lists[-1].value
    if len(open_lists) > 1:
        unclosed = open_lists[-1]
        raise file.error(f'not valid GML: "{unclosed.key} [" is never closed', unclosed.line)
    return top


def _tokens(file: TextFile) -> Iterator[tuple[str, int]]:
    line, counted_to = 1, 0
    for token in _TOKEN.finditer(file.text):
        line += file.text.count("\n", counted_to, token.start())
        counted_to = token.start()
        if token[0] == '"':
            raise file.error("not valid GML: a string has no closing quote", line)
        if not token["comment"]:
            yield token[0], line


def _unquoted(value: str) -> str:
    if not value.startswith('"'):
        return value
    # Only whole entities: a bare & is common, as in "R&D" or "a&copy=1".
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), value[1:-1])


def _attributes(file: TextFile, entry: KeyValue, outer: str = "") -> dict[str, str]:
    if isinstance(entry.value, str):
        raise file.error(f'not valid GML: expected "[" after {entry.key}', entry.line)
    attributes: dict[str, str] = {}
    lists: dict[str, dict[str, None]] = {}  # GML writes a list as a key that repeats.
    for member in entry.value:
        key, value, line = member
        name = nested_name(outer, key)
        if name in ("node", "edge"):
            raise file.error(f'not valid GML: a "]" is missing before this {key}', line)
        if not isinstance(value, str):
            attributes |= _attributes(file, member, name)
        elif name in ("id", "source", "target") and attributes.get(name, value) != value:
            raise file.error(f"this {entry.key} has a second {key}", line)
        elif value != _LIST_MARK and (outer or value not in _EMPTY_LISTS):
            attributes[name] = value
            if name.lower() not in ("label", "name"):
                lists.setdefault(name, {})[value] = None
    return attributes | {name: ";".join(items) for name, items in lists.items()}
