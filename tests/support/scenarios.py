"""The scenario files under tests/scenarios, as dicts and as the solver's types."""

import json
from dataclasses import replace
from pathlib import Path

from google.protobuf.json_format import MessageToDict

from chainplace_cli.generate import generate
from chainplace_solver.model import (
    AntiAffinity,
    Commodity,
    Function,
    Link,
    Network,
    Node,
    Scenario,
    Scope,
)

FOLDER = Path(__file__).parent.parent / "scenarios"


def scenario_dict(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def known_answers(name):
    """The rows of a .jsonl file: a scenario, its least rejected_mbps and its least cost."""
    return [json.loads(line) for line in (FOLDER / f"{name}.jsonl").read_text().splitlines()]


def load_scenario(name):
    return to_scenario(scenario_dict(name))


def generated(*topology, **settings):
    """A scenario from the client's generator."""
    message = generate(*topology, **settings)
    return to_scenario(MessageToDict(message, preserving_proto_field_name=True))


def to_scenario(data):
    network = data["network"]
    return Scenario(
        Network(
            nodes=tuple(map(_node, network.get("nodes", ()))),
            links=tuple(map(_link, network.get("links", ()))),
            functions=tuple(map(_function, network.get("functions", ()))),
            anti_affinity=_rules(network),
            allow_hairpin=network.get("allow_hairpin", False),
            host_at_source=network.get("host_at_source", False),
        ),
        tuple(map(to_commodity, data.get("commodities", ()))),
    )


def to_commodity(data):
    return Commodity(
        data["id"],
        data["source"],
        data["destination"],
        _bps(data["bandwidth_mbps"]),
        data.get("max_latency_ms"),
        tuple(data.get("chain", ())),
        tuple(data.get("functions", ())),
        tuple((pair["before"], pair["after"]) for pair in data.get("order", ())),
        _rules(data),
        data.get("pins", {}),
        return_bps=_bps(data.get("return_mbps", 0)),
        priority=data.get("priority", 0),
        avoid_nodes=tuple(data.get("avoid_nodes", ())),
        avoid_links=tuple(data.get("avoid_links", ())),
        diverse_group=data.get("diverse_group", ""),
    )


def _bps(mbps):
    return round(mbps * 1e6)


def _is_up(data):
    return data.get("availability") != "AVAILABILITY_DOWN"


def _node(data):
    return Node(
        data["id"],
        data.get("cores", 0),
        _is_up(data),
        data.get("zone", ""),
        data.get("activation_cost", 0.0),
        resources=data.get("resources", {}),
    )


def _link(data):
    return Link(
        data["id"],
        data["source"],
        data["target"],
        _bps(data["bandwidth_mbps"]),
        data.get("latency_ms", 0.0),
        data.get("cost_per_mbps", 0.0),
        data.get("one_way", False),
        _is_up(data),
        risks=tuple(data.get("risks", ())),
    )


def _function(data):
    return Function(
        data["id"],
        _bps(data["capacity_mbps"]),
        data.get("cost", 0.0),
        data.get("cores", 1),
        data.get("latency_ms", 0.0),
        tuple(data.get("nodes", ())),
        data.get("cost_at", {}),
        data.get("resources", {}),
    )


def _rules(data):
    return tuple(
        AntiAffinity(
            rule["first"],
            rule["second"],
            Scope.ZONE if rule.get("scope") == "SCOPE_ZONE" else Scope.NODE,
        )
        for rule in data.get("anti_affinity", ())
    )


def with_capacities(scenario, cores=None, mbps=None):
    """The same scenario with so many cores on every node, or this bandwidth on every link."""
    network = scenario.network
    nodes = tuple(replace(node, cores=cores or node.cores) for node in network.nodes)
    links = tuple(
        replace(link, bandwidth_bps=mbps * 10**6) if mbps else link for link in network.links
    )
    return replace(scenario, network=replace(network, nodes=nodes, links=links))
