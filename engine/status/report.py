"""Puts the status together from the parts that own each figure."""

from collections.abc import Sequence
from datetime import UTC, datetime

from engine import __version__
from engine.buffer.buffer import EventBuffer
from engine.buffer.events import END_OF_EVENTS, Event
from engine.common.rates import Rate
from engine.concurrency.worker import Worker
from engine.config.configuration import Configuration
from engine.config.uri import address
from engine.contract.status import (
    BufferStatus,
    Limits,
    PinView,
    SourceStatus,
    Status,
)
from engine.jobs.scheduler.queue import JobQueue
from engine.publish.persister import Persister
from engine.query.stats import SearchStats
from engine.shards.shard_set import ShardSet
from engine.source.source import Source
from engine.status import publishing
from engine.status.indexes import IndexReporter, rounded
from engine.storage.disk import Disk


class StatusReporter:
    def __init__(
        self,
        configuration: Configuration,
        source: Source,
        buffer: EventBuffer,
        disk: Disk,
        shards: ShardSet,
        persister: Persister | None,
        queue: JobQueue,
        indexes: IndexReporter,
        stats: SearchStats,
        inflow: Rate,
        workers: Sequence[Worker],
    ) -> None:
        """`inflow` is the sampler's. `workers` are the threads whose faults are reported."""
        self._configuration = configuration
        self._source = source
        self._buffer = buffer
        self._disk = disk
        self._shards = shards
        self._persister = persister
        self._queue = queue
        self._indexes = indexes
        self._stats = stats
        self._workers = workers
        self._inflow = inflow

    def status(self) -> Status:
        settings, configuration = self._configuration.settings, self._configuration
        indexes = [self._indexes.status(shard) for shard in self._shards]
        published = [each.publishing for each in indexes if each.publishing]
        return Status(
            version=__version__,
            source=self._source_status(),
            buffer=self._buffer_status(max((each.lag_events for each in indexes), default=0)),
            indexes=indexes,
            active_jobs=self._queue.active(),
            search=self._stats.view(),
            limits=Limits(
                soft_warn_seconds=settings.lag.soft_warn_seconds,
                hard_rebuild_seconds=settings.lag.hard_rebuild_seconds,
                qps_limit=settings.rebuild.qps_limit,
                retention_seconds=settings.cleaner.retention,
                keep_previous_seconds=settings.rebuild.keep_previous,
            ),
            publishing=self._persister is not None,
            persister=publishing.in_total(published) if self._persister else None,
            footprint=publishing.footprint(self._persister, self._source.documents_read),
            queue=self._queue.figures(),
            databases=list(configuration.databases),
            free_disk_bytes=self._disk.free,
            environment=settings.environment,
            read_only=settings.read_only,
            configuration_problem=str(configuration.problem) if configuration.problem else None,
            restart_needed=configuration.restart_needed,
            warnings=list(
                filter(None, [self._shards.file_warning, configuration.database_problem])
            ),
            faults=[fault for worker in self._workers if (fault := worker.fault)],
        )

    def _events_per_second(self) -> float:
        self._inflow.note(self._buffer.head.number)
        return round(self._inflow.per_second or 0.0, 1)

    def _source_status(self) -> SourceStatus:
        source, monitor = self._source, self._source.monitor
        reading, oplog_start, reason = monitor.reading, monitor.oplog_start, source.reason
        return SourceStatus(
            state=source.state,
            reason=reason and reason.text,
            reason_code=reason and reason.code,
            address=address(monitor.uri.get_secret_value()),
            replica_set=reading.replica_set or None if reading else None,
            lag_seconds=rounded(source.progress.lag()),
            oplog_window_seconds=None if oplog_start is None else int(monitor.now() - oplog_start),
            headroom_seconds=rounded(source.headroom),
            replication_lag_seconds=monitor.replication.seconds,
            events_per_second=self._events_per_second(),
            warning=source.warning,
            relay=self._configuration.settings.puller.address or None,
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


def _time_of(event: Event | None) -> datetime | None:
    return datetime.fromtimestamp(event.time, UTC) if event else None
