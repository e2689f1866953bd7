"""Reads the charted figures. That is done every second, so it costs less than a status."""

import time
from collections.abc import Collection, Mapping
from typing import NamedTuple

from engine.buffer.buffer import EventBuffer
from engine.common.errors import Reason
from engine.common.rates import Rate
from engine.contract.jobs import JobView
from engine.contract.status import Sample, SourceState
from engine.jobs.scheduler.queue import JobQueue
from engine.publish.persister import Persister
from engine.shards.generation import Generation
from engine.shards.health import HealthChecker
from engine.shards.shard import Shard
from engine.shards.shard_set import ShardSet
from engine.source.source import Source
from engine.status import publishing
from engine.status.history_rows import NOT_SERVING, Figures, key_of
from engine.status.indexes import rounded

Name = tuple[str, str]  # an index's database and name

_NO_LOSS = ("first_build", "template_changed", "template_removed")
_MOST_DIRTY = 2**32 - 1


class Reading(NamedTuple):
    sample: Sample
    busy: Mapping[bytes, Figures]
    indexes: Collection[bytes]  # the same object while they are the same
    lost: Mapping[Name, Reason]  # those that have lost continuity
    source: SourceState
    source_reason: Reason | None


class Sampler:
    def __init__(
        self,
        source: Source,
        buffer: EventBuffer,
        shards: ShardSet,
        health: HealthChecker,
        persister: Persister | None,
        queue: JobQueue,
    ) -> None:
        self._source = source
        self._buffer = buffer
        self._shards = shards
        self._health = health
        self._persister = persister
        self._queue = queue
        self.inflow, self._scanned = Rate(2.0), Rate(1.5)
        self._published, self._read = Rate(1.0), Rate(1.0)
        self._listed: list[Shard] = []
        self._keys: list[bytes] = []
        self._changes: dict[Generation, int] = {}
        self._at, self._head = time.monotonic(), buffer.head.number

    def take(self) -> Reading:
        source, persister, shards = self._source, self._persister, list(self._shards)
        if shards != self._listed:
            self._listed, self._keys = shards, [key_of(*_name(shard)) for shard in shards]
        busy, lost = self._of_each_index()
        source_lag, state = source.progress.lag(), source.state
        lags = [each.lag for each in busy.values()] + [0.0] * (len(busy) < len(shards))
        worst = max(lags, default=NOT_SERVING)
        cost = publishing.footprint(persister, source.documents_read)
        sample = Sample(
            time=time.time(),
            source_lag=rounded(source_lag),
            index_lag=None
            if source_lag is None or worst == NOT_SERVING
            else rounded(max(worst, source_lag)),
            events_per_second=round(_rate(self.inflow, self._buffer.head.number), 1),
            scanned_per_second=round(_rate(self._scanned, self._queue.scanned)),
            buffer_bytes=self._buffer.size,
            dirty=sum(each.dirty for each in busy.values()),
            published_bytes_per_second=round(_rate(self._published, cost.published_bytes)),
            documents_read_per_second=round(_rate(self._read, cost.documents_read), 1),
            oplog_bytes_per_second=cost.oplog_bytes_per_second,
            oplog_share=cost.oplog_share,
        )
        why = None if state == "connected" else source.reason
        return Reading(sample, busy, self._keys, lost, state, why)

    def lost(self, job: JobView) -> dict[Name, Reason]:
        """The job's indexes that have lost continuity, and why. It takes no lock."""
        shards = self._shards.of_database(job.database) if job.database else self._shards
        own = (shard for shard in shards if shard.definition.name == job.index)
        return {_name(shard): why for shard in own if (why := _why_lost(shard))}

    def _of_each_index(self) -> tuple[dict[bytes, Figures], dict[Name, Reason]]:
        persister, own_lag, before = self._persister, self._health.own_lag, self._changes
        now, head = time.monotonic(), self._buffer.head.number
        seconds, arrived = max(now - self._at, 1.0), max(0, head - self._head)
        self._at, self._head, self._changes = now, head, {}
        busy, lost = {}, {}
        for shard, key in zip(self._listed, self._keys, strict=True):
            if (serving := shard.serving) is None:
                busy[key] = Figures(NOT_SERVING, 0, 0.0)
                if why := _why_lost(shard):
                    lost[_name(shard)] = why
                continue
            changes = self._changes[serving] = serving.changes
            # The count of one that has just been swapped in includes its build.
            changed = changes - before[serving] if serving in before else min(changes, arrived)
            dirty = publishing.dirty(persister, shard, serving) if persister else 0
            if (lag := own_lag(serving)) or dirty or changed:
                busy[key] = Figures(lag, min(dirty, _MOST_DIRTY), changed / seconds)
        return busy, lost


def _why_lost(shard: Shard) -> Reason | None:
    pending = shard.pending_rebuild
    lost = pending and shard.serving is None and pending.reason.code not in _NO_LOSS
    return pending.reason if pending and lost else None


def _name(shard: Shard) -> Name:
    return shard.definition.database, shard.definition.name


def _rate(rate: Rate, count: int) -> float:
    rate.note(count)
    return max(0.0, rate.per_second or 0.0)
