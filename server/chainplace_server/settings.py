"""The daemon's flags, each of which also reads a CHAINPLACE_* variable."""

import argparse
import errno
import ipaddress
import re
import socket
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

_TRUE, _FALSE = ("1", "true", "yes", "on"), ("0", "false", "no", "off")
_EVERY_ADDRESS = "::"
_NOT_ON_THIS_HOST = (errno.EAFNOSUPPORT, errno.EADDRNOTAVAIL)
_MAX_THREADS = 256  # The solver's limit. Importing it would slow --help.


class StartError(Exception):
    """The daemon cannot run as it is set up. The message says why, and holds no secret."""


@dataclass(frozen=True, slots=True)
class Address:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def resolve(self) -> list[tuple[socket.AddressFamily, str]]:
        """The IP addresses that the host stands for."""
        try:
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            raise StartError(f"cannot resolve {self.host}: {error}") from None
        return [(family, str(address[0])) for family, _, _, _, address in found]

    def bindable(self) -> tuple[socket.AddressFamily, str]:
        """The first of those that this machine has, IPv4 first. Raises `OSError` if it is taken.

        `[::]` stands for every address, so it also serves where the kernel has no IPv6.
        """
        *others, last = sorted(self.resolve())
        if last[1] == _EVERY_ADDRESS:
            others, last = [last], (socket.AF_INET, "0.0.0.0")
        for family, ip in others:
            try:
                return self._try_to_bind(family, ip)
            except OSError as error:
                if error.errno not in _NOT_ON_THIS_HOST:
                    raise
        return self._try_to_bind(*last)

    def _try_to_bind(
        self, family: socket.AddressFamily, ip: str
    ) -> tuple[socket.AddressFamily, str]:
        with server_socket(family) as probe:
            probe.bind((ip, self.port))
        return family, ip

    def is_loopback(self) -> bool:
        return all(ipaddress.ip_address(ip).is_loopback for _, ip in self.resolve())


def server_socket(family: int) -> socket.socket:
    """On `[::]` it takes IPv4 callers too, whatever the system's default is."""
    server = socket.socket(family)
    server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if family == socket.AF_INET6:
        server.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
    return server


@dataclass(frozen=True, slots=True)
class DatabaseUrl:
    text: str = field(repr=False)  # May hold a password.


@dataclass(frozen=True, slots=True)
class Settings:
    listen: Address
    metrics: Address | None
    state: Path | DatabaseUrl | None
    takeover_seconds: float
    solver_threads: int | None  # None: one for each usable core.
    tls_cert: Path | None
    tls_key: Path | None
    client_ca: Path | None
    token_file: Path | None
    read_token_file: Path | None
    insecure: bool
    log_format: str
    log_level: str
    supervised: bool


@dataclass(frozen=True, slots=True)
class _Flag:
    name: str
    metavar: str | None  # None: a switch.
    convert: Callable[[str], object]
    default: str | None
    help: str

    @property
    def key(self) -> str:
        return self.name.removeprefix("--").replace("-", "_")

    @property
    def variable(self) -> str:
        return f"CHAINPLACE_{self.key.upper()}"


# The converters never repeat a value: it could be a secret that was put in the wrong place.


def _address(text: str) -> Address:
    match = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+(?:%\w+)?)\]|([\w.-]*)):([0-9]{1,5})", text)
    if not match or int(match[3]) > 65535:
        raise ValueError("expected HOST:PORT, such as 127.0.0.1:50051 or [::1]:50051")
    return Address(match[1] or match[2] or _EVERY_ADDRESS, int(match[3]))


def _address_or_none(text: str) -> Address | None:
    return None if text.lower() == "none" else _address(text)


def _path(text: str) -> Path:
    if not text:
        raise ValueError("expected a path")
    if "-----BEGIN" in text:
        raise ValueError("expected the path of a file, not its content")
    try:
        return Path(text).expanduser()
    except RuntimeError:
        raise ValueError("cannot find the home folder that ~ stands for") from None


def _state(text: str) -> Path | DatabaseUrl | None:
    text = text.strip()
    if text.lower() == "none":
        return None
    if text.startswith(("postgresql://", "postgres://")):
        return DatabaseUrl(text)
    if re.search(r"://|^postgres\w*:|:[^/]*@|\b(password|dbname|host)\s*=", text, re.IGNORECASE):
        raise ValueError("expected none, a folder, or postgresql://USER@HOST/DATABASE")
    return _path(text)


def _seconds(text: str) -> float:
    if not re.fullmatch(r"[0-9]+(\.[0-9]+)?", text) or not 2 <= float(text) <= 3600:
        raise ValueError("expected a number of seconds from 2 to 3600")
    return float(text)


def _threads(text: str) -> int | None:
    if text.lower() == "all":
        return None
    if not re.fullmatch(r"[0-9]{1,3}", text) or not 1 <= int(text) <= _MAX_THREADS:
        raise ValueError(f"expected all, or a whole number from 1 to {_MAX_THREADS}")
    return int(text)


def _one_of(*choices: str) -> Callable[[str], str]:
    def convert(text: str) -> str:
        if text.lower() not in choices:
            raise ValueError(f"expected one of {', '.join(choices)}")
        return text.lower()

    return convert


def _switch(text: str) -> bool:
    return _one_of(*_TRUE, *_FALSE)(text) in _TRUE


def _default_state(environment: Mapping[str, str]) -> str:
    base = environment.get("XDG_STATE_HOME", "")
    return f"{base if base.startswith('/') else '~/.local/state'}/chainplace"


def _flags(environment: Mapping[str, str]) -> list[_Flag]:
    levels = _one_of("debug", "info", "warning", "error")
    return [
        _Flag("--listen", "HOST:PORT", _address, "127.0.0.1:50051", "where to serve gRPC"),
        _Flag(
            "--metrics",
            "HOST:PORT|none",
            _address_or_none,
            "127.0.0.1:9464",
            "where to serve /metrics and the probes, in plain HTTP",
        ),
        _Flag(
            "--state",
            "DIR|URL|none",
            _state,
            _default_state(environment),
            "keep the state in a folder, in postgresql://USER@HOST/DATABASE, or nowhere",
        ),
        _Flag(
            "--takeover-seconds",
            "SECONDS",
            _seconds,
            "10",
            "with PostgreSQL, replace an active daemon that has been silent for this long",
        ),
        _Flag(
            "--solver-threads",
            "N|all",
            _threads,
            "all",
            "the most threads that one solve uses; all is one for each usable core",
        ),
        _Flag("--tls-cert", "FILE", _path, None, "serve TLS with this PEM certificate chain"),
        _Flag("--tls-key", "FILE", _path, None, "the certificate's PEM private key"),
        _Flag("--client-ca", "FILE", _path, None, "require client certificates from these CAs"),
        _Flag("--token-file", "FILE", _path, None, "bearer tokens that may write, one a line"),
        _Flag("--read-token-file", "FILE", _path, None, "bearer tokens that may only read"),
        _Flag("--insecure", None, _switch, "false", "listen beyond loopback unprotected"),
        _Flag("--log-format", "text|json", _one_of("text", "json"), "text", "how to log"),
        _Flag("--log-level", "LEVEL", levels, "info", "debug, info, warning or error"),
    ]


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version  # Slow to import.

        print(f"chainplaced {version('chainplace')}")
        parser.exit()


def _parser(flags: Sequence[_Flag]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="chainplaced",
        usage="%(prog)s [options]",
        description="Place network functions and route service chains at least cost, over gRPC.",
        epilog="SIGTERM stops the daemon. SIGHUP reloads tokens and certificates.",
        allow_abbrev=False,
    )
    for flag in flags:
        if flag.metavar is None:
            text = f"{flag.help} [{flag.variable}]"
            parser.add_argument(flag.name, action="store_const", const="true", help=text)
        else:
            default = f" (default: {flag.default})".replace("%", "%%") if flag.default else ""
            text = f"{flag.help}{default} [{flag.variable}]"
            parser.add_argument(flag.name, metavar=flag.metavar, help=text)
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="print the version")
    # For a parent process: print the bound addresses on stdout, and stop when stdin closes.
    parser.add_argument("--supervised", action="store_true", help=argparse.SUPPRESS)
    return parser


def parse_settings(argv: Sequence[str], environment: Mapping[str, str]) -> Settings:
    """Read the flags, and the variables of those not given. Exits with status 2 on a bad one."""
    flags = _flags(environment)
    parser = _parser(flags)
    given, unknown = parser.parse_known_args(argv)
    if unknown:
        name = re.match(r"--[\w-]+|-\w", unknown[0])
        parser.error(f"unknown flag {name[0]}" if name else "found a value with no flag before it")
    values: dict[str, Any] = {"supervised": given.supervised}
    for flag in flags:
        source, text = flag.name, getattr(given, flag.key)
        if text is None:
            source, text = flag.variable, environment.get(flag.variable) or flag.default
        try:
            values[flag.key] = None if text is None else flag.convert(text)
        except ValueError as error:
            parser.error(f"{source}: {error}")
    settings = Settings(**values)
    if (settings.tls_cert is None) != (settings.tls_key is None):
        parser.error("--tls-cert and --tls-key go together")
    if settings.client_ca is not None and settings.tls_cert is None:
        parser.error("--client-ca needs --tls-cert and --tls-key")
    return settings
