"""A failure analysis as tables for people, and as data for programs."""

import json
from collections.abc import Callable, Iterable, Mapping

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.failures import Analysis, Cause, Failure, Loss
from chainplace_cli.files.errors import counted
from chainplace_cli.files.writing import message_data
from chainplace_cli.terminal import tables, wording
from chainplace_cli.terminal.output import say

_MEANINGS = {
    Cause.ENDS_THERE: "Mbit/s that no repair could save: its own end is what fails",
    Cause.NO_ROUTE: "Mbit/s that no repair could save: no path left keeps its rules",
    Cause.NO_ROOM: "Mbit/s that only lacks capacity, on links or on nodes",
    Cause.OTHER: "Mbit/s that its diverse group keeps out, or was left undecided",
}


def show_analysis(analysis: Analysis, every: bool, *, with_all_losses: bool) -> None:
    """Who is lost is listed for each failure, or else for the worst in transit."""
    failures = analysis.failures
    met = {loss.cause for failure in failures for loss in failure.losses}
    causes = [cause for cause in Cause if cause in met]
    legend = {cause.capitalize(): _MEANINGS[cause] for cause in causes}
    figures = ["Lost", "Lost Mbit/s", *legend, "Rerouted", "Cost change"]
    links = {link.id: link for link in analysis.state.scenario.network.links}
    tables.show_rows(
        ("Failure", *figures),
        failures,
        lambda each: (_name(each, links), *_figures(each, causes)),
        every,
        numeric=figures,
    )
    if causes:
        tables.show_facts(legend | {"Cost change": "What is lost costs nothing, so it may fall"})
        say()
    in_transit = [each for each in failures if _in_transit(each)]
    if with_all_losses:
        for failure in failures:
            _show_losses(failure, failure.losses, every)
    elif in_transit:
        worst = max(in_transit, key=lambda each: _mbps(_in_transit(each)))
        _show_losses(worst, _in_transit(worst), every)
    facts = _facts(analysis)
    worst_link = next((each for each in failures if each.kind == "link" and each.losses), None)
    # Each node takes its own traffic with it, so nodes may fill the rows that are shown.
    if worst_link and not every and failures.index(worst_link) >= tables.ROWS:
        lost = f"{_name(worst_link, links)}, {wording.figure(worst_link.reply.lost_mbps)} Mbit/s"
        facts = {"Worst link": f"{lost}; --only links lists the rest"} | facts
    tables.show_facts(facts)


def analysis_json(analysis: Analysis) -> str:
    """The daemon's replies, the worst first, each with the figures that are derived from it."""
    failures = []
    for failure in analysis.failures:
        data = message_data(failure.reply, with_defaults=True)
        for lost, loss in zip(data["lost"], _as_sent(failure), strict=True):
            lost.update(mbps=loss.mbps, cause=loss.cause.value)
        failures.append({**data, "extra_cost": failure.extra_cost})
    cost = message_data(analysis.state.placement.cost, with_defaults=True)
    revision = str(analysis.state.revision)
    return json.dumps({"revision": revision, "cost": cost, "failures": failures}, indent=2)


def _as_sent(failure: Failure) -> list[Loss]:
    losses = {each.commodity.id: each for each in failure.losses}
    return [losses[each.commodity] for each in failure.reply.lost]


def _in_transit(failure: Failure) -> list[Loss]:
    return [each for each in failure.losses if each.is_transit]


def _mbps(losses: Iterable[Loss]) -> float:
    return sum(each.mbps for each in losses)


def _name(failure: Failure, links: Mapping[str, pb.Link]) -> str:
    """With a link's ends, unless its id tells them."""
    name, link = f"{failure.kind} {failure.id}", links.get(failure.reply.link)
    if link is None or (link.source in link.id and link.target in link.id):
        return name
    return f"{name} ({link.source} - {link.target})"


def _figures(failure: Failure, causes: list[Cause]) -> list[str]:
    rates = map(failure.lost_mbps, causes)
    change = round(failure.extra_cost, 2)
    return [
        f"{len(failure.losses):,}",
        wording.figure(failure.reply.lost_mbps),
        *(wording.figure(rate) if rate else "" for rate in rates),
        f"{len(failure.reply.rerouted):,}",
        f"{change:+,.2f}" if change else "0",
    ]


def _show_losses(failure: Failure, losses: list[Loss], every: bool) -> None:
    columns: dict[str, Callable[[Loss], str]] = {
        f"Lost with {failure.kind} {failure.id}": lambda loss: loss.commodity.id,
        "Priority": lambda loss: str(loss.commodity.priority),
        "Mbit/s": lambda loss: wording.figure(loss.mbps),
        "Cause": lambda loss: loss.cause.value,
        "Why": lambda loss: wording.why(loss.rejection),
    }
    if not any(loss.commodity.priority for loss in losses):
        del columns["Priority"]
    tables.show_rows(
        list(columns), losses, lambda loss: (cell(loss) for cell in columns.values()), every
    )


def _facts(analysis: Analysis) -> tables.Facts:
    failures, placement = analysis.failures, analysis.state.placement
    harmful = sum(bool(_in_transit(each)) for each in failures)
    only_own = sum(bool(each.losses) for each in failures) - harmful
    facts = {"Tried": counted(len(failures), "failure"), "Lose traffic": f"{harmful:,}"}
    if only_own:
        facts["Lose traffic"] += f", and {only_own:,} more only what starts or ends at the node"
    if late := sum(each.reply.termination == pb.TERMINATION_TIME_LIMIT for each in failures):
        facts["Out of time"] = f"{counted(late, 'repair')}; a longer --time-limit may lose less"
    if placement.rejections:
        waiting = counted(len(placement.rejections), "commodity")
        facts["Waiting now"] = f"{waiting}, which no failure counts as lost"
    facts["Cost now"] = wording.cost(placement.cost)
    return facts | {"Revision": str(analysis.state.revision)}
