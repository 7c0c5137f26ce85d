"""Many parts as one. Records with the same id are one record, and the later file has its way."""

from chainplace_cli.files.errors import FileError, counted
from chainplace_cli.files.text import Note
from chainplace_cli.importing.faults import plain_name
from chainplace_cli.importing.naming import UniqueIds
from chainplace_cli.importing.options import Options
from chainplace_cli.importing.parts import Kind, Part, Record
from chainplace_cli.importing.spelling import Names, respell_id
from chainplace_client._dicts.errors import quoted, some

_ENDS = {Kind.LINKS: ("source", "target"), Kind.COMMODITIES: ("source", "destination")}
_ORDER_FIELDS = ("chain", "functions", "order")
# A later file adds to these, since each may know of other entries.
_MAPS = ("resources", "labels")
_SETS = ("risks", "avoid", "avoid_nodes", "avoid_links")


def merge(parts: list[Part], options: Options, note: Note) -> Part:
    parts = sorted(parts, key=lambda part: (not part.is_topology, part.is_demand_matrix))
    _choose_demands(parts, options.network_demands, note)
    whole = Part("the scenario")
    for kind in (Kind.NODES, Kind.LINKS, Kind.FUNCTIONS, Kind.COMMODITIES):
        by_id: dict[str, Record] = {}
        for part in parts:
            _respell_amendments(kind, part, by_id, note)
            _generate_ids(kind, part, by_id, note)
            _merge_records(kind, part, by_id, note)
        whole.records[kind] = list(by_id.values())
    rules = {}
    for part in parts:
        whole.switches |= part.switches
        for rule in part.records[Kind.RULES]:
            rules[frozenset(rule.fields.items())] = rule
    whole.records[Kind.RULES] = list(rules.values())
    return whole


def _choose_demands(parts: list[Part], keep: bool | None, note: Note) -> None:
    """A demand matrix is all the traffic of one moment, so it replaces its network's demands."""
    has_matrix = any(part.is_demand_matrix for part in parts)
    with_demands = [part for part in parts if part.records[Kind.COMMODITIES]]
    for part in with_demands:
        if not part.is_topology or part.is_demand_matrix:
            continue
        demands = counted(len(part.records[Kind.COMMODITIES]), "demand")
        if keep is None and has_matrix:
            note(f"{part.name}: the matrix replaces its {demands} (--network-demands keeps them)")
        elif keep is None and len(with_demands) > 1:
            note(f"{part.name}: kept its {demands} too (--no-network-demands drops them)")
        if keep is False or (keep is None and has_matrix):
            part.records[Kind.COMMODITIES] = []


def _respell_amendments(kind: Kind, part: Part, earlier: dict[str, Record], note: Note) -> None:
    """A link or a commodity with no ends can only be meant to amend an earlier one."""
    if kind not in _ENDS or part.is_exact or not earlier:
        return
    names = Names(kind, earlier)
    for record in part.records[kind]:
        if "id" in record.fields and not any(end in record.fields for end in _ENDS[kind]):
            respell_id(kind, record, names)
    names.report(note)


def _generate_ids(kind: Kind, part: Part, earlier: dict[str, Record], note: Note) -> None:
    records, repeated = part.records[kind], []
    ids = UniqueIds([*earlier, *(record.fields.get("id", "") for record in records)])
    for record in records:
        if not record.fields.get("id"):
            if kind not in _ENDS:
                raise FileError(record.locate(), f"this {kind.noun} has no id")
            ends = (record.fields.get(end, "?") for end in _ENDS[kind])
            name = ("-" if kind is Kind.LINKS else ">").join(ends)
            record.fields["id"] = ids.claim(name)
            if name in earlier:
                repeated.append(name)
    if repeated:
        note(
            f"{part.name}: added {counted(len(repeated), kind.noun)} beside those that an earlier "
            f"file has between the same nodes: {some(repeated, 3)}"
        )


def _merge_records(kind: Kind, part: Part, by_id: dict[str, Record], note: Note) -> None:
    own: dict[str, Record] = {}
    changed: dict[str, list[str]] = {}
    for record in part.records[kind]:
        key = record.fields["id"]
        if own.setdefault(key, record) is not record:
            first = own[key].locate(("id",))
            also = f"it is also on {first.noun} {first.line}"
            cause = f"the {kind.noun} id {quoted(key)} is used twice; {also}"
            raise FileError(record.locate(("id",)), cause)
        if by_id.setdefault(key, record) is not record:
            for name in _amend(kind, by_id[key], record):
                changed.setdefault(name, []).append(key)
    for name, keys in changed.items():
        what = own[keys[0]].headers.get(name)
        records = f"{counted(len(keys), kind.noun)}: {some(keys, 3)}"
        note(f"{part.name}: overrides {quoted(what) if what else plain_name(name)} of {records}")


def _amend(kind: Kind, record: Record, later: Record) -> list[str]:
    """Returns the fields that had another value."""
    old, new = record.fields, later.fields
    ends = _ENDS.get(kind, ())
    old_ends, new_ends = [old.get(e) for e in ends], [new.get(e, old.get(e)) for e in ends]
    if all(old_ends) and old_ends not in (new_ends, new_ends[::-1] if kind is Kind.LINKS else None):
        raise FileError(
            later.locate(("id",)),
            f"the id {quoted(new['id'])} belongs to a {kind.noun} between other nodes "
            f"({record.locate()}); rename one",
        )
    new, changed = dict(new), []
    for name, value in later.fields.items():
        if name in _MAPS and name in old:
            changed += [f"{name}.{k}" for k, v in value.items() if old[name].get(k, v) != v]
            new[name] = old[name] | value
        elif name in _SETS and name in old:
            new[name] = list(dict.fromkeys([*old[name], *value]))
        elif name not in ends and old.get(name, value) != value:
            changed.append(name)
    if kind is Kind.COMMODITIES and any(name in new for name in _ORDER_FIELDS):
        for name in _ORDER_FIELDS:
            old.pop(name, None)
    old |= new
    record.hints |= later.hints
    record.amendments.append(later)
    record.folded_id = record.folded_id or later.folded_id
    if later.distance_km is not None:
        record.distance_km = later.distance_km
    return changed
