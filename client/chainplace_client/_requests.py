"""Turning a method's arguments into its request."""

import uuid
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypedDict, TypeVar

from google.protobuf.message import Message

from chainplace.v1 import placement_pb2 as pb
from chainplace_client._dicts.errors import BadValue, printable
from chainplace_client._dicts.fields import typed_fields
from chainplace_client._errors import FieldViolation, InvalidArgumentError

M = TypeVar("M", bound=Message)
Data = Mapping[str, Any]


class WriteArguments(TypedDict, total=False):
    """The keywords that every write takes."""

    request_id: str | None
    expected_revision: int | None
    dry_run: bool
    timeout: float | None


class SearchArguments(TypedDict, total=False):
    """The fields of SolveOptions."""

    algorithm: "Literal['auto', 'ilp', 'greedy', 'lp_heuristic'] | pb.Algorithm.ValueType | None"
    time_limit_seconds: float | None
    gap: float | None
    seed: int | None
    max_moves: int | None
    hitless: bool
    move_cost: float | None
    shorten_routes: bool
    make_room: int | None
    preempt: bool


class SolveArguments(WriteArguments, SearchArguments, total=False):
    """The keywords of every write that searches."""


_OPTIONS = frozenset(pb.SolveOptions.DESCRIPTOR.fields_by_name)
_GUARDS = frozenset(("request_id", "expected_revision", "dry_run"))


def bad_field(field: str, description: str) -> InvalidArgumentError:
    """A fault that the client finds itself, in the form of the daemon's."""
    error = InvalidArgumentError(f"{field}: {description}")
    error.violations = (FieldViolation(field, description),)
    return error


def as_message(value: M | Data | None, kind: type[M], field: str = "") -> M | None:
    """`field` is its path in the request, if it is not named after its type."""
    if value is None or isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        cause = f"expected a {kind.__name__} or a dict, not {type(value).__name__}"
        raise TypeError(f"{field}: {cause}" if field else cause)
    try:
        return kind(**typed_fields(value, kind.DESCRIPTOR))
    except BadValue as fault:
        steps = (f"[{step}]" if isinstance(step, int) else f".{step[:60]}" for step in fault.path)
        field = (field or kind.__name__.lower()) + "".join(steps)
        raise bad_field(printable(field), printable(fault.cause)) from None


def as_messages(values: Iterable[M | Data], kind: type[M], field: str) -> list[M | None]:
    if isinstance(values, (str, Mapping, Message)):
        raise TypeError(f"{field}: expected a list, not one {type(values).__name__}")
    return [as_message(value, kind, f"{field}[{index}]") for index, value in enumerate(values)]


def as_ids(ids: str | Iterable[str]) -> list[str]:
    return [ids] if isinstance(ids, str) else list(ids)


def write_request(kind: type[M], fields: dict[str, Any], keywords: Mapping[str, Any]) -> M:
    """The request with its guards and options, and a fresh request id unless one is given."""
    fields.update((name, value) for name, value in keywords.items() if name in _GUARDS)
    if not fields.get("request_id") and not fields.get("dry_run"):
        fields["request_id"] = uuid.uuid4().hex
    options = {name: value for name, value in keywords.items() if name not in (*_GUARDS, "timeout")}
    return request_with_options(kind, fields, options)


def request_with_options(kind: type[M], fields: dict[str, Any], given: Mapping[str, Any]) -> M:
    options = dict(given)
    for name in options:
        if name not in _OPTIONS or "options" not in kind.DESCRIPTOR.fields_by_name:
            raise TypeError(f"unexpected keyword argument {name!r}")
    if isinstance(algorithm := options.get("algorithm"), str):
        options["algorithm"] = enum_name(pb.Algorithm.keys(), algorithm, "options.algorithm")
    if options:
        fields["options"] = options
    return as_request(kind, fields)


def as_request(kind: type[M], fields: dict[str, Any]) -> M:
    try:
        return kind(**fields)
    except ValueError:
        _check_each_field(kind, fields)
        raise


def _check_each_field(kind: type[Message], fields: dict[str, Any], path: str = "") -> None:
    """Protobuf does not say which field cannot hold its value, so try each alone."""
    for name, value in fields.items():
        if name == "options":
            _check_each_field(pb.SolveOptions, value, "options.")
        try:
            kind(**{name: value})
        except UnicodeError:
            raise bad_field(path + name, "is not valid text") from None
        except ValueError:
            raise bad_field(path + name, f"{value!r} is out of range") from None


def enum_name(names: list[str], spelling: str, field: str) -> str:
    """`lp-heuristic` as ALGORITHM_LP_HEURISTIC, given all the names of the enum."""
    short_names = {name.partition("_")[2]: name for name in names[1:]}
    wanted = spelling.upper().replace("-", "_")
    if wanted in names or wanted in short_names:
        return short_names.get(wanted, wanted)
    raise bad_field(field, f'"{spelling}" is not one of {", ".join(short_names).lower()}')
