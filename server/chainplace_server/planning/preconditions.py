"""What several writes require of the held state, each with the error that says so."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence

from chainplace_server.errors import AlreadyExistsError, NotFoundError, PreconditionError
from chainplace_server.planning.plan import Entry, Plan, is_alike, is_moved
from chainplace_solver.model import Algorithm, Commodity, Network, Reason
from chainplace_solver.model.faults import Fault, refuse_any, shown
from chainplace_solver.model.validation import Names


def require_held(entries: Mapping[str, Entry], commodity_id: str, field: str = "") -> Entry:
    if (entry := entries.get(commodity_id)) is None:
        message = f"commodity {shown(commodity_id)} is not held; GetState lists those that are"
        raise NotFoundError("UNKNOWN_COMMODITY", f"{field}: {message}" if field else message)
    return entry


def require_new(entries: Container[str], commodity_id: str, field: str, remedy: str) -> None:
    if commodity_id in entries:
        problem = f"{shown(commodity_id)} is already held; {remedy}, or another id"
        raise AlreadyExistsError("DUPLICATE_COMMODITY", f"{field}: {problem}")


def require_supported(algorithm: Algorithm, network: Network) -> None:
    if network.allow_hairpin and algorithm in (Algorithm.ILP, Algorithm.LP_HEURISTIC):
        raise PreconditionError(
            "UNSUPPORTED_BY_ALGORITHM",
            f"options.algorithm: ALGORITHM_{algorithm.name} cannot express a network with "
            "allow_hairpin; use ALGORITHM_AUTO or ALGORITHM_GREEDY",
        )


def require_none_dropped(held: Iterable[str], kept: Container[str]) -> None:
    if dropped := [commodity_id for commodity_id in held if commodity_id not in kept]:
        raise _needs_replace(f"drop {_listing(dropped)}")


def no_longer_served(held: Iterable[Entry], plan: Plan) -> list[str]:
    after = plan.entries
    return [
        entry.id
        for entry in held
        if entry.route and (entry.id not in after or not after[entry.id].route)
    ]


def wrongly_stopped(held: Mapping[str, Entry], plan: Plan, *, may_preempt: bool) -> list[str]:
    """`no_longer_served`, but for those that gave way to a higher priority, as they may."""
    stopped = no_longer_served(held.values(), plan)
    if not (may_preempt and stopped):
        return stopped
    highest = max(
        (new.commodity.priority for key, new in plan.entries.items() if _gains(held.get(key), new)),
        default=0,
    )

    def gave_way(entry: Entry | None) -> bool:
        if entry is None or entry.reason is not Reason.PREEMPTED:
            return False
        return entry.commodity.priority < highest and not entry.commodity.locked

    return [key for key in stopped if not gave_way(plan.entries.get(key))]


def _gains(old: Entry | None, new: Entry) -> bool:
    """Whether it may have taken room that it did not have."""
    if not new.route or old is None or not old.route:
        return bool(new.route)
    return is_moved(old, new) or not is_alike(old.commodity, new.commodity)


def require_still_served(
    held: Mapping[str, Entry], plan: Plan, *, may_preempt: bool = False
) -> None:
    if stopped := wrongly_stopped(held, plan, may_preempt=may_preempt):
        raise _needs_replace(f"stop serving {_listing(stopped)}")


def require_still_named(held: Iterable[Entry], before: Network | None, after: Network) -> None:
    """Refuse a network that lacks a node, a link or a function that a held commodity names."""
    if before is None or before is after:
        return
    old, new = Names(before), Names(after)
    if not (old.nodes <= new.nodes and old.links <= new.links and old.functions <= new.functions):
        refuse_any(fault for entry in held for fault in missing_name_faults(entry.commodity, new))


def missing_name_faults(commodity: Commodity, names: Names) -> Iterator[Fault]:
    nodes = dict.fromkeys(commodity.avoid_nodes, "has avoid_nodes with")
    nodes |= dict.fromkeys(commodity.pins.values(), "has a pin to")
    nodes |= {commodity.destination: "ends at", commodity.source: "starts at"}
    for node, use in nodes.items():
        if node not in names.nodes:
            yield _in_use("node", node, commodity, use)
    for link in dict.fromkeys(commodity.avoid_links):
        if link not in names.links:
            yield _in_use("link", link, commodity, "has avoid_links with")
    functions = [*commodity.chain, *commodity.functions, *commodity.pins]
    functions += [side for rule in commodity.anti_affinity for side in (rule.first, rule.second)]
    for function in dict.fromkeys(functions):
        if function not in names.functions:
            yield _in_use("function", function, commodity, "names")


def _in_use(kind: str, missing: str, commodity: Commodity, use: str) -> Fault:
    return Fault(
        f"network.{kind}s",
        f"{kind.upper()}_IN_USE",
        f"{shown(missing)} is missing, but held commodity {shown(commodity.id)} {use} it; "
        f"keep the {kind}, or first remove or update that commodity",
    )


def _needs_replace(harm: str) -> PreconditionError:
    message = f"replace: is not set, and this would {harm}; set replace if that is meant"
    return PreconditionError("REPLACE_NEEDED", message)


def _listing(ids: Sequence[str]) -> str:
    if len(ids) == 1:
        return f"commodity {shown(ids[0])}"
    more = ", ..." if len(ids) > 5 else ""
    return f"{len(ids):,} commodities ({', '.join(map(shown, ids[:5]))}{more})"
