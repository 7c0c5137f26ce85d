"""Positions and distances."""

import math
from collections.abc import Collection

from chainplace_client._dicts.fields import Fields

FIBRE_KM_PER_MS = 200  # Two thirds of the speed of light.
_EARTH_RADIUS_KM = 6371.0088

Point = tuple[float, float]  # x and y, or longitude and latitude.


def distance_km(first: Fields, second: Fields) -> float | None:
    """The great-circle distance between two nodes, if both have a position."""
    if any(name not in node for node in (first, second) for name in ("latitude", "longitude")):
        return None
    north1, north2 = math.radians(first["latitude"]), math.radians(second["latitude"])
    east = math.radians(second["longitude"] - first["longitude"])
    haversine = (
        math.sin((north2 - north1) / 2) ** 2
        + math.cos(north1) * math.cos(north2) * math.sin(east / 2) ** 2
    )
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1, math.sqrt(haversine)))


def on_earth(point: Point) -> bool:
    return abs(point[0]) <= 180 and abs(point[1]) <= 90


def why_a_drawing(points: Collection[Point]) -> str | None:
    """Why these unlabelled points are taken for pixels; None if they pass for degrees."""
    if not all(map(on_earth, points)):
        return "they do not fit on a globe"
    if points and all(value >= 0 and value == int(value) for point in points for value in point):
        return "they are all whole numbers (--coordinates degrees overrules this)"
    return None
