"""The log: one line for each record, as text or JSON, on stderr.

A record's details go in `extra={"fields": {...}}`.
"""

import json
import logging
import math
import re
import sys
import time
from collections.abc import Mapping

_PLAIN = re.compile(r"[\w.:/@+\[\],-]+", re.ASCII)


def configure_logging(log_format: str, level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter() if log_format == "json" else TextFormatter())
    # Libraries stay at warnings: their debug lines are many, and nobody vetted them for secrets.
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("chainplace_server").setLevel(level.upper())
    logging.captureWarnings(True)
    # psycopg warns with the raw text of errors that the store reports itself.
    logging.getLogger("psycopg").setLevel(logging.CRITICAL)


class TextFormatter(logging.Formatter):
    """`time level message key=value ...`. Values are quoted, so an id cannot forge a line."""

    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage()
        words = [
            _time(record),
            record.levelname,
            message if message.isprintable() else _quoted(message),
        ]
        for key, value in _fields(record).items():
            text = str(value)
            words.append(f"{key}={text if _PLAIN.fullmatch(text) else _quoted(text)}")
        line = " ".join(words)
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


class JsonFormatter(logging.Formatter):
    """An object with `time`, `level`, `message` and the record's fields."""

    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, object] = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
        }
        for key, value in _fields(record).items():
            is_not_json = isinstance(value, float) and not math.isfinite(value)
            line.setdefault(key, str(value) if is_not_json else value)
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def _fields(record: logging.LogRecord) -> Mapping[str, object]:
    return getattr(record, "fields", {})


def _time(record: logging.LogRecord) -> str:
    seconds = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(record.created))
    return f"{seconds}.{int(record.msecs):03d}Z"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())
