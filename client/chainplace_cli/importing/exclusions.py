"""What commodities avoid, which can be told only once the whole network is known."""

from collections.abc import Collection, Sequence

from chainplace_cli.files.text import Note
from chainplace_cli.importing.faults import fault_in
from chainplace_cli.importing.parts import Kind, Part, Record
from chainplace_cli.importing.spelling import Names
from chainplace_client._dicts.errors import BadValue, quoted, some, suggestion


def resolve_exclusions(whole: Part, note: Note) -> None:
    """Parts a column "avoid" into nodes and links, and follows links that were folded."""
    nodes = {node.fields["id"]: None for node in whole.records[Kind.NODES]}
    links = {k.folded_id: k.fields["id"] for k in whole.records[Kind.LINKS] if k.folded_id}
    links |= {link.fields["id"]: link.fields["id"] for link in whole.records[Kind.LINKS]}
    folded: dict[str, None] = {}
    link_names, all_names = Names("links", links), Names("names", [*nodes, *links])
    for commodity in whole.records[Kind.COMMODITIES]:
        fields = commodity.fields
        for name in _respelt(commodity, "avoid", all_names):
            field = _field_for(name, nodes, links, commodity)
            if name not in fields.setdefault(field, []):
                fields[field].append(name)
        fields.pop("avoid", None)
        if names := _respelt(commodity, "avoid_links", link_names):
            folded |= {f"{n} as {links[n]}": None for n in names if links.get(n, n) != n}
            fields["avoid_links"] = list(dict.fromkeys(links.get(n, n) for n in names))
    link_names.report(note)
    all_names.report(note)
    if folded:
        note(f"a folded link is avoided in both directions: {some(list(folded))} (--no-fold)")


def _respelt(commodity: Record, field: str, known: Names) -> Sequence[str]:
    names: Sequence[str] = commodity.fields.get(field, ())
    if not names or commodity.giver((field,)).is_complete:
        return names
    try:
        return [known.match(name) for name in names]
    except BadValue as fault:
        raise fault_in(Kind.COMMODITIES, commodity, fault.inside(field)) from None


def _field_for(name: str, nodes: Collection[str], links: Collection[str], owner: Record) -> str:
    if (name in nodes) != (name in links):
        return "avoid_nodes" if name in nodes else "avoid_links"
    if name in nodes:
        cause = 'is both a node and a link; use the columns "avoid nodes" and "avoid links"'
    else:
        cause = f"is neither a node nor a link{suggestion(name, [*nodes, *links])}"
    raise fault_in(Kind.COMMODITIES, owner, BadValue(f"{quoted(name)} {cause}", ("avoid",)))
