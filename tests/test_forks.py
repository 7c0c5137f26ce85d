"""What starts a program beside gRPC does it without fork(), which can crash on gRPC's threads."""

import platform
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.postgres import why_unavailable

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")

# Python's own fork hooks miss subprocess. The C library's, which gRPC uses, cannot be removed
# again, so each count has its own process.
COUNTER = """
import ctypes, os, subprocess, sys
forks = []
hook = ctypes.CFUNCTYPE(None)(lambda: forks.append(1))
ctypes.CDLL(None)["__register_atfork"](hook, None, None, None)
exec(sys.argv[1])
print(len(forks))
"""


def forks_in(*lines):
    command = [sys.executable, "-c", COUNTER, "\n".join(lines)]
    root = Path(__file__).parents[1]
    return int(subprocess.check_output(command, cwd=root, timeout=600))


def test_the_count_sees_the_fork_that_a_change_of_user_brings():
    assert forks_in("subprocess.run(['true'], user=os.getuid())") == 1


def test_the_daemon_starts_its_template_without_a_fork():
    assert not forks_in(
        "from chainplace_server.workers.supervisor import Supervisor",
        "supervisor = Supervisor(on_death=lambda: None)",
        "supervisor.start()",
        "supervisor.close()",
    )


def test_the_command_starts_its_private_daemon_without_a_fork():
    assert not forks_in(
        "from chainplace_cli.private_daemon import private_daemon",
        "with private_daemon(): pass",
    )


def test_the_tests_start_postgres_without_a_fork():
    if reason := why_unavailable():
        pytest.skip(reason)
    assert not forks_in("from tests.support.postgres import Postgres", "with Postgres(): pass")
