"""Reading the source on a job's behalf: throttled, steerable, and giving way to live events."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import bson

from engine.common.errors import Reason
from engine.config.settings import Current
from engine.config.template import Definition
from engine.jobs.job import Job
from engine.jobs.scan.throttle import ScanThrottle
from engine.kinds.base import collection_name
from engine.shards.forward_index import Documents, collection_of, scanned
from engine.shards.shard_set import ShardSet
from engine.source.catalog import count_documents, count_matching
from engine.source.client import Client
from engine.source.diagnosis import Refused, Unreachable
from engine.source.lookup import find_by_ids
from engine.source.scan import OUTAGE_BACKOFF, SCAN_START, Page, ScanPosition, ScanSpec, Stall
from engine.source.source import Source
from engine.values.raw import Value

T = TypeVar("T")

_GIVE_WAY = 0.25  # for each page, so that a scan still creeps on under a load that never ends
_UNLIMITED_BATCHES = 16  # with no rate limit, a page is this many batches


class SourceReader:
    """One job's view of the source. Every call may wait, and raises if the job is cancelled."""

    def __init__(
        self, source: Source, shards: ShardSet, throttle: ScanThrottle, settings: Current, job: Job
    ) -> None:
        self.job = job
        self._source = source
        self._shards = shards
        self._throttle = throttle
        self._settings = settings

    @contextmanager
    def about_to_scan(self) -> Iterator[None]:
        """Another job's scan that starts during the block waits a moment, so the two can share."""
        self._source.scanner.expect(self.job)
        try:
            yield
        finally:
            self._source.scanner.stop_expecting(self.job)

    def ask(self, question: Callable[[Client], T]) -> T:
        """Ask until the source is reachable. A refusal fails the job."""
        failures = 0
        while True:
            try:
                with self._source.reading() as client:
                    return question(client)
            except Unreachable as problem:
                failures += 1
                self.job.rest(OUTAGE_BACKOFF.delay(failures), Reason(problem.code, problem.message))
                self.job.checkpoint()

    def counts(self, definition: Definition) -> dict[str, int]:
        return self.ask(lambda client: count_documents(client, definition))

    def matching(self, definition: Definition, counts: dict[str, int]) -> int:
        return self.ask(lambda client: count_matching(client, definition, counts))

    def barrier(self) -> int:
        """The cluster time of the source's last write."""
        return self.ask(lambda _: self._source.monitor.last_write())

    def passed(self, barrier: int) -> bool:
        """Whether the buffer holds every change up to the barrier."""
        if self._source.progress.through >= barrier:
            return True
        if self._source.state == "failed" and not self._source.puller.no_room:
            raise Refused(str(self._source.reason))
        return False

    def await_stream(self) -> None:
        """Wait until the buffer is shown to follow on from the source."""
        self.job.wait_until(lambda: self.passed(1), self.why_waiting)

    def await_room(self) -> None:
        """Wait until the disk has room for a scan's writes."""
        self.job.wait_until(lambda: not self._throttle.why_paused(), self._throttle.why_paused)

    def why_waiting(self) -> Reason:
        catching_up = Reason("stream_behind", "Waiting for the change stream to catch up.")
        return self._source.reason or catching_up

    def pages(
        self,
        definition: Definition,
        collections: Iterable[str],
        start: ScanPosition = SCAN_START,
        filter_: Mapping[str, Any] | None = None,
        *,
        worth_sharing: bool = True,
    ) -> Iterator[Page | None]:
        """Every document, in a state no older than the moment of this call.

        None comes before each wait. A paused scan holds no cursor, and holds up no other scan.
        """
        job, place, after = self.job, start, self.barrier()
        names = tuple(sorted(collections))
        while True:
            self.await_room()
            limit = job.qps_limit
            spec = ScanSpec(
                definition.database, names, place, self.page_size, limit, bson.encode(filter_ or {})
            )
            if matcher := definition.matcher:
                spec = spec._replace(
                    template_filter=matcher.query, compares_text=matcher.compares_text
                )
            company = worth_sharing and place == SCAN_START and self._has_siblings(definition)
            with self._source.scanner.open(spec, definition.names, after, wait=company) as channel:
                self._source.scanner.stop_expecting(job)
                for page in channel:
                    if job.paused or job.qps_limit != limit or self._throttle.why_paused():
                        break
                    if isinstance(page, Page):
                        self.take_turn(page.size + page.passed)
                        yield page
                        place = page.place
                        continue
                    if isinstance(page, Stall):
                        job.explain(Reason(Unreachable.code, page.reason))
                    elif why := self._source.monitor.holdup:
                        job.explain(Reason("member_behind", why))
                    job.require_wanted()
                    yield None
                else:
                    return
            yield None

    def documents(
        self,
        definition: Definition,
        collections: Iterable[str],
        filter_: Mapping[str, Any] | None = None,
    ) -> Iterator[Documents]:
        for page in filter(None, self.pages(definition, collections, filter_=filter_)):
            yield scanned(page.place.collection, page.documents)
            self.job.advance(page.size + page.passed)

    def look_up(self, definition: Definition, wanted: Documents) -> Documents:
        """These documents as the source has them now."""
        found: Documents = {key: (id_, None) for key, (id_, _) in wanted.items()}
        after, keys = self.barrier(), sorted(wanted)
        while keys:
            name, size = collection_of(keys[0]), min(self.page_size, 500)
            some = [key for key in keys[:size] if key.startswith(name)]
            keys = keys[len(some) :]
            self.take_turn(len(some))
            self.job.checkpoint()
            namespace = (definition.database, collection_name(name))
            ids = [wanted[key][0] for key in some]
            read = partial(_read_all, namespace, ids, definition.names, after)
            documents = scanned(namespace[1], self.ask(read))
            found |= {key: document for key, document in documents.items() if key in found}
        return found

    @property
    def page_size(self) -> int:
        size, limit = self._settings().rebuild.batch_size, self.job.qps_limit
        return max(1, min(size, limit // 10)) if limit else size * _UNLIMITED_BATCHES

    def take_turn(self, documents: int) -> None:
        """Wait until this many more may be read."""
        self.job.pace(documents)
        if why := self._throttle.why_slow():
            self.job.rest(_GIVE_WAY, why)

    def _has_siblings(self, definition: Definition) -> bool:
        """Whether a scan for another index might start on the same collections."""
        place = (definition.database, definition.template.pattern.shape)
        others = (shard.definition for shard in self._shards.of_database(place[0]))
        return sum((each.database, each.template.pattern.shape) == place for each in others) > 1


Readers = Callable[[Job], SourceReader]


def _read_all(
    namespace: tuple[str, str], ids: list[Value], names: Iterable[str], after: int, client: Client
) -> list[bytes]:
    return [document for _, document in find_by_ids(client, namespace, ids, names, after)]
