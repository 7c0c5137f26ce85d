"""The command that commits a saved plan."""

from typing import Annotated

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.faults import faults_in
from chainplace_cli.commands.options import Connection, Guards
from chainplace_cli.commands.writes import Output, writing
from chainplace_cli.files.plans import Plan, read_plan
from chainplace_cli.terminal import tables
from chainplace_client import AbortedError

_REMEDY = "Nothing has changed. Make a new plan with --save."


def apply(
    file: Annotated[str, typer.Argument(help='A plan from --save; "-" is stdin.')],
    *,
    output: Output,
    guards: Guards,
    connection: Connection,
) -> None:
    """Commit a saved plan with its steps, unless the state has moved on."""
    plan = read_plan(file)
    if guards.expected_revision not in (None, plan.revision):
        raise AbortedError(f"the plan is for revision {plan.revision}, not for the expected one")
    placement = pb.Placement(routes=plan.placement.routes, rejections=plan.placement.rejections)
    sent = {"scenario": plan.scenario, "placement": placement, "steps": plan.steps}
    with writing(connection, guards, output, inputs=[file]) as write, faults_in([file], sent):
        held = write.held()
        # Past the plan's revision, the daemon can only give a repeat its first answer, or refuse.
        may_be_repeat = bool(guards.request_id) and held.revision > plan.revision
        if not may_be_repeat and not plan.starts_from(held):
            raise _refusal(plan, held)
        write.keywords["expected_revision"] = plan.revision
        try:
            reply = write.client.adopt(
                plan.scenario, placement, replace=True, steps=plan.steps, **write.keywords
            )
        except AbortedError:
            raise _refusal(plan, write.client.get_state(timeout=connection.timeout)) from None
        write.record(reply, commodities=plan.scenario.commodities, network=plan.scenario.network)
    if not output.as_json:
        tables.show_changes(reply.changes, output.every, known=write.commodities)
    write.report(tables.placement_facts(reply.placement))


def _refusal(plan: Plan, held: pb.GetStateResponse) -> AbortedError:
    if held.revision > plan.revision and plan.leads_to(held):
        return AbortedError(
            f"the plan is applied already: it is for revision {plan.revision}, "
            f"and revision {held.revision} holds just what it leads to"
        )
    if held.revision > plan.revision:
        cause = "the state has moved on"
    else:
        cause = "this is another daemon, or one with a new store"
    found = "holds another state there" if held.revision == plan.revision else ""
    error = AbortedError(
        f"{cause}: the plan starts from revision {plan.revision}, "
        f"and the daemon {found or f'is at {held.revision}'}"
    )
    error.add_note(_REMEDY)
    return error
