"""The topologies that come with the topohub package, by names such as sndlib/geant."""

import json
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from chainplace_cli.files.errors import Location
from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.sndlib import SndlibDemand, add_demands
from chainplace_cli.importing.geography import Point, why_a_drawing
from chainplace_cli.importing.naming import node_ids
from chainplace_cli.importing.parts import Kind, Part, Record
from chainplace_client._dicts.errors import nearest

_PREFIX = "topohub:"


class Edge(NamedTuple):
    source: str
    target: str
    length: float  # In km, unless the graph is a drawing.


@dataclass(frozen=True)
class Graph:
    nodes: dict[str, Point | None]  # By id: the longitude and latitude, if it lies on the globe.
    edges: list[Edge]
    demands: list[SndlibDemand]
    is_drawing: bool


def find_name(text: str) -> str | None:
    """The name as topohub spells it."""
    wanted = text.lower().removeprefix(_PREFIX)
    return next((name for name in _paths() if name.lower() == wanted), None)


def nearest_name(text: str, cutoff: float) -> str | None:
    """It may be meant with its first folders left out."""
    names = {name.split("/", cut)[-1]: name for cut in (2, 1, 0) for name in _paths()}
    match = nearest(text.lower().removeprefix(_PREFIX), names, cutoff)
    return names[match] if match else None


def load(name: str, note: Note = lambda text: None) -> Graph:
    """The graph of a name that `find_name` gave, with readable ids."""
    # `topohub.get` would decode the file with the locale's encoding.
    data = json.loads(_paths()[name].read_bytes())
    ids = node_ids({str(n["id"]): str(n.get("name") or "") for n in data["nodes"]}, name, note)
    points = {ids[str(node["id"])]: tuple(node["pos"]) for node in data["nodes"]}
    is_synthetic = name.startswith("gabriel/")  # Points on a plane, with lengths in km.
    is_drawing = not is_synthetic and why_a_drawing(points.values()) is not None
    return Graph(
        nodes={id: None if is_synthetic or is_drawing else point for id, point in points.items()},
        edges=[
            Edge(ids[str(edge["source"])], ids[str(edge["target"])], edge["dist"])
            for edge in data["edges"]
        ],
        demands=[
            SndlibDemand(Location(name), "", ids[source], ids[target], value)
            for source, row in data["graph"]["demands"].items()
            for target, value in row.items()
        ],
        is_drawing=is_drawing,
    )


def read_topohub(name: str, note: Note) -> Part:
    graph = load(name, note)
    where = Location(name)
    part = Part(name, is_topology=True, format="from topohub")
    if graph.is_drawing:
        note(f"{name}: ignored the positions and lengths, which are those of a drawing")
    for id, point in graph.nodes.items():
        position = {"longitude": point[0], "latitude": point[1]} if point else {}
        part.add(Kind.NODES, Record({"id": id, **position}, where))
    for source, target, length in graph.edges:
        ends = {"source": source, "target": target}
        part.add(Kind.LINKS, Record(ends, where, distance_km=None if graph.is_drawing else length))
    if graph.demands:
        note(f"{name}: names no unit; assumed Mbit/s (--scale changes the demands)")
    add_demands(part, graph.demands, Decimal(1), note)
    return part


@cache
def _paths() -> dict[str, Path]:
    root = Path(str(files("topohub"))) / "data"
    return {path.relative_to(root).as_posix()[:-5]: path for path in sorted(root.rglob("*.json"))}
