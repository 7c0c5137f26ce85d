"""The ILP's memory budget, under the cgroup files that containers and systemd show."""

import pytest

from chainplace_solver.ilp import memory, scip
from chainplace_solver.model import Algorithm, SolveOptions
from chainplace_solver.solve import solve
from tests.support.scenarios import load_scenario

MIB = 2**20
GIB = str(1024 * MIB)
V2, V1 = "cgroup2 cgroup2 rw", "cgroup cgroup rw,memory"


def process_in(folder, group, root, system, files):
    (folder / "cgroup").write_text(f"3:cpu,cpuacct:/other\n{group}\n")
    mounts = ["1 0 8:1 / / rw - ext4 /dev/root rw", f"2 1 0:2 {root} {folder}/fs rw - {system}"]
    (folder / "mountinfo").write_text("\n".join(mounts) + "\n")
    for name, content in files.items():
        (folder / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "fs" / name).write_text(content + "\n")
    return folder


@pytest.mark.parametrize(
    ("group", "root", "system", "files"),
    [
        ("0::/", "/", V2, {"memory.max": GIB}),
        ("0::/pod/box", "/", V2, {"pod/box/memory.max": "max", "pod/memory.max": GIB}),
        ("0::/unit", "/", V2, {"unit/memory.max": GIB + "0", "unit/memory.high": GIB}),
        ("4:memory:/docker/1f", "/docker/1f", V1, {"memory.limit_in_bytes": GIB}),
        ("4:memory:/a/b", "/", V1, {"a/b/memory.limit_in_bytes": GIB}),
    ],
)
def test_the_least_limit_above_the_process_counts(tmp_path, group, root, system, files):
    assert memory.budget_bytes(process_in(tmp_path, group, root, system, files)) == 320 * MIB


def test_without_a_limit_the_machine_counts(tmp_path):
    of_the_machine = memory.budget_bytes(tmp_path)
    unlimited = process_in(tmp_path, "0::/", "/", V2, {"memory.max": "max"})
    assert memory.budget_bytes(unlimited) == of_the_machine > 320 * MIB


def test_a_program_that_would_pass_the_limit_is_not_built(tmp_path, monkeypatch):
    small = process_in(tmp_path, "0::/", "/", V2, {"memory.max": str(400 * MIB)})
    monkeypatch.setattr(scip, "budget_bytes", lambda: memory.budget_bytes(small))
    monkeypatch.setattr(scip, "Model", lambda: pytest.fail("it was built"))
    solution = solve(load_scenario("geant-50"), SolveOptions(Algorithm.ILP, 600))
    assert (len(solution.placement.routes), solution.report.lower_bound) == (50, None)
