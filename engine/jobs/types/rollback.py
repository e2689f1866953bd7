"""Serves from the previous generation again, which has been kept current."""

from engine.common.errors import Conflict, DeskError
from engine.config.configuration import Configuration
from engine.config.settings import Current
from engine.contract.jobs import IndexJobRequest, Preview
from engine.contract.results import RollbackResult
from engine.jobs.forecast import Forecaster
from engine.jobs.job import Job
from engine.jobs.task import Task
from engine.jobs.types.publishing import publish_swapped
from engine.publish import estimate
from engine.publish.persister import Persister
from engine.publish.rows import Rows
from engine.shards.generation import Generation
from engine.shards.shard import Shard
from engine.shards.shard_set import ShardSet


class Rollback(Task[IndexJobRequest]):
    swaps = True

    def __init__(
        self,
        request: IndexJobRequest,
        shards: ShardSet,
        settings: Current,
        *,
        configuration: Configuration,
        forecaster: Forecaster,
        persister: Persister | None,
    ) -> None:
        super().__init__(request, shards, settings)
        self._configuration = configuration
        self._forecaster = forecaster
        self._persister = persister
        self._all_shards = shards

    def admit(self) -> None:
        for shard in self.shards:
            _require_no_staged_edit(shard)
            sharing = self._all_shards.sharing_template(shard)
            if _restores_template(shard, _previous(shard)) and len(sharing) > len(self.shards):
                raise Conflict(
                    "This rollback restores an earlier template, which other databases share.",
                    "Leave out the database, to roll all of them back.",
                )

    def preview(self) -> Preview:
        self.admit()
        kept = [_previous(shard) for shard in self.shards]
        restores = any(map(_restores_template, self.shards, kept))
        volumes = [estimate.of_generation(rows) for rows in map(Rows.of, kept) if rows]
        preview = Preview(
            documents=sum(each.state.documents for each in kept),
            generation=max(each.number for each in kept),
            warnings=["The template in the file is set back too."] if restores else [],
        )
        return self._forecaster.with_publication(
            preview, estimate.total(volumes) if volumes else None
        )

    def run(self, job: Job) -> RollbackResult:
        job.begin("swapping")
        due = [shard for shard in self.shards if shard.manifest.built_by != job.id]
        for shard in due:
            _require_no_staged_edit(shard)
        for shard, generation in [(shard, _previous(shard)) for shard in due]:
            shard.swap(generation, job.id, self._settings().rebuild.keep_previous)
        number, not_restored = max(each.require_serving().number for each in self.shards), None
        for shard in self.shards:
            if shard.outdated and not shard.manifest.staged:
                definition = shard.answering
                template = definition.template.as_written()
                try:
                    self._configuration.save_template(
                        definition.name, template, definition.database
                    )
                except DeskError as error:
                    not_restored = str(error)
        result = RollbackResult(generation=number, template_not_restored=not_restored)
        return publish_swapped(job, self._persister, self.shards, result)


def _require_no_staged_edit(shard: Shard) -> None:
    if shard.manifest.staged:
        raise Conflict(
            f"An edit of {shard.definition.label} is held, and a rollback would undo it.",
            "Swap or discard that edit first.",
            code="edit_staged",
        )


def _previous(shard: Shard) -> Generation:
    if (generation := shard.previous) is None:
        raise Conflict(
            f"{shard.definition.label} has no previous generation to roll back to.",
            "One is kept after each swap, for as long as rebuild.keepPrevious says.",
            code="no_previous",
        )
    generation.require_coverage()
    return generation


def _restores_template(shard: Shard, previous: Generation) -> bool:
    return previous.definition.fingerprint != shard.definition.fingerprint
