"""Place and Reoptimize while the network changes under them."""

import random
from collections import Counter

import pytest

from chainplace.v1 import placement_pb2 as pb
from tests.support.api import (
    DOWN,
    UP,
    adopt_detours,
    by_commodity,
    commodity,
    ids,
    link,
    network,
    reason_of,
    route,
)
from tests.support.daemon import wait_until

LINKS = ("ab", "bc", "ac", "de", "ef", "df", "cd")


@pytest.fixture
def held(api):
    """x and y each take a detour that costs twice their direct link. Nothing uses cd."""
    scenario = {"network": network(*LINKS), "commodities": [commodity("x"), commodity("y", "df")]}
    api.Adopt(scenario=scenario, placement={"routes": [route("x", "abc"), route("y", "def")]})
    return api.GetState().scenario


def paths(reply):
    return {each.commodity: "".join(each.nodes) for each in reply.placement.routes}


def edited(original, **changes):
    """`ac={"cost_per_mbps": 3}` changes the node, link or function of that id."""
    copy = pb.Network.FromString(original.SerializeToString())
    for part in (*copy.nodes, *copy.links, *copy.functions):
        for name, value in changes.get(part.id, {}).items():
            setattr(part, name, value)
    return copy


def flap(api, *links):
    for availability in (DOWN, UP):
        api.SetAvailability(links=links, availability=availability)


@pytest.mark.parametrize("call", ["replan", "scenario", "replace"])
@pytest.mark.parametrize("change", ["flap", "down", "latitude", "used link flaps"])
def test_a_harmless_change_leaves_the_answer_and_its_proof(api, held, during_solve, call, change):
    after = []

    def write():
        if change == "down":
            api.SetAvailability(links=["cd"], availability=DOWN)
        elif change == "latitude":
            api.UpdateNetwork(network=edited(held.network, a={"latitude": 48.8}))
        else:
            flap(api, *(["cd"] if change == "flap" else ["ab", "ac"]))
        after.append(api.GetState().scenario)

    fields = {} if call == "replan" else {"scenario": held, "replace": call == "replace"}
    reply = during_solve(write, **fields).result()
    assert paths(reply) == {"x": "ac", "y": "df"}
    assert (reply.report.termination, reply.report.lower_bound) == (pb.TERMINATION_OPTIMAL, 200)
    assert api.checked_state().scenario == after[0]


@pytest.mark.parametrize("with_scenario", [False, True])
@pytest.mark.parametrize("change", [{"availability": DOWN}, {"cost_per_mbps": 2.5}])
def test_a_move_that_is_broken_or_no_longer_gains_is_left_out(
    api, held, during_solve, change, with_scenario
):
    fields = {"scenario": held} if with_scenario else {}
    changed = edited(held.network, ac=change)
    reply = during_solve(lambda: api.UpdateNetwork(network=changed), **fields).result()
    assert (paths(reply), ids(reply.changes.routes)) == ({"x": "abc", "y": "df"}, ["y"])
    assert (reply.report.termination, reply.report.lower_bound) == (pb.TERMINATION_FINISHED, 200)
    assert reply.report.gap == pytest.approx(1 / 3)


@pytest.mark.parametrize("gain", ["cheaper", "back up"])
def test_a_bound_does_not_survive_a_network_that_offers_more(api, during_solve, gain):
    adopt_detours(api, {"x": 100})
    free = network("ab", "bc", "ac", link("ac2", cost=0 if gain == "back up" else 5))
    api.UpdateNetwork(network=edited(free, ac2={"availability": DOWN if gain == "back up" else UP}))
    better = edited(free, ac2={"availability": UP, "cost_per_mbps": 0})
    report = during_solve(lambda: api.UpdateNetwork(network=better)).result().report
    assert report.termination == pb.TERMINATION_FINISHED
    assert not report.HasField("lower_bound")


@pytest.mark.parametrize("rpc", ["Place", "Reoptimize"])
def test_two_changes_of_the_network_are_both_kept(api, held, during_solve, rpc):
    ours = edited(held.network, ab={"bandwidth_mbps": 500}, fw={"cost": 7})
    ours.links.append(link("af"))
    ours.functions[1].cost_at["b"] = 1
    theirs = edited(held.network, ab={"latency_ms": 3}, cd={"availability": DOWN})
    theirs.links.append(link("be"))
    theirs.functions[1].cost_at["c"] = 2
    scenario = {"network": ours, "commodities": held.commodities}
    fields = {"scenario": scenario} if rpc == "Place" else {"network": ours}
    during_solve(lambda: api.UpdateNetwork(network=theirs), rpc, **fields).result()
    both = edited(ours, ab={"latency_ms": 3}, cd={"availability": DOWN})
    both.links.append(link("be"))
    both.functions[1].cost_at["c"] = 2
    assert api.checked_state().scenario.network == both


def test_only_a_true_conflict_aborts(api, held, during_solve):
    def conflict(ours, theirs, *demand):
        api.Adopt(scenario=held, replace=True)
        scenario = {"network": ours, "commodities": [*held.commodities, *demand]}
        error = during_solve(lambda: api.UpdateNetwork(network=theirs), scenario=scenario)
        assert reason_of(error.exception()) == "MERGE_CONFLICT"
        assert api.GetState().scenario.network == theirs
        return error.exception().details()

    dearer, dearest = (edited(held.network, cd={"cost_per_mbps": cost}) for cost in (2, 3))
    without_b = network("ac", *LINKS[3:])
    assert 'cost_per_mbps of link "cd" was changed by both' in conflict(dearer, dearest)
    assert 'link "cd" was removed by one' in conflict(dearer, network(*LINKS[:-1]))
    assert '"b" is not a node' in conflict(network(*LINKS, "be"), without_b)
    assert 'lacks what commodity "z"' in conflict(held.network, without_b, commodity("z", "ab"))


@pytest.mark.parametrize("fields", [{}, {"replace": False}, {"replace": True}])
def test_a_blocked_move_costs_no_other_move_its_gain(api, during_solve, fields):
    demand = [commodity("x", mbps=300), commodity("y", "df")]
    scenario = {"network": network(*LINKS), "commodities": demand}
    api.Adopt(scenario=scenario, placement={"routes": [route("x", "abc"), route("y", "def")]})
    late = commodity("late", mbps=800, max_latency_ms=1)
    fields = fields and {"scenario": scenario, **fields}
    reply = during_solve(lambda: api.AddCommodity(commodity=late), **fields).result()
    assert paths(reply) == {"x": "abc", "y": "df", "late": "ac"}


def test_a_repaired_commodity_with_a_new_rate_counts_towards_max_moves(api, held, during_solve):
    for each in held.commodities:
        each.bandwidth_mbps = 99
    options = {"max_moves": 0}
    reply = during_solve(lambda: flap(api, "ab"), options=options, scenario=held).result()
    assert (paths(reply), reply.changes.routes) == ({"x": "ac", "y": "def"}, [])


def test_reoptimize_says_that_a_later_route_does_not_fit(api, held, during_solve):
    narrow = edited(held.network, ac={"bandwidth_mbps": 1})
    reply = during_solve(lambda: flap(api, "ab"), "Reoptimize", network=narrow).result()
    assert "a later write gave it a route" in reply.placement.rejections[0].message


@pytest.mark.parametrize("behind_another_network", [False, True])
def test_a_queued_solve_undoes_no_write_that_came_after_it(
    api, held, during_solve, shared_daemon, behind_another_network
):
    sent, queued = edited(held.network, ac={"availability": UP}), []
    theirs = edited(sent, ac={"availability": DOWN}, a={"latitude": 1})

    def queue_and_write():
        scenario = {"network": sent, "commodities": held.commodities}
        queued.append(api.start("Place", scenario=scenario, options={"time_limit_seconds": 100}))
        wait_until(lambda: shared_daemon.metric("chainplace_pending_solves") == 2, "the second")
        api.UpdateNetwork(network=theirs)

    fields = {"network": network(*LINKS, "be")} if behind_another_network else {}
    during_solve(queue_and_write, "Reoptimize", **fields).result()
    assert paths(queued[0].result()) == {"x": "abc", "y": "df"}
    expected = edited(sent, ac={"availability": DOWN}) if behind_another_network else theirs
    assert api.GetState().scenario.network == expected


def random_state(api, rng):
    """A mesh whose commodities were routed under other prices, so that a re-plan gains."""
    names = ["ab", "bc", "cd", "de", "ea", "ac", "bd", "ce"]

    def priced():
        return network(*(link(name, 500, rng.randint(1, 6)) for name in names), cores=1)

    demand = [
        commodity(f"c{n}", rng.sample("abcde", 2), rng.choice([50, 200, 300]), chain=chain)
        for n, chain in enumerate(rng.choices([[], ["fw"], ["nat"]], k=8))
    ]
    api.hold(priced(), *demand)
    api.UpdateNetwork(network=priced())
    api.SetAvailability(links=rng.sample(names, rng.randint(0, 1)), availability=DOWN)
    return api.GetState().scenario


def random_write(api, rng):
    held = api.GetState().scenario.network
    name = rng.choice(held.links).id
    match rng.randrange(7):
        case 0:
            flap(api, name)
        case 1:
            api.SetAvailability(links=[name], availability=DOWN)
        case 2:
            api.SetAvailability(links=[each.id for each in held.links], availability=UP)
        case 3:
            change = rng.choice([{"cost_per_mbps": rng.randint(0, 9)}, {"bandwidth_mbps": 250}])
            api.UpdateNetwork(network=edited(held, **{name: change}))
        case 4:
            api.SetAvailability(nodes=[rng.choice("abcde")], availability=DOWN)
        case _:
            for _ in range(2):
                late = commodity(f"{rng.random()}", rng.sample("abcde", 2), 200)
                api.AddCommodity(commodity=late)


def rank(placement):
    return placement.rejected_mbps, round(placement.cost.total, 6)


def test_any_merge_is_valid_no_worse_within_its_terms_and_truly_bounded(api, during_solve):
    seen = Counter()
    for seed in range(60):
        rng, states = random.Random(seed), []
        scenario = random_state(api, rng)
        rpc, fields = [
            ("Place", {}),
            ("Place", {"scenario": scenario}),
            ("Place", {"scenario": scenario, "replace": True}),
            ("Reoptimize", {}),
        ][seed % 4]
        most = rng.choice([None, None, 2])

        def writes(rng=rng, states=states):
            for _ in range(rng.randint(1, 2)):
                random_write(api, rng)
            states.append(api.GetState())

        solve = during_solve(writes, rpc, {"max_moves": most}, **fields)
        if solve.exception() and reason_of(solve.exception()) == "REPLACE_NEEDED":
            continue  # As on a still network, if the best answer trades one commodity for another.
        reply = solve.result()
        (before,), after = states, api.checked_state()
        assert after.scenario == before.scenario, seed
        assert rank(after.placement) <= rank(before.placement), seed
        old, new = by_commodity(before.placement.routes), by_commodity(after.placement.routes)
        assert "replace" in fields or old.keys() <= new.keys(), seed
        moved = [key for key in old.keys() & new.keys() if old[key] != new[key]]
        assert not moved or rank(after.placement) < rank(before.placement), seed
        assert most is None or len(moved) <= most, seed
        if rpc == "Reoptimize":
            assert {k: r.links for k, r in old.items()} == {k: r.links for k, r in new.items()}
        seen["moved"] += bool(moved)
        if reply.report.HasField("lower_bound"):
            api.Adopt(scenario=before.scenario, placement=before.placement, replace=True)
            again = {"scenario": before.scenario, "replace": True} if fields else {}
            best = getattr(api, rpc)(**again, options={"max_moves": most, "gap": 0}).placement
            if best.rejected_mbps == after.placement.rejected_mbps:
                seen["bounded"] += 1
                assert reply.report.lower_bound <= best.cost.total + 1e-6, seed
            else:
                assert reply.report.termination != pb.TERMINATION_OPTIMAL, seed
    assert min(seen["moved"], seen["bounded"]) >= 10
