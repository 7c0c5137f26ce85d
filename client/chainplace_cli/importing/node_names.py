"""Which column names the nodes, where a table has several: the one that the other files use.

An inventory lists a site's number beside its name, and a cable's devices beside their sites.
"""

from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.text import Note
from chainplace_cli.importing.mapping import map_flag
from chainplace_cli.importing.parts import Kind, Naming, Part
from chainplace_cli.importing.spelling import name_key
from chainplace_client._dicts.errors import quoted

_ENDS = ("source", "target", "destination")


def choose_node_names(parts: list[Part], note: Note) -> None:
    in_doubt = [part for part in parts if part.namings]
    for part in in_doubt:
        if part.namings[0].kind is Kind.NODES:
            _adopt(part, _best_ids(part, [other for other in parts if other is not part]), note)
    for part in in_doubt:
        if part.namings and part.namings[0].kind is not Kind.NODES:
            _adopt(part, _best_ends(part, parts), note)


def _best_ids(part: Part, others: list[Part]) -> Naming:
    used = _used_names(others).union(*(_names(each) for p in others for each in p.namings))
    usable = [naming for naming in part.namings if _is_unique(naming, part.namings[0])]
    counts = [len(_names(naming) & used) for naming in usable]
    if any(counts):
        return usable[counts.index(max(counts))]
    whole = (naming for naming in usable if all(naming.rows))
    worded = (naming for naming in whole if not all(map(str.isdigit, _names(naming))))
    return next(worded, part.namings[0])


def _best_ends(part: Part, parts: list[Part]) -> Naming:
    nodes = _node_ids(parts) or _used_names([other for other in parts if not other.namings])
    shares = [len((names := _names(each)) & nodes) / (len(names) or 1) for each in part.namings]
    best = [each for each, share in zip(part.namings, shares, strict=True) if share == max(shares)]
    if any(each.rows != best[0].rows for each in best):
        choices = (" ".join(map_flag(h, f) for f, h in each.headers.items()) for each in best)
        cause = f"more than one pair of columns could be the ends; give {', or '.join(choices)}"
        raise FileError(Location(part.name), cause)
    return best[0]


def _adopt(part: Part, chosen: Naming, note: Note) -> None:
    records = part.records[chosen.kind]
    headers = {**records[0].headers, **chosen.headers}
    for record, names in zip(records, chosen.rows, strict=True):
        for field in chosen.headers.keys() - {"id"}:  # A device with no name keeps its number.
            record.fields.pop(field, None)
        record.fields |= names
        record.headers = headers
    others = [each for each in part.namings if each is not chosen]
    flags = " ".join(map_flag(header, field) for field, header in others[0].headers.items())
    unused = ", ".join(quoted(header) for each in others for header in each.headers.values())
    what = "the names of the nodes" if chosen.kind is Kind.NODES else "the ends"
    note(
        f"{part.name}: took {' and '.join(map(quoted, chosen.headers.values()))} for {what}, "
        f"and ignored {unused} ({flags} chooses otherwise)"
    )
    part.namings = []


def _is_unique(naming: Naming, fallback: Naming) -> bool:
    rows = (row or other for row, other in zip(naming.rows, fallback.rows, strict=True))
    return len({row["id"] for row in rows if row}) == len(naming.rows)


def _names(naming: Naming) -> set[str]:
    return {name_key(name) for row in naming.rows for name in row.values()}


def _node_ids(parts: list[Part]) -> set[str]:
    nodes = (node for part in parts for node in part.records[Kind.NODES])
    return {name_key(node.fields["id"]) for node in nodes if "id" in node.fields}


def _used_names(parts: list[Part]) -> set[str]:
    records = (r for p in parts for kind in (Kind.LINKS, Kind.COMMODITIES) for r in p.records[kind])
    ends = {record.fields.get(end, "") for record in records for end in _ENDS}
    return {name_key(name) for name in ends if name} | _node_ids(parts)
