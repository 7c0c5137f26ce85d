"""The cap on threads, from the command line to the solve in the worker."""

import json
import os
import subprocess

import pytest

from chainplace_client import Client
from chainplace_solver.cores import usable_cores
from tests.support.clients import CHAINPLACE
from tests.support.daemon import clean_environment
from tests.support.scenarios import FOLDER, scenario_dict

# Python runs this as it starts. Each solve of a worker then notes its threads, and goes on.
RECORDER = """
import pathlib, sys

if "chainplace_server.workers.forkserver" in sys.orig_argv:
    from chainplace_server.workers import worker

    def run_validated(scenario, options, *more, run=worker.run_validated, **keywords):
        with pathlib.Path(__file__).with_name("threads").open("a") as file:
            print(options.threads, file=file)
        return run(scenario, options, *more, **keywords)

    worker.run_validated = run_validated
"""


@pytest.fixture
def recording(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(RECORDER)
    paths = filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")])
    return {"PYTHONPATH": os.pathsep.join(paths), "CHAINPLACE_LOG_FORMAT": "json"}


@pytest.mark.parametrize(
    ("flags", "threads"), [((), usable_cores()), (("--solver-threads", 5), 5)], ids=["all", "five"]
)
def test_the_threads_are_logged_and_reach_every_solve(
    start_daemon, recording, tmp_path, flags, threads
):
    daemon = start_daemon(*flags, env=recording)
    with Client(daemon.address) as client:
        client.place(scenario_dict("geant-10"))
        client.reoptimize()
    assert (tmp_path / "threads").read_text().split() == [str(threads)] * 2
    [line] = [line for line in daemon.log.splitlines() if '"listening"' in line]
    assert json.loads(line)["solver_threads"] == threads


def test_the_command_hands_its_threads_to_its_private_daemon(recording, tmp_path):
    command = [CHAINPLACE, "solve", FOLDER / "geant-10.json", "--threads", "7"]
    run = subprocess.run(command, env=clean_environment(**recording), capture_output=True)
    assert run.returncode == 0, run.stderr
    assert (tmp_path / "threads").read_text() == "7\n"
