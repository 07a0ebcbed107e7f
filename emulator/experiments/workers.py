"""Runs jobs on this machine's cores."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from itertools import islice
from multiprocessing.connection import Connection
from typing import Self, TypeVar

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Workers:
    """A pool whose processes end at once when it is closed, or when this process is killed."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count or all_cores()
        context = multiprocessing.get_context("spawn")
        lifeline, self._lifeline_holder = context.Pipe(duplex=False)
        self.pool = ProcessPoolExecutor(self.count, context, _become_worker, (lifeline,))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._lifeline_holder.close()
        self.pool.shutdown(cancel_futures=True)

    def in_order(self, work: Callable[[Job], Outcome], jobs: Iterable[Job]) -> Iterator[Outcome]:
        """Each job's outcome. It works only a little ahead, so stopping early wastes little."""
        waiting = iter(jobs)
        running: deque[Future[Outcome]] = deque()
        while True:
            room = self.count + 1 - len(running)
            running.extend(self.pool.submit(work, job) for job in islice(waiting, room))
            if not running:
                return
            yield running.popleft().result()


def _become_worker(lifeline: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # what protocols print would garble the output

    def end_with_parent() -> None:
        lifeline.poll(None)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
