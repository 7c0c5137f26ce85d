import os
import pty
import select
import subprocess
import time
from pathlib import Path

import pytest

from tests.support.clients import CHAINPLACE, commodity, refusing_address
from tests.support.deployment import program

ODD_ID = "odd: $(touch ran) 'id'!"


@pytest.mark.parametrize(
    ("line", "offers"),
    [
        ("st", "state"),
        ("--json sh", "show"),
        ("lab st", "status"),
        ("lab up --thr", "--threads"),
        ("get-state --wa", "--waiting"),
        ("update --unl", "--unlocked"),
        ("mark d", "down draining"),
        ("completion ", "bash zsh fish"),
        ("place -a l", "lp-heuristic"),
        ("failures --only ", "nodes links risks"),
        ("export --table l", "links losses"),
        ("show ", "web"),
        ("--timeout 5 remove --json w", "web"),
        ("show web --j", "--json"),
        ("state --link a", "ab ac"),
        ("state --function=", "--function=fw"),
        ("add --from a --to ", "a b c d"),
        ("place --gap ", ""),
        ("place ", None),
        ("place a.csv ", None),
        ("diff a.json ", None),
        ("export --from ", None),
        ("state --token-file ", None),
    ],
)
def test_what_is_offered(chainplace, line, offers):
    kind, *lines = chainplace("__complete", "fish", f"A=b chainplace {line}").out.splitlines()
    assert kind == ("files" if offers is None else "words")
    assert [each.partition("\t")[0] for each in lines] == (offers or "").split()


def test_without_a_daemon_it_says_nothing(chainplace):
    with refusing_address() as address:
        result = chainplace("__complete", "bash", f"chainplace -s {address} show ", "")
    assert (result.code, result.out, result.err) == (0, "", "")


@pytest.mark.parametrize(
    ("line", "replaced", "inserted"),
    [
        ("show odd:", "", r"\ \$\(touch\ ran\)\ \'id\'\!"),
        (r"show odd:\ ", r"\ ", r"\ \$\(touch\ ran\)\ \'id\'\!"),
        ("show 'odd: ", "odd: ", r"odd: $(touch ran) '\''id'\''!"),
        ('show "od', "od", "odd: \\$(touch ran) 'id'\"\\!\""),
        ("state --link=c", "c", "cd"),
    ],
)
def test_bash_gets_what_it_will_replace_quoted(chainplace, client, line, replaced, inserted):
    client.add_commodity(commodity(ODD_ID))
    answer = chainplace("__complete", "bash", f"chainplace {line}", replaced).out
    assert answer.splitlines() == ["words", inserted]


SHELLS = {
    "bash": (["--norc", "-i"], "source script"),
    "zsh": (["-f", "-i"], "autoload compinit; compinit -u -D; source script"),
    "fish": (["--no-config", "-i"], "source script"),
}


@pytest.mark.parametrize("shell", SHELLS)
def test_pressing_tab_in_a_real_shell(chainplace, client, shell, tmp_path):
    """In the shell, chainplace completes as ever, and otherwise records its arguments."""
    client.add_commodity(commodity(ODD_ID))
    Path("script").write_text(chainplace("completion", shell).out)
    Path("the plan.json").touch()
    Path("chainplace").write_text(
        f'#!/bin/sh\n[ "$1" = __complete ] && exec {CHAINPLACE} "$@"\n'
        'printf "%s\\n" "$@" > draft && mv draft typed\n'
    )
    Path("chainplace").chmod(0o755)
    options, loading = SHELLS[shell]
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "TERM": "dumb"}
    environment |= dict.fromkeys(["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"], str(tmp_path))
    ours, theirs = pty.openpty()
    command = ["setsid", "--ctty", program(shell, shell), *options]
    with subprocess.Popen(
        command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment
    ) as process:
        try:
            os.write(ours, f"{loading}\nchainplace upd\t--id od\t--avoid-link=c\t the\t\n".encode())
            screen, deadline = b"", time.monotonic() + 60
            while not Path("typed").exists():
                assert time.monotonic() < deadline, screen
                if select.select([ours], [], [], 0.05)[0]:
                    screen += os.read(ours, 65536)
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
    typed = Path("typed").read_text().splitlines()
    assert typed == ["update", "--id", ODD_ID, "--avoid-link=cd", "the plan.json"], screen
    assert not Path("ran").exists()
