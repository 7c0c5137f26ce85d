"""Draws a daemon's state as one HTML file that needs nothing else."""

import json
from datetime import UTC
from importlib.resources import files
from string import Template

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.failures import Analysis
from chainplace_cli.map.content import describe
from chainplace_cli.map.failure_content import describe_failures
from chainplace_cli.map.origin import Origin, current_time

__all__ = ["Origin", "current_time", "render_map"]

_STYLES = ("theme.css", "page.css", "list.css", "details.css", "map.css", "signs.css")
# The scripts are joined into one module, so each may use what the ones before it define.
_SCRIPTS = (
    "elements.js",
    "format.js",
    "state.js",
    "waiting.js",
    "failures.js",
    "geometry.js",
    "viewport.js",
    "labels.js",
    "route.js",
    "badges.js",
    "offscreen.js",
    "network.js",
    "header.js",
    "legend.js",
    "rows.js",
    "services.js",
    "failure-details.js",
    "details.js",
    "search.js",
    "main.js",
)


def render_map(
    drawn: pb.GetStateResponse | Analysis, origin: Origin, *, open_on_failures: bool = False
) -> str:
    """Return the page, to be saved as UTF-8. The same arguments give the same page."""
    content = describe(drawn.state if isinstance(drawn, Analysis) else drawn) | {
        "failures": describe_failures(drawn) if isinstance(drawn, Analysis) else None,
        "opensOnFailures": open_on_failures,
        "origin": {
            "made": origin.made.astimezone(UTC).isoformat(timespec="seconds"),
            "kind": origin.kind,
            "name": origin.name,
            "repairFlags": origin.repair_flags,
        },
    }
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return Template(_read("page.html")).substitute(
        style="\n".join(_read(name) for name in _STYLES),
        # With no "<" in it, no id can end the element that holds it.
        content=text.replace("<", "\\u003c"),
        script="\n".join(_read(name) for name in _SCRIPTS),
    )


def _read(name: str) -> str:
    return (files(__name__) / "page" / name).read_text(encoding="utf-8")
