"""The driver that hands each action to a program."""

import contextlib
import logging
import threading
from collections.abc import Callable

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files.errors import FileError
from chainplace_cli.files.writing import message_data
from chainplace_cli.reconciling.actions import Action, Move, Scale, held_actions
from chainplace_cli.reconciling.answer import read_answer
from chainplace_cli.reconciling.program import Program, ProgramError
from chainplace_cli.reconciling.record import Entry, Record
from chainplace_client import Deployment

log = logging.getLogger(__name__)

_REMEDY = "if it cannot say what is deployed, add --record FILE"


class ProgramDriver:
    """With `asks`, the record serves only for a program that has never said what is deployed."""

    def __init__(
        self,
        program: Program,
        record: Record | None,
        read_held: Callable[[], pb.GetStateResponse],
        stopping: threading.Event,
        *,
        asks: bool,
        tells_network: bool,
    ) -> None:
        self._program, self._record, self._asks = program, record, asks
        self._read_held, self._stopping, self._tells_network = read_held, stopping, tells_network
        self._keeps_record = False
        self._flows: dict[str, tuple[pb.Commodity, pb.Route]] = {}  # For a withdrawal's labels.

    def deployed(self) -> Deployment:
        deployment = self._ask() if self._asks else None
        if deployment is None:
            deployment = self._recall()
        self._flows = {commodity.id: (commodity, route) for commodity, route in deployment.flows}
        return deployment

    def set_network(self, network: pb.Network) -> None:
        if self._tells_network:
            data = message_data(network, with_defaults=True)
            self._program.run({"action": "set_network", "network": data})

    def scale(self, node: pb.Node, function: pb.Function, count: int) -> None:
        self._do(Scale(node, function, count))

    def steer(self, commodity: pb.Commodity, route: pb.Route) -> None:
        self._do(Move(commodity, route))
        self._flows[commodity.id] = commodity, route

    def withdraw(self, commodity_id: str) -> None:
        unknown = pb.Commodity(id=commodity_id), pb.Route(commodity=commodity_id)
        self._do(Move(*self._flows.get(commodity_id, unknown), is_withdrawal=True))
        self._flows.pop(commodity_id, None)

    def _do(self, action: Action) -> None:
        record = self._record if self._keeps_record else None
        with record.doing(action) if record else contextlib.nullcontext():
            self._program.run(action.document())

    def _ask(self) -> Deployment | None:
        """None if the program leaves it to the record."""
        name, record = self._program.name, self._record
        try:
            output = self._program.run({"action": "deployed"}, wants_answer=True)
            if not output.strip():
                if record and not record.is_superseded:
                    return None
                before = ", though it has answered before" if record else ""
                raise ProgramError(f"{name} printed nothing{before}")
            deployment = read_answer(output, f"the answer of {name}")
        except (ProgramError, FileError) as error:
            raise ProgramError(f"{error}; {_REMEDY}") from None
        if record:
            record.supersede()
        self._keeps_record = False
        return deployment

    def _recall(self) -> Deployment:
        assert self._record is not None
        entries = self._record.entries()
        if not self._keeps_record:
            why = f"{self._program.name} does not say what is deployed, so " if self._asks else ""
            empty = "" if entries else ", which lists nothing yet"
            log.warning("%sit goes by the record in %s%s", why, self._record.path, empty)
            self._keeps_record = True
        in_doubt = any(entry.doubts for entry in entries.values())
        held = held_actions(self._read_held()) if in_doubt else {}
        found = [self._settle(entry, held.get(subject)) for subject, entry in entries.items()]
        running = [each for each in found if each and each.effect is not None]
        return Deployment(
            [
                pb.Instance(node=each.node.id, function=each.function.id, count=each.count)
                for each in running
                if isinstance(each, Scale)
            ],
            [(each.commodity, each.route) for each in running if isinstance(each, Move)],
        )

    def _settle(self, entry: Entry, held: Action | None) -> Action | None:
        """What to report. Of what may run, that is something that the daemon does not hold.

        So the reconciler acts on it in a safe order. To insist here on what was begun would wait
        for ever for a dead node, and would act while the daemon is empty.
        """
        if not entry.doubts:
            return entry.done
        wanted = _effect(held)
        unwanted = [each for each in (entry.done, *entry.doubts) if _effect(each) != wanted]
        if held and not unwanted:  # Only labels were changing, which no report can show.
            self._redo(held)
            return held
        if held and _effect(entry.cut_short) == wanted:
            # It comes first, as the room that it takes would otherwise count as free.
            with contextlib.suppress(ProgramError):
                self._redo(held)
                return held
        return unwanted[0] if unwanted else None

    def _redo(self, action: Action) -> None:
        if self._stopping.is_set():
            raise ProgramError("stopped")
        self._do(action)


def _effect(action: Action | None) -> object:
    return action.effect if action else None
