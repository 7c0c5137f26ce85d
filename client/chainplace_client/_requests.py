"""Turning a method's arguments into its request."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypedDict, TypeVar

from google.protobuf.message import Message

from chainplace.v1 import placement_pb2 as pb
from chainplace_client._errors import InvalidArgumentError

M = TypeVar("M", bound=Message)
Data = Mapping[str, Any]


class WriteArguments(TypedDict, total=False):
    """The keywords that every write takes."""

    request_id: str | None
    expected_revision: int | None
    dry_run: bool
    timeout: float | None


class SolveArguments(WriteArguments, total=False):
    """The keywords of every write that searches: those above, and the fields of SolveOptions."""

    algorithm: "Literal['auto', 'ilp', 'greedy', 'lp_heuristic'] | pb.Algorithm.ValueType | None"
    time_limit_seconds: float | None
    gap: float | None
    seed: int | None
    max_moves: int | None


_OPTIONS = frozenset(pb.SolveOptions.DESCRIPTOR.fields_by_name)
_GUARDS = frozenset(("request_id", "expected_revision", "dry_run"))


def as_message(value: M | Data | None, kind: type[M]) -> M | None:
    if value is None or isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        raise TypeError(f"expected a {kind.__name__} or a dict, not {type(value).__name__}")
    from chainplace_client._files import FileError, message_from_data

    try:
        return message_from_data(value, kind)
    except FileError as error:
        raise InvalidArgumentError(str(error)) from None


def as_ids(ids: str | Iterable[str]) -> Iterable[str]:
    return [ids] if isinstance(ids, str) else ids


def write_request(kind: type[M], fields: dict[str, Any], keywords: Mapping[str, Any]) -> M:
    """The request with its guards and options, and a fresh request id unless one is given."""
    options = {}
    for name, value in keywords.items():
        if name in _GUARDS:
            fields[name] = value
        elif name in _OPTIONS and "options" in kind.DESCRIPTOR.fields_by_name:
            options[name] = value
        elif name != "timeout":
            raise TypeError(f"unexpected keyword argument {name!r}")
    if isinstance(algorithm := options.get("algorithm"), str):
        options["algorithm"] = enum_name(pb.Algorithm.keys(), algorithm)
    if not fields.get("request_id") and not fields.get("dry_run"):
        fields["request_id"] = os.urandom(16).hex()
    if options:
        fields["options"] = options
    try:
        return kind(**fields)
    except UnicodeError:
        raise InvalidArgumentError("an id is not valid text") from None
    except ValueError as error:
        raise InvalidArgumentError(f"{kind.__name__}: {error}") from None


def enum_name(names: list[str], spelling: str) -> str:
    """`lp-heuristic` as ALGORITHM_LP_HEURISTIC, given all the names of the enum."""
    short_names = {name.partition("_")[2]: name for name in names[1:]}
    wanted = spelling.upper().replace("-", "_")
    if wanted in names or wanted in short_names:
        return short_names.get(wanted, wanted)
    subject = names[0].partition("_")[0].lower()
    raise InvalidArgumentError(
        f'{subject}: "{spelling}" is not one of {", ".join(short_names).lower()}'
    )
