from itertools import pairwise

import pytest

from tests.support.clients import commodity, diamond


def route(id, nodes, *hosts):
    """`nodes` are letters, and `hosts` the hops that run a firewall."""
    links = ["".join(sorted(pair)) for pair in pairwise(nodes)]
    assignments = [{"function": "fw", "node": nodes[hop], "hop": hop} for hop in hosts]
    return {"commodity": id, "nodes": list(nodes), "links": links, "assignments": assignments}


@pytest.fixture
def busy(client):
    """The diamond with 1 ms links, 0.5 ms firewalls, and 20 to turn b on.

    web    100 and 50 back, through the firewall on b
    mail   450, through the same one
    video  200, through the one on c
    huge   2,000, which fits no link
    Routing is 150 * 2 + 450 * 2 + 200 * 4 = 2,000, so with two firewalls and b the cost is 2,120.
    """
    scenario = diamond(
        commodity("web", return_mbps=50, max_latency_ms=4, labels={"tenant": "acme", "vlan": "7"}),
        commodity("mail", 450, labels={"tenant": "acme"}),
        commodity("video", 200, labels={"tenant": "zeta"}),
        commodity("huge", 2000, chain=[], destination="c"),
    )
    network = scenario["network"]
    for link in network["links"]:
        link["latency_ms"] = 1
    network["links"][3]["labels"] = {"carrier": "slow"}
    network["functions"][0]["latency_ms"] = 0.5
    network["nodes"][1]["activation_cost"] = 20
    routes = [route("web", "abd", 1), route("mail", "abd", 1), route("video", "acd", 1)]
    assert client.adopt(scenario, {"routes": routes}, replace=True).placement.cost.total == 2120
    return client


@pytest.fixture
def hairpin(client):
    """100 Mbit/s and 10 back, on a > b > a > b > d, with the firewall at each visit of b."""
    scenario = diamond(commodity("loop", chain=["fw", "fw"], return_mbps=10))
    scenario["network"]["allow_hairpin"] = True
    client.adopt(scenario, {"routes": [route("loop", "ababd", 1, 3)]}, replace=True)
