"""Builds a new generation beside the serving one, and swaps it in."""

import shutil
from collections import Counter
from contextlib import nullcontext

from engine.contract.jobs import JobView, Preview, RebuildRequest
from engine.jobs.catchup import CatchUp
from engine.jobs.job import Job
from engine.jobs.reading import Reader, survey
from engine.jobs.task import Result, Task, Workshop
from engine.shards.shard import Shard


class Rebuild(Task):
    request_model = RebuildRequest
    scans = True

    def __init__(self, request: RebuildRequest, workshop: Workshop) -> None:
        super().__init__(request, workshop)
        self.shards = workshop.shards.named(request.index, request.database)
        limit = request.qps_limit
        self.qps_limit = workshop.settings.qps_limit if limit is None else limit
        self._outages = [shard.outage for shard in self.shards]

    def preview(self) -> Preview:
        workshop = self.workshop
        documents = sum(
            sum(survey(workshop.source, shard.definition).values()) for shard in self.shards
        )
        serving = [shard.serving for shard in self.shards]
        return Preview(
            documents=documents,
            seconds=documents / self.qps_limit if self.qps_limit else None,
            bytes=sum(each.table.disk_bytes() for each in serving if each) or None,
            free_bytes=shutil.disk_usage(workshop.scratch.parent).free,
        )

    def queued(self) -> None:
        for shard in self.shards:
            shard.rebuilds += 1

    def ended(self, view: JobView) -> None:
        for shard, outage in zip(self.shards, self._outages, strict=True):
            # A gap during the job is news, and earns another attempt. Its own failure does not.
            if outage and outage is shard.outage and view.error_code != "gap":
                outage.attempted = True
                outage.outcome = f"The rebuild failed: {view.error}" if view.error else ""
            shard.rebuilds -= 1

    def run(self, job: Job) -> Result:
        totals: Counter[str] = Counter()
        for shard in self.shards:
            totals.update(self._rebuild(job, shard))
        newest = max(shard.serving.number for shard in self.shards if shard.serving)
        return {"scanned": job.scanned, **totals, "generation": newest}

    def _rebuild(self, job: Job, shard: Shard) -> dict[str, int]:
        workshop, definition = self.workshop, shard.definition
        reader = Reader(job, workshop)
        job.begin("preparing")
        reader.await_stream()
        # The position is recorded first, so whatever the scan misses is in the buffer after it.
        with shard.building() as generation:
            counts = reader.persistently(lambda: survey(workshop.source, definition))
            job.begin("scanning", sum(counts.values()))
            for documents in reader.documents(definition, list(counts)):
                generation.require_coverage()
                generation.put(documents)
            job.begin("replaying", workshop.buffer.head.number - generation.position.number)
            catch_up = CatchUp(job, workshop, generation)
            catch_up.to_now()
            catch_up.scan_renamed()
            job.begin("swapping")
            job.checkpoint()
            old = shard.serving
            with old.writer if old else nullcontext():  # so that no answer moves backwards
                catch_up.to_position(workshop.buffer.head, steerable=False)
                shard.swap(generation)
        return {"replayed": catch_up.replayed, "deadLetters": generation.state.dead_letters}
