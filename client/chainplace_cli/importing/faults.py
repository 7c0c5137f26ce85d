"""A fault that shows only once the files are put together, in the words of the file that has it."""

from chainplace_cli.files.errors import FileError
from chainplace_cli.importing.parts import Kind, Record
from chainplace_client._dicts.errors import BadValue, quoted

# Columns that fill a field of another name.
_ALSO_FROM = {
    "functions": ("chain", "order"),
    "order": ("chain", "functions"),
    "chain": ("functions", "order"),
    "avoid_nodes": ("avoid",),
    "avoid_links": ("avoid",),
    "labels": ("label",),
    "resources": ("resource", "memory", "gpus"),
}
_PLAIN_WORDS = {
    "bandwidth_mbps": "bandwidth",
    "capacity_mbps": "capacity",
    "cost_at": "site prices",
    "cost_per_mbps": "cost",
    "latency_ms": "latency",
    "max_latency_ms": "max latency",
}


def plain_name(field: str) -> str:
    return field if "." in field else _PLAIN_WORDS.get(field, field.replace("_", " "))


def fault_in(kind: Kind, record: Record, fault: BadValue) -> FileError:
    """`fault` has its path from the record."""
    giver, id = record.giver(fault.path), record.fields.get("id")
    subject = f"{kind.noun} {quoted(id)}: " if id else ""
    if giver.is_complete:  # A scenario file has the fields' own names.
        return FileError(giver.locate(fault.path), f"{subject or f'{kind.noun}: '}{fault}")
    field = str(fault.path[0])
    headers = (giver.headers.get(name) for name in (field, *_ALSO_FROM.get(field, ())))
    header = next(filter(None, headers), None)
    name = quoted(header) if header else plain_name(field)
    if field in ("labels", "resources") and len(fault.path) > 1:
        name = f"the {field[:-1]} {quoted(str(fault.path[1]))}"
    cause = "is empty" if header and fault.cause == "is missing" else fault.cause
    joint = " " if cause.startswith(("is ", "has ")) else ": "
    where = giver.locate(fault.path)
    if where.file.startswith("--") and joint == ": ":  # A flag has no columns.
        return FileError(where, cause)
    return FileError(where, f"{subject}{name}{joint}{cause}")
