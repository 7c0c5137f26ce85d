"""What the tests of the client, the command and the examples share."""

import contextlib
import json
import os
import socket
import sys
import threading
from dataclasses import dataclass
from pathlib import Path

from chainplace_cli.main import main
from chainplace_cli.terminal import output

CHAINPLACE = str(Path(sys.executable).with_name("chainplace"))
UP = {"availability": "AVAILABILITY_UP"}


def commodity(id, mbps=100, **fields):
    ends = {"source": "a", "destination": "d"}
    return {"id": id, **ends, "bandwidth_mbps": mbps, "chain": ["fw"]} | fields


def diamond(*commodities):
    """From a to d, 1 Mbit/s costs 2 by way of b and 4 by way of c. A firewall costs 50."""
    return {
        "network": {
            "nodes": [{"id": id, "cores": 4 if id in "bc" else 0, **UP} for id in "abcd"],
            "links": [
                {"id": s + t, "source": s, "target": t, "bandwidth_mbps": 1000}
                | {"cost_per_mbps": cost, **UP}
                for s, t, cost in (("a", "b", 1), ("b", "d", 1), ("a", "c", 2), ("c", "d", 2))
            ],
            "functions": [{"id": "fw", "capacity_mbps": 1000, "cost": 50}],
        },
        "commodities": list(commodities),
    }


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def command_runner(capsys, monkeypatch, address):
    """Runs the command in this process, which is quicker, against the daemon at `address`."""
    for name in [name for name in os.environ if name.startswith(("CHAINPLACE_", "FORCE_COLOR"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("CHAINPLACE_SERVER", address)
    monkeypatch.setenv("GRPC_VERBOSITY", "NONE")  # Or main would leave it set for other tests.
    output.console.cache_clear()

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return Result(code, *capsys.readouterr())

    return run


@contextlib.contextmanager
def refusing_address():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{holder.getsockname()[1]}"


class Relay:
    """Passes connections on to `target`, and can hang up in place of passing on a reply."""

    def __init__(self, target):
        self.target = target
        self.lose_reply_with = None
        self.lost_replies = 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        while True:
            try:
                near, _ = self._listener.accept()
            except OSError:
                return
            threading.Thread(target=self._serve, args=(near,), daemon=True).start()

    def _serve(self, near):
        host, port = self.target.split(":")
        with near, contextlib.suppress(OSError), socket.create_connection((host, port)) as far:
            threading.Thread(target=self._copy, args=(near, far, False), daemon=True).start()
            self._copy(far, near, True)

    def _copy(self, source, sink, is_reply):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if is_reply and self.lose_reply_with and self.lose_reply_with in data:
                    self.lose_reply_with = None
                    self.lost_replies += 1
                    break
                sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
