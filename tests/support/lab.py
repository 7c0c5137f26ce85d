"""A lab and a daemon for tests, and scenarios whose routes are given."""

import subprocess
from functools import cache

import pytest

from chainplace_cli.lab.launching import why_unavailable
from chainplace_cli.lab.probe import probe
from tests.support.clients import CHAINPLACE

_why_unavailable = cache(why_unavailable)


def require_lab():
    if reason := _why_unavailable():
        pytest.skip(reason)


def network():
    """A diamond from a to d by way of b or c, with a second link a-b and a one-way link d-a."""
    ends = {"ab": "ab", "ab2": "ab", "bd": "bd", "ac": "ac", "cd": "cd", "bc": "bc", "da": "da"}
    links = [
        {"id": id, "source": s, "target": t, "bandwidth_mbps": 1000, "one_way": id == "da"}
        | {"cost_per_mbps": 1, "availability": "up"}
        for id, (s, t) in ends.items()
    ]
    functions = [{"id": id, "capacity_mbps": 1000, "cost": 5} for id in ("fw", "nat", "ids")]
    functions[0]["labels"] = {"lab/kind": "firewall"}
    nodes = [{"id": id, "cores": 8, "availability": "up"} for id in "abcd"]
    rules = {"allow_hairpin": True, "host_at_source": True}
    return {"nodes": nodes, "links": links, "functions": functions, **rules}


def flow(id, walk, **fields):
    """A commodity and its route, from nodes and links in turn, such as "a ab b:nat,fw bd d"."""
    words = walk.split()
    nodes = [word.partition(":")[0] for word in words[::2]]
    assignments = [
        {"function": function, "node": nodes[hop], "hop": hop}
        for hop, word in enumerate(words[::2])
        for function in filter(None, word.partition(":")[2].split(","))
    ]
    commodity = {"id": id, "source": nodes[0], "destination": nodes[-1], "bandwidth_mbps": 1}
    commodity |= {"chain": [each["function"] for each in assignments], **fields}
    route = {"commodity": id, "nodes": nodes, "links": words[1::2], "assignments": assignments}
    return commodity, route


def adopt(client, *flows, on=None):
    scenario = {"network": on or network(), "commodities": [each for each, _ in flows]}
    return client.adopt(scenario, {"routes": [route for _, route in flows]}, replace=True)


def deployed(lab, reply):
    assert lab.wait_for(reply.revision, 60), lab.details()["stuck"]
    return reply


def wrong(lab, client):
    findings = probe(lab, client.get_state())
    assert findings
    return [each for each in findings if not each.is_right]


def exec_words(lab, namespace, *command):
    return [CHAINPLACE, "lab", "exec", "--dir", str(lab.folder), namespace, "--", *command]


def run_in(lab, namespace, *command, **options):
    words = exec_words(lab, namespace, *command)
    return subprocess.run(words, capture_output=True, text=True, timeout=60, **options)
