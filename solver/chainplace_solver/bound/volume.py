"""The volume algorithm of Barahona and Anbil, which raises a Lagrangian by averaged subgradients.

A caller alternates: `set_trial`, then its own evaluation into `gradient`, then `take_step`.
"""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Record, Ref, clock, inner
from chainplace_solver.routing.topology import record

ASCENT = record(
    value="f8",  # At the centre, over the known paths.
    bound="f8",  # At the centre, over all routes.
    step_size="f8",
    stride="f8",  # From the centre to the next trial.
    failures="i8",
    fresh="?",  # The direction is yet to be set.
    until="i8",  # The work at which this ascent ends, as the other threads wait for it.
)

_LONGEST_ASCENT = 300_000_000
_WORK_PER_MULTIPLIER = 5

# The step size grows after a gain, and more if the subgradient agrees with the direction.
_GROWTH, _GROWTH_IF_AGREED, _LARGEST_STEP_SIZE = 1.05, 1.2, 2.0
_SHRINKAGE, _FAILURES_TO_SHRINK = 0.67, 8
_MOST_WEIGHT, _LEAST_WEIGHT = 0.3, 0.03  # Of one subgradient, in the direction.


class Volume(NamedTuple):
    ascent: Array
    centre: Array  # The best multipliers so far.
    trial: Array
    gradient: Array
    direction: Array
    # Of each multiplier's steps: best its likely size, over that of its gradient. Unscaled, a count
    # of instances drowns out the commodities' shares, and the ascent stalls.
    scale: Array


def new_volume(multipliers: int) -> Volume:
    centre, trial, gradient, direction = np.zeros((4, multipliers))
    return Volume(np.zeros(1, ASCENT), centre, trial, gradient, direction, np.ones(multipliers))


@inner
def set_trial(volume: Ref[Volume], query: Record, step: int, steps: int, goal: float) -> bool:
    """Return whether it is the last, which is the centre again, for the proof."""
    ascent, centre, trial = volume.ascent[0], volume.centre, volume.trial
    if step == 0:
        ascent.stride, ascent.until = 0.0, query.work + _LONGEST_ASCENT
    is_last = step > steps or clock() > query.deadline or (step > 0 and ascent.value >= goal)
    is_last |= step > 1 and query.work > ascent.until
    stride = 0.0 if is_last else ascent.stride
    for index in range(len(centre)):
        change = stride * volume.scale[index] * volume.direction[index]
        trial[index] = max(0.0, centre[index] + change)
    volume.gradient[:] = 0.0
    query.work += _WORK_PER_MULTIPLIER * len(centre)
    return bool(is_last)


@inner
def take_step(volume: Ref[Volume], step: int, value: float, target: float) -> float:
    """Take in the trial's value and gradient; return the weight that the gradient got."""
    ascent, centre, scale = volume.ascent[0], volume.centre, volume.scale
    gradient, direction = volume.gradient, volume.direction
    improved = step > 0 and value > ascent.value
    if improved or step == 0:
        ascent.value = value
        for index in range(len(centre)):
            centre[index] = volume.trial[index]
    new = old = both = 0.0
    for index in range(len(centre)):
        if centre[index] > 0 or direction[index] > 0 or gradient[index] > 0:
            new += scale[index] * gradient[index] ** 2
            old += scale[index] * direction[index] ** 2
            both += scale[index] * gradient[index] * direction[index]
    shortest = (old - both) / max(new + old - 2 * both, 1e-300)
    weight = 1.0 if ascent.fresh else min(_MOST_WEIGHT, max(_LEAST_WEIGHT, shortest))
    ascent.fresh, norm = False, 0.0
    for index in range(len(centre)):
        direction[index] += weight * (gradient[index] - direction[index])
        if centre[index] > 0 or direction[index] > 0:
            norm += scale[index] * direction[index] ** 2
    if improved:
        ascent.failures = 0
        growth = _GROWTH_IF_AGREED if both > 0 else _GROWTH
        ascent.step_size = min(_LARGEST_STEP_SIZE, ascent.step_size * growth)
    elif step:
        ascent.failures += 1
        if ascent.failures % _FAILURES_TO_SHRINK == 0:
            ascent.step_size *= _SHRINKAGE
    ascent.stride = ascent.step_size * max(target - ascent.value, 0.0) / max(norm, 1e-6)
    return float(weight)
