"""Small networks that are soon full, and traffic for them."""

from itertools import combinations

from tests.support.api import commodity, link, network

NODES = "abcde"


def random_network(rng):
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
    return made


def random_commodity(rng, name):
    functions = {rng.choice(("chain", "functions")): rng.sample(("fw", "nat"), rng.randint(0, 2))}
    mbps, limit = rng.choice((0.064, 100, 250.5, 400)), rng.choice((None, None, 4))
    more = {"max_latency_ms": limit, "locked": rng.random() < 0.15, **functions}
    return commodity(name, rng.choices(NODES, k=2), mbps, **more)


def small_write_options(rng):
    return {"make_room": rng.choice((0, 0, 1, 3)), "hitless": rng.random() < 0.3}


def solve_options(rng):
    algorithm = rng.choice(["AUTO"] * 6 + ["GREEDY"] * 2 + ["ILP", "LP_HEURISTIC"])
    return {
        "algorithm": f"ALGORITHM_{algorithm}",
        "time_limit_seconds": 0.1,
        "max_moves": rng.choice((None, None, None, 0, 1, 2)),
        "hitless": rng.random() < 0.4,
        "move_cost": rng.choice((0, 0, 0, 5, 150)),
        "shorten_routes": rng.random() < 0.25,
    }
