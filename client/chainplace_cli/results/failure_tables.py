"""A failure analysis as tables: a row for each failure, and one for each loss."""

from collections.abc import Iterator

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.failures import Analysis, Cause
from chainplace_cli.results.table import LabelColumns, Row, Table, yes_no
from chainplace_cli.terminal import wording


def failure_tables(analysis: Analysis) -> list[Table]:
    """Both have the worst failure first."""
    return [_failures(analysis), _losses(analysis)]


def _failures(analysis: Analysis) -> Table:
    by_cause = [f"{cause.name.lower()}_mbps" for cause in Cause]
    columns = ["failure", "kind", "lost", "lost_mbps", *by_cause, "rerouted"]
    rows: Iterator[Row] = (
        [
            *(each.id, each.kind, len(each.losses), each.reply.lost_mbps),
            *map(each.lost_mbps, Cause),
            *(len(each.reply.rerouted), each.reply.cost.total, round(each.extra_cost, 6)),
            yes_no(each.reply.termination == pb.TERMINATION_TIME_LIMIT),
        ]
        for each in analysis.failures
    )
    return Table("failures", [*columns, "cost", "extra_cost", "out_of_time"], rows)


def _losses(analysis: Analysis) -> Table:
    labels = LabelColumns(each.labels for each in analysis.state.scenario.commodities)

    def rows() -> Iterator[Row]:
        for failure in analysis.failures:
            for loss in failure.losses:
                lost, rejection = loss.commodity, loss.rejection
                yield [
                    *(failure.id, failure.kind, lost.id, lost.source, lost.destination),
                    *(loss.mbps, lost.priority, loss.cause.value),
                    *(wording.reason(rejection), wording.why(rejection)),
                    *labels.cells(lost.labels),
                ]

    columns = ["failure", "kind", "commodity", "source", "destination", "lost_mbps", "priority"]
    return Table("losses", [*columns, "cause", "reason", "why", *labels.names], rows())
