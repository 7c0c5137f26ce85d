"""A scenario file, an exported state, or a piece of either, as a part of a larger scenario."""

from functools import partial

from chainplace_cli.files.documents import load_document
from chainplace_cli.files.errors import Location
from chainplace_cli.files.scenario_shapes import find_scenario
from chainplace_cli.files.text import TextFile
from chainplace_cli.importing.parts import Kind, Part, Record
from chainplace_client._dicts.errors import FieldPath


def read_scenario_part(file: TextFile) -> Part:
    document = load_document(file)
    found = find_scenario(document, allow_bare=True)

    def locate(record: FieldPath, path: FieldPath) -> Location:
        return document.locate(found.in_file((*record, *path)))

    network = found.fields.get("network", {})
    part = Part(file.name)
    part.switches = {name: value for name, value in network.items() if isinstance(value, bool)}
    for kind in Kind:
        owner, start = (found.fields, ()) if kind is Kind.COMMODITIES else (network, ("network",))
        for index, fields in enumerate(owner.get(kind, ())):
            where = partial(locate, (*start, kind.value, index))
            part.add(kind, Record(fields, where, is_complete=True))
    return part
