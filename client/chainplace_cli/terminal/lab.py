"""A lab's status and a probe's findings, for people."""

from collections.abc import Sequence
from typing import Any

from chainplace_cli.files.errors import counted
from chainplace_cli.lab.probe import Finding, Trace
from chainplace_cli.terminal import tables, wording
from chainplace_cli.terminal.output import say


def show_status(details: dict[str, Any], every: bool) -> None:
    tables.show_rows(
        ("Commodity", "Source", "Address", "Destination", "Address"),
        list(details["commodities"].items()),
        lambda row: (row[0], *row[1]["source"].values(), *row[1]["destination"].values()),
        every,
    )
    namespaces = [each for each in details["namespaces"].items() if each[1].get("count") != 0]
    tables.show_rows(
        ("Namespace", "Node", "Has"),
        namespaces,
        lambda row: (row[0], row[1]["node"], _contents(row[1])),
        every,
    )
    facts = {"Daemon": details["server"] or "none yet"}
    facts["Deployed"] = f"revision {details['revision']}" if details["revision"] else "no revision"
    if details["stuck"]:
        facts["Stuck"] = "; ".join(details["stuck"])
    tables.show_facts(facts)


def _contents(facts: dict[str, Any]) -> str:
    if "function" in facts:
        return f"{counted(facts['count'], 'instance')} of {facts['function']}"
    if "links" in facts:
        return ", ".join(f"{link} on {interface}" for interface, link in facts["links"].items())
    return "addresses"


def show_findings(findings: Sequence[Finding]) -> None:
    for each in findings:
        say(
            f"{each.commodity}: {'ok' if each.is_right else 'WRONG'}",
            "" if each.is_right else "red",
        )
        if each.out is None or each.back is None:
            say("  the lab does not carry it")
        else:
            remark = "" if each.has_way_back else ", as the route has a one-way link"
            say(f"  out   {_met(each.out, with_links=not each.is_right_out)}")
            remark = remark if each.is_right_back else ""
            say(f"  back  {_met(each.back, with_links=not each.is_right_back)}{remark}")
        if each.route is None:
            say("  held  no route")
        elif not each.is_right:
            links = f", by {', '.join(each.route.links)}" if each.route.links else ""
            say(f"  held  {wording.path(each.route)}{links}")
    right = sum(each.is_right for each in findings)
    say(f"Packets went as held for {right:,} of {len(findings):,}.", "bold")


def _met(trace: Trace, *, with_links: bool) -> str:
    parts = [
        f"{each.id} on {each.node}" if each.kind == "function" else f"link {each.id}"
        for each in trace.path
        if with_links or each.kind == "function"
    ]
    if not trace.has_arrived:
        parts.append("lost")
    return " > ".join(parts) or "no function"
