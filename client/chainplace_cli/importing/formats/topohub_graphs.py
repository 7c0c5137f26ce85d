"""One of topohub's topologies, with its demands, as a part of an import."""

from decimal import Decimal

from chainplace_cli import topohub
from chainplace_cli.files.errors import Location
from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.sndlib import Demand, add_demands
from chainplace_cli.importing.geography import why_a_drawing
from chainplace_cli.importing.naming import node_ids
from chainplace_cli.importing.parts import Kind, Part, Record


def read_topohub(name: str, note: Note) -> Part:
    data = topohub.load(name)
    where = Location(name)
    part = Part(name, is_topology=True)
    ids = node_ids({str(n["id"]): str(n.get("name") or "") for n in data["nodes"]}, name, note)
    is_synthetic = name.startswith("gabriel/")  # Points on a plane, with lengths in km.
    is_drawing = not is_synthetic and why_a_drawing([tuple(n["pos"]) for n in data["nodes"]])
    if is_drawing:
        note(f"{name}: ignored the positions and lengths, which are those of a drawing")
    for node in data["nodes"]:
        fields = {"id": ids[str(node["id"])]}
        if not is_synthetic and not is_drawing:
            fields |= {"longitude": node["pos"][0], "latitude": node["pos"][1]}
        part.add(Kind.NODES, Record(fields, where))
    for edge in data["edges"]:
        ends = {end: ids[str(edge[end])] for end in ("source", "target")}
        part.add(Kind.LINKS, Record(ends, where, distance_km=None if is_drawing else edge["dist"]))
    demands = [
        Demand(where, "", ids[source], ids[target], value)
        for source, row in data["graph"]["demands"].items()
        for target, value in row.items()
    ]
    if demands:
        note(f"{name}: names no unit; assumed Mbit/s (--scale changes the demands)")
    add_demands(part, demands, Decimal(1), note)
    return part
