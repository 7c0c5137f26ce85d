"""The file in which a dry run keeps its plan: the state to reach, and the steps to it."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

from google.protobuf.message import Message

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files.documents import Document, collector_paused
from chainplace_cli.files.messages import open_document, read_fields
from chainplace_cli.files.scenario_shapes import PLAN_KEY
from chainplace_cli.files.writing import message_data
from chainplace_client._dicts.errors import BadValue, quoted

FORMAT = 1


@dataclass(frozen=True)
class Plan:
    revision: int  # Of the state that it starts from.
    state_digest: str  # Of that state.
    steps: Sequence[pb.Step]
    scenario: pb.Scenario
    placement: pb.Placement

    def starts_from(self, state: pb.GetStateResponse) -> bool:
        return self.state_digest == digest(state)

    def leads_to(self, state: pb.GetStateResponse) -> bool:
        return (self.scenario, self.placement) == (state.scenario, state.placement)


def digest(message: Message, prefix: str = "") -> str:
    serialized = message.SerializeToString(deterministic=True)
    return hashlib.sha256(prefix.encode() + serialized).hexdigest()


def plan_text(plan: Plan) -> str:
    body = pb.AdoptRequest(
        expected_revision=plan.revision,
        steps=plan.steps,
        scenario=plan.scenario,
        placement=plan.placement,
    )
    data = message_data(body)
    head = {
        PLAN_KEY: FORMAT,
        "checksum": digest(body, plan.state_digest),
        "state_digest": plan.state_digest,
        # What a reviewer reads comes before the bulk.
        "expected_revision": data.pop("expected_revision"),
        "steps": data.pop("steps", []),
    }
    return json.dumps(head | data, indent=2) + "\n"


def read_plan(path: str) -> Plan:
    with collector_paused():
        return plan_in(open_document(path, allow_plan=True))


def plan_in(document: Document) -> Plan:
    with collector_paused():
        if not isinstance(document.data, dict) or PLAN_KEY not in document.data:
            raise document.file.error(
                f"not a plan, as it has no {quoted(PLAN_KEY)}; a dry run with --save FILE makes one"
            )
        data = dict(document.data)
        if (version := str(data.pop(PLAN_KEY)).removesuffix(".0")) != str(FORMAT):
            cause = f"is {quoted(version)}, and this command reads only {FORMAT}"
            remedy = "apply the plan with the chainplace that saved it"
            raise document.error(BadValue(f"{cause}; {remedy}", (PLAN_KEY,)))
        checksum, state_digest = (str(data.pop(key, "")) for key in ("checksum", "state_digest"))
        rest = replace(document, data=data)
        body = pb.AdoptRequest(**read_fields(rest, pb.AdoptRequest.DESCRIPTOR))
    if not state_digest.isascii() or checksum != digest(body, state_digest):
        raise document.file.error(
            "the plan does not match its checksum, so it has changed since it was saved; "
            "make it again with --save"
        )
    return Plan(body.expected_revision, state_digest, body.steps, body.scenario, body.placement)
