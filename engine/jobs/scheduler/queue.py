"""Holds the unfinished jobs, lets operators steer them, and runs each in a thread of its own."""

import logging
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from statistics import fmean
from typing import Any

from engine.common import wording
from engine.common.errors import Conflict, DeskError, NotFound, Reason
from engine.concurrency.locks import Rank, ranked_lock
from engine.config.settings import Current
from engine.contract.jobs import ENGINE, JobView, Preview, parse_job_request
from engine.contract.status import QueueFigures
from engine.jobs.job import Job
from engine.jobs.scheduler.admission import HELD_JOB, decide
from engine.jobs.scheduler.entry import (
    Outcome,
    QueueEntry,
    failure,
    is_operators,
    options_of,
    stored_request,
)
from engine.jobs.scheduler.history import JobHistory
from engine.jobs.scheduler.timing import MISSED, due_since, is_missed, waits_for_its_time
from engine.jobs.task import AnyTask, TaskMakers
from engine.shards.shard import Shard
from engine.shards.shard_set import ShardSet
from engine.system.failpoints import failpoint

log = logging.getLogger(__name__)

MAX_WAITING = 1000
_MOST_OF_A_TYPE = 200
_FOREVER = 1e9


class JobQueue:
    """One job at a time on a shard, and at most `maxConcurrent` that scan the source.

    An operator's jobs go first, then those of the most searched indexes. A job is in the history
    from the moment that it is accepted, so an unfinished one goes on at the next start.
    """

    def __init__(
        self,
        makers: TaskMakers,
        shards: ShardSet,
        settings: Current,
        history: JobHistory,
        searches: Callable[[Shard], int],
    ) -> None:
        """`searches` counts a shard's searches, by which the engine's own jobs are ranked."""
        self._makers = makers
        self._shards = shards
        self._settings = settings
        self._history = history
        self.searches = searches
        self._lock = ranked_lock(Rank.JOB_QUEUE)
        self._entries: dict[str, QueueEntry] = {}
        self._stopping = False
        self._scanned_by_ended = 0
        self._durations: deque[float] = deque(maxlen=100)
        for view in history.unfinished():
            try:
                self._add(view, self._task_for(stored_request(view)))
            except DeskError as error:
                history.save(
                    view.model_copy(update=failure(error) | {"finished_at": datetime.now(UTC)})
                )
        for shard in shards:
            if shard.candidate and shard.manifest.candidate_job not in self._entries:
                shard.retire(shard.candidate, "Its rebuild had ended.")

    def preview(self, body: dict[str, Any]) -> Preview:
        return self._task_for(body).preview()

    def submit(self, body: dict[str, Any], by: str = ENGINE, cause: str | None = None) -> JobView:
        """Accept a job, or merge it with an equal one. `cause` says why the engine ordered it."""
        task = self._task_for(body)
        if cause is None:
            task.admit()
        view = JobView(
            id=secrets.token_hex(6),
            type=task.request.type,
            index=task.shards[0].definition.name if task.shards else None,
            database=task.shards[0].definition.database if len(task.shards) == 1 else None,
            options=options_of(task),
            state="queued",
            phase="queued",
            qps_limit=task.qps_limit,
            by=by,
            cause=cause,
            not_before=task.request.starts,
            created_at=datetime.now(UTC),
        )
        with self._lock:
            if self._stopping or len(self._entries) >= MAX_WAITING:
                why = "The engine is stopping." if self._stopping else "Too many jobs are waiting."
                raise Conflict(why, "Try again later.")
            job = self._merge(view, task) or self._add(view, task)
            self._history.save(job.view())
            self.dispatch()
        return job.view()

    def get(self, job_id: str) -> JobView:
        with self._lock:
            entry = self._entries.get(job_id)
            view = entry.job.view() if entry else self._history.get(job_id)
        if view is None:
            raise NotFound(f"There is no job '{job_id[:40]}'.", "`indexdesk jobs` lists them.")
        return view

    def active(self) -> list[JobView]:
        with self._lock:
            return [entry.job.view() for entry in self._entries.values()]

    def busy(self) -> bool:
        """Whether any job goes on without an operator."""
        return any(job.state in ("queued", "running") for job in self.active())

    def newest(self, limit: int) -> list[JobView]:
        with self._lock:
            views = {view.id: view for view in (*self._history.newest(limit), *self.active())}
        return sorted(views.values(), key=lambda view: view.created_at, reverse=True)

    def jobs_of(self, shard: Shard) -> list[JobView]:
        with self._lock:
            return [e.job.view() for e in self._entries.values() if shard in e.task.shards]

    def figures(self) -> QueueFigures:
        with self._lock:
            due = [entry for entry in self._entries.values() if not entry.dormant]
            waiting = [entry.job.view() for entry in due if not entry.thread]
            running, durations = len(due) - len(waiting), list(self._durations)
        waits = [(datetime.now(UTC) - due_since(view)).total_seconds() for view in waiting]
        return QueueFigures(
            depth=len(waiting),
            running=running,
            oldest_wait_seconds=max(waits, default=None),
            last_processing_seconds=durations[-1] if durations else None,
            mean_processing_seconds=fmean(durations) if durations else None,
        )

    @property
    def scanned(self) -> int:
        """Documents that jobs have read from the source since the engine started."""
        with self._lock:
            return self._scanned_by_ended + sum(e.job.scanned for e in self._entries.values())

    def set_paused(self, job_id: str, paused: bool) -> JobView:
        with self._lock:
            entry = self._unfinished(job_id)
            if (job := entry.job).held:
                raise Conflict(
                    "The job is held, so there is nothing to pause or resume.", "Swap or cancel it."
                )
            job.set_paused(paused)
            entry.in_line_at = None if job.view().scheduled else datetime.now(UTC)
            self._history.save(job.view())
            self.dispatch()
        return job.view()

    def set_limit(self, job_id: str, qps_limit: int) -> JobView:
        with self._lock:
            entry = self._unfinished(job_id)
            if entry.task.qps_limit is None:
                raise Conflict("This job does not scan the source, so it has no rate limit.")
            entry.job.set_limit(qps_limit)
            self._history.save(entry.job.view())
        return entry.job.view()

    def swap(self, job_id: str) -> JobView:
        with self._lock:
            entry = self._unfinished(job_id)
            if not entry.job.held:
                raise Conflict(
                    "The job is not held.", "Only a finished rebuild with `hold` can be swapped."
                )
            entry.job.release()
        return self._once_ended(entry)

    def cancel(self, job_id: str, because: DeskError | None = None) -> JobView:
        with self._lock:
            entry = self._unfinished(job_id)
            if entry.job.swapped and not because:
                raise Conflict(
                    "The swap is done, and its rows are being published.", "Roll back instead."
                )
            entry.job.cancel(because)
            if entry.thread is None:
                self._end(entry, failure(because) if because else {"state": "cancelled"})
        return self._once_ended(entry)

    def stop(self) -> None:
        with self._lock:
            self._stopping = True
            entries = list(self._entries.values())
        for entry in entries:
            entry.job.interrupt()
        for entry in entries:
            if thread := entry.thread:
                thread.join(3.0)

    def dispatch(self) -> None:
        """Start whatever may start now."""
        with self._lock:
            for entry in self._entries.values():
                if (
                    entry.early
                    and not entry.dormant
                    and is_missed(entry.job.view(), entry.in_line_at)
                ):
                    self._pause_as_missed(entry.job)
            entries = [] if self._stopping else sorted(self._entries.values(), key=self._precedence)
            most = self._settings().rebuild.max_concurrent
            refused = []
            for entry, wait in decide(entries, most, self._shards.why_no_room):
                if wait:
                    entry.job.explain(wait, _FOREVER)
                    if wait is not HELD_JOB and not entry.dormant:
                        entry.in_line_at = datetime.now(UTC)
                    continue
                try:
                    self._start(entry)
                except DeskError as error:
                    refused.append((entry, error))
            for entry, refusal in refused:
                if entry.job.id in self._entries:
                    self._end(entry, failure(refusal))

    def has_room_for(self, job_type: str) -> bool:
        """Whether the engine may order another such job, and still leave room for operators'."""
        with self._lock:
            same = sum(entry.task.request.type == job_type for entry in self._entries.values())
        return same < _MOST_OF_A_TYPE

    def _task_for(self, body: dict[str, Any]) -> AnyTask:
        request = parse_job_request(body)
        return self._makers[request.type](request)

    def _precedence(self, entry: QueueEntry) -> tuple[bool, bool, int]:
        """A rebuild that was under way goes on first, or another would discard its work."""
        searches = 0 if entry.by_operator else sum(map(self.searches, entry.task.shards))
        return not entry.has_candidate, not entry.by_operator, -searches

    def _add(self, view: JobView, task: AnyTask) -> Job:
        job = Job(view, on_hold=lambda: self._held(job))
        early = waits_for_its_time(view)
        self._entries[job.id] = QueueEntry(job, task, is_operators(view), early=early)
        if not early:
            task.queued(job)
        return job

    def _pause_as_missed(self, job: Job) -> None:
        log.warning("Job %s has not started. %s", job.id, MISSED)
        job.set_paused(True)
        job.update(cause=MISSED)
        self._history.save(job.view())

    def _merge(self, view: JobView, task: AnyTask) -> Job | None:
        for entry in self._entries.values():
            job, other = entry.job, entry.task
            waiting = not (entry.thread or job.paused or entry.not_before)
            same = type(other) is type(task) and task.shards and other.shards == task.shards
            same = same and other.request.starts == task.request.starts
            if waiting and same and other.merge(task):
                options = options_of(other) | {
                    k: v for k, v in view.options.items() if k == "qpsLimit"
                }
                job.update(options=options, merged=job.view().merged + 1)
                if is_operators(view):
                    entry.by_operator = True
                    job.update(by=view.by, cause=None)
                    job.set_limit(view.qps_limit or 0)
                return job
        return None

    def _unfinished(self, job_id: str) -> QueueEntry:
        if entry := self._entries.get(job_id):
            return entry
        raise Conflict(
            f"The job has already ended: it {self.get(job_id).state}.", "Start a new one."
        )

    def _once_ended(self, entry: QueueEntry) -> JobView:
        if thread := entry.thread:
            thread.join(1.0)
        return entry.job.view()

    def _held(self, job: Job) -> None:
        with self._lock:
            log.info("The %s waits to be swapped in or discarded.", self._entries[job.id].title)
            self._history.save(job.view())
            self.dispatch()

    def _start(self, entry: QueueEntry) -> None:
        job = entry.job
        if entry.early:  # shards and free disk may have changed while it waited
            entry.task, entry.early = self._task_for(stored_request(job.view())), False
            entry.task.queued(job)
        job.explain(None)
        job.update(
            state="running", phase="starting", started_at=job.view().started_at or datetime.now(UTC)
        )
        self._history.save(job.view())
        entry.thread = threading.Thread(target=self._run, args=(entry,), name="job", daemon=True)
        entry.thread.start()

    def _run(self, entry: QueueEntry) -> None:
        started, job = time.monotonic(), entry.job
        outcome, passing = entry.attempt()
        failpoint("job.before_end")
        settings, attempt = self._settings().maintenance, job.view().attempt
        with self._lock:
            if job.interrupted and outcome["state"] != "succeeded":
                self._history.save(job.view())
            elif passing and attempt <= settings.retries and not job.cancelled:
                delay = settings.retry_backoff.backoff.delay(attempt)
                entry.thread, entry.not_before = None, time.monotonic() + delay
                job.update(state="queued", phase="queued", attempt=attempt + 1)
                text = f"Trying again after {wording.duration(delay)}. {outcome['error']}"
                job.explain(Reason("retrying", text), _FOREVER)
                self._history.save(job.view())
                self.dispatch()
            else:
                self._durations.append(time.monotonic() - started)
                self._end(entry, outcome)

    def _end(self, entry: QueueEntry, outcome: Outcome) -> None:
        job = entry.job
        if not entry.early:
            entry.task.ended(job.view().model_copy(update=outcome))
        job.finish(**outcome)
        self._scanned_by_ended += job.scanned
        del self._entries[job.id]
        self._history.save(job.view())
        self.dispatch()
