"""A scenario file, an exported state, or a piece of either, as a part of a larger scenario."""

from functools import partial

from chainplace_cli.files.documents import Document
from chainplace_cli.files.errors import Location
from chainplace_cli.files.scenario_shapes import find_scenario
from chainplace_cli.files.text import Note
from chainplace_cli.importing.parts import Kind, Part, Record
from chainplace_client._dicts.errors import FieldPath


def read_scenario_part(document: Document, note: Note) -> Part:
    found = find_scenario(document, allow_bare=True)

    def locate(record: FieldPath, path: FieldPath) -> Location:
        return document.locate(found.in_file((*record, *path)))

    network = found.fields.get("network", {})
    part = Part(document.file.name, format="a scenario", is_exact=True)
    if found.is_export:
        part.format = "an exported state"
        note(f"{part.name}: unused: the placement; chainplace adopt takes that too")
    part.switches = {name: value for name, value in network.items() if isinstance(value, bool)}
    for kind in Kind:
        owner, start = (found.fields, ()) if kind is Kind.COMMODITIES else (network, ("network",))
        for index, fields in enumerate(owner.get(kind, ())):
            where = partial(locate, (*start, kind.value, index))
            part.add(kind, Record(fields, where, is_complete=True))
    return part
