"""Reading the source on a job's behalf: throttled, steerable, and giving way to live events."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from pymongo.errors import PyMongoError

from engine.config.template import Definition
from engine.jobs.job import Job
from engine.jobs.task import Workshop
from engine.shards.documents import Document, scanned
from engine.source.catalog import list_matching
from engine.source.diagnosis import Refused, Unreachable, explain
from engine.source.scan import Scan, Stall
from engine.source.source import Source

T = TypeVar("T")

_LIVE_LAG_LIMIT = 1.0
_GIVE_WAY = 0.25  # bounded, so that a scan still creeps on under a load that never ends


def survey(source: Source, definition: Definition) -> dict[str, int]:
    """The collections that a scan would read, each with about how many documents it holds."""
    database = source.client[definition.database]
    try:
        return {
            listed.name: database[listed.name].estimated_document_count()
            for listed in list_matching(source.client, [definition])
            if not listed.obstacle
        }
    except PyMongoError as error:
        raise explain(error, source.monitor.uri) from None


class Reader:
    def __init__(self, job: Job, workshop: Workshop) -> None:
        self._job = job
        self._workshop = workshop
        self._source = workshop.source

    def persistently(self, ask: Callable[[], T]) -> T:
        """Ask until the source is reachable. A refusal fails the job."""
        while True:
            try:
                return ask()
            except Unreachable as problem:
                self._job.rest(0.5, problem.message)

    def barrier(self) -> int:
        return self.persistently(self._source.monitor.barrier)

    def passed(self, barrier: int) -> bool:
        """Whether the buffer holds every change up to the barrier."""
        if self._source.progress.through >= barrier:
            return True
        if self._source.state == "failed":
            raise Refused(self._source.reason or "")
        return False

    def await_stream(self) -> None:
        """Wait until the buffer is shown to follow on from the source."""
        self._job.wait_until(lambda: self.passed(1), self.why_waiting)

    def why_waiting(self) -> str:
        return self._source.reason or "Waiting for the change stream to catch up."

    def documents(
        self, definition: Definition, collections: Sequence[str]
    ) -> Iterator[list[Document]]:
        """Every document, in a state no older than the moment of this call."""
        job = self._job
        size = self._workshop.settings.batch_size
        with Scan(
            self._source.monitor,
            definition.database,
            collections,
            {path[0].decode() for path in definition.paths},
            after=self.barrier(),
            page_size=size,
        ) as scan:
            for page in scan:
                if isinstance(page, Stall):
                    job.explain(page.reason)
                    job.checkpoint()
                    continue
                self._give_way()
                bodies = page.documents
                while bodies:
                    count = max(1, job.qps_limit // 10) if job.qps_limit else size
                    part, bodies = bodies[:count], bodies[count:]
                    job.pace(len(part))
                    yield scanned(page.collection, part)
                    job.advance(len(part))
                    job.scanned += len(part)

    def _give_way(self) -> None:
        lag = self._workshop.assessor.live_lag()
        if lag > _LIVE_LAG_LIMIT:
            self._job.rest(_GIVE_WAY, f"Slowed for live events, which are {lag:.0f} s behind.")
