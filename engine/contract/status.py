"""What the engine reports about itself."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from engine.contract.base import Answer
from engine.contract.jobs import JobView
from engine.validation import Input

SourceState = Literal["connecting", "connected", "disconnected", "failed"]
ShardState = Literal["healthy", "rebuilding", "lagging", "failed"]


class SourceStatus(Answer):
    state: SourceState
    reason: str | None = None
    address: str
    replica_set: str | None = None
    lag_seconds: float | None = None
    oplog_window_seconds: float | None = None
    events_per_second: float = 0


class PinView(Answer):
    """Something that keeps events from being cleaned up."""

    owner: str
    events: int


class BufferStatus(Answer):
    events: int
    bytes: int
    max_bytes: int
    waiting: int = 0
    full: bool = False
    oldest_time: datetime | None = None
    newest_time: datetime | None = None
    pins: list[PinView] = Field(default_factory=list)


class IndexStatus(Answer):
    name: str
    database: str
    kind: str
    collection_pattern: str
    status: ShardState
    reason: str | None = None
    warning: str | None = None
    serving: bool
    generation: int | None
    documents: int
    disk_bytes: int = 0
    lag_events: int
    lag_seconds: float | None
    dirty: int = 0
    dead_letters: int = 0


class SearchFigures(Answer):
    hits: int
    misses: int
    fallbacks: int
    p50_ms: float | None
    p99_ms: float | None


class Limits(Answer):
    soft_warn_seconds: float
    hard_rebuild_seconds: float
    qps_limit: int
    retention_seconds: float


class Status(Answer):
    version: str
    source: SourceStatus
    buffer: BufferStatus
    indexes: list[IndexStatus]
    active_jobs: list[JobView]
    search: SearchFigures
    limits: Limits
    publishing: bool
    faults: list[str] = Field(default_factory=list)


class Sample(Answer):
    """The charted figures at one moment. `time` is Unix seconds on the engine's machine."""

    time: float
    source_lag: float | None
    index_lag: float | None
    events_per_second: float
    scanned_per_second: float
    buffer_bytes: int
    dirty: int


class History(Answer):
    samples: list[Sample]


class LogLine(Answer):
    number: int
    time: datetime
    level: str
    message: str


class Log(Answer):
    lines: list[LogLine]


class SyncRequest(Input):
    timeout_seconds: float = Field(30, ge=0, le=86400)
