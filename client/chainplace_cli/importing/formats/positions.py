"""Where a graph's nodes lie: by their latitudes and longitudes, or by points that may be pixels."""

from contextlib import suppress

from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.attributes import Attributes
from chainplace_cli.importing.formats.elements import Graph
from chainplace_cli.importing.geography import Point, on_earth, why_a_drawing
from chainplace_cli.importing.options import Coordinates
from chainplace_cli.importing.parts import Record
from chainplace_client._dicts.errors import BadValue
from chainplace_client._dicts.quantities import LATITUDE, LONGITUDE, parse_quantity


def set_position(node: Record, east: str, north: str) -> bool:
    """Whether these are a longitude and a latitude."""
    point = _point(east, north)
    if point and on_earth(point):
        node.fields |= {"longitude": point[0], "latitude": point[1]}
    return "latitude" in node.fields


def place_by_points(
    graph: Graph,
    nodes: list[Record],
    attributes: Attributes,
    stated: Coordinates | None,
    note: Note,
) -> None:
    """Takes the points for degrees, if they pass for that, where a node has no position yet."""
    if not graph.point or tuple(attributes.free(*graph.point)) != graph.point:
        return
    placed = []
    for vertex, node in zip(graph.nodes, nodes, strict=True):
        texts = ";".join(vertex.attributes.get(name, "") for name in graph.point).split(";")
        if len(texts) == 2 and "latitude" not in node.fields and (point := _point(*texts)):
            attributes.use(*graph.point)
            if any(point):  # 0, 0 stands for no position.
                placed.append((node, point))
    if not placed:
        return
    if reason := _why_no_degrees([point for _, point in placed], stated):
        note(f"{graph.name}: ignored the coordinates as pixels, since {reason}")
        return
    if not stated:
        note(
            f"{graph.name}: took the coordinates for longitudes and latitudes "
            f"(--coordinates pixels overrules this)"
        )
    for node, (east, north) in placed:
        node.fields |= {"longitude": east, "latitude": north}
        node.is_position_guessed = not stated


def _why_no_degrees(points: list[Point], stated: Coordinates | None) -> str | None:
    if stated is Coordinates.PIXELS:
        return "so it is stated"
    if stated is Coordinates.DEGREES and all(map(on_earth, points)):
        return None
    is_layout = all(abs(value) <= 1 for point in points for value in point)  # As networkx's are.
    small = "they all lie within 1 of the origin (--coordinates degrees overrules this)"
    return why_a_drawing(points) or (small if is_layout else None)


def _point(east: str, north: str) -> Point | None:
    with suppress(BadValue):
        return parse_quantity(east, LONGITUDE), parse_quantity(north, LATITUDE)
    return None
