"""Starts a real PostgreSQL on loopback, and a proxy that can break connections to it."""

import contextlib
import itertools
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
from importlib.util import find_spec
from pathlib import Path

from tests.support.daemon import wait_until

USER = "chainplace"
PASSWORD = "pw-that-no-log-may-show"


def _programs():
    """Debian keeps the server's programs off the PATH."""
    versions = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda p: p.parts[-3])
    found = versions[-1] if versions else shutil.which("initdb")
    return found and Path(found).resolve().parent


def why_unavailable():
    if not _programs():
        return "PostgreSQL is not installed (apt-get install postgresql)"
    if os.geteuid() == 0 and not shutil.which("setpriv"):
        return "root needs setpriv to start PostgreSQL (apt-get install util-linux)"
    if find_spec("psycopg") is None:
        return "psycopg is not installed (pip install 'chainplace[postgres]')"
    return None


class Postgres:
    """A context manager. Daemons log in as a plain role with a password, not as the superuser.

    With `tls`, a certificate and its key, it offers TLS and takes plain connections too.
    """

    def __init__(self, tls=None):
        self._tls = tls

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="chainplace-postgres-"))
        self._launcher = []
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            # Popen(user=...) would fork, and the child can crash in gRPC's fork handlers.
            identity = ["--reuid", nobody.pw_uid, "--regid", nobody.pw_gid, "--clear-groups"]
            self._launcher = ["setpriv", *identity]
            os.chown(self._folder, nobody.pw_uid, nobody.pw_gid)
        self._names = (f"network{number}" for number in itertools.count())
        self._process = None
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        try:
            options = ["--no-sync", "--no-locale", "--encoding=UTF8", "--username=admin"]
            options += ["--auth-local=trust", "--auth-host=scram-sha-256"]
            assert self._run("initdb", *options).wait() == 0, self._log()
            if self._tls:
                self.install("server.crt", self._tls.cert.read_text())
                self.install("server.key", self._tls.key.read_text())
            self.start()
            self.execute(f"CREATE ROLE {USER} LOGIN PASSWORD '{PASSWORD}'")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        settings = ["listen_addresses=127.0.0.1", "shared_buffers=32MB", "wal_level=logical"]
        settings += ["ssl=on"] if self._tls else []
        options = [word for setting in settings for word in ("-c", setting)]
        self._process = self._run("postgres", "-p", self.port, "-k", self._folder, *options)
        wait_until(self._answers, "PostgreSQL")

    def stop(self):
        """Stop at once with no checkpoint, as a crash would."""
        if self._process is not None:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait(60)

    def install(self, name, text):
        """Put a file in the data folder, for the next start."""
        path, owner = self._folder / "data" / name, self._folder.stat()
        path.write_text(text)
        path.chmod(0o600)
        os.chown(path, owner.st_uid, owner.st_gid)

    @contextlib.contextmanager
    def replica_lost(self):
        """Have every durable commit wait for a synchronous replica that is not there."""
        self._name_replicas("missing")
        try:
            yield
        finally:
            self._name_replicas("")

    def waiting_for_replica(self):
        """The pids of the sessions whose commits wait."""
        rows = self.execute("SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'")
        return [pid for (pid,) in rows]

    def new_database(self, encoding="UTF8"):
        name = next(self._names)
        self.execute(f"CREATE DATABASE {name} OWNER {USER} ENCODING {encoding} TEMPLATE template0")
        return f"postgresql://{USER}:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def execute(self, sql, url="postgres"):
        """Run SQL as the superuser, in the database of a URL."""
        with self.connect(url) as connection:
            cursor = connection.execute(sql)
            return cursor.fetchall() if cursor.description else []

    def connect(self, url="postgres"):
        import psycopg

        return psycopg.connect(self.conninfo(url), autocommit=True, client_encoding="UTF8")

    def conninfo(self, url):
        """How the superuser reaches the database of a URL."""
        return f"host={self._folder} port={self.port} user=admin dbname={url.rpartition('/')[2]}"

    def _name_replicas(self, names):
        self.execute(f"ALTER SYSTEM SET synchronous_standby_names = '{names}'")
        self.execute("SELECT pg_reload_conf()")
        wait_until(lambda: self.execute("SHOW synchronous_standby_names") == [(names,)])
        self.execute("CHECKPOINT")  # It is the checkpointer that tells the other processes.

    def _run(self, program, *options):
        command = [*self._launcher, _programs() / program, "-D", self._folder / "data", *options]
        with (self._folder / "log").open("ab") as log:
            return subprocess.Popen(map(str, command), stdout=log, stderr=log, cwd=self._folder)

    def _log(self):
        return (self._folder / "log").read_text()

    def _answers(self):
        import psycopg

        assert self._process.poll() is None, self._log()
        try:
            return self.execute("SELECT 1")
        except psycopg.OperationalError:
            return False


class Proxy:
    """Passes connections on to the database of `url`, until told otherwise; a context manager."""

    def __init__(self, postgres, url):
        self._upstream = ("127.0.0.1", postgres.port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._listener]
        self._trap = None
        self._flowing = threading.Event()
        self._flowing.set()
        port = self._listener.getsockname()[1]
        self.url = url.replace(f":{postgres.port}/", f":{port}/") + "?sslmode=disable"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._flowing.set()
        _hang_up(*self._sockets)
        for each in self._sockets:
            each.close()

    def cut_next_commit(self, *, delivered):
        """Break the connection before the server gets COMMIT, or before it can confirm it."""
        self._trap = "to daemon" if delivered else "to database"

    def freeze(self):
        """Keep the connections open, and pass nothing on."""
        self._flowing.clear()

    def thaw(self):
        self._flowing.set()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                daemon, _ = self._listener.accept()
                database = socket.create_connection(self._upstream)
                self._sockets += [daemon, database]
                for ends in ((daemon, database, "to database"), (database, daemon, "to daemon")):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink, direction):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                self._flowing.wait()
                # Both the statement and the server's confirmation hold this word.
                if self._trap == direction and b"COMMIT\0" in data:
                    self._trap = None
                    break
                sink.sendall(data)
        self._flowing.wait()
        _hang_up(source, sink)


def _hang_up(*sockets):
    for each in sockets:
        with contextlib.suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
