"""Messages of the contract, read from JSON or YAML."""

import logging
import os
from collections.abc import Mapping
from typing import Any, TypeVar

from google.protobuf.message import Message

from chainplace.v1 import placement_pb2 as pb
from chainplace_client._files.consistency import check_scenario
from chainplace_client._files.documents import Document, collector_paused, load_document
from chainplace_client._files.errors import BadValue, FileError, printable
from chainplace_client._files.fields import typed_fields
from chainplace_client._files.text import read_text

M = TypeVar("M", bound=Message)


@collector_paused()
def read_scenario(path: str | os.PathLike[str]) -> pb.Scenario:
    """Read a scenario, or the one in an exported state, and check that its ids agree."""
    document = _open(path)
    is_export = isinstance(document.data, dict) and "scenario" in document.data
    message_type = pb.GetStateResponse if is_export else pb.Scenario
    try:
        fields = typed_fields(document.data, message_type.DESCRIPTOR)
    except BadValue as fault:
        raise document.error(fault) from None
    scenario = fields.get("scenario", {}) if is_export else fields
    try:
        check_scenario(scenario)
    except BadValue as fault:
        raise document.error(fault.inside("scenario") if is_export else fault) from None
    return pb.Scenario(**scenario)


def read_message(path: str | os.PathLike[str], message_type: type[M]) -> M:
    """Read any message from a JSON or YAML file; "-" is standard input."""
    with collector_paused():
        document = _open(path)
        try:
            return message_type(**typed_fields(document.data, message_type.DESCRIPTOR))
        except BadValue as fault:
            raise document.error(fault) from None


def message_from_data(data: Mapping[str, Any], message_type: type[M]) -> M:
    """Build a message from the data that its file would hold."""
    try:
        return message_type(**typed_fields(data, message_type.DESCRIPTOR))
    except BadValue as fault:
        raise FileError(None, str(fault)) from None


def _open(path: str | os.PathLike[str]) -> Document:
    # With logging not set up, as in the command, a warning goes to stderr.
    log = logging.getLogger("chainplace_client")
    return load_document(read_text(path, lambda note: log.warning("%s", printable(note))))
