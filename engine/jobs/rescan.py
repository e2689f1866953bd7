"""Reads a collection that was renamed into a shard's pattern. The rest keeps serving."""

from functools import partial

from engine.contract.jobs import IndexJobRequest, Preview
from engine.jobs.catchup import CatchUp
from engine.jobs.job import Job
from engine.jobs.reading import Reader, survey
from engine.jobs.task import Result, Task, Workshop
from engine.shards.generation import Generation


class Rescan(Task):
    request_model = IndexJobRequest
    scans = True

    def __init__(self, request: IndexJobRequest, workshop: Workshop) -> None:
        super().__init__(request, workshop)
        self.shards = workshop.shards.named(request.index, request.database)
        self.qps_limit = workshop.settings.qps_limit

    def preview(self) -> Preview:
        serving = [shard.serving for shard in self.shards]
        return Preview(documents=sum(self._count(each) for each in serving if each))

    def run(self, job: Job) -> Result:
        reader = Reader(job, self.workshop)
        for shard in self.shards:
            if generation := shard.usable():
                job.begin("scanning", reader.persistently(partial(self._count, generation)))
                CatchUp(job, self.workshop, generation).scan_renamed()
        return {"scanned": job.scanned}

    def _count(self, generation: Generation) -> int:
        counts = survey(self.workshop.source, generation.definition)
        return sum(counts.get(name, 0) for name in generation.state.unscanned)
