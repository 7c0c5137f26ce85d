"""Runs a command in a namespace. It is a program, as only a lone thread may change user namespace.

Its arguments are the descriptors of the user, process and network namespaces, and the command.
"""

import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

from chainplace_cli.lab.linux import NEW_MOUNT, search_path, system_call

_PR_SET_PDEATHSIG = 1
_NO_SUID_DEV_OR_EXEC = 2 | 4 | 8
_SI_KERNEL = 0x80
_PASSED_ON = {
    *(signal.SIGHUP, signal.SIGINT, signal.SIGQUIT),
    *(signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2),
}


def _become(command: list[str]) -> NoReturn:
    system_call("prctl", _PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
    # So that ps and /sys/class/net show the lab. Some containers forbid it, and little is lost.
    with suppress(OSError):
        system_call("unshare", NEW_MOUNT)
        for kind, place in ((b"proc", b"/proc"), (b"sysfs", b"/sys")):
            with suppress(OSError):
                system_call("mount", kind, place, kind, _NO_SUID_DEV_OR_EXEC, None)
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    try:
        os.execvpe(command[0], command, {**os.environ, "PATH": search_path()})
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        print(f"chainplace: {command[0]!r}: {cause}", file=sys.stderr, flush=True)
        os._exit(127 if isinstance(error, FileNotFoundError) else 126)


def main() -> int:
    for descriptor in map(int, sys.argv[1:4]):
        system_call("setns", descriptor, 0)
        os.close(descriptor)
    awaited = {signal.SIGCHLD, *_PASSED_ON}
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    if not (child := os.fork()):
        _become(sys.argv[4:])
    while True:
        received = signal.sigwaitinfo(awaited)
        if received.si_signo != signal.SIGCHLD:
            if received.si_code != _SI_KERNEL:  # A terminal's signal has reached the child too.
                os.kill(child, received.si_signo)
        elif (ended := os.waitpid(child, os.WNOHANG))[0]:
            code = os.waitstatus_to_exitcode(ended[1])
            return code if code >= 0 else 128 - code


if __name__ == "__main__":
    sys.exit(main())
