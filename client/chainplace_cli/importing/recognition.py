"""Which format a file has. Its content decides; its name only breaks a tie.

No reader is loaded here, so a scenario file costs no more for being looked at.
"""

import os
import re
from enum import Enum, auto

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files.text import TextFile
from chainplace_client._dicts.fields import folded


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
    Syntax.GML: r"^[ \t]*+graph\s*+\[",
    Syntax.REPETITA: r"\A(\s*+#.*+)*+\s*+(NODES|DEMANDS)([ \t]++\d++[ \t]*+$|[ \t]*+\nlabel\s)",
    Syntax.DOCUMENT: r"\A\s*+(\[|\{|---\s++[{\w])|^ *+[\"']?"
    r"(?i:network|scenario|commodities|nodes|links|functions|topology|x-[\w-]++)"
    r"[\"']? *+:(\s*+$|\s++[\[{&#!])",
}
_SUFFIXES = {".gml": Syntax.GML, ".xml": Syntax.XML, ".graphml": Syntax.XML}
_SUFFIXES |= dict.fromkeys([".json", ".yaml", ".yml"], Syntax.DOCUMENT)
_NETWORK_KEYS = frozenset(folded(field.name) for field in pb.Network.DESCRIPTOR.fields)
_NODE_LINK_KEYS = frozenset(["directed", "multigraph", "graph", "edges", "adjacency"])


def syntax_of(file: TextFile) -> Syntax:
    start, suffix = file.text[:20_000], os.path.splitext(file.name)[1].lower()
    if suffix in (".csv", ".tsv"):
        return Syntax.TABLE
    signs = (syntax for syntax, sign in _SIGNS.items() if re.search(sign, start, re.MULTILINE))
    return next(signs, _SUFFIXES.get(suffix, Syntax.TABLE))


def content_of(data: object) -> Content:
    if not isinstance(data, dict) or (keys := set(map(folded, data))) & {"network", "scenario"}:
        return Content.SCENARIO
    if "topology" in keys:
        return Content.CONTAINERLAB
    if "nodes" in keys and not keys & (_NETWORK_KEYS - {"nodes", "links"} | {"commodities"}):
        links = data.get("links")
        if keys & _NODE_LINK_KEYS or (
            isinstance(links, list) and _is_foreign(data["nodes"], links)
        ):
            return Content.NODE_LINK
    return Content.PIECE if keys & _NETWORK_KEYS else Content.SCENARIO


def _is_foreign(nodes: object, links: list[object]) -> bool:
    """Whether bare nodes and links are another program's, as d3's are, and not a scenario's."""

    def keys(records: object) -> set[str]:
        listed = records if isinstance(records, list) else ()
        found = {key for each in listed if isinstance(each, dict) for key in each}
        return {folded(key) for key in found if not key.startswith("x-")}

    node_fields = {folded(field.name) for field in pb.Node.DESCRIPTOR.fields}
    link_fields = {folded(field.name) for field in pb.Link.DESCRIPTOR.fields}
    link_keys = keys(links)
    if link_keys & {"bandwidthmbps", "costpermbps"}:
        return False
    return bool(link_keys - link_fields or keys(nodes) - node_fields)
