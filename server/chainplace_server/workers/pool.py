"""Runs a job in a worker, and keeps its time limit by force."""

import logging
import pickle
import socket
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from chainplace_server.errors import DefectError, PreconditionError
from chainplace_server.metrics import Metrics
from chainplace_server.planning.deadline import Deadline
from chainplace_server.workers.job_queue import POLL_SECONDS, JobQueue
from chainplace_server.workers.jobs import (
    HEADER,
    FailureJob,
    Frame,
    Job,
    SolveAnswer,
    SolveJob,
    StepJob,
)
from chainplace_server.workers.supervisor import Supervisor, Worker
from chainplace_solver.model import Step, Termination

_log = logging.getLogger(__name__)
_Answer = TypeVar("_Answer")

SOLVE_QUEUE = 9
STEP_QUEUE = 65
ANALYSIS_QUEUE, ANALYSIS_WORKERS = 32, 4
_ATTEMPTS = 3
_REPLACEMENT_SECONDS = 2 * POLL_SECONDS  # If the fork server died too, let it be replaced.
_FAILED = "the solver failed; the daemon's log says how"


@dataclass(frozen=True, slots=True)
class Result(Generic[_Answer]):
    """The best answer, if any. `cut_short` is set if the worker did not reach its own end."""

    answer: _Answer | None
    cut_short: Termination | None


class Workers:
    """Each queue has its own workers, so an add never waits for a Place, nor either for a read."""

    def __init__(self, metrics: Metrics, solver_threads: int | None) -> None:
        self._solver_threads = solver_threads
        self._died = metrics.worker_restarts.labels("died")
        self._stopped = metrics.worker_restarts.labels("stopped")
        self.supervisor = Supervisor(on_death=self._died.inc)
        self.solves = JobQueue("Place and Reoptimize calls", SOLVE_QUEUE, metrics.pending_solves)
        self._steps = JobQueue(
            "exact searches for one commodity", STEP_QUEUE, metrics.pending_solves
        )
        self._analyses = JobQueue(
            "failure analyses", ANALYSIS_QUEUE, metrics.failure_analyses, ANALYSIS_WORKERS
        )

    def solve(self, job: SolveJob, kill_at: Deadline) -> Result[SolveAnswer]:
        """For a caller that holds the slot of `solves`."""
        options = replace(job.options, threads=self._solver_threads)
        return self._run(replace(job, options=options), SolveAnswer, kill_at)

    def step(self, job: StepJob, kill_at: Deadline) -> Result[Step]:
        with self._steps.slot(replace(kill_at, at=job.deadline)) as has_worker:
            if has_worker:
                return self._run(job, Step, kill_at)
        return Result(None, Termination.TIME_LIMIT)

    def analyze(self, job: FailureJob, deadline: Deadline) -> Iterator[bytes]:
        """Each failure's impact, in order. If a worker dies, another goes on from there."""
        done = deaths = 0
        with self._analyses.slot(deadline):
            while done < len(job.failures):
                with self.supervisor.worker() as worker:
                    rest = replace(job, failures=job.failures[done:])
                    for impact in self._impacts(worker, rest, deadline):
                        done += 1
                        yield impact
                if worker.has_died:
                    if (deaths := deaths + 1) == _ATTEMPTS:
                        raise DefectError("SOLVER_FAILED", _FAILED)
                    time.sleep(_REPLACEMENT_SECONDS)

    def _impacts(self, worker: Worker, job: FailureJob, deadline: Deadline) -> Iterator[bytes]:
        exchange = _Exchange(worker.connection, deadline)
        try:
            exchange.send(pickle.dumps(job, pickle.HIGHEST_PROTOCOL))
            for _ in job.failures:
                frame, content = exchange.receive_last()
                if frame == Frame.FAILED:
                    self._note_failure(content)
                    raise DefectError("SOLVER_FAILED", _FAILED)
                yield pickle.loads(content)
        except (OSError, EOFError):
            self._note_death(worker, deadline)

    def _run(self, job: Job, kind: type[_Answer], kill_at: Deadline) -> Result[_Answer]:
        best: bytearray | None = None
        cut_short: Termination | None = None
        payload = pickle.dumps(job, pickle.HIGHEST_PROTOCOL)
        for _ in range(_ATTEMPTS):
            with self.supervisor.worker() as worker:
                exchange = _Exchange(worker.connection, kill_at)
                cut_short = self._follow(worker, exchange, payload)
            best = exchange.best
            if best is not None or cut_short is not Termination.CRASHED:
                break
            time.sleep(_REPLACEMENT_SECONDS)
        answer = None if best is None else pickle.loads(best)
        assert answer is None or isinstance(answer, kind)
        return Result(answer, cut_short)

    def _follow(self, worker: Worker, exchange: "_Exchange", payload: bytes) -> Termination | None:
        try:
            exchange.send(payload)
            frame, content = exchange.receive_last()
        except _TimeLimitError:
            self._stopped.inc()
            return Termination.TIME_LIMIT
        except (OSError, EOFError):
            self._note_death(worker, exchange.kill_at)
            return Termination.CRASHED
        except Exception:
            self._stopped.inc()
            raise
        if frame == Frame.UNSUPPORTED:
            raise PreconditionError("UNSUPPORTED_BY_ALGORITHM", pickle.loads(content))
        if frame == Frame.FAILED:
            self._note_failure(content)
            if exchange.best is None:
                raise DefectError("SOLVER_FAILED", _FAILED)
            return Termination.CRASHED
        return None

    def _note_death(self, worker: Worker, deadline: Deadline) -> None:
        deadline.check_cancelled()  # The daemon kills its workers when it stops.
        _log.error("a worker died during a solve")
        worker.has_died = True
        self._died.inc()

    def _note_failure(self, trace: bytearray) -> None:
        _log.error("a solve failed", extra={"fields": {"trace": pickle.loads(trace)}})
        self._died.inc()


class _TimeLimitError(Exception):
    pass


class _Exchange:
    """One job's traffic. No step of it blocks for long, even if the worker is frozen."""

    def __init__(self, connection: socket.socket, kill_at: Deadline) -> None:
        connection.settimeout(POLL_SECONDS)
        self._connection = connection
        self.kill_at = kill_at
        self.best: bytearray | None = None  # Only the last answer is ever unpickled.

    def send(self, payload: bytes) -> None:
        self._transfer(HEADER.pack(Frame.JOB, len(payload)) + payload, self._connection.send)

    def receive_last(self) -> tuple[int, bytearray]:
        while True:
            frame, length = HEADER.unpack(self._receive(HEADER.size))
            content = self._receive(length)
            if frame in (Frame.BETTER, Frame.FINAL):
                self.best = content
            if frame != Frame.BETTER:
                return frame, content

    def _receive(self, length: int) -> bytearray:
        buffer = bytearray(length)
        self._transfer(buffer, self._connection.recv_into)
        return buffer

    def _transfer(self, buffer: bytes | bytearray, move: Callable[[memoryview], int]) -> None:
        rest = memoryview(buffer)
        while rest:
            self.kill_at.check_cancelled()
            if self.kill_at.has_passed():
                raise _TimeLimitError
            try:
                moved = move(rest)
            except TimeoutError:
                continue
            if not moved:
                raise EOFError
            rest = rest[moved:]
