"""What differs between two states. Order is no difference, nor is how a default is spelt."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from google.protobuf.message import Message

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.terminal import wording

Fields = dict[str, Any]
Key = tuple[tuple[str, str], ...]  # The fields that tell a record from the others of its kind.


class Change(NamedTuple):
    key: Key
    before: Fields | None  # None: it was added. If it is in both, only the fields that differ.
    after: Fields | None  # None: it was removed.


@dataclass(frozen=True)
class Comparison:
    sections: dict[str, list[Change]]
    costs: tuple[pb.Cost, pb.Cost]

    @property
    def is_same(self) -> bool:
        return not any(self.sections.values()) and _are_equal(*map(_fields, self.costs))

    def data(self) -> Fields:
        """For JSON. Every section is there, even if it is empty."""
        data: Fields = {}
        for name, changes in self.sections.items():
            lists: dict[str, list[Fields]] = {"added": [], "removed": [], "changed": []}
            data[name] = lists
            for key, before, after in changes:
                if before is None or after is None:
                    verb = "added" if before is None else "removed"
                    lists[verb].append(dict(key) | (before or after or {}))
                else:
                    lists["changed"].append(dict(key) | {"before": before, "after": after})
        before, after = map(_fields, self.costs)
        return data | {"cost": {"before": before, "after": after}}


def compare(before: pb.GetStateResponse, after: pb.GetStateResponse) -> Comparison:
    sections = {
        name: list(_changes(records(before), records(after), key))
        for name, (records, key) in _SECTIONS.items()
    }
    # A link that is new or gone is listed as a link already.
    sections["link_loads"] = [each for each in sections["link_loads"] if each.before and each.after]
    return Comparison(sections, (before.placement.cost, after.placement.cost))


def _rules(state: pb.GetStateResponse) -> list[pb.Network]:
    network = state.scenario.network
    names = ("anti_affinity", "allow_hairpin", "host_at_source")
    return [pb.Network(**{name: getattr(network, name) for name in names})]


_SECTIONS: dict[str, tuple[Callable[[pb.GetStateResponse], Iterable[Message]], tuple[str, ...]]] = {
    "rules": (_rules, ()),
    "nodes": (lambda state: state.scenario.network.nodes, ("id",)),
    "links": (lambda state: state.scenario.network.links, ("id",)),
    "functions": (lambda state: state.scenario.network.functions, ("id",)),
    "commodities": (lambda state: state.scenario.commodities, ("id",)),
    "routes": (lambda state: state.placement.routes, ("commodity",)),
    "instances": (lambda state: state.placement.instances, ("node", "function")),
    "link_loads": (lambda state: state.link_use, ("link",)),
    "waiting": (lambda state: state.placement.rejections, ("commodity",)),
}


def _changes(
    before: Iterable[Message], after: Iterable[Message], names: tuple[str, ...]
) -> Iterator[Change]:
    old, new = (
        {tuple((name, getattr(each, name)) for name in names): each for each in records}
        for records in (before, after)
    )
    for key in sorted(old.keys() | new.keys()):
        if key not in old:
            yield Change(key, None, _fields(new[key]))
        elif key not in new:
            yield Change(key, _fields(old[key]), None)
        elif old[key] != new[key]:
            was, now = _fields(old[key]), _fields(new[key])
            if differing := [name for name in was if not _are_equal(was[name], now[name])]:
                yield Change(
                    key, *({name: each[name] for name in differing} for each in (was, now))
                )


def _fields(record: Any) -> Fields:
    """In a form that is equal if the meaning is."""
    if isinstance(record, pb.Rejection):  # Its message quotes the loads of the moment.
        return {"reason": wording.reason(record)}
    if isinstance(record, pb.LinkUse):
        return {"forward_mbps": record.forward_mbps, "reverse_mbps": record.reverse_mbps}
    fields = {field.name: _value(record, field) for field in record.DESCRIPTOR.fields}
    if isinstance(record, pb.Function) and fields["cores"] is None:
        fields["cores"] = 1
    return fields


def _value(record: Any, field: Any) -> Any:
    value = getattr(record, field.name)
    if field.name == "availability":
        return wording.availability(record)
    if field.name == "anti_affinity":
        return sorted(set(map(_rule, value)))
    if field.name == "order":
        return sorted({f"{pair.before} > {pair.after}" for pair in value})
    if field.name == "assignments":
        return list(map(_fields, value))
    if isinstance(value, Mapping):
        return dict(sorted(value.items()))
    if field.is_repeated:
        is_sequence = field.name == "chain" or isinstance(record, pb.Route)
        return list(value) if is_sequence else sorted(set(value))
    return None if field.has_presence and not record.HasField(field.name) else value


def _rule(rule: pb.AntiAffinity) -> str:
    pair = " / ".join(sorted([rule.first, rule.second]))
    return f"{pair} (zone)" if rule.scope == pb.SCOPE_ZONE else pair


def _are_equal(one: Any, other: Any) -> bool:
    """Sums of floats differ in their last digits with the order of adding."""
    if isinstance(one, dict) and one.keys() == other.keys():
        return all(_are_equal(one[name], other[name]) for name in one)
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-12)
    return bool(one == other)
