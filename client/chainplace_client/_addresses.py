"""The addresses of daemons, as people write them."""

import ipaddress
import re
from collections.abc import Iterable

from chainplace_client._errors import InvalidArgumentError

DEFAULT_ADDRESS = "127.0.0.1:50051"
_DEFAULT_PORT = 50051
_HOST_AND_PORT = re.compile(r"(\[[^\[\]\s]+\]|[\w.-]+)(?::([0-9]{1,5}))?")


def parse_addresses(addresses: str | Iterable[str]) -> list[str]:
    """Each as HOST:PORT. Any of the texts may hold several, with commas between."""
    text = addresses if isinstance(addresses, str) else ",".join(addresses)
    parsed = [_with_port(part) for part in text.replace(",", " ").split()]
    if not parsed:
        raise InvalidArgumentError(f"no address is given; write one like {DEFAULT_ADDRESS}")
    return list(dict.fromkeys(parsed))


def _with_port(address: str) -> str:
    match = _HOST_AND_PORT.fullmatch(address)
    if not match or not 0 < (port := int(match[2] or _DEFAULT_PORT)) < 2**16:
        raise InvalidArgumentError(
            f'"{address}" is not an address; write HOST:PORT, like {DEFAULT_ADDRESS} or [::1]:50051'
        )
    return f"{match[1]}:{port}"


def is_loopback(address: str) -> bool:
    host = address.rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
