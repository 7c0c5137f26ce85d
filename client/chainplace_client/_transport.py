"""Channels to one daemon or several, and the retries that find the active one."""

import math
import random
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

import grpc
from google.protobuf.message import Message

from chainplace.v1.placement_pb2 import GetStateRequest
from chainplace.v1.placement_pb2_grpc import PlacementServiceStub
from chainplace_client._addresses import is_loopback
from chainplace_client._credentials import Token
from chainplace_client._errors import (
    ChainplaceError,
    DeadlineExceededError,
    UnavailableError,
    from_rpc_error,
)

CONNECT_SECONDS = 4
_RETRY_SECONDS = 30
# Where nothing has ever listened, a wrong address is likelier than a failover.
_FIRST_CONTACT_SECONDS = 3
# A first start compiles the solver, which takes minutes on a small or busy machine.
START_SECONDS = 600
_STARTING = "the daemon is starting"
_PAUSE_SECONDS = (0.02, 0.25)
_TRANSIENT = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)
# The active daemon's disk is full, say. That takes an operator, not a retry.
_STORE_REFUSED = "NOT_WRITTEN"
# How gRPC words a failure that came before any daemon saw the call.
_NO_CONTACT = ("failed to connect", "errors resolving", "dns resolution", "empty address list")
_CAUSES = {
    "connection refused": "nothing listens there; is chainplaced running?",
    "resolv": "the name does not resolve",
    "dns resolution": "the name does not resolve",
    "certificate_verify_failed": "its certificate is not signed by a trusted authority",
    "hostname verification": "its certificate is for another name",
    "wrong_version_number": "it does not speak TLS",
}
_HANG_UP = ("socket closed", "connection reset", "end of tcp stream", "broken pipe")


class Peer:
    """The channel to one daemon."""

    def __init__(
        self,
        address: str,
        credentials: grpc.ChannelCredentials | None,
        server_name: str | None,
        has_standby: bool,
    ) -> None:
        # A hung daemon keeps its sockets open; only an unanswered ping gives it away.
        ping_interval_ms, ping_timeout_ms = (1000, 5000) if has_standby else (10_000, 20_000)
        options: list[tuple[str, int | str]] = [
            # The daemon has the limits, and words its refusals better.
            ("grpc.max_send_message_length", -1),
            ("grpc.max_receive_message_length", -1),
            ("grpc.keepalive_time_ms", ping_interval_ms),
            ("grpc.keepalive_timeout_ms", ping_timeout_ms),
            ("grpc.http2.ping_timeout_ms", ping_timeout_ms),
            ("grpc.http2.max_pings_without_data", 0),
            ("grpc.initial_reconnect_backoff_ms", 100),
            ("grpc.max_reconnect_backoff_ms", 500),
            ("grpc.min_reconnect_backoff_ms", CONNECT_SECONDS * 1000),  # The connect time-out.
            ("grpc.dns_min_time_between_resolutions_ms", 1000),
            ("grpc.use_local_subchannel_pool", 1),
            ("grpc.enable_retries", 0),
        ]
        if is_loopback(address):
            options.append(("grpc.enable_http_proxy", 0))
        if server_name:
            options.append(("grpc.ssl_target_name_override", server_name))
        self.address = address
        self.channel = (
            grpc.insecure_channel(f"dns:///{address}", options)
            if credentials is None
            else grpc.secure_channel(f"dns:///{address}", credentials, options)
        )
        self.stub = PlacementServiceStub(self.channel)


class Transport:
    """Sends each call to the daemon that last served one. Safe to share between threads."""

    def __init__(self, peers: Sequence[Peer], token: Token, retry_seconds: float | None) -> None:
        self.peers = peers
        self.token = token
        self.active = peers[0]
        self.has_made_contact = False
        self.closed = threading.Event()
        self.retry_seconds = retry_seconds  # The caller's own limit, which always holds.
        self.seconds_after_contact: float = _RETRY_SECONDS
        self.on_starting: Callable[[str, str], None] = lambda address, state: None

    @property
    def default_retry_seconds(self) -> float:
        return self.seconds_after_contact if self.has_made_contact else _FIRST_CONTACT_SECONDS

    def stream(
        self, method: str, request: Message, timeout: float | None
    ) -> Generator[Any, None, None]:
        """It is retried only until the first reply, as another daemon would begin anew."""

        def begin(replies: Iterator[Any]) -> tuple[Any, Any]:
            return next(replies, None), replies

        first, replies = self.call(method, request, math.inf, timeout, begin)
        try:
            if first is not None:
                yield first
                yield from replies
        except grpc.RpcError as error:
            self.check_open()
            if error.code() is grpc.StatusCode.DEADLINE_EXCEEDED:
                raise DeadlineExceededError("the timeout passed before the last reply") from None
            raise from_rpc_error(error) from None
        finally:
            replies.cancel()

    def call(
        self,
        method: str,
        request: Message,
        attempt_seconds: float,
        timeout: float | None,
        receive: Callable[[Any], Any] = lambda reply: reply,
    ) -> Any:
        """Each attempt gets attempt_seconds, unless timeout caps all of them together."""
        deadline = None if timeout is None else time.monotonic() + timeout
        peer = self.active
        retry: Retry | None = None
        while True:
            self.check_open()
            seconds = attempt_seconds if deadline is None else deadline - time.monotonic()
            metadata = self.token.metadata
            try:
                if retry and peer.address in retry.starting and method != "GetState":
                    # A write would be sent whole, and logged, at each of hundreds of tries.
                    peer.stub.GetState(GetStateRequest(), min(seconds, 1e8), metadata)
                    retry.has_started(peer)
                    continue
                reply = receive(getattr(peer.stub, method)(request, min(seconds, 1e8), metadata))
            except grpc.RpcError as error:
                retry = retry or Retry(self, deadline, getattr(request, "request_id", ""))
                peer = retry.next_peer(peer, error, metadata)
            else:
                self.served_by(peer)
                return reply

    def served_by(self, peer: Peer) -> None:
        self.active = peer
        self.has_made_contact = True

    def check_open(self) -> None:
        if self.closed.is_set():
            raise ChainplaceError("the client is closed")

    def close(self) -> None:
        self.closed.set()
        for peer in self.peers:
            peer.channel.close()


class Retry:
    """One call's search for a daemon that serves, from its first failure on."""

    def __init__(
        self, transport: Transport, deadline: float | None = None, request_id: str = ""
    ) -> None:
        self._transport = transport
        self._deadline = math.inf if deadline is None else deadline
        self._request_id = request_id
        self._began = time.monotonic()
        self._pause_seconds = _PAUSE_SECONDS[0]
        self._causes: dict[str, str] = {}
        self._last_seen_starting = self._began

    @property
    def starting(self) -> dict[str, str]:
        """The latest message of each daemon that is starting, by its address."""
        return {at: cause for at, cause in self._causes.items() if cause.startswith(_STARTING)}

    def has_started(self, peer: Peer) -> None:
        self._causes[peer.address] = "it has only just started"

    def next_peer(self, peer: Peer, error: grpc.RpcError, sent_metadata: object) -> Peer:
        """Where to try again, after a pause if all have failed. Raises if it is no use."""
        transport = self._transport
        transport.check_open()
        failure = from_rpc_error(error, self._request_id)
        if failure.code is grpc.StatusCode.UNAUTHENTICATED:
            transport.token.reload()
            if transport.token.metadata != sent_metadata:
                return peer
        if failure.code is grpc.StatusCode.DEADLINE_EXCEEDED:
            self._causes[peer.address] = "no reply in time"
            if len(transport.peers) == 1 or self._deadline < math.inf:
                transport.active = self._after(peer)
                raise self._failure(DeadlineExceededError) from None
        elif failure.code in _TRANSIENT and failure.reason != _STORE_REFUSED:
            self._causes[peer.address] = self._cause(str(failure))
        else:
            transport.served_by(peer)
            raise failure from None
        following = self._after(peer)
        if following.address == next(iter(self._causes)):
            self._pause()
        return following

    def _after(self, peer: Peer) -> Peer:
        peers = self._transport.peers
        return peers[(peers.index(peer) + 1) % len(peers)]

    def _cause(self, details: str) -> str:
        lowered = details.lower()
        if not lowered.startswith(_NO_CONTACT):
            self._transport.has_made_contact = True
            return details
        for sign, cause in _CAUSES.items():
            if sign in lowered:
                return cause
        if any(sign in lowered for sign in _HANG_UP):
            return "it hung up; does it need TLS, or a client certificate that it trusts?"
        return details

    def _pause(self) -> None:
        if self.starting:
            self._last_seen_starting = time.monotonic()
        pause = self._pause_seconds * random.uniform(0.5, 1)
        if time.monotonic() + 2 * pause >= min(self._deadline, self._retry_deadline()):
            raise self._failure(UnavailableError) from None
        for address, cause in self.starting.items():
            self._transport.on_starting(address, cause.partition(";")[0])
        self._transport.closed.wait(pause)
        self._pause_seconds = min(2 * self._pause_seconds, _PAUSE_SECONDS[1])

    def _retry_deadline(self) -> float:
        if self._transport.retry_seconds is not None:
            return self._began + self._transport.retry_seconds
        # The wait for a start does not count, so a daemon that dies meanwhile is soon given up.
        end = self._last_seen_starting + self._transport.default_retry_seconds
        return min(end, self._began + START_SECONDS)

    def _failure(self, kind: type[ChainplaceError]) -> ChainplaceError:
        causes = "; ".join(f"{address}: {cause}" for address, cause in self._causes.items())
        return kind(f"no daemon served the call ({causes})", request_id=self._request_id)
