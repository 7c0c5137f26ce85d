"""The cache of compiled kernels and the check of their bounds, with two small kernels."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import chainplace_solver
from tests.support.namespaces import unshare

# A kernel is cached in the folder that the second part of its module's name stands for.
KERNELS = """
import numpy as np
from chainplace_solver._jit import call, inner, kernel, reference, subroutine

@inner
def at(values, index):
    return values[index]

def by_address(pair):
    return at(pair[0][0], pair[0][1])

@kernel
def read(address, values, index):
    return call(address, reference((values, index))) if address else at(values, index)

VALUES = np.array([1.0, 2.0, 3.0])[:2]
FAR = subroutine(by_address, (VALUES, 0))
"""
PROGRAM = """
import logging, sys
logging.basicConfig(stream=sys.stdout, level="INFO", format="%(message)s")
from small.routing import FAR, VALUES, read
for address in 0, FAR.address:
    try:
        print(read(address, VALUES, 2))
    except IndexError:
        print("IndexError")
sys.stdout.flush()
sys.stdin.read()
"""
LOADED = ["3.0", "3.0"]
COMPILED = ["compiling", "compiling", *LOADED]
DAY = 24 * 3600


class Site:
    def __init__(self, folder):
        self.folder = folder
        self.cache = folder / "cache/chainplace"

    def start(self, *prefix, **variables):
        environment = os.environ | {"XDG_CACHE_HOME": str(self.cache.parent)}
        environment |= {"NUMBA_BOUNDSCHECK": "0", **variables}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        command = [*prefix, sys.executable, "-c", PROGRAM]
        return subprocess.Popen(command, cwd=self.folder, env=environment, text=True, **pipes)

    def run(self, *prefix, **variables):
        return lines_of(self.start(*prefix, **variables))

    def files(self, pattern):
        found = sorted(self.cache.rglob(pattern))
        assert found
        return found


def lines_of(process):
    lines = process.communicate(timeout=240)[0].splitlines()
    assert process.returncode == 0
    return lines


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("kernels"))
    (site.folder / "small").mkdir()
    (site.folder / "small/routing.py").write_text(KERNELS)
    assert site.run() == COMPILED
    return site


@pytest.fixture
def site(warm, tmp_path):
    return Site(shutil.copytree(warm.folder, tmp_path / "site"))


def flip_a_bit_of_code(content):
    at = max(content.find(b"\x7fELF"), 0) + 80
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda content: b"", lambda content: content[: len(content) // 2], flip_a_bit_of_code],
    ids=["empty", "cut off", "garbled"],
)
def test_a_damaged_file_is_rebuilt_once_by_processes_that_start_together(site, pattern, damage):
    for path in site.files(pattern):
        path.write_bytes(damage(path.read_bytes()))
    first, second = site.start(), site.start()
    assert sorted(lines_of(first) + lines_of(second)) == sorted(COMPILED + LOADED)


def test_an_index_that_names_the_code_for_another_processor_is_not_believed(site):
    indexes = {path: path.read_bytes() for path in site.files("*.nbi")}
    for path in indexes:
        path.unlink()
    assert site.run(NUMBA_CPU_NAME="generic") == COMPILED
    for path, content in indexes.items():
        path.write_bytes(content)
    assert site.run() == COMPILED


def test_a_read_only_cache_is_read_and_its_damage_costs_only_a_compile(site):
    prefix = unshare()
    site.files("*.read-*.nbc")[0].write_bytes(b"")
    subprocess.run(["chmod", "-R", "a-w", site.cache], check=True)
    try:
        lines = site.run(*prefix)
    finally:
        subprocess.run(["chmod", "-R", "u+w", site.cache], check=True)
    assert lines == ["compiling", "cannot cache a kernel, so each start compiles it", *LOADED]


def test_a_cache_that_cannot_be_made_does_not_stop_a_start(site):
    assert site.run(XDG_CACHE_HOME=os.devnull)[-2:] == LOADED


def test_bounds_are_checked_when_asked_for_and_only_then(site):
    assert site.run(NUMBA_BOUNDSCHECK="1") == ["compiling"] * 2 + ["IndexError"] * 2
    assert site.run() == LOADED


def test_an_edit_to_any_source_of_the_kernels_gives_them_a_new_folder(tmp_path):
    solver = shutil.copytree(
        Path(chainplace_solver.__file__).parent, tmp_path / "chainplace_solver"
    )
    program = "from chainplace_solver._cache_folders import folders; print(folders()['search'])"
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}

    def folder():
        return subprocess.check_output(
            [sys.executable, "-c", program], cwd=tmp_path, env=environment
        )

    seen = {folder()}
    for name in ("model/ranking.py", "routing/rules/resources.py"):
        (solver / name).write_text((solver / name).read_text() + "# Edited.\n")
        seen.add(folder())
    assert len(seen) == 3


def age(folder, days):
    then = time.time() - days * DAY
    for path in (folder, *folder.rglob("*")):
        os.utime(path, (then, then), follow_symlinks=False)


def test_only_our_folders_that_nobody_has_used_for_a_month_are_pruned(site, tmp_path):
    def plant(folder, days, *names):
        for name in ("lock", "routing_0a/use.shift_route-56.py311.1.nbc", *names):
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).touch()
        age(folder, days)
        return folder

    ours = set(site.cache.iterdir())
    for folder in ours:
        age(folder, 90)
    plant(site.cache / f"search-{0:016}", 31)
    recent = plant(site.cache / f"search-{1:016}", 29)
    with_notes = plant(site.cache / f"search-{2:016}", 90, "notes.txt")
    read_lately = plant(site.cache / f"search-{3:016}", 90)
    os.utime(next(read_lately.rglob("*.nbc")), (time.time(), 0))
    misnamed = plant(site.cache / "search-backup", 90)
    link = site.cache / f"search-{4:016}"
    link.symlink_to(plant(tmp_path / "elsewhere", 90))

    assert site.run() == LOADED
    assert set(site.cache.iterdir()) == {*ours, recent, with_notes, read_lately, misnamed, link}
    assert (link / "lock").exists()
    assert all(folder.stat().st_mtime > time.time() - DAY for folder in ours)


def test_the_folders_of_a_running_process_are_not_pruned(site):
    theirs = set(site.cache.iterdir())
    with site.start() as running:
        assert running.stdout.readline() == "3.0\n"
        for folder in theirs:
            age(folder, 90)
        site.run(NUMBA_BOUNDSCHECK="1")
        assert theirs < set(site.cache.iterdir())
    for folder in theirs:
        age(folder, 90)
    site.run(NUMBA_BOUNDSCHECK="1")
    assert not theirs & set(site.cache.iterdir())
