"""AUTO beside the paper's algorithms, and on large scenarios.

Run with `python -m tests.benchmarks.solver [PART ...]` on a quiet machine.
"""

from chainplace_solver.solve import warm_up
from tests.benchmarks.solver import baselines, changes, scale, services
from tests.benchmarks.table import parser_for, print_table

PARTS = {
    "ilp": baselines.against_the_ilp,
    "heuristic": baselines.against_the_lp_heuristic,
    "optima": baselines.known_optima,
    "latency": baselines.under_tight_latency,
    "thousand": scale.with_1000_commodities,
    "growth": scale.growth,
    "large-network": scale.on_500_nodes,
    "service": services.service_model,
    "hitless": changes.hitless,
    "moves": changes.saving_against_moves,
    "steps": changes.steps_for_10_000,
}


def main():
    parser = parser_for(PARTS, __doc__)
    parser.add_argument(
        "--seeds", type=int, nargs="+", default=[11, 12, 13, 14, 15], help="of generated scenarios"
    )
    arguments = parser.parse_args()
    warm_up()
    print_table(PARTS, arguments.parts, arguments.seeds)


if __name__ == "__main__":
    main()
