"""From the globe to the plane. A position is x + yj, in degrees of longitude, with y downwards."""

import math
from collections.abc import Sequence

from chainplace.v1 import placement_pb2 as pb

_HIGHEST_LATITUDE = 85.0  # Mercator's poles are infinitely far away.


def project(longitude: float, latitude: float) -> complex:
    """Mercator, which keeps local shapes at every zoom."""
    latitude = max(-_HIGHEST_LATITUDE, min(_HIGHEST_LATITUDE, latitude))
    return complex(longitude, -math.degrees(math.asinh(math.tan(math.radians(latitude)))))


def locate(nodes: Sequence[pb.Node]) -> dict[int, complex]:
    """Positions by node index; none at all unless they span two places, and so give a scale."""
    on_earth = {index: node for index, node in enumerate(nodes) if _is_on_earth(node)}
    if not on_earth:
        return {}
    west = _western_edge([node.longitude for node in on_earth.values()])
    positions = {
        index: project(west + (node.longitude - west) % 360, node.latitude)
        for index, node in on_earth.items()
    }
    return positions if len(set(positions.values())) > 1 else {}


def _is_on_earth(node: pb.Node) -> bool:
    given = node.HasField("latitude") and node.HasField("longitude")
    return given and abs(node.latitude) <= 90 and abs(node.longitude) <= 360


def _western_edge(longitudes: list[float]) -> float:
    """Cut the globe where it is emptiest, so that a network across the date line stays whole."""
    ordered = sorted(longitudes, key=lambda longitude: longitude % 360)
    after_widest_gap = max(range(len(ordered)), key=lambda i: (ordered[i] - ordered[i - 1]) % 360)
    return ordered[after_widest_gap]
