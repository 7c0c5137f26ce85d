"""The image's addresses, health check and certificate, on hosts with IPv4, IPv6 or both."""

import errno
import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from chainplace_server.settings import parse_settings
from tests.support.daemon import clean_environment
from tests.support.deployment import DEPLOY, dockerfile, pod, program, run
from tests.support.namespaces import unshare

V4, V6 = "192.0.2.1", "2001:db8::1"
ADD_V4, ADD_V6 = f"ip address add {V4}/24 dev eth0", f"ip address add {V6}/64 dev eth0 nodad"
# What sets each host up, and the addresses at which it must then serve.
HOSTS = {
    "ipv4": (
        f"{ADD_V4}; echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6",
        [V4, "127.0.0.1"],
    ),
    "both": (
        f"{ADD_V4}; {ADD_V6}; echo 1 > /proc/sys/net/ipv6/bindv6only",
        [V4, f"[{V6}]", "127.0.0.1", "[::1]"],
    ),
    "ipv6": (f"{ADD_V6}; ip address delete 127.0.0.1/8 dev lo", [f"[{V6}]", "[::1]"]),
}
# As a container engine writes it.
ETC_HOSTS = "127.0.0.1 localhost\n::1 localhost\n"
CHECK = """
import http.client, json, subprocess, sys
from chainplace_client import Client
from chainplace_cli.private_daemon import private_daemon

health_check, hosts, paths = json.loads(sys.argv[1])
command = [sys.executable, "-m", "chainplace_server", "--supervised", "--state", "none"]
command += ["--tls-cert", "tls.crt", "--tls-key", "tls.key", "--token-file", "write-token"]
with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as daemon:
    assert daemon.stdout.readline()
    for host in hosts:
        with Client(f"{host}:50051", ca_file="tls.crt", token_file="write-token") as client:
            client.get_state()
        for path in paths:
            probe = http.client.HTTPConnection(f"{host}:9464")
            probe.request("GET", path)
            assert probe.getresponse().status == 200, (host, path)
    subprocess.run(health_check, shell=True, check=True)
if "127.0.0.1" not in hosts:
    with private_daemon() as client:
        client.get_state()
"""


@pytest.mark.parametrize("host", HOSTS)
def test_the_images_defaults_serve_every_address_of_the_host(host, tmp_path):
    program("ip", "iproute2")
    program("openssl", "openssl")
    set_up, addresses = HOSTS[host]
    folder = tmp_path / "secrets"
    run(DEPLOY / "make-secrets", folder, V4, V6)
    (folder / "hosts").write_text(ETC_HOSTS)
    script = "mount --bind hosts /etc/hosts; ip link set lo up; ip link add eth0 type veth"
    script += f'; ip link set eth0 up; {set_up}; exec "$@"'

    steps = {step["instruction"]: step["value"] for step in dockerfile().structure}
    (container,) = pod()["containers"]
    paths = [value["httpGet"]["path"] for key, value in container.items() if key.endswith("Probe")]
    task = json.dumps([steps["HEALTHCHECK"].partition("CMD ")[2], addresses, [*paths, "/metrics"]])
    environment = {k: v for k, v in clean_environment().items() if "proxy" not in k.lower()}
    environment |= {k: v for k, v in dockerfile().envs.items() if k.startswith("CHAINPLACE_")}
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"

    command = [*unshare("--map-root-user", "--net", "--mount"), "sh", "-ec", script, "sh"]
    command += [sys.executable, "-c", CHECK, task]
    subprocess.run(command, cwd=folder, env=environment, check=True, timeout=600)


def test_an_empty_host_is_every_address_also_on_a_kernel_without_ipv6(monkeypatch):
    class OnlyIpv4(socket.socket):
        def __init__(self, family):
            if family == socket.AF_INET6:
                raise OSError(errno.EAFNOSUPPORT, "Address family not supported by protocol")
            super().__init__(family)

    address = parse_settings(["--metrics", ":0"], {}).metrics
    assert str(address) == "[::]:0"
    monkeypatch.setattr(socket, "socket", OnlyIpv4)
    assert address.bindable() == (socket.AF_INET, "0.0.0.0")
