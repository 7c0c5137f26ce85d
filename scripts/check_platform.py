"""Stops an install, before anything is downloaded, where a dependency has no wheel.

make runs this file, and pip runs it as a build hook. Old Pythons must be able to parse it.
"""

import os
import platform
import re
import sys
import sysconfig

OLDEST, NEWEST = (3, 11), (3, 14)
SUPPORTED = (
    "chainplace needs CPython 3.11 to 3.14, on Linux with glibc 2.28 or later (x86-64 or ARM64) "
    "or on macOS 12 or later with Apple silicon."
)
OVERRIDE = "CHAINPLACE_ANY_PLATFORM"


def _numbers(version):
    return tuple(int(number) for number in re.findall(r"\d+", version)[:2])


def unsupported():
    """What this system is that chainplace cannot run on, or None."""
    name, version = platform.python_implementation(), platform.python_version()
    if name != "CPython" or not OLDEST <= _numbers(version) <= NEWEST:
        return f"{name} {version}"
    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        return "a free-threaded Python"
    if sys.maxsize < 2**32:
        return "a 32-bit Python"
    system, machine = platform.system(), platform.machine()
    if system == "Linux" and machine in ("x86_64", "aarch64"):
        library, version = platform.libc_ver()
        if library != "glibc":
            return "Linux without glibc"
        return None if _numbers(version) >= (2, 28) else f"Linux with glibc {version}"
    if system == "Darwin" and machine == "arm64":
        version = platform.mac_ver()[0]
        return None if _numbers(version) >= (12,) else f"macOS {version}"
    return f"{'macOS' if system == 'Darwin' else system} on {machine}"


def check():
    found = unsupported()
    if found and not os.environ.get(OVERRIDE):
        sys.exit(
            f"{SUPPORTED}\nThis is {found} ({sys.executable}).\n"
            "Choose another Python (make PYTHON=...), or use the image of deploy/Dockerfile. "
            f"To build the dependencies from source instead, set {OVERRIDE}=1."
        )


def get_build_hook():
    from hatchling.builders.hooks.plugin.interface import BuildHookInterface

    class PlatformHook(BuildHookInterface):
        def initialize(self, version, build_data):
            check()

    return PlatformHook


if __name__ == "__main__":
    check()
