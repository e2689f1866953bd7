"""Publishes an index now."""

from collections import Counter

from engine.common.errors import Conflict
from engine.config.settings import Current
from engine.contract.jobs import PersistRequest, Preview
from engine.contract.results import PersistResult
from engine.jobs.forecast import Forecaster
from engine.jobs.job import Job
from engine.jobs.task import AWAITING_BUILD, Task, Unfinished
from engine.jobs.types.publishing import persisted, publish
from engine.publish import estimate
from engine.publish.persister import Persister
from engine.publish.rows import Rows
from engine.shards.shard_set import ShardSet


class Persist(Task[PersistRequest]):
    exclusive = False

    def __init__(
        self,
        request: PersistRequest,
        shards: ShardSet,
        settings: Current,
        *,
        forecaster: Forecaster,
        persister: Persister | None,
    ) -> None:
        super().__init__(request, shards, settings)
        self._forecaster = forecaster
        self._persister = persister

    def admit(self) -> None:
        if self._persister is None:
            raise Conflict(
                "Publishing is off.",
                "Add `publish: { database: indexdesk }` under `indexer`, and restart the engine.",
                code="publishing_off",
            )
        self.require_generations()
        for generation in filter(None, (shard.serving for shard in self.shards)):
            if Rows.of(generation) is None:
                kind = generation.definition.template.kind
                raise Conflict(
                    f"'{self.request.index}' is of kind {kind}, which is not published.",
                    "Only terms, counter and routing indexes are.",
                    code="not_published",
                )

    def preview(self) -> Preview:
        self.admit()
        full = self.request.full
        every = list(filter(None, (Rows.of(shard.require_serving()) for shard in self.shards)))
        whole = [rows for rows in every if full or rows.generation.state.publication is None]
        volume = estimate.total(list(map(estimate.of_generation, whole))) if whole else None
        preview = Preview(rows=sum(rows.owed(full=full) for rows in every))
        return self._forecaster.with_publication(preview, volume)

    def run(self, job: Job) -> PersistResult:
        totals = Counter(written=0, failed=0)
        before = {shard: persisted(self._persister, shard) for shard in self.shards}
        for shard in self.shards:
            while not shard.serving:
                self.require_generations()
                job.rest(0.1, AWAITING_BUILD)
            self.admit()
            if round_ := publish(job, self._persister, shard, full=self.request.full):
                totals.update(
                    written=persisted(self._persister, shard) - before[shard], failed=round_.failed
                )
                if round_.holder:
                    problem = Conflict(
                        f"{round_.holder} is publishing this index.", "Publish from that engine."
                    )
                    raise Unfinished(problem, PersistResult.model_validate(totals))
                if round_.problem:
                    raise Unfinished(round_.problem, PersistResult.model_validate(totals))
        return PersistResult.model_validate(totals)
