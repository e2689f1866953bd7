"""Decides which job runs when, and runs each in a thread of its own."""

import logging
import secrets
import sqlite3
import threading
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from engine.contract.jobs import JobView, Preview
from engine.errors import Conflict, DeskError, NotFound
from engine.jobs.history import JobHistory
from engine.jobs.job import Cancelled, Job
from engine.jobs.registry import prepare
from engine.jobs.task import Task, Workshop
from engine.redact import redact
from engine.shards.shard import Shard

log = logging.getLogger(__name__)

MAX_WAITING = 1000
_INTERRUPTED = {"state": "failed", "error": "The engine stopped.", "error_code": "interrupted"}
_FOREVER = 1e9


@dataclass
class _Entry:
    job: Job
    task: Task
    thread: threading.Thread | None = None


class JobQueue:
    """One job at a time on a shard, and at most `maxConcurrent` that scan the source."""

    def __init__(self, workshop: Workshop, history: JobHistory) -> None:
        self._workshop = workshop
        self._history = history
        self._lock = threading.RLock()
        self._entries: dict[str, _Entry] = {}
        self._stopping = False
        self._scanned_by_ended = 0
        for view in history.unfinished():
            history.save(view.model_copy(update=_INTERRUPTED | {"finished_at": datetime.now(UTC)}))

    def preview(self, body: dict[str, Any]) -> Preview:
        return prepare(body, self._workshop)[1].preview()

    def submit(self, body: dict[str, Any], cause: str | None = None) -> JobView:
        """`cause` says why the engine ordered the job; an operator's job has none."""
        request, task = prepare(body, self._workshop)
        options = request.model_dump(mode="json", by_alias=True, exclude_unset=True)
        only = task.shards[0].definition.database if len(task.shards) == 1 else None
        view = JobView(
            id=secrets.token_hex(6),
            type=options.pop("type"),
            index=options.pop("index", None),
            database=options.pop("database", None) or only,
            options=options,
            state="queued",
            phase="queued",
            qps_limit=task.qps_limit,
            cause=cause,
            created_at=datetime.now(UTC),
        )
        with self._lock:
            if self._stopping or len(self._entries) >= MAX_WAITING:
                why = "The engine is stopping." if self._stopping else "Too many jobs are waiting."
                raise Conflict(why, "Try again later.")
            job = Job(view)
            self._entries[job.id] = _Entry(job, task)
            task.queued()
            self._save(job)
            self._dispatch()
        return job.view()

    def get(self, job_id: str) -> JobView:
        with self._lock:
            entry = self._entries.get(job_id)
            view = entry.job.view() if entry else self._history.get(job_id)
        if view is None:
            raise NotFound(f"There is no job '{job_id[:40]}'.", "List them with GET /v1/jobs.")
        return view

    def active(self) -> list[JobView]:
        with self._lock:
            return [entry.job.view() for entry in self._entries.values()]

    def newest(self, limit: int) -> list[JobView]:
        with self._lock:
            views = {view.id: view for view in (*self._history.newest(limit), *self.active())}
        return sorted(views.values(), key=lambda view: view.created_at, reverse=True)

    def busy(self, shard: Shard) -> bool:
        with self._lock:
            return any(shard in entry.task.shards for entry in self._entries.values())

    @property
    def scanned(self) -> int:
        """Documents that jobs have read from the source since the engine started."""
        with self._lock:
            live = sum(entry.job.scanned for entry in self._entries.values())
            return self._scanned_by_ended + live

    def set_paused(self, job_id: str, paused: bool) -> JobView:
        with self._lock:
            job = self._unfinished(job_id).job
            job.paused = paused
            self._save(job)
            self._dispatch()
        return job.view()

    def set_limit(self, job_id: str, qps_limit: int) -> JobView:
        with self._lock:
            entry = self._unfinished(job_id)
            if entry.task.qps_limit is None:
                raise Conflict("This job does not scan the source, so it has no rate limit.")
            entry.job.set_limit(qps_limit)
        return entry.job.view()

    def cancel(self, job_id: str) -> JobView:
        with self._lock:
            entry = self._unfinished(job_id)
            entry.job.cancel()
            if entry.thread is None:
                self._end(entry, {"state": "cancelled"})
        if entry.thread:
            entry.thread.join(1.0)
        return entry.job.view()

    def stop(self) -> None:
        with self._lock:
            self._stopping = True
            entries = list(self._entries.values())
        for entry in entries:
            entry.job.cancel()
        for entry in entries:
            if entry.thread:
                entry.thread.join(2.0)

    def _unfinished(self, job_id: str) -> _Entry:
        if entry := self._entries.get(job_id):
            return entry
        raise Conflict(
            f"The job has already ended: it {self.get(job_id).state}.", "Start a new one."
        )

    def _dispatch(self) -> None:
        running = [entry for entry in self._entries.values() if entry.thread]
        taken = {shard for entry in running for shard in entry.task.shards}
        scanning = sum(entry.task.scans for entry in running)
        most = self._workshop.settings.max_concurrent
        for entry in self._entries.values():
            if entry.thread or entry.job.paused or self._stopping:
                continue
            if not taken.isdisjoint(entry.task.shards):
                entry.job.explain("Waiting for an earlier job on this index.", _FOREVER)
            elif entry.task.scans and scanning >= most:
                entry.job.explain(f"Waiting for its turn: maxConcurrent is {most}.", _FOREVER)
            else:
                scanning += entry.task.scans
                self._start(entry)
            taken.update(entry.task.shards)

    def _start(self, entry: _Entry) -> None:
        entry.job.explain(None)
        entry.job.update(state="running", phase="starting", started_at=datetime.now(UTC))
        self._save(entry.job)
        entry.thread = threading.Thread(target=self._run, args=(entry,), name="job", daemon=True)
        entry.thread.start()

    def _run(self, entry: _Entry) -> None:
        view = entry.job.view()
        title = " of ".join(filter(None, (view.type, view.index)))
        log.info("Started the %s.%s", title, f" {view.cause}" if view.cause else "")
        outcome: dict[str, Any]
        try:
            outcome = {"state": "succeeded", "phase": "done", "result": entry.task.run(entry.job)}
            log.info("Finished the %s: %s.", title, _summary(outcome["result"]))
        except Cancelled:
            outcome = _INTERRUPTED if self._stopping else {"state": "cancelled"}
            log.info("Stopped the %s.", title)
        except DeskError as error:
            outcome = {"state": "failed", "error": str(error), "error_code": error.code}
            log.error("The %s failed. %s", title, error)
        except Exception as error:
            outcome = {"state": "failed", "error": redact(repr(error)), "error_code": "failed"}
            log.exception("The %s failed.", title)
        with self._lock:
            self._end(entry, outcome)

    def _end(self, entry: _Entry, outcome: dict[str, Any]) -> None:
        job = entry.job
        job.finish(**outcome)
        entry.task.ended(job.view())
        self._scanned_by_ended += job.scanned
        del self._entries[job.id]
        self._save(job)
        self._dispatch()

    def _save(self, job: Job) -> None:
        try:
            self._history.save(job.view())
        except sqlite3.Error as error:
            log.error("The job history could not be written: %s.", error)


def _summary(result: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value:,}" for name, value in result.items() if type(value) is int)
