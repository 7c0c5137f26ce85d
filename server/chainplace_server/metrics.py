"""What Prometheus sees. Gauges of the held state are computed when scraped, not on each write."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from chainplace.v1 import placement_pb2 as pb
from chainplace_solver.model import Algorithm, Cost, Instance, Network, SolveReport, Termination
from chainplace_solver.model.problem import PRIORITIES

_CALL_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 1, 5, 15, 60, 300)
_SOLVE_SECONDS = (0.01, 0.05, 0.1, 0.5, 1, 2.5, 5, 10, 15, 30, 60, 300, 1800)
_GAPS = (0, 0.0001, 0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1)
_STEPS = (1, 2, 3, 5, 10, 20, 50, 100, 200, 500, 1000)
_FAILURES = (
    *("INVALID_ARGUMENT", "NOT_FOUND", "ALREADY_EXISTS", "FAILED_PRECONDITION", "ABORTED"),
    *("RESOURCE_EXHAUSTED", "OUT_OF_RANGE", "UNAVAILABLE", "CANCELLED", "DEADLINE_EXCEEDED"),
    "INTERNAL",
)


class Traffic(NamedTuple):
    """Each list goes by priority, from 0 up. The rates include replies."""

    commodities: list[int]
    bps: list[int]

    @staticmethod
    def none() -> "Traffic":
        return Traffic([0] * PRIORITIES, [0] * PRIORITIES)

    def copy(self) -> "Traffic":
        return Traffic(self.commodities.copy(), self.bps.copy())


@dataclass(frozen=True, slots=True)
class Usage:
    """The held state at one revision, as far as the gauges show it."""

    revision: int = 0
    network: Network = field(default_factory=Network)
    cost: Cost = field(default_factory=Cost)
    served: Traffic = field(default_factory=Traffic.none)
    waiting: Traffic = field(default_factory=Traffic.none)
    instances: Sequence[Instance] = ()
    link_load_bps: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    cores_used: Mapping[str, int] = field(default_factory=dict)
    locked: int = 0
    remaining: int = 0  # Commodities on draining parts.
    resources_used: Mapping[str, Mapping[str, int]] = field(default_factory=dict)  # By node.


class Rollout(NamedTuple):
    """What one revision asks of the orchestrator."""

    steps: int
    moves: int
    interruptions: int
    preempted: Sequence[int] = ()  # The priority of each commodity that gave way.


class Metrics:
    """All of one daemon's metrics, in a registry of their own."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        ProcessCollector(namespace="chainplace", registry=registry)
        self.active = Gauge(
            "chainplace_active", "1 while this daemon serves calls, else 0.", registry=registry
        )
        self.store_errors = Counter(
            "chainplace_store_errors_total", "Failures of the store.", registry=registry
        )
        self.replica_lost = Gauge(
            "chainplace_store_replica_lost",
            "1 while no daemon serves because the database waits for a synchronous replica.",
            registry=registry,
        )
        self.watchers = Gauge("chainplace_watchers", "Open Watch streams.", registry=registry)
        self.failure_analyses = Gauge(
            "chainplace_failure_analyses", "Failure analyses that run or queue.", registry=registry
        )
        self.pending_solves = Gauge(
            "chainplace_pending_solves", "Long solves that run or queue.", registry=registry
        )
        self.worker_restarts = Counter(
            "chainplace_worker_restarts_total",
            "Worker processes replaced, because they died or had to be stopped.",
            ["cause"],
            registry=registry,
        )
        for cause in ("died", "stopped"):
            self.worker_restarts.labels(cause)
        self._calls = Counter(
            "chainplace_rpc_calls_total", "Finished calls.", ["rpc", "status"], registry=registry
        )
        self._call_seconds = Histogram(
            "chainplace_rpc_duration_seconds",
            "Time from a call's arrival to its reply.",
            ["rpc", "status"],
            buckets=_CALL_SECONDS,
            registry=registry,
        )
        by_outcome = ["algorithm", "termination"]
        self._solves = Counter(
            "chainplace_solves_total",
            "Answered Place and Reoptimize calls.",
            by_outcome,
            registry=registry,
        )
        self._solve_seconds = Histogram(
            "chainplace_solve_duration_seconds",
            "Duration of Place and Reoptimize.",
            by_outcome,
            buckets=_SOLVE_SECONDS,
            registry=registry,
        )
        self._solve_gaps = Histogram(
            "chainplace_solve_gap_ratio",
            "Proved gap of each Place and Reoptimize that has one.",
            by_outcome,
            buckets=_GAPS,
            registry=registry,
        )
        # A series that is born at 1 hides its first event from rate() and increase().
        for rpc in pb.DESCRIPTOR.services_by_name["PlacementService"].methods_by_name:
            self._call_seconds.labels(rpc, "OK")
            for status in ("OK", *_FAILURES):
                self._calls.labels(rpc, status)
        for algorithm, termination in product(Algorithm, Termination):
            for family in (self._solves, self._solve_seconds, self._solve_gaps):
                family.labels(algorithm.value, termination.value)
        self._last_gap = Gauge(
            "chainplace_last_solve_gap_ratio",
            "Gap of the latest Place or Reoptimize that proved one; 0 before the first.",
            registry=registry,
        )
        self._steps = Histogram(
            "chainplace_revision_steps",
            "Steps of each revision that has any.",
            buckets=_STEPS,
            registry=registry,
        )
        self._moves = Counter(
            "chainplace_moves_total",
            "Served commodities that got other links or other hosts.",
            registry=registry,
        )
        self._interruptions = Counter(
            "chainplace_interruptions_total",
            "Commodities that a revision's steps withdraw, and then carry again.",
            registry=registry,
        )
        self._preemptions = Counter(
            "chainplace_preemptions_total",
            "Served commodities that gave way to a higher priority, by their own.",
            ["priority"],
            registry=registry,
        )
        for priority in range(PRIORITIES):
            self._preemptions.labels(priority)
        self._state = _StateCollector()
        registry.register(self._state)

    def count_store_error(self) -> None:
        self.store_errors.inc()

    def observe_call(self, rpc: str, status: str, seconds: float) -> None:
        self._calls.labels(rpc, status).inc()
        self._call_seconds.labels(rpc, status).observe(seconds)

    def observe_solve(self, report: SolveReport) -> None:
        labels = report.algorithm.value, report.termination.value
        self._solves.labels(*labels).inc()
        self._solve_seconds.labels(*labels).observe(report.seconds)
        if report.gap is not None:
            self._solve_gaps.labels(*labels).observe(report.gap)
            self._last_gap.set(report.gap)

    def observe_rollout(self, rollout: Rollout) -> None:
        if rollout.steps:
            self._steps.observe(rollout.steps)
        if rollout.moves:
            self._moves.inc(rollout.moves)
        if rollout.interruptions:
            self._interruptions.inc(rollout.interruptions)
        for priority in rollout.preempted:
            self._preemptions.labels(priority).inc()

    def show_state(self, read: Callable[[], Usage | None]) -> None:
        """Have each scrape call `read`, which gives None while no state is held."""
        self._state.read = read


class _StateCollector(Collector):
    def __init__(self) -> None:
        self.read: Callable[[], Usage | None] = lambda: None

    def collect(self) -> Iterator[GaugeMetricFamily]:
        usage = self.read()
        if usage is not None:
            yield from _placement_gauges(usage)
            yield from _priority_gauges(usage)
            yield from _network_gauges(usage)
            yield from _resource_gauges(usage)


def _gauge(
    name: str, meaning: str, labels: Sequence[str], values: Mapping[tuple[str, ...], float]
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(name, meaning, labels=labels)
    for key, value in values.items():
        family.add_metric(key, value)
    return family


def _placement_gauges(usage: Usage) -> Iterator[GaugeMetricFamily]:
    cost = usage.cost
    yield GaugeMetricFamily("chainplace_revision", "Revision of the held state.", usage.revision)
    yield GaugeMetricFamily("chainplace_cost", "Total cost of the held placement.", cost.total)
    yield _gauge(
        "chainplace_cost_part",
        "Cost of the held placement, by what is paid for.",
        ["part"],
        {
            ("routing",): cost.routing,
            ("functions",): cost.functions,
            ("activation",): cost.activation,
        },
    )
    yield _gauge(
        "chainplace_commodities",
        "Held commodities.",
        ["state"],
        {("served",): sum(usage.served.commodities), ("waiting",): sum(usage.waiting.commodities)},
    )
    yield GaugeMetricFamily(
        "chainplace_waiting_bytes_per_second",
        "Bandwidth of the commodities that wait, with their replies.",
        sum(usage.waiting.bps) / 8,
    )
    yield GaugeMetricFamily(
        "chainplace_locked_commodities", "Held commodities that are locked.", usage.locked
    )
    yield GaugeMetricFamily(
        "chainplace_remaining_commodities",
        "Served commodities whose routes still use a draining node or link.",
        usage.remaining,
    )
    yield _gauge(
        "chainplace_instances",
        "Running instances.",
        ["node", "function"],
        {(each.node, each.function): each.count for each in usage.instances},
    )


def _priority_gauges(usage: Usage) -> Iterator[GaugeMetricFamily]:
    counts: dict[tuple[str, ...], float] = {}
    rates: dict[tuple[str, ...], float] = {}
    for state, traffic in (("served", usage.served), ("waiting", usage.waiting)):
        for priority in range(PRIORITIES):
            counts[str(priority), state] = traffic.commodities[priority]
            rates[str(priority), state] = traffic.bps[priority] / 8
    labels = ["priority", "state"]
    yield _gauge(
        "chainplace_priority_commodities", "Held commodities, by priority.", labels, counts
    )
    yield _gauge(
        "chainplace_priority_bytes_per_second",
        "Bandwidth of the held commodities, with their replies, by priority.",
        labels,
        rates,
    )


def _resource_gauges(usage: Usage) -> Iterator[GaugeMetricFamily]:
    used: dict[tuple[str, ...], float] = {}
    offered: dict[tuple[str, ...], float] = {}
    for node in usage.network.nodes:
        for name, amount in node.resources.items():
            used[node.id, name] = usage.resources_used.get(node.id, {}).get(name, 0)
            offered[node.id, name] = amount if node.up else 0
    labels = ["node", "resource"]
    yield _gauge(
        "chainplace_resources_used", "What instances take of a node's resources.", labels, used
    )
    yield _gauge(
        "chainplace_resources",
        "A node's resources beside cores; 0 while it is down.",
        labels,
        offered,
    )


def _network_gauges(usage: Usage) -> Iterator[GaugeMetricFamily]:
    network, used = usage.network, usage.cores_used
    hosts = [node for node in network.nodes if node.cores]
    link_use: dict[tuple[str, ...], float] = {}
    for link in network.links:
        forward, reverse = usage.link_load_bps[link.id]
        link_use[link.id, "forward"] = forward / link.bandwidth_bps
        if not link.one_way:
            link_use[link.id, "reverse"] = reverse / link.bandwidth_bps
    yield _gauge(
        "chainplace_link_use_ratio", "Load over bandwidth.", ["link", "direction"], link_use
    )
    yield _gauge(
        "chainplace_core_use_ratio",
        "Cores in use over cores, for each node that has any.",
        ["node"],
        {(node.id,): used[node.id] / node.cores for node in hosts},
    )
    yield _gauge(
        "chainplace_cores_used",
        "Cores in use, for each node that has any.",
        ["node"],
        {(node.id,): used[node.id] for node in hosts},
    )
    yield _gauge(
        "chainplace_cores",
        "Cores on offer, for each node that has any; 0 while it is down.",
        ["node"],
        {(node.id,): node.cores if node.up else 0 for node in hosts},
    )
    yield _gauge(
        "chainplace_down",
        "Nodes and links that are down.",
        ["kind"],
        {
            ("node",): sum(not node.up for node in network.nodes),
            ("link",): sum(not link.up for link in network.links),
        },
    )
    yield _gauge(
        "chainplace_draining",
        "Nodes and links that are draining.",
        ["kind"],
        {
            ("node",): sum(node.draining for node in network.nodes),
            ("link",): sum(link.draining for link in network.links),
        },
    )
