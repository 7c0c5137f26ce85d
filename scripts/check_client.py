"""Calls the daemon at the given address with whichever client is installed. For check-install."""

import sys

from chainplace_client import Client, InvalidArgumentError, NotFoundError

NETWORK = {
    "nodes": [{"id": "a"}, {"id": "b", "cores": 1}],
    "links": [{"id": "ab", "source": "a", "target": "b", "bandwidth_mbps": "1 Gbps"}],
    "functions": [{"id": "fw", "capacity_mbps": 1000, "cost": 80}],
}
WEB = {"id": "web", "source": "a", "destination": "b", "bandwidth_mbps": 300, "chain": "fw"}


def failure(kind, call, argument):
    try:
        call(argument)
    except kind as error:
        return error
    sys.exit(f"{argument} was accepted")


with Client(sys.argv[1]) as client:
    revision = client.adopt({"network": NETWORK}, {}, replace=True).revision
    assert client.add_commodity(WEB).cost.total == 80
    with client.watch(revision) as events:
        assert next(events).changes.routes[0].links == ["ab"]
    assert failure(NotFoundError, client.get_commodity, "mail").reason == "UNKNOWN_COMMODITY"
    # The daemon finds the first fault, and the client the second.
    for field, value in (("source", "nowhere"), ("bandwidth_mbps", "fast")):
        error = failure(InvalidArgumentError, client.add_commodity, WEB | {"id": "x", field: value})
        assert error.violations[0].field == f"commodity.{field}"
