"""The states that a commodity passes through as it meets its functions.

A state is the set of stages done so far, which is closed downwards in the order, and the stages
that anti-affinity bars from the present node. A step runs one more stage on that node. Leaving
the node lifts the bars, which leads to the state's `unbarred` version.
"""

import numpy as np

from chainplace_solver._jit import Array, as_int64, inner, kernel
from chainplace_solver.routing.rules.anti_affinity import barred_after
from chainplace_solver.routing.rules.order import is_ready
from chainplace_solver.routing.topology import record

# One occurrence of a function in a commodity. The masks have a bit for each stage of it.
STAGE = record(
    function="i4",
    pin="i4",  # A node, or -1.
    after="u4",  # Must be done first.
    conflicts="u4",  # Must be on other nodes.
    zone_conflicts="u4",  # Must be in other zones.
    repeats="u4",  # Other occurrences of the same function.
)
STATE = record(done="u4", barred="u4", unbarred="i4", first_step="i4", end_step="i4", slot="i4")
STEP = record(stage="i4", state="i4")

MOST_STAGES, MOST_STATES = 32, 12_288
_SLOTS = 1 << 15


def state_buffers() -> tuple[Array, Array, Array]:
    """Room for `list_states`: states, steps and a hash table."""
    return (
        np.empty(MOST_STATES + 2 * MOST_STAGES, STATE),
        np.empty((MOST_STATES + 2 * MOST_STAGES) * MOST_STAGES, STEP),
        np.zeros(_SLOTS, np.int32),
    )


@inner
def _find_or_add(done: int, barred: int, states: Array, count: int, table: Array) -> int:
    """The index of this state; `count` if it is new.

    A slot is taken only if its state points back to it, so the table needs no clearing.
    """
    slot = ((done * 0x9E3779B1 + barred * 0x3779B1) >> 13) & (_SLOTS - 1)
    while table[slot] < count and states[table[slot]].slot == slot:
        if states[table[slot]].done == done and states[table[slot]].barred == barred:
            return int(table[slot])
        slot = (slot + 1) & (_SLOTS - 1)
    table[slot] = count
    states[count].done, states[count].barred, states[count].slot = done, barred, slot
    return count


@kernel
def list_states(
    stages: Array, bar: bool, linear: bool, most: int, states: Array, steps: Array, table: Array
) -> int:
    """Fill `states`, by the number of stages done, and `steps`; return how many states there are.

    Without `bar`, states ignore anti-affinity. With `linear`, stages run in the order given.
    Returns 0 if there are more than `most`.
    """
    states[0].slot = -1
    states[0].done = states[0].barred = states[0].unbarred = 0
    count, step_count, current = as_int64(1), 0, 0
    while current < count:
        if count > most:
            return 0
        done, barred = as_int64(states[current].done), as_int64(states[current].barred)
        states[current].first_step = step_count
        for stage in range(len(stages)):
            if done >> stage & 1 or not is_ready(stages[stage], done):
                continue
            if not barred >> stage & 1:
                next_done = done | 1 << stage
                next_barred = barred_after(stages[stage], barred, next_done) if bar else 0
                unbarred = _find_or_add(next_done, as_int64(0), states, count, table)
                count += unbarred == count
                target = _find_or_add(next_done, next_barred, states, count, table)
                count += target == count
                states[unbarred].unbarred = states[target].unbarred = unbarred
                steps[step_count].stage, steps[step_count].state = stage, target
                step_count += 1
            if linear:
                break
        states[current].end_step = step_count
        current += 1
    return count
