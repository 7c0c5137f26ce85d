"""`chainplace reconcile`, with a real daemon and real programs."""

import json
import os
import signal
import sqlite3
import urllib.request
from contextlib import closing
from pathlib import Path

import pytest

from chainplace_cli.files import FileError
from chainplace_cli.reconciling.answer import read_answer
from chainplace_cli.reconciling.record import open_record
from tests.support.clients import commodity, diamond, refusing_address
from tests.support.daemon import wait_until
from tests.support.processes import is_running
from tests.support.reconcile import reconcile_process, script, told

HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))
HANG = "sleep 60 & echo $$ $! > pids.new; mv pids.new pids; wait"
GIVE_UP = "--give-up", 0.01, "--backoff", 5
NOTHING = """echo '{"instances": [], "flows": []}'"""


def on(word, body):
    return f"case $input in *'{word}'*) {body};; esac"


def brief(documents):
    return [
        (d["action"], d["node"]["id"], d["count"])
        if d["action"] == "scale"
        else (d["action"], d["commodity"]["id"])
        for d in documents
    ]


def hanging(folder):
    wait_until((folder / "pids").exists, "the program")
    return [int(pid) for pid in (folder / "pids").read_text().split()]


def wait_for_the_end(pids):
    wait_until(lambda: not any(map(is_running, pids)), "the program and its child to end", 20)


@pytest.fixture
def once(chainplace, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))

    def run(body="", *flags):
        return chainplace("reconcile", "--once", "--exec", script(tmp_path, body), *flags)

    return run


@pytest.fixture
def follow(client, shared_daemon, tmp_path):
    def start(body="", *flags, address=shared_daemon.address):
        return reconcile_process(tmp_path, address, script(tmp_path, body), *flags)

    return start


def test_a_program_that_only_logs_works_and_is_not_told_twice(once, client, tmp_path):
    result = once()
    assert result.code == 0
    assert f"revision {client.get_state().revision} is deployed" in result.out
    assert f"so it goes by the record in {tmp_path}/state/chainplace/" in result.err
    scale, steer = told(tmp_path)
    assert (scale["node"]["cores"], scale["function"]["capacity_mbps"]) == (4, 1000)
    assert steer["route"]["assignments"] == [{"function": "fw", "node": "b", "hop": 1}]
    assert once().code == 0 and told(tmp_path) == []
    client.remove_commodity("web")
    assert once().code == 0
    assert brief(told(tmp_path)) == [("withdraw", "web"), ("scale", "b", 0)]


def test_ids_and_labels_arrive_as_data(once, client, tmp_path):
    odd = "$(touch made); `touch made` '\" | & > made * \\ -é"
    client.add_commodity(commodity(odd, labels={"vlan": odd + "\n"}))
    assert once().code == 0
    client.remove_commodity(odd)
    assert once().code == 0
    got = [d for d in told(tmp_path) if d.get("commodity", {}).get("id") == odd]
    assert [(d["action"], d["commodity"]["labels"]) for d in got] == [
        (action, {"vlan": odd + "\n"}) for action in ("steer", "withdraw")
    ]
    assert not (tmp_path / "made").exists()


def test_the_example_program_deploys_and_says_what_is_deployed(chainplace, client):
    def files():
        program = Path(__file__).parents[2] / "docs/examples/orchestrator/program.py"
        assert chainplace("reconcile", "--once", "--record", "none", "--exec", program).code == 0
        return {path: path.stat().st_mtime_ns for path in Path("deployed").iterdir()}

    client.add_commodity(commodity("../up", labels={"vlan": "7"}, max_latency_ms=9))
    first = files()
    assert sorted(path.suffix for path in first) == [".flow", ".flow", ".pool"]
    assert files() == first
    client.remove_commodity("../up")
    assert len(files()) == 2


def test_the_network_is_given_first_if_asked_for(once, tmp_path):
    assert once("", "--set-network").code == 0
    first = told(tmp_path)[0]
    assert (first["action"], len(first["network"]["links"])) == ("set_network", 4)


def test_it_names_whom_it_interrupts(once, live, client):
    live("swap-links")
    assert once().code == 0
    assert client.place().changes.interrupted
    assert " interrupts " in once().err


def test_a_failure_has_the_end_of_stderr_and_holds_up_the_next_step(once, tmp_path):
    result = once(on("scale", r"seq 50000 >&2; printf 'no \033image' >&2; exit 3"), *GIVE_UP)
    assert result.code == 1
    assert 'step 1 of 2: scale "fw" on "b" to 1: program exited with 3: ' in result.err
    assert r"50000 | no \x1bimage" in result.err and len(result.err) < 3000
    assert brief(told(tmp_path)) == [("scale", "b", 1)]


def test_the_time_limit_kills_the_whole_group(once, tmp_path):
    result = once(HANG, "--time-limit", 0.5, "--record", "record", *GIVE_UP)
    assert result.code == 1 and "program was killed at its time limit of 0.5 s" in result.err
    wait_for_the_end(hanging(tmp_path))


def test_what_a_successful_run_starts_stays_and_is_not_waited_for(once, tmp_path):
    assert once(on("scale", "sleep 60 & echo $! > pids"), "--time-limit", 30).code == 0
    [instance] = hanging(tmp_path)
    assert is_running(instance)
    os.kill(instance, signal.SIGKILL)


@pytest.mark.parametrize("is_still_wanted", [True, False])
def test_after_kill_9_the_program_ends_and_a_restart_converges(
    follow, once, client, tmp_path, is_still_wanted
):
    with follow(on("steer", HANG), "--record", "record") as running:
        pids = hanging(tmp_path)
        running.process.kill()
    wait_for_the_end(pids)
    assert brief(told(tmp_path)) == [("scale", "b", 1), ("steer", "web")]
    if not is_still_wanted:
        client.remove_commodity("web")
    assert once("", "--record", "record").code == 0
    rest = [("steer", "web")] if is_still_wanted else [("withdraw", "web"), ("scale", "b", 0)]
    assert brief(told(tmp_path)) == rest


def test_an_unconfirmed_action_is_undone_if_the_daemon_has_gone_back(once, client, tmp_path):
    client.add_commodity(commodity("other"))
    assert once().code == 0
    client.remove_commodity("other")
    assert once(on("withdraw", "exit 1"), *GIVE_UP).code == 1
    client.add_commodity(commodity("other"))
    told(tmp_path)
    assert once().code == 0
    assert brief(told(tmp_path)) == [("steer", "other")]


def test_an_unconfirmed_change_of_a_functions_labels_is_done_again(follow, once, client, tmp_path):
    network = diamond()["network"]
    network["functions"][0]["labels"] = {"image": "fw:2"}
    with follow(on("fw:2", "exit 1")) as running:
        running.wait_for(f"revision {client.get_state().revision} is deployed")
        client.update_network(network)
        running.wait_for("exited with 1")
        running.process.terminate()
        running.process.wait(60)
    told(tmp_path)
    assert once().code == 0
    assert [each["function"]["labels"] for each in told(tmp_path)] == [{"image": "fw:2"}]


def test_an_unconfirmed_action_on_a_dead_node_holds_nothing_up(once, client, tmp_path):
    dead = on('"node": {"id": "b"', on('"count": 1', "exit 1"))
    assert once(dead, *GIVE_UP).code == 1
    client.set_availability("down", nodes=["b"])
    told(tmp_path)
    assert once(dead, *GIVE_UP).code == 0
    assert set(brief(told(tmp_path))) == {("scale", "b", 0), ("scale", "c", 1), ("steer", "web")}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_lets_the_running_action_end(follow, once, tmp_path, number):
    body = on("scale", "echo $$ > pids; until [ -e go ]; do sleep 0.02; done")
    with follow(body) as running:
        hanging(tmp_path)
        os.killpg(running.process.pid, number)
        running.wait_for("stopping once the running actions end")
        (tmp_path / "go").touch()
        assert running.process.wait(60) == 0
    assert brief(told(tmp_path)) == [("scale", "b", 1)]
    assert once().code == 0
    assert brief(told(tmp_path)) == [("steer", "web")]


def test_a_second_reconciler_is_refused_and_a_second_signal_kills(follow, once, tmp_path):
    with follow(on("scale", HANG)) as running:
        pids = hanging(tmp_path)
        result = once()
        assert result.code == 4 and "another reconciler is using" in result.err
        running.process.terminate()
        running.wait_for("a second signal")
        running.process.terminate()
        assert running.process.wait(60) == 130
    wait_for_the_end(pids)


def test_metrics_show_a_failure_and_the_recovery(follow, client, tmp_path):
    body = on("withdraw", "[ -e mended ]")
    with follow(body, "--metrics", "127.0.0.1:0", "--max-backoff", "0.05") as running:

        def metrics():
            with HTTP.open(f"http://{running.metrics_address}/metrics", timeout=30) as reply:
                rows = [line.split() for line in reply.read().decode().splitlines()]
            return {r[0].split("reconciler_")[1]: float(r[1]) for r in rows if r[0] != "#"}

        running.wait_for(f"revision {client.get_state().revision} is deployed")
        revision = client.remove_commodity("web").revision
        now = wait_until(lambda: (found := metrics())["stuck"] and found)
        assert (now["deployed_revision"], now["held_revision"]) == (revision - 1, revision)
        assert (now["lag_revisions"], now["connected"]) == (1, 1) and now["lag_seconds"] > 0
        (tmp_path / "mended").touch()
        running.wait_for(f"revision {revision} is deployed")
        now = metrics()
    assert (now["lag_revisions"], now["lag_seconds"], now["stuck"]) == (0, 0, 0)
    failures = now['failures_total{action="withdraw"}']
    assert failures == now['calls_total{action="withdraw"}'] - 1 > 0


def test_an_unreachable_and_an_empty_daemon_change_nothing(once, follow, daemon, tmp_path):
    record = "--record", "record"
    assert once("", *record).code == 0
    told(tmp_path)
    with refusing_address() as nobody:
        assert once("", *record, "--server", nobody, "--retry", 0).code == 6
        with follow("", *record, "--retry", "0", address=nobody) as running:
            running.wait_for("changes nothing meanwhile")
    result = once("", *record, "--server", daemon.address)
    assert result.code == 4 and "the daemon is empty" in result.err
    with follow("", *record, "--allow-teardown", address=daemon.address) as running:
        running.wait_for("the daemon is empty")
    assert told(tmp_path) == []


def test_a_teardown_must_be_allowed(once, client, tmp_path):
    flow = {"commodity": commodity("foreign"), "route": {"nodes": ["a", "b"], "links": ["ab"]}}
    (tmp_path / "answer").write_text(json.dumps({"instances": [], "flows": [flow]}))
    client.adopt(diamond(), {}, replace=True)
    result = once("cat answer", *GIVE_UP)
    assert result.code == 1 and 'does not know "foreign"' in result.err and told(tmp_path) == []
    assert once("cat answer", "--allow-teardown").code == 0
    assert brief(told(tmp_path)) == [("withdraw", "foreign")]


@pytest.mark.parametrize(
    ("earlier", "body", "flags", "cause"),
    [
        (None, "echo ok", (), "the answer of program, line 1: not valid JSON"),
        (None, "echo $input", (), "instances is missing"),
        (None, "exit 2", (), "program exited with 2"),
        (None, "", ("--record", "none"), "program printed nothing"),
        (NOTHING, "", (), "program printed nothing, though it has answered before"),
    ],
)
def test_no_answer_is_not_an_empty_network(once, tmp_path, earlier, body, flags, cause):
    if earlier:
        assert once(earlier).code == 0 and told(tmp_path)
    result = once(body, *flags, *GIVE_UP)
    assert result.code == 1 and cause in result.err and "add --record FILE" in result.err
    assert told(tmp_path) == []


def flows(route=None, times=1, **fields):
    flow = {"commodity": commodity("web", **fields), "route": {"nodes": ["a"]} | (route or {})}
    return {"instances": [], "flows": [flow] * times}


def pools(*counts):
    return {"instances": [{"node": "b", "function": "fw", "count": n} for n in counts], "flows": []}


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ([], 'expected {"instances"'),
        ({"instances": []}, "flows is missing"),
        ({"instances": None, "flows": []}, "instances is not a list"),
        ({"instances": [], "flows": ["web"]}, "flows[0]: expected an object with commodity, route"),
        (pools(None), "instances[0].count is missing"),
        (pools(-1), "instances[0].count"),
        (pools(1, 2), '"fw" on "b" is given twice'),
        (flows(times=2), '"web" is given twice'),
        (flows(mbps="NaN"), "needs a bandwidth_mbps above 0"),
        (flows(retrun_mbps=1), 'did you mean "return_mbps"'),
        (flows({"commodity": "other"}), 'has the route of "other"'),
        (flows({"links": ["ab"]}), "needs one link fewer"),
        (flows({"assignments": [{"function": "fw", "node": "b"}]}), 'hop 0, which is not "b"'),
    ],
)
def test_a_faulty_answer_is_explained(answer, cause):
    with pytest.raises(FileError) as caught:
        read_answer(json.dumps(answer).encode(), "answer")
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("text", "mode", "cause"),
    [
        (None, 0, "there is no such program"),
        ("#!/bin/sh\n", 0o644, "chmod +x"),
        ("true\n", 0o755, "needs a first line such as #!/bin/sh"),
        ("#!/bin/sh\r\n", 0o755, "Unix line ends"),
        ("#!/no/such/sh\n", 0o755, 'its interpreter "/no/such/sh" is missing'),
    ],
)
def test_a_program_that_cannot_run_is_refused_at_the_start(chainplace, text, mode, cause):
    if text:
        Path("mine").write_bytes(text.encode())
        Path("mine").chmod(mode)
    result = chainplace("reconcile", "--exec", "./mine")
    assert result.code == 2 and cause in result.err


@pytest.mark.parametrize(
    "flags", [("--time-limit", "nan"), ("--backoff", 0), ("--parallel", 0), ("--metrics", "x")]
)
def test_a_bad_flag_is_named(once, flags):
    result = once("", *flags)
    assert result.code == 2 and flags[0] in result.err


def test_a_file_that_is_no_record_is_refused_and_kept(once, tmp_path):
    Path("text").write_text("my notes\n" * 50)
    with open_record(Path("newer")):
        pass
    for name, change in (("other", "CREATE TABLE t (x)"), ("newer", "PRAGMA user_version = 2")):
        with closing(sqlite3.connect(name)) as database:
            database.execute(change)
    for name in ("text", "other", "newer"):
        before = Path(name).read_bytes()
        result = once("", "--record", name)
        assert result.code == 2 and f"{name}: not usable as a record" in result.err
        assert Path(name).read_bytes() == before
    assert told(tmp_path) == []
