"""Draws each kind of write, with what it promises, and keeps a model of what must be held."""

from collections.abc import Callable
from typing import NamedTuple

from chainplace.v1 import placement_pb2 as pb
from tests.support.api import DOWN, DRAINING, UP, ids
from tests.support.histories.inputs import (
    NODES,
    random_commodity,
    random_network,
    random_routes,
    retuned,
    small_write_options,
    solve_options,
)
from tests.support.histories.outcome import remaining

UNSUPPORTED = "UNSUPPORTED_BY_ALGORITHM"
_BY_SCIP = ("ALGORITHM_ILP", "ALGORITHM_LP_HEURISTIC")
_NAMES = [f"c{number}" for number in range(14)]


class Write(NamedTuple):
    rpc: str
    fields: dict
    on_success: Callable  # Takes an `Outcome`, checks it, and brings the model up to date.
    refusal: str | None = None  # The reason that it must be refused with.
    may_refuse: tuple[str, ...] = ()


class Writes:
    """The model: the network, what is not up, and which commodities are held, in what order."""

    def __init__(self, rng):
        self.rng, self.network = rng, random_network(rng)
        self.demand, self.not_up = {}, {}

    def add(self):
        wanted = random_commodity(self.rng, self._name(is_held=False))
        keep, options = self.rng.random() < 0.5, small_write_options(self.rng)

        def on_success(outcome):
            is_served = outcome.reply.HasField("route")
            outcome.assert_gentle(options["make_room"] * is_served)
            if keep or is_served:
                self.demand[wanted.id] = wanted

        fields = {"commodity": wanted, "keep_waiting": keep, "options": options}
        return Write("AddCommodity", fields, on_success, self._refusal(new=[wanted.id]))

    def update(self):
        wanted, options = self._changed(self._name(is_held=True)), small_write_options(self.rng)

        def on_success(outcome):
            if outcome.reply.HasField("route"):
                outcome.assert_gentle(options["make_room"])
                self.demand[wanted.id] = wanted
            else:
                assert outcome.changes_nothing

        fields = {"commodity": wanted, "options": options}
        return Write("UpdateCommodity", fields, on_success, self._refusal(held=[wanted.id]))

    def remove(self):
        gone, retries = self._name(is_held=True), self.rng.random() < 0.5

        def on_success(outcome):
            outcome.assert_gentle()
            assert retries or outcome.new.keys() <= outcome.old.keys()
            del self.demand[gone]

        fields = {"id": gone, "retry_waiting": retries}
        return Write("RemoveCommodity", fields, on_success, self._refusal(held=[gone]))

    def batch(self):
        rng, options = self.rng, small_write_options(self.rng)
        names = list(
            dict.fromkeys(self._name(rng.random() < 0.5) for _ in range(rng.randint(1, 6)))
        )
        is_new = {name: (name not in self.demand) != (rng.random() < 0.02) for name in names}
        added = [random_commodity(rng, name) for name in names if is_new[name]]
        held = [name for name in names if not is_new[name]]
        removed = [name for name in held if rng.random() < 0.4]
        updated = [self._changed(name) for name in held if name not in removed]
        keep, is_whole = rng.random() < 0.5, rng.random() < 0.3
        options["algorithm"] = rng.choice(["ALGORITHM_AUTO"] * 20 + ["ALGORITHM_GREEDY", *_BY_SCIP])

        def on_success(outcome):
            reply, asked = outcome.reply, [each.id for each in (*added, *updated)]
            assert reply.declined == (is_whole and bool(reply.rejections))
            if reply.declined:
                assert outcome.changes_nothing and not reply.routes
                return
            rejected = ids(reply.rejections)
            assert reply.routes == [outcome.new[name] for name in asked if name not in rejected]
            assert reply.cost == outcome.after.placement.cost
            assert outcome.dropped <= set(removed)
            assert all(outcome.old.get(name) == outcome.new.get(name) for name in rejected)
            outcome.assert_gentle(options["make_room"])
            for name in removed:
                del self.demand[name]
            for each in (*added, *updated):
                if each.id not in rejected or (keep and is_new[each.id]):
                    self.demand[each.id] = each

        fields = {"add": added, "update": updated, "remove": removed, "options": options}
        fields.update(keep_waiting=keep, all_or_nothing=is_whole)
        faults = (
            UNSUPPORTED if options["algorithm"] in _BY_SCIP else None,
            self._refusal(new=[each.id for each in added]),
            self._refusal(held=held),
        )
        reasons = tuple(filter(None, faults))
        return Write("ChangeCommodities", fields, on_success, next(iter(reasons), None), reasons)

    def switch(self):
        rng, options = self.rng, small_write_options(self.rng)
        if self.not_up and rng.random() < 0.6:
            part, to = rng.choice(sorted(self.not_up)), rng.choice((UP, UP, UP, DOWN, DRAINING))
        else:
            part = rng.choice([*self.network.nodes, *self.network.links]).id
            to = rng.choice((DOWN, DRAINING))

        def on_success(outcome):
            self.not_up.pop(part, None)
            if to != UP:
                self.not_up[part] = to
            if to != DOWN:
                assert not outcome.dropped and not outcome.reply.changes.interrupted
            _assert_repaired(outcome, options)

        fields = {"nodes" if part in list(NODES) else "links": [part], "options": options}
        return Write("SetAvailability", {**fields, "availability": to}, on_success)

    def rewire(self):
        new, options = self._other_network(), small_write_options(self.rng)

        def on_success(outcome):
            self.network = new
            _assert_repaired(outcome, options)

        return Write("UpdateNetwork", {"network": new, "options": options}, on_success)

    def replan(self):
        options, is_whole = solve_options(self.rng), self.rng.random() < 0.15

        def on_success(outcome):
            if _is_held(outcome, is_whole):
                outcome.assert_gains(options)

        return self._solve("Place", {"options": options, "all_or_nothing": is_whole}, on_success)

    def reoptimize(self):
        options = solve_options(self.rng)
        new = self._other_network() if self.rng.random() < 0.3 else None

        def on_success(outcome):
            assert outcome.reply.placement == outcome.after.placement
            assert all(
                route.links == outcome.old[name].links for name, route in outcome.new.items()
            )
            if new is None:
                outcome.assert_gains(options)
            else:
                self.network = new

        return self._solve("Reoptimize", {"options": options, "network": new}, on_success, new)

    def place(self):
        fields, hold = self._scenario()
        fields.update(options=solve_options(self.rng), all_or_nothing=self.rng.random() < 0.15)

        def on_success(outcome):
            if _is_held(outcome, fields["all_or_nothing"]):
                most = fields["options"]["max_moves"]
                assert most is None or len(outcome.moved) <= most
                hold(outcome)

        return self._solve("Place", fields, on_success, fields["scenario"]["network"])

    def adopt(self):
        fields, hold = self._scenario()
        down = {name for name, state in self.not_up.items() if state == DOWN}
        routes = random_routes(self.rng, pb.Scenario(**fields["scenario"]), down)

        def on_success(outcome):
            assert {name: route.links for name, route in outcome.new.items()} == {
                route.commodity: route.links for route in routes
            }
            hold(outcome)

        return Write("Adopt", {**fields, "placement": {"routes": routes}}, on_success)

    def _other_network(self):
        rng = self.rng
        return retuned(rng, self.network) if rng.random() < 0.6 else random_network(rng)

    def _scenario(self):
        """Some of what is held, some of it changed, and some more, often on another network."""
        rng = self.rng
        new = self._other_network() if rng.random() < 0.5 else self.network
        demand = {name: each for name, each in self.demand.items() if rng.random() < 0.9}
        demand.update({name: self._changed(name) for name in rng.sample(_NAMES, 3)})

        def hold(outcome):
            assert outcome.reply.placement == outcome.after.placement
            self.network = new
            self.demand = {name: demand[name] for name in [*self.demand, *demand] if name in demand}

        scenario = {"network": new, "commodities": list(demand.values())}
        return {"scenario": scenario, "replace": True}, hold

    def _solve(self, rpc, fields, on_success, network=None):
        options, refusal, may_refuse = fields["options"], None, ()
        if options["algorithm"] in _BY_SCIP:
            if options["hitless"]:
                refusal = UNSUPPORTED
            elif (network or self.network).allow_hairpin:
                may_refuse = (UNSUPPORTED,)
        return Write(rpc, fields, on_success, refusal, may_refuse)

    def _name(self, is_held):
        """Mostly one that is held, or is not, as asked."""
        fitting = [name for name in _NAMES if (name in self.demand) == is_held]
        return self.rng.choice(fitting if fitting and self.rng.random() < 0.9 else _NAMES)

    def _changed(self, name):
        """Often only its rate or its lock, so that its route may stay."""
        rng, new = self.rng, random_commodity(self.rng, name)
        if name in self.demand and rng.random() < 0.6:
            mbps = new.bandwidth_mbps
            new.CopyFrom(self.demand[name])
            if rng.random() < 0.7:
                new.bandwidth_mbps = mbps
            else:
                new.locked = not new.locked
        return new

    def _refusal(self, new=(), held=()):
        if any(name in self.demand for name in new):
            return "DUPLICATE_COMMODITY"
        return None if all(name in self.demand for name in held) else "UNKNOWN_COMMODITY"


def _assert_repaired(outcome, options):
    outcome.assert_gentle(options["make_room"], drains=True)
    assert outcome.reply.remaining == remaining(outcome.after)


def _is_held(outcome, all_or_nothing):
    """Whether a Place has committed its answer, as it must unless it has to decline."""
    reply = outcome.reply
    assert reply.declined == (all_or_nothing and bool(reply.placement.rejections))
    assert outcome.changes_nothing if reply.declined else reply.placement == outcome.after.placement
    return not reply.declined
