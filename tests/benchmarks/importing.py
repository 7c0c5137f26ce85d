"""The import of a workbook of demands, beside that of the same table as CSV.

Run with `python -m tests.benchmarks.importing`. Each import is a process of its own.
"""

import argparse
import csv
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

import xlsxwriter

NODES = 200
HEADER = ["Id", "From", "To", "Rate (Mbit/s)", "Max latency (ms)", "Chain"]
CHAINS = ["nat > fw", "fw > ids", "nat > fw > ids"]
# A child inherits its parent's peak in ru_maxrss, so it reports the kernel's own count instead.
IMPORT = """
import sys
from pathlib import Path
from chainplace_cli.main import main
code = main(["import", *sys.argv[1:]])
print(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
sys.exit(code)
"""


class Run(NamedTuple):
    seconds: float
    peak_mib: float


def demands(count):
    rng = random.Random(0)
    yield HEADER
    for number in range(count):
        ends = [f"site-{n}" for n in rng.sample(range(NODES), 2)]
        rate = round(rng.uniform(1, 500), 2)
        yield [f"d{number}", *ends, rate, rng.randrange(20, 80), rng.choice(CHAINS)]


def write_files(folder, count):
    ring = (f"site-{n},site-{(n + 1) % NODES},100G\n" for n in range(NODES))
    (folder / "links.csv").write_text("from,to,capacity\n" + "".join(ring))
    with (folder / "demands.csv").open("w", newline="") as file:
        csv.writer(file).writerows(demands(count))
    with xlsxwriter.Workbook(folder / "demands.xlsx") as workbook:
        sheet = workbook.add_worksheet("Demands")
        for number, row in enumerate(demands(count)):
            sheet.write_row(number, 0, row)


def run_import(folder, suffix):
    files = [folder / "links.csv", folder / f"demands.{suffix}", "-o", folder / f"{suffix}.json"]
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", IMPORT, *files], capture_output=True, text=True, check=True
    )
    return Run(time.perf_counter() - started, int(done.stdout) / 1024)


def measure(folder, count, repeats):
    """The median runs of the CSV file and of the workbook, which take turns."""
    write_files(folder, count)
    runs = [(run_import(folder, "csv"), run_import(folder, "xlsx")) for _ in range(repeats)]
    if (folder / "csv.json").read_bytes() != (folder / "xlsx.json").read_bytes():
        sys.exit("the two files gave different scenarios")
    return [Run(*map(median, zip(*each, strict=True))) for each in zip(*runs, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--demands", type=int, nargs="+", default=[25_000, 50_000, 100_000])
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| Demands | CSV | Workbook | Ratio | Peak, CSV | Peak, workbook | For each demand |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        _, least = measure(Path(name), 1, 1)
        for count in arguments.demands:
            text, book = measure(Path(name), count, arguments.repeats)
            each_kib = (book.peak_mib - least.peak_mib) * 1024 / count
            print(
                f"| {count:,} | {text.seconds:.1f} s | {book.seconds:.1f} s "
                f"| {book.seconds / text.seconds:.2f} | {text.peak_mib:.0f} MiB "
                f"| {book.peak_mib:.0f} MiB | {each_kib:.1f} KiB |",
                flush=True,
            )


if __name__ == "__main__":
    main()
