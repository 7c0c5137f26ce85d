"""What the daemon is doing, as gRPC health and the HTTP probes report it."""

import enum

from grpc_health.v1 import health, health_pb2

from chainplace.v1 import placement_pb2

PLACEMENT_SERVICE = placement_pb2.DESCRIPTOR.services_by_name["PlacementService"].full_name


class Phase(enum.Enum):
    STARTING = "starting"
    STANDBY = "standby"
    ACTIVE = "active"
    STORE_FAILED = "store failed"
    REPLICA_LOST = "no daemon serves: the database waits for a synchronous replica"
    STOPPING = "stopping"


class Status:
    def __init__(self) -> None:
        self.health = health.HealthServicer()
        self.health.set("liveness", health_pb2.HealthCheckResponse.SERVING)
        self.phase = Phase.STARTING
        self.enter(Phase.STARTING)

    def enter(self, phase: Phase) -> None:
        """Change the phase. Nothing follows `STOPPING`."""
        if self.phase is Phase.STOPPING:
            return
        self.phase = phase
        states = health_pb2.HealthCheckResponse
        for service in ("", PLACEMENT_SERVICE):
            self.health.set(
                service, states.SERVING if phase is Phase.ACTIVE else states.NOT_SERVING
            )
        if phase is Phase.STOPPING:
            self.health.enter_graceful_shutdown()
