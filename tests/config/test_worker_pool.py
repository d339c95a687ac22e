import threading

import pytest
from celery.concurrency.thread import TaskPool

from config.worker_pool import ThreadsPerQueue


@pytest.mark.parametrize(("pool_class", "isolated"), [(ThreadsPerQueue, True), (TaskPool, False)])
def test_a_stuck_queue_takes_no_thread_from_another(pool_class, isolated):
    """Celery's own thread pool is the control."""
    released, mailed = threading.Event(), threading.Event()
    pool = pool_class(limit=2)
    pool.start()

    def submit(queue, work):
        request = {"delivery_info": {"routing_key": queue}}
        pool.apply_async(lambda *_: work(), args=("task", "id", request), callback=lambda _: None)

    try:
        for _ in range(5):
            submit("analytics", released.wait)
        submit("mail", mailed.set)
        assert mailed.wait(30 if isolated else 0.2) == isolated
    finally:
        released.set()
        pool.stop()
