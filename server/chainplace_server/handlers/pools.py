"""Thread pools for single RPCs."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def on_pool(pool: ThreadPoolExecutor, behaviour: Callable[..., Any]) -> Callable[..., Any]:
    """Have gRPC run a handler on its own pool, so that it neither starves calls nor waits."""

    def handler(*arguments: Any) -> Any:
        return behaviour(*arguments)

    handler.__dict__.update(behaviour.__dict__, experimental_thread_pool=pool)
    return handler
