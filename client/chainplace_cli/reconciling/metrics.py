"""A reconciler's status, for Prometheus."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from chainplace_client import InvalidArgumentError, ReconcilerStatus

_PREFIX = "chainplace_reconciler_"
_ACTIONS = ("deployed", "scale", "steer", "withdraw", "set_network")
_ADDRESS = re.compile(r"(\[[^\[\]\s]+\]|[\w.-]+):([0-9]{1,5})")


class _StatusCollector(Collector):
    def __init__(self, read_status: Callable[[], ReconcilerStatus]) -> None:
        self._read_status = read_status

    def collect(self) -> Iterator[Metric]:
        status = self._read_status()
        held = status.held_revision
        behind = None if held is None else max(held - (status.revision or 0), 0)
        for name, meaning, value in (
            ("deployed_revision", "The last revision that is fully deployed", status.revision),
            ("held_revision", "The daemon's revision, as last heard", held),
            ("lag_revisions", "Revisions that are held and not deployed", behind),
            ("lag_seconds", "Since it heard of the oldest of those", status.lag_seconds),
            ("connected", "1 while it follows a daemon", status.is_connected),
            ("stuck", "1 while it tries an action again, or waits", bool(status.stuck)),
        ):
            if value is not None:
                yield GaugeMetricFamily(_PREFIX + name, meaning, value=value)
        for name, meaning, counts in (
            ("calls", "Finished actions", status.calls),
            ("failures", "Those of them that failed", status.failures),
        ):
            family = CounterMetricFamily(_PREFIX + name, meaning, labels=["action"])
            for action in _ACTIONS:
                family.add_metric([action], counts.get(action, 0))
            yield family


@contextmanager
def serving_metrics(address: str, read_status: Callable[[], ReconcilerStatus]) -> Iterator[str]:
    """Yields the address that was bound, as port 0 takes any."""
    match = _ADDRESS.fullmatch(address)
    if not match or int(match[2]) >= 2**16:
        raise InvalidArgumentError(
            f'--metrics is "{address}"; write HOST:PORT, like 127.0.0.1:9465'
        )
    registry = CollectorRegistry()
    registry.register(_StatusCollector(read_status))
    try:
        server, _ = start_http_server(int(match[2]), match[1].strip("[]"), registry)
    except OSError as error:
        cause = (
            f"cannot serve metrics on {address}: {error.strerror}; choose another with --metrics"
        )
        raise OSError(error.errno, cause) from None
    try:
        yield f"{match[1]}:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()
