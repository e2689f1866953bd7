"""Takes a scan into a new generation in large steps. Each commit is a checkpoint."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import NamedTuple

from engine.common.errors import Unavailable
from engine.concurrency.process_pool import ProcessPool
from engine.jobs.job import Job
from engine.shards.build_step import PreparedStep, RawPage, documents_in, prepare_step
from engine.shards.generation import Generation
from engine.source.scan import Page, ScanPosition
from engine.storage.scratch import scratch_folder

_STEP_SECONDS = 0.4  # how long pages gather when they come slowly
_STEP_DOCUMENTS = 32_000
_STEP_BYTES = 6 << 20
_LONGEST_HELD = 3.0  # how long a prepared step may wait for others to commit with
_WORTH_A_WORKER = 512 << 10  # for less, starting one and writing files cost more than they save


class _Step(NamedTuple):
    pages: list[Page]
    prepared: Future[PreparedStep | None] | None


class _Held(NamedTuple):
    """A step that is prepared, and waits to commit with the next ones."""

    prepared: PreparedStep
    place: ScanPosition
    documents: int
    at: float


def _raw(pages: list[Page]) -> list[RawPage]:
    return [(page.place.collection, page.batch) for page in pages]


class Loader:
    def __init__(self, pool: ProcessPool, scratch: Path) -> None:
        self._pool = pool
        self._scratch = scratch

    def load(
        self,
        job: Job,
        generation: Generation,
        pages: Iterable[Page | None],
        check: Callable[[], None],
        *,
        large: bool,
    ) -> None:
        """Commit every page, and then record that the scan is complete.

        `check` raises if the build has become pointless.
        """
        loading = generation.table.loading() if large else nullcontext()
        with scratch_folder(self._scratch) as folder, self._pool.in_use(), loading:
            steps = _Steps(job, self._pool, generation, folder)
            for _ in range(self._pool.size if large else 0):  # they start while pages gather
                self._pool.submit(partial(documents_in, ()))
            # Enough steps are under way to keep the workers busy during a commit.
            ahead = self._pool.size + generation.store.steps_at_once - 1
            gathered: list[Page] = []
            count, size, due = 0, 0, time.monotonic() + _STEP_SECONDS
            for page in pages:
                if page:
                    gathered.append(page)
                    count, size = count + page.size, size + len(page.batch)
                full = count >= _STEP_DOCUMENTS or size >= _STEP_BYTES
                if full or time.monotonic() >= due or job.paused:
                    check()
                    steps.begin(gathered, size)
                    steps.commit(leaving=0 if job.paused else ahead)
                    gathered, count, size, due = [], 0, 0, time.monotonic() + _STEP_SECONDS
            steps.begin(gathered, size)
            steps.commit(leaving=0)
            steps.commit_held()
        generation.put({}, scan=None)


class _Steps:
    """Workers prepare steps side by side, and the steps commit in the order of the scan."""

    def __init__(self, job: Job, pool: ProcessPool, generation: Generation, folder: Path) -> None:
        self._job = job
        self._pool = pool
        self._generation = generation
        self._folder = folder
        self._pending: deque[_Step] = deque()
        self._held: list[_Held] = []

    def begin(self, pages: list[Page], size: int) -> None:
        template = self._generation.definition.template
        if size >= _WORTH_A_WORKER and not template.in_memory:
            work = partial(
                prepare_step, template, self._generation.kind.indexer, _raw(pages), self._folder
            )
            self._pending.append(_Step(pages, self._pool.submit(work)))
        elif pages:
            self._pending.append(_Step(pages, None))

    def commit(self, leaving: int) -> None:
        """Commit the steps that are ready, and wait for all others but the last few."""
        while self._pending:
            pages, future = self._pending[0]
            if future and not future.done() and len(self._pending) <= leaving:
                break
            self._take(pages, self._await(future) if future else None)
            self._pending.popleft()
        if self._held and (self._job.paused or time.monotonic() - self._held[0].at > _LONGEST_HELD):
            self.commit_held()

    def _await(self, future: Future[PreparedStep | None]) -> PreparedStep | None:
        self._job.require_wanted()
        while not wait([future], 0.1).done:
            self._job.require_wanted()
        try:
            return future.result()
        except BrokenProcessPool:
            raise Unavailable(
                "A worker process ended in the middle of its work.",
                "Check that the machine has memory to spare.",
                code="worker_ended",
            ) from None

    def _take(self, pages: list[Page], prepared: PreparedStep | None) -> None:
        """Hold a step back while the store would rather take several at once."""
        generation, count = self._generation, sum(page.size for page in pages)
        # Under a collation the scan is not in key order, so a step may meet earlier ones.
        if self._held and not (prepared and prepared.first > self._held[-1].prepared.last):
            self.commit_held()
        if prepared and generation.forward_index.vacant(prepared.first, prepared.last):
            self._held.append(_Held(prepared, pages[-1].place, count, time.monotonic()))
            if len(self._held) >= generation.store.steps_at_once:
                self.commit_held()
            return
        self.commit_held()
        scanned = generation.state.scanned + count
        generation.put(documents_in(_raw(pages)), scan=pages[-1].place, scanned=scanned)
        self._job.advance(count)

    def commit_held(self) -> None:
        generation, held, self._held = self._generation, self._held, []
        if count := sum(each.documents for each in held):
            batches = (each.prepared.batch for each in held)
            with generation.writer:
                scanned = generation.state.scanned + count
                generation.accept(*batches, scan=held[-1].place, scanned=scanned)
            self._job.advance(count)
