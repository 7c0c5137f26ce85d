"""GML. networkx refuses repeated labels and parallel links, and most of the Zoo has them."""

import html
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from chainplace_cli.files.limits import MAX_DEPTH, MAX_ELEMENTS, TOO_DEEP
from chainplace_cli.files.text import Note, TextFile
from chainplace_cli.importing.formats.columns import match_column
from chainplace_cli.importing.formats.graphs import Element, graph_part
from chainplace_cli.importing.parts import Kind, Part
from chainplace_client._dicts.errors import BadValue, quoted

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
_ENTITY = re.compile(r"&#?\w{1,10};")


class KeyValue(NamedTuple):
    key: str
    value: "str | list[KeyValue]"
    line: int


def read_gml(file: TextFile, note: Note) -> Part:
    graphs = [entry for entry in parse(file) if entry.key.lower() == "graph"]
    if len(graphs) > 1:
        raise file.error("a second graph starts here; keep one in a file", graphs[1].line)
    if not graphs or isinstance(graphs[0].value, str):
        raise file.error("not GML: it has no graph [ ... ]")
    entries = graphs[0].value
    directed = {"directed": "1"} if ("directed", "1") in (e[:2] for e in entries) else {}
    nodes = [_element(file, entry, {}) for entry in entries if entry.key.lower() == "node"]
    edges = [_element(file, entry, directed) for entry in entries if entry.key.lower() == "edge"]
    return graph_part(file.name, nodes, edges, note)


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


def _element(file: TextFile, entry: KeyValue, inherited: dict[str, str]) -> Element:
    if isinstance(entry.value, str):
        raise file.error(f'not valid GML: expected "[" after {entry.key}', entry.line)
    attributes = dict(inherited)
    for key, value, line in entry.value:
        if key in ("node", "edge"):
            raise file.error(f'not valid GML: a "]" is missing before this {key}', line)
        if value in _EMPTY_LISTS and _is_risks(key):
            continue
        if isinstance(value, str):
            if key in ("id", "source", "target") and attributes.get(key, value) != value:
                raise file.error(f"this {entry.key} has a second {key}", line)
            # GML writes a list as a key that repeats.
            is_list = attributes.get(key, _LIST_MARK) != _LIST_MARK and _is_risks(key)
            attributes[key] = f"{attributes[key]};{value}" if is_list else value
        elif key in ("labels", "resources"):
            attributes |= {f"{key}:{k}": v for k, v, _ in value if isinstance(v, str)}
    return Element(file.line(entry.line), attributes)


def _is_risks(key: str) -> bool:
    with suppress(BadValue):
        return getattr(match_column(Kind.LINKS, key), "field", None) == "risks"
    return False
