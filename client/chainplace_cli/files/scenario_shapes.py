"""The shapes that a scenario has in files: plain, in an exported state, or as a bare network."""

from dataclasses import dataclass

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files.documents import Document
from chainplace_client._dicts.errors import BadValue, FieldPath
from chainplace_client._dicts.fields import Fields, folded, typed_fields

PLAN_KEY = "plan_format"


@dataclass(frozen=True)
class FoundScenario:
    fields: Fields
    is_export: bool = False
    is_bare: bool = False  # The network's fields stand at the top of the file.

    def in_file(self, path: FieldPath) -> FieldPath:
        if self.is_export:
            return ("scenario", *path)
        return path[1:] if self.is_bare and path[0] == "network" else path


def is_plan(document: Document) -> bool:
    return isinstance(document.data, dict) and PLAN_KEY in document.data


def refuse_plan(document: Document) -> None:
    if is_plan(document):
        raise document.file.error("this is a saved plan; give it to chainplace apply")


def find_scenario(document: Document, *, allow_bare: bool) -> FoundScenario:
    refuse_plan(document)
    data = document.data
    keys = {folded(key) for key in data} if isinstance(data, dict) else set()
    is_bare = any(folded(field.name) in keys for field in pb.Network.DESCRIPTOR.fields)
    try:
        if "scenario" in keys:
            state = typed_fields(data, pb.GetStateResponse.DESCRIPTOR)
            return FoundScenario(state.get("scenario", {}), is_export=True)
        if isinstance(data, dict) and allow_bare and is_bare and "network" not in keys:
            network = dict(data)
            rest = {key: network.pop(key) for key in data if folded(key) == "commodities"}
            fields = {"network": typed_fields(network, pb.Network.DESCRIPTOR)}
            return FoundScenario(fields | typed_fields(rest, pb.Scenario.DESCRIPTOR), is_bare=True)
        return FoundScenario(typed_fields(data, pb.Scenario.DESCRIPTOR))
    except BadValue as fault:
        raise document.error(fault) from None
