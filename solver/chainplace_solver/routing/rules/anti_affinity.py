"""Two anti-affine functions never serve one commodity on one node, or in one zone."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from chainplace_solver._jit import Array, Record, as_int64, inner
from chainplace_solver.model import AntiAffinity, Scope

Conflicts = dict[str, dict[str, bool]]
"""Function -> anti-affine function -> whether they must even be in different zones."""


def conflicts_under(rules: Iterable[AntiAffinity]) -> Conflicts:
    conflicts: Conflicts = defaultdict(dict)
    for rule in rules:
        zoned = rule.scope is Scope.ZONE or conflicts[rule.first].get(rule.second, False)
        conflicts[rule.first][rule.second] = conflicts[rule.second][rule.first] = zoned
    return dict(conflicts)


def conflict_masks(
    function: str, occurrences: Mapping[str, int], tables: Iterable[Conflicts]
) -> tuple[int, int]:
    """The stages that must keep off a function's node, and those that must keep out of its zone.

    `occurrences` has the mask of each function's stages.
    """
    node = zone = 0
    for table in tables:
        if function in table:
            others = table[function]
            for other in others if len(others) < len(occurrences) else occurrences:
                if other in others and other in occurrences:
                    node |= occurrences[other]
                    zone |= occurrences[other] * others[other]
    return node, zone


@inner
def has_conflict(nodes: Array, hosts: Array, stage: Record, node: int, done: int) -> bool:
    """Whether a stage may not run on `node`, when the stages of `done` are on `hosts`."""
    placed, other = stage.conflicts & done, 0
    while placed >> other:
        if placed >> other & 1:
            host = hosts[other]
            zoned = stage.zone_conflicts >> other & 1
            if host == node or (zoned and nodes[host].zone == nodes[node].zone):
                return True
        other += 1
    return False


@inner
def barred_after(stage: Record, barred: int, done: int) -> int:
    """The stages still to run that must keep off a node, once `stage` has run there too."""
    return as_int64((barred | stage.conflicts) & ~done)
