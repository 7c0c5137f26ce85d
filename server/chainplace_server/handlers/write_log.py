"""The log's line for each write."""

import logging

import grpc

from chainplace_server.access import caller_of
from chainplace_server.state.call import Call

_log = logging.getLogger("chainplace_server.writes")

_LOGGED_CHARACTERS = 200


def log_write(rpc: str, status: str, call: Call, context: grpc.ServicerContext) -> None:
    level = logging.ERROR if status == "INTERNAL" else logging.INFO
    if not _log.isEnabledFor(level):
        return
    fields: dict[str, object] = {"rpc": rpc, "status": status, "caller": caller_of(context)}
    for name, value in call.log_fields.items():
        text = ",".join(value) if isinstance(value, list) else value
        fields[name] = text[:_LOGGED_CHARACTERS] if isinstance(text, str) else text
    if report := call.report:
        fields.update(algorithm=report.algorithm.value, termination=report.termination.value)
        if report.gap is not None:
            fields["gap"] = report.gap
    if call.guards.request_id:
        fields["request_id"] = call.guards.request_id[:_LOGGED_CHARACTERS]
    if call.guards.dry_run:
        fields["dry_run"] = True
    fields["seconds"] = round(call.seconds(), 6)
    _log.log(level, "write", extra={"fields": fields})
