"""Names that differ only in case. A scenario file's names are exact; all others give way."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from chainplace_cli.files.text import Note
from chainplace_cli.importing.faults import fault_in
from chainplace_cli.importing.parts import Kind, Part, Record
from chainplace_client._dicts.errors import BadValue, quoted, some

_FLOAT = re.compile(r"(0|[1-9]\d*)\.0")


def name_key(name: str) -> str:
    """pandas writes the id 17 as 17.0 once its column has a gap."""
    return name[:-2] if _FLOAT.fullmatch(name) else name.casefold()


class Names:
    """The known names of one sort, and the other spellings that were taken for them."""

    def __init__(self, noun: str, known: Iterable[str] = ()) -> None:
        self._noun = noun
        self._spellings: dict[str, list[str]] = {}
        self._known: set[str] = set()
        self._respelt: dict[str, str] = {}
        self.add(known)

    def add(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self._known:
                self._known.add(name)
                self._spellings.setdefault(name_key(name), []).append(name)

    def match(self, name: str) -> str:
        """The known name that this is but for case, or else itself. Raises BadValue for several."""
        if name in self._known or not (matches := self._spellings.get(name_key(name))):
            return name
        if len(matches) > 1:
            choices = " or ".join(map(quoted, matches[:5]))
            raise BadValue(f"{quoted(name)} could be {choices}; spell it as one of them")
        self._respelt[name] = matches[0]
        return matches[0]

    def settle(self, name: str) -> str:
        """As `match`, but a new name becomes known, so that its first spelling holds."""
        if name not in self._known:
            name = self.match(name)
            self.add([name])
        return name

    def report(self, note: Note) -> None:
        if pairs := [f"{quoted(given)} as {quoted(name)}" for given, name in self._respelt.items()]:
            has_number = any(_FLOAT.fullmatch(n) for pair in self._respelt.items() for n in pair)
            how = 'case or a ".0"' if has_number else "case"
            note(f"{self._noun} that differ only in {how} are one: read {some(pairs, 10)}")


@dataclass(frozen=True)
class _Use:
    """Which sort of names a field holds: as its text, its items or its values; and as its keys."""

    values: str | None = None
    keys: str | None = None


_NODE, _FUNCTION, _RESOURCES = _Use("nodes"), _Use("functions"), _Use(keys="resources")
_USES = {
    Kind.NODES: {"zone": _Use("zones"), "resources": _RESOURCES},
    Kind.LINKS: {"source": _NODE, "target": _NODE, "risks": _Use("risks")},
    Kind.FUNCTIONS: {"nodes": _NODE, "cost_at": _Use(keys="nodes"), "resources": _RESOURCES},
    Kind.RULES: {"first": _FUNCTION, "second": _FUNCTION},
    Kind.COMMODITIES: {
        **dict.fromkeys(["source", "destination", "avoid_nodes"], _NODE),
        **dict.fromkeys(["chain", "functions", "order", "anti_affinity"], _FUNCTION),
        "pins": _Use("nodes", keys="functions"),
        "diverse_group": _Use("diverse groups"),
    },
}
_SORTS = ("nodes", "functions", "zones", "risks", "diverse groups", "resources")


def unify_spellings(parts: list[Part], note: Note) -> None:
    """Gives each name one spelling in all the parts: a scenario's, a topology's, or the first."""
    sorts = {noun: Names(noun) for noun in _SORTS}
    parts = sorted(parts, key=lambda part: (not part.is_exact, not part.is_topology))
    for part in parts:
        for kind in (Kind.NODES, Kind.FUNCTIONS):
            _unify_ids(part, kind, sorts[kind])
    for kind, uses in _USES.items():
        for part in parts:
            for record in part.records[kind]:
                for field, use in uses.items():
                    if field in record.fields:
                        _unify_field(kind, record, field, use, sorts)
    for names in sorts.values():
        names.report(note)


def respell_id(kind: Kind, record: Record, names: Names) -> None:
    try:
        record.fields["id"] = names.match(record.fields["id"])
    except BadValue as fault:
        raise fault_in(kind, record, fault.inside("id")) from None


def _unify_ids(part: Part, kind: Kind, names: Names) -> None:
    """One file that lists both Paris and PARIS means two."""
    records = [record for record in part.records[kind] if "id" in record.fields]
    uses = Counter(name_key(name) for name in {record.fields["id"] for record in records})
    for record in () if part.is_exact else records:
        if uses[name_key(record.fields["id"])] == 1:
            respell_id(kind, record, names)
    names.add(record.fields["id"] for record in records)


def _unify_field(
    kind: Kind, record: Record, field: str, use: _Use, sorts: dict[str, Names]
) -> None:
    value = record.fields[field]
    if record.is_complete:
        # Its references are not made known, or a slip in one would draw others after it.
        for noun in {use.values, use.keys} - {None, Kind.NODES, Kind.FUNCTIONS}:
            sorts[str(noun)].add([value] if isinstance(value, str) else value)
        return
    try:
        if use.values:
            value = _settled(value, sorts[use.values])
        if use.keys:
            value = _with_settled_keys(value, sorts[use.keys])
    except BadValue as fault:
        raise fault_in(kind, record, fault.inside(field)) from None
    is_set = field in ("risks", "nodes", "avoid_nodes", "functions")
    record.fields[field] = list(dict.fromkeys(value)) if is_set else value


def _settled(value: Any, names: Names) -> Any:
    if isinstance(value, str):
        return names.settle(value)
    if isinstance(value, list):
        return [_settled(each, names) for each in value]
    is_rule = "first" in value and "second" in value
    return {
        key: each if is_rule and key == "scope" else names.settle(each)
        for key, each in value.items()
    }


def _with_settled_keys(entries: dict[str, Any], names: Names) -> dict[str, Any]:
    settled = {}
    for key, value in entries.items():
        if (name := names.settle(key)) in settled:
            raise BadValue(f"{quoted(name)} is given twice")
        settled[name] = value
    return settled
