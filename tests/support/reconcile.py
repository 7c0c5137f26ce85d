"""Runs `chainplace reconcile` as a process, with programs that the tests write."""

import json
import re
import subprocess
from contextlib import contextmanager

from tests.support.clients import CHAINPLACE
from tests.support.daemon import clean_environment, wait_until


def script(folder, body=""):
    """It adds its input to the file `told`, and then runs `body` with that input in $input."""
    path = folder / "program"
    path.write_text(f'#!/bin/sh\ninput=$(cat)\nprintf "%s\\n" "$input" >> told\n{body}\n')
    path.chmod(0o755)
    return path


def told(folder):
    """The documents since the last call, but for questions."""
    path = folder / "told"
    lines = path.read_text().splitlines() if path.exists() else []
    path.unlink(missing_ok=True)
    return [each for each in map(json.loads, lines) if each["action"] != "deployed"]


class Running:
    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def log(self):
        return self._log.read_text()

    def wait_for(self, text):
        wait_until(lambda: self.process.poll() is not None or text in self.log, text)
        assert text in self.log

    @property
    def metrics_address(self):
        self.wait_for("/metrics")
        return re.search(r"http://(\S+)/metrics", self.log)[1]


@contextmanager
def reconcile_process(folder, address, program, *flags):
    """In a process group of its own, as a terminal's job is."""
    command = [CHAINPLACE, "reconcile", "--server", address, "--exec", program, *flags]
    environment, log = clean_environment(XDG_STATE_HOME=str(folder / "state")), folder / "log"
    with (
        log.open("w") as out,
        subprocess.Popen(
            command, cwd=folder, env=environment, stdout=out, stderr=out, process_group=0
        ) as process,
    ):
        try:
            yield Running(process, log)
        finally:
            process.kill()
