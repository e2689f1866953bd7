"""A job's state, and the handle through which its task reports and is steered."""

import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from engine.common.errors import DeskError, Reason
from engine.common.rates import Rate
from engine.concurrency.locks import Rank, ranked_lock
from engine.contract.jobs import JobView
from engine.contract.results import JobResult

_POLL = 0.02
_REASON_LINGERS = 1.0  # so that a reason for many short waits reads as one


class Cancelled(Exception):
    """Unwinds a task at its next checkpoint."""


class Job:
    """One job's progress and controls.

    Its own thread reports; the queue steers it for operators.
    """

    def __init__(self, view: JobView, on_hold: Callable[[], None]) -> None:
        self.id = view.id
        self.qps_limit = view.qps_limit or 0
        self.paused = view.state == "paused"
        self.done = view.done
        self.scanned = 0  # the part of `done` that was read from the source
        self.total = view.total
        self.interrupted = False  # the engine is stopping, and the job goes on at its next start
        self.swapped = False  # its swap is done, so there is nothing left to cancel
        self._on_hold = on_hold
        self._view = view.model_copy(update={"state": "queued"})
        self._still_held = view.state == "held"  # before a restart; it is catching up again
        self._released = threading.Event()
        self._failure: DeskError | None = None
        self._lock = ranked_lock(Rank.LEAF)
        self._cancelled = threading.Event()
        self._rate = Rate()
        self._waiting: tuple[Reason | None, float] = (None, 0.0)
        self._next_turn = 0.0

    @property
    def held(self) -> bool:
        return self._still_held or self._view.state == "held"

    def view(self) -> JobView:
        view = self._view
        if view.finished:
            return view
        reason, until = self._waiting
        reason = reason if time.monotonic() < until and not self.paused else None
        self._rate.note(self.done)
        rate = None if self.paused or view.state != "running" else self._rate.per_second
        left = None if self.total is None else max(0, self.total - self.done)
        return view.model_copy(
            update={
                "state": "held" if self.held else "paused" if self.paused else view.state,
                "done": self.done,
                "total": None if self.total is None else max(self.total, self.done),
                "rate": rate,
                "eta_seconds": left / rate if rate and left is not None else None,
                "qps_limit": None if view.qps_limit is None else self.qps_limit,
                "waiting": reason and reason.text,
                "waiting_code": reason and reason.code,
            }
        )

    def update(self, **changes: Any) -> None:
        with self._lock:
            self._view = self._view.model_copy(update=changes)

    def finish(self, **outcome: Any) -> None:
        total = self.done if outcome["state"] == "succeeded" else self.total
        outcome = {"result": None} | outcome
        self.update(done=self.done, total=total, finished_at=datetime.now(UTC), **outcome)
        self._still_held = False

    def cancel(self, failure: DeskError | None = None) -> None:
        """End the job at its next checkpoint: as cancelled, or with `failure` as failed."""
        self._failure = failure
        self._cancelled.set()

    def interrupt(self) -> None:
        if not self.cancelled:
            self.interrupted = True
            self._cancelled.set()

    @property
    def cancelled(self) -> bool:
        return self._cancelled.is_set()

    def hold(self, review: Callable[[], JobResult]) -> None:
        """Wait for `release`. `review` gives the result to show, or raises to end the wait."""
        result = review()
        try:
            if not self._released.is_set():  # a swap may be asked for while it catches up
                self.update(state="held", phase="held", result=result)
                self._still_held = False
                self._on_hold()
            while not self._released.is_set():
                self._released.wait(0.1)
                self.checkpoint()
                self.update(result=review())
        finally:
            if not self.interrupted:
                self.end_hold()
                self.update(state="running")

    def release(self) -> None:
        self._released.set()
        if self._view.state == "held":
            self.update(state="running", phase="swapping")
        self._still_held = False

    def end_hold(self) -> None:
        """What was compared is no longer what would be swapped in, so a release lapses too."""
        self._released.clear()
        self._still_held = False
        self.update(result=None)

    def set_paused(self, paused: bool) -> None:
        self.paused = paused

    def mark_swapped(self) -> None:
        self.swapped = True

    def set_done(self, done: int, *, complete: bool = False) -> None:
        """Correct the count of work done. With `complete`, none is left of what was announced."""
        self.done = done
        self.total = done if complete else self.total

    def set_limit(self, qps_limit: int) -> None:
        self.qps_limit = qps_limit
        self._next_turn = 0.0
        self._rate.reset()

    def explain(self, reason: Reason | None, seconds: float = _REASON_LINGERS) -> None:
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
        self.require_wanted()

    def require_wanted(self) -> None:
        if self._cancelled.is_set():
            raise self._failure or Cancelled

    def wait_until(self, ready: Callable[[], bool], reason: Callable[[], Reason | None]) -> None:
        self.checkpoint()
        while not ready():
            self.explain(reason(), _POLL * 10)
            self._cancelled.wait(_POLL)
            self.checkpoint()

    def rest(self, seconds: float, reason: Reason) -> None:
        self.explain(reason, seconds + _REASON_LINGERS)
        self._cancelled.wait(seconds)
        self.require_wanted()

    def pace(self, documents: int) -> None:
        """Wait until the rate limit allows this many more documents, or the job is paused."""
        self.require_wanted()
        if limit := self.qps_limit:
            # A little credit for time lost to the scheduler; none for a long pause.
            self._next_turn = max(self._next_turn, time.monotonic() - 0.1) + documents / limit
            while not self.paused and (delay := self._next_turn - time.monotonic()) > 0:
                why = Reason("rate_limit", f"Limited to {limit:,} documents a second.")
                self.rest(min(delay, 0.1), why)
        self.scanned += documents
