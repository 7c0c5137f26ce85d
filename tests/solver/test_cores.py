"""The number of usable cores, under cgroups that are laid out in a folder, and `threads`."""

import os

import pytest

from chainplace_solver import cores
from chainplace_solver.model import SolveOptions
from chainplace_solver.model.validation import option_faults

V2, V1 = "cgroup2 cgroup2 rw,nsdelegate", "cgroup cgroup rw,cpu,cpuacct"


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100000}


@pytest.fixture
def host(tmp_path, monkeypatch):
    """Lays out the cgroups of a host with 64 cores."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(cores, "_OWN_PROC", tmp_path)

    def lay_out(groups, kind, root, files):
        mount = tmp_path / "c group"
        escaped = str(mount).replace(" ", r"\040")
        (tmp_path / "cgroup").write_text(f"{groups}\n")
        (tmp_path / "mountinfo").write_text(
            "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
            f"30 22 0:26 {root} {escaped} rw,nosuid shared:4 - {kind}\n"
        )
        for name, content in files.items():
            (mount / name).parent.mkdir(parents=True, exist_ok=True)
            (mount / name).write_text(f"{content}\n")

    return lay_out


@pytest.mark.parametrize(
    ("groups", "kind", "root", "files", "expected"),
    [
        ("0::/", V2, "/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", V2, "/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", V2, "/", {"cpu.max": "1000 100000"}, 1),
        ("0::/", V2, "/", {"cpu.max": "max 100000"}, 64),
        ("0::/", V2, "/", {"cpu.max": "9900000 100000"}, 64),
        ("0::/a/b", V2, "/", {"a/b/cpu.max": "8 1", "a/cpu.max": "4 1", "c/cpu.max": "1 1"}, 4),
        ("0::/a/b", V2, "/", {"a/b/cpu.max": "3 1", "a/cpu.max": "max 1"}, 3),
        ("0::/../other", V2, "/", {"cpu.max": "2 1"}, 64),
        ("5:cpuset:/x\n4:cpu,cpuacct:/a\n0::/", V1, "/", v1("a", 150000) | v1("x", 1), 2),
        ("4:cpu,cpuacct:/docker/1f", V1, "/docker/1f", v1(".", 200000), 2),
        ("4:cpu,cpuacct:/docker/2e", V1, "/docker/1f", v1(".", 200000), 64),
        ("4:cpu,cpuacct:/", V1, "/", v1(".", -1), 64),
        ("4:cpu:/", "cgroup cgroup rw,cpuset", "/", v1(".", 100000), 64),
        ("0::/", V2, "/", {"cpu.max": "100000 0"}, 64),
        ("0::/", V2, "/", {"cpu.max": ""}, 64),
        ("0::/", V2, "/", {"cpu.max/folder": ""}, 64),
        ("0::/a\0b", V2, "/", {}, 64),
        ("nonsense", "cgroup2", "", {}, 64),
    ],
)
def test_the_tightest_quota_counts_rounded_up(host, groups, kind, root, files, expected):
    host(groups, kind, root, files)
    assert cores.usable_cores() == expected


def test_affinity_counts_where_it_is_tighter(host, monkeypatch):
    host("0::/", V2, "/", {"cpu.max": "8 1"})
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 5, 9})
    assert cores.usable_cores() == 3


@pytest.mark.parametrize(("count", "expected"), [(10, 10), (None, 1)])
def test_without_affinity_and_cgroups_every_core_counts(host, monkeypatch, count, expected):
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(os, "cpu_count", lambda: count)
    assert cores.usable_cores() == expected


def test_this_machine_has_some():
    assert 1 <= cores.usable_cores() <= os.cpu_count()


@pytest.mark.parametrize("threads", [None, 1, 256])
def test_threads_in_range_are_accepted(threads):
    assert list(option_faults(SolveOptions(threads=threads), "options")) == []


@pytest.mark.parametrize("threads", [0, -1, 257, 2.0, float("nan"), "2", True])
def test_other_threads_are_refused(threads):
    [fault] = option_faults(SolveOptions(threads=threads), "options")
    assert fault.field == "options.threads"
    assert f"{threads!r} " in fault.description and "from 1 to 256" in fault.description
