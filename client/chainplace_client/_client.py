"""The daemon's RPCs as methods."""

from collections.abc import Generator, Iterable, Mapping
from typing import Any, Literal, cast

from typing_extensions import Self, Unpack

from chainplace.v1 import placement_pb2 as pb
from chainplace_client._addresses import DEFAULT_ADDRESS, is_loopback, parse_addresses
from chainplace_client._credentials import FilePath, Token, tls_credentials
from chainplace_client._errors import InvalidArgumentError
from chainplace_client._requests import (
    Data,
    SearchArguments,
    SolveArguments,
    WriteArguments,
    as_ids,
    as_message,
    as_messages,
    as_request,
    enum_name,
    request_with_options,
    write_request,
)
from chainplace_client._transport import Peer, Transport
from chainplace_client._watch import Watch

DEFAULT_TIME_LIMIT_SECONDS = 10.0
_ADOPTED_BYTES_PER_SECOND = 1e6  # A slow daemon checks and stores this much.


class Client:
    """A connection to chainplaced, or to whichever of several is active. Threads may share it.

    Messages may be given as protobuf messages, or as dicts shaped like a scenario file.
    Each write carries a request id, so it happens once however often it is retried.
    A failed call raises a ChainplaceError.

    Args:
        addresses: HOST:PORT, or several in a list or with commas between.
        timeout: Seconds to wait for a reply, beyond the time limit of any solve. A method's
            own `timeout` replaces this: it caps the whole call, and shortens a solve.
        retry_seconds: How long to retry while no daemon serves. By default 30, or 3 if none has
            answered this client yet, and up to 600 while a daemon says that it is starting.
        tls: Use TLS with gRPC's default authorities. The next four each imply TLS.
        ca_file: The authorities to trust instead, as PEM.
        cert_file: A client certificate, as PEM.
        key_file: Its key.
        server_name: The name in the daemon's certificate, if it is not the address's.
        token: A bearer token.
        token_file: A file with the token, read again if the daemon refuses it.
        insecure: Allow a token to leave this machine without TLS.
    """

    def __init__(
        self,
        addresses: str | Iterable[str] = DEFAULT_ADDRESS,
        *,
        timeout: float = 30,
        retry_seconds: float | None = None,
        tls: bool = False,
        ca_file: FilePath | None = None,
        cert_file: FilePath | None = None,
        key_file: FilePath | None = None,
        server_name: str | None = None,
        token: str | None = None,
        token_file: FilePath | None = None,
        insecure: bool = False,
    ) -> None:
        targets = parse_addresses(addresses)
        bearer = Token(token, token_file)
        credentials = None
        if tls or any(each is not None for each in (ca_file, cert_file, key_file, server_name)):
            credentials = tls_credentials(ca_file, cert_file, key_file)
        elif bearer.metadata and not insecure and not all(map(is_loopback, targets)):
            raise InvalidArgumentError(
                "the token would leave this machine in clear; use TLS, or allow it with insecure"
            )
        _check_timeout(timeout)
        if retry_seconds is not None and not retry_seconds >= 0:
            raise InvalidArgumentError(f"the retry time must not be negative: {retry_seconds}")
        peers = [Peer(target, credentials, server_name, len(targets) > 1) for target in targets]
        self._transport = Transport(peers, bearer, retry_seconds)
        self._timeout = timeout

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Cancel the calls in progress and end every watch."""
        self._transport.close()

    def place(
        self,
        scenario: pb.Scenario | Data | None = None,
        *,
        replace: bool = False,
        all_or_nothing: bool = False,
        **keywords: Unpack[SolveArguments],
    ) -> pb.PlaceResponse:
        """Solve a scenario and hold it; without one, re-plan what is held, routes included.

        `replace` allows dropping a held commodity, or no longer serving one. With
        `all_or_nothing`, an answer that has a rejection is `declined`, and changes nothing.
        """
        fields = {
            "scenario": as_message(scenario, pb.Scenario),
            "replace": replace,
            "all_or_nothing": all_or_nothing,
        }
        return cast(pb.PlaceResponse, self._write("Place", fields, keywords))

    def reoptimize(
        self, network: pb.Network | Data | None = None, **keywords: Unpack[SolveArguments]
    ) -> pb.ReoptimizeResponse:
        """Move functions along the held routes. A network, if given, replaces the held one."""
        fields = {"network": as_message(network, pb.Network)}
        return cast(pb.ReoptimizeResponse, self._write("Reoptimize", fields, keywords))

    def add_commodity(
        self,
        commodity: pb.Commodity | Data,
        *,
        keep_waiting: bool = False,
        **keywords: Unpack[SolveArguments],
    ) -> pb.AddCommodityResponse:
        """Add one commodity in the cheapest way. The reply has a `route` or a `rejection`.

        `keep_waiting` holds a rejected commodity, to be served when there is room.
        """
        fields = {"commodity": as_message(commodity, pb.Commodity), "keep_waiting": keep_waiting}
        return cast(pb.AddCommodityResponse, self._write("AddCommodity", fields, keywords))

    def update_commodity(
        self, commodity: pb.Commodity | Data, **keywords: Unpack[SolveArguments]
    ) -> pb.UpdateCommodityResponse:
        """Change a held commodity. On rejection the old one stays in service."""
        fields = {"commodity": as_message(commodity, pb.Commodity)}
        return cast(pb.UpdateCommodityResponse, self._write("UpdateCommodity", fields, keywords))

    def remove_commodity(
        self, id: str, *, retry_waiting: bool = False, **keywords: Unpack[WriteArguments]
    ) -> pb.RemoveCommodityResponse:
        """Free a commodity's bandwidth, and any instance that is no longer needed.

        `retry_waiting` gives that room to what waits, by priority and age, in the same revision.
        """
        fields = {"id": id, "retry_waiting": retry_waiting}
        return cast(pb.RemoveCommodityResponse, self._write("RemoveCommodity", fields, keywords))

    def change_commodities(
        self,
        *,
        add: Iterable[pb.Commodity | Data] = (),
        update: Iterable[pb.Commodity | Data] = (),
        remove: str | Iterable[str] = (),
        all_or_nothing: bool = False,
        keep_waiting: bool = False,
        **keywords: Unpack[SolveArguments],
    ) -> pb.ChangeCommoditiesResponse:
        """Add, update and remove commodities in one revision, placing them together.

        With `all_or_nothing`, a batch that has a rejection is `declined`, and changes nothing.
        `keep_waiting` holds the adds that are rejected.
        """
        fields = {
            "add": as_messages(add, pb.Commodity, "add"),
            "update": as_messages(update, pb.Commodity, "update"),
            "remove": as_ids(remove),
            "all_or_nothing": all_or_nothing,
            "keep_waiting": keep_waiting,
        }
        reply = self._write("ChangeCommodities", fields, keywords)
        return cast(pb.ChangeCommoditiesResponse, reply)

    def update_network(
        self, network: pb.Network | Data, **keywords: Unpack[SolveArguments]
    ) -> pb.UpdateNetworkResponse:
        """Replace the network, repair what that breaks, then retry what waits."""
        fields = {"network": as_message(network, pb.Network)}
        return cast(pb.UpdateNetworkResponse, self._write("UpdateNetwork", fields, keywords))

    def set_availability(
        self,
        availability: "Literal['up', 'down', 'draining'] | pb.Availability.ValueType",
        *,
        nodes: str | Iterable[str] = (),
        links: str | Iterable[str] = (),
        **keywords: Unpack[SolveArguments],
    ) -> pb.SetAvailabilityResponse:
        """Mark nodes and links up, down or draining, repair, then retry what waits.

        The reply's `remaining` names what could not be moved off the draining parts.
        """
        fields: dict[str, Any] = {"nodes": as_ids(nodes), "links": as_ids(links)}
        fields["availability"] = (
            enum_name(pb.Availability.keys(), availability, "availability")
            if isinstance(availability, str)
            else availability
        )
        return cast(pb.SetAvailabilityResponse, self._write("SetAvailability", fields, keywords))

    def adopt(
        self,
        scenario: pb.Scenario | Data,
        placement: pb.Placement | Data,
        *,
        replace: bool = False,
        steps: Iterable[pb.Step | Data] = (),
        **keywords: Unpack[WriteArguments],
    ) -> pb.AdoptResponse:
        """Take over a running deployment as it is. A commodity without a route waits.

        `steps`, such as those of a dry run, are checked and kept in place of planned ones.
        """
        fields = {
            "scenario": as_message(scenario, pb.Scenario),
            "placement": as_message(placement, pb.Placement),
            "replace": replace,
            "steps": as_messages(steps, pb.Step, "steps"),
        }
        return cast(pb.AdoptResponse, self._write("Adopt", fields, keywords))

    def get_state(self, *, timeout: float | None = None) -> pb.GetStateResponse:
        """All that is held: scenario, placement, revision, and the use of links and nodes."""
        return cast(pb.GetStateResponse, self._call("GetState", pb.GetStateRequest(), timeout))

    def get_commodity(self, id: str, *, timeout: float | None = None) -> pb.GetCommodityResponse:
        """One held commodity, with its `route` or its `rejection`."""
        request = as_request(pb.GetCommodityRequest, {"id": id})
        return cast(pb.GetCommodityResponse, self._call("GetCommodity", request, timeout))

    def watch(self, after_revision: int = 0) -> Watch:
        """Iterate over every later revision. It resumes by itself after a restart or failover.

        The iterator raises OutOfRangeError if the daemon no longer has that history.
        """
        self._transport.check_open()
        request = as_request(pb.WatchRequest, {"after_revision": after_revision})
        return Watch(self._transport, request.after_revision)

    def analyze_failures(
        self,
        *,
        nodes: str | Iterable[str] = (),
        links: str | Iterable[str] = (),
        risks: str | Iterable[str] = (),
        with_state: bool = False,
        timeout: float | None = None,
        **options: Unpack[SearchArguments],
    ) -> Generator[pb.AnalyzeFailuresResponse, None, None]:
        """Iterate over what the failure of each of these parts would cost, or of every part.

        It changes nothing, and all replies are for one revision; `with_state` puts that state in
        the first. The options are for each repair. Only `timeout` limits the whole, and closing
        the iterator cancels it.
        """
        self._transport.check_open()
        if timeout is not None:
            _check_timeout(timeout)
        parts = {"nodes": as_ids(nodes), "links": as_ids(links), "risks": as_ids(risks)}
        fields = {**parts, "with_state": with_state}
        request = request_with_options(pb.AnalyzeFailuresRequest, fields, options)
        return self._transport.stream("AnalyzeFailures", request, timeout)

    def _write(self, method: str, fields: dict[str, Any], keywords: Mapping[str, Any]) -> Any:
        request = write_request(getattr(pb, f"{method}Request"), fields, keywords)
        solve_seconds = 0.0
        if "options" in request.DESCRIPTOR.fields_by_name:
            limit = keywords.get("time_limit_seconds")
            # The daemon may overrun by a tenth and half a second. It refuses a bad limit itself.
            solve_seconds = 1.1 * (limit if limit and limit > 0 else DEFAULT_TIME_LIMIT_SECONDS)
            solve_seconds += 0.5
        elif method == "Adopt":
            solve_seconds = request.ByteSize() / _ADOPTED_BYTES_PER_SECOND
        return self._call(method, request, keywords.get("timeout"), solve_seconds)

    def _call(
        self, method: str, request: Any, timeout: float | None, solve_seconds: float = 0
    ) -> Any:
        if timeout is not None:
            _check_timeout(timeout)
        return self._transport.call(method, request, self._timeout + solve_seconds, timeout)


def _check_timeout(seconds: float) -> None:
    if not seconds > 0:
        raise InvalidArgumentError(f"a timeout must be above 0 seconds: {seconds}")
