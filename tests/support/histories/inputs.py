"""Small networks that are soon full, and traffic for them."""

from itertools import combinations

from chainplace.v1 import placement_pb2 as pb
from chainplace_solver.check import Audit
from tests.support.api import commodity, link, network, solver_route, solver_scenario

NODES = "abcde"
_LINKS_OF_EVERY_NETWORK = ("ab", "bc", "cd", "de")


def random_network(rng, has_services=False):
    links = [
        link(a + b, rng.choice((300, 600, 1000)), rng.randint(0, 3), latency_ms=rng.randint(1, 3))
        for a, b in combinations(NODES, 2)
        if ord(b) == ord(a) + 1 or rng.random() < 0.5
    ]
    rng.choice(links).one_way = rng.random() < 0.2
    made = network(
        *links,
        cores={node: rng.randint(0, 3) for node in NODES},
        anti_affinity=[{"first": "fw", "second": "nat"}] * (rng.random() < 0.4),
        allow_hairpin=rng.random() < 0.25,
        host_at_source=rng.random() < 0.25,
    )
    made.functions[0].capacity_mbps = rng.choice((250, 1000))
    made.functions[1].cores = rng.choice((1, 1, 2))
    made.nodes[1].activation_cost = rng.choice((0, 30))
    if has_services:
        for each in made.links:
            each.risks.extend(rng.sample(("duct", "bridge"), rng.choice((0, 0, 0, 1))))
        for each in made.nodes:
            each.resources.update({"ram": rng.choice((2, 4, 8)), "gpus": rng.randint(0, 2)})
        made.functions[0].resources["ram"] = rng.choice((1, 2))
        made.functions[1].resources.update({"ram": 2, "gpus": rng.choice((0, 0, 1))})
        for each in rng.sample([*made.nodes, *made.links, *made.functions], 3):
            relabel(rng, each)
    return made


def relabel(rng, part):
    """Change its labels, in place."""
    before = dict(part.labels)
    while dict(part.labels) == before:
        part.labels.clear()
        for key in rng.sample(("a", "ab", "vlan", "Zürich"), rng.randint(0, 3)):
            part.labels[key] = rng.choice(("", "7", "<b>\n"))
    return part


def copy_of(message):
    return type(message).FromString(message.SerializeToString())


def without_labels(message):
    bare = copy_of(message)
    bare.ClearField("labels")
    return bare


def retuned(rng, old, has_services=False):
    """The same nodes and links, with other prices, and a few of them larger or smaller."""
    new = pb.Network()
    new.CopyFrom(old)
    for each in new.links:
        each.cost_per_mbps = rng.randint(0, 3)
    rng.choice(new.links).bandwidth_mbps = rng.choice((300, 600, 1000))
    rng.choice(new.nodes).cores = rng.randint(0, 3)
    if has_services:
        rng.choice(new.nodes).resources["ram"] = rng.choice((0, 2, 8))
        for each in rng.sample(list(new.links), 2):
            each.risks[:] = rng.sample(("duct", "bridge"), rng.randint(0, 1))
    return new


def random_routes(rng, scenario, down):
    """Valid routes that no search would choose, so that later changes meet full links."""
    checked = solver_scenario(scenario)
    audit, routes = Audit(checked.network), []
    for each in checked.commodities:
        for route in (_random_walk(rng, scenario.network, each) for _ in range(20)):
            is_up = down.isdisjoint([*route.nodes, *route.links])
            if is_up and not audit.check(each, solver_route(route), stated_latency=False):
                audit.add(each, solver_route(route))
                routes.append(route)
                break
    return routes


def _random_walk(rng, on, wanted):
    route = pb.Route(commodity=wanted.id, nodes=[wanted.source])
    while (here := route.nodes[-1]) != wanted.destination and len(route.links) < 4:
        taken = rng.choice([each for each in on.links if here in (each.source, each.target)])
        route.links.append(taken.id)
        route.nodes.append(taken.target if here == taken.source else taken.source)
    functions = wanted.chain or wanted.functions
    hops = sorted(rng.randrange(len(route.nodes)) for _ in functions)
    for function, hop in zip(functions, hops, strict=True):
        route.assignments.add(function=function, node=route.nodes[hop], hop=hop)
    return route


def random_commodity(rng, name, has_services=False):
    functions = {rng.choice(("chain", "functions")): rng.sample(("fw", "nat"), rng.randint(0, 2))}
    mbps, limit = rng.choice((0.064, 100, 250.5, 400)), rng.choice((None, None, 4))
    more = {"max_latency_ms": limit, "locked": rng.random() < 0.15, **functions}
    made = commodity(name, rng.choices(NODES, k=2), mbps, **more)
    if has_services:
        made.return_mbps = rng.choice((0, 0, 50, 300))
        made.priority = rng.choice((0, 0, 1, 4, 7))
        made.diverse_group = rng.choice(("", "", "", "g", "g", "h"))
        if made.diverse_group and rng.random() < 0.7:
            made.source, made.destination = "bd"
        if rng.random() < 0.1:
            made.avoid_nodes.append(rng.choice(NODES))
        if rng.random() < 0.15:
            made.avoid_links.append(rng.choice(_LINKS_OF_EVERY_NETWORK))
        if rng.random() < 0.3:
            relabel(rng, made)
    return made


def small_write_options(rng, has_services=False):
    options = {"make_room": rng.choice((0, 0, 1, 3)), "hitless": rng.random() < 0.3}
    return {**options, "preempt": has_services and rng.random() < 0.6}


def solve_options(rng, has_services=False):
    algorithm = rng.choice(["AUTO"] * 6 + ["GREEDY"] * 2 + ["ILP", "LP_HEURISTIC"])
    return {
        "algorithm": f"ALGORITHM_{algorithm}",
        "time_limit_seconds": 0.1,
        "max_moves": rng.choice((None, None, None, 0, 1, 2)),
        "hitless": rng.random() < 0.4,
        "move_cost": rng.choice((0, 0, 0, 5, 150)),
        "shorten_routes": rng.random() < 0.25,
        "preempt": has_services and rng.random() < 0.6,
    }
