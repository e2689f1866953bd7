"""Orders the jobs that shards need unasked, and lets go of what has been kept too long."""

import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from engine.buffer.buffer import EventBuffer
from engine.common import wording
from engine.common.errors import Conflict, DeskError
from engine.config.settings import Current
from engine.contract.jobs import JobView
from engine.jobs.scheduler.queue import JobQueue
from engine.shards.shard import Shard
from engine.shards.shard_set import ShardSet


class Upkeep:
    """The planner's rules that need only local state. Used from the planner's thread."""

    def __init__(
        self, queue: JobQueue, shards: ShardSet, buffer: EventBuffer, settings: Current
    ) -> None:
        self._queue = queue
        self._shards = shards
        self._buffer = buffer
        self._settings = settings
        self._rescanned: dict[Shard, dict[str, int]] = {}
        self._reconciled: dict[Shard, float] = {}
        self._crowded: set[str] = set()  # job types that have no more room in this pass

    def order_jobs(self) -> None:
        """Order rebuilds, rescans and scheduled verifies, for the most searched indexes first."""
        self._crowded.clear()
        searches = self._queue.searches
        # A database's builds stay together, so that they can share a scan.
        for shard in sorted(self._shards, key=lambda s: (-searches(s), s.definition.database)):
            with suppress(DeskError):  # the queue is full, or the template has just gone
                self._order(shard)

    def expire_previous(self) -> None:
        """Let go of the generations that have been kept for a rollback for long enough."""
        for shard in self._shards:
            if (previous := shard.previous) and time.time() > shard.manifest.previous_until:
                shard.retire(previous, "The time allowed for a rollback has passed.")

    def relieve_buffer(self) -> None:
        """Give up the kept generation or the paused job that is furthest behind, if one is."""
        buffer, why = self._buffer, "It held the buffer at its size cap."
        for pin in buffer.pins.behind(buffer.head)[:1]:
            for shard in self._shards:
                if pin is shard.previous:
                    shard.retire(shard.previous, why)
                elif pin.subject == shard.definition.label and pin is not shard.serving:
                    hint = "Start it again, or raise buffer.maxSize."
                    error = DeskError(f"The paused job was given up. {why}", hint, code="given_up")
                    for job in self._queue.jobs_of(shard):
                        if job.state == "paused" and job.started_at:
                            self._fail(job, error)

    def fail_jobs_of_removed(self, shards: Iterable[Shard]) -> None:
        for shard in shards:
            for job in self._queue.jobs_of(shard) if shard.removed else ():
                self._fail(job, DeskError("Its template was removed.", code="template_removed"))

    def _order(self, shard: Shard) -> None:
        settings, generation = self._settings(), shard.usable()
        if reason := shard.rebuild_to_order(auto=settings.rebuild.auto):
            self._order_rebuild(shard, reason.text)
        if generation is None:
            return
        # Once for each rename: an operator who cancels the scan is not overruled.
        if (unscanned := generation.state.unscanned) and unscanned != self._rescanned.get(shard):
            self._submit(
                shard, "rescan", f"{', '.join(sorted(unscanned))} was replaced by a rename."
            )
            self._rescanned[shard] = unscanned
        every = shard.definition.template.reconcile_every
        every = settings.maintenance.reconcile_every if every is None else every
        last = max(
            shard.manifest.reconciled, generation.state.created, self._reconciled.get(shard, 0)
        )
        due = every and time.time() - last >= every
        if due and all(job.scheduled for job in self._queue.jobs_of(shard)):
            self._submit(
                shard, "verify", f"It is reconciled every {wording.duration(every)}.", repair=True
            )
            self._reconciled[shard] = time.time()

    def _order_rebuild(self, shard: Shard, cause: str) -> None:
        """A staged edit is one job over all of its databases, so that one swap decides it."""
        if not shard.manifest.staged:
            self._submit(shard, "rebuild", cause)
            return
        auto = self._settings().rebuild.auto
        named = self._shards.named(shard.definition.name)
        together = all(each.manifest.staged and each.rebuild_to_order(auto=auto) for each in named)
        where = {"database": None} if together else {}
        self._submit(shard, "rebuild", f"{cause} It serves only after you swap it in.", **where)

    def _submit(self, shard: Shard, job_type: str, cause: str, **options: Any) -> None:
        if job_type in self._crowded or not self._queue.has_room_for(job_type):
            self._crowded.add(job_type)
            raise Conflict("Too many jobs are waiting.")
        named = {
            "type": job_type,
            "index": shard.definition.name,
            "database": shard.definition.database,
        }
        self._queue.submit(named | options, cause=cause)

    def _fail(self, job: JobView, because: DeskError) -> None:
        with suppress(DeskError):  # it has ended by itself
            self._queue.cancel(job.id, because)
