"""Many clients add, remove and read over TLS, and the active daemon is killed half-way.

Run with `python -m tests.benchmarks.failover`. It needs PostgreSQL and openssl.
"""

import argparse
import contextlib
import itertools
import random
import secrets
import signal
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from chainplace_client import Client
from tests.support.certificates import Authority
from tests.support.daemon import Daemon
from tests.support.postgres import Postgres, why_unavailable
from tests.support.scenarios import scenario_dict

MOST_HELD = 10  # By one client, so that the network never fills up.


@dataclass
class Record:
    """What one client was told."""

    calls: list = field(default_factory=list)  # (start, end)
    held: set = field(default_factory=set)
    revisions: list = field(default_factory=list)


def work(client, number, templates, deadline):
    """Add, remove and read in equal shares, each call as soon as the last is answered."""
    rng, record = random.Random(number), Record()
    for step in itertools.count():
        started = time.monotonic()
        if started > deadline:
            return record
        action = rng.choice(("add", "remove", "read")) if record.held else "add"
        if action == "add" and len(record.held) < MOST_HELD:
            name = f"{number}-{step}"
            reply = client.add_commodity({**rng.choice(templates), "id": name}, keep_waiting=True)
            record.held.add(name)
            record.revisions.append(reply.revision)
        elif action == "read":
            client.get_commodity(rng.choice(sorted(record.held)))
        else:
            name = rng.choice(sorted(record.held))
            record.revisions.append(client.remove_commodity(name).revision)
            record.held.remove(name)
        record.calls.append((started, time.monotonic()))


def run(stack, clients, seconds, hang):
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    url = stack.enter_context(Postgres()).new_database()
    authority, token_file = Authority(folder), folder / "tokens"
    server = authority.issue("server")
    token_file.write_text(secrets.token_hex(32))
    flags = ("--tls-cert", server.cert, "--tls-key", server.key, "--token-file", token_file)
    active = stack.enter_context(Daemon(*flags, state=url))
    standby = stack.enter_context(Daemon(*flags, state=url, wait=False))
    standby.wait_until_standby()

    addresses = [active.address, standby.address]
    first, *others = [
        stack.enter_context(Client(addresses, ca_file=authority.cert, token_file=token_file))
        for _ in range(clients + 1)
    ]
    scenario = scenario_dict("geant-100")
    revision = first.update_network(scenario["network"]).revision
    deadline = time.monotonic() + seconds
    with ThreadPoolExecutor(clients) as pool:
        jobs = [
            pool.submit(work, client, number, scenario["commodities"], deadline)
            for number, client in enumerate(others)
        ]
        time.sleep(seconds / 2)
        active.send_signal(signal.SIGSTOP if hang else signal.SIGKILL)
    return [job.result() for job in jobs], revision, first.get_state()


def report(records, first_revision, state, hang):
    """Print the table, and return whether the final state is exactly what was acknowledged."""
    calls = [call for record in records for call in record.calls]
    ends = sorted(end for _, end in calls)
    outage = max(later - earlier for earlier, later in itertools.pairwise(ends))
    milliseconds = statistics.quantiles([1e3 * (end - start) for start, end in calls], n=100)
    rate = len(calls) / (ends[-1] - min(start for start, _ in calls))

    expected = set().union(*(record.held for record in records))
    wrong = len(expected ^ {commodity.id for commodity in state.scenario.commodities})
    revisions = sorted(revision for record in records for revision in record.revisions)
    once_each = revisions == list(range(first_revision + 1, state.revision + 1))
    rows = [
        ("Calls a second, the outage included", f"{rate:,.0f}"),
        ("Median call", f"{milliseconds[49]:.1f} ms"),
        ("99th percentile", f"{milliseconds[98]:.1f} ms"),
        ("Time without service", f"{outage:.2f} s"),
        ("Acknowledged writes", f"{len(revisions):,}"),
        ("Commodities lost or left over", wrong),
        ("One revision for each write", "yes" if once_each else "no"),
    ]
    event = "paused" if hang else "killed"
    print(f"| {len(records)} clients over TLS, the active daemon {event} | Figure |")
    print("|---|---|")
    for measure, figure in rows:
        print(f"| {measure} | {figure} |")
    return wrong == 0 and once_each


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=32)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--hang", action="store_true", help="pause the daemon, and do not kill it")
    options = parser.parse_args()
    if reason := why_unavailable():
        sys.exit(reason)
    with contextlib.ExitStack() as stack:
        outcome = run(stack, options.clients, options.seconds, options.hang)
    sys.exit(0 if report(*outcome, options.hang) else 1)


if __name__ == "__main__":
    main()
