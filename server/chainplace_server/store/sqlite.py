"""The store behind `--state DIR`: one SQLite file in WAL mode, synced before every reply."""

import contextlib
import fcntl
import os
import re
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from chainplace_server.store import tables
from chainplace_server.store.errors import NotWrittenError, StoreLostError, UnusableStoreError
from chainplace_server.store.retention import Retention
from chainplace_server.store.sql import SqlStore, Statement
from chainplace_server.store.tables import DamageError, Index, Row

DATABASE_FILE = "state.db"
# SQLite silently drops the end of a write-ahead log that is damaged or missing. This file holds a
# revision that is known to have been committed, so that such a loss is noticed. It is not synced:
# after a power cut it may lag, but it is never ahead.
FLOOR_FILE = "revision"

_APPLICATION_ID = int.from_bytes(b"chpl")
# In WAL mode these two are raised before the commit record is whole.
_NOT_WRITTEN = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE)
# These say nothing against the content.
_OUT_OF_REACH = (
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_PERM,
    sqlite3.SQLITE_READONLY,
)


class SqliteSource:
    """A `StoreSource`. It locks and checks the folder at once, so that a bad start ends early."""

    sees_active_daemon = False

    def __init__(self, folder: Path, retention: Retention | None = None) -> None:
        self._folder = folder.absolute()
        self._retention = retention or Retention()
        self.description = str(self._folder)
        self._lock = _lock_folder(self._folder)
        try:
            with self._explained():
                if _is_new(self._folder):
                    _create(self._folder, self._lock)
                self._checked: Index | None = _check(self._folder, self._retention)
        except BaseException:
            self.close()
            raise

    def try_open(self) -> SqlStore:
        index, self._checked = self._checked, None
        with self._explained():
            index = index or _check(self._folder, self._retention)
            return SqlStore(_SqliteDatabase(self._folder), index)

    def close(self) -> None:
        os.close(self._lock)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, DamageError, UnicodeError) as error:
            if isinstance(error, OSError) or (_code(error) & 0xFF) in _OUT_OF_REACH:
                raise StoreLostError(f"cannot open the store in {self._folder}: {error}") from None
            raise tables.damaged(self.description, error) from None


class _SqliteDatabase:
    def __init__(self, folder: Path) -> None:
        self.description = str(folder)
        self._path = str(folder / DATABASE_FILE)
        self._inode = os.stat(self._path).st_ino
        self._is_open = True
        with contextlib.ExitStack() as stack:
            self._connection = _connect(folder / DATABASE_FILE, "mode=rw")
            stack.callback(self._connection.close)
            self._connection.execute("PRAGMA journal_mode = WAL")
            self._connection.execute("PRAGMA synchronous = FULL")
            self._connection.execute("PRAGMA fullfsync = ON")  # Only macOS needs it.
            self._connection.execute(f"PRAGMA journal_size_limit = {8 << 20}")
            self._floor = os.open(folder / FLOOR_FILE, os.O_WRONLY | os.O_CREAT, 0o600)
            stack.callback(os.close, self._floor)
            self._resources = stack.pop_all()

    def query(self, sql: str, parameters: Row = ()) -> Iterable[Row]:
        try:
            return self._connection.execute(sql, parameters).fetchall()
        except sqlite3.Error as error:
            raise StoreLostError(f"cannot read the store: {error}") from None

    def write(self, statements: Sequence[Statement], revision: int) -> None:
        with self._transaction():
            for sql, rows in statements:
                self._connection.executemany(sql, rows)
        with contextlib.suppress(OSError):  # The floor may lag.
            os.pwrite(self._floor, b"%020d\n" % revision, 0)

    def read_format(self) -> int:
        [(version,)] = self.query("PRAGMA user_version")
        return int(version)

    def write_format(self, version: int) -> None:
        with self._transaction():
            self._connection.execute(f"PRAGMA user_version = {version}")

    def check_lease(self) -> None:
        if not self._is_open:
            raise StoreLostError("the store is closed")

    def close(self) -> None:
        self._is_open = False
        self._resources.close()

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        self._require_file()
        try:
            with self._connection:
                self._connection.execute("BEGIN IMMEDIATE")
                yield
        except sqlite3.Error as error:
            if _code(error) in _NOT_WRITTEN:
                raise NotWrittenError(
                    f"the store's disk is full or cannot be written ({error})"
                ) from None
            if _code(error) == sqlite3.SQLITE_BUSY:
                raise NotWrittenError("another program has locked the store") from None
            raise StoreLostError(f"cannot write to the store: {error}") from None

    def _require_file(self) -> None:
        """A write to a file that was deleted would succeed, and be gone at the next start."""
        with contextlib.suppress(OSError):
            if os.stat(self._path).st_ino == self._inode:
                return
        raise StoreLostError(f"{self._path} was removed or replaced while in use")


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0)


def _connect(path: Path, options: str) -> sqlite3.Connection:
    uri = f"{path.as_uri()}?{options}"
    return sqlite3.connect(uri, uri=True, timeout=1, isolation_level=None, check_same_thread=False)


def _lock_folder(folder: Path) -> int:
    """The lock is on the folder itself, so there is no lock file to delete or leave behind."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise UnusableStoreError(
            f"cannot keep the state in {folder}: {cause}; choose another folder with --state"
        ) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(descriptor)
        is_taken = isinstance(error, BlockingIOError)
        cause = "is locked: it is in use by another daemon" if is_taken else "cannot be locked"
        raise UnusableStoreError(
            f"the state folder {folder} {cause}; choose another folder with --state"
        ) from None
    return descriptor


def _is_new(folder: Path) -> bool:
    traces = (DATABASE_FILE, f"{DATABASE_FILE}-wal", FLOOR_FILE)
    return not any(os.path.lexists(folder / name) for name in traces)


def _create(folder: Path, folder_descriptor: int) -> None:
    """The file gets its name only when it is whole, so an empty one always means damage."""
    draft = folder / f"{DATABASE_FILE}.new"
    for leftover in folder.glob(f"{draft.name}*"):
        leftover.unlink()
    draft.touch(mode=0o600)
    with contextlib.closing(_connect(draft, "mode=rw")) as connection:
        connection.execute("PRAGMA auto_vacuum = FULL")  # The file shrinks as rows go.
        connection.execute("BEGIN")
        connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {tables.FORMAT_VERSION}")
        for statement in tables.create_statements("INTEGER", "BLOB"):
            connection.execute(statement)
        connection.execute("COMMIT")
        connection.execute("PRAGMA journal_mode = WAL")
    draft.rename(folder / DATABASE_FILE)
    os.fsync(folder_descriptor)


def _check(folder: Path, retention: Retention) -> Index:
    path = folder / DATABASE_FILE
    _check_header(path)
    with _read_only(path) as connection:
        if connection.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
            raise DamageError(f"{DATABASE_FILE} is not a chainplace store")
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        tables.require_known_format(version, str(folder))
        (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise DamageError(f"{DATABASE_FILE} is malformed ({verdict.splitlines()[-1]})")
        index = tables.read_index(connection.execute, retention)
        if index.head.revision < (floor := _read_floor(folder)):
            raise DamageError(
                f"it ends at revision {index.head.revision}, but {floor} was committed"
            )
        return index


def _check_header(path: Path) -> None:
    """Find what SQLite would let pass: it takes an empty file for a new database."""
    if not path.exists():
        raise DamageError(f"{DATABASE_FILE} is missing")
    with path.open("rb") as file:
        header = file.read(100)
    if not header:
        raise DamageError(f"{DATABASE_FILE} is empty")
    # Byte 18 is the write version; with another, SQLite reads the file but never writes it.
    if not header.startswith(b"SQLite format 3\0") or header[18:19] not in (b"\1", b"\2"):
        raise DamageError(f"{DATABASE_FILE} is not a sound SQLite database")


@contextlib.contextmanager
def _read_only(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection for a check. If that fails, every file is as it was."""
    # After a crash the log must be read too, and for that SQLite rebuilds its index of the log.
    options = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    log_index = Path(f"{path}-shm")
    old_index = log_index.read_bytes() if log_index.exists() else None
    try:
        with contextlib.closing(_connect(path, options)) as connection:
            connection.execute("BEGIN")
            yield connection
    except Exception:
        with contextlib.suppress(OSError):
            if old_index is None:
                log_index.unlink()
            else:
                log_index.write_bytes(old_index)
        raise


def _read_floor(folder: Path) -> int:
    try:
        text = (folder / FLOOR_FILE).read_bytes()
    except FileNotFoundError:
        return 0
    return int(text) if re.fullmatch(rb"[0-9]{20}\n", text) else 0
