"""Reads the files under deploy/, and finds the programs that check them."""

import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from dockerfile_parse import DockerfileParser

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def program(name, package):
    return shutil.which(name) or pytest.skip(f"{name} is not installed (apt-get install {package})")


def run(*command):
    """Return what a command printed. It must succeed."""
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.returncode == 0, done.stdout
    return done.stdout


def read_yaml(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def dockerfile():
    return DockerfileParser(str(DEPLOY / "Dockerfile"))


def pod():
    return read_yaml("kubernetes/statefulset.yaml")["spec"]["template"]["spec"]


def pod_environment(database_url):
    (container,) = pod()["containers"]
    return dockerfile().envs | {e["name"]: e.get("value", database_url) for e in container["env"]}
