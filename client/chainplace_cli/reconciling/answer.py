"""Reads what a program says is deployed. What is in doubt is refused, as a guess tears down."""

import contextlib
from typing import Any, TypeVar

from google.protobuf.json_format import ParseDict, ParseError
from google.protobuf.message import Message

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files import json_data
from chainplace_cli.files.text import TextFile
from chainplace_client import Deployment
from chainplace_client._dicts.errors import BadValue, FieldPath, quoted
from chainplace_client._dicts.fields import MAX_RATE_MBPS, typed_fields

M = TypeVar("M", bound=Message)


def read_answer(output: bytes, name: str) -> Deployment:
    """Raises FileError, with `name` for the file."""
    try:
        file = TextFile(name, output.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise TextFile(name, "").error("it is not UTF-8 text") from None
    data = json_data.load(file)
    try:
        if not isinstance(data, dict):
            raise BadValue('expected {"instances": [...], "flows": [...]}')
        return Deployment(_instances(_rows(data, "instances")), _flows(_rows(data, "flows")))
    except BadValue as fault:
        raise file.error(str(fault), json_data.line_of(file, fault.path)) from None


def _rows(data: dict[str, Any], key: str) -> list[Any]:
    if not isinstance(rows := data.get(key), list):
        cause = "is not a list" if key in data else "is missing"
        raise BadValue(f"{cause}; write [] if there are none", (key,))
    return rows


def _instances(rows: list[Any]) -> list[pb.Instance]:
    found: dict[tuple[str, str], pb.Instance] = {}
    for index, row in enumerate(rows):
        path = ("instances", index)
        each = _message(row, pb.Instance, path, "node", "function", "count")
        if found.setdefault((each.node, each.function), each) is not each:
            raise BadValue(f"{quoted(each.function)} on {quoted(each.node)} is given twice", path)
    return [each for each in found.values() if each.count]


def _flows(rows: list[Any]) -> list[tuple[pb.Commodity, pb.Route]]:
    found: dict[str, tuple[pb.Commodity, pb.Route]] = {}
    for index, row in enumerate(rows):
        path = ("flows", index)
        _require(row, path, "commodity", "route")
        commodity = _message(row["commodity"], pb.Commodity, (*path, "commodity"), "id")
        route = _message(row["route"], pb.Route, (*path, "route"), "nodes")
        route.commodity = route.commodity or commodity.id
        if cause := "is given twice" if commodity.id in found else _fault(commodity, route):
            raise BadValue(f"{quoted(commodity.id)} {cause}", path)
        found[commodity.id] = commodity, route
    return list(found.values())


def _fault(commodity: pb.Commodity, route: pb.Route) -> str | None:
    if not 0 < commodity.bandwidth_mbps <= MAX_RATE_MBPS:
        return f"needs a bandwidth_mbps above 0, and at most {MAX_RATE_MBPS:,.0f}"
    if not 0 <= commodity.return_mbps <= MAX_RATE_MBPS:
        return f"needs a return_mbps from 0 to {MAX_RATE_MBPS:,.0f}"
    if route.commodity != commodity.id:
        return f"has the route of {quoted(route.commodity)}"
    if len(route.links) != len(route.nodes) - 1:
        return f"needs one link fewer than its {len(route.nodes)} nodes, not {len(route.links)}"
    for met in route.assignments:
        if met.hop >= len(route.nodes) or route.nodes[met.hop] != met.node:
            return f"meets {quoted(met.function)} at hop {met.hop}, which is not {quoted(met.node)}"
    return None


def _require(data: object, path: FieldPath, *keys: str) -> None:
    if not isinstance(data, dict):
        raise BadValue(f"expected an object with {', '.join(keys)}", path)
    for key in keys:
        if data.get(key) in (None, ""):
            raise BadValue("is missing", (*path, key))


def _message(data: Any, kind: type[M], path: FieldPath, *required: str) -> M:
    _require(data, path, *required)
    # Protobuf's reader gives back exactly what was sent; that of files words a fault better.
    with contextlib.suppress(ParseError, TypeError, ValueError):
        return ParseDict(data, kind())
    try:
        return kind(**typed_fields(data, kind.DESCRIPTOR))
    except BadValue as fault:
        raise fault.inside(*path) from None
