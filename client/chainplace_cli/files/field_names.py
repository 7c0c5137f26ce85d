"""A field as the writer of a file knows it: by its record's id, and not by a position in a list."""

from typing import Any

from chainplace_client._dicts.errors import FieldPath, quoted
from chainplace_client._dicts.fields import folded

_RECORDS = {
    "nodes": "node",
    "links": "link",
    "functions": "function",
    "commodities": "commodity",
    "routes": "the route of",
    "rejections": "the rejection of",
    "instances": "instance",
    "steps": "step",
    "add": "add",
    "update": "update",
}
_WRAPPERS = ("scenario", "network", "placement")


def fault_text(data: object, path: FieldPath, cause: str) -> str:
    """`link "ab", source: "x" is not a node`."""
    if not (name := field_name(data, path)):
        return cause
    return f"{name}{' ' if cause.startswith(('is ', 'has ', 'holds ')) else ': '}{cause}"


def field_name(data: object, path: FieldPath) -> str:
    """`data` is a file's loose data, or a message, and `path` leads from it to the field."""
    start = 0
    while start < len(path) - 1 and folded(str(path[start])) in _WRAPPERS:
        start += 1
    record, rest = "", path[start:]
    noun = _RECORDS.get(folded(str(rest[0]))) if len(rest) > 1 else None
    if noun and isinstance(rest[1], int):
        id = record_id(follow(data, path[: start + 2]))
        record = f"{noun} {quoted(id)}" if id else f"entry {rest[1] + 1} of {rest[0]}"
        rest = rest[2:]
    field = ".".join(step[:60] for step in rest if isinstance(step, str))
    return ", ".join(filter(None, [record, field]))


def record_id(record: object) -> str:
    ids = (follow(record, (name,)) for name in ("id", "commodity"))
    return next((id for id in ids if isinstance(id, str)), "")


def follow(data: Any, path: FieldPath) -> Any:
    """The value at `path`, or None."""
    for step in path:
        if isinstance(step, int):
            is_list = hasattr(data, "append") and step < len(data)
            data = data[step] if is_list else None
        elif isinstance(data, dict):
            data = next((data[key] for key in data if folded(str(key)) == folded(step)), None)
        else:
            data = getattr(data, step, None) if hasattr(data, "DESCRIPTOR") else None
    return data
