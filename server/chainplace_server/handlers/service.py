"""PlacementService: hands each call to its handler, and turns errors into statuses."""

import gc
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import grpc

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.requests import parse_request, read_guards
from chainplace_server.errors import BusyError, CallError, DefectError, UnavailableError
from chainplace_server.handlers import (
    adoption,
    batches,
    commodities,
    failures,
    network,
    reads,
    solves,
    status,
)
from chainplace_server.handlers.pools import on_pool
from chainplace_server.handlers.write_log import log_write
from chainplace_server.metrics import Metrics, Usage
from chainplace_server.state.call import Call
from chainplace_server.state.manager import AlreadyAnswered, StateManager
from chainplace_server.store import NotWrittenError, Store, StoreError
from chainplace_server.workers.pool import ANALYSIS_QUEUE, Workers
from chainplace_solver.model.faults import InvalidInputError

_log = logging.getLogger(__name__)

WRITES: dict[str, Callable[[StateManager, Workers, Call, Any], bytes]] = {
    "Place": solves.place,
    "Reoptimize": solves.reoptimize,
    "AddCommodity": commodities.add_commodity,
    "UpdateCommodity": commodities.update_commodity,
    "RemoveCommodity": commodities.remove_commodity,
    "ChangeCommodities": batches.change_commodities,
    "UpdateNetwork": network.update_network,
    "SetAvailability": network.set_availability,
    "Adopt": adoption.adopt,
}
READS: dict[str, Callable[[StateManager, Any], bytes]] = {
    "GetState": reads.get_state,
    "GetCommodity": reads.get_commodity,
}
_Stream = Callable[[StateManager, Any, grpc.ServicerContext], Iterator[bytes]]

MAX_WATCHERS = 512
MAX_WRITES = 256  # Running or waiting, in the queues for workers too.
# Each stream and each write keeps a thread, so those are capped. The spare ones refuse the rest.
THREADS_NEEDED = MAX_WATCHERS + ANALYSIS_QUEUE + MAX_WRITES + 16
_READ_THREADS = 64

_SERVICE = pb.DESCRIPTOR.services_by_name["PlacementService"]

# Clients know by the first four words that this daemon is worth waiting for.
_STARTING = "the daemon is starting; try again shortly"
_COMPILING = "the daemon is starting, and is compiling the solver; try again shortly"


class Service:
    """The handlers take and return bytes: replies are joined from parts kept serialized."""

    def __init__(
        self,
        metrics: Metrics,
        on_store_failure: Callable[[Exception], None],
        solver_threads: int | None = None,
    ) -> None:
        self._metrics = metrics
        self._on_store_failure = on_store_failure
        self._workers = Workers(metrics, solver_threads)
        self._watcher_slots = threading.Semaphore(MAX_WATCHERS)
        self._write_slots = threading.Semaphore(MAX_WRITES)
        self._switching = threading.Lock()
        self._state: StateManager | None = None
        self._why_inactive = _STARTING
        self._is_compiling: Callable[[], bool] = lambda: False
        metrics.show_state(self._usage)

    def register(self, server: grpc.Server) -> None:
        unary, stream = grpc.unary_unary_rpc_method_handler, grpc.unary_stream_rpc_method_handler
        # With threads of their own, reads never queue behind writes that are yet to be refused.
        read = partial(on_pool, ThreadPoolExecutor(_READ_THREADS, thread_name_prefix="read"))
        handlers: dict[str, grpc.RpcMethodHandler[Any, Any]] = {
            **{rpc: unary(partial(self._write, rpc)) for rpc in WRITES},
            **{rpc: unary(read(partial(self._read, rpc))) for rpc in READS},
            "Watch": stream(partial(self._stream, "Watch", self._watch)),
            "AnalyzeFailures": stream(partial(self._stream, "AnalyzeFailures", self._analyze)),
        }
        generic = grpc.method_handlers_generic_handler(_SERVICE.full_name, handlers)
        server.add_generic_rpc_handlers([generic])

    def warm_up(self) -> None:
        """Block until solves can start at once."""
        self._workers.supervisor.start()
        # Imported only now, so that both processes load numba at the same time.
        from chainplace_solver import batch, routing
        from chainplace_solver._cache_folders import is_compiling

        self._is_compiling = is_compiling
        routing.warm_up()
        self._workers.supervisor.wait_until_ready()
        batch.warm_up()  # The workers have compiled these kernels by now.
        _favour_short_calls()

    def activate(self, store: Store) -> None:
        """Load the state and serve it. Raises `StoreError`."""
        state = StateManager(store)
        with self._switching:
            self._state = state
            self._metrics.active.set(1)

    def deactivate(self, why: str) -> None:
        """Answer UNAVAILABLE with `why`, and end watches and solves."""
        with self._switching:
            self._stop(why)

    def close(self) -> None:
        self.deactivate("the daemon is stopping")
        self._workers.supervisor.close()

    def _stop(self, why: str) -> None:
        self._why_inactive = why
        state, self._state = self._state, None
        self._metrics.active.set(0)
        if state is not None:
            state.stop(why)

    def _usage(self) -> Usage | None:
        state = self._state
        return None if state is None else state.committed.read_usage() or Usage()

    def _serving(self, state: StateManager | None) -> StateManager:
        if state is None:
            why = self._why_inactive
            is_compiling = why == _STARTING and self._is_compiling()
            raise UnavailableError("NOT_SERVING", _COMPILING if is_compiling else why)
        state.require_serving()
        return state

    def _write(self, rpc: str, serialized: bytes, context: grpc.ServicerContext) -> bytes:
        call, state, code = _call_of(context), self._state, "OK"
        try:
            return self._dispatch_write(self._serving(state), call, rpc, serialized)
        except AlreadyAnswered as repeat:
            call.log_fields["repeated"] = True
            return repeat.reply
        except Exception as error:
            refusal = self._refusal_for(error, state)
            code, call.log_fields["error"] = (
                status.code_of(refusal).name,
                status.message_of(refusal),
            )
            status.refuse(context, refusal)
        finally:
            if call.report is not None and not call.guards.dry_run:
                self._metrics.observe_solve(call.report)
            if call.rollout is not None:
                self._metrics.observe_rollout(call.rollout)
            self._metrics.observe_call(rpc, code, call.seconds())
            log_write(rpc, code, call, context)

    def _dispatch_write(
        self, state: StateManager, call: Call, rpc: str, serialized: bytes
    ) -> bytes:
        if not self._write_slots.acquire(blocking=False):
            message = f"{MAX_WRITES} writes are waiting already; nothing was changed; try again"
            raise BusyError("QUEUE_FULL", message)
        try:
            request = parse_request(rpc, serialized)
            call.guards = read_guards(rpc, request)
            state.replay_if_repeated(call)
            return WRITES[rpc](state, self._workers, call, request)
        finally:
            self._write_slots.release()

    def _read(self, rpc: str, serialized: bytes, context: grpc.ServicerContext) -> bytes:
        started, state, code = time.monotonic(), self._state, "OK"
        try:
            serving = self._serving(state)
            try:
                return READS[rpc](serving, parse_request(rpc, serialized))
            finally:
                serving.require_serving()  # The daemon may have been paused and replaced meanwhile.
        except Exception as error:
            refusal = self._refusal_for(error, state)
            code = status.code_of(refusal).name
            status.refuse(context, refusal)
        finally:
            self._metrics.observe_call(rpc, code, time.monotonic() - started)

    def _stream(
        self, rpc: str, replies: _Stream, serialized: bytes, context: grpc.ServicerContext
    ) -> Iterator[bytes]:
        started, state, code = time.monotonic(), self._state, "CANCELLED"
        try:
            request = parse_request(rpc, serialized)
            yield from replies(self._serving(state), request, context)
            code = "OK" if context.is_active() else code
        except Exception as error:
            refusal = self._refusal_for(error, state)
            code = status.code_of(refusal).name
            status.refuse(context, refusal)
        finally:
            self._metrics.observe_call(rpc, code, time.monotonic() - started)

    def _analyze(
        self, state: StateManager, request: pb.AnalyzeFailuresRequest, context: grpc.ServicerContext
    ) -> Iterator[bytes]:
        return failures.analyze_failures(state, self._workers, _call_of(context), request)

    def _watch(
        self, state: StateManager, request: pb.WatchRequest, context: grpc.ServicerContext
    ) -> Iterator[bytes]:
        def should_continue() -> bool:
            state.require_serving()
            return context.is_active()

        if not self._watcher_slots.acquire(blocking=False):
            message = f"{MAX_WATCHERS} Watch streams are open already; close one, or share one"
            raise BusyError("TOO_MANY_WATCHERS", message)
        try:
            with self._metrics.watchers.track_inprogress():
                wakeup = threading.Event()
                context.add_callback(wakeup.set)
                yield from state.feed.follow(request.after_revision, should_continue, wakeup)
        finally:
            self._watcher_slots.release()

    def _refusal_for(self, error: Exception, state: StateManager | None) -> status.Refusal:
        if isinstance(error, CallError | InvalidInputError):
            return error
        if isinstance(error, NotWrittenError):
            self._metrics.count_store_error()
            return UnavailableError("NOT_WRITTEN", f"nothing was changed: {error}")
        if isinstance(error, StoreError):
            self._lose_store(state, error)
            advice = "a retry with the same request_id learns whether a write happened"
            return UnavailableError("STORE_LOST", f"the store has failed: {error}; {advice}")
        _log.error("a call failed unexpectedly", exc_info=error)
        return DefectError("INTERNAL", "the daemon failed unexpectedly; its log says how")

    def _lose_store(self, state: StateManager | None, error: StoreError) -> None:
        with self._switching:
            if state is not self._state:
                return  # This call is from before the last failure.
            self._stop(f"the store has failed: {error}")
        self._metrics.count_store_error()
        self._on_store_failure(error)


def _call_of(context: grpc.ServicerContext) -> Call:
    now = time.monotonic()
    return Call(now, now + context.time_remaining(), context.is_active)


def _favour_short_calls() -> None:
    # An add takes the GIL several times, and waits this long each time if a busy thread has it.
    sys.setswitchinterval(0.0005)
    # Neither numba's objects nor the held state are garbage, and walking them stops every call.
    gc.freeze()
    gc.set_threshold(10_000, 5, 100)
