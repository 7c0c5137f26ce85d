"""The log: one line for each record, as text or JSON, on stderr.

A record's details go in `extra={"fields": {...}}`.
"""

import json
import logging
import math
import os
import re
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

Fields = Mapping[str, object]
_Layout = Callable[[float, str, str, Fields, str], str]

_is_plain = re.compile(r"[\w.:/@+\[\],-]+", re.ASCII).fullmatch
_to_json = json.JSONEncoder(default=str).encode


def configure_logging(log_format: str, level: str) -> None:
    _stderr.layout = json_line if log_format == "json" else text_line
    # Libraries stay at warnings: their debug lines are many, and nobody vetted them for secrets.
    logging.basicConfig(handlers=[_stderr], level=logging.WARNING, force=True)
    logging.getLogger("chainplace_server").setLevel(level.upper())
    logging.captureWarnings(True)
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False  # Never shown.
    # psycopg warns with the raw text of errors that the store reports itself.
    logging.getLogger("psycopg").setLevel(logging.CRITICAL)


def flush_log() -> None:
    """Drop what cannot be written, or Python would change the exit status for it."""
    try:
        sys.stderr.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
    except AttributeError:
        pass  # It was closed from the start.


def text_line(when: float, level: str, message: str, fields: Fields, trace: str = "") -> str:
    """`time level message key=value ...`. Values are quoted, so an id cannot forge a line."""
    words = [_time(when), level, message if message.isprintable() else _quoted(message)]
    for key, value in fields.items():
        is_bare = isinstance(value, (int, float)) or _is_plain(str(value))
        words.append(f"{key}={value if is_bare else _quoted(str(value))}")
    line = " ".join(words)
    return f"{line}\n{trace}" if trace else line


def json_line(when: float, level: str, message: str, fields: Fields, trace: str = "") -> str:
    """An object with `time`, `level`, `message` and the fields."""
    line: dict[str, object] = {"time": _time(when), "level": level.lower(), "message": message}
    for key, value in fields.items():
        is_not_json = isinstance(value, float) and not math.isfinite(value)
        line.setdefault(key, str(value) if is_not_json else value)
    if trace:
        line["traceback"] = trace
    return _to_json(line)


class _Stderr(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.layout: _Layout = text_line

    def emit(self, record: logging.LogRecord) -> None:
        try:
            trace = logging.Formatter().formatException(record.exc_info) if record.exc_info else ""
            fields = getattr(record, "fields", {})
            message = record.getMessage()
            line = self.layout(record.created, record.levelname, message, fields, trace)
        except Exception:
            self.handleError(record)
            return
        # A full or closed log must not fail a write that is stored.
        with suppress(OSError, AttributeError):
            sys.stderr.write(line + "\n")  # Python flushes stderr at each line's end.


_stderr = _Stderr()


def _time(when: float) -> str:
    second = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(when))
    return f"{second}.{int(when % 1 * 1000):03d}Z"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())
