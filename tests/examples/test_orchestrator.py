"""The example driver, against a real daemon."""

import json
import signal
import subprocess
import sys
import threading
from pathlib import Path

from chainplace_client import Client
from tests.support.clients import commodity, diamond

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "orchestrator"


def test_the_driver_deploys_and_follows(secured_daemon, tmp_path):
    daemon, scenario = secured_daemon, tmp_path / "scenario.json"
    scenario.write_text(json.dumps(diamond(commodity("web"))))
    command = [sys.executable, EXAMPLE / "orchestrator.py", scenario, "--server", daemon.address]
    command += ["--ca", daemon.ca, "--token-file", daemon.token_file]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process,
        Client(daemon.address, ca_file=daemon.ca, token=daemon.token) as client,
    ):

        def printed():
            return [process.stdout.readline().strip() for _ in range(3)]

        watchdog = threading.Timer(120, process.kill)  # Reading its lines has no time-out.
        watchdog.start()
        try:
            assert printed() == [
                "scale fw on b to 1",
                "steer web at 100 Mbit/s over [ab bd]",
                "revision 1 is deployed",
            ]
            client.remove_commodity("web")
            assert printed() == ["withdraw web", "scale fw on b to 0", "revision 2 is deployed"]
        finally:
            process.send_signal(signal.SIGINT)
            process.wait()
            watchdog.cancel()
    assert process.returncode == 0
