"""What the engine reports about itself."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from engine.common.validation import Input
from engine.contract.base import Answer
from engine.contract.jobs import JobView

SourceState = Literal["connecting", "connected", "disconnected", "failed"]
ShardState = Literal["healthy", "rebuilding", "lagging", "failed"]

HISTORY_SECONDS = 7 * 86400


class SourceStatus(Answer):
    state: SourceState
    reason: str | None = None
    reason_code: str | None = None
    address: str
    replica_set: str | None = None
    lag_seconds: float | None = None
    oplog_window_seconds: float | None = None
    headroom_seconds: float | None = None
    replication_lag_seconds: float = 0
    events_per_second: float = 0
    warning: str | None = None
    relay: str | None = None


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


class PersisterFigures(Answer):
    dirty: int = 0  # terms, groups or values
    dirty_rows: int = 0
    persisted: int = 0  # rows, since the engine started
    failed: int = 0
    flush_seconds: float | None = None
    oldest_mark_seconds: float | None = None
    terms: int = 0
    rows: int = 0
    chunks_per_term: float | None = None


class Publishing(PersisterFigures):
    state: Literal["starting", "replacing", "publishing", "standby", "failing"]
    reason: str | None = None
    reason_code: str | None = None
    holder: str | None = None
    waiting: str | None = None  # why its rows are being held back


class Footprint(Answer):
    """What this engine costs MongoDB. Totals are since its start; None cannot be known."""

    published_bytes: int
    documents_read: int
    oplog_bytes_per_second: float | None  # estimated, over the last half minute
    oplog_share: float | None  # of all that was written to the oplog in that time


class QueueFigures(Answer):
    depth: int
    running: int
    oldest_wait_seconds: float | None
    last_processing_seconds: float | None
    mean_processing_seconds: float | None


class IndexStatus(Answer):
    name: str
    database: str
    kind: str
    collection_pattern: str
    status: ShardState
    reason: str | None = None
    reason_code: str | None = None
    warning: str | None = None
    serving: bool
    generation: int | None
    documents: int
    disk_bytes: int = 0
    lag_events: int
    lag_seconds: float | None
    catch_up_seconds: float | None = None
    dirty: int = 0
    dead_letters: int = 0
    differences: int = 0  # that a verify found, and nothing has repaired since
    searches: int = 0
    rollback_to: int | None = None
    outdated: bool = False  # it serves from an earlier form of its template
    staged: bool = False  # its template's edit serves only after an operator swaps it in
    publishing: Publishing | None = None


class GenerationView(Answer):
    number: int
    role: Literal["serving", "previous", "building", "held"]
    documents: int
    entries: int
    disk_bytes: int
    lag_events: int
    created_at: datetime
    kept_until: datetime | None = None
    template: dict[str, Any]


class OutputView(Answer):
    collection: str
    strategy: Literal["incremental", "bulk"]
    dirty: int
    age_seconds: float


class DirtyView(Answer):
    name: str
    rows: int
    touches: int
    age_seconds: float


class IndexDetail(Answer):
    template: dict[str, Any]
    generations: list[GenerationView]
    changes_per_second: float
    outlets: list[OutputView]
    dirtiest: list[DirtyView]
    last_verify: JobView | None
    figures: IndexStatus | None = None  # of the same moment; None from an earlier release

    @property
    def answering(self) -> dict[str, Any]:
        """The template that searches are checked against: the serving generation's, if any."""
        serving = (each.template for each in self.generations if each.role == "serving")
        return next(serving, self.template)


class SearchFigures(Answer):
    hits: int
    misses: int
    fallbacks: int
    p50_ms: float | None
    p99_ms: float | None
    seconds: float = 0  # spent on all hits and fallbacks


class Limits(Answer):
    soft_warn_seconds: float
    hard_rebuild_seconds: float
    qps_limit: int
    retention_seconds: float
    keep_previous_seconds: float = 0


class Status(Answer):
    version: str
    source: SourceStatus
    buffer: BufferStatus
    indexes: list[IndexStatus]
    active_jobs: list[JobView]
    search: SearchFigures
    limits: Limits
    publishing: bool
    persister: PersisterFigures | None = None
    footprint: Footprint | None = None  # None from an engine of an earlier release
    queue: QueueFigures
    databases: list[str] = Field(default_factory=list)
    free_disk_bytes: int | None = None
    environment: str = ""
    read_only: bool = False
    configuration_problem: str | None = None
    restart_needed: list[str] = Field(default_factory=list)
    faults: list[str] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)  # that concern no one index


class Sample(Answer):
    """The charted figures at one moment. `time` is Unix seconds on the engine's machine."""

    time: float
    source_lag: float | None
    index_lag: float | None
    events_per_second: float
    scanned_per_second: float
    buffer_bytes: int
    dirty: int
    # The cost to MongoDB, as `Footprint` has it. None cannot be known.
    published_bytes_per_second: float | None = None
    documents_read_per_second: float | None = None
    oplog_bytes_per_second: float | None = None
    oplog_share: float | None = None


class Mark(Answer):
    """Something that happened, in the time of the samples.

    `off`: the engine did not run. `outage`: it could not follow MongoDB. `gap`: an index lost
    continuity, and did not answer until it was rebuilt. `job`: a job ran.
    """

    kind: str
    start: float
    end: float | None = None  # None while it lasts
    reason: str | None = None
    reason_code: str | None = None
    index: str | None = None
    database: str | None = None
    job: str | None = None  # its id
    job_type: str | None = None
    job_state: str | None = None
    unreachable: bool = False  # an outage in which MongoDB did not answer at all
    others: int = 0  # of its kind at about that time, which were left out for their number


class History(Answer):
    """In one index's samples, `index_lag`, `events_per_second` and `dirty` are its own."""

    samples: list[Sample]
    marks: list[Mark] = Field(default_factory=list)  # oldest first
    now: float | None = None  # None from an engine of an earlier release
    step_seconds: float = 1  # each sample has the worst of this much time
    partial: bool = False  # figures are missing, from when too many indexes were busy to keep all


class LogLine(Answer):
    number: int
    time: datetime
    level: str
    message: str


class Log(Answer):
    lines: list[LogLine]


class SyncRequest(Input):
    timeout_seconds: float = Field(30, ge=0, le=86400)


class Synced(Answer):
    synced: bool
    seconds: float


class Liveness(Answer):
    status: Literal["ok"]


class Lingering(Answer):
    lingering: bool


class Stopping(Answer):
    stopping: bool
