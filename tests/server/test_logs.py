"""A record is one line, whatever the ids in it hold."""

import json
import logging
import subprocess
import sys

import pytest

from chainplace_server.logs import _Stderr, json_line, text_line

WHEN = 86400.25


def test_text_quotes_only_what_needs_it():
    fields = {"revision": 7, "gap": 1e-05, "id": "São Paulo", "empty": "", "pair": "a=b"}
    assert text_line(WHEN, "INFO", "write", fields) == (
        '1970-01-02T00:00:00.250Z INFO write revision=7 gap=1e-05 id="São Paulo" empty="" '
        'pair="a=b"'
    )


def test_json_has_the_fields_at_the_top():
    fields = {"revision": 7, "level": "forged", "gap": float("inf")}
    assert json.loads(json_line(WHEN, "INFO", "write", fields)) == {
        "time": "1970-01-02T00:00:00.250Z",
        "level": "info",
        "message": "write",
        "revision": 7,
        "gap": "inf",
    }


def test_each_line_has_its_own_time():
    times = [text_line(when, "INFO", "write", {}).split()[0] for when in (59.9999, 60.0)]
    assert times == ["1970-01-01T00:00:59.999Z", "1970-01-01T00:01:00.000Z"]


@pytest.mark.parametrize("layout", [text_line, json_line])
@pytest.mark.parametrize("text", ["a\nINFO forged", "a\n", "\x1b[2J", "a\u2028b"])
def test_no_text_breaks_the_line(layout, text):
    assert layout(WHEN, "INFO", text, {"id": text}).isprintable()


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_a_record_keeps_its_traceback_and_obeys_the_level(log_format):
    program = f"""
import logging
from chainplace_server.logs import configure_logging
configure_logging({log_format!r}, "warning")
log = logging.getLogger("chainplace_server.part")
log.info("unheard")
try:
    1 / 0
except ZeroDivisionError:
    log.exception("failed %d times", 2)
"""
    log = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert "failed 2 times" in log and "ZeroDivisionError: division by zero" in log
    assert "unheard" not in log


class FullDisk:
    def write(self, _text):
        raise OSError(28, "No space left on device")


@pytest.mark.parametrize("broken", [FullDisk(), None])
def test_a_log_that_cannot_be_written_loses_only_that_line(broken, monkeypatch, capsys):
    log = logging.Logger("test")
    log.addHandler(_Stderr())
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", broken)
        log.info("lost")
    log.info("kept", extra={"fields": {"revision": 2}})
    assert capsys.readouterr().err.split()[1:] == ["INFO", "kept", "revision=2"]
