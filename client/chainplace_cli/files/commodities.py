"""Files with one commodity, or with a batch of adds, updates and removes."""

from dataclasses import dataclass

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files.documents import Document, collector_paused
from chainplace_cli.files.messages import open_document, read_fields
from chainplace_client._dicts.errors import BadValue, quoted, suggestion
from chainplace_client._dicts.fields import folded

_LISTS = ("add", "update", "remove")
_NEEDED = ("source", "destination", "bandwidth_mbps")
_REQUEST = pb.ChangeCommoditiesRequest.DESCRIPTOR


@dataclass(frozen=True)
class Batch:
    add: list[pb.Commodity]
    update: list[pb.Commodity]
    remove: list[str]
    lock_unstated: list[pb.Commodity]  # The updates that say nothing of `locked`.
    document: Document


def read_commodity(path: str) -> tuple[pb.Commodity, bool]:
    """With whether the file states `locked`, which the message cannot tell from false."""
    fields = read_fields(open_document(path), pb.Commodity.DESCRIPTOR)
    return pb.Commodity(**fields), "locked" in fields


def read_batch(path: str) -> Batch:
    with collector_paused():
        document = open_document(path)
        _check_keys(document)
        fields = read_fields(document, _REQUEST)
        add, update = ([pb.Commodity(**each) for each in fields.get(key, ())] for key in _LISTS[:2])
    for index, entry in enumerate(fields.get("add", ())):
        if missing := [name for name in ("id", *_NEEDED) if name not in entry]:
            raise document.error(BadValue(f"it lacks {', '.join(missing)}", ("add", index)))
    for index, entry in enumerate(fields.get("update", ())):
        if missing := [name for name in _NEEDED if name not in entry]:
            problem = f"an update replaces the whole commodity, and this lacks {', '.join(missing)}"
            raise document.error(BadValue(problem, ("update", index)))
    given = zip(update, fields.get("update", ()), strict=True)
    unstated = [commodity for commodity, entry in given if "locked" not in entry]
    return Batch(add, update, fields.get("remove", []), unstated, document)


def _check_keys(document: Document) -> None:
    if not isinstance(document.data, dict) or not document.data:
        raise document.file.error("a batch has the lists add, update and remove, or some of them")
    options = {folded(field.name) for field in _REQUEST.fields}
    for key in map(str, document.data):
        if folded(key) in _LISTS or key.startswith("x-"):
            continue
        remedy = suggestion(key, _LISTS)
        if folded(key) in options:
            remedy = "; give it on the command line"
        raise document.error(BadValue(f"{quoted(key)} is not a list of a batch{remedy}", (key,)))
