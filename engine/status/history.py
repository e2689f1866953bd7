"""Records the charted figures every second, and marks what happens."""

import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from engine.common.errors import Reason
from engine.common.redact import redact
from engine.concurrency.worker import Worker
from engine.contract.jobs import JobView
from engine.contract.status import History, Mark
from engine.jobs.scheduler.history import JobHistory
from engine.status.history_store import MARKS_KEPT, HistoryStore
from engine.status.sampling import Name, Reading

_UNSAVED = 3  # the most samples that a crash loses
_SILENCE = 30.0  # seconds without a sample, from which the engine counts as off
_LONGEST_REASON = 500  # bytes
_STOPPED = Reason("stopped", "The engine was stopped.")
_KILLED = Reason("killed", "The engine was killed or crashed, or its machine went down.")
_SUSPENDED = Reason(
    "suspended", "The engine was suspended: its machine slept, or the clock was set forward."
)

Lost = Mapping[Name, Reason]


class WatchedJobs(JobHistory):
    """Tells of each change of a job, since a job may start and end between two samples."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._watcher: Callable[[JobView], None] = lambda _: None

    def watch(self, watcher: Callable[[JobView], None]) -> None:
        self._watcher = watcher

    def save(self, view: JobView) -> None:
        super().save(view)
        self._watcher(view)


class HistoryRecorder:
    def __init__(
        self,
        store: HistoryStore,
        jobs: WatchedJobs,
        take: Callable[[], Reading],
        lost: Callable[[JobView], Lost],
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._store = store
        self._take = take
        self._lost = lost
        self._clock = clock
        self._noticed: deque[tuple[JobView, Lost, float]] = deque(maxlen=4 * MARKS_KEPT)
        self._indexes: object = None
        self._outage: Mark | None = None
        self._gaps: dict[Name, Mark] = {}
        self._unsaved = _UNSAVED
        self._last, stopped, lasting = store.begin()
        self._off: Reason | None = _STOPPED if stopped else _KILLED
        for mark in lasting:
            if mark.job and (job := jobs.get(mark.job)):
                self._mark_job(job)
            else:
                self._end(mark, self._last or mark.start)
        jobs.watch(self._notice)
        self.worker = Worker("history recorder", self.step, stuck_after=120)

    def history(
        self, seconds: float, index: str | None = None, databases: Sequence[str] = ()
    ) -> History:
        return self._store.read(self._clock(), seconds, index, databases)

    def step(self) -> float:
        self._mark_jobs()  # before the reading, which tells whether their gaps still last
        reading = self._take()
        now = reading.sample.time
        self._mark_off_time(now)
        self._mark_outage(reading, now)
        for name in self._gaps.keys() - reading.lost.keys():
            self._end(self._gaps.pop(name), now)
        self._mark_gaps(reading.lost, now)
        if reading.indexes is not self._indexes:
            self._indexes = reading.indexes
            self._store.set_indexes(reading.indexes, now)
        self._store.add(reading.sample, reading.busy)
        self._unsaved += 1
        if self._unsaved >= _UNSAVED:
            self._store.flush()
            self._unsaved = 0
        return 1.0

    def finish(self) -> None:
        """Call this once the worker and the jobs have stopped."""
        self._mark_jobs()
        self._store.end()

    def _notice(self, job: JobView) -> None:
        """Runs under the queue's lock. A small index is rebuilt before a sample sees its gap."""
        waits = job.type == "rebuild" and job.state == "queued"
        self._noticed.append((job, self._lost(job) if waits else {}, self._clock()))

    def _mark_jobs(self) -> None:
        while self._noticed:
            job, lost, at = self._noticed.popleft()
            self._mark_gaps(lost, at)
            self._mark_job(job)

    def _mark_job(self, job: JobView) -> None:
        if job.started_at:
            mark = Mark(
                kind="job",
                start=job.started_at.timestamp(),
                end=job.finished_at.timestamp() if job.finished_at else None,
                reason=job.cause and _short(job.cause),
                index=job.index,
                database=job.database,
                job=job.id,
                job_type=job.type,
                job_state=job.state,
            )
            self._store.mark(mark)

    def _mark_off_time(self, now: float) -> None:
        last, why = self._last, self._off
        if last is not None and now - last > (0 if why else _SILENCE):
            self._end(_mark("off", last, why or _SUSPENDED), now)
        elif last is not None and now < last:
            self._store.set_back(now)
        self._last, self._off = now, None

    def _mark_outage(self, reading: Reading, now: float) -> None:
        """It lasts until the stream is open again, and keeps its first real reason."""
        outage, why = self._outage, reading.source_reason
        if reading.source == "connected" and outage:
            self._end(outage, now)
            self._outage = None
        if reading.source not in ("disconnected", "failed") or why is None:
            return
        if outage is None or (outage.reason_code == "connecting" != why.code):
            unreachable = {"unreachable": reading.source == "disconnected"}
            start = outage.start if outage else now
            self._outage = _mark("outage", start, why).model_copy(update=unreachable)
            self._store.mark(self._outage)

    def _mark_gaps(self, lost: Lost, now: float) -> None:
        for name in lost.keys() - self._gaps.keys():
            where = {"database": name[0], "index": name[1]}
            self._gaps[name] = _mark("gap", now, lost[name]).model_copy(update=where)
            self._store.mark(self._gaps[name])

    def _end(self, mark: Mark, at: float) -> None:
        self._store.mark(mark.model_copy(update={"end": max(at, mark.start)}))


def _mark(kind: str, start: float, why: Reason) -> Mark:
    return Mark(kind=kind, start=start, reason=_short(why.text), reason_code=why.code)


def _short(text: str) -> str:
    return redact(text).encode(errors="replace")[:_LONGEST_REASON].decode(errors="ignore")
