"""Networks, entries and plans of the solver's own types, for the tests of planning."""

from itertools import pairwise

from chainplace_server.planning.plan import Entry, Plan
from chainplace_solver.model import Assignment, Commodity, Function, Link, Network, Node, Route

MBPS = 10**6


def network(*links, cores=4, **mbps):
    """Links are named for their ends, and have 1,000 Mbit/s unless a keyword says otherwise.

    Each costs 1 per Mbit/s and takes 1 ms. An instance of fw or nat costs 10.
    """
    return Network(
        tuple(Node(name, cores) for name in sorted(set("".join(links)))),
        tuple(Link(ends, *ends, mbps.get(ends, 1000) * MBPS, 1, 1) for ends in links),
        tuple(Function(name, 1000 * MBPS, 10) for name in ("fw", "nat")),
    )


def commodity(name, ends="ac", mbps=100, chain=()):
    return Commodity(name, ends[0], ends[-1], mbps * MBPS, chain=tuple(chain))


def entry(name, nodes, mbps=100, **hosts):
    """A commodity on the path `nodes`; `fw="b"` runs its firewall on b."""
    links = tuple(map("".join, pairwise(nodes)))
    met = tuple(Assignment(each, node, nodes.index(node)) for each, node in hosts.items())
    route = Route(name, tuple(nodes), links, met, len(links))
    return Entry(commodity(name, nodes, mbps, hosts), route)


# The direct link costs half as much as the detour by b.
TRIANGLE = network("ab", "bc", "ac")


def plan(*entries, on=TRIANGLE):
    made = Plan(on)
    for each in entries:
        made.put(each)
    return made


def paths(made):
    return {key: each.route and "".join(each.route.nodes) for key, each in made.entries.items()}
