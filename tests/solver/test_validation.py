import random
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest

from chainplace_solver.model.faults import MAX_FAULTS, InvalidInputError, TooLargeError
from chainplace_solver.model.orders import find_cycle, has_more_states
from chainplace_solver.model.validation import validate
from tests.support.random_scenarios import random_scenario
from tests.support.scenarios import known_answers, load_scenario, to_scenario


def test_known_and_random_scenarios_are_valid():
    for row in known_answers("tiny") + known_answers("tiny-extended"):
        validate(to_scenario(row["scenario"]))
    for seed in range(100):
        validate(random_scenario(seed, extended=True))


def test_the_first_faults_are_listed_with_path_value_and_remedy():
    scenario = load_scenario("geant-25")
    strays = tuple(replace(each, source="lyon") for each in scenario.commodities)
    with pytest.raises(InvalidInputError) as raised:
        validate(replace(scenario, commodities=strays))
    assert len(raised.value.faults) == MAX_FAULTS
    assert str(raised.value.faults[1]) == (
        'commodities[1].source: "lyon" is not a node of the network; '
        "add it or name an existing node"
    )


@pytest.mark.parametrize(
    ("part", "name"),
    [
        ("commodities", "bandwidth_bps"),
        ("links", "bandwidth_bps"),
        ("functions", "capacity_bps"),
        ("functions", "cores"),
        ("nodes", "cores"),
    ],
)
def test_rates_and_cores_are_ints(part, name):
    def scenario_with(value):
        scenario = load_scenario("geant-10")
        owner = scenario if part == "commodities" else scenario.network
        first, *rest = getattr(owner, part)
        owner = replace(owner, **{part: (replace(first, **{name: value}), *rest)})
        return owner if part == "commodities" else replace(scenario, network=owner)

    validate(scenario_with(np.int64(10**8)))
    with pytest.raises(ValueError, match=rf"{part}\[0\].{name}: 100000000.0 is not an int"):
        validate(scenario_with(1e8))


def test_a_limit_is_its_own_kind_of_error():
    scenario = load_scenario("geant-10")
    with pytest.raises(TooLargeError, match="100,001 commodities"):
        validate(replace(scenario, commodities=scenario.commodities[:1] * 100_001))


def random_order(rng, cycles):
    size = rng.randint(1, 8)
    predecessors = [0] * size
    for first, second in combinations(rng.sample(range(size), size), 2):
        if rng.random() < 0.3:
            first, second = (second, first) if cycles and rng.random() < 0.3 else (first, second)
            predecessors[second] |= 1 << first
    return tuple(predecessors)


@pytest.mark.parametrize("seed", range(3))
def test_order_states_are_counted_exactly(seed):
    rng = random.Random(seed)
    for _ in range(100):
        order = random_order(rng, cycles=False)
        states = sum(
            all(before & ~met == 0 for i, before in enumerate(order) if met >> i & 1)
            for met in range(1 << len(order))
        )
        assert find_cycle(order) == []
        assert has_more_states(order, states - 1)
        assert not has_more_states(order, states)


def test_a_cycle_that_is_shown_is_one():
    rng = random.Random(0)
    orders = [(1,), *(random_order(rng, cycles=True) for _ in range(500))]
    cyclic = [(order, cycle) for order in orders if (cycle := find_cycle(order))]
    assert len(cyclic) > 10
    for order, cycle in cyclic:
        assert cycle[0] == cycle[-1]
        assert all(order[after] >> before & 1 for before, after in pairwise(cycle))
