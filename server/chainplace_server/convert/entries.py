"""Entries that keep their outcome's bytes, so that each is serialized once."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from chainplace_server.convert.answer import outcome_bytes, parse_rejection, parse_route
from chainplace_server.planning.plan import Entry
from chainplace_solver.model import Commodity


@dataclass(frozen=True, slots=True)
class EncodedEntry(Entry):
    serialized: bytes = field(kw_only=True, repr=False)  # A `Route` or a `Rejection`.


def encoded(entry: Entry) -> EncodedEntry:
    if isinstance(entry, EncodedEntry):
        return entry
    serialized = outcome_bytes(entry.outcome)
    return EncodedEntry(entry.commodity, entry.outcome, entry.keeps_message, serialized=serialized)


def outcome_fields(entry: Entry) -> dict[str, list[bytes]]:
    """For `joined`, to fill a message's `outcome`."""
    return {"route" if entry.route else "rejection": [encoded(entry).serialized]}


def listing_fields(entries: Iterable[Entry]) -> dict[str, list[bytes]]:
    """For `joined`, to fill a `Placement` or a `Changes`."""
    fields: dict[str, list[bytes]] = {"routes": [], "rejections": []}
    for entry in entries:
        fields["routes" if entry.route else "rejections"].append(encoded(entry).serialized)
    return fields


def parse_answer(
    routes: Mapping[str, bytes],
    rejections: Mapping[str, bytes],
    commodities: Iterable[Commodity],
    held: Mapping[str, Entry],
) -> Iterator[Entry]:
    """An entry for each commodity that a worker's answer names."""
    for commodity in commodities:
        before = held.get(commodity.id)
        if (route := routes.get(commodity.id)) is not None:
            if before and before.route and encoded(before).serialized == route:
                yield before.for_commodity(commodity)
            else:
                yield EncodedEntry(commodity, parse_route(route), serialized=route)
        elif (rejection := rejections.get(commodity.id)) is not None:
            yield Entry(commodity, parse_rejection(rejection))
