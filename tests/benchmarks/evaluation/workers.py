"""Runs jobs in warm processes that can be killed, as SCIP does not keep its time limits."""

import multiprocessing
import signal
import time
from collections import deque
from multiprocessing.connection import wait

from tests.benchmarks.evaluation.experiment import ONLINE
from tests.benchmarks.evaluation.results import Result

_GRACE_SECONDS = 10


class _Worker:
    def __init__(self):
        context = multiprocessing.get_context("spawn")
        self.pipe, child_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(child_end,))
        self._process.start()
        child_end.close()
        self.job = self.kill_at = None

    def begin(self, job):
        if self.kill_at is None:
            self.pipe.recv()  # It has warmed up.
        self.job, self.kill_at = job, time.monotonic() + job.longest_seconds + _GRACE_SECONDS
        self.pipe.send(job)

    def kill(self):
        self._process.kill()
        self._process.join()
        self.pipe.close()


def run_jobs(jobs, cores):
    """Yield each job's result. Jobs start in order, and share no more than `cores`."""
    waiting, idle, busy = deque(jobs), [], []
    try:
        while waiting or busy:
            while waiting and (not busy or _cores_of(busy) + waiting[0].cores <= cores):
                busy.append(idle.pop() if idle else _Worker())
                busy[-1].begin(waiting.popleft())
            timeout = min(worker.kill_at for worker in busy) - time.monotonic()
            wait([worker.pipe for worker in busy], max(0, timeout))
            for worker in list(busy):
                if worker.pipe.poll():
                    result = _receive(worker)
                    idle.append(worker)
                elif time.monotonic() >= worker.kill_at:
                    worker.kill()
                    result = Result(worker.job, worker.job.longest_seconds, timed_out=True)
                else:
                    continue
                busy.remove(worker)
                yield result
    finally:
        for worker in idle + busy:
            worker.kill()


def _cores_of(workers):
    return sum(worker.job.cores for worker in workers)


def _receive(worker):
    try:
        return worker.pipe.recv()
    except EOFError:
        raise RuntimeError(f"the worker died on: {worker.job}") from None


def _serve(pipe):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Only the workers need the solver, which takes seconds to load.
    from chainplace_solver.solve import warm_up
    from tests.benchmarks.evaluation.offline import run_offline
    from tests.benchmarks.evaluation.online import run_online

    warm_up()
    pipe.send(None)
    while True:
        job = pipe.recv()
        pipe.send(run_online(job) if job.algorithm in ONLINE else run_offline(job))
