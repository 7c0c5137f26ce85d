"""The topologies that come with the topohub package, by names such as sndlib/geant."""

import json
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from chainplace_client._dicts.errors import nearest

_PREFIX = "topohub:"


def find_name(text: str) -> str | None:
    """The name as topohub spells it."""
    wanted = text.lower().removeprefix(_PREFIX)
    return next((name for name in _paths() if name.lower() == wanted), None)


def nearest_name(text: str, cutoff: float) -> str | None:
    """It may be meant with its first folders left out."""
    names = {name.split("/", cut)[-1]: name for cut in (2, 1, 0) for name in _paths()}
    match = nearest(text.lower().removeprefix(_PREFIX), names, cutoff)
    return names[match] if match else None


def load(name: str) -> Any:
    """A graph in node-link form. `topohub.get` would decode it with the locale's encoding."""
    return json.loads(_paths()[name].read_bytes())


@cache
def _paths() -> dict[str, Path]:
    root = Path(str(files("topohub"))) / "data"
    return {path.relative_to(root).as_posix()[:-5]: path for path in sorted(root.rglob("*.json"))}
