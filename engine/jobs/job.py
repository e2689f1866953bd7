"""A job's state, and the handle through which its task reports and is steered."""

import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from engine.contract.jobs import JobView
from engine.rates import Rate

_POLL = 0.02
_REASON_LINGERS = 1.0  # so that a reason for many short waits reads as one


class Cancelled(Exception):
    """Unwinds a task at its next checkpoint."""


class Job:
    def __init__(self, view: JobView) -> None:
        self.id = view.id
        self.qps_limit = view.qps_limit or 0
        self.paused = False
        self.done = 0
        self.scanned = 0  # the part of `done` that was read from the source
        self.total: int | None = None
        self._view = view
        self._lock = threading.Lock()
        self._cancelled = threading.Event()
        self._rate = Rate()
        self._waiting: tuple[str | None, float] = (None, 0.0)
        self._next_turn = 0.0

    @property
    def started(self) -> bool:
        return self._view.started_at is not None

    def view(self) -> JobView:
        view = self._view
        if view.finished:
            return view
        reason, until = self._waiting
        self._rate.note(self.done)
        rate = None if self.paused or not self.started else self._rate.per_second
        left = None if self.total is None else max(0, self.total - self.done)
        return view.model_copy(
            update={
                "state": "paused" if self.paused else view.state,
                "done": self.done,
                "total": None if self.total is None else max(self.total, self.done),
                "rate": rate,
                "eta_seconds": left / rate if rate and left is not None else None,
                "qps_limit": None if view.qps_limit is None else self.qps_limit,
                "waiting": reason if time.monotonic() < until and not self.paused else None,
            }
        )

    def update(self, **changes: Any) -> None:
        with self._lock:
            self._view = self._view.model_copy(update=changes)

    def finish(self, **outcome: Any) -> None:
        total = self.done if outcome["state"] == "succeeded" else self.total
        self.update(done=self.done, total=total, finished_at=datetime.now(UTC), **outcome)

    def cancel(self) -> None:
        self._cancelled.set()

    def set_limit(self, qps_limit: int) -> None:
        self.qps_limit = qps_limit
        self._next_turn = 0.0
        self._rate.reset()

    def explain(self, reason: str | None, seconds: float = _REASON_LINGERS) -> None:
        """Show why the job is waiting."""
        self._waiting = (reason, time.monotonic() + seconds)

    def begin(self, phase: str, more: int | None = None) -> None:
        """Enter a phase that adds `more` units to the work, so `done` never goes backwards."""
        self.update(phase=phase)
        if more is not None:
            self.total = self.done + more

    def advance(self, count: int) -> None:
        self._rate.note(self.done)
        self.done += count

    def checkpoint(self) -> None:
        """Stand still while paused, and raise if cancelled."""
        while self.paused and not self._cancelled.wait(_POLL):
            self._rate.reset()
        if self._cancelled.is_set():
            raise Cancelled

    def wait_until(self, ready: Callable[[], bool], reason: Callable[[], str | None]) -> None:
        self.checkpoint()
        while not ready():
            self.explain(reason(), _POLL * 10)
            self._cancelled.wait(_POLL)
            self.checkpoint()

    def rest(self, seconds: float, reason: str) -> None:
        self.explain(reason, seconds + _REASON_LINGERS)
        self._cancelled.wait(seconds)
        self.checkpoint()

    def pace(self, documents: int) -> None:
        """Wait until the rate limit allows this many more documents."""
        self.checkpoint()
        if limit := self.qps_limit:
            # A little credit for time lost to the scheduler; none for a long pause.
            self._next_turn = max(self._next_turn, time.monotonic() - 0.1) + documents / limit
            while (delay := self._next_turn - time.monotonic()) > 0:
                self.rest(min(delay, 0.1), f"Limited to {limit:,} documents a second.")
