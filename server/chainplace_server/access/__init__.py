"""Who may call the daemon: TLS, client certificates and bearer tokens."""

from chainplace_server.access.callers import caller_of
from chainplace_server.access.policy import Access

__all__ = ["Access", "caller_of"]
