"""Runs a real daemon process on free loopback ports."""

import json
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc
from prometheus_client.parser import text_string_to_metric_families

from chainplace.v1 import placement_pb2_grpc

START_SECONDS = 240  # The first start compiles the kernels, maybe on a busy machine.
CHANNEL_OPTIONS = (
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_reconnect_backoff_ms", 500),
    ("grpc.use_local_subchannel_pool", 1),
)
_HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class DaemonExitedError(AssertionError):
    """The daemon ended while it was expected to serve."""

    def __init__(self, status, log):
        super().__init__(f"the daemon exited with status {status}:\n{log}")
        self.status = status
        self.log = log


def wait_until(condition, what="the condition", seconds=60):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s in vain for {what}"
        time.sleep(0.02)
    return value


def clean_environment(**variables):
    """This process's environment, without the daemon's and the client's settings."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith("CHAINPLACE_")}
    return kept | variables


def open_channel(address, credentials=None):
    if credentials is None:
        return grpc.insecure_channel(address, CHANNEL_OPTIONS)
    return grpc.secure_channel(address, credentials, CHANNEL_OPTIONS)


class Daemon:
    """A started daemon; a context manager. It also ends if the tests are killed.

    `state` is "none", a folder or a URL. `credentials` are for `channel` and `stub`, if the flags
    turn TLS on. With `wait=False` it has only bound its ports, as a standby would.
    """

    def __init__(self, *flags, state="none", env=None, credentials=None, wait=True):
        self._folder = tempfile.TemporaryDirectory(prefix="chainplaced-")
        self._log_path = Path(self._folder.name, "log")
        self._last_log = None
        self.channel = None
        command = [sys.executable, "-m", "chainplace_server", "--supervised"]
        command += ["--listen", "127.0.0.1:0", "--metrics", "127.0.0.1:0", "--state", state, *flags]
        with self._log_path.open("ab") as log:
            self.process = subprocess.Popen(
                [str(word) for word in command],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=clean_environment(**(env or {})),
            )
        self.pid = self.process.pid
        try:
            bound = self._read_addresses()
            self.address = bound["listen"]
            self.metrics_address = bound["metrics"]
            self.metrics_url = f"http://{self.metrics_address}/metrics"
            self.channel = open_channel(self.address, credentials)
            self.stub = placement_pb2_grpc.PlacementServiceStub(self.channel)
            if wait:
                self.wait_until_serving()
        except BaseException:
            self.close()
            raise

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    @property
    def log(self):
        """All that it has written to stderr."""
        return self._log_path.read_text() if self._last_log is None else self._last_log

    def health(self, service=""):
        """The name of a service's status, or None if there is no answer."""
        request = health_pb2.HealthCheckRequest(service=service)
        try:
            reply = health_pb2_grpc.HealthStub(self.channel).Check(request, timeout=10)
        except grpc.RpcError:
            return None
        return health_pb2.HealthCheckResponse.ServingStatus.Name(reply.status)

    def get(self, path):
        """The HTTP status and text of a page on the metrics port."""
        try:
            with _HTTP.open(f"http://{self.metrics_address}{path}", timeout=30) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()

    def metric(self, name, **labels):
        """The sum of the samples with this name and at least these labels."""
        return sum(
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )

    def wait_until_serving(self):
        if self.metrics_address is None:
            self._wait(lambda: self.health() == "SERVING", "SERVING")
        else:
            self._wait(lambda: self.get("/readyz")[0] == 200, "SERVING")

    def wait_until_standby(self):
        self._wait(lambda: self.get("/standbyz")[1] == "standby\n", "the standby")

    def wait_for_log(self, text):
        self._wait(lambda: text in self.log, repr(text))

    def send_signal(self, number):
        self.process.send_signal(number)

    def stop(self):
        """Send SIGTERM, and return the exit status."""
        self.process.send_signal(signal.SIGCONT)
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        """Send SIGKILL, and wait for the end."""
        self.process.kill()
        self.process.wait(60)

    def close(self):
        if self._last_log is not None:
            return
        if self.channel is not None:
            self.channel.close()
        try:
            self.stop()
        finally:
            self.kill()
            self.process.stdin.close()
            self.process.stdout.close()
            self._last_log = self.log
            self._folder.cleanup()

    def _read_addresses(self):
        readable, _, _ = select.select([self.process.stdout], [], [], START_SECONDS)
        assert readable, f"the daemon did not bind its ports:\n{self.log}"
        line = self.process.stdout.readline()
        if not line:
            raise DaemonExitedError(self.process.wait(60), self.log)
        return json.loads(line)

    def _wait(self, condition, what):
        def holds():
            if self.process.poll() is not None:
                raise DaemonExitedError(self.process.returncode, self.log)
            try:
                return condition()
            except OSError:  # It is exiting; the next try says why.
                return False

        wait_until(holds, what, START_SECONDS)


def status_of(call, *arguments, **options):
    """The name of the status that a call ends with."""
    try:
        call(*arguments, **options)
    except grpc.RpcError as error:
        return error.code().name
    return "OK"
