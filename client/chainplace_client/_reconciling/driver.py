"""What the reconciler asks of the network."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from chainplace.v1 import placement_pb2 as pb


@dataclass(frozen=True)
class Deployment:
    """What runs. Each flow is a commodity and its route, as the last `steer` gave them.

    An instance needs no load, and a commodity only its id and rates. One that is listed with less
    than the daemon holds is steered again, onto the same route.
    """

    instances: Sequence[pb.Instance] = ()
    flows: Sequence[tuple[pb.Commodity, pb.Route]] = ()


class Driver(Protocol):
    """Each method returns once its effect is in place, and raises if it is not.

    Any call may be repeated, and several run at once on other threads, but never two for one pool
    or one commodity. Do not change the messages.

    A driver may also have `set_network(network: pb.Network)`. That is called before the steps,
    whenever the network may have changed.
    """

    def deployed(self) -> Deployment:
        """Read it from the network, or from a record that outlasts a crash."""

    def scale(self, node: pb.Node, function: pb.Function, count: int) -> None:
        """Run so many instances. With 0, the node may be down, and either may be gone."""

    def steer(self, commodity: pb.Commodity, route: pb.Route) -> None:
        """Carry it on this route, in place of any other, which must work until this one does."""

    def withdraw(self, commodity_id: str) -> None:
        """Stop carrying it."""
