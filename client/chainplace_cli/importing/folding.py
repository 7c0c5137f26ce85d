"""The only links that import drops: self-loops, and the second listing of a two-way link."""

import re
from collections import Counter, defaultdict, deque

from chainplace_cli.files.errors import counted
from chainplace_cli.files.text import Note
from chainplace_cli.importing.mapping import IGNORE, map_flag
from chainplace_cli.importing.parts import Kind, Listing, Part, Record
from chainplace_client._dicts.errors import some

_NOT_COMPARED = ("id", "source", "target", "labels")
_NOT_LETTER = re.compile(r"[\W_]")
_PREFIXES = ("", "l", "link", "e", "edge")


def fold_links(part: Part, fold_opposites: bool, note: Note) -> None:
    links = _without_self_loops(part, note)
    part.records[Kind.LINKS] = links
    undecided = [link for link in links if all(link.ends) and "one_way" not in link.fields]
    if part.listing is Listing.EXACT or not undecided:
        return
    has_circuits = part.listing is not Listing.DIRECTED and not part.has_ids_by_direction
    if has_circuits:
        undecided = _without_circuits(part, undecided, fold_opposites, note)
    uses = Counter(link.ends for link in undecided)
    all_listed_twice = len(uses) > 2 and all(uses[b, a] == n for (a, b), n in uses.items())
    if part.listing is Listing.UNDIRECTED and not all_listed_twice:
        return  # Here B-A beside A-B is a parallel link.
    pairs = _opposite_pairs(undecided, by_id=has_circuits) if fold_opposites else []
    if pairs:
        for first, second in pairs:
            first.folded_id = second.fields.get("id")
        _keep_labels(part, pairs, note)
        seconds = {id(second) for _, second in pairs}
        part.records[Kind.LINKS] = [link for link in links if id(link) not in seconds]
        note(
            f"{part.name}: folded {counted(len(pairs), 'link')} listed once for each direction "
            f"into two-way links: {some([_name(first) for first, _ in pairs], 3)} "
            "(--no-fold keeps both)"
        )
    paired = {id(link) for pair in pairs for link in pair}
    single = [link for link in undecided if id(link) not in paired]
    if single and (part.listing is Listing.DIRECTED or (all_listed_twice and fold_opposites)):
        for link in single:
            link.fields["one_way"] = True
        remedy = f" ({part.two_way_flag} makes them two-way)" if part.two_way_flag else ""
        note(
            f"{part.name}: lists links by direction, so took {counted(len(single), 'link')} "
            f"for one-way: {some([_name(link) for link in single], 3)}{remedy}"
        )
    elif fold_opposites:
        ends = dict.fromkeys(link.ends for link in single)
        if unlike := [f"{a}-{b}" for a, b in ends if a < b and (b, a) in ends]:
            note(
                f"{part.name}: the two directions of {some(unlike, 3)} differ, "
                "so they stay parallel two-way links"
            )


def _without_circuits(part: Part, links: list[Record], may_fold: bool, note: Note) -> list[Record]:
    """A link with an id of its own is a circuit of its own. One id twice is one, from each end."""
    ids = list(map(_circuit_id, links))
    uses = Counter(ids)
    circuits = [link for link, id in zip(links, ids, strict=True) if id and uses[id] == 1]
    by_ends = {link.ends: link.fields["id"] for link in circuits}
    names = [
        " and ".join(sorted((by_ends[a, b], by_ends[b, a])))
        for a, b in by_ends
        if a > b and (b, a) in by_ends
    ]
    if may_fold and part.listing is Listing.UNSTATED and names:
        flag = map_flag(circuits[0].headers.get("id", "id"), IGNORE)
        note(
            f"{part.name}: kept as two-way links of their own, since they have their own ids: "
            f"{some(names, 3)} (if each is only one direction of a link: {flag})"
        )
    return [link for link, id in zip(links, ids, strict=True) if not id or uses[id] > 1]


def _circuit_id(link: Record) -> str | None:
    """An id that only spells the ends, as "a-b" does, names a direction and not a circuit."""
    id: str = link.fields.get("id", "")
    letters, source, target = (_NOT_LETTER.sub("", text).casefold() for text in (id, *link.ends))
    middles = (f"{a}{to}{b}" for a, b in ((source, target), (target, source)) for to in ("", "to"))
    spellings = (start + middle for middle in middles for start in _PREFIXES)
    # Between the nodes 1 and 2, the id 12 may well be a circuit's number.
    return id if id and (id.isdigit() or letters not in spellings) else None


def _keep_labels(part: Part, pairs: list[tuple[Record, Record]], note: Note) -> None:
    """Labels must not change the network, so they never keep two directions apart."""
    renamed: dict[str, None] = {}
    for first, second in pairs:
        theirs = second.fields.get("labels", {})
        for key, value in theirs.items():
            own, name = first.fields.setdefault("labels", {}), key
            while own.get(name, value) != value or (name != key and name in theirs):
                name = f"reverse.{name}"
            own[name] = value
            if name != key:
                renamed[name] = None
    if renamed:
        note(f"{part.name}: kept the second direction's own labels as {some(list(renamed))}")


def _without_self_loops(part: Part, note: Note) -> list[Record]:
    links, loops = [], []
    for link in part.records[Kind.LINKS]:
        source, target = link.ends
        if source and source == target:
            loops.append(source)
        else:
            links.append(link)
    if loops:
        note(f"{part.name}: dropped {counted(len(loops), 'self-loop')}, at {some(loops)}")
    return links


def _opposite_pairs(links: list[Record], *, by_id: bool = False) -> list[tuple[Record, Record]]:
    """Pairs that differ in nothing but their direction, labels and, unless `by_id`, their id."""
    unpaired: defaultdict[object, deque[Record]] = defaultdict(deque)
    pairs = []
    for link in links:
        source, target = link.ends
        values = {k: v for k, v in link.fields.items() if k not in _NOT_COMPARED}
        values["risks"] = frozenset(values.get("risks", ()))
        values["id"] = _circuit_id(link) if by_id else None
        rest = (frozenset((link.hints | values).items()), link.distance_km)
        if opposites := unpaired[target, source, rest]:
            pairs.append((opposites.popleft(), link))
        else:
            unpaired[source, target, rest].append(link)
    return pairs


def _name(link: Record) -> str:
    return "-".join(link.ends)
