"""Who may call the daemon: TLS, client certificates and bearer tokens."""

from chainplace_server.access.callers import caller_of

__all__ = ["caller_of"]
