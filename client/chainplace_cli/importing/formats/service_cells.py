"""Cells with resources, labels, risks, exclusions and diverse groups."""

import re

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files import notation
from chainplace_cli.importing.formats.units import Column
from chainplace_client._dicts.errors import BadValue, quoted
from chainplace_client._dicts.fields import MEMORY_GIB, Fields, typed_fields
from chainplace_client._dicts.quantities import COUNT, MEMORY, parse_quantity

_RESOURCES = ("resources", "resource", "memory", "gpus")
_LISTS = ("risks", "avoid", "avoid_nodes", "avoid_links")
FIELDS = frozenset([*_RESOURCES, *_LISTS, "labels", "label", "diverse_group"])

# Taken for names, these would tie together all the rows that have them.
_ANSWERS = frozenset(["yes", "no", "y", "n", "true", "false", "ja", "nein", "oui", "non"])
_GRADES = _ANSWERS | {"low", "medium", "high"}
_PROTECTIONS = _ANSWERS | {"0", "x", "required", "protected", "unprotected", "1+1", "1:1"}
_PROTECTIONS |= {"node", "link", "srlg", "primary", "backup", "secondary"}
_UPTIME = re.compile(r"[\d.,]+ ?%|\d+[.,]\d*[1-9]\d*|9\d|100")


def other_meaning(column: Column, text: str) -> str | None:
    """Why a cell shows that its column, for all its name, is about something else."""
    word = text.lower()
    if column.field == "risks" and word in _GRADES:
        remedy = "name what links share and fail with, such as duct-7"
        return f"{quoted(text)} does not name a risk; {remedy}"
    is_letter_of_group = len(text) == 1 and "group" in column.header.lower()
    if column.field == "diverse_group" and word in _PROTECTIONS and not is_letter_of_group:
        return (
            f"{quoted(text)} does not name a group; give the commodities that must stay apart "
            "one name, such as voice, and leave the others empty"
        )
    if column.field == "availability" and _UPTIME.fullmatch(text):
        return f"{quoted(text)} is a share of time, not a state such as up or down"
    if column.field == "labels" and "=" not in text:
        return f"{quoted(text)} is not key=value; or name the column label:KEY"
    return None


def read_cell(fields: Fields, column: Column, text: str, marks: str) -> None:
    field = column.field
    if why := other_meaning(column, text):
        raise BadValue(why)
    if field in _RESOURCES:
        given = typed_fields({"resources": _amounts(column, text, marks)}, pb.Node.DESCRIPTOR)
        _add_entries(fields, "resources", given["resources"])
    elif field == "label":
        _add_entries(fields, "labels", {column.key: text})
    elif field == "labels":
        _add_entries(fields, "labels", notation.parse_labels(text))
    elif field == "diverse_group":
        fields[field] = text
    else:
        names = _risks(text) if field == "risks" else notation.parse_list(text)
        fields[field] = list(dict.fromkeys([*fields.get(field, ()), *names]))


def _amounts(column: Column, text: str, marks: str) -> Fields:
    if column.field == "resources":
        return notation.parse_pairs(text)
    if column.field != "memory":
        return {column.key or column.field: parse_quantity(text, COUNT, marks=marks)}
    gib = parse_quantity(text, MEMORY, marks=marks, unit=column.unit)
    if not gib.is_integer():
        raise BadValue(
            f"{quoted(text)} is {gib:g} GiB, and amounts are whole; round it, or count in MiB "
            'under "resource:memory_mib", for nodes and functions alike'
        )
    return {MEMORY_GIB: gib}


def _risks(text: str) -> list[str]:
    risks = []
    for name in notation.parse_list(text):
        # Routers list their numbered groups with spaces between.
        risks += name.split() if all(map(str.isdigit, name.split())) else [name]
    return risks


def _add_entries(fields: Fields, field: str, entries: Fields) -> None:
    held = fields.setdefault(field, {})
    if twice := held.keys() & entries.keys():
        raise BadValue(f"another column already gives {quoted(min(twice))}")
    held |= entries
