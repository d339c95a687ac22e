"""A Celery pool in which one stuck service cannot take the threads of another."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from celery.concurrency.thread import TaskPool


class ThreadsPerQueue(TaskPool):
    """Celery's thread pool, with `concurrency` threads for each queue instead of for all."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.executors: dict[str, ThreadPoolExecutor] = defaultdict(
            lambda: ThreadPoolExecutor(max_workers=self.limit)
        )

    def on_apply(self, target: Any, args: Any = None, *rest: Any, **options: Any) -> Any:
        _name, _task_id, request, *_ = args
        # Only the consumer's thread calls this, so swapping the executor is safe.
        self.executor = self.executors[request["delivery_info"]["routing_key"]]
        return super().on_apply(target, args, *rest, **options)

    def on_stop(self) -> None:
        # Drop every backlog before waiting for any running task; the sweep sends them again.
        for executor in self.executors.values():
            executor.shutdown(wait=False, cancel_futures=True)
        for executor in self.executors.values():
            executor.shutdown()
        super().on_stop()
