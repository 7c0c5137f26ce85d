"""Messages of the contract, read from JSON or YAML."""

import logging
import os
from typing import Any, TypeVar

from google.protobuf.message import Message

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files.consistency import check_scenario
from chainplace_cli.files.documents import Document, collector_paused, load_document
from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.scenario_shapes import find_scenario, refuse_plan
from chainplace_cli.files.text import is_table, read_bytes, read_text
from chainplace_client._dicts.errors import BadValue, printable
from chainplace_client._dicts.fields import Fields, typed_fields

M = TypeVar("M", bound=Message)

_NOT_A_DOCUMENT = "this takes JSON or YAML. Tables go to import, solve and place"


def read_scenario(path: str | os.PathLike[str]) -> pb.Scenario:
    """Read a scenario, or the one in an exported state, and check that its ids agree."""
    with collector_paused():
        return scenario_in(open_document(path))


def scenario_in(document: Document) -> pb.Scenario:
    return pb.Scenario(**_checked(document))


def network_in(document: Document) -> pb.Network:
    """A network on its own, or the one in a scenario or an exported state."""
    return pb.Network(**_checked(document, network_only=True).get("network", {}))


def read_message(path: str | os.PathLike[str], message_type: type[M]) -> M:
    """Read any message from a JSON or YAML file; "-" is standard input."""
    with collector_paused():
        return message_type(**read_fields(open_document(path), message_type.DESCRIPTOR))


def read_fields(document: Document, descriptor: Any) -> Fields:
    try:
        return typed_fields(document.data, descriptor)
    except BadValue as fault:
        raise document.error(fault) from None


def _checked(document: Document, *, network_only: bool = False) -> Fields:
    found = find_scenario(document, allow_bare=network_only)
    scenario = {"network": found.fields.get("network", {})} if network_only else found.fields
    try:
        check_scenario(scenario)
    except BadValue as fault:
        raise document.error(BadValue(fault.cause, found.in_file(fault.path))) from None
    return scenario


def open_document(
    path: str | os.PathLike[str], *, allow_plan: bool = False, if_table: str = _NOT_A_DOCUMENT
) -> Document:
    raw = read_bytes(path)
    if is_table(raw.name, raw.data[:100].decode("latin-1")):
        raise FileError(Location(raw.name), f"a CSV or a workbook holds tables, and {if_table}")
    # With logging not set up, as in the command, a warning goes to stderr.
    log = logging.getLogger(__name__)
    document = load_document(read_text(raw, lambda note: log.warning("%s", printable(note))))
    if not allow_plan:
        refuse_plan(document)
    return document
