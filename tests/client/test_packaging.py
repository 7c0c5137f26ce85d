"""What the two distributions hold. scripts/check-install installs them."""

import subprocess
import sys
import tarfile
import tomllib
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FULL, CLIENT = ROOT, ROOT / "client"


def build(project, target, folder):
    command = (sys.executable, "-m", "hatchling", "build", "-t", target, "-d", folder / target)
    subprocess.run(command, cwd=project, check=True)
    (built,) = (folder / target).iterdir()
    return built


def wheel_files(project, folder):
    with zipfile.ZipFile(build(project, "wheel", folder)) as wheel:
        return {name: wheel.read(name) for name in wheel.namelist()}


@pytest.fixture(scope="module")
def wheels(tmp_path_factory):
    return {each: wheel_files(each, tmp_path_factory.mktemp("build")) for each in (FULL, CLIENT)}


def test_no_file_belongs_to_both(wheels):
    assert not wheels[FULL].keys() & wheels[CLIENT].keys()


def test_the_client_is_the_full_packages_library_and_stubs(wheels):
    expected = {
        f"chainplace-client/{name}": content
        for name, content in wheels[FULL].items()
        if name.startswith(("chainplace/", "chainplace_client/"))
    }
    assert "chainplace-client/chainplace/v1/placement.proto" in expected
    found = {name: content for name, content in wheels[CLIENT].items() if ".dist-info/" not in name}
    assert found == expected | {"chainplace-client.pth": b"chainplace-client\n"}


@pytest.mark.parametrize("project", [FULL, CLIENT], ids=["full", "client"])
def test_an_sdist_gives_the_same_wheel(wheels, project, tmp_path):
    with tarfile.open(build(project, "sdist", tmp_path)) as sdist:
        sdist.extractall(tmp_path / "source", filter="data")
    (source,) = (tmp_path / "source").iterdir()
    assert wheel_files(source, tmp_path) == wheels[project]


def test_both_have_one_version_licence_and_floor_for_each_dependency():
    full, client = (
        tomllib.loads((each / "pyproject.toml").read_text())["project"] for each in (FULL, CLIENT)
    )
    assert client["version"] == full["version"]
    assert set(client["dependencies"]) <= set(full["dependencies"])
    assert (CLIENT / "LICENSE").read_text() == (FULL / "LICENSE").read_text()
