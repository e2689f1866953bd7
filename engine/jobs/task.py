"""What each type of job provides, and what it is given to work with."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from engine.buffer.buffer import EventBuffer
from engine.buffer.cleaner import Cleaner
from engine.config.settings import RebuildSettings
from engine.contract.jobs import JobRequest, JobView, Preview
from engine.jobs.job import Job
from engine.shards.health import Assessor
from engine.shards.shard import Shard
from engine.shards.shardset import ShardSet
from engine.source.source import Source

Result = dict[str, Any]


@dataclass(frozen=True)
class Workshop:
    source: Source
    buffer: EventBuffer
    cleaner: Cleaner
    shards: ShardSet
    assessor: Assessor
    settings: RebuildSettings
    scratch: Path


class Task(ABC):
    """Constructing a task checks its request; nothing happens until `run`."""

    request_model: ClassVar[type[JobRequest]]
    scans: ClassVar[bool] = False  # reads the source at length, so counts against maxConcurrent

    shards: Sequence[Shard] = ()  # no other job works on these meanwhile
    qps_limit: int | None = None

    def __init__(self, request: Any, workshop: Workshop) -> None:
        self.workshop = workshop

    @abstractmethod
    def preview(self) -> Preview: ...

    @abstractmethod
    def run(self, job: Job) -> Result: ...

    def queued(self) -> None:  # noqa: B027
        """Called once, when the job is accepted."""

    def ended(self, view: JobView) -> None:  # noqa: B027
        """Called once, however the job ends."""
