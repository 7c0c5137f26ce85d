"""A matrix of capacities, latencies or the like describes the links that other tables list."""

from chainplace_cli.files.errors import counted
from chainplace_cli.files.text import Note
from chainplace_cli.importing.parts import Kind, Part, Record
from chainplace_client._dicts.errors import some

# Any two nodes have a distance, but only linked ones have a capacity.
_PROVES_A_LINK = ("bandwidth_mbps", "id")


def join_link_matrices(parts: list[Part], note: Note) -> None:
    links = [link for part in parts if not part.link_field for link in part.records[Kind.LINKS]]
    matrices = [part for part in parts if part.link_field]
    for matrix in sorted(matrices, key=lambda part: part.link_field not in _PROVES_A_LINK):
        if any(all(link.ends) for link in links):
            _join(matrix, links, note)
        links += matrix.records[Kind.LINKS]


def _join(matrix: Part, links: list[Record], note: Note) -> None:
    cells = {cell.ends: cell for cell in matrix.records[Kind.LINKS]}
    given, replaced, uneven, timed = 0, [], [], []
    for link in links:
        a, b = link.ends
        if not (cell := cells.get((a, b)) or cells.get((b, a))):
            continue
        values = _values(cell)
        if _values(cells.get((b, a), cell)) != values:
            uneven.append(f"{a}-{b}")
        if "distance_km" in values and (link.is_complete or "latency_ms" in link.fields):
            timed.append(f"{a}-{b}")
        if any(_values(link).get(name, value) != value for name, value in values.items()):
            replaced.append(f"{a}-{b}")
        link.distance_km = values.pop("distance_km", link.distance_km)
        link.fields |= values
        link.amendments.append(Record(values, cell.where))
        given += 1
    matrix.amended = given
    linked = {frozenset(link.ends) for link in links}
    rest = [cell for ends, cell in cells.items() if frozenset(ends) not in linked]
    if replaced:
        note(f"{matrix.name}: overrides the value of {some(replaced, 3)}")
    if timed:
        note(f"{matrix.name}: a distance does not replace the latency of {some(timed, 3)}")
    if uneven:
        note(f"{matrix.name}: the directions differ; took that of {some(uneven, 3)} as listed")
    if rest and matrix.link_field not in _PROVES_A_LINK:
        note(f"{matrix.name}: left unused {counted(len(rest), 'value')} between unlinked nodes")
        rest = []
    matrix.records[Kind.LINKS] = rest


def _values(link: Record) -> dict[str, float]:
    values = link.fields | {"distance_km": link.distance_km}
    return {k: v for k, v in values.items() if v is not None and k not in ("source", "target")}
