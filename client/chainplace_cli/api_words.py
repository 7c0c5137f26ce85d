"""The daemon and the library speak of RPCs, fields and arguments. Here these become commands."""

import re

_PHRASES = {
    "; GetState lists those that are": "",
    "; call GetState, and watch from its revision": "",
    "; call Place with a scenario, or UpdateNetwork, first": "",
    "; set replace if that is meant": "",
    "; use UpdateCommodity, or another id": "",
    "; use update, or another id": "; list it under update, or give it another id",
    "; call again": "; try again",
    "; read it again": "",
    "is not set, and this would": "this would",
    "Place and Reoptimize calls": "solves",
    "Place, or the next repair,": "chainplace place, or the next repair,",
    "Place or a repair": "chainplace place or a repair",
    "Place will move": "chainplace place will move",
    "and Reoptimize": "and chainplace reoptimize",
    "max_moves of": "--max-moves",
    "the same request_id": "the same --request-id",
    "has avoid_nodes with": "avoids",
    "has avoid_links with": "avoids",
    "unit of bandwidth_mbps": "unit of the rates",
    "a network with allow_hairpin": "a network that allows hairpins",
    "(allow_hairpin is off)": "(the network allows no hairpins)",
    "(host_at_source is off)": "(the network does not allow it)",
    "use ALGORITHM_AUTO": "use --algorithm auto",
    "ALGORITHM_AUTO": "auto",
    "ALGORITHM_ILP": "ilp",
    "ALGORITHM_GREEDY": "greedy",
    "ALGORITHM_LP_HEURISTIC": "lp-heuristic",
    "greedy, lp_heuristic": "greedy, lp-heuristic",
    "use TLS, or allow it with insecure": "use --tls, or allow it with --insecure",
    "and its key go together; give both": "and its key go together; give both --cert and --key",
    "the timeout passed": "--timeout passed",
    "a timeout must be": "--timeout must be",
    "the retry time must": "--retry must",
    "is not an address; write": "is not an address; write --server",
    "no address is given; write one like": "no address is given; write one like --server",
}
QUOTED = r'"(?:[^"\\]|\\.)*"'
_PATTERN = re.compile("|".join([QUOTED, *map(re.escape, _PHRASES)]))


def in_command_words(text: str) -> str:
    """What is in quotes is the user's own, and stays."""
    return _PATTERN.sub(lambda match: _PHRASES.get(match[0], match[0]), text)
