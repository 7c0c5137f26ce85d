"""Draws each kind of write, with what it promises, and keeps a model of what must be held."""

from collections.abc import Callable
from typing import NamedTuple

from chainplace.v1 import placement_pb2 as pb
from tests.support.api import DOWN, DRAINING, UP, ids
from tests.support.histories.inputs import (
    NODES,
    copy_of,
    random_commodity,
    random_network,
    random_routes,
    relabel,
    retuned,
    small_write_options,
    solve_options,
    without_labels,
)
from tests.support.histories.outcome import remaining
from tests.support.histories.priorities import assert_retried_by_priority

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

    def __init__(self, rng, has_services=False):
        self.rng, self.has_services = rng, has_services
        self.network = random_network(rng, has_services)
        self.demand, self.not_up = {}, {}

    def add(self):
        wanted = self._commodity(self._name(is_held=False))
        keep, options = self.rng.random() < 0.5, self._small_write_options()

        def on_success(outcome):
            is_served = outcome.reply.HasField("route")
            outcome.assert_gentle(options["make_room"] * is_served)
            assert is_served or not outcome.preempted
            if keep or is_served:
                self.demand[wanted.id] = wanted

        fields = {"commodity": wanted, "keep_waiting": keep, "options": options}
        return Write("AddCommodity", fields, on_success, self._refusal(new=[wanted.id]))

    def update(self):
        wanted, options = self._changed(self._name(is_held=True)), self._small_write_options()

        def on_success(outcome):
            if outcome.reply.HasField("route") or self._is_relabelled(wanted):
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
            if retries:
                assert_retried_by_priority(outcome)
            del self.demand[gone]

        fields = {"id": gone, "retry_waiting": retries}
        return Write("RemoveCommodity", fields, on_success, self._refusal(held=[gone]))

    def batch(self):
        rng, options = self.rng, self._small_write_options()
        names = list(
            dict.fromkeys(self._name(rng.random() < 0.5) for _ in range(rng.randint(1, 6)))
        )
        is_new = {name: (name not in self.demand) != (rng.random() < 0.02) for name in names}
        added = [self._commodity(name) for name in names if is_new[name]]
        held = [name for name in names if not is_new[name]]
        removed = [name for name in held if rng.random() < 0.4]
        updated = [self._changed(name) for name in held if name not in removed]
        keep, is_whole = rng.random() < 0.5, rng.random() < 0.3
        options["algorithm"] = rng.choice(["ALGORITHM_AUTO"] * 20 + ["ALGORITHM_GREEDY", *_BY_SCIP])

        def on_success(outcome):
            reply, asked = outcome.reply, [each.id for each in (*added, *updated)]
            relabelled = {each.id for each in updated if self._is_relabelled(each)}
            assert reply.declined == (is_whole and bool(set(ids(reply.rejections)) - relabelled))
            if reply.declined:
                assert outcome.changes_nothing and not reply.routes
                return
            rejected = ids(reply.rejections)
            assert reply.routes == [outcome.new[name] for name in asked if name not in rejected]
            assert reply.cost == outcome.after.placement.cost
            assert outcome.dropped <= set(removed)
            kept = set(rejected) - outcome.preempted
            assert all(outcome.old.get(name) == outcome.new.get(name) for name in kept)
            outcome.assert_gentle(options["make_room"])
            for name in removed:
                del self.demand[name]
            for each in (*added, *updated):
                # An update that succeeds may yet give way to a higher priority in its batch.
                gave_way = (
                    each.id in outcome.preempted and each in outcome.after.scenario.commodities
                )
                is_kept = each.id in relabelled or gave_way or (keep and is_new[each.id])
                if each.id not in rejected or is_kept:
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
        rng, options = self.rng, self._small_write_options()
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

    def retry(self):
        options = self._small_write_options()
        fields = {"availability": UP, "options": options}
        return Write("SetAvailability", fields, lambda outcome: _assert_repaired(outcome, options))

    def relabel(self):
        """Only labels change, by any write that can bring them, and with any options."""
        rng, network = self.rng, copy_of(self.network)
        names = rng.sample(list(self.demand), min(len(self.demand), rng.randint(1, 3)))
        changed = [relabel(rng, copy_of(self.demand[name])) for name in names]
        of_commodities = ["UpdateCommodity", "ChangeCommodities", "Place"] * bool(names)
        rpc = rng.choice(["UpdateNetwork", "Reoptimize", "Place", *of_commodities])
        changed = changed[: {"UpdateCommodity": 1, "UpdateNetwork": 0, "Reoptimize": 0}.get(rpc)]
        if not changed or (rpc == "Place" and rng.random() < 0.5):
            relabel(rng, rng.choice([*network.nodes, *network.links, *network.functions]))
        demand = self.demand | {each.id: each for each in changed}
        fields = {
            "UpdateCommodity": {"commodity": next(iter(changed), None)},
            "ChangeCommodities": {"update": changed, "all_or_nothing": True},
            "Place": {"scenario": {"network": network, "commodities": list(demand.values())}},
        }.get(rpc, {"network": network})

        def on_success(outcome):
            assert outcome.after.revision == outcome.before.revision + 1
            assert outcome.after.placement == outcome.before.placement
            assert not outcome.reply.changes.steps
            self.network, self.demand = network, demand

        options = {**self._small_write_options(), "time_limit_seconds": 0.1}
        return Write(rpc, {**fields, "options": options}, on_success)

    def rewire(self):
        new, options = self._other_network(), self._small_write_options()

        def on_success(outcome):
            self.network = new
            _assert_repaired(outcome, options)

        return Write("UpdateNetwork", {"network": new, "options": options}, on_success)

    def replan(self):
        options, is_whole = solve_options(self.rng, self.has_services), self.rng.random() < 0.15

        def on_success(outcome):
            if _is_held(outcome, is_whole):
                outcome.assert_gains(options)

        return self._solve("Place", {"options": options, "all_or_nothing": is_whole}, on_success)

    def reoptimize(self):
        options = solve_options(self.rng, self.has_services)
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
        fields.update(
            options=solve_options(self.rng, self.has_services),
            all_or_nothing=self.rng.random() < 0.15,
        )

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
        if self.rng.random() < 0.6:
            return retuned(self.rng, self.network, self.has_services)
        return random_network(self.rng, self.has_services)

    def _commodity(self, name):
        return random_commodity(self.rng, name, self.has_services)

    def _small_write_options(self):
        return small_write_options(self.rng, self.has_services)

    def _is_relabelled(self, new):
        old = self.demand[new.id]
        return old != new and without_labels(old) == without_labels(new)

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
        if self.has_services and options["algorithm"] == "ALGORITHM_LP_HEURISTIC":
            may_refuse = (UNSUPPORTED,)
        return Write(rpc, fields, on_success, refusal, may_refuse)

    def _name(self, is_held):
        """Mostly one that is held, or is not, as asked."""
        fitting = [name for name in _NAMES if (name in self.demand) == is_held]
        return self.rng.choice(fitting if fitting and self.rng.random() < 0.9 else _NAMES)

    def _changed(self, name):
        """Often only one field, so that its route may stay."""
        rng, new = self.rng, self._commodity(name)
        if name in self.demand and rng.random() < 0.6:
            drawn, new = new, copy_of(self.demand[name])
            if self.has_services and rng.random() < 0.5:
                field = rng.choice(("return_mbps", "priority", "diverse_group"))
                setattr(new, field, getattr(drawn, field))
            elif rng.random() < 0.7:
                new.bandwidth_mbps = drawn.bandwidth_mbps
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
    if not options["hitless"] and not options["make_room"]:
        assert_retried_by_priority(outcome)


def _is_held(outcome, all_or_nothing):
    """Whether a Place has committed its answer, as it must unless it has to decline."""
    reply = outcome.reply
    assert reply.declined == (all_or_nothing and bool(reply.placement.rejections))
    assert outcome.changes_nothing if reply.declined else reply.placement == outcome.after.placement
    return not reply.declined
