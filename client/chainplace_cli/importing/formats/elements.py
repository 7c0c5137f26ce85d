"""A graph with free attributes, as the reader of each format hands it over."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from chainplace_cli.files.errors import Location
from chainplace_cli.importing.formats.units import Column
from chainplace_cli.importing.parts import Kind

# Other programs keep an element's attributes one level down, under such a key.
_WRAPPERS = ("attributes", "data", "properties")


@dataclass
class Vertex:
    where: Location
    key: str  # What the edges call it.
    attributes: dict[str, str]


@dataclass
class Edge:
    where: Location
    source: str
    target: str
    attributes: dict[str, str]
    is_directed: bool = False


@dataclass
class Graph:
    name: str
    format: str
    nodes: list[Vertex] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    # What the format itself says that an attribute is. None: not what its name suggests.
    meanings: dict[tuple[Kind, str], Column | None] = field(default_factory=dict)
    own_attributes: list[str] = field(default_factory=list)  # Of the graph as a whole.
    point: tuple[str, ...] = ()  # The attributes with x and y, which may or may not be degrees.
    has_named_keys: bool = False  # The keys are names, so only a full set of labels is better.
    # Each edge is a cable or a line of its own, and never the second listing of another.
    lists_once: bool = False


def flat_attributes(data: dict[str, object]) -> dict[str, str]:
    """The members of a JSON or YAML mapping as text. A nested one is named like "outer.inner"."""
    return dict(_flattened(data, ""))


def nested_name(outer: str, inner: str) -> str:
    if not outer or outer in _WRAPPERS:
        return inner
    return f"{outer}:{inner}" if outer in ("labels", "resources") else f"{outer}.{inner}"


def _flattened(data: dict[str, object], outer: str) -> Iterator[tuple[str, str]]:
    for key, value in data.items():
        if isinstance(value, dict):
            yield from _flattened(value, nested_name(outer, key))
        else:
            yield nested_name(outer, key), _text(value)


def _text(value: object) -> str:
    if isinstance(value, list):
        return ";".join(map(_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)
