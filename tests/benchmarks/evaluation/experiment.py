"""What is run: the sweeps, and how many scenarios and seconds each algorithm gets."""

from dataclasses import dataclass

AUTO, GREEDY, GREEDY_ILP, LP_HEURISTIC, ILP = "auto", "greedy", "greedy-ilp", "lp-heuristic", "ilp"
ADD_ONLY, REOPTIMIZE, PLACE = "online-add", "online-reoptimize", "online-place"
OFFLINE = (ILP, LP_HEURISTIC, GREEDY_ILP, GREEDY, AUTO)
ONLINE = (ADD_ONLY, REOPTIMIZE, PLACE)
NAMES = {
    ILP: "ILP",
    LP_HEURISTIC: "LP heuristic",
    GREEDY_ILP: "Greedy, by ILP steps",
    GREEDY: "Greedy, on the router",
    AUTO: "AUTO",
    ADD_ONLY: "AddCommodity alone",
    REOPTIMIZE: "with periodic Reoptimize",
    PLACE: "with periodic Place",
}

SEEDS = 15
AUTO_GAP = 1e-3
# The online case: so many periods, in each of which half of the commodities are replaced.
ONLINE_PERIODS = 4

_CHEAP, _COSTLY = 200, 1000
_SLOW = (ILP, LP_HEURISTIC, GREEDY_ILP)
# By number of commodities: (seeds, cap in seconds) for each of _SLOW, then AUTO's limit.
_BUDGETS = {
    10: ((3, 30), (5, 5), (3, 5), 1),
    25: ((2, 90), (5, 8), (3, 8), 1),
    50: ((1, 200), (3, 12), (2, 12), 1),
    100: ((1, 60), (3, 25), (2, 25), 1),
    200: ((1, 20), (1, 120), (1, 50), 1),
    500: ((1, 20), (1, 30), (0, 0), 3),
    1000: ((1, 20), (1, 30), (0, 0), 8),
}
_COSTLY_BUDGET = ((1, 40), (2, 40), (1, 30), 1)
_GREEDY_CAP = 10
_REPLAN_SECONDS = 0.5


@dataclass(frozen=True)
class Point:
    """Arguments of the generator."""

    commodities: int
    function_cost: int = _CHEAP
    order_density: float = 0.5
    anti_affinity: int = 6


@dataclass(frozen=True)
class Sweep:
    """`field` is the one in which the points differ."""

    field: str
    label: str
    points: tuple[Point, ...]


@dataclass(frozen=True)
class Job:
    """`limit` is in seconds: for the solve, or for each re-plan of the online case."""

    algorithm: str
    point: Point
    seed: int
    limit: float

    @property
    def cores(self):
        return 2 if self.algorithm in (AUTO, REOPTIMIZE, PLACE) else 1

    @property
    def longest_seconds(self):
        return self.limit * (ONLINE_PERIODS if self.algorithm in ONLINE else 1)

    def __str__(self):
        point = self.point
        return (
            f"{self.algorithm}, {point.commodities} commodities, functions at "
            f"{point.function_cost}, order {point.order_density}, {point.anti_affinity} rules, "
            f"seed {self.seed}"
        )


@dataclass(frozen=True)
class Experiment:
    sweeps: tuple[Sweep, ...]
    jobs: tuple[Job, ...]


def full_experiment():
    sweeps = _sweeps(_BUDGETS, 100, (0, 0.25, 0.5, 0.75, 1), (0, 3, 6, 9, 12))
    jobs = []
    for point in _points(sweeps):
        cheap = point.function_cost == _CHEAP
        *slow, auto_limit = _BUDGETS[point.commodities] if cheap else _COSTLY_BUDGET
        budgets = dict(zip(_SLOW, slow, strict=True))
        budgets |= {AUTO: (SEEDS, auto_limit), GREEDY: (SEEDS, _GREEDY_CAP)}
        for algorithm, (seeds, limit) in budgets.items():
            jobs += [Job(algorithm, point, seed, limit) for seed in range(seeds)]
    online = Point(100, _COSTLY)
    jobs += [Job(a, online, seed, _REPLAN_SECONDS) for a in ONLINE for seed in range(SEEDS)]
    return Experiment(sweeps, _in_run_order(jobs))


def tiny_experiment():
    """Every algorithm, sweep and plot, in seconds. Its figures mean nothing."""
    sweeps = _sweeps((1, 2), 1, (0, 0.5), (0, 6))
    jobs = [
        Job(algorithm, point, seed, 30)
        for point in _points(sweeps)
        for algorithm in OFFLINE
        for seed in range(1 if algorithm in _SLOW else 2)
    ]
    jobs += [Job(a, Point(4, _COSTLY), seed, 0.2) for a in ONLINE for seed in range(2)]
    return Experiment(sweeps, _in_run_order(jobs))


def _sweeps(counts, fixed_count, densities, rules):
    by_density = (Point(fixed_count, _COSTLY, order_density=density) for density in densities)
    by_rules = (Point(fixed_count, _COSTLY, anti_affinity=count) for count in rules)
    return (
        Sweep("commodities", "commodities", tuple(map(Point, counts))),
        Sweep("order_density", "order density θ", tuple(by_density)),
        Sweep("anti_affinity", "anti-affinity rules", tuple(by_rules)),
    )


def _points(sweeps):
    return dict.fromkeys(point for sweep in sweeps for point in sweep.points)


def _in_run_order(jobs):
    """The quick algorithms first, and seed by seed, so that a partial run covers every point."""
    return tuple(sorted(jobs, key=lambda j: (j.algorithm in _SLOW, j.seed, -j.cores, j.limit)))
