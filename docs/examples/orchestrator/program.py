#!/usr/bin/env python3
"""For `chainplace reconcile --exec program.py`. Its network is a folder, ./deployed."""

import hashlib
import json
import sys
from pathlib import Path

FOLDER = Path("deployed")


def put(kind: str, key: object, value: object) -> None:
    # An id may hold any character, so it is no file name.
    path = FOLDER / f"{hashlib.sha256(json.dumps(key).encode()).hexdigest()}.{kind}"
    if value:
        path.with_suffix(".draft").write_text(json.dumps(value))
        path.with_suffix(".draft").replace(path)
    else:
        path.unlink(missing_ok=True)


def read(kind: str) -> list[object]:
    return [json.loads(path.read_text()) for path in FOLDER.glob(f"*.{kind}")]


FOLDER.mkdir(exist_ok=True)
match json.load(sys.stdin):
    case {"action": "deployed"}:
        json.dump({"instances": read("pool"), "flows": read("flow")}, sys.stdout)
    case {"action": "scale", "node": node, "function": function, "count": count}:
        pool = {"node": node["id"], "function": function["id"]}
        put("pool", pool, count and pool | {"count": count})
    case {"action": "steer", "commodity": commodity, "route": route}:
        put("flow", commodity["id"], {"commodity": commodity, "route": route})
    case {"action": "withdraw", "commodity": commodity}:
        put("flow", commodity["id"], None)
