"""Joins the network and labels that a long solve brought with the changes made meanwhile."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from google.protobuf.message import Message

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.availability import inherit_availability, state_of
from chainplace_server.convert.problem import (
    commodity_bytes,
    commodity_from,
    network_bytes,
    network_message,
)
from chainplace_server.convert.reading import read_network
from chainplace_server.convert.sizes import MAX_LABELS
from chainplace_server.errors import MergeConflictError
from chainplace_solver.model import Commodity, Network
from chainplace_solver.model.faults import InvalidInputError, shown

_Part = TypeVar("_Part", pb.Node, pb.Link, pb.Function)
_Message = TypeVar("_Message", bound=Message)
_Values = dict[str, Any]

_NOT_DEFINING = ("availability", "labels")  # A change of these does not keep a part from removal.


def merge_networks(base: Network | None, ours: Network, theirs: Network) -> Network:
    """`ours` and `theirs` both came from `base`; keep what each has changed, field by field."""
    if theirs is base:
        return ours
    if ours is base or inherit_availability(ours, theirs) is theirs:
        return theirs
    if base is None:
        raise MergeConflictError("both brought a network, and the two differ")
    old, sent, held = map(network_message, (base, ours, theirs))
    merged = _merge_fields(old, sent, held, "the network", but=("nodes", "links", "functions"))
    merged.nodes.extend(_merge_parts("node", old.nodes, sent.nodes, held.nodes))
    merged.links.extend(_merge_parts("link", old.links, sent.links, held.links))
    merged.functions.extend(_merge_parts("function", old.functions, sent.functions, held.functions))
    try:
        network = read_network(merged)
    except InvalidInputError as error:
        raise MergeConflictError(f"the two networks do not go together: {error}") from None
    return theirs if network_bytes(network) == network_bytes(theirs) else network


def merge_labels(base: Commodity, ours: Commodity, theirs: Commodity) -> Commodity:
    """`ours`, with the changes that lead from the labels of `base` to those of `theirs`."""
    if ours == base:
        return theirs
    old, merged, held = (pb.Commodity.FromString(commodity_bytes(c)) for c in (base, ours, theirs))
    name = f"labels of commodity {shown(base.id)}"
    labels = _merge_values(dict(old.labels), dict(merged.labels), dict(held.labels), name)
    if len(labels) > MAX_LABELS:
        raise MergeConflictError(f"together, the {name} pass the limit of {MAX_LABELS}")
    merged.labels.clear()
    merged.labels.update(labels)
    return commodity_from(merged)


def _merge_parts(
    kind: str, base: Iterable[_Part], ours: Iterable[_Part], theirs: Iterable[_Part]
) -> Iterator[_Part]:
    old, sent, held = ({part.id: part for part in parts} for parts in (base, ours, theirs))
    for key in sent | held:
        name = f"{kind} {shown(key)}"
        if key in sent and key in held:
            yield _merge_part(old.get(key) or type(sent[key])(), sent[key], held[key], name)
        elif key not in old:
            yield sent.get(key) or held[key]
        elif _definition(sent.get(key) or held[key]) != _definition(old[key]):
            raise MergeConflictError(f"{name} was removed by one and changed by the other")


def _merge_part(base: _Part, ours: _Part, theirs: _Part, name: str) -> _Part:
    if theirs in (base, ours):
        return ours
    merged = _merge_fields(base, ours, theirs, name, but=("availability",))
    if not isinstance(merged, pb.Function):
        # If both have changed the availability, the later write knows better.
        switched = state_of(ours) != state_of(base) == state_of(theirs)
        merged.availability = ours.availability if switched else theirs.availability
    return merged


def _merge_fields(
    base: _Message, ours: _Message, theirs: _Message, name: str, but: tuple[str, ...]
) -> _Message:
    old, sent, held = (
        {field.name: _plain(value) for field, value in each.ListFields() if field.name not in but}
        for each in (base, ours, theirs)
    )
    return type(base)(**_merge_values(old, sent, held, name))


def _merge_values(old: _Values, sent: _Values, held: _Values, name: str) -> _Values:
    merged = {}
    for key in old | sent | held:
        was, ours, theirs = old.get(key), sent.get(key), held.get(key)
        if theirs in (was, ours):
            merged[key] = ours
        elif ours == was:
            merged[key] = theirs
        elif isinstance(ours or theirs, dict):
            merged[key] = _merge_values(was or {}, ours or {}, theirs or {}, f"{key} of {name}")
        else:
            raise MergeConflictError(f"{key} of {name} was changed by both")
    return {key: value for key, value in merged.items() if value is not None}


def _plain(value: object) -> object:
    """Protobuf's containers cannot be compared with None on every back end."""
    if isinstance(value, Mapping):
        return dict(value)
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else value


def _definition(part: Message) -> list[object]:
    return [value for value in part.ListFields() if value[0].name not in _NOT_DEFINING]
