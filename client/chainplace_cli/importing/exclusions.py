"""What commodities avoid, which can be told only once the whole network is known."""

from collections.abc import Collection

from chainplace_cli.files.errors import FileError
from chainplace_cli.files.text import Note
from chainplace_cli.importing.parts import Kind, Part, Record
from chainplace_client._dicts.errors import quoted, some, suggestion


def resolve_exclusions(whole: Part, note: Note) -> None:
    """Parts a column "avoid" into nodes and links, and follows links that were folded."""
    nodes = {node.fields["id"]: None for node in whole.records[Kind.NODES]}
    links = {k.folded_id: k.fields["id"] for k in whole.records[Kind.LINKS] if k.folded_id}
    links |= {link.fields["id"]: link.fields["id"] for link in whole.records[Kind.LINKS]}
    folded: dict[str, None] = {}
    for commodity in whole.records[Kind.COMMODITIES]:
        fields = commodity.fields
        for name in fields.pop("avoid", ()):
            field = _field_for(name, nodes, links, commodity)
            if name not in fields.setdefault(field, []):
                fields[field].append(name)
        if names := fields.get("avoid_links"):
            folded |= {f"{n} as {links[n]}": None for n in names if links.get(n, n) != n}
            fields["avoid_links"] = list(dict.fromkeys(links.get(n, n) for n in names))
    if folded:
        note(f"a folded link is avoided in both directions: {some(list(folded))} (--no-fold)")


def _field_for(name: str, nodes: Collection[str], links: Collection[str], owner: Record) -> str:
    if (name in nodes) != (name in links):
        return "avoid_nodes" if name in nodes else "avoid_links"
    if name in nodes:
        cause = 'is both a node and a link; use the columns "avoid nodes" and "avoid links"'
    else:
        cause = f"is neither a node nor a link{suggestion(name, [*nodes, *links])}"
    subject = f"commodity {quoted(owner.fields['id'])}"
    raise FileError(owner.locate(("avoid",)), f"{subject}: avoid: {quoted(name)} {cause}")
