"""All that one store holds, in memory, and the one step that moves it to the next revision."""

from functools import partial

from chainplace_server.convert.problem import commodity_bytes, network_bytes
from chainplace_server.convert.stored import stored_outcome
from chainplace_server.errors import PreconditionError
from chainplace_server.planning.plan import Plan
from chainplace_server.state.committed import CommittedState, Difference
from chainplace_server.state.comparing import compare
from chainplace_server.state.feed import Feed
from chainplace_server.state.loading import plan_from
from chainplace_server.state.positions import Positions
from chainplace_server.store import Change, Receipt, Record, Store


def no_network() -> PreconditionError:
    message = "no network is held yet; call Place with a scenario, or UpdateNetwork, first"
    return PreconditionError("NO_NETWORK", message)


class HeldState:
    def __init__(self, store: Store) -> None:
        snapshot = store.load()
        self.store = store
        self.committed = CommittedState()
        self.positions = Positions(snapshot.records)
        self.feed = Feed(store, snapshot.revision)
        self.networks_from_solves = 0  # How often a long solve has brought another network.
        # Equal to the committed state between transactions.
        self.plan = plan = plan_from(snapshot)
        if plan is not None:
            everything = compare(self.committed, plan, plan.entries)
            self.committed.advance(snapshot.revision, everything, snapshot.report)
        store.upgrade()

    def require_plan(self) -> Plan:
        if self.plan is None:
            raise no_network()
        return self.plan

    def advance(
        self,
        plan: Plan,
        difference: Difference,
        event: bytes,
        report: bytes | None,
        receipt: Receipt | None,
    ) -> None:
        """Store the next revision, and only then show it to readers and watchers."""
        revision = self.committed.revision + 1
        network = network_bytes(difference.network) if difference.network else None
        positions = self.positions.of(entry.id for entry in difference.put)
        records = [
            Record(entry.id, position, commodity_bytes(entry.commodity), stored_outcome(entry))
            for entry, position in zip(difference.put, positions, strict=True)
        ]
        change = Change(revision, event, network, report, records, difference.removed, receipt)
        self.store.commit(change)
        self.positions.advance(change, is_small_write=plan is self.plan)
        self.networks_from_solves += report is not None and network is not None
        self.plan, plan.edited = plan, set()
        self.feed.publish(event, partial(self.committed.advance, revision, difference, report))

    def roll_back(self) -> None:
        """Undo each edit of the plan that was not committed."""
        if self.plan is not None:
            self.plan.revert(self.committed.entries)
