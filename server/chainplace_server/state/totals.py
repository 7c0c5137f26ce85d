"""The sums over all that is held that have a limit."""

from collections.abc import Sequence
from typing import NamedTuple

from chainplace_server import limits
from chainplace_server.convert.entries import encoded
from chainplace_server.convert.problem import commodity_bytes, network_bytes
from chainplace_server.planning.plan import Entry
from chainplace_solver.model import Network
from chainplace_solver.model.validation import demand_bps, limit_demand


class Totals(NamedTuple):
    demand_bps: int = 0
    entry_bytes: int = 0
    network_bytes: int = 0

    @property
    def size(self) -> int:
        return self.entry_bytes + self.network_bytes

    def after(
        self, old: Sequence[Entry], new: Sequence[Entry], network: Network | None
    ) -> "Totals":
        """With `new` in the place of `old`, and with another network if one is given."""
        return Totals(
            self.demand_bps + _demand_bps(new) - _demand_bps(old),
            self.entry_bytes + _size(new) - _size(old),
            self.network_bytes if network is None else len(network_bytes(network)),
        )

    def require_within_limits(self, before: "Totals", *, is_small_write: bool) -> None:
        """Only growth is refused, so a state that is past a limit can be brought back."""
        if self.demand_bps > before.demand_bps:
            limit_demand(self.demand_bps, "commodity" if is_small_write else "scenario.commodities")
        if self.size > before.size:
            most = limits.MAX_STATE_BYTES_FOR_ADDS if is_small_write else limits.MAX_STATE_BYTES
            limits.limit_state(self.size, most)


def _demand_bps(entries: Sequence[Entry]) -> int:
    return sum(demand_bps(entry.commodity) for entry in entries)


def _size(entries: Sequence[Entry]) -> int:
    return sum(
        len(commodity_bytes(entry.commodity)) + len(encoded(entry).serialized) for entry in entries
    )
