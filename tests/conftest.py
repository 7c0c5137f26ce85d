"""Fixtures and rules that all tests share."""

import contextlib
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")

# A shell's background job ignores Ctrl-C, and the commands that tests interrupt would inherit that.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

# The same examples on every run, and no verdict that depends on the machine's speed.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def _fail_a_skip_in_ci(report):
    is_ci = os.environ.get("CI", "").lower() in ("1", "true")
    # Other people's data is not in the repository, so no install step can bring it.
    needs_data = report.skipped and "CHAINPLACE_TEST_DATA" in str(report.longrepr)
    if is_ci and report.skipped and not needs_data and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"in CI a skip is a failure: {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_a_skip_in_ci((yield))


@contextlib.contextmanager
def _daemon_starter():
    from tests.support.daemon import Daemon

    with contextlib.ExitStack() as stack:
        yield lambda *flags, **options: stack.enter_context(Daemon(*flags, **options))


@pytest.fixture
def start_daemon():
    """Takes the arguments of `Daemon`. What it starts is stopped after the test."""
    with _daemon_starter() as start:
        yield start


@pytest.fixture(scope="module")
def start_module_daemon():
    """As `start_daemon`, for a daemon that a module's tests share."""
    with _daemon_starter() as start:
        yield start


@pytest.fixture
def daemon(start_daemon):
    """A new daemon that keeps nothing."""
    return start_daemon()


@pytest.fixture(scope="session")
def postgres():
    """A real PostgreSQL on loopback; `postgres.new_database()` gives the URL of an empty one."""
    from tests.support.postgres import Postgres, why_unavailable

    if reason := why_unavailable():
        pytest.skip(reason)
    with Postgres() as server:
        yield server
