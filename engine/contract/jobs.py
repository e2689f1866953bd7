"""Requests for jobs, and how a job is shown."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from engine.common.errors import BadRequest, suggest
from engine.common.validation import Input
from engine.contract.base import Answer, CollectionName, parse_request
from engine.contract.results import RESULTS, AnyResult, JobResult, VerifyResult

JobState = Literal["queued", "running", "paused", "held", "succeeded", "failed", "cancelled"]
FINISHED: tuple[JobState, ...] = ("succeeded", "failed", "cancelled")
ENGINE = "engine"  # who orders the jobs that nobody asked for
FIRST_BUILD = "This is its first build."  # the `cause` of such a rebuild


class JobRequest(Input):
    type: str
    not_before: str | datetime | None = None  # an ISO time; without an offset, in UTC

    @field_validator("not_before")
    @classmethod
    def _in_utc(cls, given: str | datetime | None) -> str | None:
        if given is None:
            return None
        try:
            time = datetime.fromisoformat(given) if isinstance(given, str) else given
            return time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC).isoformat()
        except (ValueError, OverflowError):
            raise ValueError("must be an ISO time, such as 2026-01-31T02:00:00Z") from None

    @property
    def starts(self) -> datetime | None:
        return datetime.fromisoformat(str(self.not_before)) if self.not_before else None


class IndexJobRequest(JobRequest):
    """Without `database`, the job covers the index in every database."""

    index: str = Field(max_length=64)
    database: str | None = Field(None, max_length=64)


class RebuildRequest(IndexJobRequest):
    qps_limit: int | None = Field(None, ge=0, le=10**9)
    hold: bool = False
    collection: CollectionName | None = None  # read only this one again


class PersistRequest(IndexJobRequest):
    full: bool = False


class VerifyRequest(IndexJobRequest):
    qps_limit: int | None = Field(None, ge=0, le=10**9)
    repair: bool = False
    sample: float | None = Field(None, gt=0)  # a number of documents, or a share below 1
    partition: Any = None  # one, or a list

    @field_validator("partition")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        if isinstance(given, list) and not 0 < len(given) <= 1000:
            raise ValueError("must name 1 to 1,000 partitions")
        return given

    @property
    def partitions(self) -> list[Any] | None:
        given = self.partition
        return given if given is None or isinstance(given, list) else [given]


class ReplayRequest(IndexJobRequest):
    start: str | datetime = Field("start", alias="from")


class CleanupRequest(JobRequest):
    before: str | datetime | None = None
    dry_run: bool = False


JOB_REQUESTS: dict[str, type[JobRequest]] = {
    "rebuild": RebuildRequest,
    "rescan": IndexJobRequest,
    "replay": ReplayRequest,
    "cleanup": CleanupRequest,
    "persist": PersistRequest,
    "verify": VerifyRequest,
    "rollback": IndexJobRequest,
    "retry": IndexJobRequest,
}


def parse_job_request(body: Mapping[str, Any]) -> JobRequest:
    """Read a request by the model of its `type`."""
    name = str(body.get("type", ""))[:40]
    if name not in JOB_REQUESTS:
        problem = f"There is no job type '{name}'." if name else "type is required."
        raise BadRequest(problem, suggest(name, JOB_REQUESTS))
    return parse_request(JOB_REQUESTS[name], body)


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
    waiting_code: str | None = None
    by: str = ENGINE
    cause: str | None = None
    attempt: int = 1
    merged: int = 0  # later requests that were folded into this one
    error: str | None = None
    error_code: str | None = None
    result: AnyResult | None = None
    not_before: datetime | None = None
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None

    @field_validator("result", mode="before")
    @classmethod
    def _of_its_type(cls, given: object, info: ValidationInfo) -> object:
        model = RESULTS.get(info.data.get("type", ""), JobResult)
        return given if given is None else model.model_validate(given, context=info.context)

    @property
    def finished(self) -> bool:
        return self.state in FINISHED

    @property
    def scheduled(self) -> bool:
        """Whether it waits for a time that has not come yet."""
        return bool(not self.finished and self.not_before and self.not_before > datetime.now(UTC))

    @property
    def drift(self) -> int:
        """The differences that a verify found and left."""
        return max(0, self.result.unrepaired) if isinstance(self.result, VerifyResult) else 0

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
    buffer_growth_bytes: int | None = None
    rows: int | None = None
    publish_bytes: int | None = None  # of the rows that it writes to the publish database
    oplog_share: float | None = None  # what those take of the oplog's size; may pass 1
    generation: int | None = None
    held_by: list[str] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    refusal: str | None = None  # why the job would not be accepted


class Action(Answer):
    """Something that an operator asked of the engine."""

    time: datetime
    by: str
    action: str
    subject: str = ""
    options: dict[str, Any] = Field(default_factory=dict)
    outcome: str


class ActionList(Answer):
    actions: list[Action]
