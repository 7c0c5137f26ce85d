"""The demo's scenario: the paper's set-up, with names that people know."""

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.generate import generate

# The paper's costly functions, whose sharing is worth watching.
_FUNCTION_COST = 1000
_FUNCTIONS = ("nat", "fw", "ids", "dpi", "vpn", "lb", "cache", "proxy", "wanopt", "shaper")
# By the country code that ends SNDlib's name of the node.
_CITIES = {
    "at": "Vienna",
    "be": "Brussels",
    "ch": "Geneva",
    "cz": "Prague",
    "de": "Frankfurt",
    "es": "Madrid",
    "fr": "Paris",
    "gr": "Athens",
    "hr": "Zagreb",
    "hu": "Budapest",
    "ie": "Dublin",
    "il": "Tel Aviv",
    "it": "Milan",
    "lu": "Luxembourg",
    "nl": "Amsterdam",
    "ny": "New York",
    "pl": "Poznan",
    "pt": "Lisbon",
    "se": "Stockholm",
    "si": "Ljubljana",
    "sk": "Bratislava",
    "uk": "London",
}


def demo_scenario(commodities: int, seed: int) -> pb.Scenario:
    scenario = generate(commodities=commodities, seed=seed, function_cost=_FUNCTION_COST)
    network = scenario.network
    names = {node.id: _CITIES[node.id[-2:]] for node in network.nodes}
    names |= zip((function.id for function in network.functions), _FUNCTIONS, strict=True)
    for node in network.nodes:
        node.id = names[node.id]
    for link in network.links:
        link.source, link.target = names[link.source], names[link.target]
        link.id = f"{link.source}-{link.target}"
    for function in network.functions:
        function.id = names[function.id]
    for rule in network.anti_affinity:
        rule.first, rule.second = names[rule.first], names[rule.second]
    for commodity in scenario.commodities:
        commodity.source = names[commodity.source]
        commodity.destination = names[commodity.destination]
        commodity.functions[:] = [names[function] for function in commodity.functions]
        for pair in commodity.order:
            pair.before, pair.after = names[pair.before], names[pair.after]
    return scenario
