"""The rebuild job: builds a new generation beside the serving one, and swaps it in."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

from engine.config.settings import Current
from engine.contract.jobs import ENGINE, JobView, Preview, RebuildRequest
from engine.contract.results import RebuildResult
from engine.contract.searches import SearchComparison
from engine.jobs.forecast import Forecaster
from engine.jobs.job import Job
from engine.jobs.scan.builder import Builder, Built
from engine.jobs.scan.reader import Readers
from engine.jobs.task import Task
from engine.jobs.types.generation_diff import GenerationDiff
from engine.jobs.types.publishing import publish_swapped
from engine.publish.persister import Persister
from engine.shards.generation import Generation
from engine.shards.shard import Shard
from engine.shards.shard_set import ShardSet

_COMPARE_EVERY = 1.0  # while held, how often new searches are taken up

# For a held job, gives a function that compares real searches. See `query/comparison.py`.
Comparing = Callable[[Job, Sequence[Built]], AbstractContextManager[Callable[[], SearchComparison]]]


class Rebuild(Task[RebuildRequest]):
    """Builds and swaps. A failure or a cancel leaves the serving generation as it is."""

    scans = True
    builds = True
    swaps = True

    def __init__(
        self,
        request: RebuildRequest,
        shards: ShardSet,
        settings: Current,
        *,
        readers: Readers,
        builder: Builder,
        comparing: Comparing,
        forecaster: Forecaster,
        persister: Persister | None,
    ) -> None:
        super().__init__(request, shards, settings)
        self._all_shards = shards
        self._readers = readers
        self._builder = builder
        self._comparing = comparing
        self._forecaster = forecaster
        self._persister = persister
        self._answered = [shard.pending_rebuild for shard in self.shards]
        self._fits = False  # the disk has been found to have room

    def preview(self) -> Preview:
        forecaster = self._forecaster
        volume = forecaster.volume_of(shard.definition for shard in self.shards)
        return forecaster.with_publication(
            forecaster.rebuild(self.shards, self.qps_limit or 0), volume
        )

    def admit(self) -> None:
        self._fits = self._forecaster.require_room_if_known(self.shards, self.qps_limit or 0)

    def queued(self, job: Job) -> None:
        for shard in self.shards:
            shard.rebuild_queued()
        if begun := self._own_candidates(job.id):
            job.set_done(sum(generation.state.scanned for _, generation in begun))
            self._fits = True

    def ended(self, view: JobView) -> None:
        for shard, generation in self._own_candidates(view.id):
            shard.retire(generation, f"Its rebuild {'failed' if view.error else 'was cancelled'}.")
        passing = view.error_code not in (None, "too_many_entries", "failed")
        for shard, answered in zip(self.shards, self._answered, strict=True):
            shard.rebuild_ended(
                answered,
                outcome=f"The rebuild failed: {view.error}" if view.error else "",
                pause=self._settings().maintenance.retry_backoff.max if passing else math.inf,
                cancelled=view.state == "cancelled",
            )

    def run(self, job: Job) -> RebuildResult:
        self._answered = [shard.pending_rebuild for shard in self.shards]
        job.set_done(0)
        totals, held = Counter(scanned=0, replayed=0, dead_letters=0), []
        for shard in self.shards:
            swapped_before = shard.manifest.built_by == job.id and not shard.outdated
            if swapped_before and (serving := shard.usable()):
                totals.update(scanned=serving.state.scanned)
                continue
            if job.view().by == ENGINE and job.view().attempt > 1 and _needs_no_build(shard):
                if shard.candidate:
                    shard.retire(shard.candidate, "Its edit was undone.")
                continue
            built = self._builder.build(self._readers(job), shard, self._require_room)
            if shard.manifest.staged and shard.outdated and not shard.serving:
                self._swap(job, built)  # the earlier form, which serves until the edit's swap
                self._answered = [each.pending_rebuild for each in self.shards]
                built = self._builder.build(self._readers(job), shard, self._require_room)
            state = built.generation.state
            totals.update(
                scanned=state.scanned, replayed=built.replayed, dead_letters=state.dead_letters
            )
            if self.request.hold or shard.manifest.staged:
                held.append(built)
            else:
                self._swap(job, built)
        result = RebuildResult.model_validate(totals)
        if held:
            result = self._hold(job, held, result)
        notes = [note for shard in self.shards if (note := _why_empty(shard))]
        generation = max(shard.manifest.last for shard in self.shards)
        result = result.model_copy(update={"notes": notes or None, "generation": generation})
        return publish_swapped(job, self._persister, self.shards, result)

    def _require_room(self) -> None:
        if not self._fits:
            self._forecaster.require_room(self.shards, self.qps_limit or 0)
            self._fits = True

    def _own_candidates(self, job_id: str) -> list[tuple[Shard, Generation]]:
        return [
            (shard, candidate)
            for shard in self.shards
            if (candidate := shard.candidate) and shard.manifest.candidate_job == job_id
        ]

    def _hold(self, job: Job, held: list[Built], result: RebuildResult) -> RebuildResult:
        """Compare with the serving generations, wait for the operator, and then swap."""
        job.begin("comparing", sum(each.generation.state.documents for each in held))
        diff = GenerationDiff()
        for each in held:
            diff.add(job, each.shard.usable(), each.generation)
        job.set_done(job.done, complete=True)
        with self._comparing(job, held) as compare_searches:
            due = 0.0

            def review() -> RebuildResult:
                nonlocal due, result
                staged = any(each.shard.manifest.staged for each in held)
                for each in held:
                    each.require_wanted()
                if not (staged or self.request.hold):  # another job's swap has approved the edit
                    job.release()
                if time.monotonic() >= due:
                    comparison = diff.result(compare_searches())
                    result = result.model_copy(update={"comparison": comparison})
                    due = time.monotonic() + _COMPARE_EVERY
                return result

            job.hold(review)
        for each in held:
            self._swap(job, each)
        for shard in {id(each.shard.definition.template): each.shard for each in held}.values():
            if not shard.manifest.staged:  # or a further edit has been staged just now
                for other in self._all_shards.sharing_template(shard):
                    other.unstage()
        return result

    def _swap(self, job: Job, built: Built) -> None:
        job.begin("swapping")
        job.checkpoint()
        built.require_wanted()
        built.shard.swap(built.generation, job.id, self._settings().rebuild.keep_previous)


def _needs_no_build(shard: Shard) -> bool:
    """Whether the reason for which the engine ordered a build has passed, as when it is undone."""
    return shard.usable() is not None and shard.pending_rebuild is None


def _why_empty(shard: Shard) -> str | None:
    """A note for a build that indexed nothing, since a misspelt field would pass for healthy."""
    state = shard.serving.state if shard.serving else None
    if state is None or not state.scanned or state.documents or state.dead_letters:
        return None
    fields = ", ".join(shard.definition.template.indexed_fields())
    return f"No document of {shard.definition.label} has anything to index in {fields}."
