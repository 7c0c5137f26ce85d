"""Which format a file has. Its content decides; its name only breaks a tie.

No reader is loaded here, so a scenario file costs no more for being looked at.
"""

import os
import re
from enum import Enum, auto

from google.protobuf.message import Message

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files.text import TextFile, is_table
from chainplace_client._dicts.fields import Fields, folded


class Syntax(Enum):
    TABLE = auto()
    XML = auto()
    SNDLIB = auto()
    GML = auto()
    REPETITA = auto()
    DOCUMENT = auto()  # JSON or YAML.


class Content(Enum):
    """What a document holds."""

    SCENARIO = auto()  # Or an export, or anything else that is to be refused as a scenario.
    PIECE = auto()  # Lists of a network, with no "network" above them.
    NODE_LINK = auto()
    CONTAINERLAB = auto()


_SIGNS = {
    Syntax.XML: r"\A\s*+<[?!\w]",
    Syntax.SNDLIB: r"^[ \t]*+(\?SNDlib|(META|NODES|LINKS|DEMANDS)[ \t]*+\([ \t]*+$)",
    Syntax.GML: r'^[ \t]*+(Creator "[^"\n]*+" *+)?graph\s*+\[',
    Syntax.REPETITA: r"\A(\s*+#.*+)*+\s*+(NODES|DEMANDS)([ \t]++\d++[ \t]*+$|[ \t]*+\nlabel\s)",
    Syntax.DOCUMENT: r"\A\s*+(\[|\{|---\s++[{\w])|^ *+[\"']?"
    r"(?i:network|scenario|commodities|nodes|links|functions|topology|x-[\w-]++)"
    r"[\"']? *+:([ \t]*+$|[ \t]++[\[{&#!])",
}
_SUFFIXES = {".gml": Syntax.GML, ".xml": Syntax.XML, ".graphml": Syntax.XML}
_SUFFIXES |= dict.fromkeys([".json", ".yaml", ".yml"], Syntax.DOCUMENT)
_NODE_LINK_KEYS = frozenset(["directed", "multigraph", "graph", "edges", "adjacency"])


def syntax_of(file: TextFile) -> Syntax:
    start, suffix = file.text[:20_000], os.path.splitext(file.name)[1].lower()
    if is_table(file.name, start):
        return Syntax.TABLE
    signs = (syntax for syntax, sign in _SIGNS.items() if re.search(sign, start, re.MULTILINE))
    return next(signs, _SUFFIXES.get(suffix, Syntax.TABLE))


def content_of(data: object) -> Content:
    if not isinstance(data, dict) or (keys := set(map(folded, data))) & {"network", "scenario"}:
        return Content.SCENARIO
    if "topology" in keys:
        return Content.CONTAINERLAB
    own = _names(pb.Network)
    is_plain_graph = "nodes" in keys and keys & (own | {"commodities"}) <= {"nodes", "links"}
    nodes, links = _records(data.get("nodes")), _records(data.get("links"))
    if is_plain_graph and (keys & _NODE_LINK_KEYS or _is_foreign(nodes, links)):
        return Content.NODE_LINK
    return Content.PIECE if keys & own else Content.SCENARIO


def _is_foreign(nodes: list[Fields], links: list[Fields]) -> bool:
    """Whether bare nodes and links are another program's, as d3's are, and not a scenario's."""
    if not links or _keys(links) & {"bandwidthmbps", "costpermbps"}:
        return False
    if _keys(nodes) - _names(pb.Node) or _keys(links) - _names(pb.Link):
        return True
    ends = {str(link.get(end)) for link in links for end in ("source", "target")}
    return all(map(str.isdigit, ends)) and not ends & {str(node.get("id")) for node in nodes}


def _records(data: object) -> list[Fields]:
    return [each for each in data if isinstance(each, dict)] if isinstance(data, list) else []


def _keys(records: list[Fields]) -> set[str]:
    keys = {key for record in records for key in record}
    return {folded(key) for key in keys if not key.startswith("x-")}


def _names(message: type[Message]) -> set[str]:
    return {folded(field.name) for field in message.DESCRIPTOR.fields}
