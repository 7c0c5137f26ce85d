"""The daemon's speed and memory.

Run with `python -m tests.benchmarks.daemon [PART ...]` on a quiet machine.
"""

from tests.benchmarks.daemon import adds, failures, operations
from tests.benchmarks.table import parser_for, print_table

PARTS = {
    "add": adds.against_a_read_and_the_ilp,
    "batch": adds.in_a_batch,
    "held": adds.with_many_held,
    "durable": adds.with_and_without_a_store,
    "during-place": adds.during_a_long_place,
    "large-network": adds.on_500_nodes,
    "start": operations.start_up,
    "memory": operations.memory_with_geant_1000,
    "repair": operations.repair_of_the_busiest_link,
    "failures": failures.against_dry_runs,
    "during-failures": failures.beside_adds,
    "restart": operations.restart_with_10_000,
    "churn": operations.memory_under_churn,
    "limit": operations.at_the_commodity_limit,
}


def main():
    parser = parser_for(PARTS, __doc__)
    parser.add_argument(
        "--scale", type=float, default=1, help="shrinks the counts, for a quick trial"
    )
    arguments = parser.parse_args()
    print_table(PARTS, arguments.parts, arguments.scale)


if __name__ == "__main__":
    main()
