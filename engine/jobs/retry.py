"""Reads the documents behind an index's dead letters again."""

from engine.contract.jobs import IndexJobRequest, Preview
from engine.jobs.catchup import CatchUp
from engine.jobs.job import Job
from engine.jobs.mender import mending
from engine.jobs.reading import Reader
from engine.jobs.task import Result, Task
from engine.shards.documents import DEAD


class Retry(Task):
    request_model = IndexJobRequest
    scans = True

    def admit(self) -> None:
        self.require_generations()

    def preview(self) -> Preview:
        return Preview(documents=self._count())

    def run(self, job: Job) -> Result:
        workshop, reader, before = self.workshop, Reader(job, self.workshop), self._count()
        job.begin("retrying", before)
        for generation in [shard.require_serving() for shard in self.shards]:
            label = f"the retry for {generation.subject}"
            with mending(generation, workshop.buffer, workshop.scratch, label) as mender:
                for letters in generation.ledger.known(b"", [DEAD]):
                    mender.put(reader.look_up(generation.definition, letters))
                    job.advance(len(letters))
            CatchUp(job, workshop, generation).to_now()
            generation.settle()
        left = self._count()
        return {"retried": before, "cleared": max(0, before - left), "deadLetters": left}

    def _count(self) -> int:
        return sum(shard.require_serving().state.dead_letters for shard in self.shards)
