"""Figures and messages of the contract as phrases for people."""

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.api_words import in_command_words


def figure(value: float) -> str:
    """With no trailing zeros, and precise enough for one bit/s in Mbit/s."""
    return f"{value:,.6f}".rstrip("0").rstrip(".")


def money(value: float) -> str:
    return f"{value:,.2f}" if value >= 1 or value == 0 else f"{value:.3g}"


def percent(share: float) -> str:
    return f"{100 * share:.2f}%" if share >= 1e-4 or share == 0 else "under 0.01%"


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 0.1 else f"{1000 * seconds:.1f} ms"


def reason(rejection: pb.Rejection) -> str:
    if rejection.reason not in pb.Reason.values():  # From a newer daemon.
        return f"reason {rejection.reason}"
    return pb.Reason.Name(rejection.reason).removeprefix("REASON_").replace("_", " ").lower()


def why(rejection: pb.Rejection) -> str:
    return in_command_words(rejection.message)


def availability(part: pb.Node | pb.Link) -> str:
    names = {pb.AVAILABILITY_DOWN: "down", pb.AVAILABILITY_DRAINING: "draining"}
    return names.get(part.availability, "up")


def cost(value: pb.Cost) -> str:
    parts = f"routing {money(value.routing)}, functions {money(value.functions)}"
    if value.activation:
        parts += f", activation {money(value.activation)}"
    return f"{money(value.total)} ({parts})"


def outcome(report: pb.SolveReport) -> str:
    """How a solve ended, claiming only what it proved."""
    name = pb.Algorithm.Name(report.algorithm).removeprefix("ALGORITHM_").replace("_", "-").lower()
    ending = {
        pb.TERMINATION_OPTIMAL: "optimal",
        pb.TERMINATION_TIME_LIMIT: "stopped at the time limit",
        pb.TERMINATION_CRASHED: "the solver crashed, so this is the best answer before that",
    }.get(report.termination, "finished")
    proof = "no bound proved"
    if report.HasField("gap"):
        proof = f"gap {percent(report.gap)}, lower bound {money(report.lower_bound)}"
    return f"{ending}; {proof}; {name}, {duration(report.seconds)}"


def path(route: pb.Route) -> str:
    """`a > b (nat, fw) > c`: the nodes, each with the functions that it runs."""
    functions: dict[int, list[str]] = {}
    for assignment in route.assignments:
        functions.setdefault(assignment.hop, []).append(assignment.function)
    return " > ".join(
        f"{node} ({', '.join(functions[hop])})" if hop in functions else node
        for hop, node in enumerate(route.nodes)
    )


def chain(commodity: pb.Commodity) -> str:
    if commodity.chain:
        return " > ".join(commodity.chain)
    ordered = {name for pair in commodity.order for name in (pair.before, pair.after)}
    clauses = [f"{pair.before} > {pair.after}" for pair in commodity.order]
    clauses += [name for name in commodity.functions if name not in ordered]
    return ", ".join(clauses) or "none"
