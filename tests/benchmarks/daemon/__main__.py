"""The daemon's speed and memory, each figure beside its mark.

Run with `python -m tests.benchmarks.daemon [PART ...]` on a quiet machine.
"""

import argparse

from tests.benchmarks.daemon import adds, upkeep

PARTS = {
    "add": adds.against_the_ilp,
    "held": adds.with_many_held,
    "durable": adds.durable_against_none,
    "during-place": adds.during_a_long_place,
    "large-network": adds.on_500_nodes,
    "start": upkeep.start_up,
    "memory": upkeep.memory_with_geant_1000,
    "repair": upkeep.repair_of_the_busiest_link,
    "restart": upkeep.restart_with_10_000,
    "churn": upkeep.memory_under_churn,
    "limit": upkeep.at_the_commodity_limit,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument(
        "--scale", type=float, default=1, help="shrinks the counts; the marks then mean nothing"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    print("| Measure | Figure | Mark | Met |\n|---|---|---|---|")
    for name in arguments.parts or PARTS:
        for row in PARTS[name](arguments.scale):
            verdict = {True: "yes", False: "**no**", None: ""}[row.met]
            print(f"| {row.measure} | {row.figure} | {row.mark} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
