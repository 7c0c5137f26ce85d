"""Real packets, in one lab that follows one daemon."""

import json
import subprocess
import sys
import time

import pytest

from chainplace_cli.lab.access import Lab
from chainplace_cli.lab.launching import data_plane
from chainplace_cli.lab.probe import probe
from chainplace_cli.lab.streams import Streams
from tests.support.clients import command_runner
from tests.support.daemon import wait_until
from tests.support.lab import adopt, deployed, exec_words, flow, network, run_in, wrong

WALKS = {
    "several on a node": "a ab b:nat,fw,ids bd d",
    "parallel link": "a ab2 b:fw bd d:nat",
    "hairpin": "a ab b:nat bc c:ids bc b:fw bd d",
    "one link twice one way": "a ab b:nat ab a:ids ab b:fw bd d",
    "loop without a function": "a ab b ab a ab b bd d",
    "twice on one node": "a ac c:fw,fw,nat,fw cd d",
    "repeated": "a ab b:fw bc c:fw cd d",
    "round trip": "a ab b:fw ab a",
    "stays at its source": "a:nat,fw",
    "goes nowhere": "a",
    "at the source": "a:fw ac c",
    "no functions": "d cd c ac a",
    "longest chain": "a ab b:" + ",".join(["fw"] * 32),
    "long": "a" + " ab b bc c ac a" * 90 + " ab b:fw",
}


@pytest.fixture(scope="module")
def lab(address, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with data_plane(folder) as plane, plane.following({"addresses": [address]}):
        yield Lab(folder)


@pytest.fixture
def chainplace(capsys, monkeypatch, address, lab):
    run = command_runner(capsys, monkeypatch, address)
    return lambda command, *more: run("lab", command, "--dir", lab.folder, *more)


def met(trace):
    return [(each.id, each.node) for each in trace.path if each.kind == "function"]


def links(trace):
    return [each.id for each in trace.path if each.kind == "link"]


def test_each_commodity_meets_its_functions_in_order_and_no_others(lab, client):
    flows = [flow(id, walk) for id, walk in WALKS.items()]
    deployed(lab, adopt(client, *flows))
    for (_, route), found in zip(flows, probe(lab, client.get_state(), list(WALKS)), strict=True):
        assigned = [(each["function"], each["node"]) for each in route["assignments"]]
        assert found.out.has_arrived and found.back.has_arrived, found.commodity
        assert (met(found.out), links(found.out)) == (assigned, route["links"])
        assert (met(found.back), links(found.back)) == (assigned[::-1], route["links"][::-1])
        assert found.is_right


def test_nothing_comes_back_over_a_one_way_link(lab, client, chainplace):
    deployed(lab, adopt(client, flow("x", "d:nat da a:ids")))
    [found] = probe(lab, client.get_state())
    assert found.out.has_arrived and not found.back.has_arrived
    result = chainplace("probe")
    assert result.code == 0
    assert "back  ids on a > lost, as the route has a one-way link" in result.out


@pytest.mark.parametrize(
    ("link", "shown"),
    [("bd", "link ab > nat on b > link bd"), ("bc", "link ab > nat on b > link bc > lost")],
)
def test_the_probe_catches_a_wrong_rule(lab, client, chainplace, link, shown):
    deployed(lab, adopt(client, flow(link, "a ab b:nat,ids bd d"), flow("other", "a ab b:nat")))
    source = lab.status()["commodities"][link]["source"]["address"]
    ports = {id: port for port, id in lab.details()["namespaces"]["node:b"]["links"].items()}
    nat = run_in(lab, "pool:b:nat", "cat", "/sys/class/net/eth0/iflink").stdout.strip()
    rule = f"iif {nat} ip saddr {source} fwd to {ports[link]}"  # It skips ids.
    done = run_in(lab, "node:b", "nft", f"insert rule netdev lab switch {rule}")
    assert done.returncode == 0, done.stderr
    result = chainplace("probe")
    assert result.code == 1
    assert f"{link}: WRONG\n  out   {shown}\n" in result.out and "other: ok" in result.out
    assert chainplace("probe", "other").code == 0


SERVER = """
import socket, sys
socket.setdefaulttimeout(30)
with socket.create_server((sys.argv[1], 8000)) as server:
    print(flush=True)
    peer, (address, _) = server.accept()
    peer.sendall(f"{len(peer.makefile('rb').read())} from {address}".encode())
"""
CLIENT = """
import socket, sys
with socket.create_connection((sys.argv[1], 8000), 30) as peer:
    peer.sendall(bytes(1_000_000))
    peer.shutdown(socket.SHUT_WR)
    print(peer.makefile().read())
"""


def test_tcp_works_through_the_firewall(lab, client):
    deployed(lab, adopt(client, flow("web", "a ab b:fw,nat,fw bd d", return_mbps=5)))
    source, destination = lab.status()["commodities"]["web"].values()
    words = exec_words(lab, destination["namespace"], sys.executable, "-c", SERVER)
    with subprocess.Popen([*words, destination["address"]], stdout=subprocess.PIPE) as server:
        server.stdout.readline()
        done = run_in(
            lab, source["namespace"], sys.executable, "-c", CLIENT, destination["address"]
        )
    assert done.stdout == f"1000000 from {source['address']}\n", done.stderr


def test_only_a_firewall_drops_replies_to_nothing_and_a_label_makes_one(lab, client):
    def passes_unasked():
        source, destination = lab.udp_pair(lab.status()["commodities"]["x"])
        with source, destination:
            destination.send(b"unasked")
            source.send(b"question")
            destination.settimeout(10)
            source.settimeout(10)
            destination.send(destination.recv(99))
            return source.recv(99) == b"unasked"

    deployed(lab, adopt(client, flow("x", "a ab b:fw bd d", return_mbps=1)))
    assert not passes_unasked()
    unlabelled = network()
    del unlabelled["functions"][0]["labels"]
    deployed(lab, client.update_network(unlabelled))
    assert passes_unasked()


def test_a_stream_loses_nothing_across_a_hitless_replan_and_a_drain(lab, client):
    flows = [flow(f"x{n}", "a ab b:nat bc c:fw bc b:ids bd d", return_mbps=1) for n in range(4)]
    rules = network() | {"host_at_source": False}
    rules["nodes"][3]["cores"] = 0
    deployed(lab, adopt(client, *flows, on=rules))
    with Streams(lab, per_second=1000) as streams:
        replan = deployed(lab, client.place(hitless=True, time_limit_seconds=1))
        node = replan.placement.routes[0].nodes[1]
        drain = deployed(lab, client.set_availability("draining", nodes=node))
        wait_until(lambda: all(e.get("count") != 0 for e in lab.details()["namespaces"].values()))
    assert len(replan.changes.routes) == len(drain.changes.routes) == 4
    assert streams.sent > 100 and streams.lost == 0
    assert not wrong(lab, client)


def test_packets_in_flight_finish_their_old_route(lab, client):
    deployed(lab, adopt(client, flow("x", "a ab b:nat bd d:ids")))
    [port] = [p for p, e in lab.details()["namespaces"]["node:a"]["links"].items() if e == "ab"]
    # The first packet uses up the burst, so that the second waits on a link that both routes use.
    limit = f"tc qdisc add dev {port} root tbf rate 16kbit burst 1100 limit 9000"
    assert run_in(lab, "node:a", *limit.split()).returncode == 0
    source, destination = lab.udp_pair(lab.status()["commodities"]["x"])
    with source, destination, lab.capture("pool:b:nat") as old_pool:
        destination.settimeout(10)
        for payload in (b"1" * 1000, b"2" * 1000):
            source.send(payload)
        deployed(lab, adopt(client, flow("x", "a ab b bc c:nat cd d:ids")))
        assert [destination.recv(1), destination.recv(1)] == [b"1", b"2"]
        assert [old_pool.recv(2000)[-1:] for _ in range(4)] == [b"1", b"1", b"2", b"2"]
    assert run_in(lab, "node:a", "tc", "qdisc", "del", "dev", port, "root").returncode == 0


@pytest.mark.parametrize("part", [{"links": "bd"}, {"nodes": "b"}])
def test_traffic_comes_back_after_a_failure(lab, client, part):
    deployed(lab, adopt(client, flow("x", "a ab b:fw bd d", return_mbps=1)))
    with Streams(lab, per_second=500, echo=True) as streams:
        reply = deployed(lab, client.set_availability("down", **part))
        tally, repaired = streams.tallies["x"], len(streams.tallies["x"].sent_at)
        time.sleep(0.05)
    assert "bd" not in reply.changes.routes[0].links
    assert len(tally.sent_at) > repaired and all(number <= repaired for number in tally.lost)
    assert not wrong(lab, client)


def test_parts_come_and_go_whatever_their_ids(lab, client, chainplace):
    node, link, function = 'é "; flush ruleset #', "$(reboot) }\\", "防火墙:%/" + "f" * 100
    larger = network()
    larger["nodes"].append({"id": node, "cores": 1})
    larger["links"].append({"id": link, "source": "a", "target": node, "bandwidth_mbps": 10})
    larger["functions"].append({"id": function, "capacity_mbps": 10, "nodes": [node]})
    deployed(lab, adopt(client, flow("x", "a ab b:nat bd d")))
    client.update_network(larger)
    odd = {"id": "`id` ü", "source": "d", "destination": node, "bandwidth_mbps": 1}
    revision = deployed(lab, client.add_commodity(odd | {"chain": [function]})).revision
    assert not wrong(lab, client)
    status = json.loads(chainplace("status", "--json").out)
    assert status.keys() == {"revision", "namespaces", "commodities"}
    assert status["revision"] == revision and status["commodities"].keys() == {"x", odd["id"]}
    assert {"node": node, "function": function} in status["namespaces"].values()
    end = status["commodities"][odd["id"]]["destination"]
    assert status["namespaces"][end["namespace"]] == {"node": node}
    assert end["address"] in run_in(lab, end["namespace"], "ip", "address").stdout
    assert end["address"] in chainplace("status").out

    client.remove_commodity(odd["id"])
    smaller = network()
    smaller["links"] = [each for each in smaller["links"] if each["id"] != "bd"]
    deployed(lab, client.update_network(smaller))
    assert node not in {each["node"] for each in lab.status()["namespaces"].values()}
    assert "bd" not in lab.details()["namespaces"]["node:b"]["links"].values()
    assert not wrong(lab, client)
    assert chainplace("probe", odd["id"]).code == 4
