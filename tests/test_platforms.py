"""Where chainplace installs, and that it says so early elsewhere."""

import os
import platform
import runpy
import subprocess
import sys
import sysconfig
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
SCRIPT = runpy.run_path(ROOT / "scripts/check_platform.py")
LINUX = {
    "python_implementation": "CPython",
    "python_version": "3.11.0",
    "system": "Linux",
    "machine": "x86_64",
    "libc_ver": ("glibc", "2.28"),
}
MAC = {"system": "Darwin", "machine": "arm64", "mac_ver": ("12.0.1",)}


@pytest.mark.parametrize(
    ("facts", "verdict"),
    [
        ({}, None),
        ({"machine": "aarch64", "python_version": "3.14.2"}, None),
        (MAC, None),
        (MAC | {"machine": "x86_64"}, "macOS on x86_64"),
        (MAC | {"mac_ver": ("11.7",)}, "macOS 11.7"),
        ({"python_version": "3.9.18"}, "CPython 3.9.18"),
        ({"python_version": "3.15.0rc1"}, "CPython 3.15.0rc1"),
        ({"python_implementation": "PyPy"}, "PyPy 3.11.0"),
        ({"libc_ver": ("glibc", "2.17")}, "Linux with glibc 2.17"),
        ({"libc_ver": ("", "")}, "Linux without glibc"),
        ({"machine": "s390x"}, "Linux on s390x"),
        ({"system": "Windows", "machine": "AMD64"}, "Windows on AMD64"),
    ],
)
def test_the_verdict_on_a_platform(monkeypatch, facts, verdict):
    for name, value in (LINUX | facts).items():
        monkeypatch.setattr(platform, name, lambda value=value: value)
    assert SCRIPT["unsupported"]() == verdict


def test_unusual_builds_of_python_are_named(monkeypatch):
    monkeypatch.setattr(sys, "maxsize", 2**31 - 1)
    assert SCRIPT["unsupported"]() == "a 32-bit Python"
    monkeypatch.setattr(sysconfig, "get_config_var", {"Py_GIL_DISABLED": 1}.get)
    assert SCRIPT["unsupported"]() == "a free-threaded Python"


@pytest.fixture
def on_s390x(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import platform; platform.machine = lambda: 's390x'"
    )

    def run(*command, **variables):
        environment = os.environ | {"PYTHONPATH": str(tmp_path), **variables}
        return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)

    return run


def test_make_stops_before_it_makes_an_environment(on_s390x, tmp_path):
    venv = tmp_path / "venv"
    done = on_s390x("make", f"PYTHON={sys.executable}", f"VENV={venv}", f"{venv}/.installed")
    assert done.returncode and SCRIPT["SUPPORTED"] in done.stderr and "s390x" in done.stderr
    assert not venv.exists()


def test_the_build_that_pip_begins_with_stops_unless_it_is_told_to_go_on(on_s390x, tmp_path):
    build = (sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path)
    done = on_s390x(*build)
    assert done.returncode and SCRIPT["SUPPORTED"] in done.stderr
    assert on_s390x(*build, CHAINPLACE_ANY_PLATFORM="1").returncode == 0


def test_pip_and_the_check_allow_the_same_pythons():
    allowed = SpecifierSet(PROJECT["requires-python"])
    minors = [minor for minor in range(30) if f"3.{minor}" in allowed]
    assert ((3, minors[0]), (3, minors[-1])) == (SCRIPT["OLDEST"], SCRIPT["NEWEST"])


def test_no_later_numba_than_the_tested_one_is_allowed():
    (numba,) = (r for r in map(Requirement, PROJECT["dependencies"]) if r.name == "numba")
    major, minor, *_ = version("numba").split(".")
    assert version("numba") in numba.specifier
    assert f"{major}.{int(minor) + 1}" not in numba.specifier
