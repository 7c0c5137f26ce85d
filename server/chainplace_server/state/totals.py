"""The sums over all that is held that have a limit."""

from typing import NamedTuple

from chainplace_server import limits
from chainplace_server.state.plan import Entry
from chainplace_solver.model.validation import demand_bps, limit_demand


class Totals(NamedTuple):
    demand_bps: int = 0
    entry_bytes: int = 0
    network_bytes: int = 0

    @property
    def size(self) -> int:
        return self.entry_bytes + self.network_bytes

    def replacing(self, old: Entry | None, new: Entry | None) -> "Totals":
        bps, size = self.demand_bps, self.entry_bytes
        for entry, sign in ((old, -1), (new, 1)):
            if entry is not None:
                bps += sign * demand_bps(entry.demand.commodity)
                size += sign * (len(entry.demand.serialized) + len(entry.serialized))
        return Totals(bps, size, self.network_bytes)

    def confirm_within_limits(self, before: "Totals", *, by_one: bool) -> None:
        """Only growth is refused, so a state that is past a limit can be brought back."""
        if self.demand_bps > before.demand_bps:
            limit_demand(self.demand_bps, "commodity" if by_one else "scenario.commodities")
        if self.size > before.size:
            most = limits.MAX_STATE_BYTES_FOR_ADDS if by_one else limits.MAX_STATE_BYTES
            limits.limit_state(self.size, most)
