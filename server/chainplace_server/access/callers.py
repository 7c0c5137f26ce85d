"""Names the maker of a call, for the log."""

from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import grpc


@dataclass(frozen=True, slots=True)
class Identity:
    """What the interceptor learnt about the maker of a call."""

    token_name: str | None
    has_certificate: bool


# gRPC runs a call's interceptors and its handler in one context.
identity: ContextVar[Identity | None] = ContextVar("identity", default=None)


def caller_of(context: grpc.ServicerContext) -> str:
    """Say who made this call: the token's name, the certificate's, and the address.

    Call it from the handler's own thread. The text holds no secret.
    """
    address = unquote(context.peer()).removeprefix("ipv4:").removeprefix("ipv6:")
    if (known := identity.get()) is None:
        return f"anonymous@{address}"
    names = [f"cert:{_certificate_name(context)}"] if known.has_certificate else []
    if known.token_name is not None:
        names.append(f"token:{known.token_name}")
    return f"{'+'.join(names) or 'anonymous'}@{address}"


def _certificate_name(context: grpc.ServicerContext) -> str:
    properties: Mapping[str, Any] = context.auth_context()
    for key in ("x509_common_name", "x509_subject_alternative_name", "x509_subject"):
        for name in properties.get(key, ()):
            return str(name, errors="replace")
    return "unnamed"
