"""Each file to its reader."""

import os

from chainplace_cli.files.documents import load_document
from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.text import Note, RawFile, TextFile, read_bytes, read_text
from chainplace_cli.importing.formats import (
    containerlab,
    gml,
    graphml,
    node_link,
    repetita,
    scenarios,
    sndlib_native,
    sndlib_xml,
    topohub,
    xml_tree,
)
from chainplace_cli.importing.formats.graphs import graph_part
from chainplace_cli.importing.formats.sndlib import sndlib_part
from chainplace_cli.importing.formats.tables.records import read_table
from chainplace_cli.importing.formats.workbooks.package import is_workbook
from chainplace_cli.importing.formats.workbooks.sheets import read_workbook
from chainplace_cli.importing.options import Options
from chainplace_cli.importing.parts import Kind, Part
from chainplace_cli.importing.recognition import Content, Syntax, content_of, syntax_of
from chainplace_client._dicts.errors import nearest, quoted


def read_parts(
    source: str | RawFile, kind: Kind | None, options: Options, note: Note
) -> list[Part]:
    """Read a file or a topohub name. `kind` says what a table holds. A workbook has many parts."""
    if isinstance(source, str) and source != "-" and not os.path.exists(source):
        if name := topohub.find_name(source):
            return [topohub.read_topohub(name, note)]
        raise FileError(Location(source), f"no such file or topohub name{_did_you_mean(source)}")
    raw = read_bytes(source)
    if is_workbook(raw.data):
        return read_workbook(raw.name, raw.data, kind, options, note)
    return [_read_text(read_text(raw, note, options.encoding), kind, options, note)]


def _read_text(file: TextFile, kind: Kind | None, options: Options, note: Note) -> Part:
    match syntax_of(file):
        case Syntax.XML:
            return _read_xml(file, options, note)
        case Syntax.SNDLIB:
            return sndlib_part(sndlib_native.parse(file), options, note)
        case Syntax.GML:
            return graph_part(gml.read_gml(file, note), options, note)
        case Syntax.REPETITA:
            return repetita.read_repetita(file, options, note)
        case Syntax.DOCUMENT:
            return _read_document(file, options, note)
    return read_table(file, kind, options, note)


def _read_document(file: TextFile, options: Options, note: Note) -> Part:
    try:
        document = load_document(file)
    except FileError:
        containerlab.refuse_template(file)
        raise
    match content_of(document.data):
        case Content.NODE_LINK:
            return node_link.read_node_link(document, options, note)
        case Content.CONTAINERLAB:
            return graph_part(containerlab.read_containerlab(document, note), options, note)
    return scenarios.read_scenario_part(document, note)


def _read_xml(file: TextFile, options: Options, note: Note) -> Part:
    root = xml_tree.parse(file)
    if root.name == "graphml":
        return graph_part(graphml.read_graphml(file, root, note), options, note)
    if root.name == "network":
        return sndlib_part(sndlib_xml.parse(file, root), options, note)
    cause = f"XML that starts with <{root.name[:60]}> is neither GraphML nor an SNDlib network"
    raise file.error(cause, root.line)


def _did_you_mean(source: str) -> str:
    folder, name = os.path.split(source)
    try:
        neighbour = nearest(name, os.listdir(folder or "."), cutoff=0.8)
    except OSError:
        neighbour = None
    match = os.path.join(folder, neighbour) if neighbour else None
    if not match and "." not in name:
        match = topohub.nearest_name(source, cutoff=0.75)
    return f"; did you mean {quoted(match)}?" if match else ""
