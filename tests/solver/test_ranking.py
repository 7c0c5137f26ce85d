"""The order of answers, in Python and as the kernels compile it."""

from itertools import product

import numba
import numpy as np

from chainplace_solver.model import ranking
from chainplace_solver.model.ranking import COST_TOLERANCE, Rank, is_cheaper
from chainplace_solver.search import anneal  # noqa: F401 - it lets kernels call the ranking
from chainplace_solver.search.working_solution import RANK


def at(priority, figure):
    return tuple(figure * (each == priority) for each in range(8))


BEST_FIRST = [
    Rank(cost=0.0, moves=9),
    Rank(cost=100 + 1e-9, moves=1),  # As cheap as the next, within the tolerance.
    Rank(cost=100.0, moves=2),
    Rank(cost=101.0),
    Rank(cost=50.0, move_charge=52.0, moves=1),
    Rank(draining=1),
    Rank(rejected=at(0, 10**18), cost=1.0),
    Rank(rejected=at(0, 10**18 + 1)),
    Rank(preempted=at(0, 1), rejected=at(0, 9)),
    Rank(preempted=at(0, 2), rejected=at(0, 2)),
    Rank(rejected=at(1, 1)),
    Rank(preempted=at(6, 1), rejected=at(6, 10**18)),
    Rank(rejected=at(7, 1)),
    Rank(dropped=1),
]


def test_service_comes_before_cost_and_cost_before_moves():
    for (place, ours), (other_place, theirs) in product(enumerate(BEST_FIRST), repeat=2):
        assert ours.beats(theirs) == (place < other_place)
        ties = {place, other_place} == {1, 2}
        assert ours.saves_on(theirs) == (place < other_place and not ties)


def test_a_saving_must_pass_the_tolerance():
    assert is_cheaper(1 - 2e-9, 1.0, tolerance=1e-9)
    assert not is_cheaper(1 - 5e-10, 1.0, tolerance=1e-9)
    assert Rank(cost=1 - 5e-10).saves_on(Rank(cost=1.0))
    assert not Rank(cost=1 - 5e-10).saves_on(Rank(cost=1.0), tolerance=1e-9)
    assert not is_cheaper(-1e-13, -1e-13)


def test_kernels_rank_their_records_the_same_way():
    assert RANK.names == Rank._fields
    records = np.array(BEST_FIRST, RANK)
    beats = numba.njit(lambda ours, theirs: ranking.beats(ours, theirs, COST_TOLERANCE))
    for place, other_place in product(range(len(records)), repeat=2):
        assert beats(records[place], records[other_place]) == (place < other_place)
