"""The revision that is being deployed, and its steps as calls of a driver."""

from collections.abc import Iterable, Sequence
from functools import partial

from chainplace.v1 import placement_pb2 as pb
from chainplace_client._dicts.errors import quoted
from chainplace_client._follower import Follower
from chainplace_client._reconciling.calls import Action
from chainplace_client._reconciling.driver import Deployment, Driver
from chainplace_client._reconciling.loads import Flow, Running
from chainplace_client._reconciling.ordering import Step


class Target:
    """`functions` is shared with earlier targets, as one that a network has lost may still run."""

    def __init__(self, state: pb.GetStateResponse, functions: dict[str, pb.Function]) -> None:
        self.follower, self._functions = Follower(state), functions
        self._set_network(state.scenario.network)

    def running(self, deployed: Deployment | None = None) -> Running:
        """This revision's placement, or else `deployed` on its network."""
        if deployed is None:
            flows = [self._flow(key) for key in self.follower.routes]
            deployed = Deployment(self.follower.state().placement.instances, flows)
        return Running(self.network, self._functions, deployed)

    def advance(self, event: pb.WatchResponse) -> list[Step]:
        """Go on to the next revision. After its steps comes one for what else it has changed."""
        follower, given = self.follower, event.changes.steps
        # A commodity keeps its old rates until it is steered, on a detour too.
        carried = {r.commodity: follower.commodities[r.commodity] for s in given for r in s.detour}
        old_functions = dict(self._functions) if event.HasField("network") else None
        follower.apply(event)
        if changes_network(event):
            self._set_network(event.network if old_functions is not None else self._patched(event))
        steps = []
        for step in given:
            flows: dict[str, Flow | None] = dict.fromkeys(step.withdraw)
            flows |= {r.commodity: Flow(carried[r.commodity], r) for r in step.detour}
            flows |= {key: self._flow(key) for key in step.steer}
            carried |= {key: follower.commodities[key] for key in step.steer if key in carried}
            steps.append(
                Step(flows, {(each.node, each.function): each.count for each in step.scale})
            )
        steered = {key for step in given for key in step.steer}
        redefined = (each.id for each in event.commodities if each.id not in steered)
        return steps + self.restatement(redefined, old_functions)

    def restatement(
        self, commodity_ids: Iterable[str], old_functions: dict[str, pb.Function] | None = None
    ) -> list[Step]:
        """Tells the driver of new labels and the like. It moves nothing, so it is always safe."""
        flows = {key: self._flow(key) for key in commodity_ids if key in self.follower.routes}
        changed = {key for key, old in (old_functions or {}).items() if old != self._functions[key]}
        instances = self.follower.state().placement.instances if changed else ()
        counts = {(e.node, e.function): e.count for e in instances if e.function in changed}
        return [Step(flows, counts)] if flows or counts else []

    def actions(self, step: Step, driver: Driver) -> list[Action]:
        actions = []
        for (node_id, name), count in step.counts.items():
            node = self._nodes.get(node_id, pb.Node(id=node_id, availability=pb.AVAILABILITY_DOWN))
            call = partial(
                driver.scale, node, self._functions.get(name, pb.Function(id=name)), count
            )
            text = f"scale {quoted(name)} on {quoted(node_id)} to {count}"
            actions.append(Action("scale", (node_id, name), text, call))
        for key, flow in step.flows.items():
            method = "steer" if flow else "withdraw"
            call = partial(driver.steer, *flow) if flow else partial(driver.withdraw, key)
            actions.append(Action(method, key, f"{method} {quoted(key)}", call))
        return actions

    def has_given_up(self, failed: Sequence[Action], newer: pb.GetStateResponse) -> bool:
        """Whether a later state wants something else of each pool or commodity that failed."""
        later = Target(newer, dict(self._functions))
        ours, theirs = self.running(), later.running()

        def differs(action: Action) -> bool:
            if isinstance(action.subject, tuple):
                pool = action.subject
                is_same_node = self._nodes.get(pool[0]) == later._nodes.get(pool[0])
                is_same_function = self._functions.get(pool[1]) == later._functions.get(pool[1])
                return ours.counts[pool] != theirs.counts[pool] or not (
                    is_same_node and is_same_function
                )
            if action.subject is None:
                return self.network != later.network
            return ours.flows.get(action.subject) != theirs.flows.get(action.subject)

        return all(map(differs, failed))

    def _flow(self, commodity_id: str) -> Flow:
        return Flow(self.follower.commodities[commodity_id], self.follower.routes[commodity_id])

    def _patched(self, event: pb.WatchResponse) -> pb.Network:
        network = pb.Network()
        network.CopyFrom(self.network)
        nodes, links = {each.id: each for each in event.nodes}, {e.id: e for e in event.links}
        for node in network.nodes:
            if node.id in nodes:
                node.CopyFrom(nodes[node.id])
        for link in network.links:
            if link.id in links:
                link.CopyFrom(links[link.id])
        return network

    def _set_network(self, network: pb.Network) -> None:
        self.network = pb.Network()
        self.network.CopyFrom(network)
        self._nodes = {node.id: node for node in self.network.nodes}
        self._functions.update((function.id, function) for function in self.network.functions)


def changes_network(event: pb.WatchResponse) -> bool:
    return event.HasField("network") or bool(event.nodes or event.links)
