"""What the page is told about a failure analysis. Commodities and nodes are given by index."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.api_words import in_command_words
from chainplace_cli.failures import Analysis, Failure, Loss
from chainplace_cli.map.content import Json, reason_words

# Failures times commodities can be many millions. Past these numbers in all, the longest lists
# are cut; their totals stay exact. A loss has a message, and so takes far more room.
_MOST_LOSSES = 20_000
_MOST_REROUTES = 200_000
_MOST_ENDS = 100_000
_SHORTEST_CUT = 3


def describe_failures(analysis: Analysis) -> list[Json]:
    """The worst first."""
    commodities = analysis.state.scenario.commodities
    index = {each.id: at for at, each in enumerate(commodities)}
    mbps = [each.bandwidth_mbps + each.return_mbps for each in commodities]
    importance = [(-each.priority, -rate) for each, rate in zip(commodities, mbps, strict=True)]
    groups = [_group_losses(failure) for failure in analysis.failures]
    most_lost = _cut([len(each) for lost in groups for each in lost.values()], _MOST_LOSSES)
    most_rerouted = _cut([len(each.reply.rerouted) for each in analysis.failures], _MOST_REROUTES)
    ends = [_count_ends(failure) for failure in analysis.failures]
    most_ends = _cut([len(each) for each in ends], _MOST_ENDS)
    node_index = {node.id: at for at, node in enumerate(analysis.state.scenario.network.nodes)}

    def lost(losses: list[Loss]) -> Json:
        listed = [
            [
                index[each.commodity.id],
                reason_words(each.rejection),
                in_command_words(each.rejection.message),
            ]
            for each in losses[:most_lost]
        ]
        return {"count": len(losses), "mbps": sum(each.mbps for each in losses), "listed": listed}

    def rerouted(ids: Sequence[str]) -> Json:
        moved = sorted((index[id] for id in ids), key=importance.__getitem__)
        total = sum(mbps[each] for each in moved)
        return {"count": len(moved), "mbps": total, "listed": moved[:most_rerouted]}

    return [
        {
            "kind": failure.kind,
            "id": failure.id,
            "lostMbps": failure.reply.lost_mbps,
            "extraCost": round(failure.extra_cost, 6),
            "timedOut": failure.reply.termination == pb.TERMINATION_TIME_LIMIT,
            "lost": {name: lost(losses) for name, losses in grouped.items()},
            "lostAt": [[node_index[id], n] for id, n in at_ends.most_common(most_ends)],
            "rerouted": rerouted(failure.reply.rerouted),
        }
        for failure, grouped, at_ends in zip(analysis.failures, groups, ends, strict=True)
    ]


def _group_losses(failure: Failure) -> dict[str, list[Loss]]:
    groups: dict[str, list[Loss]] = {}
    for loss in failure.losses:
        groups.setdefault(loss.cause.value, []).append(loss)
    return groups


def _count_ends(failure: Failure) -> Counter[str]:
    """How many of the lost commodities start or end at each node."""
    pairs = ((each.commodity.source, each.commodity.destination) for each in failure.losses)
    return Counter(node for pair in pairs for node in dict.fromkeys(pair))


def _cut(lengths: list[int], most_in_all: int) -> int:
    """The greatest length to which lists may be cut, for so many entries in all."""
    cuts = range(1, max(lengths, default=0) + 1)
    fitting = bisect_right(cuts, most_in_all, key=lambda cut: sum(min(n, cut) for n in lengths))
    return max(fitting, _SHORTEST_CUT)
