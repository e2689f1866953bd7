"""Worker processes for work that is bound by Python, so that a build uses more than one core."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

T = TypeVar("T")

_MOST_WORKERS = 3  # more would wait for the engine, which commits their work, and each takes memory
_LINGERS = 2.0
_NICENESS = 5


class Crew:
    """Workers start when there is work and end soon after it. They never outlive the engine."""

    def __init__(self) -> None:
        self.size = min(os.cpu_count() or 1, _MOST_WORKERS)
        self._lock = threading.Lock()
        self._pool: ProcessPoolExecutor | None = None
        self._submitted = 0
        self._done = 0

    def submit(self, work: Callable[[], T]) -> Future[T]:
        """The future raises BrokenProcessPool if a worker dies. Later work gets new workers."""
        with self._lock:
            try:
                future = self._hired().submit(work)
            except BrokenProcessPool:
                self._pool = None
                future = self._hired().submit(work)
            self._submitted += 1
        future.add_done_callback(lambda _: self._finished())
        return future

    def _hired(self) -> ProcessPoolExecutor:
        if self._pool is None:
            # Not forked: the engine's threads hold locks, and RocksDB's would be missing.
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self.size, context, _begin)
        return self._pool

    def _finished(self) -> None:
        with self._lock:
            self._done += 1
            if self._done == self._submitted:
                timer = threading.Timer(_LINGERS, self._dismiss, [self._done])
                timer.daemon = True
                timer.start()

    def _dismiss(self, done: int) -> None:
        with self._lock:
            if self._pool and self._submitted == done:
                self._pool.shutdown(wait=False)
                self._pool = None


def relax_collector() -> None:
    """A build's step holds some 100,000 containers and no cycles.

    At the usual threshold the collector would walk them over and over, for a third of its time.
    """
    gc.freeze()
    gc.set_threshold(500_000, 2, 2)


def _begin() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the engine stops its jobs in order
    if hasattr(os, "nice"):
        os.nice(_NICENESS)  # live events and queries come first
    relax_collector()
    threading.Thread(target=_end_with_engine, daemon=True).start()


def _end_with_engine() -> None:
    if engine := multiprocessing.parent_process():
        engine.join()
        os._exit(0)
