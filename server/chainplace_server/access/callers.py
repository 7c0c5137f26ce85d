"""Names the maker of a call, for the log."""

import grpc


def caller_of(context: grpc.ServicerContext) -> str:
    """Say who made this call. The text holds no secret."""
    return context.peer()
