"""Orders the jobs that shards need without being asked."""

from engine.errors import Conflict
from engine.jobs.queue import JobQueue
from engine.jobs.task import Workshop
from engine.shards.shard import Shard
from engine.worker import Worker


class Planner:
    def __init__(self, workshop: Workshop, queue: JobQueue) -> None:
        self._workshop = workshop
        self._queue = queue
        self._rescanned: dict[Shard, dict[str, int]] = {}
        self.worker = Worker("job planner", self._step, stuck_after=120)

    def _step(self) -> float:
        if self._workshop.source.state != "connected":
            return 0.05 if self._workshop.source.state == "connecting" else 0.5
        for shard in self._workshop.shards:
            if (order := self._needed(shard)) and not self._queue.busy(shard):
                self._submit(shard, *order)
        return 0.2

    def _needed(self, shard: Shard) -> tuple[str, str] | None:
        generation, outage = shard.usable(), shard.outage
        if outage and self._workshop.assessor.due_for_rebuild(outage):
            return "rebuild", outage.reason
        unscanned = generation.state.unscanned if generation else {}
        # Once for each rename: an operator who cancels the scan is not overruled.
        if unscanned and unscanned != self._rescanned.get(shard):
            return "rescan", f"{', '.join(sorted(unscanned))} was replaced by a rename."
        return None

    def _submit(self, shard: Shard, job_type: str, cause: str) -> None:
        if self._needed(shard) is None:  # a job ended between the two looks
            return
        definition, generation = shard.definition, shard.serving
        body = {"type": job_type, "index": definition.name, "database": definition.database}
        try:
            self._queue.submit(body, cause)
        except Conflict:
            return
        self._rescanned[shard] = generation.state.unscanned if generation else {}
