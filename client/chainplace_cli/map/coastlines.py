"""The countries behind a network: in detail near it, in outline elsewhere."""

import gzip
import json
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files
from itertools import accumulate, pairwise
from typing import Any

from chainplace_cli.map.geography import project

_UNITS_PER_DEGREE = 100
_COARSEST_STEP = 0.6  # Degrees between the points kept far from the network.
_STEPS_ACROSS_NETWORK = 500

Line = list[complex]


def draw_countries(positions: Sequence[complex]) -> dict[str, Any]:
    """An SVG path of the world, centred on these positions, and its units to a degree."""
    xs, ys = [p.real for p in positions], [p.imag for p in positions]
    centre = complex(min(xs) + max(xs), min(ys) + max(ys)) / 2
    span = max(max(xs) - min(xs), max(ys) - min(ys))
    borders, rings = _world()
    # Neighbours share a border, so thinning borders and not rings leaves no slivers.
    simplified = [_simplify(border, centre, span) for border in borders]
    outlines = (_join(ring, simplified) for ring in rings)
    path = "".join(_path(outline, centre) for outline in outlines if len(set(outline)) > 2)
    return {"path": path, "unitsPerDegree": _UNITS_PER_DEGREE}


@cache
def _world() -> tuple[list[Line], list[list[int]]]:
    """Decode the TopoJSON into its arcs, and the rings that list them."""
    packed = (files(__package__) / "world" / "countries-50m.json.gz").read_bytes()
    topology = json.loads(gzip.decompress(packed))
    scale, origin = (complex(*topology["transform"][key]) for key in ("scale", "translate"))
    borders = [
        [
            project(origin.real + scale.real * point.real, origin.imag + scale.imag * point.imag)
            for point in accumulate(complex(*step) for step in arc)
        ]
        for arc in topology["arcs"]
    ]
    return borders, list(_rings(topology["objects"]["countries"]["geometries"]))


def _rings(countries: list[dict[str, Any]]) -> Iterator[list[int]]:
    for country in countries:
        if country["properties"]["name"] != "Antarctica":  # Mercator cannot close it.
            polygons = country["arcs"] if country["type"] == "MultiPolygon" else [country["arcs"]]
            yield from (ring for polygon in polygons for ring in polygon)


def _simplify(border: Line, centre: complex, span: float) -> Line:
    fine_step = min(span / _STEPS_ACROSS_NETWORK, _COARSEST_STEP)
    kept = [border[0]]
    for point in border[1:-1]:
        near = abs(_wrapped_near(point, centre) - centre) < 2 * span + 2
        if abs(point - kept[-1]) > (fine_step if near else _COARSEST_STEP):
            kept.append(point)
    return [*kept, border[-1]]


def _join(ring: list[int], borders: list[Line]) -> Line:
    """One unbroken outline, also where it crosses the date line. ~i is border i backwards."""
    outline: Line = []
    for index in ring:
        for point in borders[index] if index >= 0 else reversed(borders[~index]):
            outline.append(_wrapped_near(point, outline[-1]) if outline else point)
    return outline


def _wrapped_near(point: complex, other: complex) -> complex:
    """The point, moved by whole turns of the globe to lie nearest the other."""
    return point + 360 * round((other.real - point.real) / 360)


def _path(outline: Line, centre: complex) -> str:
    middle = sum(outline) / len(outline)
    shift = _wrapped_near(middle, centre) - middle
    scaled = ((point + shift) * _UNITS_PER_DEGREE for point in outline)
    points = [(round(point.real), round(point.imag)) for point in scaled]
    steps = " ".join(f"{x - px} {y - py}" for (px, py), (x, y) in pairwise(points))
    return f"M{points[0][0]} {points[0][1]}l{steps}z".replace(" -", "-")
