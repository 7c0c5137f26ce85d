"""A record is one line, whatever the ids in it hold."""

import json
import logging

import pytest

from chainplace_server.daemon.logs import JsonFormatter, TextFormatter


def record(message="write", **fields):
    details = {"msg": message, "levelname": "INFO", "created": 86400.25, "msecs": 250}
    return logging.makeLogRecord({**details, "fields": fields})


def test_text_quotes_only_what_needs_it():
    line = TextFormatter().format(record(revision=7, id="São Paulo", empty="", pair="a=b"))
    assert line == (
        '1970-01-02T00:00:00.250Z INFO write revision=7 id="São Paulo" empty="" pair="a=b"'
    )


def test_json_has_the_fields_at_the_top():
    line = JsonFormatter().format(record(revision=7, level="forged", gap=float("inf")))
    assert json.loads(line) == {
        "time": "1970-01-02T00:00:00.250Z",
        "level": "info",
        "message": "write",
        "revision": 7,
        "gap": "inf",
    }


@pytest.mark.parametrize("formatter", [TextFormatter(), JsonFormatter()])
@pytest.mark.parametrize("text", ["a\nINFO forged", "a\n", "\x1b[2J", "a\u2028b"])
def test_no_text_breaks_the_line(formatter, text):
    assert formatter.format(record(text, id=text)).isprintable()
