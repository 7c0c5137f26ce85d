"""The process that workers are forked from: `python -m chainplace_server.workers.forkserver FD`.

It is spawned, never starts gRPC, and loads SCIP and every kernel once. So each solve gets a fresh,
warm process within milliseconds, and killing one costs the next solve nothing.
It leads its own process group, and kills that group when the daemon goes away.
"""

import ctypes
import gc
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable

from chainplace_server.workers.jobs import HEADER, NOTICE, Command

_PR_SET_PDEATHSIG = 1
# Calls to the daemon must win the processor from a solve that uses every core.
_NICENESS = 3


def main() -> None:
    control = socket.socket(fileno=int(sys.argv[1]))
    work = _warm_up(daemon=int(sys.argv[2]))
    try:
        control.sendall(NOTICE.pack(0))
        _serve(control, work)
    finally:
        _end_group()


def _warm_up(daemon: int) -> Callable[[socket.socket], None]:
    warm = threading.Event()

    def follow_daemon() -> None:
        while not warm.wait(0.1):
            if os.getppid() != daemon:
                _end_group()

    follower = threading.Thread(target=follow_daemon, daemon=True)
    follower.start()
    from chainplace_server.workers.worker import warm_up, work

    warm_up()
    warm.set()
    follower.join()  # No thread may be alive at a fork.
    gc.freeze()  # Or a worker's first collection copies every page that it shares.
    gc.set_threshold(50_000)  # A large solve makes millions of objects, and little garbage.
    return work


def _serve(control: socket.socket, work: Callable[[socket.socket], None]) -> None:
    pids: dict[int, int] = {}
    while True:
        message, descriptors, _, _ = socket.recv_fds(control, HEADER.size, 1)
        if not message:
            return
        command, number = HEADER.unpack(message)
        if command == Command.FORK:
            with socket.socket(fileno=descriptors[0]) as connection:
                pids[number] = os.fork()
                if not pids[number]:
                    control.close()
                    _become_worker(connection, work)
        else:
            # A worker is reaped only here, so its pid cannot have gone to another process.
            os.kill(pids[number], signal.SIGKILL)
            _, status = os.waitpid(pids.pop(number), 0)
            if command == Command.REAP:
                control.sendall(NOTICE.pack(os.waitstatus_to_exitcode(status)))


def _become_worker(connection: socket.socket, work: Callable[[socket.socket], None]) -> None:
    try:
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        os.nice(_NICENESS)
        work(connection)
    finally:
        os._exit(0)


def _end_group() -> None:
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    main()
