"""The process that holds the namespaces, and answers calls about them one at a time.

Calls are answered in the order of their arrival. So all that a killed reconciler has asked for is
done before its successor hears what is deployed.
"""

import os
import select
import socket
import sys
import threading
from typing import Any

from chainplace_cli.lab.errors import LabError, RefusedError
from chainplace_cli.lab.linux import allow_many_files
from chainplace_cli.lab.plane.delays import Delayed
from chainplace_cli.lab.plane.devices import Pool, Switch
from chainplace_cli.lab.plane.forwarding import Forwarding
from chainplace_cli.lab.plane.namespace import Namespace
from chainplace_cli.lab.wire import Reply, answer

_ETH_P_ALL = 3
_FORWARDED = ("set_network", "set_kinds", "scale", "steer", "withdraw", "deployed")


class _Holder:
    def __init__(self) -> None:
        self._forwarding = Forwarding()
        self._notes: dict[str, Any] = {"revision": 0, "stuck": [], "server": None, "network": ""}

    def serve(self, listener: socket.socket) -> None:
        handovers, removals = self._forwarding.handovers, self._forwarding.removals
        while True:
            waits = [each.wait for each in (handovers, removals)]
            wait = min((each for each in waits if each is not None), default=None)
            is_called = select.select([listener], [], [], wait)[0]
            while handovers.wait == 0:
                _run_next(handovers)
            if is_called:
                answer(listener.accept()[0], self._handle)
            elif removals.wait == 0:
                _run_next(removals)

    def _handle(self, method: str, arguments: dict[str, Any]) -> Reply:
        if method in _FORWARDED:
            return Reply(getattr(self._forwarding, method)(**arguments))
        match method:
            case "note":
                self._notes |= arguments
                return Reply(self._notes["revision"])
            case "status":
                names = {name: facts for name, _, facts in self._forwarding.topology.namespaces()}
                commodities = self._forwarding.commodities()
                return Reply({**self._notes, "namespaces": names, "commodities": commodities})
            case "enter":
                network = self._namespace(arguments["name"])
                own = [os.open(f"/proc/self/ns/{kind}", os.O_RDONLY) for kind in ("user", "pid")]
                return Reply(None, [*own, os.dup(network.descriptor)])
            case "udp":
                with self._namespace(arguments["name"]).entered():
                    return Reply(None, [socket.socket(type=socket.SOCK_DGRAM).detach()])
            case "capture":
                with self._namespace(arguments["name"]).entered():
                    tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ETH_P_ALL))
                return Reply(None, [tap.detach()])
        raise LabError(f"the lab is of another version, which lacks {method}; start it again")

    def _namespace(self, wanted: str) -> Namespace:
        for name, namespace, _ in self._forwarding.topology.namespaces():
            if name == wanted:
                return namespace
        raise RefusedError(f'the lab has no namespace "{wanted}"; see: chainplace lab status')


def _run_next(delayed: Delayed) -> None:
    try:
        delayed.run_next()
    except (LabError, OSError) as error:  # As when somebody has changed the rules by hand.
        print(f"chainplace: could not finish a move: {error}", file=sys.stderr)


def _try_the_kernel() -> None:
    """A setting may be accepted by a kernel that lacks the feature, so use each one."""
    switch = Switch()
    pool = Pool(switch)
    pool.run(is_firewall=True)
    pool.close()
    switch.close()


def _be_init(server: int) -> None:
    """As process 1: reap orphans. When it ends, the kernel kills all that runs in the lab."""

    def end_with_parent() -> None:
        while os.read(0, 1):
            pass
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    while os.wait()[0] != server:
        pass
    os._exit(1)


def main() -> None:
    """Prints one line: an empty one once it serves, or else why it cannot."""
    listener = socket.socket(fileno=int(sys.argv[1]))
    if server := os.fork():
        _be_init(server)
    allow_many_files()
    try:
        _try_the_kernel()
    except (LabError, OSError) as error:
        print(error, flush=True)
        return
    print(flush=True)
    _Holder().serve(listener)


if __name__ == "__main__":
    main()
