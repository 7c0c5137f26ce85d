"""The store behind `--state postgresql://…`, which several daemons can share."""

from chainplace_server.store.postgres.source import PostgresSource

__all__ = ["PostgresSource"]
