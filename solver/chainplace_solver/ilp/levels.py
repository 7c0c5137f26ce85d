"""What is minimized before cost, in the order of `Rank`."""

from collections.abc import Container, Mapping
from typing import NamedTuple

from chainplace_solver.ilp.program import Program
from chainplace_solver.ilp.scip import Var


class Level(NamedTuple):
    """The bit/s that are rejected at one priority, or the number that are preempted there."""

    priority: int
    counts_preempted: bool
    weights: Mapping[str, int]  # By commodity.
    terms: list[tuple[int, Var]]

    def loss(self, served: Container[str]) -> int:
        return sum(weight for key, weight in self.weights.items() if key not in served)


def levels_of(program: Program, preemptible: Container[str]) -> list[Level]:
    """A commodity that has no block is lost in every answer, and is left out."""
    commodities = [block.chain.commodity for block in program.blocks.values()]
    levels = []
    for priority in sorted({each.priority for each in commodities}, reverse=True):
        rates = {each.id: each.total_bps for each in commodities if each.priority == priority}
        counts = {key: 1 for key in rates if key in preemptible}
        for counts_preempted, weights in (True, counts), (False, rates):
            if terms := [(weight, program.blocks[key].rejected) for key, weight in weights.items()]:
                levels.append(Level(priority, counts_preempted, weights, terms))
    return levels
