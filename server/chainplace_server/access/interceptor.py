"""Decides, before any handler runs, whether a call may go ahead."""

import enum
import functools
import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import grpc
from prometheus_client import CollectorRegistry, Counter

from chainplace_server.access.callers import Identity, caller_of, identity
from chainplace_server.access.tokens import Token, digest_of, find_token

log = logging.getLogger(__name__)


class Permission(enum.Enum):
    NONE = enum.auto()
    READ = enum.auto()
    WRITE = enum.auto()


_PLACEMENT = "/chainplace.v1.PlacementService/"

# An RPC that is not listed here is closed to everyone.
PERMISSIONS = {
    "/grpc.health.v1.Health/Check": Permission.NONE,
    "/grpc.health.v1.Health/Watch": Permission.NONE,
    "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo": Permission.NONE,
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo": Permission.NONE,
    _PLACEMENT + "GetState": Permission.READ,
    _PLACEMENT + "GetCommodity": Permission.READ,
    _PLACEMENT + "Watch": Permission.READ,
    _PLACEMENT + "AnalyzeFailures": Permission.READ,
    _PLACEMENT + "Place": Permission.WRITE,
    _PLACEMENT + "Reoptimize": Permission.WRITE,
    _PLACEMENT + "AddCommodity": Permission.WRITE,
    _PLACEMENT + "UpdateCommodity": Permission.WRITE,
    _PLACEMENT + "RemoveCommodity": Permission.WRITE,
    _PLACEMENT + "ChangeCommodities": Permission.WRITE,
    _PLACEMENT + "UpdateNetwork": Permission.WRITE,
    _PLACEMENT + "SetAvailability": Permission.WRITE,
    _PLACEMENT + "Adopt": Permission.WRITE,
}

_UNAUTHENTICATED = grpc.StatusCode.UNAUTHENTICATED
_DENIED = grpc.StatusCode.PERMISSION_DENIED


class AccessInterceptor(grpc.ServerInterceptor):
    """With no tokens, TLS has already checked the client's certificate, and that is enough."""

    def __init__(
        self, tokens: Sequence[Token], *, certificates: bool, registry: CollectorRegistry
    ) -> None:
        self._tokens = tokens
        self._certificates = certificates
        self._streams: dict[grpc.ServicerContext, Token] = {}
        self._lock = threading.Lock()
        self._quiet_until = 0.0
        self._refusals = Counter(
            "chainplace_access_refusals",
            "Calls refused for their token, by status.",
            ["status"],
            registry=registry,
        )
        for status in (_UNAUTHENTICATED, _DENIED):
            self._refusals.labels(status.name)

    def replace_tokens(self, tokens: Sequence[Token]) -> None:
        """Use these from now on, and end the streams of any that are gone."""
        with self._lock:
            self._tokens = tokens
            streams = list(self._streams.items())
        for context, token in streams:
            if find_token(tokens, token.digest) is None:
                context.cancel()

    def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Any],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Any:
        method = handler_call_details.method
        needed = PERMISSIONS.get(method)
        if needed is Permission.NONE:
            return continuation(handler_call_details)
        token = None
        identity.set(Identity(None, self._certificates))  # For the log of a refusal.
        if self._tokens:
            secret = _bearer(handler_call_details)
            if secret is None:
                advice = "this daemon needs a token; send it as `authorization: Bearer TOKEN`"
                return self._refusal(method, _UNAUTHENTICATED, advice)
            token = find_token(self._tokens, digest_of(secret))
            if token is None:
                return self._refusal(method, _UNAUTHENTICATED, "the token is not known")
            identity.set(Identity(token.name, self._certificates))
        if needed is None:
            return self._refusal(method, _DENIED, "this RPC is not open to anyone")
        if needed is Permission.WRITE and token is not None and not token.may_write:
            return self._refusal(method, _DENIED, "the token may only read; use a write token")
        handler = continuation(handler_call_details)
        if token is not None and handler is not None and handler.unary_stream is not None:
            return self._revocable(handler, token)
        return handler

    def _refusal(self, method: str, status: grpc.StatusCode, message: str) -> Any:
        def refuse(_requests: object, context: grpc.ServicerContext) -> NoReturn:
            self._refusals.labels(status.name).inc()
            if time.monotonic() >= self._quiet_until:  # A flood of refusals must not fill the log.
                self._quiet_until = time.monotonic() + 1
                rpc = method.rpartition("/")[2] if method in PERMISSIONS else "unlisted"
                fields = {"rpc": rpc, "status": status.name, "caller": caller_of(context)}
                log.warning("refused", extra={"fields": fields})
            context.abort(status, message)

        # This shape fits every kind of call, and leaves the request unread.
        return grpc.stream_unary_rpc_method_handler(refuse)

    def _revocable(self, handler: Any, token: Token) -> Any:
        @functools.wraps(handler.unary_stream)  # Keeps the attributes that gRPC looks for.
        def stream(request: object, context: grpc.ServicerContext, *rest: object) -> Any:
            with self._lock:
                is_known = find_token(self._tokens, token.digest) is not None
                if is_known and context.add_callback(lambda: self._forget(context)):
                    self._streams[context] = token
            if not is_known:
                context.abort(_UNAUTHENTICATED, "the token is not known")
            return handler.unary_stream(request, context, *rest)

        return grpc.unary_stream_rpc_method_handler(
            stream, handler.request_deserializer, handler.response_serializer
        )

    def _forget(self, context: grpc.ServicerContext) -> None:
        with self._lock:
            self._streams.pop(context, None)


def _bearer(details: grpc.HandlerCallDetails) -> str | None:
    for key, value in details.invocation_metadata or ():
        if key == "authorization" and isinstance(value, str):
            scheme, _, secret = value.partition(" ")
            return secret.strip() if scheme.lower() == "bearer" else None
    return None
