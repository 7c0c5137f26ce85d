"""The supervisor, over a real forkserver process."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

from chainplace_server.workers.supervisor import Supervisor


def test_a_frozen_template_blocks_no_order_and_is_replaced():
    died = threading.Event()
    supervisor = Supervisor(on_death=died.set)

    def order_until_it_is_given_up():
        while not died.is_set():
            with supervisor.worker():
                pass

    with ThreadPoolExecutor(1) as pool:
        supervisor.start()
        forkserver = supervisor._forkserver
        try:
            supervisor.wait_until_ready()
            os.kill(forkserver._process.pid, signal.SIGSTOP)
            pool.submit(order_until_it_is_given_up).result(timeout=30)
        finally:
            forkserver.kill()
            died.set()
            supervisor.close()
