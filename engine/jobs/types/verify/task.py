"""The verify job."""

import time
from pathlib import Path
from typing import Any, Self

from engine.buffer.buffer import EventBuffer
from engine.common import extjson
from engine.common.errors import BadRequest, suggest
from engine.config.settings import Current
from engine.contract.jobs import Preview, VerifyRequest
from engine.contract.results import VerifyResult
from engine.jobs.job import Job
from engine.jobs.scan.catch_up import CatchUp
from engine.jobs.scan.reader import Readers
from engine.jobs.scan.repair_writer import Repairs
from engine.jobs.task import Task
from engine.jobs.types.publishing import publish
from engine.jobs.types.verify.against_published import compare_published
from engine.jobs.types.verify.against_source import SourceCheck
from engine.jobs.types.verify.findings import Findings
from engine.jobs.types.verify.stored import audit, looks_whole
from engine.kinds.base import Scope
from engine.publish.persister import Persister
from engine.shards.generation import Generation
from engine.shards.shard import Shard
from engine.shards.shard_set import ShardSet
from engine.shards.state import DRIFT
from engine.source.catalog import count_documents
from engine.source.source import Source
from engine.storage.scratch import scratch_table


class Verify(Task[VerifyRequest]):
    scans = True

    def __init__(
        self,
        request: VerifyRequest,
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

    def admit(self) -> None:
        self.require_generations()
        if self.request.partitions and self.request.sample:
            raise BadRequest("A verify takes `sample` or `partition`, not both.", "Leave one out.")
        for generation in filter(None, (shard.serving for shard in self.shards)):
            template = generation.definition.template
            for name in self._scope(generation).collections or ():
                if not template.pattern.matches(name):
                    raise BadRequest(
                        f"'{name[:80]}' is not a partition of '{template.name}'.",
                        suggest(name[:80], [template.collection_pattern]),
                    )

    def merge(self, other: Self) -> bool:
        mine, theirs = self.request, other.request
        if (mine.repair, mine.sample) != (theirs.repair, theirs.sample):
            return False
        both = None
        if mine.partitions and theirs.partitions:
            both = list(
                {extjson.dumps(each): each for each in mine.partitions + theirs.partitions}.values()
            )
        self.request = mine.model_copy(
            update={"partition": both if both and len(both) <= 1000 else None}
        )
        return True

    def preview(self) -> Preview:
        self.admit()
        documents = 0
        for generation in [shard.require_serving() for shard in self.shards]:
            with self._source.reading() as client:
                counts = self._in_scope(generation, count_documents(client, generation.definition))
            documents += round(sum(counts.values()) * self._share(counts))
        return Preview(
            documents=documents, seconds=documents / self.qps_limit if self.qps_limit else None
        )

    def run(self, job: Job) -> VerifyResult:
        findings = Findings()
        job.set_done(0)
        for shard in self.shards:
            findings.enter(shard.definition.database)
            generation, before = shard.require_serving(), findings.left
            share = self._against_source(job, generation, findings)
            whole = share == 1 and not self.request.partitions
            generation.set_count(DRIFT, max(0, findings.left - before), lower=whole)
            self._against_published(job, shard, findings, share)
            if whole:
                shard.record(reconciled=time.time())
        if self.request.partitions and not findings.counts["checked"]:
            findings.notes.append("MongoDB has no document in these partitions; check their names.")
        return findings.result()

    def _scope(self, generation: Generation) -> Scope[Any, Any]:
        partitions = self.request.partitions
        return generation.forward_index.indexer.scope(partitions) if partitions else Scope()

    def _in_scope(self, generation: Generation, counts: dict[str, int]) -> dict[str, int]:
        named = self._scope(generation).collections or counts.keys()
        waiting = generation.state.unscanned
        return {name: n for name, n in counts.items() if name in named and name not in waiting}

    def _share(self, counts: dict[str, int]) -> float:
        sample, total = self.request.sample, sum(counts.values())
        return 1.0 if sample is None else sample if sample < 1 else min(1.0, sample / max(total, 1))

    def _against_source(self, job: Job, generation: Generation, findings: Findings) -> float:
        repair, reader = self.request.repair, self._readers(job)
        job.begin("preparing")
        reader.await_stream()
        reader.await_room()
        catch_up = CatchUp(reader, self._buffer, generation)
        catch_up.to_now()
        label = f"the verify of {generation.subject}"
        with (
            self._repairs.open(generation, label) as repair_writer,
            scratch_table(self._scratch) as notes,
        ):
            check = SourceCheck(reader, catch_up, generation, repair_writer, notes)
            counts = self._in_scope(generation, reader.counts(generation.definition))
            scope, share = self._scope(generation), self._share(counts)
            job.begin("scanning", round(sum(counts.values()) * share))
            checked, own = (
                (check.scan(counts, scope), None)
                if share == 1
                else check.sample(counts, scope, share)
            )
            findings.counts["checked"] += checked
            # A repair takes a document's entries out of the rows, so both must agree first.
            if own is None or not looks_whole(generation, own):
                job.begin("reading the index")
                audit(job, generation, self._scratch, findings, repair=repair)
            job.begin("repairing" if repair else "confirming")
            check.confirm(findings, repair=repair)
        generation.refresh()
        return share

    def _against_published(self, job: Job, shard: Shard, findings: Findings, share: float) -> None:
        persister = self._persister
        round_ = publish(job, persister, shard)
        if not (persister and round_) or self.request.partitions:
            return
        if round_.holder or persister.publisher(shard).role != "publishing":
            why = round_.problem or f"{round_.holder} publishes them."
            findings.notes.append(
                f"The published rows of {shard.definition.label} were not compared. {why}"
            )
        else:
            compare_published(
                self._readers(job), persister, shard, findings, share, repair=self.request.repair
            )
