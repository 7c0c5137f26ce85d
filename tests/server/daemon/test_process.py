"""The daemon as a process: ports, health, reflection, log and signals."""

import json
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from google.protobuf.json_format import ParseDict
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.daemon.reflection import MAX_STREAMS
from tests.support.daemon import (
    Daemon,
    DaemonExitedError,
    clean_environment,
    open_channel,
    status_of,
    wait_until,
)
from tests.support.scenarios import scenario_dict
from tests.support.small_network import add_request, hold_ring


@pytest.fixture(scope="module")
def shared(start_module_daemon):
    return start_module_daemon(env={"CHAINPLACE_LOG_FORMAT": "json"})


def children_of(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for task in tasks for child in task.read_text().split()]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def test_health_and_probes_say_that_it_serves(shared):
    for service in ("", "liveness", "chainplace.v1.PlacementService"):
        assert shared.health(service) == "SERVING"
    for path in ("/livez", "/readyz", "/standbyz"):
        assert shared.get(path) == (200, "active\n")
    assert shared.get("/")[0] == 404
    assert shared.metric("chainplace_active") == 1


@pytest.mark.parametrize("version", ["v1", "v1alpha"])
def test_reflection_describes_the_service(shared, version):
    ask = shared.channel.stream_stream(
        f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo",
        reflection_pb2.ServerReflectionRequest.SerializeToString,
        reflection_pb2.ServerReflectionResponse.FromString,
    )
    name = "chainplace.v1.PlacementService"
    questions = [{"list_services": ""}, {"file_containing_symbol": name}]
    services, files = ask(reflection_pb2.ServerReflectionRequest(**each) for each in questions)
    assert name in [service.name for service in services.list_services_response.service]
    assert b"AddCommodity" in files.file_descriptor_response.file_descriptor_proto[0]


def test_idle_reflection_streams_block_nobody(shared):
    ask = reflection_pb2_grpc.ServerReflectionStub(shared.channel).ServerReflectionInfo
    question, over = reflection_pb2.ServerReflectionRequest(list_services=""), threading.Event()

    def ask_and_idle():
        yield question
        over.wait(120)

    streams = []
    try:
        for _ in range(3 * MAX_STREAMS):
            streams.append(ask(ask_and_idle(), timeout=30))
            assert next(streams[-1]).list_services_response.service
        assert streams[0].code().name == "CANCELLED"
        assert not any(stream.done() for stream in streams[-MAX_STREAMS:])
    finally:
        over.set()


def test_health_watchers_take_no_threads(shared):
    health = health_pb2_grpc.HealthStub(shared.channel)
    watches = [health.Watch(health_pb2.HealthCheckRequest(), timeout=60) for _ in range(200)]
    assert {next(watch).status for watch in watches} == {health_pb2.HealthCheckResponse.SERVING}
    assert shared.health() == "SERVING"
    for watch in watches:
        watch.cancel()


@pytest.mark.parametrize(("mebibytes", "status"), [(63, "OK"), (65, "RESOURCE_EXHAUSTED")])
def test_a_message_may_have_64_mib(shared, mebibytes, status):
    padded = pb.AdoptRequest(request_id="x" * (mebibytes << 20)).SerializeToString()
    get_state = shared.channel.unary_unary("/chainplace.v1.PlacementService/GetState")
    assert status_of(get_state, padded, timeout=60) == status


def test_the_json_log_has_a_line_for_a_write_with_its_caller(shared):
    hold_ring(shared.stub)
    shared.stub.AddCommodity(add_request("logged"), timeout=60)
    shared.wait_for_log("AddCommodity")
    lines = [json.loads(line) for line in shared.log.splitlines()]
    assert (lines[0]["message"], lines[0]["listen"]) == ("listening", shared.address)
    [write] = [line for line in lines if "AddCommodity" in line.values()]
    assert write["caller"].startswith("anonymous@127.0.0.1:")


def test_sighup_with_nothing_to_reload_is_harmless(shared):
    shared.send_signal(signal.SIGHUP)
    shared.wait_for_log("no tokens or certificates to reload")
    assert shared.health() == "SERVING"


def test_a_second_daemon_does_not_share_the_port(shared):
    with pytest.raises(DaemonExitedError, match=r"cannot listen on .* already in use") as refusal:
        Daemon("--listen", shared.address)
    assert refusal.value.status == 1
    assert "Traceback" not in refusal.value.log


def test_a_taken_metrics_port_is_reported_in_json():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(DaemonExitedError) as end:
        Daemon("--metrics", f"127.0.0.1:{taken.getsockname()[1]}", "--log-format", "json")
    assert "cannot serve metrics" in json.loads(end.value.log)["cause"]


def test_sigterm_ends_a_solve_a_watch_and_the_workers(start_daemon):
    daemon = start_daemon()
    options = pb.SolveOptions(algorithm=pb.ALGORITHM_ILP, time_limit_seconds=600)
    scenario = ParseDict(scenario_dict("geant-100"), pb.Scenario())
    watch = daemon.stub.Watch(pb.WatchRequest())
    solve = daemon.stub.Place.future(pb.PlaceRequest(scenario=scenario, options=options))
    wait_until(lambda: daemon.metric("chainplace_pending_solves"), "the solve")
    workers = children_of(daemon.pid)
    assert workers

    assert daemon.stop() == 0
    assert solve.code().name == status_of(next, watch) == "UNAVAILABLE"
    wait_until(lambda: not any(map(is_running, workers)), "the workers' end")
    assert daemon.log.endswith("INFO stopped\n")


def test_sigterm_during_the_start_is_a_clean_stop(start_daemon):
    daemon = start_daemon(wait=False)
    assert daemon.get("/livez")[0] == 200
    assert daemon.stop() == 0
    assert "Traceback" not in daemon.log


def test_a_log_on_a_full_disk_does_not_change_the_exit_status():
    command = [sys.executable, "-m", "chainplace_server", "--supervised", "--state", "none"]
    command += ["--listen", "127.0.0.1:0", "--metrics", "none"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    buffered = clean_environment(PYTHONUNBUFFERED="")
    with (
        open("/dev/full", "w") as full,
        subprocess.Popen(command, stderr=full, env=buffered, **pipes) as process,
        open_channel(json.loads(process.stdout.readline())["listen"]) as channel,
    ):
        serving = health_pb2.HealthCheckResponse.SERVING
        check = health_pb2_grpc.HealthStub(channel).Check
        wait_until(lambda: check(health_pb2.HealthCheckRequest()).status == serving, seconds=240)
        process.terminate()
        assert process.wait(60) == 0


def test_writes_are_not_logged_at_the_level_warning(start_daemon):
    daemon = start_daemon("--log-level", "warning")
    hold_ring(daemon.stub)
    assert (daemon.stop(), daemon.log) == (0, "")


def test_a_supervised_daemon_ends_with_its_parent(start_daemon):
    daemon = start_daemon("--metrics", "none", wait=False)
    assert daemon.metrics_address is None
    daemon.process.stdin.close()
    assert daemon.process.wait(60) == 0


def test_help_needs_neither_grpc_nor_the_solver():
    program = (
        "import sys, chainplace_server.main; "
        "assert not {'grpc', 'numba', 'psycopg'} & set(sys.modules); "
        "chainplace_server.main.main(['--help'])"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "CHAINPLACE_READ_TOKEN_FILE" in result.stdout
