"""Runs commands in Linux namespaces of their own, which needs no privilege."""

import shutil
import subprocess

import pytest


def unshare(*options):
    """The words to put before a command. It is not root to any file, unless the options map it."""
    prefix = ["unshare", "--user", *options]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"]).returncode:
        pytest.skip("needs unshare, and user namespaces")
    return prefix
