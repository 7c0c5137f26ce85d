"""A commodity meets its functions in an order that keeps its `chain` or its `order`."""

from collections.abc import Sequence

from chainplace_solver._jit import Array, Record, inner
from chainplace_solver.model import Assignment, Commodity


def number_stages(commodity: Commodity) -> tuple[Sequence[str], list[int]]:
    """Its functions in an order that keeps its precedences, and the mask of those before each."""
    if commodity.chain:
        return commodity.chain, [(1 << stage) - 1 for stage in range(len(commodity.chain))]
    before: dict[str, list[str]] = {name: [] for name in commodity.functions}
    for earlier, later in commodity.order:
        before[later].append(earlier)
    bits: dict[str, int] = {}
    after: list[int] = []
    for name in commodity.functions:
        if name not in bits:
            _number(name, before, bits, after)
    return list(bits), after


def _number(name: str, before: dict[str, list[str]], bits: dict[str, int], after: list[int]) -> int:
    """Not a closure, which would leave a cycle for the collector after each commodity."""
    mask = 0
    for earlier in before[name]:
        mask |= bits.get(earlier) or _number(earlier, before, bits, after)
    bits[name] = 1 << len(after)
    after.append(mask)
    return bits[name]


@inner
def is_ready(stage: Record, done: int) -> bool:
    """Whether all that must come before a stage is in the mask `done`."""
    return not stage.after & ~done


@inner
def hops_keep_order(stage: Record, hops: Array, index: int) -> bool:
    """Whether the stage at `index` is ready by its entry of `hops`."""
    done = 0
    for earlier in range(index):
        done |= (hops[earlier] <= hops[index]) << earlier
    return is_ready(stage, done)


def listing_keeps_order(commodity: Commodity, assignments: Sequence[Assignment]) -> bool:
    """For a commodity with a partial order, and one assignment for each of its functions."""
    met = {assignment.function: position for position, assignment in enumerate(assignments)}
    return all(met[before] < met[after] for before, after in commodity.order)
