"""Puts the status together from the parts that own each figure."""

from collections.abc import Sequence
from datetime import UTC, datetime
from time import monotonic

from engine import __version__
from engine.buffer.buffer import EventBuffer
from engine.buffer.events import END_OF_EVENTS, Event
from engine.config.settings import Settings
from engine.config.uri import address
from engine.contract.status import BufferStatus, IndexStatus, Limits, PinView, SourceStatus, Status
from engine.jobs.queue import JobQueue
from engine.query.figures import Figures
from engine.rates import Rate
from engine.shards.generation import Generation
from engine.shards.health import Assessor
from engine.shards.shard import Shard
from engine.shards.shardset import ShardSet
from engine.source.source import Source
from engine.worker import Worker

_SIZES_LAST = 5.0


class Reporter:
    def __init__(
        self,
        settings: Settings,
        source: Source,
        buffer: EventBuffer,
        shards: ShardSet,
        assessor: Assessor,
        queue: JobQueue,
        figures: Figures,
        workers: Sequence[Worker],
    ) -> None:
        self._settings = settings
        self._source = source
        self._buffer = buffer
        self._shards = shards
        self._assessor = assessor
        self._queue = queue
        self._figures = figures
        self._workers = workers
        self._inflow = Rate(2.0)
        self._sizes: dict[Generation, int] = {}
        self._sizes_expire = 0.0

    def status(self) -> Status:
        settings = self._settings
        if monotonic() > self._sizes_expire:
            self._sizes, self._sizes_expire = {}, monotonic() + _SIZES_LAST
        indexes = [self._index(shard) for shard in self._shards]
        return Status(
            version=__version__,
            source=self._source_status(),
            buffer=self._buffer_status(max((each.lag_events for each in indexes), default=0)),
            indexes=indexes,
            active_jobs=self._queue.active(),
            search=self._figures.view(),
            limits=Limits(
                soft_warn_seconds=settings.lag.soft_warn_seconds,
                hard_rebuild_seconds=settings.lag.hard_rebuild_seconds,
                qps_limit=settings.rebuild.qps_limit,
                retention_seconds=settings.cleaner.retention,
            ),
            publishing=settings.publish is not None,
            faults=[fault for worker in self._workers if (fault := worker.fault)],
        )

    def _source_status(self) -> SourceStatus:
        source, monitor = self._source, self._source.monitor
        reading, oplog_start = monitor.reading, monitor.oplog_start
        self._inflow.note(self._buffer.head.number)
        return SourceStatus(
            state=source.state,
            reason=source.reason,
            address=address(monitor.uri.get_secret_value()),
            replica_set=reading.replica_set or None if reading else None,
            lag_seconds=_rounded(source.progress.lag()),
            oplog_window_seconds=None if oplog_start is None else int(monitor.now() - oplog_start),
            events_per_second=round(self._inflow.per_second or 0.0, 1),
        )

    def _buffer_status(self, waiting: int) -> BufferStatus:
        buffer = self._buffer
        head = buffer.head
        return BufferStatus(
            events=buffer.count,
            bytes=buffer.size,
            max_bytes=buffer.max_bytes,
            waiting=waiting,
            full=buffer.full,
            oldest_time=_time_of(buffer.first_after(buffer.tail)),
            newest_time=_time_of(next(iter(buffer.read_back(END_OF_EVENTS, 1)), None)),
            pins=[
                PinView(owner=holder.label, events=max(0, head.number - holder.position.number))
                for holder in buffer.pins.behind(head)[:10]
            ],
        )

    def _index(self, shard: Shard) -> IndexStatus:
        health = self._assessor.assess(shard)
        definition, generation = shard.definition, health.generation
        status = IndexStatus(
            name=definition.name,
            database=definition.database,
            kind=definition.template.kind,
            collection_pattern=definition.template.collection_pattern,
            status=health.state,
            reason=health.reason,
            warning=health.warning,
            serving=health.serving,
            generation=None,
            documents=0,
            lag_events=0,
            lag_seconds=_rounded(health.lag_seconds),
        )
        if generation is None:
            return status
        state, sizes = generation.state, self._sizes
        if generation not in sizes:
            sizes[generation] = generation.table.disk_bytes()
        return status.model_copy(
            update={
                "generation": generation.number,
                "documents": state.documents,
                "disk_bytes": sizes[generation],
                "lag_events": max(0, self._buffer.head.number - state.position.number),
                "dead_letters": state.dead_letters,
            }
        )


def _rounded(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds, 3)


def _time_of(event: Event | None) -> datetime | None:
    return datetime.fromtimestamp(event.time, UTC) if event else None
