"""A rebuild of one collection: reads it again, and mends the serving generation in place."""

from pathlib import Path

from engine.buffer.buffer import EventBuffer
from engine.common.errors import BadRequest
from engine.config.settings import Current
from engine.contract.jobs import Preview, RebuildRequest
from engine.contract.results import RebuildResult
from engine.jobs.job import Job
from engine.jobs.scan.catch_up import CatchUp
from engine.jobs.scan.reader import Readers
from engine.jobs.scan.repair_writer import Repairs
from engine.jobs.task import Task
from engine.jobs.types.publishing import persisted, publish
from engine.jobs.types.verify.against_source import SourceCheck
from engine.jobs.types.verify.findings import Findings
from engine.jobs.types.verify.stored import audit
from engine.kinds.base import Scope
from engine.publish.persister import Persister
from engine.shards.generation import Generation
from engine.shards.shard_set import ShardSet
from engine.source.catalog import count_documents
from engine.source.source import Source
from engine.storage.scratch import scratch_table


class CollectionRebuild(Task[RebuildRequest]):
    """Searches go on meanwhile, and only entries that differ are written."""

    scans = True

    def __init__(
        self,
        request: RebuildRequest,
        shards: ShardSet,
        settings: Current,
        *,
        source: Source,
        readers: Readers,
        buffer: EventBuffer,
        repairs: Repairs,
        persister: Persister | None,
        scratch: Path,
    ) -> None:
        super().__init__(request, shards, settings)
        self._source = source
        self._readers = readers
        self._buffer = buffer
        self._repairs = repairs
        self._persister = persister
        self._scratch = scratch
        self._name = name = request.collection or ""
        if request.hold:
            raise BadRequest(
                "One collection is read into the serving generation, so there is nothing to hold.",
                "Leave out `hold` or `collection`.",
            )
        pattern = self.shards[0].answering.template.collection_pattern
        self.shards = [s for s in self.shards if s.answering.template.pattern.matches(name)]
        if not self.shards:
            raise BadRequest(
                f"Index '{request.index}' does not cover the collection '{name[:80]}'.",
                f"Name one that matches {pattern}.",
            )

    def admit(self) -> None:
        self.require_generations()

    def preview(self) -> Preview:
        serving = [shard.require_serving() for shard in self.shards]
        with self._source.reading() as client:
            counts = [count_documents(client, each.definition).get(self._name) for each in serving]
        documents = sum(filter(None, counts))
        return Preview(
            documents=documents,
            seconds=documents / self.qps_limit if self.qps_limit else None,
            warnings=[self._absent] if set(counts) == {None} else [],
        )

    def run(self, job: Job) -> RebuildResult:
        job.set_done(0)
        findings, serving = Findings(), [shard.require_serving() for shard in self.shards]
        before = self._persisted()
        exists = [self._read(job, generation, findings) for generation in serving]
        rounds = [publish(job, self._persister, shard) for shard in self.shards]
        return RebuildResult(
            scanned=findings.counts["checked"],
            replayed=0,
            dead_letters=sum(each.state.dead_letters for each in serving),
            repaired=findings.counts["repaired"],
            written=self._persisted() - before if any(rounds) else None,
            notes=None if any(exists) else [self._absent],
        )

    def _persisted(self) -> int:
        return sum(persisted(self._persister, shard) for shard in self.shards)

    @property
    def _absent(self) -> str:
        return f"MongoDB has no collection '{self._name}', so the index will hold nothing of it."

    def _read(self, job: Job, generation: Generation, findings: Findings) -> bool:
        """Gives whether MongoDB has the collection."""
        reader = self._readers(job)
        job.begin("preparing")
        reader.await_stream()
        reader.await_room()
        catch_up = CatchUp(reader, self._buffer, generation)
        catch_up.to_now()
        catch_up.scan_renamed(self._repairs)
        label = f"the rebuild of {self._name} in {generation.subject}"
        with (
            self._repairs.open(generation, label) as repair_writer,
            scratch_table(self._scratch) as notes,
        ):
            check = SourceCheck(reader, catch_up, generation, repair_writer, notes)
            every = reader.counts(generation.definition)
            counts = {name: count for name, count in every.items() if name == self._name}
            job.begin("scanning", sum(counts.values()))
            findings.counts["checked"] += check.scan(counts, Scope(frozenset([self._name])))
            # A repair takes a document's entries out of the rows, so both must agree first.
            job.begin("checking the stored rows")
            audit(job, generation, self._scratch, findings, repair=True)
            job.begin("repairing")
            check.confirm(findings, repair=True)
        generation.refresh()
        return bool(counts)
