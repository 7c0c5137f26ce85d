"""Draws a daemon's state as one HTML file that needs nothing else."""

import json
from importlib.resources import files
from string import Template

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.map.content import describe

__all__ = ["render_map"]

_STYLES = ("page.css", "list.css", "details.css", "map.css")
# The scripts are joined into one module, so each may use what the ones before it define.
_SCRIPTS = (
    "elements.js",
    "format.js",
    "state.js",
    "geometry.js",
    "viewport.js",
    "labels.js",
    "route.js",
    "badges.js",
    "network.js",
    "summary.js",
    "rows.js",
    "services.js",
    "details.js",
    "search.js",
    "main.js",
)


def render_map(state: pb.GetStateResponse) -> str:
    """Return the page, to be saved as UTF-8. The same state gives the same page."""
    content = json.dumps(describe(state), separators=(",", ":"), allow_nan=False)
    return Template(_read("page.html")).substitute(
        style="\n".join(_read(name) for name in _STYLES),
        # With no "<" in it, no id can end the element that holds it.
        content=content.replace("<", "\\u003c"),
        script="\n".join(_read(name) for name in _SCRIPTS),
    )


def _read(name: str) -> str:
    return (files(__name__) / "page" / name).read_text(encoding="utf-8")
