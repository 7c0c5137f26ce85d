"""What a program has been told and has confirmed, in an SQLite file that outlasts a crash."""

import fcntl
import hashlib
import json
import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from google.protobuf.json_format import ParseError

from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.reconciling.actions import Action, from_document
from chainplace_client import FailedPreconditionError

_APPLICATION_ID = int.from_bytes(b"cprc")
_FORMAT = 1
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE actions (
        subject TEXT NOT NULL, document TEXT NOT NULL, state TEXT NOT NULL
    );
    CREATE INDEX by_subject ON actions (subject);
    CREATE TABLE facts (name TEXT PRIMARY KEY);
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {_FORMAT};
    COMMIT;
"""
_LOCK_SECONDS = 1.0  # The guards of a killed reconciler hold its lock until they have killed.


@dataclass
class Entry:
    """Of one pool or commodity. Any action in `doubts` may have taken effect, or a part of it."""

    done: Action | None = None
    doubts: list[Action] = field(default_factory=list)
    cut_short: Action | None = None  # The one of them that ran when the reconciler died.


def default_path(program: str, addresses: Sequence[str]) -> Path:
    """One for each program and set of daemons, so that two networks never share a record."""
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    key = hashlib.sha256(json.dumps([program, sorted(addresses)]).encode()).hexdigest()[:12]
    return Path(home, "chainplace", f"reconcile-{key}.db")


@contextmanager
def open_record(path: Path) -> Iterator["Record"]:
    if path.exists() and not path.is_file():
        raise FileError(Location(str(path)), "it is not a file; give --record a file's name")
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(0o600)  # Labels may be confidential.
            lock = stack.enter_context(open(f"{path.resolve()}.lock", "ab")).fileno()
        except OSError as error:
            cause = f"cannot keep a record here: {error.strerror}; choose a place with --record"
            raise FileError(Location(str(path)), cause) from None
        _take(lock, path)
        try:
            database = sqlite3.connect(path.resolve(), check_same_thread=False)
            _prepare(stack.enter_context(closing(database)))
            record = Record(path, database, lock)
            record.entries()
        except (sqlite3.Error, ParseError, ValueError, KeyError, TypeError) as error:
            raise FileError(Location(str(path)), f"not usable as a record: {error}") from None
        yield record


def _take(lock: int, path: Path) -> None:
    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        try:
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                cause = f"another reconciler is using {path}; run only one for a network"
                raise FailedPreconditionError(cause) from None
            time.sleep(0.05)


def _prepare(database: sqlite3.Connection) -> None:
    def ask(question: str) -> object:
        return database.execute(question).fetchone()[0]

    if not ask("SELECT count(*) FROM sqlite_master"):
        database.executescript(_SCHEMA)
    if ask("PRAGMA application_id") != _APPLICATION_ID:
        raise ValueError("it is a database of something else")
    if ask("PRAGMA user_version") != _FORMAT:
        raise ValueError("a newer chainplace wrote it")
    if ask("PRAGMA quick_check") != "ok":
        raise ValueError("it is damaged")
    database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")


class Record:
    """Threads may share it. `lock` is the descriptor that keeps other reconcilers out."""

    def __init__(self, path: Path, database: sqlite3.Connection, lock: int) -> None:
        self.path, self.lock = path, lock
        self._database, self._mutex = database, threading.Lock()

    def entries(self) -> dict[str, Entry]:
        entries: dict[str, Entry] = {}
        with self._transaction() as database:
            rows = database.execute("SELECT * FROM actions ORDER BY rowid").fetchall()
        for subject, document, state in rows:
            entry, action = (
                entries.setdefault(subject, Entry()),
                from_document(json.loads(document)),
            )
            if state == "done":
                entry.done = action
            else:
                entry.doubts.append(action)
                entry.cut_short = action if state == "begun" else None
        return entries

    @contextmanager
    def doing(self, action: Action) -> Iterator[None]:
        """It is on disk as begun before the block, and as done only if that does not raise."""
        row = action.subject, json.dumps(action.document())
        same = "subject = ? AND document = ? AND state != 'done'"
        with self._transaction() as database:
            database.execute(f"DELETE FROM actions WHERE {same}", row)
            database.execute("INSERT INTO actions VALUES (?, ?, 'begun')", row)
        try:
            yield
        except Exception:
            with self._transaction() as database:
                database.execute(f"UPDATE actions SET state = 'failed' WHERE {same}", row)
            raise
        with self._transaction() as database:
            database.execute("DELETE FROM actions WHERE subject = ?", row[:1])
            if action.effect is not None:
                database.execute("INSERT INTO actions VALUES (?, ?, 'done')", row)

    @property
    def is_superseded(self) -> bool:
        """Whether the program has ever said by itself what is deployed."""
        with self._transaction() as database:
            return bool(database.execute("SELECT 1 FROM facts WHERE name = 'answers'").fetchone())

    def supersede(self) -> None:
        with self._transaction() as database:
            database.execute("INSERT OR IGNORE INTO facts VALUES ('answers')")
            database.execute("DELETE FROM actions")

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._mutex, self._database:
                yield self._database
        except sqlite3.Error as error:
            raise FileError(Location(str(self.path)), f"the record failed: {error}") from None
