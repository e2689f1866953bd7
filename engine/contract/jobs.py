"""Requests for jobs, and how a job is shown."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from engine.contract.base import Answer
from engine.validation import Input

JobState = Literal["queued", "running", "paused", "held", "succeeded", "failed", "cancelled"]
FINISHED: tuple[JobState, ...] = ("succeeded", "failed", "cancelled")


class JobRequest(Input):
    type: str


class IndexJobRequest(JobRequest):
    """Without `database`, the job covers the index in every database."""

    index: str = Field(max_length=64)
    database: str | None = Field(None, max_length=64)


class RebuildRequest(IndexJobRequest):
    qps_limit: int | None = Field(None, ge=0, le=10**9)


class ReplayRequest(IndexJobRequest):
    start: str | datetime = Field("start", alias="from")


class CleanupRequest(JobRequest):
    before: str | datetime | None = None
    dry_run: bool = False


class JobPatch(Input):
    qps_limit: int = Field(ge=0, le=10**9)


class JobView(Answer):
    id: str
    type: str
    index: str | None = None
    database: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    state: JobState
    phase: str
    done: int = 0
    total: int | None = None
    rate: float | None = None
    eta_seconds: float | None = None
    qps_limit: int | None = None
    waiting: str | None = None
    cause: str | None = None
    error: str | None = None
    error_code: str | None = None
    result: dict[str, Any] | None = None
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None

    @property
    def finished(self) -> bool:
        return self.state in FINISHED

    @property
    def fraction(self) -> float | None:
        return min(1.0, self.done / self.total) if self.total else None


class JobList(Answer):
    jobs: list[JobView]


class Preview(Answer):
    """What a job would do, shown before it is started."""

    documents: int | None = None
    events: int | None = None
    bytes: int | None = None
    seconds: float | None = None
    free_bytes: int | None = None
    held_by: list[str] = Field(default_factory=list)
