"""The failure analysis, from Python and from the command."""

import csv
import json
import os
import pty
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import grpc
import openpyxl
import pytest

from chainplace_client import (
    Client,
    DeadlineExceededError,
    InvalidArgumentError,
    UnavailableError,
)
from tests.support.clients import CHAINPLACE, UP, commodity, diamond, refusing_address
from tests.support.daemon import Daemon, clean_environment, wait_until
from tests.support.processes import no_worker_starting


def hold(client, scenario):
    client.adopt({"network": scenario["network"]}, {}, replace=True)
    for each in scenario["commodities"]:
        client.add_commodity(each)


def with_spur(scenario):
    """Node e hangs on d by one link."""
    scenario["network"]["nodes"].append({"id": "e", **UP})
    spur = {"id": "spur", "source": "d", "target": "e", "bandwidth_mbps": 1000, **UP}
    scenario["network"]["links"].append(spur)
    return scenario


def endless():
    """Its analysis takes many seconds."""
    scenario = diamond(commodity("web"))
    scenario["network"]["nodes"] += [{"id": f"spare-{number}"} for number in range(3000)]
    return scenario


def rows(result):
    return [line.split() for line in result.out.splitlines()]


def test_the_client_takes_one_id_or_several_and_the_options_of_a_repair(client):
    hold(client, diamond(commodity("voice", 600, priority=7), commodity("bulk", 600)))
    (plain,) = client.analyze_failures(links="ab")
    assert [each.commodity for each in plain.lost] == ["voice"]
    forced, _ = client.analyze_failures(links=["ab", "bd"], preempt=True)
    assert (forced.rerouted, [each.commodity for each in forced.lost]) == (["voice"], ["bulk"])


def test_the_client_raises_its_own_errors(client, shared_daemon):
    with pytest.raises(TypeError, match="dry_run"):
        client.analyze_failures(dry_run=True)
    with pytest.raises(InvalidArgumentError, match='"zz" is not a link'):
        next(client.analyze_failures(links="zz"))
    with no_worker_starting(shared_daemon), pytest.raises(DeadlineExceededError):
        next(client.analyze_failures(timeout=0.2))


def test_the_client_passes_over_a_dead_address(client, shared_daemon):
    with refusing_address() as dead, Client([dead, shared_daemon.address]) as several:
        assert list(several.analyze_failures()) == list(client.analyze_failures()) != []


def test_closing_the_iterator_cancels_the_call(client, shared_daemon):
    def cancelled():
        labels = {"rpc": "AnalyzeFailures", "status": "CANCELLED"}
        return shared_daemon.metric("chainplace_rpc_calls_total", **labels)

    hold(client, endless())
    before, replies = cancelled(), client.analyze_failures()
    next(replies)
    replies.close()
    wait_until(lambda: cancelled() == before + 1, "the cancel")


def test_a_timeout_that_passes_midway_is_named(client, chainplace):
    hold(client, endless())
    result = chainplace("failures", "--timeout", "1.5")
    assert result.code == 6 and re.search("--timeout passed|no reply in time", result.err)


def test_a_daemon_without_the_call_is_said_to_be_too_old(chainplace):
    server = grpc.server(ThreadPoolExecutor(1))
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        result = chainplace("failures", "--server", f"127.0.0.1:{port}")
    finally:
        server.stop(None)
    assert result.code == 1 and "too old" in result.err


def test_a_new_daemon_has_nothing_to_analyse_and_one_that_stops_ends_the_stream(chainplace):
    with Daemon() as daemon, Client(daemon.address) as client:
        result = chainplace("failures", "--server", daemon.address)
        assert result.code == 4 and "chainplace place FILE" in result.err
        hold(client, endless())
        replies = client.analyze_failures()
        next(replies)
        assert daemon.stop() == 0
        with pytest.raises(UnavailableError):
            list(replies)


def test_the_worst_comes_first_with_each_loss_under_its_cause(client, chainplace):
    # "one" and "far" go by b, and "two" by c. Either way has room for "far", and no more.
    far = commodity("far", 50, destination="e")
    hold(client, with_spur(diamond(commodity("one", 700), commodity("two", 600), far)))
    result = chainplace("failures", "--json")
    found = [
        (
            each.get("node") or each["link"],
            {lost["commodity"]: lost["cause"] for lost in each["lost"]},
        )
        for each in result.json["failures"]
    ]
    assert [each["lost_mbps"] for each in result.json["failures"]] == [
        *[1350] * 2,
        *[700] * 3,
        *[600] * 3,
        *[50] * 2,
    ]
    ends, cut_off = "ends there", "no route"
    assert dict(found)["d"] == {"one": ends, "two": ends, "far": cut_off}
    assert dict(found)["ab"] == {"one": "no room"}
    assert dict(found)["spur"] == {"far": cut_off}

    table = rows(chainplace("failures"))
    assert " ".join(table[0]) == (
        "Failure Lost Lost Mbit/s Ends there No route No room Rerouted Cost change"
    )
    # Without ab, "one" no longer pays 1,400, "far" pays 100 more, and b's firewall goes.
    assert ["link", "ab", "1", "700", "700", "1", "-1,350.00"] in table
    assert ["link", "spur", "(d", "-", "e)", "1", "50", "50", "0", "-100.00"] in table
    assert [row[:4] for row in table if row[:1] == ["one"]] == [["one", "700", "no", "room"]]


@pytest.mark.parametrize(
    ("more", "codes"),
    [
        ([], {"transit": 0, "any": 3, "capacity": 0}),
        ([commodity("far", destination="e")], {"transit": 3, "capacity": 0}),
        ([commodity("big", 950)], {"transit": 3, "capacity": 3, "never": 0}),
    ],
)
def test_the_exit_code_says_whether_a_loss_counts(client, chainplace, more, codes):
    hold(client, with_spur(diamond(commodity("web"), *more)))
    assert {each: chainplace("failures", "--fail-on", each).code for each in codes} == codes
    assert chainplace("failures").code == codes["transit"]


def test_the_parts_can_be_chosen(chainplace):
    def tried(*flags):
        failures = chainplace("failures", "--json", *flags).json["failures"]
        return sorted(each.get("node") or each["link"] for each in failures)

    assert tried("--node", "b", "--link", "cd") == ["b", "cd"]
    assert chainplace("mark", "down", "--link", "cd").code == 0
    assert tried("--only", "links") == ["ab", "ac", "bd"]
    result = chainplace("failures", "--only", "risks")
    assert result.code == 2 and "there are no risks" in result.err
    assert chainplace("failures", "--only", "links", "--node", "b").code == 2


def test_a_file_is_solved_first_and_the_daemon_is_left_alone(client, chainplace, tmp_path):
    before = client.get_state()
    (tmp_path / "s.json").write_text(json.dumps(diamond()))
    (tmp_path / "demands.csv").write_text("id,from,to,bandwidth,chain\nmail,a,d,10,fw\n")
    result = chainplace("failures", "s.json", "demands.csv", "--link", "ab", "--json")
    (failure,) = result.json["failures"]
    assert (failure["rerouted"], failure["extra_cost"]) == (["mail"], 20)
    assert client.get_state() == before


def test_the_files_name_chooses_what_is_written(chainplace, tmp_path):
    def table(name):
        with (tmp_path / name).open(newline="") as file:
            return list(csv.DictReader(file))

    for name in ("out.csv", "losses.csv", "out.xlsx", "out.json"):
        printed = chainplace("failures", "--node", "a", "--link", "ab", "--json", "-o", name).json
    assert [(row["failure"], row["lost_mbps"]) for row in table("out.csv")] == [
        ("a", "100"),
        ("ab", "0"),
    ]
    assert [(row["commodity"], row["cause"]) for row in table("losses.csv")] == [
        ("web", "ends there")
    ]
    sheets = openpyxl.load_workbook(tmp_path / "out.xlsx").sheetnames
    assert sheets == ["failures", "losses", "summary"]
    assert json.loads((tmp_path / "out.json").read_text()) == printed
    assert "will hold JSON" in chainplace("failures", "--link", "ab", "-o", "out.ods").err


def on_terminal(stream, *arguments):
    """What the command shows there, at 80 columns, and its stdout if that is a pipe."""
    ours, theirs = pty.openpty()
    streams = {"stdout": subprocess.PIPE, stream: theirs}
    environment = clean_environment(TERM="xterm", COLUMNS="80")
    with subprocess.Popen([CHAINPLACE, *arguments], env=environment, **streams) as process:
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while data := terminal.read(4096):
                shown += data
        return shown.decode(), process.communicate(timeout=60)[0]


def test_a_terminal_shows_a_progress_bar(client, shared_daemon):
    shown, out = on_terminal("stderr", "failures", "--json", "--server", shared_daemon.address)
    assert "Trying failures" in shown and "8/8" in shown
    assert len(json.loads(out)["failures"]) == 8


def test_a_narrow_terminal_breaks_no_figure(client, shared_daemon, chainplace):
    far = commodity("far", 50, destination="e")
    scenario = with_spur(diamond(commodity("one", 700), commodity("two", 600), far))
    scenario["network"]["links"][-1]["cost_per_mbps"] = 1e6
    hold(client, scenario)
    figures = re.findall(r"-[\d,]{10}\.\d\d", chainplace("failures").out)
    shown, _ = on_terminal("stdout", "failures", "--server", shared_daemon.address)
    assert figures and all(figure in shown for figure in figures)


def test_the_worst_link_is_named_when_nodes_fill_the_list(client, chainplace):
    local = [
        commodity(f"c{n}", 500, source=f"n{n}", destination=f"n{n}", chain=[]) for n in range(15)
    ]
    scenario = with_spur(diamond(commodity("far", 50, destination="e"), *local))
    scenario["network"]["nodes"] += [{"id": f"n{n}"} for n in range(15)]
    hold(client, scenario)
    assert re.search(r"Worst link +link spur \(d - e\), 50 Mbit/s", chainplace("failures").out)
    assert "Worst link" not in chainplace("failures", "--all").out


def test_the_manuals_example_prints_what_it_shows(chainplace):
    docs = Path(__file__).parents[2] / "docs"
    session = (docs / "failures.md").read_text(encoding="utf-8").split("```")[1]
    _, command, *shown = session.splitlines()
    file, *flags = command.split()[3:]
    assert chainplace("place", docs / "examples" / "protected-voice" / file, "--replace").code == 0
    printed = rows(chainplace("failures", *flags))
    assert shown and [line for line in shown if line.split() not in printed] == []
