"""A guided run on GEANT, with a private daemon."""

import itertools
import os
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from rich.padding import Padding
from rich.text import Text

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.calls import private_client
from chainplace_cli.commands.failures import analyze
from chainplace_cli.commands.options import Solving, ThreadsOption
from chainplace_cli.failures import Analysis
from chainplace_cli.files.errors import counted
from chainplace_cli.terminal import tables, wording
from chainplace_cli.terminal.output import console, plain, progress, say, write_file
from chainplace_client import Client

_PLANNED, _ARRIVING = 40, 60
_TIME_LIMIT_SECONDS = 5
_MAP_NAME = "chainplace-demo.html"
_ROUTES_SHOWN = 3
_READING_SECONDS = 1.2


def demo(
    *,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help=f"Where to write the map; {_MAP_NAME} by default."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Another seed draws other chains and prices.")] = 0,
    threads: ThreadsOption = None,
) -> None:
    """Take a guided run on GEANT, with a private daemon."""
    from chainplace_cli.commands.demo_scenario import demo_scenario

    scenario = demo_scenario(_PLANNED + _ARRIVING, seed)
    network = scenario.network
    say("chainplace on GEANT, Europe's research network", "bold")
    say(
        f"{len(network.nodes)} nodes, {len(network.links)} links, {len(network.functions)} "
        f"functions, {len(network.anti_affinity)} anti-affinity rules; random prices."
    )
    with private_client(threads) as client:
        steps = _Demo(client)
        steps.place(pb.Scenario(network=network, commodities=scenario.commodities[:_PLANNED]))
        steps.add(scenario.commodities[_PLANNED:])
        steps.reoptimize()
        steps.restore_link(steps.fail_busiest_link())
        steps.replan()
        steps.finish(steps.try_failures(), output)


class _Demo:
    """Each step makes its calls, says what they did, and adds a row to the closing table."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._numbers = itertools.count(1)
        self._cost = 0.0
        self._ledger = tables.new_table(
            "Step", "Time", "Served", "Cost", "Change", numeric=("Time", "Served", "Cost", "Change")
        )

    def place(self, scenario: pb.Scenario) -> None:
        self._heading(f"Place {len(scenario.commodities)} service chains")
        with progress("Solving", _TIME_LIMIT_SECONDS):
            reply = self._client.place(scenario, time_limit_seconds=_TIME_LIMIT_SECONDS)
        _explain("Each has 4 to 8 functions, partly ordered. Where the first ones go and run:")
        for route in reply.placement.routes[:_ROUTES_SHOWN]:
            _show_route(route.commodity, route)
        _explain(f"Cost {wording.cost(reply.placement.cost)}.")
        _explain_bound(reply.report)
        self._record("Place", reply.report.seconds)

    def add(self, commodities: Sequence[pb.Commodity]) -> None:
        self._heading(f"Add {len(commodities)} more, one by one")
        seconds, served = [], 0
        for commodity in commodities:
            began = time.perf_counter()
            reply = self._client.add_commodity(commodity)
            seconds.append(time.perf_counter() - began)
            served += reply.HasField("route")
        median = wording.duration(sorted(seconds)[len(seconds) // 2])
        _explain("Each takes the cheapest way that is left, and nothing else moves.")
        _explain(f"{served} were served, in a median of {median} each, round trip included.")
        self._explain_cost(reply.cost)
        self._record("Add", sum(seconds))

    def reoptimize(self) -> None:
        self._heading("Reoptimize: routes stay, functions move")
        with progress("Solving", _TIME_LIMIT_SECONDS):
            reply = self._client.reoptimize(time_limit_seconds=_TIME_LIMIT_SECONDS)
        _explain_moves(reply.changes, "to share instances better")
        self._explain_cost(reply.placement.cost)
        self._record("Reoptimize", reply.report.seconds)

    def fail_busiest_link(self) -> pb.Link:
        state = self._client.get_state()
        busiest = max(state.link_use, key=lambda use: use.forward_mbps + use.reverse_mbps)
        link = next(link for link in state.scenario.network.links if link.id == busiest.link)
        broken = {each.commodity: each for each in state.placement.routes if link.id in each.links}
        self._heading(f"The busiest link fails: {link.source} to {link.target}")
        reply = self._client.set_availability("down", links=link.id)
        changes = reply.changes
        _explain(
            f"It carried {counted(len(broken), 'chain')}. The daemon repaired "
            f"{len(changes.routes)} in {wording.duration(reply.report.seconds)}; "
            f"{len(changes.rejections) or 'none'} must wait."
        )
        for route in [route for route in changes.routes if route.commodity in broken][:1]:
            _show_route(f"{route.commodity} was", broken[route.commodity])
            _show_route(f"{route.commodity} now", route)
        self._explain_cost(changes.cost)
        self._record("Link fails", reply.report.seconds)
        return link

    def restore_link(self, link: pb.Link) -> None:
        self._heading("The link returns")
        reply = self._client.set_availability("up", links=link.id)
        if reply.changes.routes:
            _explain(
                f"It lets the daemon serve {counted(len(reply.changes.routes), 'waiting chain')}."
            )
        _explain("Served traffic stays where it is: it moves only when it must, or when you ask.")
        self._record("Link returns", reply.report.seconds)

    def replan(self) -> None:
        self._heading("Re-plan: routes may move too")
        with progress("Solving", _TIME_LIMIT_SECONDS):
            reply = self._client.place(time_limit_seconds=_TIME_LIMIT_SECONDS)
        _explain_moves(reply.changes, "for cheaper routes or hosts")
        self._explain_cost(reply.placement.cost)
        _explain_bound(reply.report)
        self._record("Re-plan", reply.report.seconds)

    def try_failures(self) -> Analysis:
        self._heading("What if any one link or node failed?")
        analysis = analyze(self._client, Solving())
        links = [each for each in analysis.failures if each.kind == "link"]
        worst, losing = links[0], sum(bool(each.losses) for each in links)
        _explain(f"The daemon tried {len(analysis.failures)} repairs, and changed nothing.")
        _explain(
            f"{losing} of {len(links)} links would lose traffic. The worst is {worst.id}: "
            f"{counted(len(worst.losses), 'chain')} lost, {len(worst.reply.rerouted)} rerouted."
        )
        _explain('The map shows each, under "If a part fails".')
        return analysis

    def finish(self, analysis: Analysis, output: Path | None) -> None:
        from chainplace_cli.map import Origin, current_time, render_map

        self._heading("What each step cost and saved")
        say()
        tables.print_table(self._ledger)
        output = output or _default_map_path()
        write_file(output, render_map(analysis, Origin(current_time(), "demo")))
        say()
        console().print(plain(f"The map is in {output.absolute()}", "bold"), soft_wrap=True)
        say("Open it in a browser. Next: chainplace generate | chainplace solve -", "dim")

    def _heading(self, title: str) -> None:
        if console().is_terminal:
            time.sleep(_READING_SECONDS)
        say()
        say(f"{next(self._numbers)}. {title}", "bold cyan")

    def _explain_cost(self, cost: pb.Cost) -> None:
        change, total = cost.total - self._cost, wording.money(cost.total)
        if round(change, 2) > 0:
            _explain(f"That adds {wording.money(change)}: the cost is now {total}.", "yellow")
        elif round(change, 2) < 0:
            saving = f"{wording.money(-change)} ({wording.percent(-change / self._cost)})"
            _explain(f"That saves {saving}: the cost is now {total}.", "green")
        else:
            _explain(f"That saves nothing: the cost stays {total}.")

    def _record(self, step: str, seconds: float) -> None:
        placement = self._client.get_state().placement
        change, self._cost = round(placement.cost.total - self._cost, 2), placement.cost.total
        self._ledger.add_row(
            step,
            wording.duration(seconds),
            str(len(placement.routes)),
            wording.money(self._cost),
            plain(f"{change:+,.2f}" if change else "0.00", "green" if change < 0 else ""),
        )


def _default_map_path() -> Path:
    folder = "." if os.access(".", os.W_OK) else tempfile.mkdtemp(prefix="chainplace-")
    return Path(folder, _MAP_NAME)


def _explain(text: str, style: str = "") -> None:
    _print_indented(plain(text, style), 3)


def _explain_moves(changes: pb.Changes, remark: str) -> None:
    if changes.routes:
        _explain(f"It changed {counted(len(changes.routes), 'chain')}, {remark}.")
        steps, interrupted = counted(len(changes.steps), "step"), len(changes.interrupted)
        _explain(f"A live network gets there in {steps}, interrupting {interrupted or 'none'}.")
    else:
        _explain("It found nothing cheaper, so nothing moved.")


def _explain_bound(report: pb.SolveReport) -> None:
    if report.HasField("gap"):
        bound, gap = wording.money(report.lower_bound), wording.percent(report.gap)
        took = wording.duration(report.seconds)
        _explain(f"Proved in {took}: no placement costs less than {bound}. The gap is {gap}.")


def _show_route(label: str, route: pb.Route) -> None:
    line = plain(f"{label}: {wording.path(route)}")
    line.highlight_regex(r"^[^:]*:|>", "dim")
    line.highlight_regex(r"\([^)]*\)", "magenta")
    _print_indented(line, 5)


def _print_indented(text: Text, columns: int) -> None:
    console().print(Padding.indent(text, columns))
