"""What each type of job leaves as its `result`."""

from typing import Annotated, Literal

from pydantic import ConfigDict

from engine.contract.base import OMITTED, Answer, Bson
from engine.contract.searches import SearchComparison


class JobResult(Answer):
    """The base of the results. One of a type that this release does not know keeps its keys."""

    model_config = ConfigDict(extra="allow")

    notes: Annotated[list[str] | None, OMITTED] = None

    @property
    def counts(self) -> dict[str, int]:
        """The whole numbers among its values, by their keys on the wire."""
        return {key: value for key, value in self.to_wire().items() if type(value) is int}


class SwapResult(JobResult):
    """Of a job that has made another generation serve, and has published its rows."""

    generation: Annotated[int | None, OMITTED] = None
    written: Annotated[int | None, OMITTED] = None
    unpublished: Annotated[str | None, OMITTED] = None  # why its rows are not published yet


class ChangedDocument(Answer):
    """A document whose entries differ between the serving and the held generation."""

    difference: Literal["added", "removed", "changed"]
    database: str
    collection: str
    id: Bson
    serving: list[Bson]  # entries that only this side has
    held: list[Bson]


class Comparison(Answer):
    """A held generation against the serving one, in documents."""

    added: int
    removed: int
    changed: int
    same: int
    examples: list[ChangedDocument]
    # Earlier releases stored none of these.
    searches: Annotated[SearchComparison | None, OMITTED] = None
    template_diff: Annotated[str | None, OMITTED] = None  # a unified diff of the YAML, if edited
    note: Annotated[str | None, OMITTED] = None  # what the counts above cannot show


class RebuildResult(SwapResult):
    scanned: int
    replayed: int
    dead_letters: int
    repaired: Annotated[int | None, OMITTED] = None  # by a rebuild of one collection
    comparison: Annotated[Comparison | None, OMITTED] = None


class RollbackResult(SwapResult):
    template_not_restored: Annotated[str | None, OMITTED] = None


class ReplayResult(JobResult):
    replayed: int
    changed: int


class CleanupResult(JobResult):
    deleted: int
    bytes: int
    dry_run: bool
    held_by: list[str]


class PersistResult(JobResult):
    written: int
    failed: int


class _Difference(Answer):
    problem: Literal["missing", "stale", "extra", "published"]
    database: str
    collection: str
    # In short and as text, what should be there and what is. Earlier releases stored neither.
    expected: Annotated[str | None, OMITTED] = None
    found: Annotated[str | None, OMITTED] = None


class DocumentDifference(_Difference):
    id: Bson


class RowDifference(_Difference):
    row: str


class VerifyResult(JobResult):
    checked: int
    missing: int
    stale: int
    extra: int
    published: int
    repaired: int
    examples: list[DocumentDifference | RowDifference]

    @property
    def found(self) -> int:
        return self.missing + self.stale + self.extra + self.published

    @property
    def unrepaired(self) -> int:
        return self.found - self.repaired


class RetryResult(JobResult):
    retried: int
    cleared: int
    dead_letters: int


class RescanResult(JobResult):
    scanned: int


RESULTS: dict[str, type[JobResult]] = {
    "rebuild": RebuildResult,
    "rollback": RollbackResult,
    "replay": ReplayResult,
    "cleanup": CleanupResult,
    "persist": PersistResult,
    "verify": VerifyResult,
    "retry": RetryResult,
    "rescan": RescanResult,
}
AnyResult = (
    RebuildResult
    | RollbackResult
    | ReplayResult
    | CleanupResult
    | PersistResult
    | VerifyResult
    | RetryResult
    | RescanResult
    | JobResult
)
